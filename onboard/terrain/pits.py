"""Small craters, into which a pad can drop.

They are too narrow for the surface to show their whole depth, and a shadow hides their floor altogether.
"""

import numpy as np

from onboard.common.lanes import bits, lane_of, lowest_bit, minimum, store, total, where
from onboard.common.wide import WIDE, floats, load
from onboard.common.window import grown, load_window
from onboard.compiled import inlined, kernel
from onboard.terrain import tunables
from onboard.terrain.layers import DARK
from onboard.terrain.outputs import OUT_OF_VIEW, TerrainMap, cell_of, cells_at, locate_craters, squared_distances


@kernel
def deepen_craters(craters: np.ndarray, shade: np.ndarray, terrain: TerrainMap) -> None:
    """Note the depth that the relief lacks as a bump below zero, where earlier frames' also lie, and take it off."""
    for first in range(0, len(craters), WIDE):
        x, y, radius = locate_craters(terrain, craters, first)
        pits = bits((radius > tunables.SMALLEST_PIT) & (radius < tunables.WIDEST_PIT) & cells_at(len(shade), x, y)[1])
        while pits:
            pit, pits = lowest_bit(pits), pits & (pits - 1)
            _deepen(complex(lane_of(x, pit), lane_of(y, pit)), lane_of(radius, pit), shade, terrain)
    (top, bottom, left, right), side = load_window(terrain.grid[0]["view"]), len(shade)
    for row in range(top, bottom):
        for at in range(row * side + left, row * side + right, WIDE):
            store(terrain.relief, at, load(terrain.relief, at) + minimum(load(terrain.bump, at), 0))


@inlined
def _deepen(centre: complex, radius: float, shade: np.ndarray, terrain: TerrainMap) -> None:
    (row, column), side, reach = cell_of(centre), len(shade), int(radius + 1.5)
    top, bottom, left, _ = grown((row, row + 1, column, column + 1), reach, 0, side)
    left = min(left, side - WIDE)  # The widest pit spans fewer cells.
    rim = rim_cells = floor = floor_cells = dark = inside = floats(0)
    for row in range(top, bottom):
        at, squares = row * side + left, squared_distances(centre, row, left)
        is_near, relief, one = squares < (radius + 1) ** 2, load(terrain.relief, at), floats(1)
        if bits(is_near & (load(terrain.ground, at) & OUT_OF_VIEW != 0)):
            return
        is_rim, is_floor = is_near & (squares > (radius - 0.3) ** 2), squares < max(radius / 2, 0.75) ** 2
        rim, rim_cells = rim + where(is_rim, relief, 0), rim_cells + where(is_rim, one, 0)
        floor, floor_cells = floor + where(is_floor, relief, 0), floor_cells + where(is_floor, one, 0)
        counted = where(squares < radius**2, one, 0)
        dark, inside = dark + where(load(shade, at) == DARK, counted, 0), inside + counted
    shown = max(total(rim) / total(rim_cells) - total(floor) / total(floor_cells), 0.0)
    shaded_share = min(total(dark) / (total(inside) * tunables.SHADED_PIT_SHARE), 1.0)
    missing = max(shown * tunables.PIT_BLUR / radius, tunables.SHADED_PIT_DEPTH * 2 * radius * shaded_share - shown)
    for row in range(top, bottom):
        height = missing * (squared_distances(centre, row, left) * (1 / radius**2) - 1)
        bump = load(terrain.bump, row * side + left)
        store(terrain.bump, row * side + left, where(bump <= 0, minimum(height, bump), bump))
