"""Ground that the survey ruled out before the flight."""

import math
from dataclasses import dataclass

import numpy as np

from onboard.common.distance import FAR, PER_CELL, spread_distances
from onboard.common.space import load3
from onboard.compiled import inlined
from onboard.hazard.outputs import Forbidden
from onboard.memory import Memory

LARGEST_SIDE = 4096
_CHAMFER_ERROR = 1.06
_EXACT_CELLS = 2.0


@dataclass(frozen=True)
class KeepOut:
    """A north-up raster in the site frame. The lander stays off its nonzero cells; what lies beyond it is allowed."""

    cells: np.ndarray  # rows x columns
    west_m: float  # outer edges of the first cell
    north_m: float
    cell_m: float

    def __post_init__(self) -> None:
        shape = np.shape(self.cells)
        if len(shape) != 2 or min(shape) < 1 or max(shape) > LARGEST_SIDE:
            raise ValueError(f"keep-out cells must be 2-D, with sides from 1 to {LARGEST_SIDE}, not {shape}")
        if not (math.isfinite(self.west_m) and math.isfinite(self.north_m) and 0 < self.cell_m < math.inf):
            raise ValueError("a keep-out raster needs finite edges and a positive cell_m")


def build_forbidden(keep_out: KeepOut | None, memory: Memory) -> Forbidden:
    if keep_out is not None and not isinstance(keep_out, KeepOut):
        raise TypeError(f"keep_out must be a KeepOut or None, not {type(keep_out).__name__}")
    placement = memory.take("hazard.keep_out_placement", 3, np.float64)
    if keep_out is None or not np.any(keep_out.cells):
        return Forbidden(memory.take("hazard.keep_out", (0, 0), np.uint16), placement)
    distances = memory.take("hazard.keep_out", np.shape(keep_out.cells), np.uint16)
    distances[np.asarray(keep_out.cells) == 0] = FAR
    spread_distances(distances.reshape(-1), *distances.shape)
    placement[:] = keep_out.west_m, keep_out.north_m, keep_out.cell_m
    return Forbidden(distances, placement)


@inlined
def is_near(forbidden: Forbidden, place: complex, reach_m: float) -> bool:
    """Whether forbidden ground may lie within `reach_m` of a place in the site frame."""
    distances, (west_m, north_m, cell_m) = forbidden.distances, load3(forbidden.placement)
    rows, columns = distances.shape
    x, y, reach = (place.real - west_m) / cell_m, (north_m - place.imag) / cell_m, reach_m / cell_m
    inside_x, inside_y = min(max(x, 0.0), columns - 1e-6), min(max(y, 0.0), rows - 1e-6)
    least = max(distances[int(inside_y), int(inside_x)] * (1 / (PER_CELL * _CHAMFER_ERROR)) - math.sqrt(2), 0.0)
    if least**2 + (x - inside_x) ** 2 + (y - inside_y) ** 2 > reach**2:
        return False
    if reach > _EXACT_CELLS:
        return True
    # A survey's cell may be many footprints wide, so measure to the true edges of those in reach.
    for row in range(max(math.floor(y - reach), 0), min(math.floor(y + reach) + 1, rows)):
        for column in range(max(math.floor(x - reach), 0), min(math.floor(x + reach) + 1, columns)):
            across, down = max(abs(x - column - 0.5) - 0.5, 0.0), max(abs(y - row - 0.5) - 0.5, 0.0)
            if distances[row, column] == 0 and across**2 + down**2 <= reach**2:
                return True
    return False
