"""Fits of F(D) = k exp(-q D), the share of the ground under rocks of diameter D and more (eq. 4).

The paper fits the cumulative curve by least squares. Its points are not independent, and the few largest rocks move
all of them, so these fits maximise the likelihood of the diameters instead. The curve implies
4 k q exp(-q D) / (pi D^2) rocks a square metre and a metre of diameter, which is counted from the smallest size seen.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from onboard.common.abundance import Q_BASE_PER_M, Q_SLOPE_PER_M

FEWEST_ROCKS = 3
_LEAST_R_SQUARED = 0.8
_ABUNDANCES = np.geomspace(1e-5, 1, 2000)
_DECAYS_PER_SMALLEST = (1e-9, 300.0)  # the range of q D in which its exponential integrals are good


@dataclass(frozen=True)
class DecayLaw:
    """q = a + b / k (eq. 5), which leaves the curve one parameter."""

    a_per_m: float = Q_BASE_PER_M
    b_per_m: float = Q_SLOPE_PER_M

    @classmethod
    def fitted(cls, k: ArrayLike, q_per_m: ArrayLike) -> "DecayLaw":
        """From the free fits of several sites."""
        slope, base = np.polyfit(1 / np.asarray(k, float), np.asarray(q_per_m, float), 1)
        return cls(float(base), float(slope))

    def q_per_m(self, k: ArrayLike) -> np.ndarray:
        return self.a_per_m + self.b_per_m / np.maximum(k, 1e-12)

    def cover(self, k: ArrayLike, diameter_m: ArrayLike) -> np.ndarray:
        """Eq. 6."""
        return np.multiply(k, np.exp(-self.q_per_m(k) * diameter_m))

    def abundance(self, cover: np.ndarray, diameter_m: float) -> np.ndarray:
        """The k at which rocks of that diameter and more give this cover."""
        logs = np.log(_ABUNDANCES) - self.q_per_m(_ABUNDANCES) * diameter_m
        with np.errstate(divide="ignore"):
            return np.where(cover == 0, 0, np.interp(np.log(cover), logs, _ABUNDANCES))


@dataclass(frozen=True)
class Census:
    """Every rock of `smallest_m` and more on `area_m2` of ground."""

    diameters_m: np.ndarray
    areas_m2: np.ndarray
    area_m2: float
    smallest_m: float

    def curve(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each diameter, with the number of rocks that large or larger, and the share of the ground they cover."""
        diameters_m, which, counts = np.unique(self.diameters_m, return_inverse=True, return_counts=True)
        areas_m2 = np.bincount(which, self.areas_m2)
        return diameters_m, counts[::-1].cumsum()[::-1], areas_m2[::-1].cumsum()[::-1] / self.area_m2

    def expected(self, k: ArrayLike, q_per_m: ArrayLike) -> np.ndarray:
        """The number of rocks that a curve would put here."""
        shape = np.mean(self.areas_m2 / self.diameters_m**2)  # pi / 4 for round rocks
        counted = special.expn(2, np.multiply(q_per_m, self.smallest_m)) / self.smallest_m
        return self.area_m2 * np.multiply(k, q_per_m) * counted / shape

    def log_likelihood(self, k: ArrayLike, q_per_m: ArrayLike) -> np.ndarray:
        count, total_m = len(self.diameters_m), self.diameters_m.sum()
        return count * np.log(np.multiply(k, q_per_m)) - np.multiply(q_per_m, total_m) - self.expected(k, q_per_m)


@dataclass(frozen=True)
class Fit:
    k: float
    q: float  # per metre
    k_sigma: float
    q_sigma: float
    r_squared: float  # against the measured curve, as the paper's table 5 gives it

    @property
    def is_poor(self) -> bool:
        return self.r_squared < _LEAST_R_SQUARED


def fit_freely(census: Census) -> Fit | None:
    """None if the rocks are too few, or too alike, to show a slope."""
    count, smallest_m = len(census.diameters_m), census.smallest_m
    if count < FEWEST_ROCKS or not np.ptp(census.diameters_m):
        return None
    mean_m = census.diameters_m.mean()

    def excess_m(decay: float) -> float:
        return smallest_m * special.exp1(decay) / special.expn(2, decay) - mean_m

    if not excess_m(_DECAYS_PER_SMALLEST[0]) > 0 > excess_m(_DECAYS_PER_SMALLEST[1]):
        return None
    decay = optimize.brentq(excess_m, *_DECAYS_PER_SMALLEST, xtol=1e-14)
    q = decay / smallest_m
    k = count / float(census.expected(1, q))
    # The count is Poisson and tells k; the mean diameter, independent of it, tells q.
    size_variance_m2 = smallest_m * math.exp(-decay) / (q * special.expn(2, decay)) - mean_m**2
    q_variance = 1 / (count * size_variance_m2)
    k_sigma = k * math.sqrt(1 / count + (mean_m - 1 / q) ** 2 * q_variance)
    return Fit(k, q, k_sigma, math.sqrt(q_variance), _r_squared(census, k, q))


def fit_model(census: Census, law: DecayLaw) -> Fit | None:
    if not len(census.diameters_m):
        return None

    def cost(log_k: ArrayLike) -> np.ndarray:
        return -census.log_likelihood(np.exp(log_k), law.q_per_m(np.exp(log_k)))

    trials = np.log(_ABUNDANCES)
    best, step = trials[cost(trials).argmin()], trials[1] - trials[0]
    best = optimize.minimize_scalar(cost, bounds=(best - step, best + step), method="bounded").x
    curvature = float(cost(best - step) - 2 * cost(best) + cost(best + step)) / step**2
    k, q, relative = math.exp(best), float(law.q_per_m(math.exp(best))), 1 / math.sqrt(curvature)
    return Fit(k, q, k * relative, law.b_per_m / k * relative, _r_squared(census, k, q))


def model_p_value(census: Census, free: Fit, model: Fit) -> float:
    """The chance that rocks which obey the model would favour the free fit as much as these do."""
    gain = float(census.log_likelihood(free.k, free.q) - census.log_likelihood(model.k, model.q))
    return float(special.chdtrc(1, max(2 * gain, 0)))


def _r_squared(census: Census, k: float, q: float) -> float:
    diameters_m, _, cover = census.curve()
    return float(1 - np.mean((cover - k * np.exp(-q * diameters_m)) ** 2) / cover.var()) if len(cover) > 1 else math.nan
