"""The site stage: choose a site, keep to it, and raise the statuses that `Result.may_land` reads.

A site is given up at once when it proves unsafe, or is no longer cleared while another is. Otherwise a rival must be
clearly better for several frames. A vehicle may be on its way down to a site when a hazard shows on it, so the site
that replaces it is provisional for that frame: `may_land` does not pass from a hazard to other ground without a break.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from onboard.common.plane import length, times
from onboard.common.pose import below
from onboard.compiled import inlined, kernel
from onboard.geometry import View
from onboard.hazard.outputs import (
    AT_LIMIT,
    CLEARED,
    POSSIBLE,
    RULED_OUT,
    UNKNOWN,
    Forbidden,
    HazardMap,
    HazardStatus,
    is_keep_out_unplaced,
)
from onboard.hazard.settings import HazardSettings
from onboard.image.outputs import BLIND, DUST, POOR_LIGHT, SHORT_SHADOWS, Inspection
from onboard.memory import Memory
from onboard.odometry.outputs import Odometry
from onboard.site import tunables
from onboard.site.holding import HELD, find_held, hold, place_in_frame, review_held
from onboard.site.outputs import CANDIDATE, DECISION, Candidate, Sites
from onboard.site.shortlist import AIM, REGION, Shortlist, are_apart, charge_for_rocks, find_places
from onboard.terrain.outputs import (
    DOUBTFUL,
    OUT_OF_VIEW,
    SHADOW,
    UNMEASURED,
    UNSEEN,
    Grid,
    TerrainMap,
    cell_of,
    disc_of_tile,
    is_on_grid,
)

PREFERENCES = np.dtype([("divert_range_m", "f8"), ("target_m", "c16"), ("target_pull", "f8"), ("switch_gain", "f8")])
_HELD = tunables.SHORTLIST  # its row among the candidates
_NO_SITE, _PROVISIONAL = HazardStatus.NO_SITE.value, HazardStatus.SITE_PROVISIONAL.value
_CHANGED, _REMEMBERED = HazardStatus.SITE_CHANGED.value, HazardStatus.SITE_REMEMBERED.value
_UNMEASURED, _TRACK_LOST = HazardStatus.SLOPE_UNMEASURED.value, HazardStatus.GROUND_TRACK_LOST.value
_KEEP_OUT_UNPLACED, _TARGET_UNPLACED = HazardStatus.KEEP_OUT_UNPLACED.value, HazardStatus.TARGET_UNPLACED.value
_FULL, _DISPUTED = HazardStatus.TERRAIN_FULL.value, HazardStatus.INPUT_DISPUTED.value
_SCALE_DISAGREES, _SHADING_DISAGREES = HazardStatus.SCALE_DISAGREES.value, HazardStatus.SHADING_DISAGREES.value


class SiteMemory(NamedTuple):
    preferences: np.ndarray  # one PREFERENCES; the target is NaN if there is none
    aim: np.ndarray  # one AIM
    held: np.ndarray  # one HELD
    shortlist: Shortlist


def build_site(settings: HazardSettings, terrain: TerrainMap, memory: Memory) -> tuple[SiteMemory, Sites]:
    east_m, north_m = settings.target_east_m, settings.target_north_m
    target_m = cmath.nan if east_m is None or north_m is None else complex(east_m, north_m)
    range_m = math.inf if settings.divert_range_m is None else settings.divert_range_m
    preferences = np.array([(range_m, target_m, settings.target_pull, settings.switch_gain)], PREFERENCES)
    shortlist = Shortlist(
        memory.take("site.clearance", terrain.ground.size, np.uint16),
        memory.take("site.columns", (2, len(terrain.ground)), np.float32),
        memory.take("site.regions", tunables.REGIONS**2, REGION),
        memory.take("site.candidates", tunables.SHORTLIST + 1, CANDIDATE),
    )
    records = (
        memory.hold("site.preferences", preferences),
        memory.take("site.aim", 1, AIM),
        memory.take("site.held", 1, HELD),
    )
    out = Sites(memory.take("site.decision", 1, DECISION), memory.take("site.ranked", tunables.SITES, CANDIDATE))
    return SiteMemory(*records, shortlist), out


def reset_site(own: SiteMemory) -> None:
    own.held["has_site"] = own.held["was_cleared"] = own.held["was_landable"] = own.held["outbid_frames"] = 0


@kernel
def run_site(
    own: SiteMemory,
    landers: np.ndarray,
    forbidden: Forbidden,
    views: np.ndarray,
    odometry: Odometry,
    rocks: np.ndarray,
    abundance: float,
    seen: Inspection,
    terrain: TerrainMap,
    hazards: HazardMap,
    out: Sites,
) -> None:
    """`abundance` is the rocks', or NaN."""
    view, held, grid, found, decision = views[0], own.held[0], terrain.grid[0], own.shortlist.found, out.decision[0]
    find_held(held, view, odometry, terrain, found[_HELD])
    held_at = found[_HELD]["place"]
    has_failed = held["was_cleared"] and is_on_grid(terrain.ground, held_at)
    has_failed = has_failed and hazards.standing[cell_of(held_at)] != CLEARED
    _take_aim(own, view, terrain, has_failed)
    count = find_places(own.shortlist, own.aim[0], terrain, hazards) if grid["is_placed"] else 0
    review_held(held, own.aim[0], own.shortlist.clearance, terrain, hazards, found[_HELD])
    for index in range(count):
        place_in_frame(view, terrain, found[index])
        charge_for_rocks(landers[0], rocks, abundance, seen, grid, found[index])
    charge_for_rocks(landers[0], rocks, abundance, seen, grid, found[_HELD])

    chosen = _choose(own, grid, count)
    status = _frame_status(own, forbidden, odometry, seen, grid)
    if chosen < 0:
        held["has_site"] &= not (grid["is_placed"] and odometry.motion[0]["is_tracked"])
        decision["sites"], status = 0, status | _NO_SITE
    else:
        status |= _site_status(seen, terrain, hazards, found[chosen])
        status |= _CHANGED if held["has_site"] and chosen != _HELD else 0
        hold(held, view, odometry, terrain, found[chosen], chosen != _HELD)
        decision["sites"] = _rank(grid, found[:count], found[chosen], out.ranked)
        if has_failed and held["was_landable"] and _has_hazard(hazards, held_at):
            out.ranked[0]["standing"], status = POSSIBLE, status | _PROVISIONAL
    decision["status"], held["was_landable"] = status, not status & (_NO_SITE | _PROVISIONAL | _UNMEASURED)


