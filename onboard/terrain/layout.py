"""Where the grid lies on the track, and how wide its cells are."""

import math

import numpy as np

from onboard.common.lander import LanderRecord
from onboard.common.plane import times
from onboard.common.pose import Pose, below, plane_up, set_pose
from onboard.common.space import store3
from onboard.common.window import Window, grown, joined, load_window, store_window
from onboard.compiled import inlined, kernel
from onboard.image.outputs import TILE_PX, Inspection
from onboard.terrain import tunables
from onboard.terrain.layers import Layers, refine, scroll, wipe
from onboard.terrain.multigrid import BLOCK_CELLS
from onboard.terrain.outputs import LARGEST_RADIUS_CELLS, Grid, TerrainMap

KEPT, REFINED, LAID_ANEW = range(3)
_SLACK_CELLS = BLOCK_CELLS + 4  # The grid scrolls by whole blocks.
assert tunables.FINEST_RADIUS_CELLS / tunables.REFINE_RATIO <= LARGEST_RADIUS_CELLS


@inlined
def finest_cell_m(lander: LanderRecord) -> float:
    radius_m = lander["footprint_m"] / 2
    wanted_m = min(radius_m / tunables.RADIUS_CELLS, lander["obstacle_limit_m"] / tunables.OBSTACLE_CELLS)
    return max(wanted_m, radius_m / tunables.FINEST_RADIUS_CELLS)


def side_for(width: int, height: int, lander: LanderRecord) -> int:
    """The grid's side in cells. It holds the frame, and the footprint with its margin."""
    cell_m = finest_cell_m(lander)
    least = (lander["footprint_m"] + 2 * lander["margin_m"]) / cell_m + 2 * _SLACK_CELLS
    if least > tunables.LARGEST_SIDE:
        most_m = ((tunables.LARGEST_SIDE - 2 * _SLACK_CELLS) * cell_m - lander["footprint_m"]) / 2
        raise ValueError(f"position_margin_m must be at most {most_m:.3g} for this lander, not {lander['margin_m']:g}")
    side = min(max(max(width, height) / tunables.PX_PER_SIDE, tunables.SMALLEST_SIDE, least), tunables.LARGEST_SIDE)
    return math.ceil(side / BLOCK_CELLS) * BLOCK_CELLS


@kernel
def lay_out(
    lander: LanderRecord,
    seen: Inspection,
    corners: np.ndarray,
    pose: Pose,
    per_view: float,
    metres: float,
    is_new: bool,
    layers: Layers,
    terrain: TerrainMap,
) -> int:
    """Fit the grid to the ground that is seen best: all of it from above, the foreground in a tilted view.

    `pose` and the tiles' `corners` are on the track. Its unit is `metres` long, or NaN, and a unit of the view is
    `per_view` of it. Return what became of the grid.
    """
    grid, side, finest = terrain.grid[0], len(terrain.ground), seen.evidence[0]["finest_gsd_m"] * per_view
    is_near = finest * metres <= lander["coarsest_gsd_m"]
    coarsest = min(1.5 * lander["coarsest_gsd_m"] / metres, 8 * finest) if is_near else 5 * finest
    low, high, area = _extent(corners, seen.tiles, per_view, coarsest)
    span = max((high - low).real, (high - low).imag)
    cell = finest * (tunables.NEAR_CELL_PX if is_near else tunables.FAR_CELL_PX)
    cell = max(
        cell, math.sqrt(area / (tunables.NEAR_CELLS if is_near else tunables.FAR_CELLS)), span / (side - _SLACK_CELLS)
    )
    least = finest_cell_m(lander) / metres
    is_finest = cell <= least
    cell = least if is_finest else cell
    widest = lander["footprint_m"] / 2 / tunables.COARSEST_RADIUS_CELLS / metres if is_near else math.inf
    cell = min(cell, widest)

    outcome, ratio = KEPT, cell / grid["cell"]
    if is_new or not ratio <= tunables.COARSEN_RATIO or grid["cell"] < least * tunables.REFINE_RATIO:
        outcome = LAID_ANEW
    elif ratio < (tunables.LAST_REFINE_RATIO if is_finest else tunables.REFINE_RATIO) or grid["cell"] > 1.05 * widest:
        outcome = REFINED if area > 0 else KEPT
    middle = times(low + high, 0.5) if area > 0 else below(pose)
    origin = middle - (side - 1) / 2 * cell * (1 + 1j)
    grid["is_moved"] = outcome != KEPT or (area > 0 and _follow(low, high, layers, terrain))
    if outcome == LAID_ANEW:
        wipe(layers, terrain, load_window(grid["mapped"]))
        grid["datum"] = plane_up(pose, middle)
    elif outcome == REFINED:
        corner = times(origin - grid["origin"], 1 / grid["cell"])
        refine(layers, terrain, _window(low - origin, high - origin, cell, side), corner, ratio)
    if outcome != KEPT:
        grid["origin"], grid["cell"] = origin, cell
        store_window(grid["mapped"], (0, 0, 0, 0))

    view = _window(low - grid["origin"], high - grid["origin"], grid["cell"], side) if area > 0 else (0, 0, 0, 0)
    store_window(grid["mapped"], joined(load_window(grid["mapped"]), view))
    last = load_window(grid["mapped"] if grid["is_moved"] else grid["view"])
    store_window(grid["changed"], joined(last, view))
    store_window(grid["view"], view)
    grid["is_full"] = is_near and span > side * grid["cell"]
    _scale_lander(lander, metres, grid)
    return outcome


