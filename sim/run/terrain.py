"""terrain.tif: the last map of a run that was measured, or failing that the last of all."""

from pathlib import Path

import numpy as np

from onboard import Result
from onboard.report.terrain import Terrain
from sim.common.source import Frame
from sim.formats.geotiff import write_local_geotiff

TERRAIN_FILE = "terrain.tif"
VERSION = 1


class LastTerrain:
    def __init__(self) -> None:
        self._terrain: Terrain | None = None  # only for its place: its layers change with the next step
        self._bands: dict[str, np.ndarray] = {}
        self._frame = 0

    def add(self, frame: Frame, result: Result) -> None:
        terrain, has_measured = result.terrain, self._terrain is not None and self._terrain.is_measured
        if terrain is None or frame.pixels is None or (has_measured and not terrain.is_measured):
            return
        heights_m = terrain.heights_m
        if np.isfinite(heights_m).any():
            self._terrain, self._frame = terrain, frame.index
            self._bands = {"height_m": heights_m, "sigma_m": terrain.sigma_m}

    def write(self, folder: Path) -> None:
        """Nothing, if no frame had a map."""
        if (terrain := self._terrain) is None:
            return
        system, corner_m = "Below the camera", (terrain.offset_west_m, terrain.offset_north_m)
        if terrain.west_m is not None and terrain.north_m is not None:
            system, corner_m = "Site frame", (terrain.west_m, terrain.north_m)
        about = {"version": VERSION, "frame": self._frame, "is_measured": str(terrain.is_measured).lower()}
        write_local_geotiff(folder / TERRAIN_FILE, self._bands, terrain.cell_m, corner_m, system, about)
