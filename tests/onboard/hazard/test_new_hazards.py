"""At 30 Hz the detectors carry most of their finds from frame to frame. A new hazard must still show at once."""

import dataclasses
import functools
import itertools

import numpy as np
import pytest

from onboard import Config, Pipeline
from onboard.hazard.outputs import Hazard
from onboard.hazard.settings import HazardSettings
from tests.onboard.hazard import scenes

CAMERA, SIDE, UP_M, STEP_M = scenes.pinhole(256), 400, 50, 0.1
WAY_IN_M = (-11.0, -8.0, -5.0, -2.0)  # a second apart, to measure the heights
FIRST_FAST_FRAMES, PHASES = 4, 5  # The rows of tiles take turns in a round of five frames.
SUNS = ((250, 25), (10, 10), (130, 40), (300, 55))


@functools.cache
def heights():
    return scenes.terrain(1, SIDE, craters=0.3, rocks=0.1, swell=0.3, grain=1.5)


def view(scene, frame, east_m=None):
    pixels, state, cells = scene.through(CAMERA, STEP_M * frame - 1.0 if east_m is None else east_m, 0, UP_M)
    return pixels, dataclasses.replace(state, time_s=frame / 30), cells


@functools.cache
def bare_views(sun):
    scene = scenes.Scene(heights(), *sun)
    way_in = [view(scene, 30 * (n - len(WAY_IN_M)), east_m) for n, east_m in enumerate(WAY_IN_M)]
    return way_in + [view(scene, frame) for frame in range(FIRST_FAST_FRAMES + PHASES + 1)]


def cleared_to_land(sun, phase):
    """A pipeline, its site, the row and column of that on the true heights, and the next frame's number."""
    pipeline, frame = Pipeline(Config(CAMERA.width, CAMERA.height, camera=CAMERA)), FIRST_FAST_FRAMES + phase
    views = bare_views(sun)[: len(WAY_IN_M) + frame]
    result = [pipeline.step(pixels, state) for pixels, state, _ in views][-1]
    assert result.may_land and pipeline.stages["odometry"].out.carry[0]["cycle"] == 8
    pixel = round(result.site.y_px), round(result.site.x_px)
    return pipeline, result.site, [float(along[pixel]) for along in views[-1][2]], frame


def is_landable_near(result, cells, row, column):
    return result.landable[np.hypot(cells[0] - row, cells[1] - column) * scenes.CELL_M < 2.5].any()


# Across and tall, and its place east and north of the site.
ROCKS_M = ((0.6, 0.4, 0, 0), (1.5, 0.9, -1.2, 0.8), (0.7, 0.45, 0.4, -1.8), (0.9, 0.5, 1.6, 0.9))


@pytest.mark.parametrize(
    ("sun", "phase", "rock_m"),
    [(sun, n % PHASES, rock_m) for n, (sun, rock_m) in enumerate(itertools.product(SUNS, ROCKS_M))],
)
def test_a_rock_that_appears_between_two_frames_stops_may_land_on_the_second(sun, phase, rock_m):
    (pipeline, _, (row, column), frame), rocky = cleared_to_land(sun, phase), heights().copy()
    diameter_m, height_m, east_m, north_m = rock_m
    row, column = row - north_m / scenes.CELL_M, column + east_m / scenes.CELL_M
    scenes.add_rock(rocky, row, column, diameter_m, height_m)
    scene = scenes.Scene(rocky, *sun)
    for later in range(PHASES):
        pixels, state, cells = view(scene, frame + later)
        result = pipeline.step(pixels, state)
        assert not is_landable_near(result, cells, row, column)
        assert later or not result.may_land


@pytest.mark.parametrize("phase", range(PHASES))
@pytest.mark.parametrize(
    ("reach_px", "spoil"),
    [(15, lambda grey: 0.05 * grey), (60, lambda grey: 0.05 * grey + 105), (10, lambda grey: 255)],
    ids=["shadow", "dust", "glint"],
)
def test_ground_that_is_hidden_between_two_frames_is_not_landable_on_the_second(reach_px, spoil, phase):
    pipeline, site, place, frame = cleared_to_land(SUNS[0], phase)
    pixels, state, cells = bare_views(SUNS[0])[len(WAY_IN_M) + frame]
    y, x = np.indices(pixels.shape)
    is_hidden = np.hypot(x - site.x_px, y - site.y_px) < reach_px
    result = pipeline.step(np.where(is_hidden, spoil(pixels), pixels).astype(np.uint8), state)
    assert not result.may_land and not is_landable_near(result, cells, *place)


