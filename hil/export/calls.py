"""Every kernel that the library calls."""

from typing import NamedTuple

import numpy as np

from onboard.execution.arguments import Value
from onboard.execution.stage import Stage
from onboard.pipeline import Core
from onboard.report.terrain import read_terrain_row

BETWEEN_STEPS = "CALL_SAMPLES", "CALL_RANGE", "CALL_START", "CALL_LATEST", "CALL_TERRAIN_ROW"


class Calls(NamedTuple):
    stages: list[Stage]  # the step's, and then those of BETWEEN_STEPS
    row_number: np.ndarray
    terrain_row: np.ndarray  # heights, and under them sigmas


def calls_of(core: Core) -> Calls:
    terrain = core.outputs.terrain
    number, row = np.zeros(1, np.uint32), np.zeros((2, terrain.ground.shape[1]), np.float32)
    readout = Stage("terrain.row", read_terrain_row, None, terrain, Value(number), out=row)
    return Calls([*core.stages, *core.feeds.calls, readout], number, row)
