"""The best places in view.

A place's merit is its clearance, less its risk, its chance of an unseen rock and its distance from the target. Cleared
ground always comes before ground that is only possible.
"""

import math
from typing import NamedTuple, NewType

import numpy as np

from onboard.common.abundance import unseen_rock_chance
from onboard.common.distance import FAR, PER_CELL, spread_distances
from onboard.common.lander import LanderRecord
from onboard.common.lanes import Lanes, bits, largest, maximum, minimum, sqrt, store, where
from onboard.common.plane import length, squared
from onboard.common.pose import below
from onboard.common.wide import WIDE, floats, load, steps
from onboard.common.window import load_window
from onboard.compiled import inlined, kernel, u64
from onboard.hazard.outputs import AT_LIMIT, CLEARED, POSSIBLE, HazardMap
from onboard.image.outputs import TILE_PX, Inspection, tile_at
from onboard.site import tunables
from onboard.site.outputs import Candidate
from onboard.site.tunables import REGIONS
from onboard.terrain.outputs import OUT_OF_VIEW, Grid, TerrainMap, squared_distances

# What this frame's places are ranked by. Lengths are in cells.
AIM = np.dtype([("place", "c16"), ("pull", "f8"), ("ample_clearance", "f8"), ("reach", "f8")])
Aim = NewType("Aim", np.void)
REGION = np.dtype([("merit", "f8"), ("place", "c16")])
_MERIT, _ROW = range(2)


class Shortlist(NamedTuple):
    clearance: np.ndarray  # flat, for the rows and columns of the view's window
    columns: np.ndarray  # each column's best merit in a row of regions, and its row
    regions: np.ndarray
    found: np.ndarray


@kernel
def find_places(own: Shortlist, aim: Aim, terrain: TerrainMap, hazards: HazardMap) -> int:
    """Fill `found` with the best places a footprint or more apart, and return how many."""
    for standing in (CLEARED, POSSIBLE):
        if _measure_clearance(terrain.grid[0], hazards, standing, own.clearance) and _search(
            own, aim, terrain, hazards
        ):
            return _pick(own, terrain.grid[0], hazards)
    return 0


@kernel
def _measure_clearance(grid: Grid, hazards: HazardMap, least: int, clearance: np.ndarray) -> bool:
    (top, bottom, left, right), side, found = load_window(grid["view"]), len(hazards.standing), 0
    for row in range(top, bottom):
        for cell in range(0, right - left, WIDE):
            is_open = load(hazards.standing, row * side + left + cell) >= least
            store(clearance, (row - top) * (right - left) + cell, where(is_open, FAR, 0))
            found |= bits(is_open)
    if found:
        spread_distances(clearance, bottom - top, right - left)
    return found != 0


@inlined
def clearance_at(clearance: np.ndarray, grid: Grid, row: int, column: int) -> float:
    """In cells; NaN outside the view's window. Ground beyond that is not counted on."""
    top, bottom, left, right = load_window(grid["view"])
    if not (top <= row < bottom and left <= column < right):
        return math.nan
    to_edge = min(row - top + 1, bottom - row, column - left + 1, right - column)
    return min(clearance[(row - top) * (right - left) + column - left] * (1 / PER_CELL), float(to_edge))


@inlined
def merits_of(aim: Aim, grid: Grid, clearance: Lanes, risk: Lanes, from_aim: Lanes) -> Lanes:
    per_cell = 0.5 / grid["radius"]
    room = minimum(clearance * per_cell, aim["ample_clearance"])
    cost = (risk + 4 * maximum(risk - tunables.COMFORTABLE_RISK, 0)) * (tunables.RISK_COST / AT_LIMIT)
    return room + 2 * minimum(room, tunables.CRAMPED) - cost - aim["pull"] * per_cell * from_aim


@inlined
def merit_of(aim: Aim, grid: Grid, clearance: float, risk: int, from_aim: float) -> float:
    return largest(merits_of(aim, grid, floats(clearance), floats(risk), floats(from_aim)))


