"""From matches with the map to a pose and its covariance. Call `solve_pose`; the rest describes what it found."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.plane import dot, length, times
from onboard.common.space import Vector, dot3, length3, load3, store3
from onboard.compiled import inlined, kernel
from onboard.memory import Memory
from onboard.navigation import tunables
from onboard.navigation.landmark_map import Datum, above_datum, ground_height
from onboard.navigation.mixture import WRONG, Mixture, build_mixture, settle_pose, weigh_cases
from onboard.navigation.outputs import FixRecord
from onboard.navigation.pose import BEND, DISTORTION, SHIFT, SLOPE, TURN, Pose, build_pose, collect_pairs
from onboard.navigation.velocity import Height


class Solution(NamedTuple):
    pose: Pose
    mixture: Mixture


def build_solution(has_map: bool, memory: Memory) -> Solution:
    return Solution(build_pose(tunables.LEADING if has_map else 0, memory), build_mixture(memory))


@kernel
def solve_pose(
    solution: Solution, datum: Datum, points: np.ndarray, seen: np.ndarray, turn_rad: Vector, sigma_rad: float
) -> bool:
    """`turn_rad` is the correction that the attitude is expected to need. False if the pose is not determined."""
    pose, summary = solution.pose, solution.pose.summary[0]
    if collect_pairs(pose, seen, points) < tunables.FEWEST_MATCHES:
        return False
    store3(pose.means[TURN:], turn_rad)
    settle_pose(pose, sigma_rad)
    # Ground with bumps that the map lacks is likely to have a slope that it lacks too.
    is_rough = not datum["has_heights"] and summary["relief"] > tunables.ROUGH * summary["spread"]
    slope_odds = tunables.ROUGH_SLOPE_ODDS if is_rough else tunables.SMOOTH_SLOPE_ODDS
    return weigh_cases(solution.mixture, pose, sigma_rad, slope_odds)


@inlined
def position_of(solution: Solution) -> Vector:
    summary, values = solution.pose.summary[0], solution.mixture.values
    place = summary["middle"] + times(complex(values[0], values[1]), summary["unit"])
    return place.real, place.imag, summary["middle_up"] + summary["unit"] * values[2]


@inlined
def turn_of(solution: Solution) -> Vector:
    return load3(solution.mixture.values[TURN:])


@inlined
def _slope(solution: Solution) -> complex:
    return complex(solution.mixture.values[SLOPE], solution.mixture.values[SLOPE + 1])


@inlined
def _distortion(solution: Solution) -> float:
    return length3(load3(solution.mixture.values[DISTORTION:]))


@kernel
def _relief(solution: Solution, sigmas: float) -> float:
    """RMS height about the ground's mean plane that the map lacks, in heights, give or take so many sigmas."""
    summary, mixture = solution.pose.summary[0], solution.mixture
    bumps, bend = summary["relief"] ** 2 + sigmas * summary["relief_doubt"], 0.0
    for i in range(BEND, SHIFT):
        bend += mixture.values[i] ** 2 + sigmas * mixture.covariance[i, i]
    return math.sqrt(max(bumps, 0.0) + max(bend, 0.0) * (tunables.BEND_PER_SLOPE * summary["spread"]) ** 2)


@kernel
def suspects_attitude(solution: Solution, datum: Datum, is_steady: bool, has_jumped: bool) -> bool:
    """Given what the odometry saw of it. If it saw nothing, only relief that is plainly there excuses a slope."""
    believed = tunables.DOUBTED_SLOPE if has_jumped else tunables.SMOOTH_SLOPE
    if is_steady or not (has_jumped or datum["has_heights"]):
        relief = _relief(solution, 1.0 if is_steady else -1.0)
        believed += tunables.SLOPE_PER_RELIEF * relief / solution.pose.summary[0]["spread"]
    is_steep = length(_slope(solution)) > min(believed, tunables.STEEPEST_SLOPE)
    return is_steep or solution.mixture.attitude_odds[WRONG] > 0.5


@kernel
def height_of(solution: Solution, fix: FixRecord) -> Height:
    """Above the middle of the matched ground."""
    summary, (east_m, north_m, up_m) = solution.pose.summary[0], load3(fix["position_m"])
    ray = times(summary["middle"] - complex(east_m, north_m), 1 / summary["unit"])
    return up_m - summary["middle_up"], math.hypot(tunables.HEIGHT_SIGMA, _relief(solution, 0.0)), ray


