"""How a circle on the ground, and the line to the Sun, fall on each part of the frame.

A field holds one entry a cell. With an attitude it comes from the camera's geometry. Without one it is fitted to the
shapes of the craters that the scout found, so a camera that looks sideways needs no telling.
"""

import math

import numpy as np

from onboard.common.solve import add_equation, solve
from onboard.compiled import i64, inlined, kernel
from onboard.craters.proposals import Proposal, probability, radius_px
from onboard.geometry import View, ground_axes

CELL_PX = 32
# An entry: the image of a ground step east and of one north, scaled to keep area; the same of one towards the Sun and
# one across; the unit image vector to the Sun, and its angle in turns. NaN in the sky.
ENTRY = 11
X_EAST, Y_EAST, X_NORTH, Y_NORTH, AX, AY, BX, BY, X_TO_SUN, Y_TO_SUN, SUN_TURNS = range(ENTRY)

_FLATTEST = 0.15  # axis ratio
_FIT_ROUNDS = 3
_OUTLIER = 0.15  # in flattening, which is 1 - axis ratio
_LEVEL_PRIOR, _TREND_PRIOR = 1.0, 0.15  # in craters' worth of evidence that the view is straight down
_NOTICED = 0.12  # Real craters are not quite round, so less flattening than this is not put down to the view.
_ROUNDING = 0.25  # Blur and the scout's own doubt make craters look rounder, by this much on renders.
_PLAINLY_ROUND, _PLENTY = 0.04, 40  # mean flattening after one look, and craters' worth of evidence for it


@kernel
def from_view(view: View, field: np.ndarray) -> None:
    for row in range(field.shape[0]):
        for column in range(field.shape[1]):
            xe, ye, xn, yn = ground_axes(view, (column + 0.5) * CELL_PX, (row + 0.5) * CELL_PX)
            if math.isnan(xe + xn):
                field[row, column, :] = math.nan
            else:
                _store_axes(field[row, column], xe, ye, xn, yn)


@inlined
def _store_axes(entry: np.ndarray, xe: float, ye: float, xn: float, yn: float) -> None:
    area = abs(xe * yn - ye * xn)
    # Towards the horizon craters become lines, and there is nothing left to recognise.
    scale = 1 / math.sqrt(area) if area > _FLATTEST / 2 * (xe * xe + ye * ye + xn * xn + yn * yn) else math.nan
    entry[X_EAST], entry[Y_EAST], entry[X_NORTH], entry[Y_NORTH] = xe * scale, ye * scale, xn * scale, yn * scale


@inlined
def _flattening(p: Proposal) -> tuple[float, float]:
    """1 - axis ratio, as a vector at twice the major axis's angle. Over flat ground it is near linear in x and y."""
    xx, yy = p["ax"] ** 2 + p["bx"] ** 2, p["ay"] ** 2 + p["by"] ** 2
    c, s, middle = (xx - yy) / 2, p["ax"] * p["ay"] + p["bx"] * p["by"], (xx + yy) / 2
    spread = math.sqrt(c * c + s * s) + 1e-12
    scale = (1 - math.sqrt(max(middle - spread, 0.0) / (middle + spread))) / spread
    return c * scale, s * scale


@kernel
def is_straight_down(craters: np.ndarray) -> bool:
    """Whether the craters are, between them, so round that no closer look could find a tilt."""
    total = cosines = sines = 0.0
    for p in craters:
        (c, s), weight = _flattening(p), probability(p["logit"])
        total, cosines, sines = total + weight, cosines + weight * c, sines + weight * s
    return total >= _PLENTY and math.hypot(cosines, sines) < _PLAINLY_ROUND * total


