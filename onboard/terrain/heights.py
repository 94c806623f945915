"""The terrain map as users read it."""

from dataclasses import dataclass, field

import numpy as np

from onboard.terrain.outputs import HIDDEN, UNMEASURED
from onboard.terrain.tunables import BUMP_ABOVE_RELIEF


@dataclass(frozen=True, slots=True, eq=False)
class Terrain:
    """Heights on square cells, north up: row 0 is the northern edge. Each array is made when it is asked for."""

    cell_m: float
    offset_west_m: float  # the outer edges of the first cell, east and north of the point below the camera
    offset_north_m: float
    west_m: float | None  # the same in the site frame, when the camera's position is known
    north_m: float | None
    is_measured: bool  # by parallax. If not, the heights are from shading, on ground taken as level across the light.
    _zero_cells: float = field(repr=False)
    _ground: np.ndarray = field(repr=False)
    _relief: np.ndarray = field(repr=False)
    _bump: np.ndarray = field(repr=False)
    _variance: np.ndarray = field(repr=False)

    @property
    def heights_m(self) -> np.ndarray:
        """Above the ground straight below the camera, rocks included. NaN on ground never seen, or never measured."""
        heights = self._relief + BUMP_ABOVE_RELIEF * np.maximum(self._bump, 0) - self._zero_cells
        return self._known(heights * self.cell_m)

    @property
    def sigma_m(self) -> np.ndarray:
        """One standard deviation of each height, against its surroundings. Infinite if the map is not measured."""
        sigma_m = np.sqrt(self._variance) * self.cell_m
        return self._known(sigma_m if self.is_measured else np.full_like(sigma_m, np.inf))

    def _known(self, values: np.ndarray) -> np.ndarray:
        is_unknown = self._ground & (HIDDEN | (UNMEASURED if self.is_measured else 0)) != 0
        return np.where(is_unknown, np.float32(np.nan), values.astype(np.float32))[::-1].copy()
