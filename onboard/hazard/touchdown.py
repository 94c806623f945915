"""The lander's own test, with its centre on every cell: the tilt of the plane through its pads at each heading, and
the tallest thing above that plane. Heights and lengths are in cells.
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.lanes import Lanes, bits, largest, lowest_bit, maximum, minimum, sqrt, store, where
from onboard.common.wide import WIDE, floats, load, steps
from onboard.common.window import Window, fill_window, grown, load_window
from onboard.compiled import inlined, kernel, u8, u64
from onboard.hazard.margins import MarginsRecord
from onboard.hazard.risk import rate, rates_for
from onboard.hazard.tunables import HEADINGS
from onboard.memory import Memory
from onboard.terrain.outputs import HIDDEN, LARGEST_RADIUS_CELLS, MEASURED_SIGMA, TerrainMap, half_of

# Where two pads stand at a heading, as offsets in a layer; the other two are opposite. Their differences in height
# times the cosine and the sine give the plane's gradient.
STANCE = np.dtype([("fore", "i8"), ("port", "i8"), ("cosine", "f4"), ("sine", "f4")])
_SIGMA_PADS = 8
_OUTER_RING = 0.25  # so that a radius just short of a whole number does not lose its outer ring of cells
_FOOT_CELLS = 2  # from a bump to the ground that it stands on


class Touchdown(NamedTuple):
    """The memory for one half of the rows."""

    upper: np.ndarray  # the height that a cell may reach; the rows under the footprint take turns in it
    stances: np.ndarray  # one STANCE a heading
    sigma_pads: np.ndarray  # offsets, likewise
    widths: np.ndarray  # how many cells the footprint reaches to each side, in each row from its middle one
    starts: np.ndarray  # of the footprint's rows in `upper`, from north to south
    work: np.ndarray  # for each heading: a plane's climb per row, climb per column and height at the centre


class Outcomes(NamedTuple):
    """Layers of the terrain's grid."""

    risk: np.ndarray
    failed: np.ndarray  # SLOPE and RELIEF where a limit is passed even without its margin


