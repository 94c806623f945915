"""Li and Wu's rock abundance model (their eq. 6), and what it says of rocks too small to see."""

import math

from onboard.common.lander import LanderRecord
from onboard.compiled import inlined, kernel

Q_BASE_PER_M, Q_SLOPE_PER_M = 0.5648, 0.01285  # q = A + B / k
HEIGHT_PER_DIAMETER = 0.6  # Demidov and Basilevsky 2014
_LEAST_ABUNDANCE = 1e-5
_SMALLEST_ROCK_PX = 3.3  # that the detector finds
_BISECTIONS = 32
_SIZE_STEPS = 32


@inlined
def decay_per_m(abundance: float) -> float:
    """The model's q."""
    return Q_BASE_PER_M + Q_SLOPE_PER_M / abundance


@kernel
def covered_fraction(abundance: float, diameter_m: float) -> float:
    """The share of the ground under rocks of `diameter_m` and more."""
    return abundance * math.exp(-decay_per_m(abundance) * diameter_m)


@kernel
def abundance_from(fraction: float, diameter_m: float) -> float:
    """The k, at most 1, at which rocks of `diameter_m` and more cover `fraction` of the ground."""
    low, high = _LEAST_ABUNDANCE, 1.0
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        if covered_fraction(middle, diameter_m) < fraction:
            low = middle
        else:
            high = middle
    return high


@kernel
def unseen_obstacle_chance(
    abundance: float, smallest_seen_m: float, obstacle_limit_m: float, footprint_m: float
) -> float:
    """The chance that a footprint holds a rock narrower than `smallest_seen_m` and taller than the limit."""
    smallest_m = obstacle_limit_m / HEIGHT_PER_DIAMETER
    if not (abundance > 0 and smallest_seen_m > smallest_m):
        return 0.0
    ratio = (smallest_seen_m / smallest_m) ** (1 / _SIZE_STEPS)
    expected, diameter_m = 0.0, smallest_m
    for _ in range(_SIZE_STEPS):
        covered = covered_fraction(abundance, diameter_m) - covered_fraction(abundance, diameter_m * ratio)
        expected += covered * footprint_m**2 / (diameter_m**2 * ratio)
        diameter_m *= ratio
    return -math.expm1(-expected)


@kernel
def unseen_rock_chance(lander: LanderRecord, abundance: float, gsd_m: float) -> float:
    """The same for a lander, and pixels of a given size."""
    smallest_m = _SMALLEST_ROCK_PX * gsd_m
    return unseen_obstacle_chance(abundance, smallest_m, lander["obstacle_limit_m"], lander["footprint_m"])
