"""The camera's pose on the map. Nothing here outlasts a frame but hints for the search, so nothing locks out."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.plane import length
from onboard.common.space import length3, load3, turn_rotation
from onboard.compiled import i64, inlined, kernel
from onboard.geometry import VIEW, View
from onboard.memory import Memory
from onboard.navigation import tunables
from onboard.navigation.acquisition import (
    Acquisition,
    acquire,
    build_acquisition,
    note_attitude,
    reset_acquisition,
    resume_sweep,
)
from onboard.navigation.attitude import copy_rotation, quaternion_of, turn_sun_to_north
from onboard.navigation.dead_reckoning import Reckoning
from onboard.navigation.landmark_map import LandmarkMap, build_landmark_map
from onboard.navigation.landmarks import Landmarks
from onboard.navigation.matching import Matcher, build_matcher
from onboard.navigation.observations import Observations, observe
from onboard.navigation.outputs import FixRecord, NavigationStatus
from onboard.navigation.search import forget, search_anywhere, search_near
from onboard.navigation.settings import Limits
from onboard.navigation.solution import (
    Solution,
    add_map_errors,
    build_solution,
    height_of,
    position_of,
    solve_pose,
    suspects_attitude,
    turn_of,
    write_fix,
)
from onboard.navigation.tracked import build_hints, note_hints, search_tracked

_SEARCHING, _NO_MATCH = NavigationStatus.SEARCHING.value, NavigationStatus.NO_MATCH.value
_AMBIGUOUS, _UNCERTAIN = NavigationStatus.MATCH_AMBIGUOUS.value, NavigationStatus.FIX_UNCERTAIN.value
_ATTITUDE_SUSPECT, _PRIOR_DISAGREES = NavigationStatus.ATTITUDE_SUSPECT.value, NavigationStatus.PRIOR_DISAGREES.value
_FROM_MAP, _ALTITUDE_DISAGREES = NavigationStatus.ALTITUDE_FROM_MAP.value, NavigationStatus.ALTITUDE_DISAGREES.value
_NO_TURN = (0.0, 0.0, 0.0)

_SEARCH = np.dtype(
    [
        ("time_s", "f8"),  # of the latest frame; NaN if it had none
        ("interval_s", "f8"),  # since the frame before it
        ("share", "f8"),  # of the full work, that this frame's search may do
        ("has_failed", "?"),  # The last frame's search matched nothing.
        ("is_swept", "?"),  # The search with an attitude has tried the likely anchors.
    ],
    align=True,
)


class Locator(NamedTuple):
    views: np.ndarray  # one VIEW, with the attitude that is being tried; after a fix, with the fix's
    search: np.ndarray  # one _SEARCH
    landmarks: LandmarkMap
    matcher: Matcher
    acquisition: Acquisition
    solution: Solution
    hints: np.ndarray


def build_locator(landmarks: Landmarks | None, memory: Memory) -> Locator:
    locator = Locator(
        memory.take("navigation.fix.view", 1, VIEW),
        memory.take("navigation.fix.search", 1, _SEARCH),
        build_landmark_map(landmarks, memory),
        build_matcher("navigation.fix", memory),
        build_acquisition(bool(landmarks), memory),
        build_solution(bool(landmarks), memory),
        build_hints(bool(landmarks), memory),
    )
    tally = locator.matcher.tally
    tally["relief"], tally["enough_each"] = tunables.RELIEF, tunables.LEAST_EVIDENCE
    tally["has_heights"] = locator.landmarks.known.points["up"].any()
    return locator


def reset_locator(own: Locator) -> None:
    own.search["has_failed"] = own.search["is_swept"] = own.matcher.tally["next_anchor"] = 0
    own.search["time_s"], own.hints["track"] = math.nan, -1
    reset_acquisition(own.acquisition)


@inlined
def begin_search(own: Locator, given: View) -> None:
    """Off the map a search fails in every frame. So at a high frame rate, it is then spread over several."""
    search, time_s = own.search[0], given["time_s"] if given["has_time"] else math.nan
    search["interval_s"] = time_s - search["time_s"]
    share = search["interval_s"] / tunables.FULL_WORK_S
    search["share"] = max(share, tunables.LEAST_WORK_SHARE) if search["has_failed"] and 0 < share < 1 else 1.0
    search["time_s"], own.views[0] = time_s, given


@inlined
def _allowance(own: Locator, work: int) -> int:
    return int(own.search[0]["share"] * work)


@kernel
def locate_with_attitude(
    own: Locator,
    limits: Limits,
    seen: np.ndarray,
    ids: np.ndarray,
    reckoning: Reckoning,
    is_carried: bool,
    is_tracked: bool,
    has_jumped: bool,
) -> int:
    """Match and fit. Returns 0, or the status that says why there is no fix. `ids` are the craters' tracks."""
    matcher, landmarks, solution, tally = own.matcher, own.landmarks, own.solution, own.matcher.tally[0]
    first_anchor, sigma_rad, datum = tally["next_anchor"], limits["attitude_sigma_rad"], landmarks.datum[0]
    place, height_m, radius_m = _guess(own.views[0], reckoning, is_carried)
    is_steady = is_tracked and not has_jumped
    _match_near(own, seen, ids if is_steady else ids[:0], place, height_m, radius_m)
    if not _is_convincing(matcher):
        turn_rad = min(tunables.TURN_SLACK_RAD + 3 * sigma_rad, math.pi)
        patience, plenty, work = (
            i64(tunables.PATIENCE),
            i64(tunables.LEADING + 1),
            _allowance(own, tunables.ANYWHERE_WORK),
        )
        search_anywhere(matcher, landmarks.known, landmarks.triangles, seen, turn_rad, patience, plenty, work)
    if not tally["matches"]:
        own.search[0]["is_swept"] |= not first_anchor < tally["next_anchor"] < tunables.SWEPT_ANCHORS
        return _NO_MATCH if own.search[0]["is_swept"] else _SEARCHING
    own.search[0]["is_swept"], tally["next_anchor"] = False, 0
    if _has_rival(matcher):
        return _AMBIGUOUS

    # Refuse what a wrong attitude could have made.
    solution.pose.summary[0]["is_unaided"] = False
    if not solve_pose(solution, datum, landmarks.known.points, seen, load3(reckoning["turn_rad"]), sigma_rad):
        return _UNCERTAIN
    if not (is_steady or _stands_alone(matcher, solution, seen)):
        return _UNCERTAIN
    return _ATTITUDE_SUSPECT if suspects_attitude(solution, datum, is_steady, has_jumped) else 0


