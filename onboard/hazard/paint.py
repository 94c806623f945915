"""From the grid back to pixels."""

import math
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
    shares: np.ndarray  # for each column: how far the ground stands above the plane, over the camera's height
    lines: np.ndarray  # one row of each picture


def build_pictures(hardware: Hardware, memory: Memory) -> tuple[Painting, Pictures]:
    shape = hardware.pixels.shape
    blocks = -(-shape[1] // _RUN_PX) * WIDE
    own = Painting(
        memory.take("hazard.edges", (2, 2, blocks), np.float32),
        memory.take("hazard.shares", blocks, np.float32),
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
        if top % (2 * BLOCK_PX) == 0:  # The surface is smooth, so two rows of blocks share it.
            for block in range(0, blocks, WIDE):
                x, y = _on_plane(edges, block, down + BLOCK_PX / 2 / TILE_PX)
                store(own.shares, block, _share_above(terrain, x, y))
        for block in range(0, blocks, WIDE):
            x, y = _on_plane(edges, block, down)
            why = _look_up(terrain, reasons, x, y, load(own.shares, block))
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
def _on_plane(edges: np.ndarray, block: int, down: float) -> tuple[Lanes, Lanes]:
    """NaN in the sky."""
    blocks = edges.shape[2]
    x, y = load(edges, block), load(edges, blocks + block)
    return x + (load(edges, 2 * blocks + block) - x) * down, y + (load(edges, 3 * blocks + block) - y) * down


@inlined
def _share_above(terrain: TerrainMap, x: Lanes, y: Lanes) -> Lanes:
    """NaN off the map."""
    pose, (cells, is_mapped) = terrain.pose[0], cells_at(len(terrain.ground), x, y)
    plane = x * pose["gradient"].real + y * pose["gradient"].imag + plane_up(pose, 0j)
    share = (gather(terrain.surface, 0, cells) - plane) * (1 / pose["height"])
    return where(is_mapped & terrain.grid[0]["is_placed"], share, math.nan)


@inlined
def _look_up(terrain: TerrainMap, reasons: np.ndarray, x: Lanes, y: Lanes, share: Lanes) -> Lanes:
    """Ground that stands above the plane is met sooner, nearer the camera."""
    east, north = terrain.pose[0]["position"][0], terrain.pose[0]["position"][1]
    cells, is_mapped = cells_at(len(reasons), x + (east - x) * share, y + (north - y) * share)
    return where(is_mapped, gather(reasons, 0, cells), UNKNOWN)
