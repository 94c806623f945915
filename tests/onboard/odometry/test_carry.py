"""What may be carried from frame to frame, and which tiles are due."""

import dataclasses
import functools

import cv2
import numpy as np
import pytest

from onboard import State
from onboard.odometry.changes import FINE, SIDE, shift_and_halve
from onboard.odometry.outputs import CHANGED, ENTERED, TURN, carry_back, carry_forward, due_at, scale_and_turn
from sim.render import Sun, attitude, expose, pinhole, render_scene
from sim.render.sensor import Sensor
from sim.terrain import Terrain, TerrainSettings
from tests.onboard.odometry.alone import PLAIN, Odometer

WIDTH, HEIGHT = 272, 232  # Neither is whole tiles.
CAMERA, FACING = pinhole(WIDTH, HEIGHT, 400), attitude(5, 20)
BARREL = dataclasses.replace(CAMERA, fx_px=250, fy_px=250, distortion=(-0.25, 0.06))
ROUGH = TerrainSettings(seed=3, roughness=2, hills=3, largest_crater_m=60)
LEVELLED = State(**dict(zip(("qw", "qx", "qy", "qz"), FACING, strict=True)), altitude_m=40, sun_elevation_deg=25)
INNER = [complex(x, y) for x in range(40, WIDTH - 30, 24) for y in range(40, HEIGHT - 30, 24)]


@functools.cache
def scene(k, elevation_deg=25, camera=CAMERA, rocks=()):
    terrain = Terrain(ROUGH, rocks=rocks)
    position_m = (0.13 * k, 0.03 * k, terrain.height_at(0, 0) + camera.fx_px / 10 - 0.04 * k)
    return render_scene(terrain, camera, position_m, FACING, Sun(250, elevation_deg))


@functools.cache
def _wide():
    terrain = Terrain(ROUGH)
    eye_m = (0, 0, terrain.height_at(0, 0) + 55)
    return render_scene(terrain, pinhole(480, 480, 550), eye_m, attitude(0, 0), Sun(250, 30)).radiance


def video(k, shift=0j, factor=1 + 0j, sensor=None):
    """Each frame moves the picture by `shift`, or multiplies offsets from its middle by `factor`."""
    back = factor**-k
    corner = 240 + 240j - (complex(WIDTH, HEIGHT) / 2 + k * shift) * back
    warp = np.array([[back.real, -back.imag, corner.real], [back.imag, back.real, corner.imag]])
    return expose(
        cv2.warpAffine(_wide(), warp, (WIDTH, HEIGHT), flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP), sensor, k
    )


def after(*frames, mask=None, state=PLAIN):
    odometer = Odometer(WIDTH, HEIGHT, mask=mask)
    return [odometer.step(frame, state) for frame in frames][-1]


def carries_nothing(out):
    return not out.carry[0]["is_valid"] and out.carry[0]["cycle"] == 1 and out.due.all() and not out.shifts.any()


@pytest.mark.parametrize(("x", "y"), [(0, 0), (37, 90), (111, 15)])
def test_shifting_and_halving_matches_numpy(x, y):
    pixels, samples = np.random.default_rng(x).integers(0, 256, (64, 64), np.uint8), np.zeros(SIDE**2, np.int16)
    shift_and_halve(pixels.ravel(), 64, x, y, samples)
    enlarged = np.kron(pixels, np.ones((FINE, FINE)))[y:, x:][: 2 * FINE * SIDE, : 2 * FINE * SIDE]
    expected = enlarged.reshape(SIDE, 2 * FINE, SIDE, 2 * FINE).mean(axis=(1, 3))
    assert samples.reshape(SIDE, SIDE) / FINE == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(("camera", "state"), [(CAMERA, LEVELLED), (BARREL, LEVELLED), (None, PLAIN)])
def test_a_pixel_carried_through_a_cycle_stays_on_its_ground(camera, state):
    odometer, lens, pixels, alarms = Odometer(WIDTH, HEIGHT, camera), camera or CAMERA, INNER, []
    odometer.step(expose(scene(0, camera=lens).radiance, Sensor(vignetting=0.4)), state)
    for k in range(1, 9):
        sensor = Sensor(vignetting=0.4, mean_level=0.4 + 0.02 * (k % 2))
        out = odometer.step(expose(scene(k, camera=lens).radiance, sensor, k), state)
        assert out.carry[0]["is_valid"] and (out.carry[0]["frame"], out.carry[0]["cycle"]) == (k, 8)
        pixels = [carry_forward(out.shifts, pixel) for pixel in pixels]
        alarms.append(np.mean(out.due & CHANGED != 0))
    first_m, last_m = (scene(k, camera=lens).ground_m()[..., :2].astype(np.float32) for k in (0, 8))
    misses_m = [
        cv2.getRectSubPix(last_m[..., axis], (1, 1), (now.real, now.imag))
        - first_m[int(then.imag), int(then.real), axis]
        for then, now in zip(INNER, pixels, strict=True)
        for axis in (0, 1)
    ]
    assert np.sqrt(2 * np.mean(np.square(misses_m))) < 0.02  # 0.2 px
    assert np.mean(alarms) < 0.05