def test_an_input_that_is_disputed_between_two_frames_clears_nothing_on_the_second():
    pipeline, _, _, frame = cleared_to_land(SUNS[0], 0)
    pixels, state, _ = bare_views(SUNS[0])[len(WAY_IN_M) + frame]
    result = pipeline.step(pixels, dataclasses.replace(state, sun_azimuth_deg=70))
    assert "input_disputed" in result.status and not result.may_land and not result.landable.any()


NARROW = scenes.pinhole(256, 500)  # From under 29 m it shows less than three footprints.
WIDE = scenes.pinhole(384, 240)


@functools.cache
def views_down_to_a_narrow_one(sun):
    scene = scenes.Scene(scenes.terrain(1, SIDE, craters=0.15, rocks=0.05, swell=0.3, grain=1.5), *sun)
    path_m = [(east_m, 45) for east_m in (-9, -6, -3, 0)] + [(0, up_m) for up_m in (40, 35, 31, 28, 25, 24, 24, 24)]
    return [scene.through(NARROW, east_m, 0, up_m)[:2] for east_m, up_m in path_m]


def spoiled_and_then_bare(views, camera, x_px, y_px, reach_px, spoil):
    """The results of the last three views. In the middle one, a disc is spoiled."""
    config = Config(camera.width, camera.height, camera=camera, hazard=HazardSettings(divert_range_m=3))
    pipeline, (pixels, state) = Pipeline(config), views[-2]
    y, x = np.indices(pixels.shape)
    spoiled = np.where(np.hypot(x - x_px, y - y_px) < reach_px, spoil(pixels), pixels).astype(np.uint8)
    return [pipeline.step(*each).copy() for each in (*views[:-2], (spoiled, state), views[-1])][-3:]


def test_a_new_shadow_in_a_narrow_view_takes_its_ground_out_for_as_long_as_it_shows():
    views = views_down_to_a_narrow_one(SUNS[0])
    site = spoiled_and_then_bare(views, NARROW, 0, 0, 0, lambda grey: grey)[0].site
    before, shaded, after = spoiled_and_then_bare(views, NARROW, site.x_px, site.y_px, 32, lambda grey: 0.05 * grey)
    pixel = round(site.y_px), round(site.x_px)
    assert before.may_land and not shaded.may_land and shaded.hazard[pixel] & Hazard.SHADOW
    assert not shaded.landable[pixel] and after.landable[pixel]


def test_dust_in_a_narrow_view_leaves_the_site_cleared_and_says_that_it_is_remembered():
    views = views_down_to_a_narrow_one(SUNS[0])
    site = spoiled_and_then_bare(views, NARROW, 0, 0, 0, lambda grey: grey)[0].site
    results = spoiled_and_then_bare(views, NARROW, site.x_px, site.y_px, 60, lambda grey: 0.02 * grey + 105)
    assert all(result.may_land and "site_changed" not in result.status for result in results)
    assert ["site_remembered" in result.status for result in results] == [False, True, False]


@functools.cache
def views_that_turn_down_sun():
    """Ground that was cleared from the west comes to lie where a Sun in the east hides its shadows."""
    scene = scenes.Scene(scenes.terrain(1, 700, craters=0.15, rocks=0.05, swell=0.3, grain=1.5), 90, 55)
    return [scene.through(WIDE, east_m, 0, 25)[:2] for east_m in (*np.linspace(-18, 4, 12), 4, 4)]


@pytest.mark.parametrize(("north_m", "is_own"), [(0, True), (-10, False)])
def test_on_badly_lit_ground_a_new_shadow_counts_unless_it_lies_where_the_landers_does(north_m, is_own):
    x_px, y_px = WIDE.cx_px - WIDE.fx_px * 0.62, WIDE.cy_px - WIDE.fy_px * north_m / 25  # 2 m from opposite the Sun
    results = spoiled_and_then_bare(views_that_turn_down_sun(), WIDE, x_px, y_px, 18, lambda grey: 0.05 * grey)
    before, shaded, after = (result.hazard[round(y_px), round(x_px)] for result in results)
    assert before == 0 and not after & Hazard.SHADOW
    assert shaded == after == 0 if is_own else shaded & Hazard.SHADOW
