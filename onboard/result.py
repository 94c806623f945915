"""What the core makes of one frame."""

import copy
from dataclasses import dataclass

import numpy as np

from onboard.hazard.outputs import Site, Slope
from onboard.navigation.filter.outputs import Estimate
from onboard.navigation.outputs import Fix, Velocity
from onboard.report.terrain import Terrain


@dataclass(frozen=True, slots=True)
class Result:
    """Its arrays are views into the pipeline's buffers, valid until the next step. Keep `copy()` instead."""

    time_s: float | None
    status: tuple[str, ...]
    altitude_m: float | None  # as given, or from the map
    sun_azimuth_deg: float | None  # as given, or as estimated
    sun_confidence: float | None  # 0 to 1 for an estimate, else None
    craters: np.ndarray  # CRATER rows, best first
    rocks: np.ndarray  # ROCK rows
    hazard: np.ndarray  # uint8, height x width: the Hazard reasons at each pixel
    landable: np.ndarray  # uint8, height x width: 255 where the lander's centre is cleared
    site: Site | None
    slope: Slope | None
    rock_abundance: float | None
    fix: Fix | None
    velocity: Velocity | None
    terrain: Terrain | None = None  # None without a scale
    estimate: Estimate | None = None  # the filter's, at the exposure; None without an IMU, and until it has started

    @property
    def may_land(self) -> bool:
        """The site is cleared on measured heights, and no input that it rests on is in dispute."""
        return self.site is not None and not self.site.provisional and "slope_unmeasured" not in self.status

    def copy(self) -> "Result":
        return copy.deepcopy(self)
