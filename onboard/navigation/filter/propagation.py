"""Carries the state along the IMU's samples, in either direction, and its covariance forward."""

import math

import numpy as np

from onboard.common.rotations import rotated3, unrotated3
from onboard.common.space import Vector, added3, cross3, dot3, length3, load3, scaled3, store3, turn_rotation, turned3
from onboard.compiled import inlined, kernel
from onboard.navigation.attitude import copy_rotation
from onboard.navigation.filter import tunables
from onboard.navigation.filter.belief import (
    ALTIMETER_SCALE,
    ATTITUDE_BIAS,
    FIX_TURN_BIAS,
    FORCE_BIAS,
    GROUND,
    GYRO_BIAS,
    MAP_BIAS,
    ODOMETRY_SCALE,
    POSITION,
    SLOPE,
    STATES,
    TRACKED,
    TURN,
    VELOCITY,
    Belief,
    Model,
    altitude_of,
    largest_variance,
    part,
    set_part,
    vertical,
)
from onboard.navigation.filter.outputs import FilterStatus
from onboard.navigation.filter.samples import Imu, count_before, reading_of, time_of

_IMU_GAP = FilterStatus.IMU_GAP.value


@kernel
def propagate(model: Model, imu: Imu, belief: Belief, end_s: float, decays: np.ndarray) -> None:
    """Move the state and its covariance on to a later time. `decays` is scratch, one for each state."""
    start_s = belief["time_s"]
    steps = math.ceil(min((end_s - start_s) / tunables.COVARIANCE_STEP_S, tunables.MOST_COVARIANCE_STEPS))
    for step in range(1, steps + 1):
        then_s, then_m = belief["time_s"], part(belief, POSITION)
        belief["turn_variance"] = belief["speed_variance"] = 0.0
        boost = _move(model, imu, belief, end_s if step == steps else start_s + (end_s - start_s) * step / steps)
        _spread(model, belief, belief["time_s"] - then_s, boost, added3(part(belief, POSITION), then_m, -1.0), decays)


@kernel
def carry(model: Model, imu: Imu, belief: Belief, time_s: float, camera: Belief) -> None:
    """Set `camera` to the state at a time near the filter's, with the camera's position and velocity for the IMU's.

    It has no covariance: a measurement that is late, or early, is weighed through the filter's own.
    """
    for index in range(STATES):
        camera["values"][index] = belief["values"][index]
    copy_rotation(belief["rotation"], camera["rotation"])
    store3(camera["rate_rad_s"], load3(belief["rate_rad_s"]))
    camera["time_s"], camera["turn_variance"], camera["speed_variance"] = belief["time_s"], 0.0, 0.0
    camera["status"] = 0
    _move(model, imu, camera, time_s)
    lever_m = rotated3(camera["rotation"], load3(model["lever_m"]))
    set_part(camera, POSITION, added3(part(camera, POSITION), lever_m, 1.0))
    set_part(camera, VELOCITY, added3(part(camera, VELOCITY), cross3(load3(camera["rate_rad_s"]), lever_m), 1.0))
    belief["status"] |= camera["status"]


@kernel
def _gravity(model: Model, position_m: Vector) -> Vector:
    up, height_m = vertical(model, position_m)
    weakening = (1 + height_m / model["radius_m"]) ** 2 if model["radius_m"] else 1.0
    return scaled3(up, -model["gravity_m_s2"] / weakening)


@kernel
def _move(model: Model, imu: Imu, belief: Belief, end_s: float) -> Vector:
    """Integrate from sample to sample. Return the velocity that the specific force gave."""
    boost, is_forward = (0.0, 0.0, 0.0), end_s > belief["time_s"]
    for _ in range(imu["count"] + 1):
        if belief["time_s"] == end_s:
            break
        later, stop_s = count_before(imu, belief["time_s"], is_forward), end_s
        if is_forward and later < imu["count"]:
            stop_s = min(end_s, time_of(imu, later))
        elif not is_forward and later > 0:
            stop_s = max(end_s, time_of(imu, later - 1))
        rate, force = _sense(model, imu, belief, later, stop_s)
        boost = added3(boost, _integrate(model, belief, rate, force, stop_s - belief["time_s"]), 1.0)
        belief["time_s"] = stop_s
    return boost