def test_the_helpers_agree_with_the_motion():
    factor, middle = 1.006 * np.exp(0.005j), complex(WIDTH, HEIGHT) / 2
    shifts = after(video(0), video(1, factor=factor)).shifts
    for pixel in [0j, *INNER]:
        assert carry_forward(shifts, pixel) == pytest.approx(middle + (pixel - middle) * factor, abs=0.2)
        assert carry_back(shifts, carry_forward(shifts, pixel)) == pytest.approx(pixel, abs=0.001)
    assert [scale_and_turn(shifts, pixel) for pixel in INNER] == pytest.approx([factor] * len(INNER), abs=0.001)


@pytest.mark.parametrize(("shift", "cycle"), [(0j, 8), (2.2j, 8), (-2.2j, 8), (2 + 4j, 4), (-6.5j, 3)])
def test_all_ground_is_due_once_a_cycle_and_the_work_is_even(shift, cycle):
    odometer, shares = Odometer(WIDTH, HEIGHT), []
    pixels = 130 + 1j * np.arange(-100, HEIGHT + 100, 0.7)
    ages = np.zeros(len(pixels))
    odometer.step(video(0))
    for k in range(1, 18):
        out, pixels = odometer.step(video(k, shift)), pixels + shift
        is_waiting = [0 <= pixel.imag < HEIGHT and not due_at(out.due, pixel) & TURN for pixel in pixels]
        ages = (ages + 1) * is_waiting
        assert out.carry[0]["cycle"] == cycle > ages.max()
        shares.append(np.mean(out.due & TURN != 0))
    assert np.ptp(shares) <= 2 / len(out.due) and np.mean(shares) < 2 / cycle


def test_new_ground_is_due_before_it_is_eight_pixels_deep():
    odometer, depths, reasons = Odometer(WIDTH, HEIGHT), 0.0, 0
    odometer.step(video(0))
    for k in range(1, 11):
        due = odometer.step(video(k, -2.3)).due
        depths, reasons = (depths + 2.3) * (due[:, -1] == 0), reasons | due
        assert depths.max() < 8
    assert (reasons[:, -1] & ENTERED).any() and not (reasons[:, :-1] & ENTERED).any()


def test_ground_that_comes_out_from_behind_hardware_is_due():
    mask = np.zeros((HEIGHT, WIDTH), np.uint8)
    mask[:60, :64] = 1
    out = after(*(np.where(mask, 200, video(k, 2)).astype(np.uint8) for k in (0, 1)), mask=mask)
    assert (out.due[:2, :3] & ENTERED).all() and not (out.due[3:] & (ENTERED | CHANGED)).any()


def test_nothing_is_carried_over_a_gap_or_a_jump():
    first, second, third = (video(k, 1) for k in range(3))
    assert after(first, None, second, third).carry[0]["is_valid"]
    for frames in (
        [first],
        [first, None],
        [first, None, second],
        [first, second[::-1]],
        [first, video(1, 9)],
        [first, video(1, factor=1.03)],
        [first, video(1, 1, sensor=Sensor(mean_level=0.5))],
    ):
        assert carries_nothing(after(*frames))


def test_nothing_is_carried_over_a_reset_a_new_track_or_half_a_second():
    odometer = Odometer(WIDTH, HEIGHT, CAMERA)
    odometer.step(video(0))
    assert carries_nothing(odometer.step(video(1), LEVELLED))  # The first attitude begins a track.
    assert odometer.step(video(2), dataclasses.replace(LEVELLED, time_s=0)).carry[0]["is_valid"]
    assert carries_nothing(odometer.step(video(3), dataclasses.replace(LEVELLED, time_s=0.5)))
    odometer.reset()
    assert carries_nothing(odometer.step(video(4), LEVELLED)) and odometer.out.carry[0]["frame"] == 0


@pytest.mark.parametrize("elevation_deg", [15, 45, 70])
@pytest.mark.parametrize("sensor", [Sensor(), Sensor(full_well_e=4000), Sensor(gamma=2.2, glare=0.3, vignetting=0.5)])
def test_a_rock_at_the_obstacle_limit_makes_its_tile_due_at_once(elevation_deg, sensor):
    """Rocks stand in the middle of tiles, on their edges and corners, and at the edge of the frame."""
    before, bare = scene(0, elevation_deg), scene(1, elevation_deg)
    places = [(x, y) for x in (4, 80, 160, 266) for y in (4, 80, 160, 227)]
    places = [(x, y) for x, y in places if bare.radiance[y, x] > 0.5 * bare.radiance.mean()]
    rocks = tuple((*bare.ground_m()[y, x, :2], 0.5, 0.4, 40.0 * n, 0.3, 0.1, n) for n, (x, y) in enumerate(places))
    frames = expose(before.radiance, sensor, 0), expose(scene(1, elevation_deg, rocks=rocks).radiance, sensor, 1)
    out = after(*frames, state=State(sun_elevation_deg=elevation_deg))
    assert out.carry[0]["is_valid"] and len(places) > 10
    assert all(due_at(out.due, complex(x, y)) & CHANGED for x, y in places)


@pytest.mark.parametrize(
    "change",
    [
        lambda part: 0.93 * part,  # the edge of a wide shadow
        lambda part: part + 0.3 * (part.mean() - part),  # dust
        lambda part: cv2.GaussianBlur(part, (0, 0), 2),
        lambda part: part[::-1],
    ],
)
def test_a_change_of_a_whole_tile_is_not_taken_for_exposure(change):
    pixels = video(1)
    pixels[96:128, 96:128] = change(pixels[96:128, 96:128].astype(np.float32))
    due = after(video(0), pixels).due
    assert due[3, 3] & CHANGED and np.count_nonzero(due & CHANGED) <= 10
