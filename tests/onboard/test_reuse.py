"""Craters and rocks that are carried from frame to frame, against the same frames worked afresh."""

import dataclasses
import functools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onboard import Config, Pipeline, State
from onboard.common.proposals import PROPOSAL
from onboard.craters.settings import CraterSettings
from onboard.reuse import NEW, move_with_ground
from onboard.rocks.settings import RockSettings
from sim.render import attitude, pinhole
from sim.scoring import match_craters, match_rocks
from tests.onboard.craters import bowls
from tests.onboard.test_rules import ATTITUDES, WRONG_FIELDS

SIDE, GROUND, AZIMUTH_DEG = 256, 320, 270.0
SPOTS = bowls.spaced(GROUND, [14, 7, 24, 5, 18, 9] * 8)
CRATERS, ROCKS = SPOTS[::2], SPOTS[1::2]
NEW_ROCKS = ((92, 92, 4), (183, 137, 5), (137, 183, 12))
LIT = State(sun_azimuth_deg=AZIMUTH_DEG, sun_elevation_deg=25, gsd_m=0.1)


@functools.cache
def ground(more_rocks=()):
    return bowls.picture(GROUND, CRATERS, [*ROCKS, *more_rocks], AZIMUTH_DEG)


def frame(n, picture=None):
    return (ground() if picture is None else picture)[n : n + SIDE, 2 * n : 2 * n + SIDE]


def flown(frames, state=LIT, **settings):
    pipeline = Pipeline(Config(SIDE, SIDE, **settings))
    for n in range(frames):
        pipeline.step(frame(n), state)
    return pipeline


def afresh(pixels, state=LIT, **settings):
    return flown(0, **settings).step(pixels, state)


def finds_of(pipeline):
    return pipeline.stages["craters"].own.finds, pipeline.stages["rocks.search"].out.finds


def carried_share(pipeline):
    return min(np.mean(finds.sources[: finds.count[0]] != NEW) for finds in finds_of(pipeline))


def has_rock_at(result, x_px, y_px):
    return (np.hypot(result.rocks["x_px"] - x_px, result.rocks["y_px"] - y_px) < 3).any()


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


@given(st.complex_numbers(max_magnitude=7), st.complex_numbers(max_magnitude=0.015))
def test_finds_move_turn_and_grow_with_the_ground(shift, strain):
    centres = np.add.outer(1j * (np.arange(3) * 32 + 15.5), np.arange(4) * 32 + 15.5)
    proposals = np.random.default_rng(0).uniform(0, 96, (5, len(PROPOSAL))).view(PROPOSAL).ravel()
    rows = proposals.view(complex).reshape(5, -1)  # the centre, the two axes, and the scores
    expected = rows * [1 + strain, 1 + strain, 1 + strain, 1] + [shift, 0, 0, 0]
    move_with_ground(proposals, shift + strain * centres)
    assert np.allclose(rows, expected)


def test_a_search_by_tiles_finds_the_rocks_of_a_whole_one():
    pipeline, fresh = flown(1), np.sort(afresh(frame(0)).rocks, order="score")
    for _ in range(10):
        rocks = np.sort(pipeline.step(frame(0), LIT).rocks, order="score")
        assert np.array_equal(rocks["score"], fresh["score"]) and carried_share(pipeline) > 0.3
        odometry = pipeline.stages["odometry"].out  # Even on a still picture its shifts are not quite 0.
        drift_px = odometry.carry[0]["cycle"] * abs(odometry.shifts).max()
        assert abs(np.sort(rocks["x_px"]) - np.sort(fresh["x_px"])).max() <= drift_px < 0.3


@pytest.mark.parametrize("step", [0, 1])
def test_no_find_is_older_than_a_cycle(step):
    pipeline = flown(1)
    carry = pipeline.stages["odometry"].out.carry[0]
    for n in range(1, 20):
        pipeline.step(frame(n * step), LIT)
        assert all(0 < finds.ages[: finds.count[0]].max() < carry["cycle"] for finds in finds_of(pipeline))


