import itertools

import cv2
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from calibration.verifier.shadows import ShadowFinder
from onboard.common.pyramid import split_levels
from onboard.common.ranking import RANKS, order_by_rank
from onboard.craters.entropy import split
from onboard.craters.flatten import smooth

seeds = st.integers(0, 2**32 - 1)
sides = st.integers(64, 150)


def entropy(counts):
    shares = counts[counts > 0] / max(counts.sum(), 1)
    return -(shares * np.log(shares)).sum()


def brute_force(histogram):
    totals = {
        (alpha, beta): sum(map(entropy, np.split(histogram.astype(float), [alpha + 1, beta + 1])))
        for alpha in range(len(histogram))
        for beta in range(alpha, len(histogram))
    }
    best = max(totals.values())
    return min(pair for pair, total in totals.items() if total > best - 1e-9)


def thresholds(histogram):
    return split(histogram, np.empty((3, len(histogram) + 1)))


@given(arrays(np.int32, st.integers(1, 32), elements=st.sampled_from([0, 1]) | st.integers(0, 3000)))
def test_thresholds_equal_a_brute_force_search(histogram):
    assert thresholds(histogram) == brute_force(histogram)


def test_thresholds_equal_a_brute_force_search_over_256_greys():
    histogram = np.bincount((256 * np.random.default_rng(0).beta(2, 5, 10**6)).astype(int), minlength=256)
    assert thresholds(histogram.astype(np.int32)) == brute_force(histogram)


@given(seeds, sides, sides)
def test_smoothing_equals_opencv(seed, height, width):
    pixels = np.random.default_rng(seed).integers(0, 256, (height, width), np.uint8)
    out = np.empty(pixels.shape, np.int16)
    smooth(pixels, out, np.empty(width + 8, np.int16))
    taps = np.array([1.0, 6, 1])
    assert (
        np.abs(out - cv2.sepFilter2D(pixels, cv2.CV_32F, taps, taps, borderType=cv2.BORDER_REPLICATE) / 4).max() <= 0.5
    )


def shadows_of(pixels):
    finder = ShadowFinder(*pixels.shape[::-1])
    finder.look_at(pixels)
    return finder.image, finder.shadows


def texture(seed, height, width):
    grain = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=(height, width)), (0, 0), 2)
    return grain / grain.std()


@given(seeds, sides, sides)
def test_the_pyramid_equals_opencv(seed, height, width):
    image, _ = shadows_of(np.random.default_rng(seed).integers(0, 256, (height, width), np.uint8))
    for fine, coarse in itertools.pairwise(split_levels(image.pyramid.pixels, image.pyramid.layout)):
        even = fine[: 2 * len(coarse), : 2 * coarse.shape[1]].astype(np.float32)
        assert np.abs(coarse - cv2.resize(even, coarse.shape[::-1], interpolation=cv2.INTER_AREA)).max() <= 0.5


@given(seeds, sides, sides)
def test_flattening_follows_a_floating_point_reference_and_shadows_are_its_deep_minima(seed, height, width):
    image, shadows = shadows_of((128 + 25 * texture(seed, height, width)).clip(0, 255).astype(np.uint8))
    levels = shadows.levels
    flat = split_levels(levels.flat, levels.flat_layout)[1]
    grey = split_levels(image.pyramid.pixels, image.pyramid.layout)[1].astype(float)
    band = cv2.GaussianBlur(grey, (0, 0), 0.5) - cv2.GaussianBlur(grey, (0, 0), 3.4)
    reference = np.tanh(band / cv2.GaussianBlur(np.abs(band), (0, 0), 5.8) / 2.75)
    assert np.corrcoef(flat.ravel(), reference.ravel())[0, 1] > 0.98

    points = shadows.points[: shadows.count[0]]
    points = points[points["level"] == 1]
    assert len(points) and np.array_equal(points["grey"], flat[points["y"], points["x"]])
    assert points["grey"].max() <= levels.thresholds[1, 0]
    marked = np.zeros(flat.shape, np.float32)
    marked[points["y"], points["x"]] = 1
    assert cv2.boxFilter(marked, -1, (2, 2), normalize=False, borderType=cv2.BORDER_CONSTANT).max() == 1


def test_flattening_ignores_exposure():
    ground = texture(0, 128, 128)
    bright, dim = (shadows_of((level + gain * ground).astype(np.uint8))[1] for level, gain in ((130, 28), (40, 7)))
    assert np.abs(bright.levels.flat.astype(int) - dim.levels.flat).mean() < 4


def test_noise_is_measured():
    pixels = np.random.default_rng(0).normal(100, 3, (256, 256)).round().astype(np.uint8)
    assert abs(shadows_of(pixels)[0].noise_dn[0] - 3) < 0.3


def ordered(ranks):
    order = np.empty(len(ranks), np.int32)
    order_by_rank(ranks, len(ranks), order, np.empty(RANKS, np.int32))
    return order


@given(arrays(np.int16, st.integers(0, 300), elements=st.integers(0, RANKS - 1)))
def test_ranking_sorts(ranks):
    order = ordered(ranks)
    assert sorted(order) == list(range(len(ranks)))
    assert ranks[order].tolist() == sorted(ranks, reverse=True)


def test_a_cut_among_equals_is_spread_over_the_table():
    assert np.bincount(ordered(np.zeros(10_000, np.int16))[:1000] // 2500).min() > 200
