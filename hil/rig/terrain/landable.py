"""Where the lander may stand on the table's terrain map, and why not elsewhere.

The rule is that of `sim.scoring.safety`, with margins from the map's sigma.
"""

import enum
import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hil.rig.terrain.heights import TerrainMap, mean_within
from onboard import Config
from sim.scoring.safety import touchdown

_SIGMAS = 2.5  # at a `caution` of 1


class Verdict(enum.IntEnum):
    """For the lander's centre on a cell. Of several reasons, the first holds. The values are stored in files."""

    CLEARED = 0
    EDGE = 1
    MASKED = 2
    TOO_COARSE = 3
    SLOPE = 4
    OBSTACLE = 5
    SATURATED = 6
    SHADOW = 7
    UNCERTAIN = 8
    POSITION_MARGIN = 9


EXPLANATIONS = {
    Verdict.CLEARED: "cleared",
    Verdict.EDGE: "footprint over the table's edge",
    Verdict.MASKED: "out of view, masked or kept out",
    Verdict.TOO_COARSE: "cells too coarse for the obstacle limit",
    Verdict.SLOPE: "too steep",
    Verdict.OBSTACLE: "an obstacle too tall",
    Verdict.SATURATED: "heights unknown: saturated",
    Verdict.SHADOW: "heights unknown: in shadow",
    Verdict.UNCERTAIN: "too near a limit for the map's sigma",
    Verdict.POSITION_MARGIN: "within the position margin of the rest",
}


@dataclass(frozen=True)
class TableSite:
    east_m: float
    north_m: float
    clearance_m: float  # to the nearest ground that is not cleared


def classify_cells(terrain: TerrainMap, config: Config) -> np.ndarray:
    """A Verdict for each cell."""
    lander, cell_m = config.lander, terrain.grid.cell_m
    is_unknown, (rows, columns) = np.isnan(terrain.sigma_m), np.indices(terrain.grid.shape)
    tilt_deg, obstacle_m = touchdown(terrain.surface_m, cell_m, lander, rows, columns)

    def covers(cells: np.ndarray) -> np.ndarray:
        return _distance_m(cells, cell_m) <= lander.footprint_m / 2 + 1.5 * cell_m  # A pad stands between cells.

    reasons = {
        Verdict.EDGE: np.isnan(tilt_deg),
        Verdict.MASKED: covers(terrain.unseen),
        Verdict.TOO_COARSE: np.full_like(is_unknown, lander.obstacle_limit_m < config.hazard.obstacle_px * cell_m),
        Verdict.SLOPE: tilt_deg > lander.slope_limit_deg,
        Verdict.OBSTACLE: obstacle_m > lander.obstacle_limit_m,
        Verdict.SATURATED: covers(terrain.saturated),
        Verdict.SHADOW: covers(is_unknown),
    }
    refused = np.any(list(reasons.values()), axis=0)
    reasons[Verdict.UNCERTAIN] = _fails_with_margins(terrain, config, tilt_deg, ~refused)
    refused |= reasons[Verdict.UNCERTAIN]
    reasons[Verdict.POSITION_MARGIN] = _distance_m(refused, cell_m) <= lander.position_margin_m
    return np.select(list(reasons.values()), [np.uint8(reason) for reason in reasons], np.uint8(Verdict.CLEARED))


def best_site(terrain: TerrainMap, verdicts: np.ndarray) -> TableSite | None:
    """The cleared cell that is farthest from any other kind."""
    grid = terrain.grid
    room_m = _distance_m(verdicts != Verdict.CLEARED, grid.cell_m)
    row, column = np.unravel_index(room_m.argmax(), grid.shape)
    place = grid.eastings_m[column], grid.northings_m[row], room_m[row, column]
    return TableSite(*(round(float(value), 4) for value in place)) if room_m.any() else None


def _fails_with_margins(terrain: TerrainMap, config: Config, tilt_deg: np.ndarray, tried: np.ndarray) -> np.ndarray:
    lander, cell_m, radius_m = config.lander, terrain.grid.cell_m, config.lander.footprint_m / 2
    sigmas = _SIGMAS * config.hazard.caution
    margin_m = sigmas * terrain.sigma_m
    mean_margin_m = mean_within(margin_m, np.isfinite(margin_m), radius_m / cell_m)
    # Raising every cell by its margin lifts the pads too, by about the mean margin, which is therefore added back.
    obstacle_m = mean_margin_m.copy()
    obstacle_m[tried] += touchdown(terrain.surface_m + margin_m, cell_m, lander, *np.nonzero(tried))[1]
    # A tilt of the whole table is either true, or a lamp that has changed and may hide as much slope.
    tilt_margin = terrain.tilt + np.hypot(sigmas * terrain.slope_sigma, mean_margin_m / radius_m)
    is_level = tilt_deg + np.degrees(tilt_margin) <= lander.slope_limit_deg
    return tried & ~(is_level & (obstacle_m <= lander.obstacle_limit_m))


def _distance_m(cells: np.ndarray, cell_m: float) -> np.ndarray:
    return ndimage.distance_transform_edt(~cells, cell_m) if cells.any() else np.full(cells.shape, math.inf)
