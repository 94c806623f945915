"""From the grid back to pixels."""

import numpy as np

from onboard.common.plane import dot
from onboard.common.pose import below, plane_up
from onboard.common.window import fill
from onboard.compiled import f32, i32, inlined, kernel, u8, u32, u64
from onboard.hazard.outputs import MASKED, UNKNOWN, HazardMap
from onboard.image import Hardware
from onboard.image.frame import CELL_PX
from onboard.image.outputs import TILE_PX
from onboard.terrain.outputs import TerrainMap

BLOCK_PX = 4  # pixels a side that share one cell's reasons; a row of them is one word
_BLOCKS = TILE_PX // BLOCK_PX
_SPREAD = 0x01010101


@kernel
def paint(terrain: TerrainMap, hardware: Hardware, blocks: np.ndarray, spread: np.ndarray, out: HazardMap) -> None:
    """Give each block of pixels its cell's reasons. `blocks` is room for a row of words, and `spread` is its bytes."""
    (height, width), corners = out.landable.shape, terrain.corners
    for top in range(0, height, BLOCK_PX):
        band, down = top // TILE_PX, (top % TILE_PX + BLOCK_PX / 2) / TILE_PX
        end = corners[band, 0] * (1 - down) + corners[band + 1, 0] * down
        for tile in range(corners.shape[1] - 1):
            start, end = end, corners[band, tile + 1] * (1 - down) + corners[band + 1, tile + 1] * down
            words = blocks[tile * _BLOCKS : (tile + 1) * _BLOCKS]
            is_sky = not abs(start.real) + abs(start.imag) + abs(end.real) + abs(end.imag) < 1e6
            if is_sky or not terrain.grid[0]["is_placed"]:
                fill(words, u32(UNKNOWN * _SPREAD))
            else:
                _look_up(terrain, out.reasons, start, end, words)
        has_hardware = False
        for cell in hardware.cells[top // CELL_PX]:
            has_hardware |= cell != 0
        for y in range(top, min(top + BLOCK_PX, height)):
            why, clear = out.pixel_reasons[y], out.landable[y]
            for x in range(width):
                why[x] = spread[x]
            for x in range(width if has_hardware else 0):
                why[x] |= u8(hardware.pixels[y, x] * MASKED)
            for x in range(width):
                clear[x] = u8(255) if why[x] == 0 else u8(0)


@inlined
def _look_up(terrain: TerrainMap, reasons: np.ndarray, start: complex, end: complex, words: np.ndarray) -> None:
    """`start` and `end` are on the plane. Ground that stands above it is met sooner, nearer the camera."""
    pose, side, stride = terrain.pose[0], u32(len(reasons)), (end - start) * (1 / _BLOCKS)
    first, to_camera = start + stride * 0.5, (below(pose) - (start + end) * 0.5) * (1 / pose["height"])
    x, y, dx, dy = f32(first.real + 1.5), f32(first.imag + 1.5), f32(stride.real), f32(stride.imag)
    plane, gradient = f32(plane_up(pose, first)), f32(dot(pose["gradient"], stride))
    for block in range(_BLOCKS):
        found, row, column = u8(UNKNOWN), u32(i32(y) - 1), u32(i32(x) - 1)  # Less 1, since `int` rounds towards 0.
        if row < side and column < side:
            above = min(max(terrain.surface[u64(row), u64(column)] - plane, f32(-1e4)), f32(1e4))
            row, column = u32(i32(y + above * f32(to_camera.imag)) - 1), u32(i32(x + above * f32(to_camera.real)) - 1)
            if row < side and column < side:
                found = reasons[u64(row), u64(column)]
        words[block] = u32(found) * u32(_SPREAD)
        x, y, plane = x + dx, y + dy, plane + gradient
