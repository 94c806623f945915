"""The hazard stage: the lander's test on the terrain map, and its verdict for each cell and each pixel.

`run_hazard` lists the steps. Two threads may share the pairs of them that it names, with the same result.
"""

from typing import NamedTuple

import numpy as np

from onboard.common.window import fill_window
from onboard.compiled import kernel, u8
from onboard.hazard.bowls import mark_craters
from onboard.hazard.outputs import RULED_OUT, UNKNOWN, Forbidden, HazardMap
from onboard.hazard.paint import paint
from onboard.hazard.touchdown import Touchdown, build_touchdown, prepare_lander, try_lander
from onboard.hazard.verdict import give_verdict
from onboard.image import Hardware
from onboard.image.outputs import TILE_PX, Inspection
from onboard.memory import Memory
from onboard.terrain.outputs import TerrainMap


class HazardMemory(NamedTuple):
    margins: np.ndarray  # see `margin_records`
    touchdown: Touchdown
    spare: np.ndarray  # bytes that the test is done with
    lines: np.ndarray  # for painting each half


def build_hazard(
    margins: np.ndarray, hardware: Hardware, terrain: TerrainMap, memory: Memory
) -> tuple[HazardMemory, HazardMap]:
    def take(name: str, shape: int | tuple[int, ...] = terrain.ground.shape, dtype: type = np.uint8) -> np.ndarray:
        return memory.take(f"hazard.{name}", shape, dtype)

    touchdown = build_touchdown(len(terrain.ground), memory)
    lines = take("lines", (2, 2, (terrain.corners.shape[1] - 1) * TILE_PX))
    spare = touchdown.upper.view(np.uint8).reshape(-1, *terrain.ground.shape)[0]
    own = HazardMemory(memory.hold("hazard.margins", margins), touchdown, spare, lines)
    pictures = take("pixel_reasons", hardware.pixels.shape), take("landable", hardware.pixels.shape)
    return own, HazardMap(take("risk"), take("under"), take("reasons"), take("standing"), *pictures)


@kernel
def run_hazard(
    own: HazardMemory,
    landers: np.ndarray,
    forbidden: Forbidden,
    hardware: Hardware,
    views: np.ndarray,
    craters: np.ndarray,
    seen: Inspection,
    terrain: TerrainMap,
    out: HazardMap,
) -> None:
    prepare_test(own, terrain, out)
    for half in range(2):  # side by side
        try_half(own, landers, seen, terrain, out, half)
    settle_cells(own, landers, forbidden, views, craters, terrain, out)
    for half in range(2):  # side by side, and with the site stage
        paint_half(own, hardware, terrain, out, half)


@kernel
def prepare_test(own: HazardMemory, terrain: TerrainMap, out: HazardMap) -> None:
    """Forget every verdict if the grid has moved, and set the lander up for this frame."""
    grid, side = terrain.grid[0], len(terrain.ground)
    if grid["is_moved"]:
        for layer, value in (
            (own.touchdown.failed, 0),
            (out.risk, 0),
            (out.under, 255),
            (out.reasons, UNKNOWN),
            (out.standing, RULED_OUT),
        ):
            fill_window(layer, (0, side, 0, side), u8(value))
    if grid["is_placed"]:
        prepare_lander(own.touchdown, own.margins[int(grid["is_measured"])], terrain)


@kernel
def try_half(
    own: HazardMemory, landers: np.ndarray, seen: Inspection, terrain: TerrainMap, out: HazardMap, half: int
) -> None:
    """Try the lander on half of the rows."""
    if terrain.grid[0]["is_placed"]:
        margins = own.margins[int(terrain.grid[0]["is_measured"])]
        try_lander(own.touchdown, landers[0], margins, seen.evidence[0], terrain, out.risk, half)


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
    if terrain.grid[0]["is_placed"]:
        mark_craters(views[0], craters, terrain, out.risk, own.touchdown.failed)
        give_verdict(landers[0], forbidden, terrain, own.touchdown.failed, own.spare, out)


@kernel
def paint_half(own: HazardMemory, hardware: Hardware, terrain: TerrainMap, out: HazardMap, half: int) -> None:
    """Set `pixel_reasons` and `landable` in half of the frame."""
    paint(terrain, hardware, own.lines[half], out, half)
