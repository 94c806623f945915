"""Velocity over the ground: the odometry's step, in metres and seconds."""

import math
from typing import NewType

import numpy as np

from onboard.common.plane import length, times
from onboard.common.space import added3, length3, load3, scaled3, store3
from onboard.compiled import inlined, kernel
from onboard.geometry import View
from onboard.navigation import tunables
from onboard.navigation.outputs import NavigationStatus, VelocityRecord
from onboard.navigation.settings import Limits
from onboard.odometry.outputs import Motion

# The camera's height in metres above the ground that a ray meets, its sigma as a fraction, and that ray.
Height = tuple[float, float, complex]
NO_HEIGHT = (math.nan, math.nan, 0j)

PACE = np.dtype(
    [
        # Of the last frame tracked; NaN where it had none.
        ("time_s", "f8"),
        ("height_m", "f8"),
        ("height_sigma", "f8"),
        ("height_ray", "c16"),
        # Of the last velocity reported.
        ("velocity_m_s", "f8", (3,)),
        ("variance_m2_s2", "f8"),
        ("interval_s", "f8"),
        ("age", "i8"),  # in frames
    ],
    align=True,
)
Pace = NewType("Pace", np.void)
_NO_VELOCITY, _TIME_SUSPECT = NavigationStatus.NO_VELOCITY.value, NavigationStatus.TIME_SUSPECT.value


def reset_pace(paces: np.ndarray) -> None:
    paces["time_s"], paces["height_m"], paces["age"] = math.nan, math.nan, tunables.DOUBTING_FRAMES


@inlined
def has_step(motion: Motion, given: View) -> bool:
    """Whether the odometry has a step in the site's axes."""
    return motion["frames"] > 0 and motion["is_levelled"] and (given["has_attitude"] or motion["is_levelled_by_fix"])


@kernel
def find_velocity(
    pace: Pace, limits: Limits, view: View, motion: Motion, height: Height, restarts: bool, out: VelocityRecord
) -> int:
    """Returns the status. `view` is the settled one; `restarts` says that the next step begins here regardless."""
    time_s = view["time_s"] if view["has_time"] else math.nan
    interval_s, then = time_s - pace["time_s"], (pace["height_m"], pace["height_sigma"], pace["height_ray"])
    out["is_valid"], pace["age"] = False, pace["age"] + 1
    if motion["is_tracked"] or restarts:
        pace["time_s"] = time_s
        pace["height_m"], pace["height_sigma"], pace["height_ray"] = height
    unit = _height_then(then, height, motion["height_ratio"])
    if not has_step(motion, view) or math.isnan(interval_s + unit[0]):
        return _NO_VELOCITY
    if interval_s < 1e-9:
        pace["time_s"] = math.nan
        return _NO_VELOCITY | _TIME_SUSPECT
    _scale_step(limits, view, motion, unit, interval_s, out)

    # It changes by more than the vehicle can when a frame bears another's time. The new stamp is the one in doubt.
    covariance = out["covariance_m2_s2"]
    variance = covariance[0, 0] + covariance[1, 1] + covariance[2, 2]
    change = length3(added3(load3(out["velocity_m_s"]), load3(pace["velocity_m_s"]), -1.0))
    possible = limits["max_acceleration_m_s2"] * pace["age"] * pace["interval_s"]
    noise = tunables.JUMP_SIGMAS * math.sqrt(variance + pace["variance_m2_s2"])
    if pace["age"] <= tunables.DOUBTING_FRAMES and change > possible + noise:
        return _NO_VELOCITY | _TIME_SUSPECT
    store3(pace["velocity_m_s"], load3(out["velocity_m_s"]))
    pace["variance_m2_s2"], pace["interval_s"], pace["age"], out["is_valid"] = variance, interval_s, 0, True
    return 0


@inlined
def _scale_step(
    limits: Limits, view: View, motion: Motion, unit: Height, interval_s: float, out: VelocityRecord
) -> None:
    (height_m, height_sigma, ray), rotation = unit, view["rotation"]
    rate = height_m / interval_s
    speeds = scaled3(load3(motion["step"]), rate)
    looked_at = times(complex(rotation[0, 2], rotation[1, 2]), 1 / max(-rotation[2, 2], 0.3))
    slope = tunables.UNSEEN_SLOPE * (1.0 if motion["has_gradient"] else math.sqrt(2))
    scale_variance = height_sigma**2 + (slope * math.hypot(length(looked_at - ray), tunables.LEAST_APART)) ** 2
    turn_sigma = max(math.sqrt(2) * limits["attitude_sigma_rad"], tunables.LEAST_HEADING_SIGMA_RAD)
    floor = (length3(speeds) * max(turn_sigma, motion["level_sigma"])) ** 2
    for i in range(3):
        for j in range(3):
            scaled = rate**2 * motion["step_covariance"][i, j] + scale_variance * (speeds[i] * speeds[j])
            out["covariance_m2_s2"][i, j] = scaled + floor * (i == j)
    store3(out["velocity_m_s"], speeds)
    out["interval_s"], out["features"] = interval_s, motion["features"]


@inlined
def _height_then(then: Height, now: Height, ratio: float) -> Height:
    """The earlier frame's height, from either frame. Where they differ, nothing says which is right."""
    if math.isnan(now[0]) or ratio <= 0:
        return then
    if math.isnan(then[0]):
        return now[0] / ratio, now[1], now[2]
    mean_m = (then[0] + now[0] / ratio) / 2
    return mean_m, math.hypot(max(then[1], now[1]), (then[0] - mean_m) / mean_m), times(then[2] + now[2], 0.5)