@inlined
def _extent(corners: np.ndarray, tiles: np.ndarray, per_view: float, coarsest: float) -> tuple[complex, complex, float]:
    """The south-west and north-east corners of the tiles that are fine enough, and their area."""
    area = 0.0
    west = south = math.inf
    east = north = -math.inf
    for row in range(tiles.shape[0]):
        for column in range(tiles.shape[1]):
            gsd = tiles[row, column]["gsd_m"] * per_view
            if tiles[row, column]["is_ground"] and gsd <= coarsest:
                area += (TILE_PX * gsd) ** 2
                for corner in range(4):
                    place = corners[row + corner // 2, column + corner % 2]
                    if math.isfinite(place.real):
                        west, east = min(west, place.real), max(east, place.real)
                        south, north = min(south, place.imag), max(north, place.imag)
    return (complex(west, south), complex(east, north), area) if west <= east else (0j, 0j, 0.0)


@inlined
def _window(low: complex, high: complex, cell: float, side: int) -> Window:
    """The whole blocks around a box, with a cell to spare."""
    top, bottom = _block(low.imag / cell - 1, side), _block(high.imag / cell + 1, side) + BLOCK_CELLS
    left, right = _block(low.real / cell - 1, side), _block(high.real / cell + 1, side) + BLOCK_CELLS
    return grown((top, bottom, left, right), 0, 0, side)


@inlined
def _block(cells: float, side: int) -> int:
    return math.floor(min(max(cells, -2.0 * side), 3.0 * side) / BLOCK_CELLS) * BLOCK_CELLS


@kernel
def _follow(low: complex, high: complex, layers: Layers, terrain: TerrainMap) -> bool:
    """Scroll the grid if the box is leaving it, and return whether it did."""
    grid, side = terrain.grid[0], len(terrain.ground)
    first, last = times(low - grid["origin"], 1 / grid["cell"]), times(high - grid["origin"], 1 / grid["cell"])
    if min(first.real, first.imag) >= 1 and max(last.real, last.imag) <= side - 2:
        return False
    off_centre = times(first + last, 0.5) - (side - 1 - BLOCK_CELLS) / 2 * (1 + 1j)
    rows, columns = _block(off_centre.imag, side), _block(off_centre.real, side)
    if max(abs(rows), abs(columns)) >= side:
        wipe(layers, terrain, load_window(grid["mapped"]))
        store_window(grid["mapped"], (0, 0, 0, 0))
    elif rows or columns:
        scroll(layers, terrain, rows, columns)
    grid["origin"] += complex(columns, rows) * grid["cell"]
    return rows != 0 or columns != 0


@inlined
def _scale_lander(lander: LanderRecord, metres: float, grid: Grid) -> None:
    radius_m, cell_m = lander["footprint_m"] / 2, grid["cell"] * metres
    radius = max(radius_m / cell_m, tunables.COARSEST_RADIUS_CELLS) if cell_m > 0 else tunables.COARSEST_RADIUS_CELLS
    grid["cell_m"], grid["radius"], grid["obstacle"] = cell_m, radius, lander["obstacle_limit_m"] / radius_m * radius
    grid["margin"] = lander["margin_m"] / cell_m if cell_m > 0 else min(lander["margin_m"] / radius_m, 1.0) * radius


@kernel
def pose_in_cells(grid: Grid, pose: Pose, out: Pose) -> None:
    place = times(below(pose) - grid["origin"], 1 / grid["cell"])
    set_pose(out, pose["rotation"], pose["height"] / grid["cell"], pose["gradient"])
    store3(out["position"], (place.real, place.imag, (pose["position"][2] - grid["datum"]) / grid["cell"]))
