"""The image stage and the tiles' measures against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onboard.common.pyramid import split_levels
from onboard.flat_field import GAIN_ONE, FlatField
from onboard.image.frame import build_image, load_frame, run_image
from onboard.image.outputs import TILE, ImageStatus
from onboard.image.ranks import MEAN, ranked
from onboard.image.texture import measure_tiles
from onboard.memory import Memory

seeds = st.integers(0, 2**32 - 1)
SHAPE = (64, 80)


def after(frames, mask=None, flat_field=None):
    own, image = build_image(*SHAPE[::-1], mask, flat_field, Memory())
    for frame in frames:
        load_frame(own, frame, image)
        run_image(own, image)
    return image


@given(seeds)
def test_the_flat_field_and_the_histogram(seed):
    random = np.random.default_rng(seed)
    raw, dark = random.integers(0, 256, SHAPE, np.uint8), random.integers(0, 30, SHAPE, np.uint8)
    gain, mask = random.integers(2000, 8000, SHAPE, np.uint16), random.random(SHAPE) < 0.3
    gain[5, 9] = 0
    expected = np.floor((raw.astype(int) - dark) * gain / GAIN_ONE + 0.5).clip(0, 255).astype(int)
    expected[raw == 255] = 255
    expected[5, 9] = expected[5, 8]
    image, lattice = after([raw], mask, FlatField(dark, gain)), np.s_[1:-1:7, 1:-1:7]
    assert np.array_equal(image.pixels, expected) and image.status[0] == 0
    assert np.array_equal(image.histogram, np.bincount(expected[lattice][~mask[lattice]], minlength=256))


@given(seeds, st.integers(64, 140))
def test_each_level_is_the_rounded_mean_of_the_last(seed, width):
    own, image = build_image(width, 67, None, None, Memory())
    load_frame(own, np.random.default_rng(seed).integers(0, 256, (67, width), np.uint8), image)
    run_image(own, image)
    levels = split_levels(*image.pyramid[:2])
    for number, (fine, coarse) in enumerate(zip(levels, levels[1:], strict=False)):
        rows, columns = coarse.shape
        sums = fine[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2).sum(axis=(1, 3))
        assert np.array_equal(coarse, (sums + 2 - number % 2) // 4)


def bends(pixels, down, across):
    """Second differences; those at the edges wrap round."""
    return np.roll(pixels, (down, across), (0, 1)) + np.roll(pixels, (-down, -across), (0, 1)) - 2 * pixels


@given(seeds)
def test_the_noise_is_the_median_double_second_difference(seed):
    pixels = np.random.default_rng(seed).integers(5, 254, SHAPE)
    responses = abs(bends(bends(pixels, 1, 0), 0, 1))[1:-1:7, 1:-1:7]
    low, high = np.sort(responses, axis=None)[responses.size // 2 + np.array([-1, 0])]
    assert low - 0.5 <= after([np.uint8(pixels)]).noise_dn[0] * 6 * 0.6745 <= high + 0.5


@given(seeds)
def test_a_tiles_measures(seed):
    pyramid = after([np.random.default_rng(seed).integers(0, 256, SHAPE, np.uint8)]).pyramid
    tiles, sums = np.zeros((2, 3), TILE), np.ones((2, 4))
    tiles["is_ground"][1, 1] = True
    measure_tiles(0, pyramid.pixels, pyramid.layout, tiles, sums)
    levels = split_levels(pyramid.pixels.astype(int), pyramid.layout)
    full, half, quarter, eighth = (pixels[32 >> n : 64 >> n, 32 >> n : 64 >> n] for n, pixels in enumerate(levels))
    responses = abs(bends(bends(full, 1, 0), 0, 1))
    noise_dn = np.mean([responses[6::16, 15:31], responses[14::16, 1:17]]) / (6 * np.sqrt(2 / np.pi))
    plane = np.column_stack([np.ones(64), *np.indices((8, 8)).reshape(2, -1)])
    directions = (0, 1), (1, -1), (1, 0), (1, 1)
    fine = [np.mean(bends(half, *each)[1::4, 1:15] ** 2) for each in directions]
    coarse = [np.mean(bends(eighth, *each)[1:3, 1:3] ** 2) for each in directions]
    expected = {
        "noise_dn2": noise_dn**2,
        "mean_dn": quarter.mean(),
        "texture_dn2": np.linalg.lstsq(plane, quarter.ravel())[1][0] / 61,
        "darkest_dn": half.min(),
        "darkest_patch_dn": eighth.min(),
        "fine_dn2": np.mean(fine),
        "coarse_dn2": np.mean(coarse),
    }
    assert {name: tiles[1, 1][name] for name in expected} == pytest.approx(expected)
    assert sums == pytest.approx(np.array([fine, coarse]))


@given(seeds, st.integers(0, 19))
def test_the_ranked_tile_is_the_sorted_one(seed, rank):
    tiles = np.zeros((5, 6), TILE)
    tiles["mean_dn"], tiles["weight"][:, 2:] = np.random.default_rng(seed).uniform(0, 255, tiles.shape), 1
    expected = np.sort(tiles["mean_dn"][:, 2:], axis=None)[rank]
    assert ranked(tiles, MEAN, rank, np.zeros(tiles.size, np.float32)) == pytest.approx(expected, abs=0.02)


def test_a_lost_frame_leaves_nothing_of_the_last():
    image = after([np.full(SHAPE, 90, np.uint8), None])
    assert image.status[0] == ImageStatus.FRAME_LOST and not image.pyramid.pixels.any()


def test_a_frame_that_is_all_hardware_is_named():
    assert after([np.full(SHAPE, 90, np.uint8)], np.ones(SHAPE)).status[0] == ImageStatus.FRAME_MASKED
