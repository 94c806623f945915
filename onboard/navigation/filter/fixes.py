"""A fix: the camera's pose on the map.

The picture ties the camera to the ground in view far better than it tells a tilt from a shift. So the fix's position
is first swung about that ground to the filter's own attitude. What is left does not depend on the attitude that the
fix was handed, which may have been the filter's.
"""

import math

import numpy as np

from onboard.common.rotations import rotated3
from onboard.common.space import Vector, added3, column3, cross3, dot3, length3, load3, scaled3, turn_between
from onboard.compiled import i64, inlined, kernel
from onboard.navigation.filter import tunables
from onboard.navigation.filter.altimeter import move_ground
from onboard.navigation.filter.attitude import adopt_attitude, is_attitude_lost
from onboard.navigation.filter.belief import (
    ALTITUDES,
    CLOCK,
    FIX_BIAS,
    FIX_TURN_BIAS,
    FIXES,
    GROUND,
    MAP_BIAS,
    POSITION,
    VELOCITY,
    Belief,
    Model,
    agreed_lately,
    begin,
    count_reset,
    note_agreement,
    note_rejection,
    part,
    place,
    set_part,
    vertical,
    widen,
)
from onboard.navigation.filter.outputs import FilterStatus
from onboard.navigation.filter.propagation import carry
from onboard.navigation.filter.samples import Imu
from onboard.navigation.filter.update import AXES, Measurement, add_position, add_turn, clear, update
from onboard.navigation.outputs import FixRecord

_REJECTED, _CLOCK_SHIFTED = FilterStatus.FIX_REJECTED.value, FilterStatus.CLOCK_SHIFTED.value


@kernel
def fuse_fix(
    model: Model, imu: Imu, belief: Belief, camera: Belief, fix: FixRecord, rotation: np.ndarray, work: Measurement
) -> bool:
    """Return whether the filter took it. If so, `camera` is out of date. `rotation` is the fix's attitude."""
    if is_attitude_lost(belief):
        adopt_attitude(belief, camera, rotation)
    if belief["has_position"]:
        if _try(model, belief, camera, fix, rotation, work):
            return True
        if not note_rejection(belief, FIXES, tunables.PATIENCE_S):
            belief["status"] |= _REJECTED
            return False
        if _is_clock_shifted(model, imu, belief, camera, fix, rotation, work):
            return True
        count_reset(belief)
        begin(model, belief, belief["time_s"], belief["rotation"])
        adopt_attitude(belief, camera, rotation)
        for index in range(len(belief["values"])):
            camera["values"][index] = camera["values"][index] if VELOCITY <= index < VELOCITY + 3 else 0.0
    else:
        set_part(camera, VELOCITY, (0.0, 0.0, 0.0))
    position_m, velocity_m_s = load3(fix["position_m"]), part(camera, VELOCITY)
    then_m = added3(position_m, velocity_m_s, belief["time_s"] - camera["time_s"])
    sigma_m = fix["altitude_m"] + length3(load3(model["lever_m"]))
    place(belief, added3(then_m, _lever_m(model, camera), -1.0), sigma_m, velocity_m_s, tunables.UNKNOWN_SPEED_M_S)
    set_part(camera, POSITION, position_m)
    _measure(model, belief, camera, fix, rotation, work)
    update(belief, work, math.inf)
    note_agreement(belief, FIXES)
    return True


@inlined
def _lever_m(model: Model, camera: Belief) -> Vector:
    return rotated3(camera["rotation"], load3(model["lever_m"]))


@kernel
def fuse_fix_ground(model: Model, belief: Belief, camera: Belief, fix: FixRecord, work: Measurement) -> None:
    """The height of the ground below a fix, if no altimeter measures it."""
    if belief["has_ground"] and agreed_lately(belief, ALTITUDES):
        return
    step_m = vertical(model, load3(fix["position_m"]))[1] - fix["altitude_m"] - camera["values"][GROUND]
    sigma_m = tunables.FIX_GROUND_HEIGHTS * fix["altitude_m"]
    clear(work, i64(1))
    work["innovation"][0], work["terms"][0, GROUND], work["noise"][0, 0] = step_m, 1.0, sigma_m**2
    if not (belief["has_ground"] and update(belief, work, tunables.ALTITUDE_GATE)):
        move_ground(belief, camera, step_m, sigma_m)


@kernel
def _try(model: Model, belief: Belief, camera: Belief, fix: FixRecord, rotation: np.ndarray, work: Measurement) -> bool:
    _measure(model, belief, camera, fix, rotation, work)
    agrees = update(belief, work, tunables.POSE_GATE)
    if agrees:
        note_agreement(belief, FIXES)
    return agrees


