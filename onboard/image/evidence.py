"""Evidence before clearance. A frame that shows nothing looks smooth, so each tile must prove that an obstacle on it
would have shown. What it lacks is named in its `faults`.
"""

import math

import numpy as np

from onboard.common.lander import LanderRecord
from onboard.common.light import SHORTEST_ONE_FRAME_SHADOW, SHORTEST_SHADOW
from onboard.common.pyramid import Pyramid
from onboard.compiled import inlined, kernel
from onboard.geometry import View
from onboard.image import tunables
from onboard.image.black_level import find_black_level, find_wide_shadows
from onboard.image.dust import has_pale_shadows, has_small_shadows, should_cast_shadows
from onboard.image.outputs import (
    BLIND,
    BLURRED,
    DUST,
    FEATURELESS,
    NOISY,
    POOR_EXPOSURE,
    POOR_LIGHT,
    SHADED,
    SHORT_SHADOWS,
    TOO_COARSE,
    Evidence,
    Tile,
    shadow_per_height,
)
from onboard.image.ranks import CONTRAST, MEAN, ranked


@kernel
def weigh_evidence(
    view: View,
    lander: LanderRecord,
    frame: Pyramid,
    noise_dn: float,
    rocks: np.ndarray,
    bends: np.ndarray,
    scratch: np.ndarray,
    evidence: Evidence,
    tiles: np.ndarray,
) -> None:
    """Set the tiles' faults and weights, and the frame's black level, Sun elevation and soundness."""
    evidence["black_dn"], evidence["tan_elevation"], evidence["is_sound"] = 0.0, 1.0, False
    count = _find_blind_tiles(tiles)
    if count == 0:
        return
    median_dn, contrast = ranked(tiles, MEAN, count // 2, scratch), ranked(tiles, CONTRAST, count // 2, scratch)
    # With no elevation, take the one at which this contrast means ordinary ground.
    guess = min(max(tunables.TYPICAL_SLOPE / max(contrast, 1e-6), 0.1), 1.0)
    light = evidence["tan_elevation"] = math.tan(view["sun_elevation_rad"]) if view["has_sun_elevation"] else guess
    evidence["black_dn"], floor_dn = find_black_level(tiles, count, median_dn, scratch)

    noise_limit = min(max(0.05 / light, 0.07), 0.3)
    faintest = max(tunables.LEAST_SLOPE / light, tunables.LEAST_CONTRAST)
    faults = NOISY if noise_dn > noise_limit * median_dn * (1 << evidence["base_level"]) else 0
    faults |= BLURRED if _sharpness(tiles, bends) < tunables.SHARP else 0
    faults |= POOR_EXPOSURE if median_dn < tunables.DIMMEST_FRAME_DN else 0
    if contrast < faintest or _is_dusty(frame, rocks, evidence, tiles, count, floor_dn, median_dn, scratch):
        faults |= DUST
    evidence["is_sound"] = faults == 0

    # Dust over a part of the frame leaves that part far flatter than the rest.
    least_contrast = max(0.22 * ranked(tiles, CONTRAST, 3 * count // 4, scratch), faintest)
    find_wide_shadows(tiles, count, evidence["black_dn"], median_dn, scratch)
    for row in range(tiles.shape[0]):
        for column in range(tiles.shape[1]):
            tile = tiles[row, column]
            if tile["is_ground"]:
                tile["faults"] |= faults | _geometry_faults(view, lander, light, tile)
                tile["faults"] |= _neighbourhood_faults(tiles, row, column, 1.5 * noise_limit, least_contrast)


@inlined
def _is_dusty(
    frame: Pyramid,
    rocks: np.ndarray,
    evidence: Evidence,
    tiles: np.ndarray,
    count: int,
    floor_dn: float,
    median_dn: float,
    scratch: np.ndarray,
) -> bool:
    base, shadow_dn = evidence["base_level"], tunables.PALEST_SHADOW * median_dn
    if floor_dn < shadow_dn or (base > 0 and has_small_shadows(frame.pixels, frame.layout, tiles, shadow_dn)):
        return False
    return should_cast_shadows(evidence, rocks) or has_pale_shadows(
        frame.pixels, frame.layout, base, tiles, count, scratch
    )


@kernel
def _find_blind_tiles(tiles: np.ndarray) -> int:
    """Give the others a weight, and count them."""
    count = 0
    for tile in tiles.flat:
        tile["faults"], tile["weight"], tile["shadow_dn"] = 0, 0.0, 0.0
        if not tile["is_ground"]:
            continue
        if not tunables.DARKEST_DN <= tile["mean_dn"] <= tunables.BRIGHTEST_DN:
            tile["faults"] = POOR_EXPOSURE
        elif tile["texture_dn2"] < 2.2 * tile["noise_dn2"] / 16 + 0.2:  # Texture is measured on means of 16 pixels.
            tile["faults"] = FEATURELESS
        else:
            tile["weight"] = 1.0
            count += 1
    return count


@inlined
def _geometry_faults(view: View, lander: LanderRecord, tan_elevation: float, tile: Tile) -> int:
    faults = TOO_COARSE if view["has_scale"] and tile["gsd_m"] > lander["coarsest_gsd_m"] else 0
    if view["has_sun_elevation"]:
        shadow = min(shadow_per_height(tile, tan_elevation), 1 / tan_elevation)
        faults |= POOR_LIGHT if tan_elevation < tunables.LOWEST_SUN or shadow < SHORTEST_SHADOW else 0
        faults |= SHORT_SHADOWS if shadow < SHORTEST_ONE_FRAME_SHADOW else 0
    return faults


@inlined
def _neighbourhood_faults(tiles: np.ndarray, row: int, column: int, noise_limit: float, least_contrast: float) -> int:
    """Test a tile with the eight around it: alone it has too few samples, and blindness does not end at its edge."""
    if tiles[row, column]["faults"] & BLIND:
        return 0
    faults = count = flat = 0
    mean_dn = texture_dn2 = noise_dn2 = fine_dn2 = coarse_dn2 = 0.0
    for near_row in range(max(row - 1, 0), min(row + 2, tiles.shape[0])):
        for other in tiles[near_row, max(column - 1, 0) : column + 2]:
            if not other["is_ground"] or other["faults"] & SHADED:
                continue
            if other["faults"] & FEATURELESS:
                faults |= DUST
            count, flat = count + 1, flat + _is_flat(other, least_contrast)
            mean_dn, texture_dn2 = mean_dn + other["mean_dn"], texture_dn2 + other["texture_dn2"]
            noise_dn2 += other["noise_dn2"]
            fine_dn2, coarse_dn2 = fine_dn2 + other["fine_dn2"], coarse_dn2 + other["coarse_dn2"]
    brightness_dn2 = mean_dn * mean_dn / count
    faults |= NOISY if noise_dn2 > noise_limit**2 * brightness_dn2 else 0
    faults |= DUST if texture_dn2 < least_contrast**2 * brightness_dn2 else 0
    faults |= DUST if 2 * flat > count and _is_flat(tiles[row, column], least_contrast) else 0
    return faults | (BLURRED if fine_dn2 - noise_dn2 < tunables.SHARP_LOCALLY * coarse_dn2 else 0)


@inlined
def _is_flat(tile: Tile, least_contrast: float) -> bool:
    return tile["texture_dn2"] < (least_contrast * tile["mean_dn"]) ** 2


@inlined
def _sharpness(tiles: np.ndarray, bends: np.ndarray) -> float:
    """Fine over coarse contrast, in the direction where it is least: smear blurs along one only."""
    noise_dn2 = 0.0
    for tile in tiles.flat:
        noise_dn2 += tile["noise_dn2"] if tile["is_ground"] else 0.0
    least = math.inf
    for direction in range(4):
        # A second difference of 2 x 2 means has 6 / 4 of the noise's variance.
        least = min(least, (bends[0, direction] - 1.52 * noise_dn2) / (bends[1, direction] + 1e-9))
    return least
