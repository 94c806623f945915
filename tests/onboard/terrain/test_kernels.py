"""The terrain's kernels against plain references."""

import cmath

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onboard.terrain.detail import LINES, integrate
from onboard.terrain.layers import scroll
from onboard.terrain.multigrid import LINE_SLACK, TOP_LEVEL, pyramid_shape, smooth
from onboard.terrain.outputs import HIDDEN, OUT_OF_VIEW, UNMEASURED
from tests.onboard.terrain.blank import blank_terrain

seeds = st.integers(0, 10_000).map(np.random.default_rng)
SIDE = 64
WHOLE = 0, SIDE, 0, SIDE


def lines():
    return np.zeros((LINES, SIDE + LINE_SLACK), np.float32)


def smoothed(heights, weights, window, roughness):
    pyramids = np.zeros((2, *pyramid_shape(SIDE)), np.float32)
    pyramids[:, :SIDE] = heights, weights
    smooth(pyramids[0], pyramids[1], 0, window, roughness, lines())
    return pyramids[:, :SIDE]


def plain_smooth(heights, weights, roughness, level=0):
    if level == TOP_LEVEL:
        variance = 1 / (weights + 1 / 100)
        return heights * weights * variance, variance
    deviation, tent = (roughness * 2**level) ** 2, np.array([0.25, 0.75, 0.75, 0.25])
    kept = 1 / (1 + weights * deviation)
    sums, shares = (
        cv2.sepFilter2D(layer, -1, tent, tent, anchor=(1, 1), borderType=cv2.BORDER_CONSTANT)[::2, ::2]
        for layer in (kept * weights * heights, kept * weights)
    )
    coarser = plain_smooth(sums / (shares + 1e-20), shares, roughness, level + 1)
    prior, prior_variance = (cv2.resize(layer, heights.shape[::-1]) for layer in coarser)
    return heights + kept * (prior - heights), kept * (deviation + kept * prior_variance)


@given(seeds, st.sampled_from([WHOLE, (16, 48, 0, 48), (32, 64, 16, 64)]), st.floats(0.01, 0.3))
def test_smoothing_is_the_plain_pyramids(rng, window, roughness):
    heights, weights = (
        rng.normal(0, 2, (SIDE, SIDE)),
        rng.uniform(0, 50, (SIDE, SIDE)) * rng.integers(0, 2, (SIDE, SIDE)),
    )
    inside = np.s_[..., window[0] : window[1], window[2] : window[3]]
    found, expected = smoothed(heights, weights, window, roughness), np.float32([heights, weights])
    expected[inside] = plain_smooth(heights[inside], weights[inside], roughness)
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-5)


def test_good_heights_stand_and_a_hole_is_filled_with_more_variance():
    plane, weights = np.add.outer(0.1 * np.arange(SIDE), 0.05 * np.arange(SIDE)), np.full((SIDE, SIDE), 1e5)
    weights[28:36, 28:36] = 0
    heights, variance = smoothed(plane * (weights > 0), weights, WHOLE, 0.05)
    assert np.abs(heights - plane)[weights > 0].max() < 0.01 and np.abs(heights - plane).max() < 0.15
    assert variance[weights == 0].min() > 100 * variance[weights > 0].max()


@pytest.mark.parametrize("way_deg", [0, 20, 45, 90, 110, 180, 250, 315])
def test_integrating_slopes_is_a_wiener_filter_along_the_way(way_deg):
    way, reach = cmath.rect(1, np.radians(way_deg)), 4.0
    y, x = np.mgrid[:SIDE, :SIDE]
    k = 2 * np.pi / 24
    phase, out = k * (x * way.real + y * way.imag), np.ones((SIDE, SIDE), np.float32)
    integrate(np.float32(k * np.cos(phase)), WHOLE, way, reach, 0.0, lines(), out)
    expected = 1 + np.sin(phase) * k**2 / (k**2 + reach**-2)
    np.testing.assert_allclose(out[20:-20, 20:-20], expected[20:-20, 20:-20], atol=0.03)


@given(seeds, st.floats(2, 20), st.floats(0, 0.3), st.booleans())
def test_integrating_along_an_axis_is_two_leaking_sums_that_spread(rng, reach, spread, is_eastward):
    slopes, out = np.float32(rng.normal(0, 0.1, (SIDE, SIDE))), np.zeros((SIDE, SIDE), np.float32)
    if is_eastward:
        integrate(slopes.T.copy(), (0, 48, 16, 48), 1 + 0j, reach, spread, lines(), out)
    else:
        integrate(slopes, (16, 48, 0, 48), 1j, reach, spread, lines(), out)
    expected = np.zeros((SIDE, SIDE))
    for sign in (1, -1):
        running = np.zeros(48)
        for row in range(16, 48)[::sign]:
            half = sign * slopes[row, :48] / 2
            expected[row, :48] += running + half / 2
            running = np.convolve((running + half) * np.exp(-1 / reach), (spread, 1 - 2 * spread, spread), "same")
    np.testing.assert_allclose(out.T if is_eastward else out, expected, atol=1e-5)


@given(seeds, st.integers(-40, 40), st.integers(-40, 40))
def test_scrolling_moves_every_layer_and_leaves_new_ground_unknown(rng, rows, columns):
    own, terrain = blank_terrain()
    layers = own.layers
    side = len(terrain.ground)
    zeroed = layers.weight, layers.slope, layers.bump, layers.shade, terrain.surface, terrain.relief, terrain.bump
    blanks = [
        *((layer, 0) for layer in zeroed),
        (terrain.variance, np.inf),
        (terrain.ground, HIDDEN | UNMEASURED | OUT_OF_VIEW),
        (layers.measured, None),  # Without a weight it counts for nothing.
    ]
    for layer, _ in blanks:
        layer[:] = rng.integers(1, 200, layer.shape)
    before = [layer[:side].copy() for layer, _ in blanks]
    terrain.grid["mapped"] = 0, side, 0, side
    scroll(layers, terrain, rows, columns)

    y, x = np.mgrid[rows : rows + side, columns : columns + side]
    is_kept = (y >= 0) & (y < side) & (x >= 0) & (x < side)
    for (layer, blank), old in zip(blanks, before, strict=True):
        assert np.array_equal(layer[:side][is_kept], old[y[is_kept], x[is_kept]])
        assert blank is None or (layer[:side][~is_kept] == blank).all()
    top, bottom, left, right = terrain.grid[0]["mapped"]
    assert is_kept[top:bottom, left:right].sum() == is_kept.sum() == (bottom - top) * (right - left)