@kernel
def _sense(model: Model, imu: Imu, belief: Belief, later: int, stop_s: float) -> tuple[Vector, Vector]:
    """The mean rate and force up to `stop_s`, which lies before sample `later`. Their noise goes into the belief."""
    middle_s, interval_s = (belief["time_s"] + stop_s) / 2, abs(stop_s - belief["time_s"])
    turn_density, speed_density = model["gyro_density"], model["force_density"]
    if imu["count"] == 0:  # The best guess is a steady flight.
        rate, span_s = part(belief, GYRO_BIAS), 2 * tunables.LATEST_S
        force = unrotated3(belief["rotation"], scaled3(_gravity(model, part(belief, POSITION)), -1.0))
    elif later == 0 or later == imu["count"]:
        nearest = max(later - 1, 0)
        (rate, force), span_s = reading_of(imu, nearest), 2 * abs(middle_s - time_of(imu, nearest))
        rate = part(belief, GYRO_BIAS) if span_s > 2 * tunables.WAITING_S else rate
    else:
        (rate, force), (next_rate, next_force) = reading_of(imu, later - 1), reading_of(imu, later)
        rate_change, force_change = added3(next_rate, rate, -1.0), added3(next_force, force, -1.0)
        span_s = time_of(imu, later) - time_of(imu, later - 1)
        share = (middle_s - time_of(imu, later - 1)) / span_s
        rate, force = added3(rate, rate_change, share), added3(force, force_change, share)
        # A change may have come at any moment between the two samples.
        turn_density += dot3(rate_change, rate_change) * span_s / 12
        speed_density += dot3(force_change, force_change) * span_s / 12
    if span_s > tunables.IMU_GAP_S:
        belief["status"] |= _IMU_GAP
        turn_density += min(tunables.GAP_TURNING_RAD_S2 * span_s, tunables.GAP_RATE_RAD_S) ** 2 * span_s
        speed_density += min(tunables.GAP_JERK_M_S3 * span_s, tunables.GAP_FORCE_M_S2) ** 2 * span_s
    belief["turn_variance"] += (turn_density + tunables.GYRO_SCALE_RT_S**2 * dot3(rate, rate)) * interval_s
    belief["speed_variance"] += speed_density * interval_s
    return added3(rate, part(belief, GYRO_BIAS), -1.0), added3(force, part(belief, FORCE_BIAS), -1.0)


@kernel
def _integrate(model: Model, belief: Belief, rate: Vector, force: Vector, interval_s: float) -> Vector:
    """One step of the midpoint rule. Return the velocity that the specific force gave."""
    rotation, values, spin = belief["rotation"], belief["values"], load3(model["spin_rad_s"])
    position_m, velocity_m_s = part(belief, POSITION), part(belief, VELOCITY)
    rate = added3(rotated3(rotation, rate), spin, -1.0)
    turn = scaled3(rate, interval_s * (1 + dot3(rate, rate) * interval_s**2 / 12))  # Cayley's form wants a tangent.
    boost = scaled3(turned3(rotated3(rotation, force), scaled3(turn, 0.5)), interval_s)
    pull = added3(_gravity(model, added3(position_m, velocity_m_s, interval_s / 2)), cross3(spin, velocity_m_s), -2.0)
    change_m_s = added3(boost, pull, interval_s)
    move_m = scaled3(added3(velocity_m_s, change_m_s, 0.5), interval_s)
    turn_rotation(rotation, turn, rotation)
    store3(belief["rate_rad_s"], rate)
    set_part(belief, POSITION, added3(position_m, move_m, 1.0))
    set_part(belief, VELOCITY, added3(velocity_m_s, change_m_s, 1.0))
    values[GROUND] += values[SLOPE] * move_m[0] + values[SLOPE + 1] * move_m[1]
    return boost


