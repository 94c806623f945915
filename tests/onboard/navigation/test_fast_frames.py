"""At 30 Hz a frame starts from the last one's matches, and a search that fails is spread over several."""

import dataclasses

import numpy as np
import pytest

from onboard.navigation.landmarks import Landmarks
from sim.render import attitude
from tests.onboard.navigation.world import VELOCITY_M_S, Navigator, error_m, field, is_right, shoot

GROUND, ELSEWHERE = field(), field(seed=9)


def shot_of(k, ground=GROUND, tilt_deg=15):
    position_m = (-60, 10, 300) + VELOCITY_M_S * k / 30
    return shoot(ground, position_m, attitude(tilt_deg, 100), k, time_s=k / 30)


def following(landmarks=GROUND, tell=lambda shot: shot):
    navigator = Navigator(landmarks)
    assert all(navigator.step(tell(shot_of(k))).fix for k in range(3))
    return navigator


def unaided(shot):
    return shot.told(qw=None, qx=None, qy=None, qz=None)


def test_a_followed_fix_is_as_good_as_one_from_nothing_and_ids_last():
    navigator, fresh, errors, names = following(), Navigator(GROUND), [], {}
    for shot in map(shot_of, range(3, 40)):
        fixes = fresh.alone(shot).fix, navigator.step(shot).fix
        assert is_right(fixes[1], shot.position_m) and fixes[1].matches == pytest.approx(fixes[0].matches, abs=4)
        errors.append([np.linalg.norm(error_m(fix, shot.position_m)) for fix in fixes])
        real = shot.sources >= 0
        pairs = zip(shot.sources[real], shot.craters["track"][real], strict=True)
        assert np.mean([names.setdefault(source, track) == track for source, track in pairs]) > 0.9
    from_nothing, followed = np.mean(errors, axis=0)
    assert followed < 1.05 * from_nothing


def test_a_fix_ends_in_the_frame_that_shows_other_ground():
    assert following().step(shot_of(3, ELSEWHERE)).fix is None


def test_a_few_craters_that_stay_do_not_keep_a_fix_alive():
    navigator, shot, other = following(), shot_of(3), shot_of(3, ELSEWHERE)
    craters = np.append(shot.craters[:14], other.craters)
    assert navigator.step(dataclasses.replace(shot, craters=craters)).fix is None


@pytest.mark.parametrize(
    ("spoil", "status"),
    [
        (lambda shot: shot.turned(2, 0, 0), "attitude_suspect"),
        (lambda shot: shot.told(altitude_m=330), "altitude_disagrees"),
        (lambda shot: shot.told(east_m=300, north_m=0, position_sigma_m=1), "prior_disagrees"),
    ],
)
def test_a_bad_state_is_named_at_once(spoil, status):
    assert status in following().step(spoil(shot_of(3))).status


def test_a_fix_on_the_wrong_copy_of_the_ground_gives_way_to_the_prior():
    east_m = np.append(GROUND.east_m, GROUND.east_m + 1000)
    twice = Landmarks(east_m, np.tile(GROUND.north_m, 2), np.tile(GROUND.diameter_m, 2))
    navigator, shot = following(twice, lambda shot: shot.told(east_m=940, north_m=10, position_sigma_m=10)), shot_of(3)
    assert is_right(navigator.step(shot.told(east_m=-60, north_m=10, position_sigma_m=10)).fix, shot.position_m)


@pytest.mark.parametrize(("tell", "tilt_deg"), [(lambda shot: shot, 15), (unaided, 15), (unaided, 45)])
def test_a_search_that_has_failed_finds_the_map_within_half_a_second(tell, tilt_deg):
    navigator = Navigator(GROUND)
    assert not any(navigator.step(tell(shot_of(k, ELSEWHERE, tilt_deg))).fix for k in range(10))
    assert any(navigator.step(tell(shot_of(k, GROUND, tilt_deg))).fix for k in range(10, 25))
