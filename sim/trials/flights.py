"""Draws a case's ground and path from a seed, and renders the flight."""

import dataclasses
import math
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from onboard import State
from sim.render import LAWS, Sun, attitude, expose, pinhole, render_scene
from sim.render.lens import multiply, turn
from sim.scenario.orbital import orbital_map
from sim.scenario.settings import MapSettings
from sim.scenario.states import Pose
from sim.terrain import Terrain, TerrainSettings
from sim.trials.cases import CASES, HILL, HILL_DISTANCE_M, Case, at_rate
from sim.trials.trial import Trial, load_trial, save_trial
from sim.trials.truth import counted_pixels, heights_around, safe_pixels

CACHE_VARIABLE = "PERILUNE_FLIGHTS"
_ATTITUDE_SIGMA_DEG, _ALTITUDE_SIGMA = 0.1, 0.01  # in each frame: about each axis, and as a share of the altitude
_PRIOR_SIGMA_M = 2.5
_LANDFORM_SHIFT_M = 9.0
_MAP = MapSettings(gsd_m=0.15, size_px=640)


def flight(name: str, seed: int, rate_hz: float | None = None) -> Trial:
    """One flight of `CASES[name]`, at its own frame rate or another."""
    case = at_rate(CASES[name], rate_hz)
    return cached(name, case, seed, lambda: _draw(case, [zlib.crc32((case.draws_of or name).encode()), seed]))


def cached(name: str, case: Case, seed: int, render: Callable[[], Trial]) -> Trial:
    """Keep a flight in the folder that PERILUNE_FLIGHTS names, if any. Empty it when the simulator changes."""
    if not (folder := os.environ.get(CACHE_VARIABLE)):
        return render()
    path = Path(folder, f"{name}-{seed}-{zlib.crc32(repr(case).encode()):08x}.npz")
    if not path.exists():
        save_trial(path, render())
    return load_trial(path)


def fly_over(
    terrain: Terrain, sun: Sun, case: Case, random: np.random.Generator, yaw_deg: float, law: str = LAWS[0]
) -> Trial:
    """A case's path, camera and errors, over any ground. The view passes over the origin half way along."""
    camera = pinhole(case.side_px, case.side_px, case.focal_px)
    poses = _path(terrain, sun, case, random.uniform(0, 360), yaw_deg)
    frames, states = [], []
    for index, pose in enumerate(poses):
        if index == 0 or pose != poses[index - 1]:
            scene = render_scene(terrain, camera, *pose, sun, law=law, lander_span_m=case.lander_span_m)
        frames.append(expose(scene.radiance, case.sensor, int(random.integers(2**63))))
        states.append(_state(terrain, sun, case, random, index, pose))

    ground_m = scene.ground_m().astype(np.float32)
    grid, heights_m = heights_around(terrain, ground_m, poses[-1])
    # The seventh of 25 frames, or the first after a cut.
    earlier = poses[case.frames if case.hill_frames else round((case.frames - 1) / 4)]
    site_map = None
    if case.has_map:
        settings = dataclasses.replace(_MAP, sun=Sun(sun.azimuth_deg + 40, 25))
        site_map = orbital_map(terrain, (0.0, 0.0), settings, law, terrain.settings.seed)
    return Trial(
        camera=camera,
        frames=np.array(frames),
        states=tuple(states),
        positions_m=np.array([pose.position_m for pose in poses]),
        attitudes=np.array([pose.attitude for pose in poses]),
        sun_azimuth_deg=sun.azimuth_deg,
        ground_m=ground_m,
        safe=safe_pixels(grid, heights_m, ground_m),
        counted=counted_pixels(camera, ground_m, earlier),
        grid=grid,
        heights_m=heights_m,
        site_map=site_map,
    )


