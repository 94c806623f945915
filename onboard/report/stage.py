"""The report stage: gathers the statuses, names the craters' tracks, and decides `may_land`."""

import math

import numpy as np

from onboard.common.plane import NOWHERE
from onboard.compiled import inlined, kernel
from onboard.craters.outputs import CRATER, Craters
from onboard.geometry import View
from onboard.hazard.outputs import CLEARED, HazardStatus
from onboard.memory import Memory
from onboard.navigation.outputs import Navigation
from onboard.odometry.outputs import Motion
from onboard.report.outputs import EXTENT, SITE, SITES, SLOPE, SUMMARY, FrameReport, SiteRecord, SlopeRecord
from onboard.report.terrain import write_extent
from onboard.rocks.outputs import Rocks
from onboard.site.outputs import Candidate, Sites
from onboard.terrain.outputs import TerrainMap

_STATE_WORD = 1  # in `FLAG_SETS`
_SLOPE_UNMEASURED = HazardStatus.SLOPE_UNMEASURED.value


def build_report(craters: Craters, memory: Memory) -> FrameReport:
    return FrameReport(
        memory.take("report.summary", 1, SUMMARY),
        memory.take("report.sites", SITES, SITE),
        memory.take("report.slope", 1, SLOPE),
        memory.take("report.extent", 1, EXTENT),
        memory.take("report.craters", len(craters.table), CRATER),
    )


@kernel
def run_report(
    landers: np.ndarray,
    statuses: tuple[int, ...],
    mended: int,
    motions: np.ndarray,
    craters: Craters,
    navigation: Navigation,
    rocks: Rocks,
    terrain: TerrainMap,
    sites: Sites,
    out: FrameReport,
) -> None:
    """`statuses` are in the order of `FLAG_SETS`, and `mended` holds the state's flags that the filter made up for."""
    summary, view, decision = out.summary[0], navigation.views[0], sites.decision[0]
    for word in range(len(statuses)):
        summary["status"][word] = statuses[word] & ~(mended if word == _STATE_WORD else 0)
    summary["time_s"] = view["time_s"] if view["has_time"] else math.nan
    summary["altitude_m"] = view["height_m"] if view["has_altitude"] else math.nan
    summary["sun_azimuth_deg"] = _sun_azimuth_deg(craters.views[0])
    summary["sun_confidence"] = craters.sun[0]["confidence"] if craters.sun[0]["is_estimated"] else math.nan
    summary["craters"], summary["rocks"] = craters.count[0], rocks.count[0]
    summary["rock_abundance"] = rocks.abundance[0]
    for index in range(craters.count[0]):
        out.craters[index] = craters.table[index]
        out.craters[index]["track"] = navigation.track_ids[index] if index < len(navigation.track_ids) else -1
    summary["sites"] = min(decision["sites"], len(out.sites))
    for index in range(summary["sites"]):
        _write_site(sites.ranked[index], terrain.grid[0]["position_m"], out.sites[index])
    _write_slope(motions[0], landers[0]["attitude_sigma_rad"], out.slope[0])
    write_extent(terrain, out.extent[0])
    is_cleared = summary["sites"] > 0 and not out.sites[0]["provisional"]
    summary["may_land"] = is_cleared and not decision["status"] & _SLOPE_UNMEASURED


@inlined
def _sun_azimuth_deg(view: View) -> float:
    """Rounded, so that a given azimuth comes back as it was given."""
    azimuth_deg = math.degrees(math.atan2(view["sun_east"], view["sun_north"])) % 360
    return np.rint(azimuth_deg * 1e9) / 1e9 % 360 if view["has_sun_azimuth"] else math.nan


@inlined
def _write_site(candidate: Candidate, camera_m: complex, site: SiteRecord) -> None:
    has_scale = not math.isnan(candidate["offset_m"].real)
    offset_m = candidate["offset_m"] if has_scale else NOWHERE
    place_m = camera_m + offset_m if math.isfinite(camera_m.real) else NOWHERE
    site["x_px"], site["y_px"] = candidate["pixel"].real, candidate["pixel"].imag
    site["offset_east_m"], site["offset_north_m"] = offset_m.real, offset_m.imag
    site["east_m"], site["north_m"] = place_m.real, place_m.imag
    site["clearance_m"] = candidate["clearance_m"] if has_scale else math.nan
    site["unseen_rock_chance"] = candidate["chance"] if has_scale else math.nan
    site["provisional"] = not has_scale or candidate["standing"] != CLEARED


@inlined
def _write_slope(motion: Motion, attitude_sigma_rad: float, slope: SlopeRecord) -> None:
    """The odometry's mean plane, once it is measured."""
    gradient = motion["gradient"]
    variance = motion["gradient_sigma"] ** 2 + motion["level_sigma"] ** 2 + attitude_sigma_rad**2
    slope["is_valid"] = motion["has_gradient"] and motion["is_tracked"]
    slope["slope_deg"], slope["sigma_deg"] = math.degrees(math.atan(abs(gradient))), math.degrees(math.sqrt(variance))
    slope["downhill_azimuth_deg"] = math.degrees(math.atan2(-gradient.real, -gradient.imag)) % 360
