"""Removes the brightness that a slope gains by facing the radar (Sun et al., section 3.3)."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sim.common.errors import InputError
from sim.formats.grids import Grid
from sim.formats.rasters import Raster, Window
from survey.resampling import mapped
from survey.slope import grades

_BINS = 90  # of one degree
_FEWEST_PX = 50


@dataclass(frozen=True)
class Geometry:
    grid: Grid
    elevation: Raster
    look_azimuth_deg: float  # the way the beam travels, clockwise from image up
    incidence_deg: float  # on level ground

    def local_incidence_deg(self, window: Window) -> np.ndarray:
        """NaN without heights, and where the ground faces away from the radar."""
        to_elevation = functools.partial(self.grid.to_pixels_of, self.elevation.grid)
        across, down = grades(lambda around: self.elevation.sample(*mapped(to_elevation, around)), self.grid, window)
        look, incidence = math.radians(self.look_azimuth_deg), math.radians(self.incidence_deg)
        range_slope = across * math.sin(look) - down * math.cos(look)
        cosines = (math.cos(incidence) + range_slope * math.sin(incidence)) / np.sqrt(1 + across**2 + down**2)
        return np.degrees(np.arccos(np.where(cosines > 0, cosines.clip(0, 1), np.nan)))


@dataclass(frozen=True)
class Trend:
    """The image's own mean of each Stokes parameter at each local incidence."""

    angles_deg: np.ndarray
    means: np.ndarray
    level_deg: float

    @classmethod
    def measured(cls, geometry: Geometry, tiles: Iterable[tuple[Window, np.ndarray]]) -> "Trend":
        sums = np.zeros(1)
        for window, stokes in tiles:
            angles_deg = geometry.local_incidence_deg(window)
            is_known = np.isfinite(angles_deg + stokes[0])
            bins = angles_deg[is_known].astype(int).clip(0, _BINS - 1)
            layers = (np.ones_like(angles_deg), angles_deg, *stokes)
            sums = sums + np.array([np.bincount(bins, layer[is_known], _BINS) for layer in layers])
        sums = sums[:, sums[0] >= _FEWEST_PX]
        if not sums.size:
            raise InputError(f"{geometry.elevation.path}: it has no heights under the radar image")
        return cls(sums[1] / sums[0], sums[2:] / sums[0], geometry.incidence_deg)

    def removed(self, stokes: np.ndarray, angles_deg: np.ndarray) -> np.ndarray:
        """As on level ground. Speckle multiplies, so power is scaled; the others shift as shares of that power."""

        def excess(curve: np.ndarray) -> np.ndarray:
            return np.interp(angles_deg, self.angles_deg, curve) - np.interp(self.level_deg, self.angles_deg, curve)

        power = np.where(np.isnan(angles_deg), np.nan, stokes[0] * np.exp(-excess(np.log(self.means[0]))))
        shares = [
            band / stokes[0] - excess(mean / self.means[0]) for band, mean in zip(stokes, self.means, strict=True)
        ]
        return (power * np.array(shares)).astype(np.float32)
