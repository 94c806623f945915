"""From the grid back to pixels."""

import numpy as np

from onboard.common.lanes import (
    LANES,
    Lanes,
    gather,
    load_words,
    steps,
    store_words,
    where,
)
from onboard.common.plane import dot, times
from onboard.common.pose import below, plane_up
from onboard.compiled import inlined, kernel
from onboard.hazard.outputs import MASKED, UNKNOWN, HazardMap
from onboard.image import CELL_PX, Hardware
from onboard.image.outputs import TILE_PX
from onboard.terrain.outputs import TerrainMap, cells_at

BLOCK_PX = 4  # pixels a side that share one cell's reasons; a row of them is one word
_SPREAD = 0x01010101
assert TILE_PX == LANES * BLOCK_PX  # A row of a tile's blocks fills the lanes.


@kernel
def paint(terrain: TerrainMap, hardware: Hardware, line: np.ndarray, out: HazardMap, half: int) -> None:
    """Give each block of pixels its cell's reasons, in the upper (0) or lower (1) half of the frame.

    `line` is room for two rows of whole tiles.
    """
    (height, width), corners, pitch = out.landable.shape, terrain.corners, line.shape[1]
    middle = height // (2 * BLOCK_PX) * BLOCK_PX
    for top in range(middle if half else 0, height if half else middle, BLOCK_PX):
        band, down = top // TILE_PX, (top % TILE_PX + BLOCK_PX / 2) / TILE_PX
        end = times(corners[band, 0], 1 - down) + times(corners[band + 1, 0], down)
        for tile in range(corners.shape[1] - 1):
            start, end = end, times(corners[band, tile + 1], 1 - down) + times(corners[band + 1, tile + 1], down)
            why = _look_up(terrain, out.reasons, start, end)
            store_words(line, tile * TILE_PX, why * _SPREAD)
            store_words(line, pitch + tile * TILE_PX, where(why == 0, -1, 0))
        has_hardware = False
        for cell in hardware.cells[top // CELL_PX]:
            has_hardware |= cell != 0
        for y in range(top, min(top + BLOCK_PX, height)):
            for left in range(0, width, TILE_PX):
                x = min(left, width - TILE_PX)
                why, clear = load_words(line, x), load_words(line, pitch + x)
                if has_hardware:
                    masked = load_words(hardware.pixels, y * width + x)  # 1 or 0 in each byte
                    why, clear = why | masked * MASKED, clear & (-1 - masked * 255)
                store_words(out.pixel_reasons, y * width + x, why)
                store_words(out.landable, y * width + x, clear)


@inlined
def _look_up(terrain: TerrainMap, reasons: np.ndarray, start: complex, end: complex) -> Lanes:
    """`start` and `end` are on the plane, or NaN. Ground that stands above it is met sooner, nearer the camera."""
    pose, side, stride = terrain.pose[0], len(reasons), times(end - start, 1 / LANES)
    first, to_camera = start + times(stride, 0.5), times(below(pose) - times(start + end, 0.5), 1 / pose["height"])
    x, y = steps() * stride.real + first.real, steps() * stride.imag + first.imag
    cells, is_mapped = cells_at(side, x, y)
    above = gather(terrain.surface, 0, cells) - (steps() * dot(pose["gradient"], stride) + plane_up(pose, first))
    cells, is_still_mapped = cells_at(side, x + above * to_camera.real, y + above * to_camera.imag)
    return where(is_mapped & is_still_mapped & terrain.grid[0]["is_placed"], gather(reasons, 0, cells), UNKNOWN)