def build_touchdown(name: str, side: int, memory: Memory) -> Touchdown:
    return Touchdown(
        memory.take(f"{name}.upper", (2 * LARGEST_RADIUS_CELLS + 1, side), np.float32),
        memory.take(f"{name}.stances", HEADINGS, STANCE),
        memory.take(f"{name}.sigma_pads", _SIGMA_PADS // 2, np.int64),
        memory.take(f"{name}.widths", LARGEST_RADIUS_CELLS + 1, np.int64),
        memory.take(f"{name}.starts", 2 * LARGEST_RADIUS_CELLS + 1, np.int64),
        memory.take(f"{name}.work", (HEADINGS, 3, WIDE), np.float32),
    )


@kernel
def try_lander(
    own: Touchdown,
    landers: np.ndarray,
    all_margins: np.ndarray,
    evidences: np.ndarray,
    terrain: TerrainMap,
    half: int,
    out: Outcomes,
) -> None:
    """Set the outcomes in the southern (0) or northern (1) half of the rows. See `margin_records` for the margins."""
    grid, side, margins = terrain.grid[0], len(terrain.ground), all_margins[int(terrain.grid[0]["is_measured"])]
    if not grid["is_placed"]:
        return
    (top, bottom, left, right), radius = half_of(_tried_window(terrain), half), grid["radius"]
    if grid["is_moved"]:
        for layer in (out.risk, out.failed):
            fill_window(layer, (top, side, 0, side) if half else (0, bottom, 0, side), u8(0))
    if top == bottom:
        return
    reach, rates = _lay_out_lander(own, side, radius), rates_for(landers[0], margins, evidences[0], grid)
    newest = 0  # the row of `upper` that was set last
    for row in range(top - 2 * reach, bottom):
        newest = newest + 1 if newest < 2 * reach else 0
        _compose(own.upper[newest], margins, terrain, row + reach, left - reach, right + reach)
        if row < top:
            continue
        for age in range(2 * reach + 1):
            own.starts[age] = (newest - age if age <= newest else newest - age + 2 * reach + 1) * side
        # On a measured map, a footprint that covers ground never seen is unknown whatever its test.
        first, end = _seen_columns(terrain.ground, row, left, right, reach if grid["is_measured"] else 0)
        for start in range(first, end, WIDE):
            column = min(start, right - WIDE)
            at = row * side + column
            planes = _fit_planes(terrain.relief, own.stances, radius, at, own.work)
            tallest = _find_tallest(own, reach, column, planes.per_row, planes.per_column)
            sigma = _find_sigma(terrain, own.sigma_pads, at)
            worst, failed = rate(rates, planes.tilt, planes.centre, planes.floor, tallest, sigma)
            store(out.risk, at, worst)
            store(out.failed, at, failed)


@inlined
def _tried_window(terrain: TerrainMap) -> Window:
    """Wherever the footprint covers a cell that has changed, and lies on the grid."""
    grid, side = terrain.grid[0], len(terrain.ground)
    reach = int(grid["radius"] + 0.5)
    return grown(load_window(grid["changed"]), reach, reach, side - reach)


@kernel
def _lay_out_lander(own: Touchdown, side: int, radius: float) -> int:
    """Set the pads and the footprint, and return how many rows that reaches to each side."""
    for heading in range(HEADINGS):
        angle, stance = heading * math.pi / 2 / HEADINGS, own.stances[heading]
        up, right = int(radius * math.cos(angle) + 0.5), int(radius * math.sin(angle) + 0.5)
        stance["fore"], stance["port"] = up * side + right, up - right * side
        stance["cosine"], stance["sine"] = up / (2 * (up**2 + right**2)), right / (2 * (up**2 + right**2))
    for pad in range(len(own.sigma_pads)):
        angle = pad * math.tau / _SIGMA_PADS
        own.sigma_pads[pad] = round(radius * math.cos(angle)) * side + round(radius * math.sin(angle))
    reach = radius + _OUTER_RING
    for up in range(int(reach) + 1):
        own.widths[up] = int(math.sqrt(reach * reach - up * up))
    return int(reach)


@inlined
def _compose(upper: np.ndarray, margins: MarginsRecord, terrain: TerrainMap, row: int, left: int, right: int) -> None:
    """A cell's own relief holds some of its bump, but how much is not known. So a bump stands on the ground around."""
    relief, side, bump_share, sigmas = terrain.relief, len(upper), margins["bump_share"], margins["sigmas"]
    for column in range(left - left % WIDE, right, WIDE):
        at = row * side + column
        height, bump = load(relief, at), load(terrain.bump, at)
        raised = height + sigmas * sqrt(_variances(terrain, at))
        if _FOOT_CELLS <= row < side - _FOOT_CELLS:  # The outermost rows are never cleared.
            foot = load(relief, at - _FOOT_CELLS) + load(relief, at + _FOOT_CELLS)
            foot = (foot + load(relief, at - _FOOT_CELLS * side) + load(relief, at + _FOOT_CELLS * side)) * 0.25
            raised += where(bump > 0, maximum(foot + bump_share * bump - height, 0), 0)
        store(upper, column, raised)


@inlined
def _variances(terrain: TerrainMap, at: int) -> Lanes:
    """Cells with more are unknown for that reason alone."""
    return minimum(load(terrain.variance, at), MEASURED_SIGMA**2)


@inlined
def _seen_columns(ground: np.ndarray, row: int, left: int, right: int, reach: int) -> tuple[int, int]:
    """From the first to the last whose cells `reach` to the north, south, east and west are not HIDDEN."""
    first, end, side = right, right, len(ground)
    for column in range(left, right, WIDE):
        start = min(column, right - WIDE)
        at = row * side + start
        flags = load(ground, at - reach) | load(ground, at + reach)
        is_seen = (flags | load(ground, at - reach * side) | load(ground, at + reach * side)) & HIDDEN == 0
        if bits(is_seen):
            first = min(first, start + lowest_bit(bits(is_seen)))
            end = start + int(largest(where(is_seen, steps(), 0))) + 1
    return first, end


class _Planes(NamedTuple):
    """The planes through the pads at all headings."""

    per_row: Lanes  # their mean gradient,
    per_column: Lanes
    centre: Lanes  # and height
    tilt: Lanes  # of the steepest
    floor: Lanes  # the height of a plane of the mean slope that stands for the lowest


@inlined
def _fit_planes(height: np.ndarray, stances: np.ndarray, radius: float, at: int, work: np.ndarray) -> _Planes:
    """Trying every cell against every plane costs several times as much, and was no more often right."""
    per_row = per_column = centre = steepest = floats(0)
    for heading in range(HEADINGS):
        stance, slot = stances[heading], 3 * WIDE * heading
        fore, aft = load(height, at + stance["fore"]), load(height, at - stance["fore"])
        port, starboard = load(height, at + stance["port"]), load(height, at - stance["port"])
        u = (fore - aft) * stance["cosine"] - (port - starboard) * stance["sine"]
        v = (fore - aft) * stance["sine"] + (port - starboard) * stance["cosine"]
        middle = 0.25 * (fore + aft + port + starboard)
        store(work, slot, u)
        store(work, slot + WIDE, v)
        store(work, slot + 2 * WIDE, middle)
        per_row, per_column, centre = per_row + u, per_column + v, centre + middle
        steepest = maximum(steepest, u * u + v * v)
    per_row, per_column, floor = per_row * (1 / HEADINGS), per_column * (1 / HEADINGS), floats(math.inf)
    for slot in range(0, 3 * WIDE * HEADINGS, 3 * WIDE):
        u, v = load(work, slot) - per_row, load(work, slot + WIDE) - per_column
        floor = minimum(floor, load(work, slot + 2 * WIDE) - radius / 2 * sqrt(u * u + v * v))
    return _Planes(per_row, per_column, centre * (1 / HEADINGS), sqrt(steepest), floor)


@inlined
def _find_tallest(own: Touchdown, reach: int, column: int, per_row: Lanes, per_column: Lanes) -> Lanes:
    """The greatest height under the footprint, once the mean slope is taken off."""
    heights, tallest, climb = own.upper, floats(-math.inf), floats(0)
    for up in range(reach + 1):
        north, south = own.starts[u64(reach - up)] + column, own.starts[u64(reach + up)] + column
        northern, southern, lean = load(heights, north), load(heights, south), per_column
        for right in range(1, own.widths[u64(up)] + 1):  # Four cells at a time, mirrored about the centre.
            northern = maximum(northern, _higher(heights, north, right, lean))
            southern = maximum(southern, _higher(heights, south, right, lean))
            lean += per_column
        tallest, climb = maximum(tallest, maximum(northern - climb, southern + climb)), climb + per_row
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
