"""The rectangles of the frame that the gradient test is run on, where the rest of it is carried."""

import numpy as np

from onboard.common.window import Window, fill_window, is_empty, joined, store_window
from onboard.compiled import i64, inlined, kernel
from onboard.image.outputs import TILE_PX
from onboard.memory import Memory
from onboard.reuse import CELL_PX, DUE, SKIPPED, TILE_CELLS, Plan
from onboard.rocks import tunables

_NO_WINDOW = (0, 0, 0, 0)


def build_windows(plan: Plan, memory: Memory) -> np.ndarray:
    rows, columns = plan.lights.shape
    return memory.take("rock_search.windows", (rows * -(-columns // 2), 4), np.int64)


@kernel
def add_entering_edges(cells: np.ndarray, shifts: np.ndarray, width: int, height: int) -> None:
    """New ground is searched as it comes in, before there is enough of it to make its tile due."""
    last_row, last_column = (height - CELL_PX) // CELL_PX, (width - CELL_PX) // CELL_PX
    for row in range(shifts.shape[0]):
        top, bottom = row * TILE_CELLS, (row + 1) * TILE_CELLS
        if shifts[row, 0].real > tunables.ENTERING_PX:
            fill_window(cells, (top, bottom, i64(0), i64(1)), i64(DUE))
        if shifts[row, -1].real < -tunables.ENTERING_PX:
            fill_window(cells, (top, bottom, last_column, cells.shape[1]), i64(DUE))
    for column in range(shifts.shape[1]):
        left, right = column * TILE_CELLS, (column + 1) * TILE_CELLS
        if shifts[0, column].imag > tunables.ENTERING_PX:
            fill_window(cells, (i64(0), i64(1), left, right), i64(DUE))
        if shifts[-1, column].imag < -tunables.ENTERING_PX:
            fill_window(cells, (last_row, cells.shape[0], left, right), i64(DUE))


@kernel
def list_windows(cells: np.ndarray, windows: np.ndarray) -> int:
    """In pixels, the box around the searched cells of each run of tiles in a row. Returns how many."""
    count, columns = 0, cells.shape[1] // TILE_CELLS
    for row in range(cells.shape[0] // TILE_CELLS):
        run: Window = _NO_WINDOW
        for column in range(columns):
            box = _searched_box(cells, row, column)
            run = joined(run, box)
            if not is_empty(run) and (is_empty(box) or column == columns - 1):
                store_window(windows[count], run)
                count, run = count + 1, _NO_WINDOW
    return count


@inlined
def _searched_box(cells: np.ndarray, row: int, column: int) -> Window:
    y_px, x_px = row * TILE_PX, column * TILE_PX
    top, bottom, left, right = TILE_PX, 0, TILE_PX, 0
    for i in range(TILE_CELLS):
        for j in range(TILE_CELLS):
            if cells[row * TILE_CELLS + i, column * TILE_CELLS + j] != SKIPPED:
                top, bottom = min(top, i * CELL_PX), (i + 1) * CELL_PX
                left, right = min(left, j * CELL_PX), max(right, (j + 1) * CELL_PX)
    return y_px + top, y_px + bottom, x_px + left, x_px + right
