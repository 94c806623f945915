"""Divides the ground in view into rings around the point below the camera, each with cells that suit its pixels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sim.render.far_ground import RIDGE_HEIGHT_M
from sim.render.lens import Eye
from sim.terrain import Bounds, Grid, Terrain
from sim.terrain.settings import MOON_RADIUS_M

OVERLAP = 1.12  # A ring reaches this much past its end, and fades into the next.
_GROWTH = 1.7  # of a pixel's footprint across one ring
_LAST_GROWTH = 2.1  # allowed when it saves a ring
_CELL_OVER_PIXEL = 0.85
_MOST_STRETCH = 5.0  # Grazing pixels get cells up to this many times their width.
_SURVEY_CELLS = 24
_MOST_CELLS_A_PIXEL = 6


@dataclass(frozen=True)
class Ring:
    near_m: float  # level distances from the camera
    far_m: float
    bounds: Bounds  # of the part in view
    cell_m: float


def rings_in_view(terrain: Terrain, eye: Eye, altitude_m: float, radius_m: float) -> Iterator[Ring]:
    """From near to far. The caller stops asking once every pixel has met the ground."""
    cones = _ProbeCones(eye, altitude_m)
    body_m = radius_m if math.isfinite(radius_m) else MOON_RADIUS_M  # Flat ground has to end somewhere too.
    horizon_m = math.sqrt(2 * body_m * altitude_m) + math.sqrt(2 * body_m * RIDGE_HEIGHT_M)  # Ridges show beyond it.
    nearest_m, farthest_m = (min(altitude_m * reach, horizon_m) for reach in cones.level_reach())
    near_m, start_m = 0.0, nearest_m
    while near_m < horizon_m:
        far_m = _range_after(start_m, altitude_m, _GROWTH)
        if start_m < farthest_m < _range_after(start_m, altitude_m, _LAST_GROWTH):
            far_m = max(far_m, 1.2 * farthest_m)
        if ring := cones.fit(terrain, near_m, far_m):
            yield ring
        near_m = start_m = far_m


def _footprint(slant_m: np.ndarray, altitude_m: float) -> np.ndarray:
    """The mean width of the ground under one radian."""
    return slant_m * np.clip(np.sqrt(slant_m / altitude_m), 1, _MOST_STRETCH)


def _range_after(range_m: float, altitude_m: float, growth: float) -> float:
    slant_m = math.hypot(range_m, altitude_m)
    slant_m *= growth if slant_m > _MOST_STRETCH**2 * altitude_m else growth ** (2 / 3)
    return math.sqrt(slant_m**2 - altitude_m**2)


class _ProbeCones:
    """Cones around the lens's probe rays, which together fill the frame."""

    def __init__(self, eye: Eye, altitude_m: float) -> None:
        self._eye, self._altitude_m = eye, altitude_m
        self._rays = eye.lens.probes @ eye.rotation.T
        self._level = np.maximum(np.hypot(self._rays[:, 0], self._rays[:, 1]), 1e-9)

    def level_reach(self) -> tuple[float, float]:
        """The nearest and farthest level ground in view, in altitudes."""
        reach = self._level / np.maximum(-self._rays[:, 2], 1e-9)
        return float(reach.min()), float(reach.max())

    def fit(self, terrain: Terrain, near_m: float, far_m: float) -> Ring | None:
        """Narrow the ring to the part in view: its heights bound the part, and a smaller part bounds its heights."""
        east_m, north_m, up_m = self._eye.position_m
        rays, spread = self._rays, self._eye.lens.probe_rad
        start, end = near_m / self._level, far_m * OVERLAP / self._level
        end = np.minimum(end, 4 * math.hypot(far_m, self._altitude_m))
        chosen, size_m = start < end, math.inf
        while chosen.any():
            ends = np.stack([start[chosen], end[chosen]])
            east, north, pad = east_m + ends * rays[chosen, 0], north_m + ends * rays[chosen, 1], ends * spread[chosen]
            bounds = ((east - pad).min(), (north - pad).min(), (east + pad).max(), (north + pad).max())
            size_m, before_m = max(bounds[2] - bounds[0], bounds[3] - bounds[1]), size_m
            if size_m > 0.75 * before_m:
                return Ring(near_m, far_m, bounds, terrain.cell_near(self._cell_m(ends.mean(axis=0), chosen, bounds)))
            cell_m = terrain.cell_near(size_m / _SURVEY_CELLS)
            heights = terrain.heights(Grid.covering(bounds, cell_m))
            lowest_m, highest_m = heights.min() - 0.4 * cell_m - up_m, heights.max() + 0.6 * cell_m - up_m
            # Where the cone's lower side is under the highest ground, and its upper side over the lowest.
            start, end = _clip(start, end, rays[:, 2] - spread * self._level, highest_m)
            start, end = _clip(start, end, -rays[:, 2] - spread * self._level, -lowest_m)
            chosen = start < end
        return None

    def _cell_m(self, slant_m: np.ndarray, chosen: np.ndarray, bounds: Bounds) -> float:
        lens = self._eye.lens
        pixel_m = float(np.median(lens.pixel_rad[chosen] * _footprint(slant_m, self._altitude_m)))
        area_m2 = (bounds[2] - bounds[0]) * (bounds[3] - bounds[1])
        return max(_CELL_OVER_PIXEL * pixel_m, math.sqrt(area_m2 / (_MOST_CELLS_A_PIXEL * lens.rays[..., 0].size)))


def _clip(start: np.ndarray, end: np.ndarray, rate: np.ndarray, limit: float) -> tuple[np.ndarray, np.ndarray]:
    """The part of each interval of t in which rate x t <= limit."""
    crossing = limit / np.where(rate == 0, 1e-12, rate)
    return np.where(rate < 0, np.maximum(start, crossing), start), np.where(rate < 0, end, np.minimum(end, crossing))
