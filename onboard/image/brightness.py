"""How bright level ground would be in each tile."""

import math

import numpy as np

from onboard.common.lander import LanderRecord
from onboard.common.light import LOMMEL_SHARE
from onboard.compiled import inlined, kernel
from onboard.geometry import View
from onboard.image import tunables
from onboard.image.outputs import TILE_PX, Evidence, Tile

_ROUNDS = 3  # Each trend is fitted to what the other leaves.
_LEAST_OFF_AXIS_SPREAD = 0.1


@kernel
def find_level_brightness(view: View, lander: LanderRecord, evidence: Evidence, tiles: np.ndarray) -> None:
    """Average the tiles' brightness over a stretch so long that its slopes can be taken to cancel."""
    sin_elevation, black_dn = math.sin(math.atan(evidence["tan_elevation"])), evidence["black_dn"]
    reach_m = tunables.LEVEL_REACH_FOOTPRINTS * lander["footprint_m"] * view["has_scale"]
    reach_m = max(reach_m, tunables.LEVEL_REACH_PX * evidence["finest_gsd_m"])
    for tile in tiles.flat:
        tile["level_dn"], tile["gain"] = 0.0, 1.0
        if tile["weight"] > 0:
            tile["level_dn"] = max(tile["mean_dn"] - black_dn, 0.0) / _level_shading(tile, sin_elevation)
    evidence["opposition"] = _fit_trends(tiles, sin_elevation, view["has_lens"] and view["has_sun_azimuth"])
    for tile in tiles.flat:
        tile["level_dn"] /= tile["gain"]
    for row in range(tiles.shape[0]):
        _smooth(tiles[row, :], reach_m)
    for column in range(tiles.shape[1]):
        _smooth(tiles[:, column], reach_m)
    for tile in tiles.flat:
        shading = _level_shading(tile, sin_elevation) * tile["gain"] if tile["is_ground"] else 1.0
        tile["level_dn"] = max(tile["level_dn"] / max(tile["weight"], 1e-30) * shading, 1.0)


@inlined
def _cos_phase(tile: Tile, sin_elevation: float) -> float:
    return tile["cos_emission"] * (tile["toward_camera"] * math.sqrt(1 - sin_elevation**2) + sin_elevation)


@inlined
def _fit_trends(tiles: np.ndarray, sin_elevation: float, has_rays: bool) -> float:
    """Set each tile's gain from the opposition effect and from vignetting. Return the strength of the first."""
    opposition = vignetting = middle = 0.0
    for step in range(2 * _ROUNDS):
        is_phase, count, total, squares, levels, products = step % 2 == 0, 0, 0.0, 0.0, 1e-9, 0.0
        for tile in tiles.flat:
            if tile["weight"] > 0:
                term = _cos_phase(tile, sin_elevation) if is_phase else -tile["off_axis"]
                level = tile["level_dn"] / tile["gain"]
                count, total, squares = count + 1, total + term, squares + term * term
                levels, products = levels + level, products + term * level
        if count == 0:
            break
        mean = total / count
        shared, spread = products / levels - mean, squares / count - mean * mean
        if is_phase:
            middle, least = mean, tunables.LEAST_PHASE_SPREAD**2
            opposition += (shared - least * opposition) / (spread + least) if has_rays else 0.0
            opposition = min(max(opposition, 0.0), tunables.STEEPEST_OPPOSITION)
        else:
            vignetting += shared / (spread + _LEAST_OFF_AXIS_SPREAD**2)
            vignetting = min(max(vignetting, 0.0), tunables.DEEPEST_VIGNETTING)
        for tile in tiles.flat:
            if tile["is_ground"]:
                brightening = max(1 + opposition * (_cos_phase(tile, sin_elevation) - middle), 0.3)
                tile["gain"] = brightening / (1 + vignetting * tile["off_axis"] / 4) ** 4
    return opposition / tunables.STEEPEST_OPPOSITION


@inlined
def _level_shading(tile: Tile, sin_elevation: float) -> float:
    return 2 * LOMMEL_SHARE / (sin_elevation + tile["cos_emission"]) + 1 - LOMMEL_SHARE


@kernel
def _smooth(line: np.ndarray, reach_m: float) -> None:
    """An exponential filter, there and back."""
    count = len(line)
    level = weight = 0.0
    for step in range(2 * count):
        tile = line[step if step < count else 2 * count - 1 - step]
        side_m = TILE_PX * tile["gsd_m"] if tile["is_ground"] else reach_m
        keep = reach_m / (reach_m + side_m)
        if step == count:  # Start back as if the line ran on empty, so that both ends are treated alike.
            level, weight = level * keep / (1 + keep), weight * keep / (1 + keep)
        level = tile["level_dn"] = keep * level + (1 - keep) * tile["level_dn"]
        weight = tile["weight"] = keep * weight + (1 - keep) * tile["weight"]
