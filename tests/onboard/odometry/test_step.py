"""The odometry against the poses that its frames were rendered from."""

import math

import numpy as np
import pytest

from tests.onboard.navigation.world import correction_rad
from tests.onboard.odometry.rendered import descent, new_pipeline


def motions_of(shots, lost=()):
    pipeline, motions = new_pipeline(), []
    for k, shot in enumerate(shots):
        pipeline.step(None if k in lost else shot.pixels, shot.state)
        motions.append(pipeline.stages["odometry"].out.motion[0].copy())
    return motions


def true_step(before, shot):
    return (shot.position_m - before.position_m) / before.height_m


def test_each_step_and_turn_is_the_true_one():
    shots = list(descent(21))
    first, *motions = motions_of(shots)
    assert first["is_new"] and first["frames"] == 0
    assert all(each["is_tracked"] and each["frames"] == 1 and not each["doubts_attitude"] for each in motions)
    pairs = list(zip(motions, shots, shots[1:], strict=False))
    misses = [np.linalg.norm(motion["step"] - true_step(a, b)) for motion, a, b in pairs]
    assert np.median(misses) < 0.001 and max(misses) < 0.0025  # of steps 0.025 long
    misses = [np.linalg.norm(motion["turn_rad"] - correction_rad(b) + correction_rad(a)) for motion, a, b in pairs]
    assert np.median(misses) < math.radians(0.06)  # The given turns miss by 0.22 degrees.


def test_a_step_spans_the_frames_that_were_lost():
    shots = list(descent(6))
    motions = motions_of(shots, lost=(3, 4))
    assert motions[3]["is_lost"] and motions[3]["frames"] == 0 and motions[5]["frames"] == 3
    assert motions[5]["step"] == pytest.approx(true_step(shots[2], shots[5]), abs=0.003)


def test_the_slope_of_the_ground_is_measured():
    level, sloping = (motions_of(descent(21, slope_deg))[-1] for slope_deg in (0, 4.6))
    assert level["has_gradient"] and sloping["has_gradient"]
    assert math.degrees(math.atan(abs(sloping["gradient"] - level["gradient"]))) == pytest.approx(4.6, abs=0.7)


def test_a_turn_that_the_picture_does_not_show_is_doubted():
    shots = [shot.turned(0, 0, 3 * (k == 3)) for k, shot in enumerate(descent(6))]
    assert [bool(motion["doubts_attitude"]) for motion in motions_of(shots)] == [k == 3 for k in range(6)]