@kernel
def write_fix(
    solution: Solution, datum: Datum, points: np.ndarray, altitude_m: float, altitude_sigma_m: float, fix: FixRecord
) -> None:
    """All but the attitude itself and the map's own errors. `altitude_m` is the altimeter's, or NaN."""
    summary, covariance = solution.pose.summary[0], solution.mixture.covariance
    unit_m, position_m = summary["unit"], position_of(solution)
    store3(fix["position_m"], position_m)
    for i in range(3):
        for j in range(3):
            fix["covariance_m2"][i, j] = unit_m**2 * covariance[i, j]
            fix["cross_covariance_m_rad"][i, j] = unit_m * covariance[i, TURN + j]
            fix["attitude_covariance_rad2"][i, j] = covariance[TURN + i, TURN + j]
            fix["shared_covariance_m2"][i, j] = fix["shared_attitude_covariance_rad2"][i, j] = 0.0
    height_m, vertical = above_datum(datum, position_m)
    below = complex(position_m[0], position_m[1]) - times(complex(vertical[0], vertical[1]), summary["unit"])
    ground_m, ground_sigma_m = _ground_below(solution, datum, points, below)
    miss_m, variance_m2 = ground_m + altitude_m - height_m, ground_sigma_m**2 + altitude_sigma_m**2
    fix["used_altitude"] = _use_altimeter(fix, vertical, miss_m, variance_m2)
    fix["altitude_m"] = above_datum(datum, load3(fix["position_m"]))[0] - ground_m
    fix["matches"], fix["residual_px"] = summary["pairs"], summary["residual_px"]
    _add_match_errors(solution, datum, fix)


@kernel
def _ground_below(solution: Solution, datum: Datum, points: np.ndarray, place: complex) -> tuple[float, float]:
    """Its height above the datum, and the standard deviation of that."""
    if datum["has_heights"]:
        return ground_height(datum, points, place)
    summary = solution.pose.summary[0]
    up_m = dot(_slope(solution), place - summary["middle"])
    return up_m, math.hypot(up_m / 2, 2 * _relief(solution, 0.0) * summary["unit"])


@kernel
def _use_altimeter(fix: FixRecord, vertical: Vector, miss_m: float, variance_m2: float) -> bool:
    """A Kalman update of the position, unless there is no reading or the map disagrees with it."""
    covariance, cross = fix["covariance_m2"], fix["cross_covariance_m_rad"]
    column = (
        dot3(load3(covariance[0]), vertical),
        dot3(load3(covariance[1]), vertical),
        dot3(load3(covariance[2]), vertical),
    )
    variance_m2 += dot3(column, vertical)
    if not miss_m**2 <= tunables.GATE_SIGMAS**2 * variance_m2:
        return False
    for j in range(3):
        fix["position_m"][j] += column[j] * miss_m / variance_m2
        with_turn = dot3((cross[0, j], cross[1, j], cross[2, j]), vertical)
        for i in range(3):
            covariance[i, j] -= column[i] * column[j] / variance_m2
            cross[i, j] -= column[i] * with_turn / variance_m2
    return True


@kernel
def _share(whole: np.ndarray, shared: np.ndarray, level: float, up: float) -> None:
    """Add the variances of an error that no number of matches or frames averages away."""
    for i in range(3):
        whole[i, i] += up if i == 2 else level
        shared[i, i] += up if i == 2 else level


@kernel
def _add_match_errors(solution: Solution, datum: Datum, fix: FixRecord) -> None:
    summary = solution.pose.summary[0]
    bias = tunables.SHARED_ERROR_PX * summary["pixel"] + tunables.SHARED_ERROR_SIZES * summary["size"]
    level_m2 = summary["unit"] ** 2 * (bias**2 + (summary["relief"] / 4) ** 2)
    up_m2 = summary["unit"] ** 2 * ((2 * bias) ** 2 + (2 * _relief(solution, 0.0)) ** 2)
    if not datum["has_heights"]:  # Sloping ground cannot all lie at up = 0.
        up_m2 += (length(_slope(solution)) * _reach_m(solution, datum)) ** 2
    _share(fix["covariance_m2"], fix["shared_covariance_m2"], level_m2, up_m2)


@inlined
def _reach_m(solution: Solution, datum: Datum) -> float:
    """From the middle of the map to the matched ground."""
    summary = solution.pose.summary[0]
    return math.hypot(summary["unit"] * summary["spread"], length(summary["middle"] - datum["middle_m"]))


@kernel
def add_map_errors(solution: Solution, datum: Datum, fix: FixRecord) -> None:
    """Its stated error, its distortion, and the slope that it may hide from a fix that had no attitude."""
    summary, distortion = solution.pose.summary[0], _distortion(solution)
    slope = tunables.UNMAPPED_SLOPE if summary["is_unaided"] and not datum["has_heights"] else 0.0
    unit_m, reach_m = summary["unit"], _reach_m(solution, datum)
    level_m2 = datum["sigma_m"] ** 2 + (distortion * reach_m) ** 2 + (slope * unit_m) ** 2
    up_m2 = (distortion * unit_m) ** 2 + (slope * reach_m) ** 2
    _share(fix["covariance_m2"], fix["shared_covariance_m2"], level_m2, up_m2)
    _share(fix["attitude_covariance_rad2"], fix["shared_attitude_covariance_rad2"], slope**2, 0.0)
