"""The hazard stage: the lander's test on the terrain map, and its verdict for each cell and each pixel.

Its parts, in order: `try_lander` for each half, `settle_cells` and `paint`. Every cell in view is tried in every frame.
"""

from typing import NamedTuple

import numpy as np

from onboard.common.window import fill_window
from onboard.compiled import kernel, u8
from onboard.hazard.bowls import mark_craters
from onboard.hazard.outputs import RULED_OUT, UNKNOWN, Forbidden, HazardMap
from onboard.hazard.touchdown import Outcomes, Touchdown, build_touchdown
from onboard.hazard.verdict import give_verdict
from onboard.memory import Memory
from onboard.terrain.outputs import TerrainMap


class HazardMemory(NamedTuple):
    outcomes: Outcomes
    spare: np.ndarray


def build_hazard(terrain: TerrainMap, memory: Memory) -> tuple[list[Touchdown], HazardMemory, HazardMap]:
    def take(name: str) -> np.ndarray:
        return memory.take(f"hazard.{name}", terrain.ground.shape, np.uint8)

    halves = [build_touchdown(f"hazard.{name}", len(terrain.ground), memory) for name in ("south", "north")]
    out = HazardMap(*map(take, HazardMap._fields))
    return halves, HazardMemory(Outcomes(out.risk, take("failed")), take("spare")), out


@kernel
def settle_cells(
    own: HazardMemory,
    landers: np.ndarray,
    forbidden: Forbidden,
    views: np.ndarray,
    craters: np.ndarray,
    terrain: TerrainMap,
    out: HazardMap,
) -> None:
    """Give every cell its reasons and its standing."""
    grid, side = terrain.grid[0], len(terrain.ground)
    if grid["is_moved"]:
        for layer, value in ((out.under, 255), (out.reasons, UNKNOWN), (out.standing, RULED_OUT)):
            fill_window(layer, (0, side, 0, side), u8(value))
    if grid["is_placed"]:
        mark_craters(views[0], craters, terrain, out.risk, own.outcomes.failed)
        give_verdict(landers[0], forbidden, terrain, own.outcomes.failed, own.spare, out)
