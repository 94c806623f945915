"""The rule by which ground is judged, on true heights.

Ground is safe if, at every heading, the plane through four pads on the footprint's edge tilts no more than the slope
limit, and nothing under the footprint rises above that plane by more than the obstacle limit. Four points seldom
share a plane, so it is their least-squares plane.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from onboard.compiled import allocating_kernel, inlined
from onboard.hazard.settings import Lander

_HEADINGS = 18  # over the quarter turn after which the pads repeat


def touchdown(
    heights_m: np.ndarray, cell_m: float, lander: Lander, rows: ArrayLike, columns: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """The worst tilt in degrees and the tallest obstacle in metres, with the lander's centre at each (row, column).

    Places may lie between cells. Both are NaN where the footprint leaves the grid or covers an unknown height.
    """
    heights_m = np.ascontiguousarray(heights_m, np.float64)
    if heights_m.ndim != 2 or not cell_m > 0:
        raise ValueError("heights_m must be a 2-D grid, and cell_m positive")
    places = np.stack(np.broadcast_arrays(rows, columns), axis=-1).astype(np.float64)
    found = _slope_and_obstacle(heights_m, lander.footprint_m / 2 / cell_m, np.ascontiguousarray(places.reshape(-1, 2)))
    slope_m_per_cell, obstacle_m = found.T.reshape(2, *places.shape[:-1])
    return np.degrees(np.arctan(slope_m_per_cell / cell_m)), obstacle_m


def is_safe(heights_m: np.ndarray, cell_m: float, lander: Lander, rows: ArrayLike, columns: ArrayLike) -> np.ndarray:
    """Whether the lander could stand at each (row, column). Ground that cannot be judged is not safe."""
    tilt_deg, obstacle_m = touchdown(heights_m, cell_m, lander, rows, columns)
    return (tilt_deg <= lander.slope_limit_deg) & (obstacle_m <= lander.obstacle_limit_m)


def safe_ground(heights_m: np.ndarray, cell_m: float, lander: Lander, step: int = 1) -> np.ndarray:
    """`is_safe` at the cells `heights_m[::step, ::step]`."""
    rows, columns = (np.arange(0, side, step) for side in heights_m.shape)
    return is_safe(heights_m, cell_m, lander, rows[:, None], columns)


@allocating_kernel
def _slope_and_obstacle(heights: np.ndarray, radius: float, places: np.ndarray) -> np.ndarray:
    found = np.full((len(places), 2), np.nan)
    planes = np.empty((_HEADINGS, 3))  # height at the centre, then its change per row and per column
    for index in range(len(places)):
        y, x = places[index]
        if not (radius <= y <= heights.shape[0] - 1 - radius and radius <= x <= heights.shape[1] - 1 - radius):
            continue
        for heading in range(_HEADINGS):
            sine, cosine = math.sin(heading * math.pi / 2 / _HEADINGS), math.cos(heading * math.pi / 2 / _HEADINGS)
            dy, dx = radius * sine, radius * cosine
            fore, aft = _height(heights, y + dy, x + dx), _height(heights, y - dy, x - dx)
            left, right = _height(heights, y + dx, x - dy), _height(heights, y - dx, x + dy)
            along, across = (fore - aft) / (2 * radius), (left - right) / (2 * radius)
            planes[heading, 0] = (fore + aft + left + right) / 4
            planes[heading, 1] = along * sine + across * cosine
            planes[heading, 2] = along * cosine - across * sine
        obstacle = _tallest(heights, y, x, radius, planes)
        if math.isfinite(obstacle):
            found[index, 0], found[index, 1] = np.hypot(planes[:, 1], planes[:, 2]).max(), obstacle
    return found


@inlined
def _height(heights: np.ndarray, y: float, x: float) -> float:
    row, column = min(int(y), heights.shape[0] - 2), min(int(x), heights.shape[1] - 2)
    v, u = y - row, x - column
    above = heights[row, column] * (1 - u) + heights[row, column + 1] * u
    return above * (1 - v) + (heights[row + 1, column] * (1 - u) + heights[row + 1, column + 1] * u) * v


@allocating_kernel
def _tallest(heights: np.ndarray, y: float, x: float, radius: float, planes: np.ndarray) -> float:
    """The most that a cell under the footprint rises above any of the planes."""
    level, per_row, per_column = planes[:, 0].mean(), planes[:, 1].mean(), planes[:, 2].mean()
    # No plane lies further below their mean than this, so most cells need only be tried against the mean.
    slack = (level - planes[:, 0] + radius * np.hypot(planes[:, 1] - per_row, planes[:, 2] - per_column)).max()
    tallest = 0.0
    for row in range(math.ceil(y - radius), math.floor(y + radius) + 1):
        reach = math.sqrt(max(radius**2 - (row - y) ** 2, 0.0))
        for column in range(math.ceil(x - reach), math.floor(x + reach) + 1):
            height, dy, dx = heights[row, column], row - y, column - x
            most = height - level - per_row * dy - per_column * dx + slack
            if math.isnan(most):
                return math.nan
            if most > tallest:
                for plane in range(len(planes)):
                    tallest = max(tallest, height - planes[plane, 0] - planes[plane, 1] * dy - planes[plane, 2] * dx)
    return tallest
