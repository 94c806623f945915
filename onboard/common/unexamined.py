"""Marks the ground under whatever a full table had to drop, so that it stays unknown."""

import math

import numpy as np

from onboard.common.proposals import Proposal
from onboard.common.pyramid import CELL_PX, Hardware
from onboard.compiled import i64, inlined
from onboard.memory import Memory

# The networks may enlarge a candidate, so one that they have not finished with is marked this much wider.
CANDIDATE_MARGIN = 1.5


def build_unexamined(name: str, hardware: Hardware, memory: Memory) -> np.ndarray:
    """A mark for each square of CELL_PX, like the mask's cells."""
    return memory.take(f"{name}.unexamined", hardware.cells.shape, np.uint8)


@inlined
def mark_box(unexamined: np.ndarray, x_px: float, y_px: float, reach_x_px: float, reach_y_px: float) -> None:
    """Set every cell that lies within the two reaches of a point."""
    rows, columns = unexamined.shape
    left, right = max(i64(x_px - reach_x_px), 0) // CELL_PX, min(i64(x_px + reach_x_px + 1) // CELL_PX + 1, columns)
    top, bottom = max(i64(y_px - reach_y_px), 0) // CELL_PX, min(i64(y_px + reach_y_px + 1) // CELL_PX + 1, rows)
    for row in range(top, bottom):
        for column in range(left, right):
            unexamined[row, column] = 1


@inlined
def mark_proposal(unexamined: np.ndarray, p: Proposal, margin: float) -> None:
    reach_x_px, reach_y_px = math.sqrt(p["ax"] ** 2 + p["bx"] ** 2), math.sqrt(p["ay"] ** 2 + p["by"] ** 2)
    mark_box(unexamined, p["x"], p["y"], margin * reach_x_px, margin * reach_y_px)