@kernel
def from_craters(craters: np.ndarray, field: np.ndarray, systems: np.ndarray, planes: np.ndarray) -> None:
    """Fit a plane to each part of the craters' flattening, discounting outliers. Image up stands for north."""
    half_x, half_y = field.shape[1] * CELL_PX / 2, field.shape[0] * CELL_PX / 2
    reach = max(half_x, half_y)
    terms = planes[2]
    for attempt in range(_FIT_ROUNDS):
        systems[:] = 0.0
        for p in craters:
            terms[0], terms[1], terms[2] = 1.0, (p["x"] - half_x) / reach, (p["y"] - half_y) / reach
            c, s = _flattening(p)
            weight = probability(p["logit"]) ** 2 * min(radius_px(p) / 8, 1.0)
            if attempt:
                miss = (c - _at(planes[0], terms[1], terms[2])) ** 2 + (s - _at(planes[1], terms[1], terms[2])) ** 2
                weight /= 1 + miss / _OUTLIER**2
            add_equation(systems[0], terms, c, weight)
            add_equation(systems[1], terms, s, weight)
        for part in range(2):
            systems[part, 0, 0] += _LEVEL_PRIOR
            systems[part, 1, 1] += _TREND_PRIOR
            systems[part, 2, 2] += _TREND_PRIOR
            solve(systems[part], planes[part])
    for row in range(field.shape[0]):
        for column in range(field.shape[1]):
            u, v = ((column + 0.5) * CELL_PX - half_x) / reach, ((row + 0.5) * CELL_PX - half_y) / reach
            _store_flattening(field[row, column], _at(planes[0], u, v), _at(planes[1], u, v))


@inlined
def _at(plane: np.ndarray, u: float, v: float) -> float:
    return plane[0] + plane[1] * u + plane[2] * v


@inlined
def _store_flattening(entry: np.ndarray, c: float, s: float) -> None:
    amount = math.sqrt(c * c + s * s) + 1e-12
    seen = 1 - min(amount, max(2 * (amount - _NOTICED), 0.0))
    ratio = max(seen * (1 - _ROUNDING * (1 - seen)), _FLATTEST)
    mean, half = (1 + ratio) / 2, (1 - ratio) / (2 * amount)
    _store_axes(entry, mean + half * c, half * s, -half * s, -(mean - half * c))


@kernel
def turn_to_sun(field: np.ndarray, sun_east: float, sun_north: float) -> None:
    for row in range(field.shape[0]):
        for column in range(field.shape[1]):
            e = field[row, column]
            e[AX], e[AY] = to_image(e, sun_east, sun_north)
            e[BX], e[BY] = to_image(e, sun_north, -sun_east)
            length = math.sqrt(e[AX] ** 2 + e[AY] ** 2)
            e[X_TO_SUN], e[Y_TO_SUN] = e[AX] / length, e[AY] / length
            e[SUN_TURNS] = math.atan2(e[AY], e[AX]) / math.tau


@inlined
def to_image(entry: np.ndarray, east: float, north: float) -> tuple[float, float]:
    return entry[X_EAST] * east + entry[X_NORTH] * north, entry[Y_EAST] * east + entry[Y_NORTH] * north


@inlined
def to_ground(entry: np.ndarray, dx: float, dy: float) -> tuple[float, float]:
    """The unit vector, east and north, of an image direction."""
    east, north = dy * entry[X_NORTH] - dx * entry[Y_NORTH], dx * entry[Y_EAST] - dy * entry[X_EAST]
    length = math.sqrt(east * east + north * north)
    return east / length, north / length


@inlined
def cell_of(field: np.ndarray, x_px: float, y_px: float) -> tuple[int, int]:
    row = min(max(i64(y_px) // CELL_PX, 0), field.shape[0] - 1)
    return row, min(max(i64(x_px) // CELL_PX, 0), field.shape[1] - 1)


@inlined
def shape_proposal(field: np.ndarray, p: Proposal) -> None:
    """Give a proposal the field's axes, at unit radius. One that strayed into the sky keeps its own."""
    row, column = cell_of(field, p["x"], p["y"])
    e = field[row, column]
    if not math.isnan(e[AX]):
        p["ax"], p["ay"], p["bx"], p["by"] = e[AX], e[AY], e[BX], e[BY]
