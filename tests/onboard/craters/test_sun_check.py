import functools
import math

import cv2
import numpy as np
import pytest

from onboard import Config, Pipeline, State
from sim.formats.images import read_grey
from tests.onboard.craters import bowls
from tests.onboard.hazard import scenes

SIZE, AZIMUTH_DEG = 320, 250
BLANK = np.full((SIZE, SIZE), 100, np.uint8)


@functools.cache
def ground(elevation_deg=25, craters=1.0, rocks=1.0):
    return scenes.Scene(scenes.terrain(5, SIZE, craters, rocks), AZIMUTH_DEG, elevation_deg).from_above()[0]


def disputes(pipeline, frame, error_deg):
    result = pipeline.step(frame, State(sun_azimuth_deg=(AZIMUTH_DEG + error_deg) % 360))
    assert pipeline.stages["craters"].out.sun[0]["is_disputed"] == ("sun_disagrees" in result.status)
    return "sun_disagrees" in result.status


@pytest.fixture
def pipeline():
    return Pipeline(Config(SIZE, SIZE))


@pytest.mark.parametrize("kind", [(8, 1, 1), (25, 1, 1), (50, 1, 1), (25, 1, 0), (25, 0, 8)])
def test_a_wrong_sun_is_disputed_at_once_and_a_rough_one_never(pipeline, kind):
    for error_deg, is_wrong in ((0, False), (180, True), (25, False), (90, True), (-25, False), (-90, True)):
        assert [disputes(pipeline, ground(*kind), error_deg) for _ in range(8)] == [is_wrong] * 8


@pytest.mark.parametrize("error_deg", [0, 180])
def test_with_an_attitude_the_azimuth_counts_from_north(error_deg):
    camera = scenes.pinhole(SIZE)
    frame, state, _ = scenes.Scene(scenes.terrain(5, 400), AZIMUTH_DEG).through(camera, 0, 0, 50)
    # The camera is rolled half a turn about its axis, so the picture is upside down.
    state = State(qw=0, qx=0, qy=1, qz=0, sun_azimuth_deg=(state.sun_azimuth_deg + error_deg) % 360)
    result = Pipeline(Config(SIZE, SIZE, camera=camera)).step(frame[::-1, ::-1], state)
    assert ("sun_disagrees" in result.status) == bool(error_deg)
    assert result.sun_azimuth_deg == pytest.approx(state.sun_azimuth_deg)


@pytest.mark.parametrize("blur_px", [0.1, 1.5, 3, 8])
def test_ground_that_cannot_tell_disputes_nothing(pipeline, blur_px):
    grain = cv2.GaussianBlur(np.random.default_rng(1).normal(size=(SIZE, SIZE)), (0, 0), blur_px)
    frame = np.clip(120 + 20 * grain / grain.std(), 0, 255).astype(np.uint8)
    assert not any(disputes(pipeline, frame, error_deg) for error_deg in range(0, 360, 60) for _ in range(7))


@pytest.mark.parametrize(("azimuth_deg", "height"), [(20, 256), (200, 160)])
def test_foreshortened_grain_does_not_outvote_plain_craters(azimuth_deg, height):
    upright = bowls.picture(512, bowls.spaced(512, [40, 50, 60, 70] * 4), (), azimuth_deg)
    frame, pipeline = cv2.resize(upright, (512, height), interpolation=cv2.INTER_AREA), Pipeline(Config(512, height))
    azimuth_rad = math.radians(azimuth_deg)
    seen_deg = math.degrees(math.atan2(math.sin(azimuth_rad), math.cos(azimuth_rad) * height / 512)) % 360
    assert abs(math.remainder(pipeline.step(frame).sun_azimuth_deg - seen_deg, 360)) < 15
    assert "sun_disagrees" not in pipeline.step(frame, State(sun_azimuth_deg=seen_deg)).status


def test_a_dispute_outlasts_blank_and_lost_frames_but_not_a_reset(pipeline):
    assert disputes(pipeline, ground(), 180)
    assert all(disputes(pipeline, frame, 180) for frame in [BLANK, None] * 20)
    pipeline.reset()
    assert not disputes(pipeline, BLANK, 180)


def test_the_verdict_follows_the_image_while_the_given_sun_stands_still(pipeline):
    frames = [BLANK, ground()[::-1, ::-1], ground()[::-1, ::-1], ground(), ground()]
    assert [disputes(pipeline, frame, 0) for frame in frames] == [False, True, True, False, False]


def test_a_disputed_sun_is_not_carried(pipeline):
    assert disputes(pipeline, ground(), 180)
    assert pipeline.step(BLANK).sun_azimuth_deg is None


def test_a_right_sun_stands_on_real_rubble(data):
    pipeline = Pipeline(Config(400, 400))
    for path in sorted(data.glob("bennu_tag/frames/*.png")):
        pipeline.reset()
        assert "sun_disagrees" not in pipeline.step(read_grey(path), State(sun_azimuth_deg=300)).status


def test_real_rubble_does_not_turn_the_estimate_round(data):
    pipeline, estimates_deg = Pipeline(Config(400, 400)), []
    for path in sorted(data.glob("bennu_tag/frames/*.png")):
        pipeline.reset()
        estimates_deg.append(pipeline.step(read_grey(path)).sun_azimuth_deg)
    errors_deg = [abs(math.remainder(each - 300, 360)) for each in estimates_deg if each is not None]
    assert len(errors_deg) >= len(estimates_deg) / 2 and max(errors_deg) <= 30
