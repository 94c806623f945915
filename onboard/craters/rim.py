"""Fits an ellipse to a crater's rim, to a fraction of a pixel.

The rim is where the slope turns over. Going outwards, the up-Sun rim goes from dark to light and the down-Sun rim from
light to dark; on the flanks the light grazes it and there is nothing to find.
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.patches import Pattern, build_pattern, patch_level, sample
from onboard.common.proposals import Proposal, grow, radius_px, shift, stretch
from onboard.common.solve import solve
from onboard.compiled import i32, inlined, kernel, u64
from onboard.craters import tunables
from onboard.craters.outputs import Levels
from onboard.memory import Memory

_BEARINGS = np.radians([side + offset for side in (0, 180) for offset in range(-63, 64, 18)])
_STEPS, _FIRST_RADIUS, _STEP = 16, 0.625, 0.05  # along each bearing, in radii
# A small change of ellipse moves the rim along a bearing t by a sum of these: size, centre, and shape.
_SIZE, _ALONG, _ACROSS, _STRETCH, _SHEAR = range(5)
_HARMONICS = np.array([(1, math.cos(t), math.sin(t), math.cos(2 * t), math.sin(2 * t)) for t in _BEARINGS])
_PRIOR = np.array(tunables.RIM_PRIOR)
_SIGNS = np.sign(_HARMONICS[:, _ALONG]).astype(np.int32)


def _as_sums(matrix: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    """Normal equations as one row, padded to whole vectors."""
    return np.pad(np.column_stack([matrix, right_side]).ravel(), (0, 2))


# The bearings never change, so what a point adds to the normal equations is known but for its weight and offset.
_SQUARES = np.array([_as_sums(np.outer(terms, terms), 0 * terms) for terms in _HARMONICS])
_TERMS = np.array([_as_sums(0 * np.diag(terms), terms) for terms in _HARMONICS])
_PRIOR_SUMS = _as_sums(np.diag(_PRIOR), 0 * _PRIOR)


class RimFitter(NamedTuple):
    pattern: Pattern
    steepest: np.ndarray  # This and the next three have a value for each bearing.
    offsets: np.ndarray  # past the proposal's rim, in radii
    weights: np.ndarray
    misses: np.ndarray
    sums: np.ndarray
    system: np.ndarray  # the same, as a matrix
    change: np.ndarray


def build_rim_fitter(memory: Memory) -> RimFitter:
    radii, terms = _FIRST_RADIUS + _STEP * np.arange(_STEPS), len(_PRIOR)
    points = np.array([(r * math.cos(t), r * math.sin(t)) for r in radii for t in _BEARINGS])
    offsets, weights, misses = memory.take("craters.rim.points", (3, len(_BEARINGS)), np.float64)
    sums = memory.take("craters.rim.sums", len(_PRIOR_SUMS), np.float64)
    return RimFitter(
        build_pattern("craters.rim", points, _STEP, memory),
        memory.take("craters.rim.steepest", len(_BEARINGS), np.int32),
        offsets,
        weights,
        misses,
        sums,
        sums[: terms * (terms + 1)].reshape(terms, terms + 1),
        memory.take("craters.rim.change", terms, np.float64),
    )


@kernel
def fit_rim(fitter: RimFitter, levels: Levels, p: Proposal) -> float:
    """Move `p` onto the rim, as far as the rim is plain. Returns the RMS residual in pixels, or NaN with no fit."""
    radius = radius_px(p)
    if radius < tunables.SMALLEST_RIM_RADIUS_PX:
        return math.nan
    sample(levels.pyramid, levels.layout, patch_level(radius * _STEP, len(levels.layout)), p, fitter.pattern)
    if not _find_points(fitter.pattern.samples, 2 if radius * _STEP < 0.6 else 1, fitter):
        return math.nan
    residual = _fit_robustly(fitter)
    trust = 1 / (1 + (residual / (tunables.TRUSTED_RADII + tunables.TRUSTED_PX / radius)) ** 4)
    change = fitter.change
    shift(p, trust * change[_ALONG], trust * change[_ACROSS])
    stretch(p, trust * change[_STRETCH], trust * change[_SHEAR])
    grow(p, 1 + min(max(trust * change[_SIZE], -0.5), 0.5))
    return residual * radius


@inlined
def _find_points(samples: np.ndarray, half_width: int, fitter: RimFitter) -> bool:
    """The steepest step of the right sign on each bearing, weighted by its height against the mean."""
    rays, steepest, offsets, weights = len(_BEARINGS), fitter.steepest, fitter.offsets, fitter.weights
    for i in range(rays):
        steepest[i] = 0
    for k in range(half_width, _STEPS - half_width):  # All bearings at once; the step rides in the low bits.
        inner, outer = samples[(k - half_width) * rays :], samples[(k + half_width) * rays :]
        for i in range(rays):
            steepest[i] = max(steepest[i], i32(i32(i32(outer[i] - inner[i]) * _SIGNS[i]) * _STEPS + k))
    total, found, span = 0, 0, half_width * rays
    for i in range(rays):
        best, k = steepest[i] // _STEPS, steepest[i] % _STEPS
        offsets[i] = weights[i] = 0.0
        if best > 0 and half_width < k < _STEPS - half_width - 1:
            at = k * rays + i
            before = _SIGNS[i] * (samples[u64(at - rays + span)] - samples[u64(at - rays - span)])
            after = _SIGNS[i] * (samples[u64(at + rays + span)] - samples[u64(at + rays - span)])
            between = 0.5 * (after - before) / max(2 * best - before - after, 1)
            offsets[i], weights[i] = _FIRST_RADIUS + _STEP * (k + between) - 1, best
            total, found = total + best, found + 1
    per_mean = rays / (total + 1)
    for i in range(rays):
        weights[i] = min(weights[i] * per_mean, 1.5)
    return 2 * found > rays


@inlined
def _fit(fitter: RimFitter, trusted: np.ndarray) -> None:
    """Weighted least squares. Sets `change`, and each point's miss of it."""
    system, sums, offsets, misses = fitter.system, fitter.sums, fitter.offsets, fitter.misses
    for j in range(len(_PRIOR_SUMS)):
        sums[j] = _PRIOR_SUMS[j]
    for i in range(len(_BEARINGS)):
        weight, pull, squares, terms = trusted[i], trusted[i] * offsets[i], _SQUARES[i], _TERMS[i]
        for j in range(len(_PRIOR_SUMS)):
            sums[j] += weight * squares[j] + pull * terms[j]
    solve(system, fitter.change)
    for i in range(len(_BEARINGS)):
        miss = offsets[i]
        for j in range(len(_PRIOR)):
            miss -= _HARMONICS[i, j] * fitter.change[j]
        misses[i] = miss


@inlined
def _fit_robustly(fitter: RimFitter) -> float:
    """Fit twice, the second time discounting the points that missed. Returns the RMS miss in radii."""
    weights, misses = fitter.weights, fitter.misses
    _fit(fitter, weights)
    for i in range(len(_BEARINGS)):
        misses[i] = weights[i] / (1 + (misses[i] * (1 / tunables.RIM_OUTLIER_RADII)) ** 2)
    _fit(fitter, misses)
    squares = total = 0.0
    for i in range(len(_BEARINGS)):
        squares, total = squares + weights[i] * misses[i] ** 2, total + weights[i]
    return math.sqrt(squares / total)
