"""The crater and Sun kernels against plain NumPy."""

import math

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from calibration.verifier.shadows import ShadowFinder
from onboard.common.network import ONE
from onboard.common.patches import build_pattern
from onboard.common.proposals import PROPOSAL
from onboard.common.pyramid import split_levels
from onboard.craters import flatten, foreshortening, tunables
from onboard.craters.crater_vote import TRIALS, vote_craters
from onboard.craters.darkness import doubt_the_unlit
from onboard.craters.entropy import classify
from onboard.craters.outputs import LAST_GROUND
from onboard.craters.pairing import PAIR, pair_any_way
from onboard.craters.patches import CLUES, SIZE_CLUE, disc
from onboard.memory import Memory

seeds = st.integers(0, 2**32 - 1)
sides = st.integers(8, 40)
AXES = slice(foreshortening.X_EAST, foreshortening.Y_NORTH + 1)


def craters_lit_from(random, azimuths_rad):
    """Round, in a frame of 64 x 64 with north up."""
    craters, radii = np.zeros(len(azimuths_rad), PROPOSAL), random.uniform(3, 12, len(azimuths_rad))
    craters["x"], craters["y"] = random.uniform(0, 63, (2, len(craters)))
    craters["ax"], craters["ay"] = radii * np.sin(azimuths_rad), -radii * np.cos(azimuths_rad)
    craters["bx"], craters["by"] = -craters["ay"], craters["ax"]
    craters["logit"], craters["sunward"] = random.uniform(0, 5, len(craters)), random.uniform(-0.2, 1, len(craters))
    return craters, radii


def level_field():
    field = np.zeros((2, 2, foreshortening.ENTRY))
    field[..., AXES] = 1, 0, 0, -1
    return field


def finder_on_texture(seed):
    grain = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=(96, 128)), (0, 0), 2)
    finder = ShadowFinder(128, 96)
    finder.look_at((128 + 30 * grain / grain.std()).clip(0, 255).astype(np.uint8))
    return finder


