"""The ternary maximum-entropy split of Wu, Mu and Deng 2022 (eqs. 6 to 11)."""

import math

import numpy as np

from onboard.compiled import inlined, kernel

SHADOW, GROUND, HIGHLIGHT = 0, 1, 2
_TIE = 1e-10  # A later pair must win by more than rounding, so ties fall the same way on every processor.
_PLAINLY = 1e-6  # far more than rounding
_STRIDE = 7  # bins between the splits that are tried first


@inlined
def _entropy(sums: np.ndarray, first: int, end: int) -> float:
    """Eq. 9 for bins first to end - 1, as log N - sum(n log n) / N."""
    count = sums[0, end] - sums[0, first]
    return math.log(count) - (sums[1, end] - sums[1, first]) / count if count > 0 else 0.0


@kernel
def split(histogram: np.ndarray, sums: np.ndarray) -> tuple[int, int]:
    """The exact best (alpha, beta): shadow is bins up to alpha, highlight is bins past beta.

    `sums` is float64 scratch of 3 x (bins + 1). Of equal splits, the lowest wins.
    """
    bins = len(histogram)
    sums[0, 0] = sums[1, 0] = 0.0
    for i in range(bins):
        count = float(histogram[i])
        sums[0, i + 1] = sums[0, i] + count
        sums[1, i + 1] = sums[1, i] + (count * math.log(count) if count > 0 else 0.0)
    highlight = sums[2]
    for beta in range(bins):
        highlight[beta] = _entropy(sums, beta + 1, bins)
    best, best_alpha, best_beta = -1.0, 0, 0
    for alpha in range(0, bins, _STRIDE):  # No split that is plainly worse than the best of a few need be worked out.
        shadow = _entropy(sums, 0, alpha + 1)
        for beta in range(alpha, bins, _STRIDE):
            best = max(best, shadow + _entropy(sums, alpha + 1, beta + 1) + highlight[beta] - _PLAINLY)
    for alpha in range(bins):
        if alpha and not histogram[alpha]:  # An empty bin changes no class.
            continue
        shadow, below, below_sum = _entropy(sums, 0, alpha + 1), sums[0, alpha + 1], sums[1, alpha + 1]
        counts, count_sums, highlights = sums[0, alpha + 1 :], sums[1, alpha + 1 :], highlight[alpha:]
        slope, intercept = 1.0, -1.0  # of a tangent to the logarithm, which bounds it and costs far less
        for n in range(bins - alpha):
            count, count_sum = counts[n] - below, count_sums[n] - below_sum
            if count * (shadow + highlights[n] + _PLAINLY + intercept + slope * count - best) < count_sum:
                continue
            ground = 0.0
            if count > 0:
                logarithm = math.log(count)
                ground, slope, intercept = logarithm - count_sum / count, 1 / count, logarithm - 1
            if shadow + ground + highlights[n] > best + _TIE:
                best, best_alpha, best_beta = shadow + ground + highlights[n], alpha, alpha + n
    return best_alpha, best_beta


@kernel
def classify(pixels: np.ndarray, alpha: int, beta: int, ternary: np.ndarray) -> None:
    for y in range(pixels.shape[0]):
        row, out = pixels[y], ternary[y]
        for x in range(len(row)):
            out[x] = SHADOW if row[x] <= alpha else HIGHLIGHT if row[x] > beta else GROUND
