"""Brings the filter to a given time, through the ranges on the way, and reads off its estimate."""

import math

from onboard.common.rotations import unrotated3
from onboard.common.space import store3
from onboard.compiled import kernel
from onboard.navigation.attitude import quaternion_of
from onboard.navigation.filter import tunables
from onboard.navigation.filter.altimeter import fuse_range
from onboard.navigation.filter.belief import (
    FORCE_BIAS,
    GYRO_BIAS,
    POSITION,
    TURN,
    VELOCITY,
    Belief,
    Model,
    altitude_of,
    largest_variance,
    part,
)
from onboard.navigation.filter.memory import CAMERA, FilterMemory
from onboard.navigation.filter.outputs import EstimateRecord, FilterStatus
from onboard.navigation.filter.propagation import carry, propagate

_TOO_LATE = FilterStatus.TOO_LATE.value


@kernel
def advance(own: FilterMemory, belief: Belief, end_s: float) -> int:
    """Move on to `end_s`, if that is later. Return how many ranges are still to come."""
    model, imu, queue, camera = own.model[0], own.imu[0], own.ranges[0], own.beliefs[CAMERA]
    count, end_s = queue["count"], max(end_s, belief["time_s"])
    used_s = end_s if belief["has_position"] else end_s - tunables.FRESH_RANGE_S
    while count and queue["times_s"][count - 1] <= used_s:
        count -= 1
        time_s = queue["times_s"][count]
        if belief["has_position"] and time_s < belief["time_s"] - tunables.LATEST_S:
            belief["status"] |= _TOO_LATE
        elif belief["has_position"]:
            propagate(model, imu, belief, time_s, own.decays)
            carry(model, imu, belief, time_s, camera)
            fuse_range(model, belief, camera, queue["ranges_m"][count], own.measurement[0])
    propagate(model, imu, belief, end_s, own.decays)
    return count


@kernel
def report(model: Model, belief: Belief, camera: Belief, estimate: EstimateRecord) -> None:
    """`camera` has been carried from `belief`."""
    covariance, lag_s = belief["covariance"], camera["time_s"] - belief["time_s"]
    estimate["is_valid"], estimate["time_s"], estimate["resets"] = True, camera["time_s"], belief["resets"]
    store3(estimate["position_m"], part(camera, POSITION))
    store3(estimate["velocity_m_s"], part(camera, VELOCITY))
    for i in range(3):
        for j in range(3):
            speeds = covariance[VELOCITY + i, VELOCITY + j]
            mixed = covariance[POSITION + i, VELOCITY + j] + covariance[VELOCITY + i, POSITION + j]
            noise = camera["speed_variance"] if i == j else 0.0
            moved = lag_s * mixed + lag_s**2 * (speeds + noise / 3)
            estimate["covariance_m2"][i, j] = covariance[POSITION + i, POSITION + j] + moved
            estimate["velocity_covariance_m2_s2"][i, j] = speeds + noise
    attitude = estimate["attitude"]
    attitude[0], attitude[1], attitude[2], attitude[3] = quaternion_of(camera["rotation"])
    estimate["attitude_sigma_deg"] = math.degrees(math.sqrt(largest_variance(belief, TURN) + camera["turn_variance"]))
    estimate["altitude_m"] = altitude_of(model, camera) if belief["has_ground"] else math.nan
    store3(estimate["gyro_bias_rad_s"], unrotated3(model["mounting"], part(belief, GYRO_BIAS)))
    store3(estimate["accelerometer_bias_m_s2"], unrotated3(model["mounting"], part(belief, FORCE_BIAS)))
