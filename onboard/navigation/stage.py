"""The navigation stage: tracks, the fix, the settled view and the velocity, in that order."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.window import fill
from onboard.compiled import inlined, kernel
from onboard.geometry import VIEW, View
from onboard.memory import Memory
from onboard.navigation import tunables
from onboard.navigation.attitude import copy_rotation, turn_sun_to_north
from onboard.navigation.dead_reckoning import NEVER, RECKONING, Reckoning, carry_fix, expect_turn, start_from_fix
from onboard.navigation.fix import (
    Locator,
    begin_search,
    build_locator,
    end_search,
    locate_unaided,
    locate_with_attitude,
    report_fix,
    reset_locator,
)
from onboard.navigation.geometry import turn_of
from onboard.navigation.landmarks import Landmarks
from onboard.navigation.observations import Observations, build_observations, observe, rank_craters
from onboard.navigation.outputs import FIX, MAP_CHECK, VELOCITY, Navigation, NavigationStatus
from onboard.navigation.settings import LIMITS, NavigationSettings
from onboard.navigation.solution import height_of
from onboard.navigation.tracks import Tracker, build_tracker, reset_tracker, track_craters
from onboard.navigation.velocity import NO_HEIGHT, PACE, find_velocity, has_step, reset_pace
from onboard.odometry.outputs import LEVELLING

_NO_MAP, _NO_FIX = NavigationStatus.NO_MAP.value, NavigationStatus.NO_FIX.value
_TOO_FEW, _ATTITUDE_SUSPECT = NavigationStatus.TOO_FEW_CRATERS.value, NavigationStatus.ATTITUDE_SUSPECT.value
_RESTARTED, _FULL = NavigationStatus.TRACKS_RESTARTED.value, NavigationStatus.TRACKS_FULL.value
_ALTITUDE_DISAGREES = NavigationStatus.ALTITUDE_DISAGREES.value


class NavigationMemory(NamedTuple):
    limits: np.ndarray  # one LIMITS
    frames: np.ndarray  # one count
    reckoning: np.ndarray  # one RECKONING
    pace: np.ndarray  # one PACE
    observations: Observations
    tracker: Tracker
    locator: Locator


def build_navigation(
    settings: NavigationSettings, has_camera: bool, pixels: int, landmarks: Landmarks | None, memory: Memory
) -> tuple[NavigationMemory, Navigation]:
    if not isinstance(landmarks, Landmarks | None):
        raise TypeError(f"landmarks must be Landmarks or None, not {type(landmarks).__name__}")
    capacity = min(max(pixels // tunables.PIXELS_PER_TRACK, tunables.FEWEST_TRACKS), tunables.MOST_TRACKS)
    limits = (
        settings.attitude_sigma_rad,
        settings.altitude_sigma_fraction,
        settings.max_sigma_fraction,
        settings.max_acceleration_m_s2,
        has_camera,
    )
    own = NavigationMemory(
        memory.hold("navigation.limits", np.array([limits], LIMITS)),
        memory.take("navigation.frames", 1, np.int64),
        memory.take("navigation.reckoning", 1, RECKONING),
        memory.take("navigation.pace", 1, PACE),
        build_observations(capacity, memory),
        build_tracker(capacity, settings.coast_frames, memory),
        build_locator(landmarks, memory),
    )
    reset_navigation(own)
    return own, Navigation(
        memory.take("navigation.view", 1, VIEW),
        memory.take("navigation.fix", 1, FIX),
        memory.take("navigation.velocity", 1, VELOCITY),
        memory.take("navigation.check", 1, MAP_CHECK),
        memory.take("navigation.levelling", 1, LEVELLING),
        memory.take("navigation.track_ids", capacity, np.int64),
        memory.take("navigation.status", 1, np.int64),
    )


def reset_navigation(own: NavigationMemory) -> None:
    own.frames[0], own.reckoning["frame"] = 0, NEVER
    reset_pace(own.pace)
    reset_tracker(own.tracker)
    reset_locator(own.locator)


@kernel
def run_navigation(
    own: NavigationMemory,
    views: np.ndarray,
    craters: np.ndarray,
    motions: np.ndarray,
    poses: np.ndarray,
    turn: bool,
    out: Navigation,
) -> None:
    """`views` holds the frame's VIEW as given, and `motions` and `poses` the odometry's MOTION and POSE."""
    if turn != turn_of(views[0]):
        return
    limits, reckoning, locator, observations = own.limits[0], own.reckoning[0], own.locator, own.observations
    given, motion, view, fix, ids = views[0], motions[0], out.views[0], out.fix[0], out.track_ids
    own.frames[0] += 1
    frame, is_tracked, has_jumped = own.frames[0], has_step(motion, given), motion["doubts_attitude"]

    rank_craters(observations, craters)
    seen = observations.rows[: observe(observations, given, craters)]
    fill(ids, -1)
    status = _FULL if len(craters) > len(observations.rows) else 0
    if len(seen) and not track_craters(own.tracker, seen, frame, ids):
        status |= _RESTARTED

    expect_turn(reckoning, motion, is_tracked, limits["attitude_sigma_rad"])
    if is_tracked:
        carry_fix(reckoning, motion, frame)
    is_carried, rotation = reckoning["frame"] == frame, poses[0]["rotation"]
    out.views[0], fix["is_valid"] = given, False
    begin_search(locator, given)
    if not len(locator.landmarks.known.points):
        status |= _NO_MAP
    elif not (given["has_lens"] and (given["has_attitude"] or limits["has_camera"])):
        status |= _NO_FIX
    else:
        if len(seen) < tunables.FEWEST_MATCHES:
            refusal = _TOO_FEW
        elif given["has_attitude"]:
            refusal = locate_with_attitude(locator, limits, seen, ids, reckoning, is_carried, is_tracked, has_jumped)
        else:
            refusal = locate_unaided(locator, observations, craters, ids, given, reckoning, is_carried, rotation)
        status |= refusal if refusal else report_fix(locator, limits, fix)
        status |= 0 if fix["is_valid"] else _NO_FIX
    end_search(locator, observations.rows[: min(len(craters), tunables.LEADING)], ids, fix, status, frame)

    height = (given["height_m"], limits["altitude_sigma_fraction"], 0j) if given["has_scale"] else NO_HEIGHT
    if fix["is_valid"]:
        height, rotation = height_of(locator.solution, fix), locator.views[0]["rotation"]
        start_from_fix(reckoning, fix, height[0], frame)
        _settle(given, reckoning, rotation, view)
    elif is_carried and not given["has_attitude"]:
        if not given["has_altitude"]:
            height = reckoning["height_m"], reckoning["sigma_m"] / reckoning["height_m"], 0j
        _settle(given, reckoning, rotation, view)
    _write_checks(out, status)
    # A fix begins a new track where the odometry has lost one that no given attitude levelled.
    restarts = out.levelling[0]["is_valid"] and (motion["is_levelled_by_fix"] or not motion["is_levelled"])
    status |= find_velocity(own.pace[0], limits, view, motion, height, restarts, out.velocity[0])
    out.status[0] = status | (_ATTITUDE_SUSPECT if has_jumped else 0)


@kernel
def _settle(given: View, reckoning: Reckoning, rotation: np.ndarray, view: View) -> None:
    """Give the view the map's position, and its altitude and attitude where it has none."""
    view["east_m"], view["north_m"] = reckoning["place_m"].real, reckoning["place_m"].imag
    view["position_sigma_m"], view["has_position"] = reckoning["sigma_m"], True
    if not given["has_altitude"]:
        view["height_m"], view["has_altitude"], view["has_scale"] = reckoning["altitude_m"], True, True
    if not given["has_attitude"]:
        copy_rotation(rotation, view["rotation"])
        turn_sun_to_north(given, view)
        view["has_attitude"] = True


@inlined
def _write_checks(out: Navigation, status: int) -> None:
    fix, check, levelling = out.fix[0], out.checks[0], out.levelling[0]
    check["altitude_m"] = fix["altitude_m"] if fix["is_valid"] else math.nan
    check["altitude_disagrees"] = status & _ALTITUDE_DISAGREES != 0
    check["attitude_suspect"] = status & _ATTITUDE_SUSPECT != 0
    levelling["is_valid"], covariance = fix["is_valid"] and not fix["used_attitude"], fix["attitude_covariance_rad2"]
    levelling["tilt_sigma"] = math.sqrt(max(covariance[0, 0], covariance[1, 1]))
