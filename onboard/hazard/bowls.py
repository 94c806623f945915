"""Craters in the hazard map.

Shading does not show slope across the light, but a crater is round: its walls to either side are as steep as those in
line with the Sun.
"""

import numpy as np

from onboard.common.lanes import bits, gather, lane_of, lowest_bit, maximum, minimum, sqrt, store, where
from onboard.common.wide import WIDE, load
from onboard.common.window import grown, load_window
from onboard.compiled import inlined, kernel
from onboard.geometry import View
from onboard.hazard.outputs import CRATER, RELIEF, SLOPE
from onboard.hazard.tunables import CRATER_VISITS
from onboard.terrain.outputs import TerrainMap, cell_of, cells_at, locate_craters, squared_distances


@kernel
def mark_craters(view: View, craters: np.ndarray, terrain: TerrainMap, risk: np.ndarray, failed: np.ndarray) -> None:
    """Name a crater as a reason wherever the lander fails inside its rim. Until heights are measured, carry each
    crater's risk around it.

    Without a scale or the Sun's elevation nothing tells a shallow crater from a deep one, and all are avoided.
    """
    top, bottom, left, right = load_window(terrain.grid[0]["view"])
    budget, sun = CRATER_VISITS * (bottom - top) * (right - left), complex(view["sun_east"], view["sun_north"])
    knows_depth = terrain.grid[0]["is_measured"] or (view["has_scale"] and view["has_sun_elevation"])
    for first in range(0, len(craters), WIDE):
        x, y, radius = locate_craters(terrain, craters, first)
        mapped = bits(cells_at(len(risk), x, y)[1] & (radius > 0) & (radius < len(risk)))
        while mapped and budget > 0:
            crater, mapped = lowest_bit(mapped), mapped & (mapped - 1)
            centre = complex(lane_of(x, crater), lane_of(y, crater))
            budget -= _mark(terrain, centre, lane_of(radius, crater), sun, knows_depth, risk, failed)


@inlined
def _mark(
    terrain: TerrainMap,
    centre: complex,
    radius: float,
    sun: complex,
    knows_depth: bool,
    risk: np.ndarray,
    failed: np.ndarray,
) -> int:
    """Return how many cells were visited."""
    grid = terrain.grid[0]
    is_carried = radius > grid["radius"] and not grid["is_measured"]  # Shading recovers the sides of a smaller one.
    reach, (row, column) = radius + (0.5 * grid["radius"] if is_carried else 0.0), cell_of(centre)
    top, bottom, left, right = grown((row, row + 1, column, column + 1), int(reach + 0.5), 0, len(risk))
    view, side = load_window(grid["view"]), len(risk)
    for row in range(max(top, view[0]), min(bottom, view[1])):
        for column in range(max(left - left % WIDE, view[2]), min(right, view[3]), WIDE):
            at, squares = row * side + column, squared_distances(centre, row, column)
            why = load(failed, at)
            if is_carried:
                distance = sqrt(squares)
                east, north = distance * sun.real, distance * sun.imag
                near, is_near_mapped = cells_at(side, centre.real + east, centre.imag + north)
                far, is_far_mapped = cells_at(side, centre.real - east, centre.imag - north)
                is_wall = (distance <= reach) & is_near_mapped & is_far_mapped
                # What only one wall has is not the crater's.
                shared = where(is_wall, minimum(gather(risk, 0, near), gather(risk, 0, far)), 0)
                store(risk, at, maximum(load(risk, at), shared))
                why |= where(is_wall, gather(failed, 0, near) & gather(failed, 0, far) & (SLOPE | RELIEF), 0)
            is_named = (squares <= radius * radius) & ((why != 0) | (not knows_depth))
            store(failed, at, where(is_named, why | CRATER, why))
    return (bottom - top) * (right - left)
