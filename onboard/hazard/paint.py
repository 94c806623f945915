"""From the grid back to pixels."""

from typing import NamedTuple

import numpy as np

from onboard.common.lanes import Lanes, gather, integers, minimum, store, store_words, where
from onboard.common.pose import plane_up
from onboard.common.pyramid import CELL_PX, Hardware
from onboard.common.wide import WIDE, floats, load, load_words, steps
from onboard.compiled import inlined, kernel
from onboard.hazard.outputs import MASKED, UNKNOWN, Pictures
from onboard.image.outputs import TILE_PX
from onboard.memory import Memory
from onboard.terrain.outputs import TerrainMap, cells_at

BLOCK_PX = 4  # pixels a side that share one cell's reasons; a row of them is one word
_SPREAD = 0x01010101
_RUN_PX = WIDE * BLOCK_PX  # no wider than the smallest frame


class Painting(NamedTuple):
    edges: np.ndarray  # the x and y on the plane of each column of blocks, on a row of tiles' upper and lower edges
    lines: np.ndarray  # one row of each picture


def build_pictures(hardware: Hardware, memory: Memory) -> tuple[Painting, Pictures]:
    shape = hardware.pixels.shape
    blocks = -(-shape[1] // _RUN_PX) * WIDE
    own = Painting(
        memory.take("hazard.edges", (2, 2, blocks), np.float32),
        memory.take("hazard.lines", (2, blocks * BLOCK_PX), np.uint8),
    )
    return own, Pictures(*(memory.take(f"hazard.{name}", shape, np.uint8) for name in ("pixel_reasons", "landable")))


@kernel
def paint(own: Painting, hardware: Hardware, terrain: TerrainMap, reasons: np.ndarray, out: Pictures) -> None:
    """Give each block of pixels its cell's reasons."""
    (height, width), edges, line, blocks = out.landable.shape, own.edges, own.lines, own.edges.shape[2]
    for top in range(0, height, BLOCK_PX):
        if top % TILE_PX == 0:
            _place_edges(terrain.corners, top // TILE_PX, edges)
        down = (top % TILE_PX + BLOCK_PX / 2) / TILE_PX
        for block in range(0, blocks, WIDE):
            x, y = load(edges, block), load(edges, blocks + block)
            x, y = x + (load(edges, 2 * blocks + block) - x) * down, y + (load(edges, 3 * blocks + block) - y) * down
            why = _look_up(terrain, reasons, x, y)
            store_words(line, block * BLOCK_PX, why * _SPREAD)
            store_words(line, (blocks + block) * BLOCK_PX, where(why == 0, -1, 0))
        has_hardware = False
        for cell in hardware.cells[top // CELL_PX]:
            has_hardware |= cell != 0
        for row in range(top, min(top + BLOCK_PX, height)):
            for start in range(0, width, _RUN_PX):
                left = min(start, width - _RUN_PX)
                why, clear = load_words(line, left), load_words(line, blocks * BLOCK_PX + left)
                if has_hardware:
                    masked = load_words(hardware.pixels, row * width + left)  # 1 or 0 in each byte
                    why, clear = why | masked * MASKED, clear & (-1 - masked * 255)
                store_words(out.reasons, row * width + left, why)
                store_words(out.landable, row * width + left, clear)


@inlined
def _place_edges(corners: np.ndarray, band: int, edges: np.ndarray) -> None:
    (_, rows, columns), blocks = corners.shape, edges.shape[2]
    for line in range(4):
        start = (line % 2 * rows + band + line // 2) * columns
        for block in range(0, blocks, WIDE):
            across = (steps() + (block + 0.5)) * (BLOCK_PX / TILE_PX)
            tile = minimum(integers(across), columns - 2)
            left = gather(corners, start, tile)
            store(
                edges, line * blocks + block, left + (gather(corners, start + 1, tile) - left) * (across - floats(tile))
            )


@inlined
def _look_up(terrain: TerrainMap, reasons: np.ndarray, x: Lanes, y: Lanes) -> Lanes:
    """The places are on the plane, or NaN. Ground that stands above it is met sooner, nearer the camera."""
    pose, side = terrain.pose[0], len(reasons)
    cells, is_mapped = cells_at(side, x, y)
    plane = x * pose["gradient"].real + y * pose["gradient"].imag + plane_up(pose, 0j)
    share = (gather(terrain.surface, 0, cells) - plane) * (1 / pose["height"])
    cells, is_still_mapped = cells_at(
        side, x + (pose["position"][0] - x) * share, y + (pose["position"][1] - y) * share
    )
    return where(is_mapped & is_still_mapped & terrain.grid[0]["is_placed"], gather(reasons, 0, cells), UNKNOWN)