@kernel
def _is_clock_shifted(
    model: Model, imu: Imu, belief: Belief, camera: Belief, fix: FixRecord, rotation: np.ndarray, work: Measurement
) -> bool:
    """Fixes that agreed, and from one frame on lie further along the path, bear the stamps of other frames."""
    was_agreed = belief["rejected_s"][FIXES] - belief["agreed_s"][FIXES] <= tunables.RECENT_S
    velocity_m_s, miss_m = part(camera, VELOCITY), added3(load3(fix["position_m"]), part(camera, POSITION), -1.0)
    time_s, shift_s = camera["time_s"], dot3(miss_m, velocity_m_s) / dot3(velocity_m_s, velocity_m_s)
    is_settled = belief["agreements"][FIXES] >= tunables.SETTLED_MEASUREMENTS
    if not (was_agreed and is_settled and abs(shift_s) <= tunables.LONGEST_SHIFT_S):
        return False
    belief["values"][CLOCK] += shift_s
    widen(belief, CLOCK, i64(1), tunables.SHIFT_SIGMA_S)
    carry(model, imu, belief, time_s + shift_s, camera)
    if _try(model, belief, camera, fix, rotation, work):
        belief["status"] |= _CLOCK_SHIFTED
        return True
    carry(model, imu, belief, time_s, camera)
    return False


@kernel
def _measure(
    model: Model, belief: Belief, camera: Belief, fix: FixRecord, rotation: np.ndarray, work: Measurement
) -> None:
    """Three rows of position, then three of attitude."""
    values, terms, noise, innovation = camera["values"], work["terms"], work["noise"], work["innovation"]
    axis_of_view, turn = column3(rotation, i64(2)), turn_between(camera["rotation"], rotation)
    dip = max(-dot3(axis_of_view, vertical(model, part(camera, POSITION))[0]), 0.3)
    to_ground_m = scaled3(axis_of_view, fix["altitude_m"] / dip)
    miss_m = added3(added3(load3(fix["position_m"]), cross3(turn, to_ground_m), 1.0), part(camera, POSITION), -1.0)
    clear(work, i64(6))
    for axis in range(3):
        for other in range(3):
            noise[axis, other] += tunables.FIX_FRESH_SHARE * _swung_covariance(fix, to_ground_m, axis, other)
        shared_m2, innovation[axis] = fix["shared_covariance_m2"][axis, axis], miss_m[axis]
        if axis < 2:
            shared_m2 = max(shared_m2 - model["steady_variances"][MAP_BIAS], 0.0)
            terms[axis, MAP_BIAS + axis], innovation[axis] = 1.0, miss_m[axis] - values[MAP_BIAS + axis]
        own_m2 = max(_swung_covariance(fix, to_ground_m, axis, axis), 0.0)
        _add_lasting(work, axis, camera, FIX_BIAS + axis, shared_m2, own_m2)
        add_position(work, axis, AXES[axis], belief, camera, True)
        add_turn(work, axis, cross3(to_ground_m, AXES[axis]), camera, True)

        row, shared_rad2 = 3 + axis, fix["shared_attitude_covariance_rad2"][axis, axis]
        own_rad2 = max(fix["attitude_covariance_rad2"][axis, axis] - shared_rad2, tunables.LEAST_FIX_TURN_RAD**2)
        own_rad2 *= tunables.AIDED_FIX_TURN**2 if fix["used_attitude"] else 1.0
        innovation[row], noise[row, row] = turn[axis], tunables.FIX_FRESH_SHARE * own_rad2
        _add_lasting(work, row, camera, FIX_TURN_BIAS + axis, shared_rad2, own_rad2)
        add_turn(work, row, AXES[axis], camera, True)


@kernel
def _add_lasting(work: Measurement, row: int, camera: Belief, state: int, shared: float, own: float) -> None:
    """From the variance that the fix says all frames share, and the rest."""
    sigma = math.sqrt(shared + tunables.FIX_LASTING_SHARE * own)
    work["terms"][row, state] = sigma
    work["innovation"][row] -= sigma * camera["values"][state]
    work["noise"][row, row] += tunables.SHARED_FRESH_SHARE * shared


@kernel
def _swung_covariance(fix: FixRecord, to_ground_m: Vector, i: int, j: int) -> float:
    """Between two axes of the position once it is swung, less the shared part."""
    arm_i, arm_j, cross = cross3(to_ground_m, AXES[i]), cross3(to_ground_m, AXES[j]), fix["cross_covariance_m_rad"]
    whole, shared = fix["attitude_covariance_rad2"], fix["shared_attitude_covariance_rad2"]
    of_turn = dot3(arm_i, added3(rotated3(whole, arm_j), rotated3(shared, arm_j), -1.0))
    mixed = dot3(load3(cross[i]), arm_j) + dot3(load3(cross[j]), arm_i)
    return fix["covariance_m2"][i, j] - fix["shared_covariance_m2"][i, j] + of_turn + mixed