@inlined
def _has_hazard(hazards: HazardMap, place: complex) -> bool:
    """Of ground that is not cleared. If not, only ground within its position margin is too near a limit to call."""
    cell = cell_of(place)
    is_hidden = hazards.under[cell] & (SHADOW | UNSEEN | DOUBTFUL) != 0
    return is_hidden or hazards.reasons[cell] != UNKNOWN or hazards.risk[cell] > AT_LIMIT


@inlined
def _take_aim(own: SiteMemory, view: View, terrain: TerrainMap, has_failed: bool) -> None:
    aim, preferences, grid = own.aim[0], own.preferences[0], terrain.grid[0]
    to_target = times(preferences["target_m"] - grid["position_m"], 1 / grid["cell_m"])
    has_target = math.isfinite(to_target.real)
    aim["place"] = below(terrain.pose[0]) + (to_target if has_target else 0j)
    aim["pull"] = preferences["target_pull"] if has_target else tunables.IDLE_PULL
    aim["ample_clearance"] = 1.0 if has_target else math.inf
    aim["reach"] = preferences["divert_range_m"] / grid["cell_m"] if view["has_scale"] else math.inf
    if has_failed:
        aim["place"], aim["pull"] = own.shortlist.found[_HELD]["place"], tunables.RETREAT_PULL


