"""Weighs the explanations of a fitted pose against each other.

Over a plane, a tilt of the camera and a slope of the ground look the same, yet put the camera in different places.
So the pose is solved for each pairing of a sound, poor or wrong attitude with level, gentle or steep ground, on
an exact map and on a distorted one. The answers are averaged by how well each explains the matches, and their
disagreement goes into the covariance.
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.equations import build_system, invert
from onboard.common.lanes import LANES, load, store
from onboard.common.window import fill, flat
from onboard.compiled import inlined, kernel
from onboard.memory import Memory
from onboard.navigation import tunables
from onboard.navigation.pose import UNKNOWNS, Pose, add_priors, fit_pose

Odds = tuple[float, float, float]
SOUND, POOR, WRONG = range(3)

_CASES = 18  # by attitude, then map, then slope


class Mixture(NamedTuple):
    values: np.ndarray  # the pose's unknowns
    covariance: np.ndarray  # theirs, with the disagreement; padded like a system
    attitude_odds: np.ndarray  # SOUND, POOR, WRONG
    work: np.ndarray  # a row of a system


def build_mixture(memory: Memory) -> Mixture:
    covariance = build_system("navigation.mixture.covariance", UNKNOWNS, memory)
    return Mixture(
        memory.take("navigation.mixture.values", UNKNOWNS, np.float64),
        covariance,
        memory.take("navigation.mixture.attitude_odds", 3, np.float64),
        memory.take("navigation.mixture.work", covariance.shape[1], np.float64),
    )


@kernel
def settle_pose(pose: Pose, turn_sigma_rad: float) -> None:
    """Fit under priors loose enough to lie near every explanation."""
    fit_pose(
        pose,
        tunables.POOR_SIGMAS * turn_sigma_rad,
        tunables.SLOPE_SIGMAS[2],
        tunables.DISTORTION_SIGMAS[1],
        tunables.POSE_STEPS,
    )


@kernel
def weigh_cases(mixture: Mixture, pose: Pose, turn_sigma_rad: float, slope_odds: Odds) -> bool:
    """Fill `mixture` from a settled pose and the odds of each slope. False if the pose is not determined."""
    turn_sigmas = (
        turn_sigma_rad,
        tunables.POOR_SIGMAS * turn_sigma_rad,
        max(tunables.WRONG_SIGMAS * turn_sigma_rad, tunables.WRONG_RAD),
    )
    fill(mixture.values, 0.0)
    fill(flat(mixture.covariance), 0.0)
    fill(mixture.attitude_odds, 0.0)
    log_total = -math.inf
    for case in range(_CASES):
        attitude, distortion, slope = case // 6, case // 3 % 2, case % 3
        add_priors(pose, turn_sigmas[attitude], tunables.SLOPE_SIGMAS[slope], tunables.DISTORTION_SIGMAS[distortion])
        odds = tunables.ATTITUDE_ODDS[attitude] * tunables.DISTORTION_ODDS[distortion] * slope_odds[slope]
        log_weight = _solve_case(pose, mixture.work) + math.log(odds)
        if not math.isfinite(log_weight):
            return False
        log_total = max(log_total, log_weight) + math.log(1 + math.exp(-abs(log_total - log_weight)))
        _add_case(mixture, pose, attitude, math.exp(log_weight - log_total))
    for i in range(UNKNOWNS):  # Rounding leaves the two triangles a little apart.
        for j in range(i):
            mixture.covariance[i, j] = mixture.covariance[j, i]
    return True


@kernel
def _solve_case(pose: Pose, right: np.ndarray) -> float:
    """Invert `pose.system`, and return the log of the matches' likelihood under its priors, less a constant."""
    for i in range(UNKNOWNS):
        right[i] = pose.system[i, UNKNOWNS]
    narrowing, misfit = invert(pose.system), 0.0  # The first becomes the priors' determinant over the posterior's.
    for i in range(UNKNOWNS):
        narrowing *= pose.sigmas[i] ** 2
        misfit += ((pose.values[i] - pose.means[i]) / pose.sigmas[i]) ** 2 - right[i] * pose.system[i, UNKNOWNS]
    return -(math.log(narrowing) + misfit) / 2


@inlined
def _add_case(mixture: Mixture, pose: Pose, attitude: int, share: float) -> None:
    """Take a solved case into the running mean and covariance, of which it is to make up `share`."""
    apart, kept = mixture.work, 1 - share
    for kind in range(len(mixture.attitude_odds)):
        mixture.attitude_odds[kind] = kept * mixture.attitude_odds[kind] + share * (kind == attitude)
    for i in range(UNKNOWNS):
        apart[i] = pose.values[i] + pose.system[i, UNKNOWNS] - mixture.values[i]
        mixture.values[i] += share * apart[i]
    for i in range(UNKNOWNS):
        row = mixture.covariance[i]
        for j in range(0, UNKNOWNS, LANES):
            own = load(pose.system[i], j) + load(apart, j) * (kept * apart[i])
            store(row, j, load(row, j) * kept + own * share)