@kernel
def _match_near(
    own: Locator, seen: np.ndarray, ids: np.ndarray, place_m: complex, height_m: float, radius_m: float
) -> None:
    """From the last fix's craters, unless there are no `ids`. A match that is not convincing takes a search."""
    forget(own.matcher, seen)
    if len(ids):
        search_tracked(own.matcher, own.landmarks.known, seen, own.hints, ids, place_m, height_m, radius_m)
    if not _is_convincing(own.matcher):
        forget(own.matcher, seen)
        search_near(
            own.matcher, own.landmarks.known, seen, place_m, height_m, radius_m, _allowance(own, tunables.NEAR_WORK)
        )


@kernel
def end_search(own: Locator, seen: np.ndarray, ids: np.ndarray, fix: FixRecord, status: int, frame: int) -> None:
    """Matches are passed on to the next frame only if they were convincing and gave a fix."""
    own.search[0]["has_failed"] = status & (_SEARCHING | _NO_MATCH) != 0
    count = len(seen) if fix["is_valid"] and _is_convincing(own.matcher) else 0
    note_hints(own.hints, seen[:count], ids, frame, own.search[0]["interval_s"])


@inlined
def _guess(view: View, reckoning: Reckoning, is_carried: bool) -> tuple[complex, float, float]:
    """Place, height and radius for the near search: the prior, or the last fix moved on. A zero skips it."""
    height_m = reckoning["height_m"] if is_carried else view["height_m"] if view["has_altitude"] else 0.0
    slack_m = tunables.NEAR_SLACK * height_m
    if not view["has_position"]:
        return reckoning["place_m"], height_m, slack_m if is_carried else 0.0
    sigma_m = view["position_sigma_m"] if view["position_sigma_m"] >= 0 else tunables.UNSTATED_PRIOR_SIGMA * height_m
    return complex(view["east_m"], view["north_m"]), height_m, tunables.PRIOR_SIGMAS * sigma_m + slack_m


@inlined
def _has_evidence(matcher: Matcher, each: float) -> bool:
    return matcher.tally[0]["evidence"] > each * matcher.tally[0]["matches"]


@inlined
def _is_convincing(matcher: Matcher) -> bool:
    return _has_evidence(matcher, tunables.CONVINCING_EVIDENCE)


@inlined
def _stands_alone(matcher: Matcher, solution: Solution, seen: np.ndarray) -> bool:
    """Whether the match is too good to have come from a wrong attitude, which fits a part of the frame loosely."""
    is_wide = solution.pose.summary[0]["scatter"] > tunables.WIDE_SCATTER
    broad = max(tunables.BROAD_SHARE * min(len(seen), tunables.LEADING), tunables.BROAD_MATCHES)
    needed = tunables.CONVINCING_EVIDENCE if is_wide else tunables.LEAST_EVIDENCE_ALONE
    return _has_evidence(matcher, needed) or matcher.tally[0]["matches"] >= broad


@inlined
def _has_rival(matcher: Matcher) -> bool:
    return 2 * matcher.tally[0]["rival_matches"] > matcher.tally[0]["matches"]


