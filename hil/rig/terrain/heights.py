"""Heights from slopes, by weighted least squares, with a sigma for each cell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from hil.rig.projection import TableProjection
from hil.rig.settings import Table
from hil.rig.terrain.pictures import LitPicture, NoTerrain
from hil.rig.terrain.shadows import lift_by_shadows
from hil.rig.terrain.slopes import Slopes, measure_slopes
from sim.terrain import Grid

MOST_CELLS = 512  # on a side
_COARSER = 3  # the first pass's cells, over the map's
_WORST_SIGMA = 0.1  # of a slope that counts as measured
_RELIEF_SIGMA = 0.15  # of any slope or relief: sand is not quite Lambertian, and lunar soil reads 30 % too gentle
_LIFT_SIGMA = 0.25  # of a height that only a shadow shows
_BEND = 0.3  # the share of a slope's error that bends a footprint, where the rest only tilts it
_MISFIT_CELLS = 3.0  # Slopes that fit no surface spoil the heights this far around.


@dataclass(frozen=True)
class TerrainMap:
    grid: Grid
    surface_m: np.ndarray  # above the table's median; carried across unknown cells
    sigma_m: np.ndarray  # against the plane of a footprint around the cell; NaN on unknown cells
    slope_sigma: np.ndarray  # of that plane, in metres a metre
    tilt: float  # of the table as a whole, in metres a metre
    unseen: np.ndarray  # An unknown cell that is neither unseen nor saturated is unknown for shadow.
    saturated: np.ndarray

    @property
    def heights_m(self) -> np.ndarray:
        return np.where(np.isnan(self.sigma_m), np.nan, self.surface_m)


def map_terrain(
    pictures: Sequence[LitPicture], projection: TableProjection, table: Table, mask: np.ndarray, footprint_m: float
) -> TerrainMap:
    """A coarse first pass finds the heights that say where each cell is in the picture, and how the light meets it."""
    pixel_m = math.hypot(*projection.position_m) / projection.camera.fx_px
    cell_m = max(pixel_m, max(table.width_m, table.length_m) / MOST_CELLS)
    if cell_m > pixel_m:
        blur_px = math.sqrt((cell_m / pixel_m) ** 2 - 1) / 2
        pictures = [replace(picture, dn=cv2.GaussianBlur(picture.dn, (0, 0), blur_px)) for picture in pictures]
    surface_m = np.zeros((1, 1))
    for size_m in (_COARSER * cell_m, cell_m):
        grid = Grid.centred(0, 0, size_m, *(max(int(side_m / size_m), 2) for side_m in (table.length_m, table.width_m)))
        slopes = measure_slopes(pictures, projection, mask, _points_m(grid, cv2.resize(surface_m, grid.shape[::-1])))
        is_measured = slopes.sigma.max(axis=-1) <= _WORST_SIGMA
        if not is_measured.any():
            raise NoTerrain("no sand is lit from two sides and short of saturation; run `perilune hil check`")
        surface_m = _integrate(slopes) * size_m
        surface_m -= np.median(surface_m[is_measured])
    radius_m, tilt = footprint_m / 2, float(np.hypot(*np.median(slopes.gradient[is_measured], axis=0)))
    own_sigma = np.hypot(slopes.sigma.max(axis=-1), _RELIEF_SIGMA * np.linalg.norm(slopes.gradient, axis=-1))
    slope_sigma, lift_m = (
        mean_within(own_sigma, is_measured, radius_m / cell_m),
        lift_by_shadows(surface_m, grid, slopes),
    )
    errors_m = [
        _BEND * radius_m * slope_sigma,
        _RELIEF_SIGMA * (surface_m - mean_within(surface_m, is_measured, radius_m / cell_m)),
        _misfit(surface_m / cell_m, slopes, is_measured) * _MISFIT_CELLS * cell_m,
        _bridging_cells(slopes, is_measured, radius_m / cell_m) * cell_m,
        _LIFT_SIGMA * lift_m,
    ]
    sigma_m, surface_m = np.linalg.norm(errors_m, axis=0), surface_m + np.nan_to_num(lift_m)
    return TerrainMap(grid, surface_m, sigma_m, slope_sigma, tilt, slopes.unseen, slopes.saturated & np.isnan(sigma_m))


def _disc(radius_cells: float) -> np.ndarray:
    offsets = np.arange(-math.floor(radius_cells), math.floor(radius_cells) + 1)
    return (np.hypot(offsets, offsets[:, None]) <= radius_cells).astype(np.uint8)


def mean_within(values: np.ndarray, is_known: np.ndarray, radius_cells: float) -> np.ndarray:
    """Of the known values near each cell."""
    kernel = _disc(min(radius_cells, max(values.shape))).astype(float)
    layers = np.where(is_known, values, 0.0), is_known.astype(float)
    total, count = (cv2.filter2D(layer, -1, kernel, borderType=cv2.BORDER_CONSTANT) for layer in layers)
    return total / np.maximum(count, 1)


def _points_m(grid: Grid, heights_m: np.ndarray) -> np.ndarray:
    return np.dstack(np.broadcast_arrays(grid.eastings_m, grid.northings_m[:, None], heights_m))


def _integrate(slopes: Slopes) -> np.ndarray:
    """In cells. Each pair of neighbours asks for a difference of height, as firmly as its two slopes are known."""
    rows, columns = slopes.unseen.shape
    cells = np.arange(rows * columns).reshape(rows, columns)
    system, wanted = 1e-9 * sparse.identity(cells.size), np.zeros(cells.size)  # The small term fixes the datum.
    for axis, (start, end) in enumerate([(cells[:, :-1], cells[:, 1:]), (cells[1:], cells[:-1])]):
        gradient, variance = slopes.gradient[..., axis].ravel(), slopes.sigma[..., axis].ravel() ** 2
        pick = sparse.identity(cells.size, format="csr")
        difference, mean = pick[end.ravel()] - pick[start.ravel()], (pick[end.ravel()] + pick[start.ravel()]) / 2
        weighted = difference.T @ sparse.diags(1 / (mean @ (variance + (_RELIEF_SIGMA * gradient) ** 2)))
        system, wanted = system + weighted @ difference, wanted + weighted @ (mean @ gradient)
    factors = splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.solve(wanted).reshape(rows, columns)


def _misfit(surface: np.ndarray, slopes: Slopes, is_measured: np.ndarray) -> np.ndarray:
    """The RMS near each cell of the slopes that no surface has: noise, stains, and faces too steep to resolve."""
    southward, eastward = np.gradient(surface)
    squares = (eastward - slopes.gradient[..., 0]) ** 2 + (southward + slopes.gradient[..., 1]) ** 2
    return np.sqrt(mean_within(squares, is_measured, _MISFIT_CELLS).clip(0))


def _bridging_cells(slopes: Slopes, is_measured: np.ndarray, longest: float) -> np.ndarray:
    """Two opposite lamps show one slope, which carries heights along a row or a column into a third lamp's shadow.

    This is the sigma that is gathered on the way: 0 on measured cells, and NaN where no short way leads.
    """
    gathered = np.where(is_measured, 0, np.nan)
    for axis, line in enumerate([[[0, 0, 0], [1, 1, 1], [0, 0, 0]], [[0, 1, 0]] * 3]):
        sigma = np.hypot(slopes.sigma[..., axis], _RELIEF_SIGMA * slopes.gradient[..., axis])
        is_open, reached = (slopes.lamps >= 2) & (sigma <= _WORST_SIGMA), np.where(is_measured, 0, np.inf)
        for _ in range(int(min(longest, MOST_CELLS))):
            further = ndimage.minimum_filter(reached, footprint=line) + sigma
            reached = np.where(is_open, np.minimum(reached, further), reached)
        gathered = np.fmin(gathered, np.where(np.isinf(reached), np.nan, reached))
    return gathered
