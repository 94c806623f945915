"""The filter's two stages in a frame: the prediction, before any other reads the view, and the correction."""

import math

import numpy as np

from onboard.common.rotations import rotated3, set_quaternion
from onboard.common.space import added3, load3
from onboard.compiled import i64, inlined, kernel
from onboard.geometry import View
from onboard.memory import Memory
from onboard.navigation.attitude import copy_rotation, turn_sun_to_north
from onboard.navigation.filter import tunables
from onboard.navigation.filter.altimeter import fuse_altitude
from onboard.navigation.filter.attitude import fuse_attitude
from onboard.navigation.filter.belief import (
    ALTITUDES,
    CLOCK,
    FIXES,
    GROUND,
    MAP_CHECKS,
    POSITION,
    TURN,
    Belief,
    Model,
    agreed_lately,
    altitude_of,
    begin,
    note_agreement,
    note_rejection,
    part,
    place,
    widen,
)
from onboard.navigation.filter.fixes import fuse_fix, fuse_fix_ground
from onboard.navigation.filter.memory import CAMERA, FILTERED, FilterMemory
from onboard.navigation.filter.outputs import AIDING, ESTIMATE, Correction, FilterStatus, Prediction
from onboard.navigation.filter.propagation import carry
from onboard.navigation.filter.samples import latest_s, time_of
from onboard.navigation.filter.steps import fuse_step, remember_position
from onboard.navigation.filter.timeline import advance, report
from onboard.navigation.outputs import FixRecord
from onboard.odometry.outputs import Odometry
from onboard.viewpoint import StateStatus

_NO_ESTIMATE, _IMU_GAP, _TOO_LATE = (
    FilterStatus.NO_ESTIMATE.value,
    FilterStatus.IMU_GAP.value,
    FilterStatus.TOO_LATE.value,
)
_ATTITUDE_SERVED, _ALTITUDE_SERVED = FilterStatus.ATTITUDE_FROM_FILTER.value, FilterStatus.ALTITUDE_FROM_FILTER.value
_NO_ATTITUDE, _NO_SCALE = StateStatus.NO_ATTITUDE.value, StateStatus.NO_SCALE.value


def build_prediction(given: np.ndarray, memory: Memory) -> Prediction:
    """`given` is the state's one VIEW, whose lens is known already."""
    return Prediction(memory.hold("filter.view", given), memory.take("filter.aiding", 1, AIDING))


def build_correction(memory: Memory) -> Correction:
    return Correction(memory.take("filter.estimate", 1, ESTIMATE), memory.take("filter.status", 1, np.int64))


@kernel
def run_prediction(own: FilterMemory, givens: np.ndarray, out: Prediction) -> None:
    """Move on to the exposure, take in the state's attitude and altitude, and make up for those that it lacks."""
    model, imu, belief, camera = own.model[0], own.imu[0], own.beliefs[FILTERED], own.beliefs[CAMERA]
    given, aiding = givens[0], out.aiding[0]
    out.views[0], aiding["status"], aiding["mended"] = given, 0, 0
    aiding["tilt_sigma_rad"] = aiding["altitude_sigma_heights"] = 0.0
    aiding["is_timely"] = given["has_time"] and _is_timely(own, given)
    if not aiding["is_timely"]:
        return
    # Until there is an IMU each frame begins anew, so that the last one's attitude is not lost if samples follow.
    if given["has_attitude"] and not (belief["has_attitude"] and imu["is_in_use"]):
        begin(model, belief, given["time_s"], given["rotation"])
    if not belief["has_attitude"]:
        return
    exposure_s = _exposure_s(belief, given)
    # Samples that the filter passes before they come are lost, so one frame alone does not move it past the last.
    is_ahead = exposure_s - latest_s(imu) > tunables.WAITING_S
    is_waiting, belief["was_ahead"] = not (is_ahead and belief["was_ahead"]), is_ahead
    own.ranges[0]["count"] = advance(own, belief, min(exposure_s, latest_s(imu)) if is_waiting else exposure_s)
    if given["has_attitude"]:
        belief["was_told_attitude"] = True
        fuse_attitude(model, belief, _at_exposure(own, given), given["rotation"], own.measurement[0])
    if given["has_altitude"] and belief["has_position"]:
        fuse_altitude(model, belief, _at_exposure(own, given), given["height_m"], own.measurement[0])
    if imu["is_in_use"]:
        _at_exposure(own, given)
        _serve(model, belief, camera, out)


