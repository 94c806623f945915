"""Renders the light that reaches a camera, or a map's view from straight above."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from onboard.camera import Camera
from sim.common.source import Truth
from sim.render import rays
from sim.render.far_ground import curved, own_radius_m, ridges_start_m, with_ridges
from sim.render.lander_shadow import cast_lander_shadow
from sim.render.lens import Eye, Quaternion, Vector
from sim.render.light import Lamp, Sun
from sim.render.patches import Patch, light_patch, margins_m
from sim.render.rings import OVERLAP, Ring, rings_in_view
from sim.render.sensor import Sensor, expose
from sim.render.truth import ViewGeometry, true_craters, true_rocks
from sim.terrain import Grid, Terrain

_FAR_ABOVE_M = 1e9


@dataclass(frozen=True)
class Scene:
    """One view before the sensor."""

    radiance: np.ndarray  # float32, height x width; level Lambertian ground under an overhead Sun is about 1
    ground_m: Callable[[], np.ndarray]  # each pixel's east, north and up, height x width x 3; NaN in the sky
    _geometry: ViewGeometry
    _pose: Truth

    def craters(self, smallest_px: float) -> np.ndarray:
        return true_craters(self._geometry, smallest_px)

    def rocks(self, smallest_px: float) -> np.ndarray:
        return true_rocks(self._geometry, smallest_px)

    def truth(self, smallest_px: float = 3.0, smallest_crater_px: float | None = None) -> Truth:
        """The pose, and the craters and rocks of this size or more whose centres are visible."""
        craters, rocks = self.craters(smallest_crater_px or smallest_px), self.rocks(smallest_px)
        return Truth(self._pose.position_m, self._pose.attitude, craters, rocks)


def render(
    terrain: Terrain,
    camera: Camera,
    position_m: Vector,
    attitude: Quaternion,
    light: Sun | Lamp,
    *,
    law: str = "lunar_lambert",
    sensor: Sensor | None = None,
    seed: int = 0,
) -> tuple[np.ndarray, Truth]:
    """One frame and what it shows. `seed` is for the sensor's noise."""
    scene = render_scene(terrain, camera, position_m, attitude, light, law=law)
    return expose(scene.radiance, sensor, seed), scene.truth()


def render_scene(
    terrain: Terrain,
    camera: Camera,
    position_m: Vector,
    attitude: Quaternion,
    light: Sun | Lamp,
    *,
    law: str = "lunar_lambert",
    lander_span_m: float = 0.0,
    radius_m: float | None = None,
) -> Scene:
    """The view from a position in the site frame, with a camera-to-site attitude.

    A lander of `lander_span_m` around the camera casts its shadow from the Sun. With `radius_m` the ground curves
    away from the site frame's origin as a body of that radius does; without, as the terrain's settings say.
    """
    radius_m = own_radius_m(terrain) if radius_m is None else radius_m
    terrain, eye = curved(terrain, radius_m), Eye(camera, position_m, attitude)
    altitude_m = eye.position_m[2] - terrain.height_at(*eye.position_m[:2])
    if not altitude_m > 0:
        raise ValueError(f"the camera is {-altitude_m:.2f} m under the ground")
    image, cover, range_m = layers = np.zeros((3, camera.height, camera.width), np.float32)
    range_m[:] = np.nan
    seen = []
    start_m = ridges_start_m(altitude_m)
    ridged = with_ridges(terrain, *eye.position_m[:2], start_m)
    for ring in rings_in_view(ridged, eye, altitude_m, radius_m):
        west, south, east, north = margins_m(ring.bounds, ring.cell_m, light)
        grid = Grid.covering(tuple(np.add(ring.bounds, (-west, -south, east, north))), ring.cell_m)
        patch = light_patch(ridged if ring.far_m * OVERLAP > start_m else terrain, grid, light, eye.position_m, law)
        _cast(eye, ring, patch, radius_m, layers)
        seen.append((ring, patch))
        if cover.min() >= 1:
            break
    if lander_span_m and isinstance(light, Sun):
        cast_lander_shadow(image, range_m, eye, light, lander_span_m)

    def ground_m() -> np.ndarray:
        return eye.position_m + range_m[..., None] * (eye.lens.rays @ eye.rotation.T)

    geometry = ViewGeometry(terrain, seen, eye.project, eye.position_m, image.shape, range_m)
    return Scene(image, ground_m, geometry, Truth(eye.position_m, eye.attitude))


def render_ortho(terrain: Terrain, grid: Grid, light: Sun | Lamp, *, law: str = "lunar_lambert") -> Scene:
    """The view from far above, one pixel a cell."""
    cell_m = grid.cell_m
    left, bottom, right, top = (math.ceil(side_m / cell_m) for side_m in margins_m(grid.bounds, cell_m, light))
    rows, columns = grid.rows + top + bottom, grid.columns + left + right
    padded = Grid(grid.west_m - left * cell_m, grid.north_m + top * cell_m, cell_m, rows, columns)
    eye_m = (grid.west_m, grid.north_m, _FAR_ABOVE_M)
    patch = light_patch(terrain, padded, light, eye_m, law)
    inside = np.s_[top:-bottom, left:-right]

    def ground_m() -> np.ndarray:
        return np.dstack(np.broadcast_arrays(grid.eastings_m, grid.northings_m[:, None], patch.heights[inside]))

    def project(points_m: np.ndarray) -> np.ndarray:
        return np.stack(grid.locate(points_m[..., 0], points_m[..., 1]), axis=-1)

    geometry = ViewGeometry(
        terrain, [(Ring(0, math.inf, grid.bounds, cell_m), patch)], project, eye_m, grid.shape, None
    )
    return Scene(patch.radiance[inside].copy(), ground_m, geometry, Truth())


def _cast(eye: Eye, ring: Ring, patch: Patch, radius_m: float, layers: np.ndarray) -> None:
    east_m, north_m, cell_m = patch.grid.placement
    tops = np.full([-(-size // rays.BLOCK) for size in patch.grid.shape], -np.inf, np.float32)
    rays.block_tops(patch.heights, tops)
    ceiling = cv2.dilate(tops, np.ones((rays.CEILING_BLOCKS,) * 2, np.uint8)) / np.float32(cell_m)
    x_m, y_m, z_m = eye.position_m
    origin = ((x_m - east_m) / cell_m, (north_m - y_m) / cell_m, z_m / cell_m)
    span = (ring.near_m / cell_m, ring.far_m / cell_m, ring.far_m * OVERLAP / cell_m)
    lens = (eye.lens.rays, eye.rotation.astype(np.float32), float(eye.lens.pixel_rad.mean()))
    ground = (patch.heights.ravel(), patch.radiance.ravel(), patch.heights.shape, cell_m)
    fall = (x_m / radius_m, -y_m / radius_m, cell_m / radius_m)
    rays.cast(np.zeros(1, rays.BUNDLE)[0], lens, origin, span, ground, fall, (ceiling, float(ceiling.max())), layers)
