"""From what the lander's test measures to a cell's risk: the worse share of a limit, with its margin."""

from typing import NamedTuple

from onboard.common.lander import LanderRecord
from onboard.common.lanes import Lanes, integers, maximum, minimum, where
from onboard.compiled import f32, inlined, kernel
from onboard.hazard import tunables
from onboard.hazard.margins import MarginsRecord
from onboard.hazard.outputs import AT_LIMIT, RELIEF, SLOPE
from onboard.image.outputs import Evidence
from onboard.terrain.outputs import Grid


class Rates(NamedTuple):
    """The margins for one frame, as shares of the limits. Heights are in cells."""

    per_tilt: float  # the share of its limit that a unit takes
    per_height: float
    on_tilt: float  # the parts that are the same for every cell
    on_obstacle: float
    tilt_per_depth: float
    tilt_per_sigma: float
    tilt_per_obstacle: float
    obstacle_per_sigma: float
    obstacle_per_rocking: float
    obstacle_per_blur: float
    obstacle_per_tilt: float
    raised_per_sigma: float  # what the heights under the footprint already hold


@kernel
def rates_for(lander: LanderRecord, margins: MarginsRecord, evidence: Evidence, grid: Grid) -> Rates:
    light = min(evidence["tan_elevation"], 2.0)
    both = margins["per_poor_light"] * (max(light - 1, 0.0) + max(tunables.LOW_SUN / light - 1, 0.0) / 3)
    both += margins["per_obliquity"] * min(evidence["obliquity"], tunables.STEEPEST_OBLIQUITY)
    faintness = max(tunables.USUAL_SLOPE * (1 + light) - grid["mean_slope"], 0.0)
    whole_map = tunables.TILT_SIGMAS * grid["tilt_sigma"] / lander["slope_limit"] if grid["is_measured"] else 0.0
    on_obstacle = margins["obstacle"] + margins["obstacle_per_light"] * light
    on_obstacle += margins["obstacle_per_gain"] * max(grid["shading_gain"] - 1, 0.0)
    unshaded = min(max(2 - grid["shading_gain"] / tunables.BLIND_GAIN, 0.0), 1.0)  # Else shading shows the hollow.
    per_tilt, per_height = 1 / lander["slope_limit"], 1 / grid["obstacle"]
    return Rates(
        per_tilt=f32(per_tilt),
        per_height=f32(per_height),
        on_tilt=f32(margins["tilt"] + margins["tilt_per_light"] * light + whole_map + both),
        on_obstacle=f32(on_obstacle + margins["obstacle_per_faintness"] * faintness + both),
        tilt_per_depth=f32(margins["tilt_per_hollow"] / grid["radius"] * per_tilt),
        tilt_per_sigma=f32(margins["tilt_per_sigma"] * per_height),
        tilt_per_obstacle=f32(margins["tilt_per_obstacle"]),
        obstacle_per_sigma=f32(margins["obstacle_per_sigma"] * per_height),
        obstacle_per_rocking=f32(margins["obstacle_per_rocking"] * per_height),
        obstacle_per_blur=f32(margins["obstacle_per_blur"] * unshaded * per_height),
        obstacle_per_tilt=f32(margins["obstacle_per_tilt"]),
        raised_per_sigma=f32(margins["sigmas"] * per_height),
    )


@inlined
def rate(rates: Rates, tilt: Lanes, centre: Lanes, floor: Lanes, tallest: Lanes, sigma: Lanes) -> tuple[Lanes, Lanes]:
    """The risk, and SLOPE and RELIEF where a limit is passed even without its margin. NaN is the greatest risk."""
    tilt, obstacle = tilt * rates.per_tilt, (tallest - floor) * rates.per_height
    with_tilt = tilt + maximum(rates.on_tilt - rates.tilt_per_depth * centre, 0.5 * rates.on_tilt)
    with_tilt += rates.tilt_per_sigma * sigma + rates.tilt_per_obstacle * obstacle
    margin = rates.on_obstacle + rates.obstacle_per_sigma * sigma + rates.obstacle_per_rocking * (centre - floor)
    margin += rates.obstacle_per_blur * maximum(sigma - tunables.SHARP_SIGMA, 0) + rates.obstacle_per_tilt * tilt
    risk = maximum(minimum(maximum(with_tilt, obstacle + margin) * AT_LIMIT + 0.99, 255), 0)
    is_tall = obstacle - rates.raised_per_sigma * sigma > 1
    return integers(risk), where(tilt > 1, SLOPE, 0) | where(is_tall, RELIEF, 0)
