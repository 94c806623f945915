"""A flight at 30 Hz that `make test-bounds` runs too. No side of its frame is a multiple of the kernels' widths."""

import dataclasses

import numpy as np
import pytest

from onboard import Camera, Config, Pipeline
from onboard.hazard.settings import Lander
from tests.onboard.hazard import scenes

CAMERA, LANDER = Camera(170, 150, 300, 300, 84.5, 74.5), Lander(footprint_m=2.4, position_margin_m=0.2)


@pytest.mark.parametrize("azimuth_deg", [10, 250])
def test_at_30_hz_ground_stays_measured_as_the_grid_is_refined_and_scrolled(azimuth_deg):
    scene = scenes.Scene(scenes.terrain(1, 400, craters=0.3, rocks=0.3, swell=0.3, grain=1.5), azimuth_deg)
    pipeline, cells, moves, pairs = Pipeline(Config(170, 150, camera=CAMERA, lander=LANDER)), set(), 0, []
    stage = pipeline.stages["terrain"]
    for frame in range(120):
        pixels, state, _ = scene.through(CAMERA, 0.17 * frame - 10, -8, max(40 - 0.35 * frame, 26), 15)
        result = pipeline.step(pixels, dataclasses.replace(state, time_s=frame / 30))
        cells, moves = cells | {stage.out.grid[0]["cell"]}, moves + stage.out.grid[0]["is_moved"]
        pairs.append((stage.own.history[0]["waits"] > 0, stage.own.progress[0]["has_pair"]))
    assert result.terrain.is_measured and result.landable.any() and moves > len(cells) > 1
    guessed, matched = np.transpose(pairs)
    assert (
        matched[1:][guessed[:-1]].mean() > 0.7 and guessed.sum() > 5
    )  # Once it sinks no more, two frames share a pair.
