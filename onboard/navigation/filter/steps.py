"""The odometry's step: the camera's move between two frames, in units of its height."""

import math

from onboard.common.pose import Pose
from onboard.common.rotations import rotated3, unrotated3
from onboard.common.space import Vector, added3, column3, cross3, dot3, load3, scaled3
from onboard.compiled import i64, inlined, kernel
from onboard.navigation.filter import tunables
from onboard.navigation.filter.belief import (
    CLOCK,
    FIXES,
    GROUND,
    ODOMETRY_SCALE,
    POSITION,
    STATES,
    STEPS,
    TRACKED,
    TURN,
    VELOCITY,
    Belief,
    Model,
    agreed_lately,
    altitude_of,
    count_reset,
    largest_variance,
    note_agreement,
    note_rejection,
    part,
    set_part,
    vertical,
    widen,
)
from onboard.navigation.filter.outputs import FilterStatus
from onboard.navigation.filter.update import AXES, Measurement, add_position, add_terms, clear, update
from onboard.odometry.outputs import Motion

_REJECTED = FilterStatus.ODOMETRY_REJECTED.value


@kernel
def fuse_step(
    model: Model, belief: Belief, camera: Belief, motion: Motion, pose: Pose, measurement: Measurement
) -> None:
    """`pose` is the camera's on the odometry's track."""
    has_step = motion["is_levelled"] and 0 < motion["frames"] == belief["frames_since_tracked"]
    if not (has_step and belief["has_ground"] and altitude_of(model, camera) > 0):
        return
    miss_m = _measure(model, belief, camera, motion, pose, measurement)
    if update(belief, measurement, tunables.VECTOR_GATE):
        note_agreement(belief, STEPS)
        return
    belief["status"] |= _REJECTED
    is_settled = belief["agreements"][STEPS] + belief["agreements"][FIXES] >= tunables.SETTLED_MEASUREMENTS
    patience_s = tunables.SETTLED_ODOMETRY_PATIENCE_S if is_settled else tunables.PATIENCE_S
    if note_rejection(belief, STEPS, patience_s) and not agreed_lately(belief, FIXES):
        # The velocity is wrong, and has been moving the position all this while.
        for axis in range(3):
            belief["covariance"][POSITION + axis, POSITION + axis] += (
                dot3(miss_m, miss_m) * belief["rejections"][STEPS] ** 2
            )
        widen(belief, VELOCITY, i64(3), tunables.UNKNOWN_SPEED_M_S)
        belief["agreements"][STEPS] = belief["rejections"][STEPS] = 0
        count_reset(belief)


@kernel
def remember_position(belief: Belief, camera: Belief) -> None:
    """Copy the camera's position, with all its correlations, to where the next step will begin."""
    covariance, lag_s, speeds = belief["covariance"], camera["time_s"] - belief["time_s"], part(camera, VELOCITY)
    for axis in range(3):
        for i in range(STATES):
            covariance[TRACKED + axis, i] = _with_position(belief, i, axis, lag_s, speeds)
        for i in range(STATES):
            covariance[i, TRACKED + axis] = covariance[TRACKED + axis, i]
        variance = covariance[TRACKED + axis, POSITION + axis] + lag_s * covariance[TRACKED + axis, VELOCITY + axis]
        covariance[TRACKED + axis, TRACKED + axis] = variance + speeds[axis] * covariance[TRACKED + axis, CLOCK]
    set_part(belief, TRACKED, part(camera, POSITION))
    belief["frames_since_tracked"] = 0


@inlined
def _with_position(belief: Belief, state: int, axis: int, lag_s: float, speeds: Vector) -> float:
    row = belief["covariance"][state]
    return row[POSITION + axis] + lag_s * row[VELOCITY + axis] + speeds[axis] * row[CLOCK]


@kernel
def _measure(
    model: Model, belief: Belief, camera: Belief, motion: Motion, pose: Pose, measurement: Measurement
) -> Vector:
    """Return the innovation. The step is taken in the camera's own axes, so the track's attitude drops out."""
    up, altitude_m = vertical(model, part(camera, POSITION))[0], altitude_of(model, camera)
    dip = max(-dot3(column3(camera["rotation"], i64(2)), up), 0.3)
    aside = math.sqrt(max(1 / dip**2 - 1, 0.0))
    scale_sigma = math.hypot(tunables.ODOMETRY_SCALE_SIGMA, tunables.ODOMETRY_SLOPE_SIGMA * aside)
    scale = math.exp(scale_sigma * camera["values"][ODOMETRY_SCALE])
    unit_m = scale * altitude_m / motion["height_ratio"]
    step_m = scaled3(rotated3(camera["rotation"], unrotated3(pose["rotation"], load3(motion["step"]))), unit_m)
    move_m = added3(part(camera, POSITION), part(camera, TRACKED), -1.0)
    miss_m = added3(step_m, move_m, -1.0)
    floor_m2 = (tunables.LEAST_ODOMETRY_SIGMA_HEIGHTS * unit_m) ** 2
    floor_m2 += tunables.ODOMETRY_STEP_SIGMA**2 * dot3(step_m, step_m)

    # Linearised about the step itself, its noise would pass for a sign that the ground is near. But until the
    # velocity is known there is nothing better.
    is_foreseen = largest_variance(belief, VELOCITY) < dot3(part(camera, VELOCITY), part(camera, VELOCITY)) / 100 + 1
    about_m = move_m if is_foreseen else step_m
    clear(measurement, i64(3))
    for axis in range(3):
        measurement["innovation"][axis] = miss_m[axis]
        add_position(measurement, axis, added3(AXES[axis], up, -about_m[axis] / altitude_m), belief, camera, True)
        add_terms(measurement, axis, TURN, cross3(AXES[axis], about_m), 1.0)
        terms = measurement["terms"][axis]
        terms[TRACKED + axis], terms[GROUND] = -1.0, about_m[axis] / altitude_m
        terms[ODOMETRY_SCALE] = -scale_sigma * about_m[axis]
        for other in range(3):
            variance = tunables.ODOMETRY_VARIANCE_GAIN * motion["step_covariance"][axis, other]
            measurement["noise"][axis, other] += variance * unit_m**2 + (floor_m2 if other == axis else 0.0)
    return miss_m