@pytest.mark.parametrize("n", range(5, 10))
def test_a_new_rock_shows_at_once_and_one_that_vanishes_goes(n):
    pipeline = flown(n)
    for at, picture, is_there in ((n, ground(NEW_ROCKS), True), (n + 1, ground(), False)):
        result = pipeline.step(frame(at, picture), LIT)
        assert [has_rock_at(result, x - 2 * at, y - at) for x, y, _ in NEW_ROCKS] == [is_there] * len(NEW_ROCKS)
        assert carried_share(pipeline) > 0.2


def test_a_rock_that_enters_the_frame_shows_as_soon_as_afresh():
    pipeline, entered = flown(1), 0
    for n in range(1, 32):
        result, fresh = pipeline.step(frame(n), LIT), afresh(frame(n))
        for x, y in [(x - 2 * n, y - n) for x, y, _ in ROCKS]:
            if max(x, y) > SIDE - 8 and has_rock_at(fresh, x, y):
                assert has_rock_at(result, x, y)
                entered += 1
    assert entered > 5


@pytest.mark.parametrize("n", range(4, 8))
@pytest.mark.parametrize("wrong", [{"sun_azimuth_deg": 90}, {"qx": 0, "qy": 1}])
def test_a_wrong_sun_or_heading_is_disputed_at_once(n, wrong):
    state = State(qw=0, qx=1, qy=0, qz=0, sun_azimuth_deg=AZIMUTH_DEG)
    pipeline = flown(n, state, camera=pinhole(SIDE, SIDE, 400))
    assert "sun_disagrees" in pipeline.step(frame(n), dataclasses.replace(state, **wrong)).status
    assert "sun_disagrees" not in pipeline.step(frame(n + 1), state).status


@pytest.mark.parametrize("change", [{}, {"gsd_m": 0.3}, {"sun_elevation_deg": 28}, {"sun_elevation_deg": 60}])
def test_heights_follow_the_state_at_once(change):
    state = dataclasses.replace(LIT, **change)
    found, fresh = flown(4).step(frame(4), state).rocks, afresh(frame(4), state).rocks
    matching = match_rocks(found, fresh)
    ratios = found["height_m"][matching.detection_of[matching.hit]] / fresh["height_m"][matching.hit]
    assert len(ratios) > 5 and np.median(abs(ratios - 1)) < 0.02


def test_an_estimated_sun_follows_an_attitude_that_jumps():
    pipeline = flown(3, State(qw=0, qx=1, qy=0, qz=0), camera=pinhole(SIDE, SIDE, 400))
    for n, heading_deg in enumerate([90, 0, 0], 3):
        result = pipeline.step(
            frame(n), State(**dict(zip(("qw", "qx", "qy", "qz"), attitude(0, heading_deg), strict=True)))
        )
        assert abs(math.remainder(result.sun_azimuth_deg - AZIMUTH_DEG - heading_deg, 360)) < 10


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


@given(WRONG_FIELDS, st.none() | ATTITUDES)
def test_no_wrong_state_costs_the_next_frame_a_sure_find(wrong, turned):
    camera = pinhole(SIDE, SIDE, 400)
    state = State(qw=0, qx=1, qy=0, qz=0, altitude_m=40, sun_azimuth_deg=AZIMUTH_DEG, sun_elevation_deg=25)
    pipeline, fields = flown(2, state, camera=camera), dict(zip(("qw", "qx", "qy", "qz"), turned or (), strict=False))
    pipeline.step(frame(2), dataclasses.replace(state, **fields | wrong))
    assert_alike(pipeline.step(frame(3), state), afresh(frame(3), state, camera=camera))


@pytest.mark.parametrize(
    ("stage", "settings", "status"),
    [
        ("craters", CraterSettings(candidates_per_megapixel=100), "crater_candidates_full"),
        ("craters", CraterSettings(craters_per_megapixel=100), "craters_full"),
        ("rocks", RockSettings(candidates_per_megapixel=100), "rock_candidates_full"),
        ("rocks", RockSettings(rocks_per_megapixel=100), "rocks_full"),
    ],
)
def test_ground_that_a_full_table_left_stays_unknown(stage, settings, status):
    pipeline, other = flown(1, **{stage: settings}), flown(0, **{stage: settings})
    for n in range(1, 10):
        other.reset()
        assert status in pipeline.step(frame(n), LIT).status and status in other.step(frame(n), LIT).status
        left, left_afresh = (each.stages[stage].out.unexamined.sum() for each in (pipeline, other))
        assert left >= 0.7 * left_afresh > 0
