"""The lander's own test, with its centre on every cell: the tilt of the plane through its pads at each heading, and
the tallest thing above that plane. Heights and lengths are in cells.
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.lander import LanderRecord
from onboard.common.lanes import (
    LANES,
    Lanes,
    bits,
    floats,
    load,
    lowest_bit,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)
from onboard.common.window import Window, grown, load_window
from onboard.compiled import inlined, kernel, u64
from onboard.hazard.margins import MarginsRecord
from onboard.hazard.risk import rate, rates_for
from onboard.hazard.tunables import HEADINGS
from onboard.image.outputs import Evidence
from onboard.memory import Memory
from onboard.terrain.outputs import HIDDEN, MEASURED_SIGMA, TerrainMap, half_of

# Where two pads stand at a heading, as offsets in a layer; the other two are opposite. Their differences in height
# times the cosine and the sine give the plane's rises.
STANCE = np.dtype([("fore", "i8"), ("port", "i8"), ("cosine", "f4"), ("sine", "f4")])
_SIGMA_PADS = 8
_OUTER_RING = 0.25  # so that a radius just short of a whole number does not lose its outer ring of cells
_FOOT_CELLS = 2  # from a bump to the ground that it stands on


class Touchdown(NamedTuple):
    upper: np.ndarray  # the height that a cell may reach
    stances: np.ndarray  # one STANCE a heading
    sigma_pads: np.ndarray  # offsets, likewise
    widths: np.ndarray  # how many cells the footprint reaches to each side, in each row from its middle one
    work: np.ndarray  # for each half and heading: a plane's rise per row, rise per column and height at the centre
    failed: np.ndarray  # SLOPE and RELIEF where a limit is passed even without its margin


def build_touchdown(side: int, memory: Memory) -> Touchdown:
    return Touchdown(
        memory.take("hazard.upper", (side, side), np.float32),
        memory.take("hazard.stances", HEADINGS, STANCE),
        memory.take("hazard.sigma_pads", _SIGMA_PADS // 2, np.int64),
        memory.take("hazard.widths", side // 2, np.int64),
        memory.take("hazard.work", (2, HEADINGS, 3, LANES), np.float32),
        memory.take("hazard.failed", (side, side), np.uint8),
    )


@inlined
def _tried_window(terrain: TerrainMap) -> Window:
    """Wherever the footprint covers a cell that has changed, and lies on the grid."""
    grid, side = terrain.grid[0], len(terrain.ground)
    reach = int(grid["radius"] + 0.5)
    window = grown(load_window(grid["changed"]), reach, reach, side - reach)
    return window if side - 2 * reach >= LANES else (0, 0, 0, 0)


@kernel
def prepare_lander(own: Touchdown, margins: MarginsRecord, terrain: TerrainMap) -> None:
    """Lay out the pads and the footprint, and find how high each cell may reach."""
    side, radius = len(terrain.ground), terrain.grid[0]["radius"]
    for heading in range(HEADINGS):
        angle, stance = heading * math.pi / 2 / HEADINGS, own.stances[heading]
        up, right = int(radius * math.cos(angle) + 0.5), int(radius * math.sin(angle) + 0.5)
        stance["fore"], stance["port"] = up * side + right, up - right * side
        stance["cosine"], stance["sine"] = up / (2 * (up**2 + right**2)), right / (2 * (up**2 + right**2))
    for pad in range(len(own.sigma_pads)):
        angle = pad * math.tau / _SIGMA_PADS
        own.sigma_pads[pad] = round(radius * math.cos(angle)) * side + round(radius * math.sin(angle))
    reach = radius + _OUTER_RING
    for up in range(min(int(reach) + 1, len(own.widths))):
        own.widths[up] = int(math.sqrt(reach * reach - up * up))
    _compose(own.upper, margins, terrain, grown(_tried_window(terrain), int(radius + 0.5) + LANES, 0, side))


@kernel
def _compose(upper: np.ndarray, margins: MarginsRecord, terrain: TerrainMap, window: Window) -> None:
    """A cell's own relief holds some of its bump, but how much is not known. So a bump stands on the ground around."""
    (top, bottom, left, right), relief, side = window, terrain.relief, len(upper)
    bump_share, sigmas = margins["bump_share"], margins["sigmas"]
    for row in range(top, bottom):
        for at in range(row * side + left - left % LANES, row * side + right, LANES):
            height, bump = load(relief, at), load(terrain.bump, at)
            raised = height + sigmas * sqrt(_variances(terrain, at))
            if _FOOT_CELLS <= row < side - _FOOT_CELLS:  # The outermost rows are never cleared.
                foot = load(relief, at - _FOOT_CELLS) + load(relief, at + _FOOT_CELLS)
                foot = (foot + load(relief, at - _FOOT_CELLS * side) + load(relief, at + _FOOT_CELLS * side)) * 0.25
                raised += where(bump > 0, maximum(foot + bump_share * bump - height, 0), 0)
            store(upper, at, raised)


