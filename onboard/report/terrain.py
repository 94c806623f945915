"""The terrain map as users read it: whole from Python, and a row at a time from C."""

import math
from dataclasses import dataclass, field

import numpy as np

from onboard.compiled import f32, inlined, kernel
from onboard.report.outputs import Extent
from onboard.terrain.outputs import BUMP_ABOVE_RELIEF, HIDDEN, UNMEASURED, TerrainMap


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


@inlined
def write_extent(terrain: TerrainMap, extent: Extent) -> None:
    """It is not valid if the frame has no place on the map, or the map has no scale."""
    grid, camera = terrain.grid[0], terrain.pose[0]["position"]
    cell_m, (top, bottom, left, right) = grid["cell_m"], grid["mapped"]
    extent["is_valid"], extent["is_measured"] = grid["is_placed"] and cell_m > 0 and bottom > top, grid["is_measured"]
    extent["cell_m"], extent["rows"], extent["columns"] = cell_m, bottom - top, right - left
    extent["offset_west_m"] = (left - 0.5 - camera[0]) * cell_m
    extent["offset_north_m"] = (bottom - 0.5 - camera[1]) * cell_m
    extent["west_m"] = grid["position_m"].real + extent["offset_west_m"]
    extent["north_m"] = grid["position_m"].imag + extent["offset_north_m"]


@kernel
def read_terrain_row(terrain: TerrainMap, from_north: int, out: np.ndarray) -> None:
    """A row of `Terrain.heights_m`, and under it the same of `sigma_m`."""
    grid = terrain.grid[0]
    is_measured, cell_m, (_, bottom, left, right) = grid["is_measured"], f32(grid["cell_m"]), grid["mapped"]
    row, zero_cells = bottom - 1 - from_north, f32(grid["up_below"] if is_measured else 0.0)
    for column in range(left, right):
        height = terrain.relief[row, column] + f32(BUMP_ABOVE_RELIEF) * max(terrain.bump[row, column], f32(0))
        sigma_m = np.sqrt(terrain.variance[row, column]) * cell_m if is_measured else math.inf
        is_unknown = terrain.ground[row, column] & (HIDDEN | (UNMEASURED if is_measured else 0))
        out[0, column - left] = math.nan if is_unknown else (height - zero_cells) * cell_m
        out[1, column - left] = math.nan if is_unknown else sigma_m
