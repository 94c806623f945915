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
from onboard.common.plane import length, squared
from onboard.common.pose import below
from onboard.common.window import load_window
from onboard.compiled import inlined, kernel, u8, u16
from onboard.hazard.outputs import AT_LIMIT, CLEARED, POSSIBLE, HazardMap
from onboard.image.outputs import TILE_PX, Inspection, tile_at
from onboard.site import tunables
from onboard.site.outputs import Candidate
from onboard.site.tunables import REGIONS
from onboard.terrain.outputs import OUT_OF_VIEW, Grid, TerrainMap

# What this frame's places are judged by. Lengths are in cells.
AIM = np.dtype([("place", "c16"), ("pull", "f8"), ("ample_clearance", "f8"), ("reach", "f8")])
Aim = NewType("Aim", np.void)
REGION = np.dtype([("merit", "f8"), ("place", "c16")])


class Shortlist(NamedTuple):
    clearance: np.ndarray  # flat, for the rows and columns of the view's window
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
    (top, bottom, left, right), best = load_window(grid["view"]), u8(0)
    for row in range(top, bottom):
        standing, line = hazards.standing[row][left:right], clearance[(row - top) * (right - left) :]
        for cell in range(len(standing)):
            line[cell] = u16(FAR) if standing[cell] >= u8(least) else u16(0)
            best = max(best, standing[cell])
    if best >= least:
        spread_distances(clearance, bottom - top, right - left)
    return best >= least


@inlined
def clearance_at(clearance: np.ndarray, grid: Grid, row: int, column: int) -> float:
    """In cells; NaN outside the view's window. Ground beyond that is not counted on."""
    top, bottom, left, right = load_window(grid["view"])
    if not (top <= row < bottom and left <= column < right):
        return math.nan
    to_edge = min(row - top + 1, bottom - row, column - left + 1, right - column)
    return min(clearance[(row - top) * (right - left) + column - left] * (1 / PER_CELL), float(to_edge))


@inlined
def merit_of(aim: Aim, grid: Grid, clearance: float, risk: int, from_aim: float) -> float:
    per_cell = 0.5 / grid["radius"]
    room = min(clearance * per_cell, aim["ample_clearance"])
    cost = (risk + 4 * max(risk - tunables.COMFORTABLE_RISK, 0)) * (tunables.RISK_COST / AT_LIMIT)
    return room + 2 * min(room, tunables.CRAMPED) - cost - aim["pull"] * per_cell * from_aim


@kernel
def _search(own: Shortlist, aim: Aim, terrain: TerrainMap, hazards: HazardMap) -> bool:
    """Set each region's best merit and its place. Return whether any lies within reach."""
    grid, camera, is_any = terrain.grid[0], below(terrain.pose[0]), False
    top, bottom, left, right = load_window(grid["view"])
    for region in own.regions:
        region["merit"] = -math.inf
    width = (right - left) // REGIONS
    for row in range(top, bottom):
        line, ground, risk = own.clearance[(row - top) * (right - left) :], terrain.ground[row], hazards.risk[row]
        for part in range(REGIONS):
            region = own.regions[(row - top) * REGIONS // (bottom - top) * REGIONS + part]
            for cell in range(part * width, (part + 1) * width):
                column = left + cell
                if line[cell] == 0 or ground[column] & OUT_OF_VIEW:
                    continue
                if merit_of(aim, grid, line[cell] * (1 / PER_CELL), risk[column], 0.0) <= region["merit"]:
                    continue
                place, clearance = complex(column, row), clearance_at(own.clearance, grid, row, column)
                merit = merit_of(aim, grid, clearance, risk[column], length(place - aim["place"]))
                if merit > region["merit"] and length(place - camera) <= aim["reach"]:
                    region["merit"], region["place"], is_any = merit, place, True
    return is_any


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
