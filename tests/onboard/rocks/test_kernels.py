"""The rock kernels against plain NumPy."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates, maximum_filter
from scipy.optimize import brentq

from onboard.common.abundance import Q_BASE_PER_M, Q_SLOPE_PER_M
from onboard.common.network import ONE
from onboard.common.patches import SAMPLE_ONE, build_pattern, sample
from onboard.common.proposals import PROPOSAL
from onboard.geometry import VIEW
from onboard.image.frame import build_image, load_frame, run_image
from onboard.memory import Memory
from onboard.rocks import seeds as gradient_test
from onboard.rocks import shadow, tunables
from onboard.rocks.census import frame_abundance
from onboard.rocks.frame import Frame
from onboard.rocks.greys import shadow_level_dn
from onboard.rocks.light import build_light_grid, survey_light
from onboard.rocks.outputs import ROCK
from onboard.rocks.patches import CLUES, describe, patch_points

seeds = st.integers(0, 2**32 - 1)
SIDE, GSD_M = 128, 0.1


def image_of(pixels):
    own, image = build_image(SIDE, SIDE, None, None, Memory())
    load_frame(own, pixels, image)
    run_image(own, image)
    return image, Frame(image.pyramid.pixels, image.pyramid.layout, image.hardware)


def noise(seed):
    return np.random.default_rng(seed).integers(0, 256, (SIDE, SIDE), np.uint8)


def light_from(azimuth_rad):
    """Looking straight down with north up."""
    view, grid = np.zeros(1, VIEW)[0], build_light_grid("test", noise(0), Memory())
    view["fx_px"] = view["fy_px"] = 500
    view["height_m"], view["rotation"] = 500 * GSD_M, np.diag([1, -1, -1])
    view["sun_east"], view["sun_north"], view["has_sun_azimuth"] = math.sin(azimuth_rad), math.cos(azimuth_rad), True
    survey_light(view, grid, SIDE, SIDE)
    return grid


@given(st.floats(0, math.tau))
def test_shadows_fall_away_from_the_sun(azimuth_rad):
    cells = light_from(azimuth_rad).cells
    expected = -math.sin(azimuth_rad), math.cos(azimuth_rad), GSD_M, GSD_M, GSD_M**2
    for name, value in zip(("down_x", "down_y", "along_m", "pixel_m", "pixel_m2"), expected, strict=True):
        assert np.allclose(cells[name], value)
    assert abs(cells["step_x"] - tunables.STEP_PX * cells["down_x"]).max() <= 0.5
    assert abs(cells["flank_y"] - tunables.FLANK_PX * cells["down_x"]).max() <= 0.5


@given(seeds, st.integers(0, 150))
def test_the_shadow_level(seed, lift_dn):
    greys = np.random.default_rng(seed).integers(lift_dn, 200, 5000)
    darkest, median = np.quantile(greys, [tunables.DARKEST_SHARE, 0.5], method="inverted_cdf")
    black = min(darkest, int(tunables.PALEST_PER_MEDIAN * median))
    assert shadow_level_dn(np.bincount(greys, minlength=256).astype(np.int32)) == (black, 1 - black / median)


@given(seeds)
def test_peaks_are_the_maxima_of_their_neighbourhoods(seed):
    rows, peaks = np.random.default_rng(seed).permutation(240).reshape(3, 80).astype(np.uint8), np.empty(78, np.uint8)
    gradient_test._mark_peaks(*rows, peaks)
    assert np.array_equal(peaks, (rows * (rows == maximum_filter(rows, 3)))[1, 1:-1])


@given(seeds)
def test_a_patch_holds_the_samples_roots_at_zero_mean_and_unit_spread(seed):
    (_, frame), pattern = image_of(noise(seed)), build_pattern("test", *patch_points(64), Memory())
    p, inputs = np.array([(60.3, 50.6, 2, 1, -1, 2, 0, 0)], PROPOSAL)[0], np.empty(64, np.int16)
    sample(frame.pyramid, frame.layout, 0, p, pattern)
    roots = np.sqrt(pattern.samples[:-CLUES] + SAMPLE_ONE)
    describe(frame, 1.0, p, pattern, inputs)
    assert inputs[:-CLUES] / ONE == pytest.approx((roots - roots.mean()) / roots.std(), abs=0.02)


@given(seeds, st.integers(-100, 2100), st.integers(-100, 2100))
def test_a_shadows_grey_is_bilinear_with_the_edge_repeated(seed, x16, y16):
    pixels, ray = noise(seed), shadow.Ray(x16 / 16, y16 / 16, 3.0, 1.0, 0.0, 0, False)
    place = np.clip([[y16], [x16]], 0, 16 * (SIDE - 1) - 1) / 16
    assert shadow._grey(image_of(pixels)[1], ray, 0.0, 0.0) == 256 * map_coordinates(pixels, place, float, 1)[0]


@pytest.mark.parametrize("end_px", [58, 70, 95])
def test_a_shadow_is_followed_to_its_tip(end_px):
    pixels = np.full((SIDE, SIDE), 100, np.uint8)
    pixels[60:69, 46:51], pixels[60:69, 51:end_px] = 200, 20
    rock, light = np.array([(50, 64, 8, 8, 0, 0, 1)], ROCK)[0], light_from(-math.pi / 2).cells[0, 0]
    depth, reach_px, has_tip = shadow.follow_shadow(image_of(pixels)[1], 0, rock, light, 60.0)
    assert has_tip and depth == pytest.approx(1 - 20 / 200)
    assert reach_px == pytest.approx(end_px - 1 + tunables.TIP_SHARE - 50, abs=0.3)


@given(seeds)
def test_the_abundance_solves_the_model_for_the_ground_covered(seed):
    random, rocks = np.random.default_rng(seed), np.zeros(30, ROCK)
    rocks["x_px"], rocks["y_px"] = random.uniform(0, SIDE - 1, (2, 30))
    rocks["diameter_px"], rocks["minor_px"] = random.uniform(3, 8, 30), 3
    image, _ = image_of(np.full((SIDE, SIDE), 100, np.uint8))
    counted, smallest_m = rocks[rocks["diameter_px"] >= tunables.COMPLETE_PX], tunables.COMPLETE_PX * GSD_M
    covered = math.pi / 4 * counted["diameter_px"] @ counted["minor_px"] / SIDE**2
    expected = brentq(lambda k: k * math.exp(-(Q_BASE_PER_M + Q_SLOPE_PER_M / k) * smallest_m) - covered, 1e-5, 1)
    found = frame_abundance(rocks, image.pixels, image.hardware, image.histogram, light_from(1.0))
    assert found == pytest.approx(expected, rel=1e-5)
