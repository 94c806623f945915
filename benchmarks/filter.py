"""The filter's errors through the whole pipeline, and its consistency on made-up measurements."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from benchmarks.navigation import CAMERA, DATA, LIGHTS, position_of, real_tiles
from onboard import Pipeline
from sim.formats.rasters import raster_from_array
from sim.mapping.landmarks import raster_heights
from sim.render import expose, render_ortho, render_scene
from sim.terrain import Grid, Terrain, TerrainSettings
from tests.onboard.navigation.filter import made_up, pictured
from tests.onboard.navigation.filter.made_up import Flight, Sensors

FIRST_SEED, FLIGHTS, REAL_TILES, RENDERED_GROUNDS = 5000, 200, 4, 2
FAST_HZ, FAST_S, FAST_GROUNDS = 30, 4, 8
Descent = tuple[Pipeline, Sensors, Callable[[float], np.ndarray], float]


def real_descents() -> Iterator[Descent]:
    for seed, (tile, azimuth_deg) in enumerate(itertools.islice(real_tiles(), REAL_TILES), FIRST_SEED):
        sensors = Sensors(pictured.descent(seed), seed)
        view = pictured.picture_viewer(tile, CAMERA, sensors)
        yield pictured.pipeline_over(tile, azimuth_deg, CAMERA), sensors, view, azimuth_deg


def rendered_descent(seed: int, rate_hz: int = 2) -> Descent:
    """Over relief, under another Sun than the map's."""
    (map_sun, sun, law), terrain = LIGHTS[seed % len(LIGHTS)], Terrain(TerrainSettings(seed=seed))
    grid, sensors = Grid.centred(0, 0, pictured.GSD_M, 800, 800), Sensors(pictured.descent(seed), seed)
    picture, flight = expose(render_ortho(terrain, grid, map_sun).radiance), sensors.flight
    heights = raster_from_array(terrain.heights(grid), pictured.GSD_M)
    pipeline = pictured.pipeline_over(picture, map_sun.azimuth_deg, CAMERA, raster_heights(heights, heights.grid))

    def view(time_s: float) -> np.ndarray:
        pose = tuple(flight.position_m(time_s)), tuple(flight.attitude(time_s).as_quat(scalar_first=True))
        return expose(render_scene(terrain, CAMERA, *pose, sun, law=law).radiance, None, round(rate_hz * time_s))

    return pipeline, sensors, view, sun.azimuth_deg


def report_descents(title: str, descents: Iterable[Descent], **timing: int) -> None:
    rows, fixes, frames, resets = [], [], 0, 0
    for pipeline, sensors, view, azimuth_deg in descents:
        for result in pictured.fly_pipeline(pipeline, sensors, view, azimuth_deg, **timing):
            frames += 1
            if (fix := result.fix) and result.estimate:
                miss_m = position_of(fix) - sensors.flight.position_m(result.estimate.time_s)
                fixes.append((np.linalg.norm(miss_m), miss_m @ np.linalg.solve(fix.covariance_m2, miss_m) / 3))
            if (estimate := result.estimate) is not None:
                error_m = np.linalg.norm(made_up.errors(sensors.flight, estimate)[0])
                rows.append((error_m, *made_up.normalised_errors(sensors.flight, estimate)))
        resets += estimate.resets if estimate else 0
    errors_m, of_position, of_velocity = np.array(rows).T
    print(
        f"{title:44}{len(rows):5}/{frames:<5}{np.median(errors_m):7.2f}{errors_m.max():7.2f}"
        f"{of_position.mean():10.2f}{of_velocity.mean():10.2f}{resets:8}",
        flush=True,
    )
    misses_m, of_fixes = np.array(fixes).T
    print(
        f"{'  their fixes':44}{len(fixes):5}/{frames:<5}{np.median(misses_m):7.2f}{misses_m.max():7.2f}"
        f"{of_fixes.mean():10.2f}"
    )


def report_made_up(title: str, spoil: Callable[[made_up.Frame], None] | None = None, **given: bool) -> None:
    rows, resets = [], 0
    for seed in range(FIRST_SEED, FIRST_SEED + FLIGHTS):
        sensors = Sensors(pictured.descent(seed), seed)
        frames = made_up.fly(sensors, 20, spoil=spoil, **given)[1:]  # The first has no velocity yet.
        for frame in frames:
            error_m = np.linalg.norm(made_up.errors(sensors.flight, frame.estimate)[0])
            rows.append((error_m, *made_up.normalised_errors(sensors.flight, frame.estimate)))
        resets += frames[-1].estimate.resets
    errors_m, of_position, of_velocity = np.array(rows).T
    print(
        f"{title:44}{len(rows):5}/{len(rows):<5}{np.median(errors_m):7.2f}{errors_m.max():7.2f}"
        f"{of_position.mean():10.2f}{of_velocity.mean():10.2f}{resets:8}",
        flush=True,
    )


def blind(frame: made_up.Frame) -> None:
    if pictured.BLIND_S[0] < frame.time_s <= pictured.BLIND_S[1]:
        frame.fix = frame.step = None


def report_time() -> None:
    sensors, navigator, spent_s = Sensors(Flight()), made_up.Filter(), np.zeros(2)
    samples = sensors.imu(10.2, 1000)
    navigator.feed_imu(samples[:200])
    for k in range(100):
        inputs = sensors.state(k / 10), sensors.fix(k / 10), sensors.step((k - 1) / 10 if k else None, k / 10)
        started_s = time.process_time()
        navigator.feed_imu(samples[200 + 100 * k : 300 + 100 * k])
        navigator.step(*inputs)
        stepped_s = time.process_time()
        navigator.latest()
        spent_s += stepped_s - started_s, time.process_time() - stepped_s
    print(f"At 1 kHz and 10 Hz: {spent_s[0] * 10:.2f} ms a frame, and {spent_s[1] * 10:.2f} ms for estimate()")


def main() -> None:
    print(f"{'':44}{'estimates':^11}{'median':>7}{'worst':>7}{'NEES pos.':>10}{'NEES vel.':>10}{'resets':>8}")
    if DATA.is_dir():
        report_descents("Real tiles", real_descents())
    report_descents("Rendered relief", map(rendered_descent, range(FIRST_SEED, FIRST_SEED + RENDERED_GROUNDS)))
    if DATA.is_dir():
        report_descents(f"Real tiles at {FAST_HZ} Hz", real_descents(), rate_hz=FAST_HZ, duration_s=FAST_S)
    for rate_hz in (2, FAST_HZ):
        descents = (rendered_descent(seed, rate_hz) for seed in range(FIRST_SEED, FIRST_SEED + FAST_GROUNDS))
        report_descents(f"Rendered relief at {rate_hz} Hz, {FAST_S} s", descents, rate_hz=rate_hz, duration_s=FAST_S)
    report_made_up("Made up: one attitude, no altimeter", blind, attitude=False, altitude=False)
    report_made_up("Made up: every attitude and altitude", blind)
    report_time()


if __name__ == "__main__":
    main()
