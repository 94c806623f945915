"""Small craters, into which a pad can drop.

They are too narrow for the surface to show their whole depth, and a shadow hides their floor altogether.
"""

import numpy as np

from onboard.common.lanes import (
    LANES,
    bits,
    floats,
    load,
    minimum,
    sqrt,
    store,
    total,
    where,
)
from onboard.common.window import grown, load_window
from onboard.compiled import inlined, kernel
from onboard.terrain import tunables
from onboard.terrain.layers import DARK
from onboard.terrain.outputs import (
    OUT_OF_VIEW,
    TerrainMap,
    cell_of,
    is_on_grid,
    locate_object,
    squared_distances,
)


@kernel
def deepen_craters(craters: np.ndarray, shade: np.ndarray, terrain: TerrainMap) -> None:
    """Note the depth that the relief lacks as a bump below zero, where earlier frames' also lie, and take it off."""
    for index in range(len(craters)):
        centre, cells_per_px = locate_object(terrain, complex(craters[index]["x_px"], craters[index]["y_px"]))
        radius = craters[index]["major_px"] / 2 * cells_per_px
        if tunables.SMALLEST_PIT < radius < tunables.WIDEST_PIT and is_on_grid(shade, centre):
            _deepen(centre, radius, shade, terrain)
    (top, bottom, left, right), side = load_window(terrain.grid[0]["view"]), len(shade)
    for row in range(top, bottom):
        for at in range(row * side + left, row * side + right, LANES):
            store(terrain.relief, at, load(terrain.relief, at) + minimum(load(terrain.bump, at), 0))


@inlined
def _deepen(centre: complex, radius: float, shade: np.ndarray, terrain: TerrainMap) -> None:
    (row, column), side, reach = cell_of(centre), len(shade), int(radius + 1.5)
    top, bottom, left, right = grown((row, row + 1, column, column + 1), reach, 0, side)
    left = min(left, side - 2 * LANES)  # The widest pit spans fewer cells.
    rim = rim_cells = floor = floor_cells = dark = inside = floats(0)
    for column in range(left, right, LANES):
        for row in range(top, bottom):
            at, out = row * side + column, sqrt(squared_distances(centre, row, column))
            if bits((out < radius + 1) & (load(terrain.ground, at) & OUT_OF_VIEW != 0)):
                return
            relief, one = load(terrain.relief, at), floats(1)
            is_rim, is_floor = (out > radius - 0.3) & (out < radius + 1), out < max(radius / 2, 0.75)
            rim, rim_cells = rim + where(is_rim, relief, 0), rim_cells + where(is_rim, one, 0)
            floor, floor_cells = floor + where(is_floor, relief, 0), floor_cells + where(is_floor, one, 0)
            counted = where(out < radius, one, 0)
            dark, inside = dark + where(load(shade, at) == DARK, counted, 0), inside + counted
    shown = max(total(rim) / total(rim_cells) - total(floor) / total(floor_cells), 0.0)
    shaded_share = min(total(dark) / (total(inside) * tunables.SHADED_PIT_SHARE), 1.0)
    missing = max(shown * tunables.PIT_BLUR / radius, tunables.SHADED_PIT_DEPTH * 2 * radius * shaded_share - shown)
    for column in range(left, right, LANES):
        for row in range(top, bottom):
            height = missing * (squared_distances(centre, row, column) * (1 / radius**2) - 1)
            bump = load(terrain.bump, row * side + column)
            store(terrain.bump, row * side + column, where(bump <= 0, minimum(height, bump), bump))
