"""The layers that only the terrain stage reads, and what happens to all layers when the grid moves."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.lanes import store
from onboard.common.wide import WIDE, load
from onboard.common.window import Window, fill_window, flat, grown, load_window, store_window
from onboard.compiled import f32, inlined, kernel, u8
from onboard.terrain.outputs import HIDDEN, OUT_OF_VIEW, UNMEASURED, TerrainMap

LIT, DARK = 1, 2  # what a cell of `shade` holds; 0 if it was never read
NEWLY_DARK = DARK | 4  # lit when it was last examined well, and dark in a poorer view since
_NEVER_SEEN = HIDDEN | UNMEASURED | OUT_OF_VIEW


class Layers(NamedTuple):
    measured: np.ndarray  # the weighted mean of the pairs' heights
    weight: np.ndarray  # its inverse variance
    slope: np.ndarray  # downhill towards the Sun, from shading
    bump: np.ndarray  # as earlier frames left it
    shade: np.ndarray
    scratch: np.ndarray
    flags: np.ndarray  # the same memory, as layers of bytes
    lines: np.ndarray  # room for a few rows


@kernel
def wipe(layers: Layers, terrain: TerrainMap, window: Window) -> None:
    fill_window(layers.measured, window, f32(0))
    _wipe_all_but_measured(layers, terrain, window)


@kernel
def _wipe_all_but_measured(layers: Layers, terrain: TerrainMap, window: Window) -> None:
    for layer in (layers.weight, layers.slope, layers.bump, terrain.surface, terrain.relief, terrain.bump):
        fill_window(layer, window, f32(0))
    fill_window(terrain.variance, window, f32(math.inf))
    fill_window(terrain.ground, window, u8(_NEVER_SEEN))
    fill_window(layers.shade, window, u8(0))


@kernel
def scroll(layers: Layers, terrain: TerrainMap, rows: int, columns: int) -> None:
    """Move the grid so many cells north and east over the ground, by less than its side."""
    side, grid = len(terrain.ground), terrain.grid[0]
    for layer in (layers.measured, layers.weight, layers.slope, layers.bump, terrain.surface, terrain.variance):
        _shift(flat(layer)[: side * side], rows * side + columns)
    for layer in (terrain.relief, terrain.bump):
        _shift(flat(layer), rows * side + columns)
    for flags in (terrain.ground, layers.shade):
        _shift(flat(flags), rows * side + columns)
    wipe(layers, terrain, (side - rows, side, 0, side) if rows > 0 else (0, -rows, 0, side))
    wipe(layers, terrain, (0, side, side - columns, side) if columns > 0 else (0, side, 0, -columns))
    top, bottom, left, right = load_window(grid["mapped"])
    store_window(grid["mapped"], grown((top - rows, bottom - rows, left - columns, right - columns), 0, 0, side))


@kernel
def _shift(line: np.ndarray, by: int) -> None:
    count = len(line) - abs(by)
    for step in range(0, count - WIDE + 1, WIDE):
        cell = step if by > 0 else len(line) - WIDE - step
        store(line, cell, load(line, cell + by))
    for step in range(count - count % WIDE, count):
        cell = step if by > 0 else len(line) - 1 - step
        line[cell] = line[cell + by]


@kernel
def refine(layers: Layers, terrain: TerrainMap, window: Window, corner: complex, ratio: float) -> None:
    """Wipe the grid, but carry its measured heights into a window of cells that are `ratio` times as wide.

    `corner` is the new cell (0, 0) on the old grid. What else the coarser cells showed is better seen again.
    """
    side, old = len(terrain.ground), load_window(terrain.grid[0]["mapped"])
    fill_window(layers.measured, (0, side, 0, side), f32(0))
    for row in range(window[0], window[1]):
        for column in range(window[2], window[3]):
            x, y = corner.real + column * ratio, corner.imag + row * ratio
            is_inside = old[0] <= y < old[1] - 1 and old[2] <= x < old[3] - 1
            # A weight is shared among more cells, and its unit shrinks.
            layers.scratch[row, column] = layers.weight[int(y + 0.5), int(x + 0.5)] * ratio**4 if is_inside else 0.0
            layers.measured[row, column] = _between(terrain.surface, x, y) / ratio if is_inside else 0.0
    _wipe_all_but_measured(layers, terrain, (0, side, 0, side))
    for row in range(window[0], window[1]):
        for column in range(window[2], window[3]):
            layers.weight[row, column] = layers.scratch[row, column]


@inlined
def _between(layer: np.ndarray, x: float, y: float) -> float:
    row, column = int(y), int(x)
    u, v = x - column, y - row
    south = layer[row, column] * (1 - u) + layer[row, column + 1] * u
    return south * (1 - v) + (layer[row + 1, column] * (1 - u) + layer[row + 1, column + 1] * u) * v
