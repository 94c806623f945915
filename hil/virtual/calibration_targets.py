"""Draws calibration targets into the light that reaches the virtual camera."""

import math

import cv2
import numpy as np

from hil.calibration_targets import (
    MARKER_CELLS,
    CalibrationTarget,
    Cover,
    Gnomon,
    HeldBoard,
    LevelSand,
    Marker,
    Markers,
    marker_pattern,
)
from hil.rig.projection import TableProjection, rays_at
from hil.virtual.table import LAMP_RADIUS_M, LitTable
from sim.render.lens import Vector, lens_of

_INK, _PAPER = 0.08, 1.25  # as albedos, against the sand's 1
_HELD_LIGHT = 0.35  # on a board held near the lens
_BOARD_SHARE = 0.5  # of the frame's width or height
_BOARD_REACH = 0.23  # how far from the middle of the frame it is held
_BOARD_TILT_RAD = math.radians(32)
_TILT_AXES = {"left": (0, 1), "right": (0, -1), "top": (-1, 0), "bottom": (1, 0)}
_SQUARE_PX, _CELL_PX = 96, 24
_ROD_RADIANCE = 0.15


def draw(target: CalibrationTarget | None, lit: LitTable, projection: TableProjection, lamp_m: Vector) -> np.ndarray:
    """The radiance under one lamp at full level."""
    radiance = lit.radiance
    if isinstance(target, LevelSand):
        return draw(target.rod, lit, projection, lamp_m)
    if isinstance(target, Cover):
        return np.full_like(radiance, target.passes)
    if isinstance(target, HeldBoard):
        return _with_board(radiance, target, projection)
    if isinstance(target, Markers):
        for marker in target.markers:
            radiance = _with_marker(radiance, marker, projection, lamp_m)
    if isinstance(target, Gnomon):
        pixel_m = projection.position_m[2] / projection.camera.fx_px
        shaded = radiance + (lit.in_shadow - radiance) * _hidden(target, lit.ground_m, lamp_m, LAMP_RADIUS_M, pixel_m)
        radiance = shaded + (_ROD_RADIANCE - shaded) * _hidden(target, lit.ground_m, projection.position_m, 0, pixel_m)
    return radiance.astype(np.float32)


def _with_board(radiance: np.ndarray, held: HeldBoard, projection: TableProjection) -> np.ndarray:
    camera, board = projection.camera, held.board
    place = np.array([[held.across, held.down]]) * _BOARD_REACH + 0.5
    ray = rays_at(camera, place * (camera.width, camera.height))[0]
    square_px = _BOARD_SHARE * min(camera.width / board.columns, camera.height / board.rows)
    centre = ray / ray[2] * camera.fx_px / square_px  # in squares
    twist_rad = 0.1 * (held.across - held.down)  # No hand holds it square.
    turn = cv2.Rodrigues(np.array([*np.multiply(_TILT_AXES[held.far_side], _BOARD_TILT_RAD), twist_rad]))[0]
    rays = lens_of(camera).rays
    on_board = (rays * (centre @ turn[:, 2] / (rays @ turn[:, 2]))[..., None] - centre) @ turn[:, :2]
    return _paste(radiance, board.pattern(_SQUARE_PX), on_board * _SQUARE_PX, _SQUARE_PX / square_px, _HELD_LIGHT)


def _with_marker(radiance: np.ndarray, marker: Marker, projection: TableProjection, lamp_m: Vector) -> np.ndarray:
    texel_m = marker.size_m / (MARKER_CELLS * _CELL_PX)
    cos, sin = math.cos(0.2 * marker.id), math.sin(0.2 * marker.id)  # Each lies turned another way.
    texels = (projection.plane_m(marker.up_m) - (marker.east_m, marker.north_m)) @ [[cos, sin], [sin, -cos]] / texel_m
    to_lamp = np.subtract(lamp_m, (marker.east_m, marker.north_m, marker.up_m))
    light = np.dot(lamp_m, lamp_m) * max(to_lamp[2], 0) / np.linalg.norm(to_lamp) ** 3
    pixel_m = math.dist(projection.position_m, (marker.east_m, marker.north_m, marker.up_m)) / projection.camera.fx_px
    return _paste(radiance, marker_pattern(marker.id, _CELL_PX), texels, pixel_m / texel_m, light)


def _paste(
    radiance: np.ndarray, pattern: np.ndarray, texels: np.ndarray, texels_a_px: float, light: float
) -> np.ndarray:
    """Lay a printed pattern over the scene. `texels` is each pixel's place on it, from its middle."""
    albedo = cv2.GaussianBlur(_INK + (_PAPER - _INK) * pattern.astype(np.float32) / 255, (0, 0), 0.35 * texels_a_px)
    places = np.nan_to_num(texels + (np.array(pattern.shape[::-1]) - 1) / 2, nan=-9).clip(-9, 30000).astype(np.float32)
    paper, cover = (
        cv2.remap(layer, places[..., 0], places[..., 1], cv2.INTER_LINEAR) for layer in (albedo, np.ones_like(albedo))
    )
    return radiance * (1 - cover) + np.float32(light) * paper


def _hidden(rod: Gnomon, ground_m: np.ndarray, source_m: Vector, radius_m: float, pixel_m: float) -> np.ndarray:
    """For each point of the ground, the share of a round source that the rod hides."""
    to_source, to_rod = source_m - ground_m, (rod.east_m, rod.north_m) - ground_m[..., :2]
    level = to_source[..., :2]
    nearest = (to_rod * level).sum(axis=-1) / ((level**2).sum(axis=-1) + 1e-12)  # as a share of the way there
    along = np.clip(nearest, 0, np.maximum((rod.height_m - ground_m[..., 2]) / to_source[..., 2], 0))
    miss_m = np.linalg.norm(to_rod - along[..., None] * level, axis=-1) - rod.diameter_m / 2
    return np.nan_to_num(np.clip(0.5 - miss_m / (2 * radius_m * along + pixel_m), 0, 1))
