"""How a circle on the ground, and the line to the Sun, fall on each part of the frame.

A field holds one entry a cell. With an attitude it comes from the camera's geometry. Without one it is fitted to the
shapes of the craters that the scout found, so a camera that looks sideways needs no telling.
"""

import math

import numpy as np

from onboard.common.proposals import Proposal, probability, radius_px
from onboard.common.solve import add_equation, solve
from onboard.compiled import i64, inlined, kernel
from onboard.craters import tunables
from onboard.geometry import View, ground_axes
from onboard.image.outputs import TILE_PX

CELL_PX = TILE_PX
# An entry: the image of a ground step east and of one north, scaled to keep area; the same of one towards the Sun and
# one across; the unit image vector to the Sun, and its angle in turns. NaN in the sky.
ENTRY = 11
X_EAST, Y_EAST, X_NORTH, Y_NORTH, AX, AY, BX, BY, X_TO_SUN, Y_TO_SUN, SUN_TURNS = range(ENTRY)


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
    scale = 1 / math.sqrt(area) if area > tunables.FLATTEST / 2 * (xe * xe + ye * ye + xn * xn + yn * yn) else math.nan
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
    return total >= tunables.PLENTY_OF_CRATERS and math.hypot(cosines, sines) < tunables.PLAINLY_ROUND * total


@kernel
def from_craters(craters: np.ndarray, field: np.ndarray, systems: np.ndarray, planes: np.ndarray) -> None:
    """Fit a plane to each part of the craters' flattening, discounting outliers. Image up stands for north."""
    half_x, half_y = field.shape[1] * CELL_PX / 2, field.shape[0] * CELL_PX / 2
    reach = max(half_x, half_y)
    terms = planes[2]
    for attempt in range(tunables.FIELD_FIT_ROUNDS):
        systems[:] = 0.0
        for p in craters:
            terms[0], terms[1], terms[2] = 1.0, (p["x"] - half_x) / reach, (p["y"] - half_y) / reach
            c, s = _flattening(p)
            weight = probability(p["logit"]) ** 2 * min(radius_px(p) / 8, 1.0)
            if attempt:
                miss = (c - _at(planes[0], terms[1], terms[2])) ** 2 + (s - _at(planes[1], terms[1], terms[2])) ** 2
                weight /= 1 + miss / tunables.OUTLIER_FLATTENING**2
            add_equation(systems[0], terms, c, weight)
            add_equation(systems[1], terms, s, weight)
        for part in range(2):
            systems[part, 0, 0] += tunables.LEVEL_PRIOR
            systems[part, 1, 1] += tunables.TREND_PRIOR
            systems[part, 2, 2] += tunables.TREND_PRIOR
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
    seen = 1 - min(amount, max(2 * (amount - tunables.NOTICED_FLATTENING), 0.0))
    ratio = max(seen * (1 - tunables.ROUNDING * (1 - seen)), tunables.FLATTEST)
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


@inlined
def azimuth_of(view: View, field: np.ndarray) -> float:
    """The view's Sun, clockwise from the field's north. Without an attitude it is a direction at the image's centre."""
    east, north = view["sun_east"], view["sun_north"]
    if not view["has_attitude"]:
        east, north = to_ground(field[field.shape[0] // 2, field.shape[1] // 2], east, -north)
    return math.atan2(east, north)


@kernel
def set_azimuth(field: np.ndarray, azimuth_rad: float, view: View) -> None:
    """The reverse of `azimuth_of`."""
    if not view["has_attitude"]:
        centre = field[field.shape[0] // 2, field.shape[1] // 2]
        dx, dy = to_image(centre, math.sin(azimuth_rad), math.cos(azimuth_rad))
        azimuth_rad = math.atan2(dx, -dy)
    azimuth_rad = math.radians(math.degrees(azimuth_rad) % 360)  # rounded as the same azimuth would be if given
    view["sun_east"], view["sun_north"], view["has_sun_azimuth"] = math.sin(azimuth_rad), math.cos(azimuth_rad), True