@kernel
def locate_unaided(
    own: Locator,
    observations: Observations,
    craters: np.ndarray,
    ids: np.ndarray,
    given: View,
    reckoning: Reckoning,
    is_carried: bool,
    carried_rotation: np.ndarray,
) -> int:
    """As `locate_with_attitude`, from the pose that the odometry has carried, or else from nothing."""
    view, solution = own.views[0], own.solution
    solution.pose.summary[0]["is_unaided"] = True
    if is_carried:
        copy_rotation(carried_rotation, view["rotation"])
        if _confirm(own, observations, craters, ids, given, reckoning["place_m"], reckoning["height_m"]):
            return 0
    resume_sweep(own.acquisition, observations, craters, given, own.search[0]["share"])
    refusal = _NO_MATCH if own.acquisition.sweep[0]["sweeps"] >= tunables.SWEEPS else _SEARCHING
    # A match in one part of the frame may give a wrong tilt, so the search goes on after one that is not confirmed.
    for _ in range(tunables.UNAIDED_WORK // tunables.CONFIRMING_WORK):
        count = acquire(own.acquisition, own.matcher, own.landmarks, observations, craters, given, view)
        if not count:
            break
        if _has_rival(own.matcher):
            return _AMBIGUOUS
        if _solve_unaided(own, observations.rows[:count]):
            (place_m, height_m), own.search[0]["share"] = _adopt_pose(own), 1.0
            if _confirm(own, observations, craters, ids[:0], given, place_m, height_m):
                return 0
        refusal = _UNCERTAIN
    return refusal


@kernel
def _solve_unaided(own: Locator, seen: np.ndarray) -> bool:
    datum, points = own.landmarks.datum[0], own.landmarks.known.points
    return solve_pose(own.solution, datum, points, seen, _NO_TURN, tunables.UNAIDED_SIGMA_RAD)


@kernel
def _confirm(
    own: Locator,
    observations: Observations,
    craters: np.ndarray,
    ids: np.ndarray,
    given: View,
    place_m: complex,
    height_m: float,
) -> bool:
    """Match the whole frame afresh from a pose, until the pose settles, and hold the result to the stricter test."""
    view, matcher = own.views[0], own.matcher
    for rounds_left in range(tunables.CONFIRMING_ROUNDS - 1, -1, -1):
        turn_sun_to_north(given, view)
        seen, radius_m = observations.rows[: observe(observations, view, craters)], 2 * tunables.NEAR_SLACK * height_m
        _match_near(own, seen, ids, place_m, height_m, radius_m)
        if matcher.tally[0]["evidence"] < tunables.ENOUGH_UNAIDED or not _solve_unaided(own, seen):
            break
        if length3(turn_of(own.solution)) < (tunables.SETTLED_TURN_RAD if rounds_left else tunables.LAST_TURN_RAD):
            return _stands_alone(matcher, own.solution, seen)
        place_m, height_m = _adopt_pose(own)
    return False


@kernel
def _adopt_pose(own: Locator) -> tuple[complex, float]:
    """Turn the view as the fit asks. Returns the camera's place, and its height above the matched ground."""
    rotation, (east_m, north_m, up_m) = own.views[0]["rotation"], position_of(own.solution)
    turn_rotation(rotation, turn_of(own.solution), rotation)
    return complex(east_m, north_m), up_m - own.solution.pose.summary[0]["middle_up"]


@kernel
def report_fix(own: Locator, limits: Limits, fix: FixRecord) -> int:
    """Write the fix from a fitted pose, valid unless it is too loose. Returns its status."""
    view, solution, datum, covariance = own.views[0], own.solution, own.landmarks.datum[0], fix["covariance_m2"]
    altitude_m = view["height_m"] if view["has_altitude"] else math.nan
    write_fix(
        solution, datum, own.landmarks.known.points, altitude_m, limits["altitude_sigma_fraction"] * altitude_m, fix
    )
    loosest = limits["max_sigma_fraction"] * (1.0 if view["has_attitude"] else tunables.UNAIDED_SIGMA_GAIN)
    if not (
        fix["altitude_m"] > 0 and covariance[0, 0] + covariance[1, 1] <= (loosest * height_of(solution, fix)[0]) ** 2
    ):
        return _UNCERTAIN
    add_map_errors(solution, datum, fix)
    turn_rotation(view["rotation"], turn_of(solution), view["rotation"])
    note_attitude(own.acquisition, view["rotation"])
    attitude = fix["attitude"]
    attitude[0], attitude[1], attitude[2], attitude[3] = quaternion_of(view["rotation"])
    fix["is_valid"], fix["used_attitude"] = True, view["has_attitude"]

    status = 0 if fix["used_altitude"] else _ALTITUDE_DISAGREES if view["has_altitude"] else _FROM_MAP
    miss_m = length(complex(fix["position_m"][0] - view["east_m"], fix["position_m"][1] - view["north_m"]))
    sigma_m = math.sqrt(view["position_sigma_m"] ** 2 + covariance[0, 0] + covariance[1, 1])
    return status | (_PRIOR_DISAGREES if view["has_position"] and miss_m > tunables.GATE_SIGMAS * sigma_m else 0)
