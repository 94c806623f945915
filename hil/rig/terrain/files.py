"""The table's terrain map and its landable ground, as files."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from hil.rig.projection import TableProjection
from hil.rig.terrain.landable import Verdict
from hil.rig.terrain.outcome import Mapped
from sim.formats.geotiff import write_local_geotiff
from sim.formats.images import write_png
from sim.run.terrain import TERRAIN_FILE, VERSION

FILES = (TERRAIN_FILE, "landable.tif", "landable.png")


def write_terrain(folder: Path, mapped: Mapped, projection: TableProjection) -> None:
    """This takes the place of the core's own map, which rests on one lamp."""
    terrain, is_cleared = mapped.terrain, mapped.verdicts == Verdict.CLEARED
    grid = terrain.grid
    place = grid.cell_m, (grid.west_m, grid.north_m), "Site frame"
    about = {"version": VERSION, "is_measured": "true", "method": "photometric stereo"}
    heights, landable, picture = (folder / name for name in FILES)
    write_local_geotiff(heights, {"height_m": terrain.heights_m, "sigma_m": terrain.sigma_m}, *place, about)
    write_local_geotiff(landable, {"landable": is_cleared, "verdict": mapped.verdicts}, *place, about)

    def in_frame(values: np.ndarray, up_m: float | np.ndarray) -> np.ndarray:
        columns, rows = np.nan_to_num(grid.locate(*np.moveaxis(projection.plane_m(up_m), -1, 0)), nan=-9)
        return ndimage.map_coordinates(values, (rows, columns), order=0)

    write_png(picture, in_frame(255 * is_cleared.astype(np.uint8), in_frame(terrain.surface_m, 0.0)))