@kernel
def _search(own: Shortlist, aim: Aim, terrain: TerrainMap, hazards: HazardMap) -> bool:
    """Set each region's best merit and its place. Return whether any lies within reach."""
    top, bottom, left, right = load_window(terrain.grid[0]["view"])
    height, width, is_any = (bottom - top) // REGIONS, (right - left) // REGIONS, False
    for band in range(REGIONS):
        _search_columns(own, aim, terrain, hazards, top + band * height, height)
        for part in range(REGIONS):
            best = part * width
            for cell in range(best + 1, best + width):
                best = cell if own.columns[_MERIT, u64(cell)] > own.columns[_MERIT, u64(best)] else best
            region = own.regions[band * REGIONS + part]
            region["merit"], region["place"] = own.columns[_MERIT, best], complex(left + best, own.columns[_ROW, best])
            is_any |= region["merit"] > -math.inf
    return is_any


@inlined
def _search_columns(own: Shortlist, aim: Aim, terrain: TerrainMap, hazards: HazardMap, first: int, rows: int) -> None:
    grid, camera, side = terrain.grid[0], below(terrain.pose[0]), len(terrain.ground)
    top, bottom, left, right = load_window(grid["view"])
    for cell in range(0, right - left, WIDE):
        best, best_row, column = floats(-math.inf), floats(0), left + cell
        to_side = minimum(steps() + (cell + 1), right - column - steps())
        for row in range(first, first + rows):
            room, at = load(own.clearance, (row - top) * (right - left) + cell), row * side + column
            is_open = (room > 0) & (load(terrain.ground, at) & OUT_OF_VIEW == 0)
            if not bits(is_open):
                continue
            clearance = minimum(floats(room) * (1 / PER_CELL), minimum(to_side, min(row - top + 1, bottom - row)))
            from_aim = sqrt(squared_distances(aim["place"], row, column))
            merit = merits_of(aim, grid, clearance, floats(load(hazards.risk, at)), from_aim)
            is_best = is_open & (merit > best) & (squared_distances(camera, row, column) <= aim["reach"] ** 2)
            best, best_row = where(is_best, merit, best), where(is_best, row, best_row)
        store(own.columns[_MERIT], cell, best)
        store(own.columns[_ROW], cell, best_row)


@inlined
def _pick(own: Shortlist, grid: Grid, hazards: HazardMap) -> int:
    count, regions = 0, own.regions
    for _ in range(len(regions)):
        best = 0
        for index in range(len(regions)):
            best = index if regions[index]["merit"] > regions[best]["merit"] else best
        merit, place = regions[best]["merit"], regions[best]["place"]
        if merit == -math.inf or count == tunables.SHORTLIST:
            break
        regions[best]["merit"], is_apart = -math.inf, True
        for index in range(count):
            is_apart &= are_apart(grid, place, own.found[index]["place"])
        if is_apart:
            site, row, column = own.found[count], int(place.imag), int(place.real)
            site["place"], site["merit"], site["standing"] = place, merit, hazards.standing[row, column]
            site["clearance_m"] = max(clearance_at(own.clearance, grid, row, column) - 0.5, 0.0) * grid["cell_m"]
            count += 1
    return count


@inlined
def are_apart(grid: Grid, first: complex, second: complex) -> bool:
    return length(first - second) >= 2 * grid["radius"]


@kernel
def charge_for_rocks(
    lander: LanderRecord, rocks: np.ndarray, abundance: float, seen: Inspection, grid: Grid, site: Candidate
) -> None:
    """Set a site's chance of an unseen rock, and lower its merit. They gather where the seen ones do."""
    pixel, site["chance"] = site["pixel"], math.nan
    if not (abundance >= 0 and abs(pixel.real) + abs(pixel.imag) < 1e9 and math.isfinite(site["offset_m"].real)):
        return
    tile = tile_at(seen.tiles, pixel)
    gsd_m = tile["gsd_m"] if tile["is_ground"] else seen.evidence[0]["finest_gsd_m"]
    reach_px, near = tunables.NEIGHBOURHOOD_FOOTPRINTS * 2 * grid["radius"] * grid["cell_m"] / gsd_m, 0
    for index in range(len(rocks)):
        near += squared(complex(rocks[index]["x_px"], rocks[index]["y_px"]) - pixel) < reach_px**2
    expected = len(rocks) * min(math.pi * reach_px**2 / (seen.tiles.size * TILE_PX**2), 1.0)
    site["chance"] = unseen_rock_chance(lander, min(abundance * (near + 2) / (expected + 2), 1.0), gsd_m)
    site["merit"] -= tunables.CHANCE_COST * site["chance"]
