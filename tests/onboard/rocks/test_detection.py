import functools
import itertools
import zlib

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.rocks import polar
from onboard import Config, Pipeline, State
from onboard.craters.weights import CRATER_WEIGHTS
from onboard.hazard.outputs import Hazard
from onboard.rocks.seeds import _respond
from onboard.rocks.settings import RockSettings
from onboard.rocks.weights import ROCK_WEIGHTS
from sim.formats.images import read_grey
from sim.formats.labelled import labelled_images
from sim.scoring import match_rocks
from tests.onboard.hazard import scenes

SIZE = 320


@functools.cache
def field(count=40):
    return scenes.strewn(scenes.terrain(2, SIZE, rocks=0), 2, count)


def step(pixels, state, **settings):
    return Pipeline(Config(*pixels.shape[::-1], rocks=RockSettings(**settings))).step(pixels, state)


@given(st.integers(0, 2**32), st.integers(0, 115), st.integers(3, 255), st.integers(0, 115))
def test_the_gradient_test_equals_plain_arithmetic(seed, drop_share, floor_dn, total_share):
    rows, out = np.random.default_rng(seed).integers(0, 256, (3, 300), np.uint8), np.empty(300, np.uint8)
    _respond(*rows, (drop_share, floor_dn, total_share), out)
    up, here, down = rows.astype(int)
    g1, total = here - down, 2 * here - up - down
    passes = (g1 > here * drop_share / 128 + floor_dn) & (total > here * total_share / 128 + floor_dn)
    assert np.array_equal(out, np.where(passes, total // 2, 0))


@pytest.mark.parametrize(
    ("azimuth_deg", "elevation_deg", "law", "black_dn"),
    [(250, 12, "lambert", 0), (17, 25, "lommel_seeliger", 8), (130, 45, "lunar_lambert", 3)],
)
def test_rocks_are_found_with_their_heights(azimuth_deg, elevation_deg, law, black_dn):
    heights, rocks = field()
    scene = scenes.Scene(heights, azimuth_deg, elevation_deg, law, black_dn=black_dn)
    matching = match_rocks(step(*scene.from_above()).rocks, rocks)
    assert matching.tally().precision > 0.9 and matching.tally().recall > 0.9
    found, true = matching.detections[matching.detection_of[matching.hit]], rocks[matching.hit]
    for name in ("height_m", "diameter_px"):
        assert np.median(found[name] / true[name]) == pytest.approx(1, abs=0.15)


def test_a_saturated_face_is_a_rock():
    heights, rocks = field()
    pixels, state = scenes.Scene(heights, 90, 10, "lambert", mean_dn=150).from_above()
    assert np.mean(pixels == 255) > 0.01
    assert match_rocks(step(pixels, state).rocks, rocks).tally().recall > 0.9


def test_a_bright_spot_with_no_shadow_is_no_rock():
    pixels, state = scenes.Scene(scenes.terrain(2, SIZE, craters=0, rocks=0), 90, 45).from_above()
    y, x = np.indices(pixels.shape) % 40 - 20
    assert not len(step(np.uint8(pixels * (1 + 0.4 * np.exp(-(x**2 + y**2) / 5))), state).rocks)


def test_heights_need_a_scale_and_the_suns_elevation():
    pixels, state = scenes.Scene(field()[0]).from_above()
    result = step(pixels, State(sun_azimuth_deg=state.sun_azimuth_deg))
    assert len(result.rocks) and np.isnan(result.rocks["height_m"]).all() and result.rock_abundance is None


def test_abundance_rises_with_the_rocks():
    few, many = (step(*scenes.Scene(field(count)[0]).from_above()).rock_abundance for count in (10, 120))
    assert 0 < 3 * few < many < 0.2


def test_a_full_table_keeps_rocks_from_the_whole_frame_and_leaves_the_rest_unknown():
    view = scenes.Scene(field()[0]).from_above()
    every, result = step(*view).rocks, step(*view, rocks_per_megapixel=100)
    assert {"rocks_full", "rock_candidates_full"} & set(result.status) and len(result.rocks) <= 10 < len(every)
    assert np.ptp(result.rocks["y_px"]) > SIZE / 2
    lost = every[match_rocks(result.rocks, every).missed]
    assert np.all(result.hazard[lost["y_px"].astype(int), lost["x_px"].astype(int)] & Hazard.UNKNOWN)


def test_the_whole_of_a_large_rock_that_had_no_room_is_unknown():
    heights = scenes.terrain(2, SIZE, craters=0.5, rocks=0.3)
    for row, column in itertools.product(range(40, SIZE, 80), repeat=2):
        scenes.add_rock(heights, row, column, 2.4, 0.7)
    view = scenes.Scene(heights, 270, 45).from_above()
    roomy, result = step(*view), step(*view, rocks_per_megapixel=50)
    lost = roomy.rocks[match_rocks(result.rocks, roomy.rocks).missed]
    assert len(lost) >= 8
    y, x = np.indices(heights.shape)
    under = np.any([np.hypot(x - rock["x_px"], y - rock["y_px"]) < 0.45 * rock["minor_px"] for rock in lost], axis=0)
    assert np.all(result.hazard[under] & Hazard.UNKNOWN)
    assert not np.all(roomy.hazard[under] & Hazard.UNKNOWN)


def hardware_mask():
    """A strut with a footpad, and a box with two nozzles."""
    mask = np.zeros((SIZE, SIZE), np.uint8)
    cv2.line(mask, (150, 0), (300, 150), 1, 24)
    cv2.circle(mask, (300, 170), 45, 1, -1)
    mask[120:260, :30] = mask[150:170, :60] = mask[210:230, :60] = 1
    return mask


@pytest.mark.parametrize("azimuth_deg", range(0, 360, 45))
@pytest.mark.parametrize("hardware_dn", [8, 250])
def test_masked_hardware_makes_no_rock(hardware_dn, azimuth_deg):
    pixels, state = scenes.Scene(scenes.terrain(3, SIZE, rocks=0), azimuth_deg).from_above()
    mask = hardware_mask()
    rocks = Pipeline(Config(SIZE, SIZE), mask=mask).step(np.where(mask, np.uint8(hardware_dn), pixels), state).rocks
    apart_px = cv2.distanceTransform(1 - mask, cv2.DIST_L2, 5)[rocks["y_px"].astype(int), rocks["x_px"].astype(int)]
    assert np.all(apart_px > rocks["diameter_px"])


def test_a_rock_that_touches_hardware_is_unknown_and_one_a_little_apart_is_found():
    heights, mask = scenes.terrain(3, SIZE, craters=0, rocks=0), hardware_mask()
    scenes.add_rock(heights, 270, 14, 2.0, 1.0)
    scenes.add_rock(heights, 100, 20, 1.2, 0.6)
    pixels, state = scenes.Scene(heights, 270).from_above()
    result = Pipeline(Config(SIZE, SIZE), mask=mask).step(np.where(mask, np.uint8(8), pixels), state)
    assert len(result.rocks) == 1 and result.rocks["y_px"][0] == pytest.approx(100, abs=2)
    assert np.all(result.hazard[264:277, 8:21] & Hazard.UNKNOWN)


def test_real_boulder_fields_have_many_and_cratered_plains_few(data):
    boulders = step(read_grey(data / "moon_boulders/M176791784RE_thumb.png"), State())
    image, _, azimuth_deg = labelled_images(data / "moon_craters/validation")[0]
    assert len(boulders.rocks) > 500 and len(step(read_grey(image), State(sun_azimuth_deg=azimuth_deg)).rocks) < 20


def test_real_rocks_under_a_low_lamp_are_found(data):
    assert polar(data / "polar_rocks").recall >= 0.93


def test_given_weights_replace_the_shipped_ones():
    pixels, state = scenes.Scene(field()[0]).from_above()
    shipped, sceptical = ROCK_WEIGHTS.load(None), ROCK_WEIGHTS.load(None)
    sceptical["second_pass"][-1][0][0], sceptical["second_pass"][-1][1][0] = 0, -(2**24)
    same, none = (
        Pipeline(Config(SIZE, SIZE), rock_verifier=ROCK_WEIGHTS.encode(given)).step(pixels, state).rocks
        for given in (shipped, sceptical)
    )
    assert len(same) and same.tobytes() == step(pixels, state).rocks.tobytes() and not len(none)


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"", "not a rock verifier"),
        (lambda data: CRATER_WEIGHTS.shipped(), "not a rock verifier"),
        (lambda data: data[:-9] + b"x" + data[-8:], "damaged"),
        (lambda data: data[:1000], "cut off"),
        (lambda data: sealed(data[:1000]), "1004 bytes"),
        (lambda data: sealed(data[:8] + b"\x07" + data[9:-4]), "version 7"),
        (lambda data: sealed(data[:12] + b"\x7f" * 128 + data[140:-4]), "overflow"),
    ],
)
def test_bad_weights_are_refused_with_the_cause(spoil, cause):
    with pytest.raises(ValueError, match=cause):
        Pipeline(Config(SIZE, SIZE), rock_verifier=spoil(ROCK_WEIGHTS.shipped()))