@given(seeds, sides, sides)
def test_block_means_and_their_blur(seed, height, width):
    values = np.random.default_rng(seed).integers(-1000, 1000, (height, width), np.int16)
    padded = np.pad(abs(values), ((0, -height % 4), (0, -width % 4)), "edge")
    means = (padded.reshape(len(padded) // 4, 4, -1, 4).sum(axis=(1, 3)) + 8) // 16
    grid, lines = np.zeros(means.shape, np.int16), np.zeros((2, width + 8), np.int16)
    flatten._block_means(values, grid, lines[0])
    assert np.array_equal(grid, means)
    flatten._blur(grid, np.zeros(grid.size, np.int16))
    taps = np.array([1.0, 2, 1])
    blurred = cv2.sepFilter2D(means.astype(float), -1, taps, taps, borderType=cv2.BORDER_REPLICATE)
    assert np.array_equal(grid, (blurred + 8) // 16)


@given(seeds, st.integers(2, 10), st.integers(2, 10))
def test_the_background_is_enlarged_bilinearly(seed, rows, columns):
    grid = np.random.default_rng(seed).integers(0, 4080, (rows, columns), np.int16)
    band = np.zeros((4 * rows, 4 * columns), np.int16)
    flatten._subtract_background(band, grid, *np.zeros((2, 4 * columns + 8), np.int16))
    assert abs(band + cv2.resize(grid.astype(float), band.shape[::-1])).max() <= 1


@given(seeds, st.integers(0, 127), st.integers(127, 255))
def test_classes(seed, alpha, beta):
    pixels = np.random.default_rng(seed).integers(0, 256, (9, 31), np.uint8)
    ternary = np.empty_like(pixels)
    classify(pixels, alpha, beta, ternary)
    assert np.array_equal(ternary, np.searchsorted([alpha, beta], pixels))


@pytest.mark.parametrize("seed", range(3))
def test_each_deep_shadow_is_paired_with_the_brightest_pixel_around_it(seed):
    shadows = finder_on_texture(seed).shadows
    levels, points = shadows.levels, shadows.points[: shadows.count[0]]
    pairs, ranks = np.zeros(len(points) + 1, PAIR), np.zeros(len(points) + 1, np.int16)
    count = pair_any_way(levels, points, 0, 1, pairs, ranks)

    ring = np.outer([2.2, 3.8], np.exp(1j * np.arange(12) * math.pi / 6)).ravel().round()
    dx, dy, flats, expected = (
        ring.real.astype(int),
        ring.imag.astype(int),
        split_levels(levels.flat, levels.flat_layout),
        [],
    )
    for i, (x, y, level, grey) in enumerate(points.tolist()):
        around = np.pad(flats[level], 4, "edge")[y + 4 + dy, x + 4 + dx].astype(int)
        rank, best = around.max() - grey + tunables.LEVEL_BONUS * level, around.argmax()
        is_plain = around.max() > levels.thresholds[level, LAST_GROUND] and rank >= tunables.LEAST_PAIR_RANK
        if grey <= tunables.DEEP_GREY and is_plain:
            expected.append(((i, dx[best], dy[best]), rank))
    assert expected and list(zip(pairs[:count].tolist(), ranks[:count], strict=True)) == expected


@pytest.mark.parametrize("radius_px", [4, 8, 16])
def test_a_patch_has_zero_mean_and_unit_spread(radius_px):
    pattern = build_pattern("test", *disc(128, 2.24), Memory())
    proposals = np.array([(60.3, 50.6, radius_px, 0, 0, radius_px, 0, 0)], PROPOSAL)
    inputs = finder_on_texture(1).inputs(proposals, pattern, 128)[0] / ONE
    samples = pattern.samples[:-CLUES]
    assert inputs[:-CLUES] == pytest.approx((samples - samples.mean()) / samples.std(), abs=0.02)
    assert inputs[-CLUES + SIZE_CLUE] == math.log2(radius_px / 8) / 2


@given(seeds, st.floats(0, math.tau))
def test_the_craters_vote(seed, sun_rad):
    random = np.random.default_rng(seed)
    azimuths_rad = sun_rad + random.normal(0, 0.3, 40) + math.pi * (random.random(40) < 0.2)
    craters, radii = craters_lit_from(random, azimuths_rad)
    sizes = np.minimum(radii / tunables.FULL_VOTE_RADIUS_PX, 1.2)
    weights = (expit(craters["logit"] - tunables.CHANCE_LOGIT) * craters["sunward"].clip(0) * sizes) ** 2
    votes = weights * (np.cos(np.arange(TRIALS)[:, None] * math.tau / TRIALS - azimuths_rad) > tunables.VOTE_AGREEMENT)
    best = votes.sum(axis=1).argmax()
    lead = votes[best].sum() - votes[best - TRIALS // 2].sum() - tunables.VOTE_CHANCE_LEAD
    expected = np.angle(votes[best] @ np.exp(1j * azimuths_rad)), lead / (weights.sum() + tunables.VOTE_DOUBT)
    assert vote_craters(craters, level_field(), np.empty((TRIALS, 3))) == pytest.approx(expected)


@given(seeds, st.floats(0, math.tau))
def test_the_field_turns_to_the_sun(seed, sun_rad):
    field, east, north = level_field(), math.sin(sun_rad), math.cos(sun_rad)
    field[..., AXES] += np.random.default_rng(seed).uniform(-0.3, 0.3, (2, 2, 4))
    foreshortening.turn_to_sun(field, east, north)
    for entry in field.reshape(4, -1):
        to_image = entry[AXES].reshape(2, 2).T
        along, across = to_image @ (east, north), to_image @ (north, -east)
        turns = math.atan2(along[1], along[0]) / math.tau
        assert entry[foreshortening.AX :] == pytest.approx([*along, *across, *along / np.hypot(*along), turns])


@pytest.mark.parametrize(("ratio", "angle_rad"), [(1.0, 0.0), (0.6, 0.0), (0.4, 1.0)])
def test_the_field_fitted_to_equal_ellipses_has_their_shape(ratio, angle_rad):
    craters, _ = craters_lit_from(np.random.default_rng(0), np.zeros(2000))
    cos, sin = 10 * math.cos(angle_rad), 10 * math.sin(angle_rad)
    craters["ax"], craters["ay"], craters["bx"], craters["by"] = cos, sin, -ratio * sin, ratio * cos
    field = level_field()
    foreshortening.from_craters(craters, field, np.zeros((2, 3, 4)), np.zeros((3, 3)))
    directions, lengths, _ = np.linalg.svd(field[0, 0, AXES].reshape(2, 2).T)
    assert lengths.prod() == pytest.approx(1)
    assert lengths[1] / lengths[0] == pytest.approx(ratio * (1 - tunables.ROUNDING * (1 - ratio)), abs=0.005)
    assert ratio == 1 or abs(directions[:, 0] @ (cos, sin)) == pytest.approx(10, abs=0.01)
    assert foreshortening.is_straight_down(craters) == (ratio == 1)


@given(seeds)
def test_a_crater_needs_a_lit_wall(seed):
    random = np.random.default_rng(seed)
    pixels = (120 * random.random((64, 64)) ** 4).astype(np.uint8)
    craters, _ = craters_lit_from(random, random.uniform(0, math.tau, 30))
    x, y = ((craters[c] - np.outer(tunables.WALL_RADII, craters[f"a{c}"]) + 0.5).astype(int).clip(0, 63) for c in "xy")
    bright_dn = np.sort(pixels, axis=None)[::-1][int(tunables.BRIGHT_SHARE * pixels.size)]
    doubt_the_unlit(pixels, np.bincount(pixels.ravel(), minlength=256).astype(np.int32), craters)
    assert np.array_equal(np.isinf(craters["logit"]), pixels[y, x].max(axis=0) < tunables.DIMMEST_SHARE * bright_dn)
