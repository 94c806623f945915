"""Checks what a caller hands the filter, before any state changes."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_QUATERNION_TOLERANCE = 0.05
_LARGEST = 1e15


def imu_samples(samples: ArrayLike) -> np.ndarray:
    """As the one kind of array that the kernel was compiled for. A single sample may come as a flat row."""
    rows = _numbers("samples", samples)
    if rows.shape in ((0,), (7,)):
        rows = rows.reshape(-1, 7)
    if rows.ndim != 2 or rows.shape[1] != 7:
        raise ValueError(f"samples must be n x 7 (time_s, gx, gy, gz, ax, ay, az), not of shape {rows.shape}")
    return np.require(rows, np.float64, ("C", "A", "W", "E"))


def number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    return float(value)


def initial_state(
    time_s: float,
    position_m: ArrayLike,
    velocity_m_s: ArrayLike,
    attitude: ArrayLike,
    position_sigma_m: float,
    velocity_sigma_m_s: float,
    attitude_sigma_deg: float,
) -> tuple:
    """As an INITIAL_STATE record holds them."""
    quaternion = _vector("attitude", attitude, 4)
    norm = math.hypot(*quaternion)
    if abs(norm - 1) > _QUATERNION_TOLERANCE:
        raise ValueError(f"attitude must be a unit quaternion qw, qx, qy, qz, not one of length {norm:g}")
    sigmas = (
        _bounded("position_sigma_m", position_sigma_m, 0, 1e7),
        _bounded("velocity_sigma_m_s", velocity_sigma_m_s, 0, 1e4),
        _bounded("attitude_sigma_deg", attitude_sigma_deg, 0, 180),
    )
    motion = _vector("position_m", position_m, 3), _vector("velocity_m_s", velocity_m_s, 3)
    return _bounded("time_s", time_s, -_LARGEST, _LARGEST), *motion, quaternion, *sigmas


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}")
    return array


def _vector(name: str, values: ArrayLike, length: int) -> tuple[float, ...]:
    array = _numbers(name, values).astype(float)
    if array.shape != (length,) or not np.all(abs(array) <= _LARGEST):
        raise ValueError(f"{name} must be {length} finite numbers, not {values!r}")
    return tuple(array.tolist())


def _bounded(name: str, value: float, low: float, high: float) -> float:
    if not low <= number(name, value) <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}, not {value!r}")
    return float(value)