@kernel
def run_correction(
    own: FilterMemory,
    givens: np.ndarray,
    prediction: Prediction,
    odometry: Odometry,
    fixes: np.ndarray,
    checks: np.ndarray,
    out: Correction,
) -> None:
    """Take in the frame's odometry and its fix, and report."""
    model, belief, given, aiding = own.model[0], own.beliefs[FILTERED], givens[0], prediction.aiding[0]
    motion, fix, estimate, work = odometry.motion[0], fixes[0], out.estimate[0], own.measurement[0]
    is_in_use, is_served = own.imu[0]["is_in_use"], aiding["status"] & _ATTITUDE_SERVED != 0
    belief["frames_since_tracked"] += belief["frames_since_tracked"] >= 0
    if aiding["is_timely"]:
        if belief["has_position"]:
            fuse_step(model, belief, _at_exposure(own, given), motion, odometry.pose[0], work)
        if fix["is_valid"]:
            _take_fix(own, given, fix)
        elif is_served and checks[0]["attitude_suspect"] and note_rejection(belief, MAP_CHECKS, tunables.PATIENCE_S):
            belief["withheld_until_s"], belief["rejections"][MAP_CHECKS] = belief["time_s"] + tunables.WITHHOLDING_S, 0
        if belief["has_attitude"] and not belief["has_position"] and given["has_position"]:
            _start_from_prior(own, given)

    has_estimate = aiding["is_timely"] and belief["has_position"]
    if has_estimate:
        report(model, belief, _at_exposure(own, given), estimate)
    if motion["is_tracked"]:
        belief["frames_since_tracked"] = -1
        if has_estimate:
            remember_position(belief, own.beliefs[CAMERA])
    estimate["is_valid"], belief["had_fix"] = has_estimate and is_in_use, fix["is_valid"]
    out.status[0] = belief["status"] | aiding["status"] | (0 if has_estimate else _NO_ESTIMATE) if is_in_use else 0
    belief["status"] = 0


@inlined
def _exposure_s(belief: Belief, given: View) -> float:
    return given["time_s"] + belief["values"][CLOCK]


@kernel
def _at_exposure(own: FilterMemory, given: View) -> Belief:
    """The camera then, as the filter now has it."""
    belief, camera = own.beliefs[FILTERED], own.beliefs[CAMERA]
    carry(own.model[0], own.imu[0], belief, _exposure_s(belief, given), camera)
    return camera


@inlined
def _is_timely(own: FilterMemory, given: View) -> bool:
    """One wild stamp must not carry the filter off, so a frame has to lie near the samples or the last frame."""
    imu, belief = own.imu[0], own.beliefs[FILTERED]
    if not imu["is_in_use"]:
        return given["has_attitude"]
    if belief["has_attitude"]:
        time_s, first_s, last_s = _exposure_s(belief, given), belief["time_s"], max(belief["time_s"], latest_s(imu))
    else:
        time_s, first_s, last_s = given["time_s"], time_of(imu, i64(0)), latest_s(imu)
    is_late, is_early = time_s < first_s - tunables.LATEST_S, time_s > last_s + tunables.LATEST_S
    belief["status"] |= _TOO_LATE if is_late else _IMU_GAP if is_early else 0
    return not (is_late or is_early)


