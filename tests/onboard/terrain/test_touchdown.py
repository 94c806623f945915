"""The core's test of the lander, with no margins, against the rule by which true ground is judged."""

import cv2
import numpy as np
import pytest

from onboard.hazard.margins import MARGINS
from onboard.hazard.outputs import AT_LIMIT, RELIEF, SLOPE
from onboard.hazard.settings import Lander
from onboard.hazard.touchdown import Outcomes, build_touchdown, try_lander
from onboard.memory import Memory
from sim.scoring.safety import touchdown
from tests.onboard.terrain import blank

LANDER, RADIUS_CELLS, SIDE = Lander(), 6, 64
CELL_M = LANDER.footprint_m / 2 / RADIUS_CELLS
INNER = np.s_[RADIUS_CELLS : SIDE - RADIUS_CELLS]


def tried(heights_m, sigma_m=0.0, **margins):
    """The worse share of a limit, and the failures, wherever the footprint fits."""
    terrain, evidence, record = blank.blank_terrain()[1], blank.blank_inspection().evidence, np.zeros(2, MARGINS)
    own, out = build_touchdown("test", len(terrain.ground), Memory()), Outcomes(*np.zeros_like([terrain.ground] * 2))
    grid = terrain.grid[0]
    grid["radius"], grid["obstacle"] = RADIUS_CELLS, LANDER.obstacle_limit_m / CELL_M
    grid["changed"], grid["is_measured"], grid["tilt_sigma"] = (0, SIDE, 0, SIDE), True, 0
    grid["is_placed"], evidence["tan_elevation"] = True, 0.5
    terrain.ground[:], terrain.bump[:], terrain.variance[:] = 0, 0, (sigma_m / CELL_M) ** 2
    terrain.relief[:SIDE, :SIDE] = heights_m / CELL_M
    for name, value in margins.items():
        record[name] = value
    for half in range(2):
        try_lander(own, blank.LANDERS, record, evidence, terrain, half, out)
    return out.risk[INNER, INNER] / AT_LIMIT, out.failed[INNER, INNER]


def true_shares(heights_m):
    tilt_deg, obstacle_m = touchdown(heights_m, CELL_M, LANDER, *np.mgrid[INNER, INNER])
    return np.tan(np.radians(tilt_deg)) / np.tan(
        np.radians(LANDER.slope_limit_deg)
    ), obstacle_m / LANDER.obstacle_limit_m


@pytest.mark.parametrize("share", [0.5, 0.95, 1.05])
@pytest.mark.parametrize("azimuth_rad", [0, 0.4, 2, 4])
def test_a_plane_fails_by_its_slope_alone(share, azimuth_rad):
    y_m, x_m = np.mgrid[:SIDE, :SIDE] * CELL_M
    rise = share * np.tan(np.radians(LANDER.slope_limit_deg))
    shares, failed = tried(rise * (x_m * np.sin(azimuth_rad) + y_m * np.cos(azimuth_rad)))
    assert shares == pytest.approx(share, abs=0.011) and (failed == (SLOPE if share > 1 else 0)).all()


def test_a_spike_fails_wherever_it_is_under_the_footprint_and_nowhere_far_from_it():
    heights_m = np.zeros((SIDE, SIDE))
    heights_m[30, 33] = 1.5 * LANDER.obstacle_limit_m
    y, x = np.mgrid[INNER, INNER]
    is_tall, distance = tried(heights_m)[1] & RELIEF != 0, np.hypot(y - 30, x - 33)
    assert is_tall[true_shares(heights_m)[1] > 1].all() and is_tall[distance < RADIUS_CELLS - 1].all()
    assert not is_tall[distance > RADIUS_CELLS + 1].any()


@pytest.mark.parametrize("seed", range(4))
def test_rough_ground_gets_the_true_share_of_its_limits(seed):
    noise = np.random.default_rng(seed).normal(size=(2, SIDE, SIDE))
    heights_m = 6 * cv2.GaussianBlur(noise[0], (0, 0), 6) + 0.45 * cv2.GaussianBlur(noise[1], (0, 0), 1.5)
    shares, true = tried(heights_m)[0], np.maximum(*true_shares(heights_m))
    assert 0.1 < (true > 1).mean() < 0.9
    # The core's pads stand on whole cells at fewer headings, and one plane stands for all. Margins cover the rest.
    assert abs(np.median(shares - true)) < 0.025 and np.median(np.abs(shares - true)) < 0.05
    assert np.percentile(true - shares, 99) < 0.2 and (true - shares).max() < 0.4


def test_the_margin_grows_with_sigma():
    level = np.zeros((SIDE, SIDE))
    for sigma_m in (0, 0.02, 0.04):
        shares, failed = tried(level, sigma_m, sigmas=1, obstacle_per_sigma=2)
        assert shares == pytest.approx(3 * sigma_m / LANDER.obstacle_limit_m, abs=0.011) and not failed.any()
