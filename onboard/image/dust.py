"""Dust scatters light into shadows. A frame with nothing dark in it shows either dust, or very smooth ground."""

import numpy as np

from onboard.common.plane import length
from onboard.common.sampling import level_of
from onboard.compiled import inlined, kernel
from onboard.image.outputs import TILE_PX, Evidence, Tile
from onboard.image.ranks import CONTRAST, DEPTH, measured, ranked
from onboard.image.texture import window
from onboard.image.tunables import PLAIN_SHADOW_PX


@inlined
def has_small_shadows(pyramid: np.ndarray, layout: np.ndarray, tiles: np.ndarray, shadow_dn: float) -> bool:
    """Tiles are measured at the obstacle limit's scale, where a pebble's black shadow is only grey."""
    pixels, height, width, side = level_of(pyramid, layout, 1), layout[1, 1], layout[1, 2], TILE_PX // 2
    for y in range(height):
        for x in range(width):
            if pixels[y * width + x] < shadow_dn and tiles[y // side, x // side]["weight"] > 0:
                return True
    return False


@inlined
def should_cast_shadows(evidence: Evidence, rocks: np.ndarray) -> bool:
    least_px, count = 2 * PLAIN_SHADOW_PX * evidence["tan_elevation"] * (1 << evidence["base_level"]), 0
    for index in range(len(rocks)):
        count += rocks[index]["diameter_px"] >= least_px
    return count >= 2


@kernel
def has_pale_shadows(
    pyramid: np.ndarray, layout: np.ndarray, base: int, tiles: np.ndarray, count: int, scratch: np.ndarray
) -> bool:
    """In a frame with nothing dark: tell ground seen through dust from ground too smooth to cast a shadow.

    Under dust the shadows are still there, pale. Either many tiles bottom out at one depth, or the darkest spots
    stand far out of the texture and have a rock's lit face beside them.
    """
    deepest = -ranked(tiles, DEPTH, min(1, count - 1), scratch)
    deep = -ranked(tiles, DEPTH, min(2 + count // 50, count - 1), scratch)
    usual = -ranked(tiles, DEPTH, count // 2, scratch)
    if usual > 0.76 * deepest and count >= 64:
        return True
    if deepest < 2.1 * usual and deepest < 4.5 * ranked(tiles, CONTRAST, count // 2, scratch):
        return False
    rocks = 0
    for row in range(tiles.shape[0]):
        for column in range(tiles.shape[1]):
            tile = tiles[row, column]
            if tile["weight"] > 0 and -measured(tile, DEPTH) >= 0.75 * deepest:
                rocks += _has_lit_face(pyramid, layout, base, tile, row, column)
    return rocks >= 2 or (deep > 0.93 * deepest and deep > 2.5 * usual)


@inlined
def _has_lit_face(pyramid: np.ndarray, layout: np.ndarray, base: int, tile: Tile, row: int, column: int) -> bool:
    """Whether, just sunward of the tile's darkest spot, something is nearly as far above the mean as that is below."""
    pixels, width, height = level_of(pyramid, layout, base + 1), layout[base + 1, 2], layout[base + 1, 1]
    top, left = window(layout, base, row, column)
    towards = tile["sun_px"] * (1 / length(tile["sun_px"]))
    bright_dn = tile["mean_dn"] + 0.45 * (tile["mean_dn"] - tile["darkest_dn"])
    for y in range(2 * top, 2 * top + 16):
        for x in range(2 * left, 2 * left + 16):
            if pixels[y * width + x] == tile["darkest_dn"]:
                for step in range(1, 5):
                    u, v = round(x + step * towards.real), round(y + step * towards.imag)
                    if 0 <= u < width and 0 <= v < height and pixels[v * width + u] > bright_dn:
                        return True
                return False
    return False
