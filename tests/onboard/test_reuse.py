"""Craters and rocks that are carried from frame to frame, against the same frames worked afresh."""

import dataclasses
import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onboard import Config, Pipeline, State
from onboard.craters.settings import CraterSettings
from onboard.reuse import NEW
from sim.scoring import match_craters, match_rocks
from tests.onboard.craters import bowls

SIDE, GROUND, AZIMUTH_DEG = 256, 320, 270.0
SPOTS = bowls.spaced(GROUND, [14, 7, 24, 5, 18, 9] * 8)
CRATERS, ROCKS = SPOTS[::2], SPOTS[1::2]
LIT = State(sun_azimuth_deg=AZIMUTH_DEG, sun_elevation_deg=25, gsd_m=0.1)


@functools.cache
def ground(has_rocks=True):
    return bowls.picture(GROUND, CRATERS, ROCKS if has_rocks else (), AZIMUTH_DEG)


def frame(n, picture=None):
    return (ground() if picture is None else picture)[n : n + SIDE, 2 * n : 2 * n + SIDE]


def flown(frames, state=LIT, **settings):
    pipeline = Pipeline(Config(SIDE, SIDE, **settings))
    for n in range(frames):
        pipeline.step(frame(n), state)
    return pipeline


def afresh(pixels, state=LIT, **settings):
    return flown(0, **settings).step(pixels, state)


def carried_share(pipeline):
    finds = pipeline.stages["craters"].own.finds
    return np.mean(finds.sources[: finds.count[0]] != NEW)


def features(result):
    return result.craters[["x_px", "y_px", "diameter_px", "score"]].tolist(), result.rocks.tobytes()


def assert_alike(result, fresh):
    """Each has the other's sure finds, but for those that the frame's edge cuts."""
    for name, match in (("craters", match_craters), ("rocks", match_rocks)):
        for one, other in ((result, fresh), (fresh, result)):
            rows = getattr(other, name)
            to_edge_px = SIDE / 2 - np.maximum(abs(rows["x_px"] - SIDE / 2), abs(rows["y_px"] - SIDE / 2))
            sure = rows[(rows["score"] > 0.9) & (to_edge_px > rows["diameter_px"])]
            assert len(sure) > 5 and not match(getattr(one, name), sure).missed.any()


@pytest.mark.parametrize("state", [LIT, State()])
def test_carried_finds_agree_with_fresh_ones_and_none_is_doubled(state):
    pipeline, shares, errors_px = flown(1, state), [], []
    for n in range(1, 25):
        result, fresh = pipeline.step(frame(n), state), afresh(frame(n), state)
        shares.append(carried_share(pipeline))
        assert_alike(result, fresh)
        centres, true = (each.craters["x_px"] + 1j * each.craters["y_px"] for each in (result, fresh))
        errors_px.extend(abs(centres[:, None] - true).min(axis=1))
        assert (abs(centres[:, None] - centres) < 2).sum() == len(centres)
    assert np.mean(shares) > 0.6 and np.median(errors_px) < 0.2


@pytest.mark.parametrize("step", [0, 1])
def test_no_crater_is_older_than_a_cycle(step):
    pipeline = flown(1)
    finds, carry = pipeline.stages["craters"].own.finds, pipeline.stages["odometry"].out.carry[0]
    for n in range(1, 20):
        pipeline.step(frame(n * step), LIT)
        assert 0 < finds.ages[: finds.count[0]].max() < carry["cycle"]


@pytest.mark.parametrize("event", ["reset", "lost frame", "jump"])
def test_nothing_is_carried_past_a(event):
    pipeline, n = flown(4), 20 if event == "jump" else 4
    if event == "reset":
        pipeline.reset()
    elif event == "lost frame":
        assert not len(pipeline.step(None, LIT).craters)
    assert features(pipeline.step(frame(n), LIT)) == features(afresh(frame(n)))


@given(st.floats(20, 340))
def test_a_wrong_sun_is_not_carried_into_the_next_frame(error_deg):
    pipeline = flown(2)
    pipeline.step(frame(2), dataclasses.replace(LIT, sun_azimuth_deg=(AZIMUTH_DEG + error_deg) % 360))
    assert features(pipeline.step(frame(3), LIT)) == features(afresh(frame(3)))


@pytest.mark.parametrize(
    ("stage", "settings", "status"),
    [
        ("craters", CraterSettings(candidates_per_megapixel=100), "crater_candidates_full"),
        ("craters", CraterSettings(craters_per_megapixel=100), "craters_full"),
    ],
)
def test_ground_that_a_full_table_left_stays_unknown(stage, settings, status):
    pipeline, other = flown(1, **{stage: settings}), flown(0, **{stage: settings})
    for n in range(1, 10):
        other.reset()
        assert status in pipeline.step(frame(n), LIT).status and status in other.step(frame(n), LIT).status
        left, left_afresh = (each.stages[stage].out.unexamined.sum() for each in (pipeline, other))
        assert left >= 0.7 * left_afresh > 0
