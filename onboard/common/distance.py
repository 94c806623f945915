"""Chamfer distances on a flat grid, within 6 % of the true ones."""

import numpy as np

from onboard.common.lanes import integers, lane_of, minimum, store
from onboard.common.wide import WIDE, backwards, least_so_far, load, steps
from onboard.compiled import i32, inlined, kernel, u16, u64

PER_CELL = 3  # A diagonal step counts 4.
FAR = 60_000


@kernel
def spread_distances(distances: np.ndarray, rows: int, columns: int) -> None:
    """From 0 on the sources and `FAR` elsewhere, to the distance from the nearest source."""
    for step in range(2 * rows):
        row = step if step < rows else 2 * rows - 1 - step
        line = distances[row * columns : (row + 1) * columns]
        if step != 0 and step != rows:
            _from_neighbour(line, distances[(row - 1 if step < rows else row + 1) * columns :])
        _along(line, step >= rows)


@inlined
def _along(line: np.ndarray, is_backward: bool) -> None:
    """A cell's distance, less its way along the line, can be no more than that of any cell before it."""
    least, count = i32(FAR), len(line)
    for done in range(0, count - WIDE + 1, WIDE):
        at, ways = count - WIDE - done if is_backward else done, (integers(steps()) + done) * PER_CELL
        cells = load(line, at)
        cells = least_so_far((backwards(cells, cells) if is_backward else cells) - ways)
        cells, least = minimum(cells, least) + ways, min(least, lane_of(cells, WIDE - 1))
        store(line, at, backwards(cells, cells) if is_backward else cells)
    for done in range(count - count % WIDE, count):
        cell = u64(count - 1 - done if is_backward else done)
        least = min(least, i32(line[cell] - done * PER_CELL))
        line[cell] = least + done * PER_CELL


@inlined
def _from_neighbour(line: np.ndarray, other: np.ndarray) -> None:
    for column in range(len(line)):
        line[column] = min(line[column], u16(other[column] + PER_CELL))
    for near, diagonal in ((line[1:], other), (line[:-1], other[1:])):
        for column in range(len(near)):
            near[column] = min(near[column], u16(diagonal[column] + PER_CELL + 1))