@inlined
def _variances(terrain: TerrainMap, at: int) -> Lanes:
    """Cells with more are unknown for that reason alone."""
    return minimum(load(terrain.variance, at), MEASURED_SIGMA**2)


@kernel
def try_lander(
    own: Touchdown,
    lander: LanderRecord,
    margins: MarginsRecord,
    evidence: Evidence,
    terrain: TerrainMap,
    risk: np.ndarray,
    half: int,
) -> None:
    """Set `risk` and `failed` in half of the rows, once the lander is prepared."""
    grid, side, work = terrain.grid[0], len(risk), own.work[half]
    (top, bottom, left, right), radius = half_of(_tried_window(terrain), half), grid["radius"]
    rates = rates_for(lander, margins, evidence, grid)
    for row in range(top, bottom):
        first, end = _seen_columns(terrain.ground, row, left, right)
        for column in range(first, end, LANES):
            at = row * side + min(column, right - LANES)
            planes = _fit_planes(terrain.relief, own.stances, radius, at, work)
            tallest = _find_tallest(own.upper, own.widths, radius, at, planes.per_row, planes.per_column)
            sigma = _find_sigma(terrain, own.sigma_pads, at)
            worst, failed = rate(rates, planes.tilt, planes.centre, planes.floor, tallest, sigma)
            store(risk, at, worst)
            store(own.failed, at, failed)


@inlined
def _seen_columns(ground: np.ndarray, row: int, left: int, right: int) -> tuple[int, int]:
    """From the first that is not HIDDEN to the last."""
    first, end = right, right
    for column in range(left, right, LANES):
        start = min(column, right - LANES)
        seen = bits(load(ground, row * len(ground) + start) & HIDDEN == 0)
        if seen:
            first, end = min(first, start + lowest_bit(seen)), start + LANES
    return first, end


class _Planes(NamedTuple):
    """The planes through the pads at all headings."""

    per_row: Lanes  # their mean rises,
    per_column: Lanes
    centre: Lanes  # and height
    tilt: Lanes  # of the steepest
    floor: Lanes  # the height of a plane of the mean slope that stands for the lowest


@inlined
def _fit_planes(height: np.ndarray, stances: np.ndarray, radius: float, at: int, work: np.ndarray) -> _Planes:
    """Trying every cell against every plane costs several times as much, and was no more often right."""
    per_row = per_column = centre = steepest = floats(0)
    for heading in range(HEADINGS):
        stance, slot = stances[heading], 3 * LANES * heading
        fore, aft = load(height, at + stance["fore"]), load(height, at - stance["fore"])
        port, starboard = load(height, at + stance["port"]), load(height, at - stance["port"])
        u = (fore - aft) * stance["cosine"] - (port - starboard) * stance["sine"]
        v = (fore - aft) * stance["sine"] + (port - starboard) * stance["cosine"]
        middle = 0.25 * (fore + aft + port + starboard)
        store(work, slot, u)
        store(work, slot + LANES, v)
        store(work, slot + 2 * LANES, middle)
        per_row, per_column, centre = per_row + u, per_column + v, centre + middle
        steepest = maximum(steepest, u * u + v * v)
    per_row, per_column, floor = per_row * (1 / HEADINGS), per_column * (1 / HEADINGS), floats(math.inf)
    for slot in range(0, 3 * LANES * HEADINGS, 3 * LANES):
        u, v = load(work, slot) - per_row, load(work, slot + LANES) - per_column
        floor = minimum(floor, load(work, slot + 2 * LANES) - radius / 2 * sqrt(u * u + v * v))
    return _Planes(per_row, per_column, centre * (1 / HEADINGS), sqrt(steepest), floor)


@inlined
def _find_tallest(
    heights: np.ndarray, widths: np.ndarray, radius: float, at: int, per_row: Lanes, per_column: Lanes
) -> Lanes:
    """The greatest height under the footprint, once the mean slope is taken off."""
    tallest, rise = floats(-math.inf), floats(0)
    for up in range(int(radius + _OUTER_RING) + 1):
        north, south = at + up * len(heights), at - up * len(heights)
        northern, southern, lean = load(heights, north), load(heights, south), per_column
        for right in range(1, widths[u64(up)] + 1):  # Four cells at a time, mirrored about the centre.
            northern = maximum(northern, _higher(heights, north, right, lean))
            southern = maximum(southern, _higher(heights, south, right, lean))
            lean += per_column
        tallest, rise = maximum(tallest, maximum(northern - rise, southern + rise)), rise + per_row
    return tallest


@inlined
def _higher(heights: np.ndarray, at: int, right: int, lean: Lanes) -> Lanes:
    return maximum(load(heights, at + right) - lean, load(heights, at - right) + lean)


@inlined
def _find_sigma(terrain: TerrainMap, pads: np.ndarray, at: int) -> Lanes:
    """The root mean square at the pads."""
    variances = floats(0)
    for pad in range(_SIGMA_PADS // 2):
        variances += _variances(terrain, at + pads[pad]) + _variances(terrain, at - pads[pad])
    return sqrt(variances * (1 / _SIGMA_PADS))