def draw_terrain(random: np.random.Generator, **changes: Any) -> TerrainSettings:
    """Mare that is level as a whole, with few rocks or many, and craters of up to 40 m."""
    settings = TerrainSettings(
        seed=int(random.integers(2**62)),
        rock_abundance=random.uniform(0.003, 0.03),
        crater_density=random.uniform(0.6, 1.3),
        largest_crater_m=40,
        roughness=random.uniform(0.6, 1.4),
        hills=0.5,
        albedo_variation=random.uniform(0.02, 0.07),
    )
    return dataclasses.replace(settings, **changes)


def _draw(case: Case, entropy: list[int]) -> Trial:
    random = np.random.default_rng(entropy)
    sun = Sun(random.uniform(0, 360), random.uniform(*case.sun_elevation_deg))
    across_deg = (sun.azimuth_deg + random.choice((90, 270))) % 360
    settings = draw_terrain(random, downhill_azimuth_deg=across_deg, **case.terrain)
    east_m, north_m = random.uniform(0, _LANDFORM_SHIFT_M) * _towards(across_deg)
    landforms = []
    if case.landform:
        azimuth_deg = sun.azimuth_deg + case.landform.azimuth_deg
        landforms.append(dataclasses.replace(case.landform, east_m=east_m, north_m=north_m, azimuth_deg=azimuth_deg))
    if case.hill_frames:
        east_m, north_m = _hill_m(sun)
        landforms.append(dataclasses.replace(HILL, east_m=east_m, north_m=north_m, azimuth_deg=sun.azimuth_deg))
    yaw_deg, law = random.uniform(0, 360), LAWS[random.integers(len(LAWS))]
    return fly_over(Terrain(settings, landforms=landforms), sun, case, random, yaw_deg, law)


def _towards(azimuth_deg: float) -> np.ndarray:
    return np.array([math.sin(math.radians(azimuth_deg)), math.cos(math.radians(azimuth_deg))])


def _hill_m(sun: Sun) -> np.ndarray:
    return HILL_DISTANCE_M * _towards(sun.azimuth_deg + 90)


def _path(terrain: Terrain, sun: Sun, case: Case, travel_deg: float, yaw_deg: float) -> list[Pose]:
    tilt = math.radians(case.tilt_deg)
    middle_m = -case.range_m * math.sin(tilt) * _towards(yaw_deg)
    up_m = terrain.height_at(0, 0) + case.range_m * math.cos(tilt)
    along_m = np.linspace(-case.travel_m / 2, case.travel_m / 2, case.frames)
    places_m = [(*(middle_m + step_m * _towards(travel_deg)), up_m) for step_m in along_m]

    east_m, north_m, _ = places_m[-1]
    drop_m = 0.75 * (up_m - terrain.height_at(east_m, north_m))
    places_m += [(east_m, north_m, up_m - down_m) for down_m in np.linspace(0, drop_m, case.descent_frames + 1)[1:]]
    if case.hill_frames:
        east_m, north_m = _hill_m(sun)
        places_m += [(east_m, north_m, terrain.height_at(east_m, north_m) + case.range_m)] * case.hill_frames
    return [Pose((east, north, up), attitude(case.tilt_deg, yaw_deg)) for east, north, up in places_m]


def _state(terrain: Terrain, sun: Sun, case: Case, random: np.random.Generator, index: int, pose: Pose) -> State:
    x, y, z = random.normal(0, math.radians(_ATTITUDE_SIGMA_DEG), 3)
    qw, qx, qy, qz = multiply(pose.attitude, turn((x, y, z)))
    altitude_m = pose.position_m[2] - terrain.height_at(*pose.position_m[:2])
    east_m, north_m = random.normal(pose.position_m[:2], _PRIOR_SIGMA_M)
    prior = {"east_m": east_m, "north_m": north_m, "position_sigma_m": _PRIOR_SIGMA_M} if case.has_map else {}
    return State(
        time_s=index / case.rate_hz, qw=qw, qx=qx, qy=qy, qz=qz,
        altitude_m=altitude_m * case.altimeter_scale * random.normal(1, _ALTITUDE_SIGMA),
        sun_azimuth_deg=(sun.azimuth_deg + case.sun_error_deg) % 360, sun_elevation_deg=sun.elevation_deg, **prior,
    )  # fmt: skip