@kernel
def _spread(model: Model, belief: Belief, interval_s: float, boost: Vector, move_m: Vector, decays: np.ndarray) -> None:
    """P = F P F' + Q, for a step that the state has made."""
    covariance, level_m = belief["covariance"], math.hypot(move_m[0], move_m[1])
    height_m = max(altitude_of(model, belief), 1.0)
    _set_decays(model, interval_s, length3(move_m) / height_m, level_m, height_m, decays)
    for _ in range(2):  # F is sparse, so it is applied to each row; then to each row of the transpose.
        for row in range(STATES):
            _transform(model, belief, interval_s, boost, move_m, covariance[row])
        for row in range(STATES):
            for column in range(row):
                covariance[row, column], covariance[column, row] = covariance[column, row], covariance[row, column]
    for row in range(STATES):
        for column in range(row + 1):
            covariance[row, column] = covariance[column, row] = covariance[row, column] * decays[row] * decays[column]
        covariance[row, row] += model["steady_variances"][row] * (1 - decays[row] ** 2)
        belief["values"][row] *= decays[row]
    for axis in range(3):
        position, velocity = POSITION + axis, VELOCITY + axis
        covariance[TURN + axis, TURN + axis] += belief["turn_variance"]
        covariance[velocity, velocity] += belief["speed_variance"]
        covariance[position, position] += belief["speed_variance"] * interval_s**2 / 3
        covariance[position, velocity] += belief["speed_variance"] * interval_s / 2
        covariance[velocity, position] = covariance[position, velocity]
    unseen_m2 = (
        tunables.SLOPE_SIGMA**2 * largest_variance(belief, VELOCITY) * interval_s**2
    )  # It may have gone further.
    covariance[GROUND, GROUND] += tunables.ROUGHNESS_M2_PER_M * level_m + unseen_m2


@inlined
def _set_decays(
    model: Model, interval_s: float, move_heights: float, level_m: float, height_m: float, decays: np.ndarray
) -> None:
    """How much of each lasting error outlasts a step."""
    of_state = math.exp(-interval_s / tunables.STATE_LASTING_S)
    of_fix = math.exp(-interval_s / tunables.FIX_LASTING_S - move_heights / tunables.FIX_LASTING_HEIGHTS)
    of_slope = math.exp(-level_m / max(tunables.SLOPE_HEIGHTS * height_m, tunables.SHORTEST_SLOPE_M))
    decays[:] = 1.0
    decays[GYRO_BIAS:FIX_TURN_BIAS] = math.exp(-interval_s / model["bias_time_s"])
    decays[FIX_TURN_BIAS:MAP_BIAS] = of_fix
    decays[ATTITUDE_BIAS:TRACKED] = of_state
    decays[ALTIMETER_SCALE], decays[SLOPE], decays[SLOPE + 1] = of_state, of_slope, of_slope
    decays[ODOMETRY_SCALE] = math.exp(-move_heights / tunables.ODOMETRY_SCALE_HEIGHTS)


@kernel
def _transform(
    model: Model, belief: Belief, interval_s: float, boost: Vector, move_m: Vector, error: np.ndarray
) -> None:
    """What one step makes of an error of the state, in place."""
    position, velocity, turn = load3(error[POSITION:]), load3(error[VELOCITY:]), load3(error[TURN:])
    drift = scaled3(rotated3(belief["rotation"], load3(error[GYRO_BIAS:])), -interval_s)
    change = cross3(added3(turn, drift, 0.5), boost)
    change = added3(change, rotated3(belief["rotation"], load3(error[FORCE_BIAS:])), -interval_s)
    if model["radius_m"]:  # Gravity's gradient.
        up = vertical(model, part(belief, POSITION))[0]
        tide = added3(scaled3(up, 3 * dot3(up, position)), position, -1.0)
        change = added3(change, tide, interval_s * model["gravity_m_s2"] / model["radius_m"])
    store3(error[POSITION:], added3(position, added3(velocity, change, 0.5), interval_s))
    store3(error[VELOCITY:], added3(velocity, change, 1.0))
    store3(error[TURN:], added3(turn, drift, 1.0))
    error[GROUND] += error[SLOPE] * move_m[0] + error[SLOPE + 1] * move_m[1]
