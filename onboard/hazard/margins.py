"""How much of each limit is kept back for what the terrain map may have missed.

Margins are shares of the limits. `perilune calibrate hazard` fits them. *Light* is the tangent of the
Sun's elevation, *rocking* is how far the lowest plane of the pads lies below their mean one, and *sigma* is the mean
at the pads; the last two are shares of the obstacle limit.
"""

import dataclasses
from dataclasses import dataclass
from typing import NewType

import numpy as np

from onboard.limits import Settings, setting


@dataclass(frozen=True, kw_only=True)
class Margins(Settings):
    """On heights that parallax has measured."""

    tilt: float = setting(0.01, 0, 10)
    tilt_per_sigma: float = setting(0.17, 0, 10)
    tilt_per_obstacle: float = setting(0.0, 0, 10)  # A pad may stand on it.
    obstacle: float = setting(0.04, 0, 10)
    obstacle_per_light: float = setting(0.06, 0, 10)
    obstacle_per_sigma: float = setting(0.36, 0, 10)
    obstacle_per_blur: float = setting(0.4, 0, 10)  # of sigma past `tunables.SHARP_SIGMA`
    obstacle_per_gain: float = setting(0.06, 0, 10)  # of shading, past 1; a flat tone curve shortens shadows
    obstacle_per_rocking: float = setting(0.04, 0, 10)
    per_poor_light: float = setting(0.06, 0, 10)  # on both, as the Sun climbs past 45° or sinks below 15°
    sigmas: float = setting(0.93, 0, 10)  # by which each cell under the footprint is raised
    bump_share: float = setting(0.93, 0, 10)  # of a rock's estimated height, above the ground around it


@dataclass(frozen=True, kw_only=True)
class OneFrameMargins(Settings):
    """On heights from shading alone. They shape `landable` and the site while `slope_unmeasured` stands."""

    tilt: float = setting(0.14, 0, 10)
    tilt_per_light: float = setting(0.19, 0, 10)
    tilt_per_hollow: float = setting(0.1, 0, 10)  # A hollow has walls across the light too.
    obstacle: float = setting(0.31, 0, 10)
    obstacle_per_light: float = setting(0.0, 0, 10)
    obstacle_per_rocking: float = setting(0.06, 0, 10)
    obstacle_per_tilt: float = setting(0.22, 0, 10)
    obstacle_per_faintness: float = setting(2.166, 0, 100)  # Faint shading may be smooth ground, or haze.
    per_poor_light: float = setting(0.5, 0, 10)  # on both, as the Sun climbs past 45° or sinks below 15°
    per_obliquity: float = setting(0.3, 0, 10)  # on both; seen aslant, shading depends more on the reflectance law
    bump_share: float = setting(0.7, 0, 10)


_NAMES = dict.fromkeys(field.name for field in dataclasses.fields(Margins) + dataclasses.fields(OneFrameMargins))
MARGINS = np.dtype([(name, "f8") for name in _NAMES])
MarginsRecord = NewType("MarginsRecord", np.void)


def margin_records(one_frame: OneFrameMargins, measured: Margins, caution: float) -> np.ndarray:
    """Two MARGINS, to be indexed by whether the map is measured."""
    records = np.zeros(2, MARGINS)
    for record, margins in zip(records, (vars(one_frame), vars(measured)), strict=True):
        for name, value in margins.items():
            record[name] = value if name == "bump_share" else caution * value
    return records
