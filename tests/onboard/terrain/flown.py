"""A small pipeline in the middle of a flight. Tests run its stages again, which compiles nothing."""

import functools

import cv2
import numpy as np
from hypothesis import strategies as st

from onboard import Config, Pipeline
from onboard.common.pyramid import split_levels
from tests.onboard.hazard import scenes

CAMERA = scenes.pinhole(256, 400)
seeds = st.integers(0, 10_000).map(np.random.default_rng)


@functools.cache
def _views():
    scene = scenes.Scene(scenes.terrain(2, 448, rocks=2), 200, 20)
    return [scene.through(CAMERA, east_m, -7, 42, 10)[:2] for east_m in np.linspace(-5, 5, 5)]


class _Stop(Exception):
    pass


def flown_to(last_stage):
    """Stopped after that stage of a frame with a pair, over a measured map."""

    def stop(name):
        if name == last_stage:
            raise _Stop

    pipeline = Pipeline(Config(CAMERA.width, CAMERA.height, camera=CAMERA))
    for view in _views()[:-1]:
        pipeline.step(*view)
    try:
        pipeline.step(*_views()[-1], stop)
    except _Stop:
        stage = pipeline.stages["terrain"]
        assert stage.own.progress[0]["has_pair"] and stage.out.grid[0]["is_measured"]
    return pipeline


def window(terrain, name="view"):
    top, bottom, left, right = terrain.grid[0][name]
    return np.s_[top:bottom, left:right]


def dilated(is_set, radius):
    y, x = np.mgrid[-int(radius) : int(radius) + 1, -int(radius) : int(radius) + 1]
    return cv2.dilate(np.uint8(is_set), np.uint8(x * x + y * y <= radius**2)) > 0


def plane(pose, x, y):
    (east, north, up), gradient = pose["position"], pose["gradient"]
    return up - pose["height"] + gradient.real * (x - east) + gradient.imag * (y - north)


def pixels_of(pose, x, y, up):
    ray = (np.stack([x, y, up], axis=-1) - pose["position"]) @ pose["rotation"]
    return (CAMERA.cx_px + CAMERA.fx_px * ray[..., axis] / ray[..., 2] for axis in range(2))


def places_of(terrain, x_px, y_px):
    """Where rays meet the surface."""
    pose, side = terrain.pose[0], len(terrain.ground)
    ray = np.stack([x_px - CAMERA.cx_px, y_px - CAMERA.cy_px, 0 * x_px + CAMERA.fx_px], axis=-1) @ pose["rotation"].T
    above = 0
    for _ in range(3):
        closing = pose["gradient"].real * ray[..., 0] + pose["gradient"].imag * ray[..., 1] - ray[..., 2]
        x, y = (pose["position"][axis] + ray[..., axis] * (pose["height"] - above) / closing for axis in range(2))
        above = terrain.surface[:side][np.int32(y + 0.5), np.int32(x + 0.5)] - plane(pose, x, y)
    return x, y


def bilinear(image, x, y):
    x, y = np.clip(x, 0, image.shape[1] - 1.001), np.clip(y, 0, image.shape[0] - 1.001)
    column, row, right, down = np.int32(x), np.int32(y), x % 1, y % 1
    upper, lower = (image[at, column] * (1 - right) + image[at, column + 1] * right for at in (row, row + 1))
    return upper * (1 - down) + lower * down


def sampled(pixels, layout, level, x_px, y_px):
    return bilinear(split_levels(pixels, layout)[level], (x_px + 0.5) / 2**level - 0.5, (y_px + 0.5) / 2**level - 0.5)
