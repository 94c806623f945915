"""A camera over a ground plane, in any frame whose axes are east, north and up and whose unit is the same on each."""

import math
from typing import NewType

import numpy as np

from onboard.common.plane import dot, length
from onboard.common.space import Vector, added3, column3, dot3, load3, store3
from onboard.compiled import inlined, kernel
from onboard.geometry import View, pixel_to_ray, ray_to_pixel

POSE = np.dtype(
    [
        ("rotation", "f8", (3, 3)),  # from the camera's axes
        ("position", "f8", (3,)),
        ("height", "f8"),  # above the plane straight below
        ("gradient", "c16"),  # of the plane: how far it climbs in one unit east + i north
    ],
    align=True,
)
Pose = NewType("Pose", np.void)

_GRAZING = 0.02  # A ray that closes on the plane more slowly than this is taken for sky.


@kernel
def set_pose(pose: Pose, rotation: np.ndarray, height: float, gradient: complex) -> None:
    """Put the camera above the origin, through which the plane passes."""
    for row in range(3):
        store3(pose["rotation"][row], load3(rotation[row]))
    store3(pose["position"], (0.0, 0.0, height))
    pose["height"], pose["gradient"] = height, gradient


@inlined
def below(pose: Pose) -> complex:
    return complex(pose["position"][0], pose["position"][1])


@inlined
def plane_up(pose: Pose, place: complex) -> float:
    return pose["position"][2] - pose["height"] + dot(pose["gradient"], place - below(pose))


@kernel
def direction_of(lens: View, pose: Pose, pixel: complex) -> Vector:
    """A pixel's ray, of unit length along the camera's axis. Pixels are x + iy."""
    x, y = pixel_to_ray(lens, pixel.real, pixel.imag)
    rotation = pose["rotation"]
    return added3(added3(column3(rotation, 2), column3(rotation, 0), x), column3(rotation, 1), y)


@inlined
def closing_rate(pose: Pose, direction: Vector) -> float:
    """How much nearer the plane one length of a ray leads; NaN in the sky."""
    closing = dot(pose["gradient"], complex(direction[0], direction[1])) - direction[2]
    return closing if closing > _GRAZING else math.nan


@inlined
def along_to_plane(pose: Pose, direction: Vector, above: float) -> Vector:
    """Where a ray has come down to `above` the plane."""
    return added3(load3(pose["position"]), direction, (pose["height"] - above) / closing_rate(pose, direction))


@inlined
def ray_of(pose: Pose, point: Vector) -> complex:
    """x + iy of the ray (x, y, 1) to a point; NaN behind the camera."""
    offset, rotation = added3(point, load3(pose["position"]), -1.0), pose["rotation"]
    depth = dot3(column3(rotation, 2), offset)
    inverse = 1 / depth if depth > 0 else math.nan
    return complex(dot3(column3(rotation, 0), offset) * inverse, dot3(column3(rotation, 1), offset) * inverse)


@kernel
def pixel_of(lens: View, pose: Pose, point: Vector) -> complex:
    ray = ray_of(pose, point)
    x_px, y_px = ray_to_pixel(lens, ray.real, ray.imag)
    return complex(x_px, y_px)


@kernel
def place_of(lens: View, pose: Pose, pixel: complex) -> complex:
    """Where a pixel's ray meets the plane; NaN in the sky."""
    east, north, _ = along_to_plane(pose, direction_of(lens, pose, pixel), 0.0)
    return complex(east, north)


@inlined
def on_plane(pose: Pose, place: complex) -> Vector:
    return place.real, place.imag, plane_up(pose, place)


@kernel
def pixel_size(lens: View, pose: Pose, pixel: complex) -> float:
    """On the plane, along the more foreshortened side."""
    place = place_of(lens, pose, pixel)
    return max(length(place_of(lens, pose, pixel + 1) - place), length(place_of(lens, pose, pixel + 1j) - place))
