"""A step's records as a `Result`."""

import math
from typing import NamedTuple

import numpy as np

from onboard.hazard.outputs import HazardMap, Site, Slope
from onboard.navigation.filter.outputs import wrap_estimate
from onboard.navigation.outputs import Navigation
from onboard.navigation.report import wrap_fix, wrap_velocity
from onboard.report.outputs import FrameReport
from onboard.result import Result
from onboard.status import status_names_of
from onboard.terrain.heights import wrap_terrain
from onboard.terrain.outputs import TerrainMap


class Outputs(NamedTuple):
    """The outputs that a caller reads."""

    report: FrameReport
    rocks: np.ndarray
    navigation: Navigation
    estimate: np.ndarray
    terrain: TerrainMap
    hazards: HazardMap


def wrap_result(outputs: Outputs) -> Result:
    report = outputs.report
    *numbers, status, craters, rocks, sites, _ = report.summary.item(0)
    time_s, altitude_m, sun_azimuth_deg, sun_confidence, rock_abundance = map(_known, numbers)
    *angles_deg, has_slope = report.slope.item(0)
    return Result(
        time_s=time_s,
        status=status_names_of(status.tolist()),
        altitude_m=altitude_m,
        sun_azimuth_deg=sun_azimuth_deg,
        sun_confidence=sun_confidence,
        craters=report.craters[:craters],
        rocks=outputs.rocks[:rocks],
        hazard=outputs.hazards.pixel_reasons,
        landable=outputs.hazards.landable,
        site=_site(report.sites.item(0), *map(_site, report.sites[1:sites].tolist())) if sites else None,
        slope=Slope(*angles_deg) if has_slope else None,
        rock_abundance=rock_abundance,
        fix=wrap_fix(outputs.navigation),
        velocity=wrap_velocity(outputs.navigation),
        terrain=wrap_terrain(outputs.terrain),
        estimate=wrap_estimate(outputs.estimate[0]),
    )


def _site(row: tuple, *alternates: Site) -> Site:
    x_px, y_px, *numbers, provisional = row
    clearance_m, offset_east_m, offset_north_m, east_m, north_m, chance = map(_known, numbers)
    return Site(
        x_px, y_px, provisional, clearance_m, offset_east_m, offset_north_m, east_m, north_m, alternates, chance
    )


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