@inlined
def _choose(own: SiteMemory, grid: Grid, count: int) -> int:
    """The row of the candidate that is to be the site, or -1."""
    held, found, best = own.held[0], own.shortlist.found, -1
    for index in range(count):
        best = index if best < 0 or found[index]["merit"] > found[best]["merit"] else best
    stays, is_outbid = found[_HELD]["standing"] != RULED_OUT, False
    if stays and best >= 0 and found[best]["standing"] != found[_HELD]["standing"]:
        stays = found[_HELD]["standing"] == CLEARED
    elif stays and best >= 0:
        divert = length(found[best]["place"] - found[_HELD]["place"]) / (2 * grid["radius"])
        needed = found[_HELD]["merit"] + own.preferences[0]["switch_gain"] + tunables.DIVERT_COST * divert
        is_outbid = found[best]["merit"] > needed
        stays = not is_outbid or held["outbid_frames"] < tunables.PATIENCE_FRAMES
    held["outbid_frames"] = held["outbid_frames"] + 1 if stays and is_outbid else 0
    return _HELD if stays else best


@inlined
def _rank(grid: Grid, others: np.ndarray, site: Candidate, ranked: np.ndarray) -> int:
    """The site, and the best of the others that lie apart from it. Return how many."""
    ranked[0] = site
    for listed in range(1, len(ranked)):
        best = -1
        for index in range(len(others)):
            is_free = True
            for earlier in range(listed):
                is_free &= are_apart(grid, others[index]["place"], ranked[earlier]["place"])
            if is_free and (best < 0 or others[index]["merit"] > others[best]["merit"]):
                best = index
        if best < 0:
            return listed
        ranked[listed] = others[best]
    return len(ranked)


@inlined
def _site_status(seen: Inspection, terrain: TerrainMap, hazards: HazardMap, site: Candidate) -> int:
    under = hazards.under[cell_of(site["place"])] if is_on_grid(terrain.ground, site["place"]) else 255
    status = (_PROVISIONAL if site["standing"] != CLEARED else 0) | (_UNMEASURED if under & UNMEASURED else 0)
    is_remembered = under & OUT_OF_VIEW != 0 or (site["standing"] == CLEARED and _is_hidden(seen, terrain, site))
    return status | (_REMEMBERED if is_remembered else 0)


@inlined
def _is_hidden(seen: Inspection, terrain: TerrainMap, site: Candidate) -> bool:
    """Whether dust, glare or a shadow lies over the footprint in this frame."""
    for row, column in np.ndindex(seen.tiles.shape):
        if seen.tiles[row, column]["faults"] & (BLIND | DUST):
            middle, radius = disc_of_tile(terrain, row, column)
            if length(middle - site["place"]) < max(radius, terrain.grid[0]["radius"]):
                return True
    return False


@inlined
def _frame_status(own: SiteMemory, forbidden: Forbidden, odometry: Odometry, seen: Inspection, grid: Grid) -> int:
    faults, is_measured = seen.evidence[0]["common_faults"], grid["is_placed"] and grid["is_measured"]
    status = faults & ~SHORT_SHADOWS | (POOR_LIGHT if faults & SHORT_SHADOWS and not is_measured else 0)
    has_unplaced_target = math.isfinite(own.preferences[0]["target_m"].real) and math.isnan(grid["position_m"].real)
    for flag, is_raised in (
        (_UNMEASURED, not is_measured),
        (_TRACK_LOST, odometry.motion[0]["is_lost"]),
        (_KEEP_OUT_UNPLACED, is_keep_out_unplaced(forbidden, grid)),
        (_TARGET_UNPLACED, has_unplaced_target),
        (_FULL, grid["is_placed"] and grid["is_full"]),
        (_DISPUTED, grid["is_disputed"]),
        (_SCALE_DISAGREES, grid["scale_disagrees"]),
        (_SHADING_DISAGREES, grid["shading_disagrees"]),
    ):
        status |= flag if is_raised else 0
    return status
