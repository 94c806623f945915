"""The odometry's kernels against plain NumPy."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import map_coordinates

from onboard.memory import Memory
from onboard.odometry.features import align, build_template, weakest_gradient_dn2
from onboard.odometry.search import SEARCH_BYTES, best_shift, build_search
from onboard.odometry.tunables import LEAST_CORRELATION, PATCH

seeds = st.integers(0, 10_000).map(np.random.default_rng)
SIDE, MIDDLE = 48, 23.5 + 23.5j
LAYOUT, RING = np.array([[0, SIDE, SIDE]]), np.s_[18 : 18 + PATCH, 18 : 18 + PATCH]


def texture(rng):
    return np.uint8(cv2.GaussianBlur(rng.normal(0, 90, (SIDE, SIDE)), (0, 0), 1.5) + 120)


def gradients(patch):
    return np.array([patch[1:-1, 2:] - patch[1:-1, :-2], patch[2:, 1:-1] - patch[:-2, 1:-1]]).reshape(2, -1) / 2


def aligned(key, frame, pixel, factor):
    template = key[RING].astype(float)
    template = (template - template[1:-1, 1:-1].mean()) / template[1:-1, 1:-1].std()
    rows, columns = np.mgrid[1 : PATCH - 1, 1 : PATCH - 1] - (PATCH - 1) / 2
    for _ in range(6):
        at = pixel + factor * (columns + 1j * rows)
        seen = map_coordinates(frame.astype(float), [at.imag, at.real], order=1)
        seen = (seen - seen.mean()) / seen.std()
        move = 0.8 * np.linalg.lstsq(gradients(template).T, (template[1:-1, 1:-1] - seen).ravel())[0] @ (1, 1j)
        pixel += factor * move
        if abs(move) < 0.05:
            break
    return pixel if np.mean(seen * template[1:-1, 1:-1]) >= LEAST_CORRELATION else np.nan


@given(seeds)
def test_a_patch_is_found_when_turned_scaled_and_brightened_but_not_in_other_ground_or_off_the_frame(rng):
    key, true = texture(rng), MIDDLE + complex(*rng.uniform(-4, 4, 2))
    factor, guess = rng.uniform(0.8, 1.3) * np.exp(6j * rng.random()), true + complex(*rng.uniform(-0.7, 0.7, 2))
    corner = true - factor * MIDDLE
    warp = np.array([[factor.real, -factor.imag, corner.real], [factor.imag, factor.real, corner.imag]])
    frame = np.uint8(cv2.warpAffine(key, warp, (SIDE, SIDE), flags=cv2.INTER_CUBIC) * 1.1 + 9)

    def found(pixels, guess):
        return align(
            key.ravel(), pixels.ravel(), LAYOUT, 0, MIDDLE, guess, factor, 1j * factor, build_template(Memory())
        )

    assert found(frame, guess) == pytest.approx(aligned(key, frame, guess, factor), abs=1e-3)
    assert abs(found(frame, guess) - true) < 0.15
    assert np.isnan(found(rng.integers(0, 256, key.shape, np.uint8), guess)) and np.isnan(found(frame, 3 + 20j))


@given(seeds)
def test_the_weakest_gradient_is_the_least_eigenvalue(rng):
    pixels = texture(rng)
    slopes = gradients(pixels[RING].astype(float))
    expected = np.linalg.eigvalsh(slopes @ slopes.T / slopes.shape[1])[0]
    assert weakest_gradient_dn2(pixels.ravel(), LAYOUT, 0, MIDDLE) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_the_blind_search_finds_the_peak_of_the_correlation(seed):
    search, rng = build_search(np.zeros(SEARCH_BYTES, np.uint8)), np.random.default_rng(seed)
    key, present = search.overviews.reshape(2, *search.picture.shape)
    key[22:61, 22:62], present[...] = rng.integers(-15, 16, (39, 40)), rng.integers(-15, 16, present.shape)
    scores = np.einsum("ijkl,kl", sliding_window_view(present.astype(int), (40, 40)), key[22:62, 22:62])
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    assert best_shift(search, 40.0) == complex(column - 22, row - 22)