@kernel
def _serve(model: Model, belief: Belief, camera: Belief, out: Prediction) -> None:
    """Fill the view's gaps with what the filter knows well enough."""
    view, aiding, covariance = out.views[0], out.aiding[0], belief["covariance"]
    tilt_variance = max(covariance[TURN, TURN], covariance[TURN + 1, TURN + 1]) + camera["turn_variance"]
    is_sure = (
        tilt_variance <= tunables.SERVED_TILT_RAD**2 and covariance[TURN + 2, TURN + 2] <= tunables.SERVED_YAW_RAD**2
    )
    if not view["has_attitude"] and is_sure and belief["time_s"] >= belief["withheld_until_s"]:
        copy_rotation(camera["rotation"], view["rotation"])
        if not belief["was_told_attitude"]:  # Then the Sun's azimuth is still from image up.
            turn_sun_to_north(view, view)
        view["has_attitude"], aiding["status"], aiding["mended"] = True, _ATTITUDE_SERVED, _NO_ATTITUDE
        aiding["tilt_sigma_rad"] = math.sqrt(tilt_variance)
        if not view["has_altitude"]:  # It was worked out from the size of a pixel, looking straight down.
            view["height_m"] *= max(-view["rotation"][2, 2], 0.05)
    if not (view["has_attitude"] and belief["has_position"]):
        return

    # A height that rests on fixes alone is left to the next fix, which would otherwise take it for an altimeter's.
    altitude_m, up = altitude_of(model, camera), POSITION + 2
    variance_m2 = covariance[up, up] + covariance[GROUND, GROUND] - 2 * covariance[up, GROUND]
    is_sure = (
        belief["has_ground"] and 0 < math.sqrt(max(variance_m2, 1e-12)) <= tunables.SERVED_ALTITUDE_HEIGHTS * altitude_m
    )
    is_wanted = (
        view["has_lens"] and not view["has_altitude"] and (agreed_lately(belief, ALTITUDES) or not belief["had_fix"])
    )
    if is_sure and is_wanted:
        view["height_m"], view["has_altitude"], view["has_scale"] = altitude_m, True, True
        aiding["status"] |= _ALTITUDE_SERVED
        aiding["mended"] |= _NO_SCALE
        aiding["altitude_sigma_heights"] = math.sqrt(max(variance_m2, 0.0)) / altitude_m
    if not view["has_position"] and belief["rejections"][FIXES] == 0:
        view["east_m"], view["north_m"], _ = part(camera, POSITION)
        level_m2 = max(covariance[POSITION, POSITION], covariance[POSITION + 1, POSITION + 1])
        view["has_position"] = level_m2 <= (tunables.SERVED_POSITION_HEIGHTS * altitude_m) ** 2 + 1
        view["position_sigma_m"] = math.sqrt(level_m2)


@kernel
def _take_fix(own: FilterMemory, given: View, fix: FixRecord) -> None:
    model, belief, work, rotation = own.model[0], own.beliefs[FILTERED], own.measurement[0], own.fix_rotation
    set_quaternion(rotation, (fix["attitude"][0], fix["attitude"][1], fix["attitude"][2], fix["attitude"][3]))
    if not belief["has_attitude"]:
        begin(model, belief, given["time_s"], rotation)
    note_agreement(belief, MAP_CHECKS)
    if not fuse_fix(model, own.imu[0], belief, _at_exposure(own, given), fix, rotation, work):
        return
    belief["withheld_until_s"] = -math.inf
    if given["has_altitude"] and not belief["has_ground"]:
        fuse_altitude(model, belief, _at_exposure(own, given), given["height_m"], work)
    fuse_fix_ground(model, belief, _at_exposure(own, given), fix, work)


@kernel
def _start_from_prior(own: FilterMemory, given: View) -> None:
    """The prior serves only for a start: later ones may be the filter's own estimate, sent back."""
    model, belief, queue, camera = own.model[0], own.beliefs[FILTERED], own.ranges[0], _at_exposure(own, given)
    altitude_m = given["height_m"] if given["has_altitude"] else math.nan
    if not altitude_m > 0 and queue["count"]:
        is_fresh = abs(queue["times_s"][queue["count"] - 1] - given["time_s"]) <= tunables.FRESH_RANGE_S
        altitude_m = -queue["ranges_m"][queue["count"] - 1] * camera["rotation"][2, 2] if is_fresh else math.nan
    if not altitude_m > 0:
        return
    level_m2 = given["east_m"] ** 2 + given["north_m"] ** 2
    up_m = altitude_m - (level_m2 / (2 * model["radius_m"]) if model["radius_m"] else 0.0)
    lever_m = rotated3(camera["rotation"], load3(model["lever_m"]))
    sigma_m = (
        given["position_sigma_m"] if given["position_sigma_m"] >= 0 else tunables.UNSTATED_PRIOR_HEIGHTS * altitude_m
    )
    position_m = added3((given["east_m"], given["north_m"], up_m), lever_m, -1.0)
    place(belief, position_m, sigma_m, (0.0, 0.0, 0.0), tunables.UNKNOWN_SPEED_M_S)
    # The ground is at up = 0, as nearly as the map allows; the altitude, or the range, then places the camera above it.
    widen(belief, POSITION + 2, i64(1), altitude_m + model["ground_sigma_m"])
    widen(belief, GROUND, i64(1), model["ground_sigma_m"])
    belief["values"][GROUND], belief["has_ground"] = 0.0, True
    if given["has_altitude"]:
        fuse_altitude(model, belief, _at_exposure(own, given), altitude_m, own.measurement[0])
