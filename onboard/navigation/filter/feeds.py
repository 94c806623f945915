"""What reaches the filter between frames, and the estimate at the latest sample."""

import math

import numpy as np

from onboard.common.rotations import rotated3, set_quaternion
from onboard.common.space import Vector, added3, cross3, length3, load3, store3
from onboard.compiled import i64, inlined, kernel
from onboard.navigation.filter import tunables
from onboard.navigation.filter.belief import TURN, begin, count_reset, place, widen
from onboard.navigation.filter.memory import AHEAD, CAMERA, FILTERED, FilterMemory
from onboard.navigation.filter.outputs import FilterStatus
from onboard.navigation.filter.propagation import carry
from onboard.navigation.filter.samples import count_before, insert_range, insert_sample, latest_s, reading_of, time_of
from onboard.navigation.filter.timeline import advance, report

_BAD_IMU, _BAD_RANGE = FilterStatus.BAD_IMU.value, FilterStatus.BAD_RANGE.value
_RANGES_FULL = FilterStatus.RANGES_FULL.value
_LATEST_TIME_S, _LONGEST_M = 1e15, 1e7


@kernel
def feed_samples(own: FilterMemory, samples: np.ndarray) -> None:
    """Rows of time, rate and specific force, in the IMU's axes."""
    mounting, imu, belief = own.model[0]["mounting"], own.imu[0], own.beliefs[FILTERED]
    for sample in samples:
        time_s, rate, force = sample[0], load3(sample[1:]), load3(sample[4:])
        is_sound = length3(rate) <= tunables.LARGEST_RATE_RAD_S and length3(force) <= tunables.LARGEST_FORCE_M_S2
        if not (is_sound and abs(time_s) <= _LATEST_TIME_S and _is_on_clock(own, time_s)):
            belief["status"] |= _BAD_IMU
            continue
        if imu["count"] == tunables.IMU_SAMPLES and belief["has_attitude"] and belief["time_s"] < time_of(imu, i64(1)):
            # No frame has come for as long as the ring lasts. Use its oldest samples before they are lost.
            own.ranges[0]["count"] = advance(own, belief, time_of(imu, i64(tunables.IMU_SAMPLES // 64)))
        insert_sample(imu, time_s, rotated3(mounting, rate), rotated3(mounting, force))


@inlined
def _is_on_clock(own: FilterMemory, time_s: float) -> bool:
    """Whether a sample's time is to be believed. If the clock has gone back, forget all that was stamped by it."""
    imu, belief = own.imu[0], own.beliefs[FILTERED]
    if not imu["is_in_use"]:  # Frames may have given an attitude already, though perhaps on another clock.
        imu["is_in_use"], belief["status"], belief["resets"] = True, 0, 0
        if abs(time_s - belief["time_s"]) > tunables.CLOCK_JUMP_S:
            belief["has_attitude"] = belief["has_position"] = False
    stray_s, imu["stray_s"] = imu["stray_s"], math.nan
    if imu["count"] == 0 or abs(time_s - latest_s(imu)) <= tunables.CLOCK_JUMP_S:
        return True
    if not 0 < time_s - stray_s <= tunables.CLOCK_JUMP_S:
        imu["stray_s"] = time_s
        return False
    if time_s < latest_s(imu):
        if belief["has_position"]:
            count_reset(belief)
        imu["count"] = own.ranges[0]["count"] = 0
        belief["has_attitude"] = belief["has_position"] = False
    return True


@kernel
def feed_range(own: FilterMemory, time_s: float, range_m: float) -> None:
    imu, belief = own.imu[0], own.beliefs[FILTERED]
    last_s = max(latest_s(imu), belief["time_s"]) + tunables.CLOCK_JUMP_S if imu["count"] else _LATEST_TIME_S
    if not (-_LATEST_TIME_S <= time_s <= last_s and 0 < range_m <= _LONGEST_M):
        belief["status"] |= _BAD_RANGE
    elif insert_range(own.ranges[0], time_s, range_m):
        belief["status"] |= _RANGES_FULL


@kernel
def start(
    own: FilterMemory,
    time_s: float,
    position_m: Vector,
    velocity_m_s: Vector,
    attitude: tuple[float, float, float, float],
    sigmas: Vector,
) -> None:
    """Take the camera's state from outside. `sigmas` are of position, velocity and attitude, the last in radians."""
    model, imu, belief = own.model[0], own.imu[0], own.beliefs[FILTERED]
    if not imu["is_in_use"]:
        imu["is_in_use"], belief["status"], belief["resets"] = True, 0, 0
    elif belief["has_position"]:
        count_reset(belief)
    set_quaternion(belief["rotation"], attitude)
    begin(model, belief, time_s, belief["rotation"])
    belief["was_told_attitude"] = True
    widen(belief, TURN, i64(3), sigmas[2])
    lever_m = rotated3(belief["rotation"], load3(model["lever_m"]))
    swing_m_s, sigma_m_s = (0.0, 0.0, 0.0), math.hypot(sigmas[1], tunables.GAP_RATE_RAD_S * length3(lever_m))
    if imu["count"]:  # Else nothing says how fast the camera swings about the IMU.
        rate = reading_of(imu, min(count_before(imu, time_s, False), imu["count"] - 1))[0]
        store3(belief["rate_rad_s"], rotated3(belief["rotation"], rate))
        swing_m_s, sigma_m_s = cross3(load3(belief["rate_rad_s"]), lever_m), sigmas[1]
    place(belief, added3(position_m, lever_m, -1.0), sigmas[0], added3(velocity_m_s, swing_m_s, -1.0), sigma_m_s)


@kernel
def estimate_latest(own: FilterMemory, estimates: np.ndarray) -> None:
    """Run a copy of the filter on to the latest sample. The filter itself waits for the frames still to come."""
    model, imu, ahead, camera = own.model[0], own.imu[0], own.beliefs[AHEAD], own.beliefs[CAMERA]
    estimates[0]["is_valid"] = False
    if not (imu["is_in_use"] and own.beliefs[FILTERED]["has_position"]):
        return
    source, copy = own.belief_bytes[FILTERED], own.belief_bytes[AHEAD]
    for index in range(len(source)):
        copy[index] = source[index]
    advance(own, ahead, latest_s(imu))
    carry(model, imu, ahead, ahead["time_s"], camera)
    report(model, ahead, camera, estimates[0])
