"""Rotation matrices."""

import numpy as np

from onboard.common.space import Vector, store3
from onboard.compiled import kernel

Quaternion = tuple[float, float, float, float]


@kernel
def rotated3(r: np.ndarray, a: Vector) -> Vector:
    x, y, z = a
    return (
        r[0, 0] * x + r[0, 1] * y + r[0, 2] * z,
        r[1, 0] * x + r[1, 1] * y + r[1, 2] * z,
        r[2, 0] * x + r[2, 1] * y + r[2, 2] * z,
    )


@kernel
def unrotated3(r: np.ndarray, a: Vector) -> Vector:
    x, y, z = a
    return (
        r[0, 0] * x + r[1, 0] * y + r[2, 0] * z,
        r[0, 1] * x + r[1, 1] * y + r[2, 1] * z,
        r[0, 2] * x + r[1, 2] * y + r[2, 2] * z,
    )


@kernel
def set_quaternion(rotation: np.ndarray, quaternion: Quaternion) -> None:
    w, x, y, z = quaternion
    store3(rotation[0], (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)))
    store3(rotation[1], (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)))
    store3(rotation[2], (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)))
