"""Where the terrain's craters and rocks fall in a picture."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sim.render.patches import Patch
from sim.render.rings import Ring
from sim.terrain import Bounds, Terrain
from sim.terrain.grid import sample

_ELLIPSE = [(name, "f8") for name in ("x_px", "y_px", "diameter_px", "major_px", "minor_px", "angle_deg")]
_CRATER_FIELDS = ("east_m", "north_m", "diameter_m", "depth_ratio", "freshness")
_ROCK_FIELDS = ("east_m", "north_m", "diameter_m", "height_m")
SEEN_CRATER = np.dtype(_ELLIPSE + [(name, "f8") for name in (*_CRATER_FIELDS, "up_m")])
SEEN_ROCK = np.dtype(_ELLIPSE + [(name, "f8") for name in (*_ROCK_FIELDS, "up_m")])

_TURNS = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_COS, _SIN = np.cos(_TURNS), np.sin(_TURNS)


@dataclass(frozen=True)
class ViewGeometry:
    """What a render leaves behind for working out its truth."""

    terrain: Terrain
    rings: list[tuple[Ring, Patch]]
    project: Callable[[np.ndarray], np.ndarray]
    eye_m: tuple[float, float, float]
    shape: tuple[int, ...]
    range_m: np.ndarray | None  # to each pixel's ground; None where nothing can hide anything


def true_craters(geometry: ViewGeometry, smallest_px: float) -> np.ndarray:
    """Each rim is the crater's circle on the plane that best fits the ground along it."""
    found = [np.empty(0, SEEN_CRATER)]
    for craters, patch in _in_rings(geometry, geometry.terrain.craters, smallest_px):
        radius_m = craters["diameter_m"][:, None] / 2
        east, north = craters["east_m"][:, None] + radius_m * _COS, craters["north_m"][:, None] + radius_m * _SIN
        rim = sample(patch.heights, patch.grid, east, north).astype(float)
        level, to_east, to_north = ((rim * wave).mean(axis=1, keepdims=True) for wave in (1, 2 * _COS, 2 * _SIN))
        outline = geometry.project(np.stack([east, north, level + to_east * _COS + to_north * _SIN], axis=-1))
        rows = _ellipses(outline, SEEN_CRATER)
        rows["diameter_px"], rows["up_m"] = np.sqrt(rows["major_px"] * rows["minor_px"]), level[:, 0]
        found.append(_visible(geometry, rows, craters, _CRATER_FIELDS, smallest_px, patch))
    return np.concatenate(found)


def true_rocks(geometry: ViewGeometry, smallest_px: float) -> np.ndarray:
    """Each outline is that of half an ellipsoid with the rock's axes and height."""
    found = [np.empty(0, SEEN_ROCK)]
    for rocks, patch in _in_rings(geometry, geometry.terrain.rocks, smallest_px):
        base_m = sample(patch.heights, patch.grid, rocks["east_m"], rocks["north_m"]) - rocks["height_m"]
        centre = np.stack([rocks["east_m"], rocks["north_m"], base_m], axis=-1)[:, None]
        cos, sin = np.cos(np.radians(rocks["angle_deg"])), np.sin(np.radians(rocks["angle_deg"]))
        axes = np.zeros((len(rocks), 3, 3))
        axes[:, 0, :2] = (np.stack([cos, sin]) * rocks["diameter_m"] / 2).T
        axes[:, 1, :2] = (np.stack([-sin, cos]) * rocks["minor_m"] / 2).T
        axes[:, 2, 2] = rocks["height_m"]
        # The point of the dome that reaches farthest in each direction of the image.
        reach = (geometry.project(centre + axes) - geometry.project(centre)) @ np.stack([_COS, _SIN])
        reach[:, 2] = np.maximum(reach[:, 2], 0)
        reach /= np.linalg.norm(reach, axis=1, keepdims=True) + 1e-12
        rows = _ellipses(geometry.project(centre + reach.transpose(0, 2, 1) @ axes), SEEN_ROCK)
        rows["diameter_px"], rows["up_m"] = rows["major_px"], base_m
        found.append(_visible(geometry, rows, rocks, _ROCK_FIELDS, smallest_px, patch))
    return np.concatenate(found)


def _in_rings(
    geometry: ViewGeometry, catalogue: Callable[[Bounds, float], np.ndarray], smallest_px: float
) -> Iterator[tuple[np.ndarray, Patch]]:
    for ring, patch in geometry.rings:
        rows = catalogue(ring.bounds, 0.7 * smallest_px * ring.cell_m)
        level_m = np.hypot(rows["east_m"] - geometry.eye_m[0], rows["north_m"] - geometry.eye_m[1])
        is_last = ring is geometry.rings[-1][0]
        yield rows.compress((ring.near_m <= level_m) & ((level_m < ring.far_m) | is_last)), patch


def _ellipses(outline: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The ellipses with the centres and second moments of some polygons, grown to pass through their corners."""
    middle = outline.mean(axis=1, keepdims=True)
    x, y = (outline - middle).transpose(2, 0, 1)
    u, v = np.roll(x, -1, axis=1), np.roll(y, -1, axis=1)
    weight = x * v - u * y
    weight /= weight.sum(axis=1, keepdims=True) + 1e-30
    cx, cy = (weight * (x + u)).sum(axis=1) / 3, (weight * (y + v)).sum(axis=1) / 3
    xx = (weight * (x * x + x * u + u * u)).sum(axis=1) / 6 - cx * cx
    yy = (weight * (y * y + y * v + v * v)).sum(axis=1) / 6 - cy * cy
    xy = (weight * (2 * x * y + x * v + u * y + 2 * u * v)).sum(axis=1) / 12 - cx * cy
    mean, split = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    scale = 48 / (2 + _COS[1])  # 16 for a true ellipse
    rows = np.zeros(len(outline), dtype)
    rows["x_px"], rows["y_px"] = middle[:, 0, 0] + cx, middle[:, 0, 1] + cy
    rows["major_px"], rows["minor_px"] = (np.sqrt(scale * np.maximum(mean + side, 0)) for side in (split, -split))
    rows["angle_deg"] = np.degrees(np.arctan2(2 * xy, xx - yy)) / 2 % 180
    return rows


def _visible(
    geometry: ViewGeometry,
    rows: np.ndarray,
    source: np.ndarray,
    fields: tuple[str, ...],
    smallest_px: float,
    patch: Patch,
) -> np.ndarray:
    for name in fields:
        rows[name] = source[name]
    column, row = np.rint(rows["x_px"]), np.rint(rows["y_px"])
    inside = (column >= 0) & (column < geometry.shape[1]) & (row >= 0) & (row < geometry.shape[0])
    kept = inside & (rows["diameter_px"] >= smallest_px)
    rows = rows.compress(kept)
    if geometry.range_m is None:
        return rows
    east_m, north_m, up_m = geometry.eye_m
    range_m = np.sqrt((rows["east_m"] - east_m) ** 2 + (rows["north_m"] - north_m) ** 2 + (rows["up_m"] - up_m) ** 2)
    in_front_m = range_m - geometry.range_m[row[kept].astype(int), column[kept].astype(int)]
    return rows.compress(in_front_m < 1.5 * rows["diameter_m"] + 4 * patch.grid.cell_m)
