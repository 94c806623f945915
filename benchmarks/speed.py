"""The core's speed and memory against their targets: default config.

    python -m benchmarks.speed [PART ...]

Ratios are of processor time, so that other work on the machine disturbs them less. The parts `threads` and `export`
use wall time, and need an idle machine.
"""

import argparse
import dataclasses
import functools
import itertools
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.exported import Flight, exported, first_report_s, least_stack_kb, stream_profile
from benchmarks.flights import noisy_state
from hil.profiling.machine import describe_machine
from hil.profiling.patterns import Pattern, costs_in_turn_s, search_costliest, steady_cost_s
from hil.profiling.startup import measure_startup, resident_bytes
from hil.profiling.tables import MEGABYTE, machine_text
from hil.profiling.timing import Timings, time_frames
from hil.profiling.workloads import GSD_M, MODES, SUN_ELEVATION_DEG, Flyover, rendered_ground
from onboard import Config, Pipeline, State
from onboard.craters.settings import CraterSettings
from sim.common.source import Frame
from sim.formats.images import read_image
from sim.formats.labelled import labelled_images
from sim.render import LAWS, Sun, attitude, expose, pinhole, render_scene
from sim.scenario.orbital import orbital_map
from sim.scenario.settings import MapSettings
from sim.terrain import Terrain
from sim.trials.flights import draw_terrain

TILES = Path(__file__).resolve().parents[2] / "shared" / "data" / "moon_craters" / "validation"
TILE_GSD_M = 0.5
REPEATS = 24
FLIGHT_FRAMES = 90
RUNS, WALL_RUNS = 5, 40  # Wall time on two processors needs more runs to find both undisturbed.
SEARCH_TRIALS = 160
KNOWN_WORST = Pattern("craters", 19, turn_deg=8)  # fills every table; a search on a busy machine can miss it
SOAK_FRAMES, SOAK_SIZE = 100_000, (188, 120)
FLAT_MB = 0.1  # a byte a frame


class Row(NamedTuple):
    case: str
    value: float
    unit: str
    limit: float | None = None
    detail: str = ""

    @property
    def is_missed(self) -> bool:
        return self.limit is not None and self.value > self.limit

    def __str__(self) -> str:
        verdict = "" if self.limit is None else f"{'MISSES' if self.is_missed else 'meets'} {self.limit:g}"
        return f"{self.case:52}{self.value:8.2f} {self.unit:11}{verdict:12}{self.detail}".rstrip()


def tiles() -> list[tuple[np.ndarray, float]]:
    return [(read_image(tile.image), tile.sun_azimuth_deg or 0.0) for tile in labelled_images(TILES)]


def tile_frame(pixels: np.ndarray, azimuth_deg: float | None, gsd_m: float = GSD_M) -> Frame:
    return Frame(0, pixels, State(sun_azimuth_deg=azimuth_deg, sun_elevation_deg=SUN_ELEVATION_DEG, gsd_m=gsd_m))


def time_tiles(config: Config, gsd_m: float = GSD_M, knows_sun: bool = True) -> list[Timings]:
    """Each comes after another tile, so nothing can be reused, and the odometry searches in vain."""
    pipeline = Pipeline(config)
    frames = [tile_frame(pixels, azimuth_deg if knows_sun else None, gsd_m) for pixels, azimuth_deg in tiles()]

    def repeats(index: int) -> Iterator[Frame]:
        for _ in range(REPEATS):
            pipeline.reset()
            pipeline.step(frames[index - 1].pixels, frames[index - 1].state)
            yield frames[index]

    return [time_frames(pipeline, repeats(index), time.thread_time) for index in range(len(frames))]


def yardstick_row(case: str, runs: list[Timings], limit: float | None = None) -> Row:
    """The mean over the tiles, with the slowest tile and the stages' shares beside it."""

    def mean_ms(times_s: list[list[float]]) -> str:
        return f"{1e3 * np.mean([np.median(seconds) for seconds in times_s]):.1f}"

    ratios = [run.yardsticks for run in runs]
    stages = ", ".join(f"{name} {mean_ms([run.stages_s[name] for run in runs])}" for name in runs[0].stages_s)
    step, yardstick = mean_ms([run.step_s for run in runs]), mean_ms([run.yardstick_s for run in runs])
    detail = f"slowest tile {max(ratios):.2f}; {step} ms ({stages}) against {yardstick}"
    return Row(case, float(np.mean(ratios)), "yardsticks", limit, detail)


def on_tiles() -> Iterator[Row]:
    config = Config(1000, 1000)
    for gsd_m in (GSD_M, TILE_GSD_M):
        yield yardstick_row(f"A fresh Moon tile at {gsd_m} m a pixel", time_tiles(config, gsd_m), 0.85)
    yield yardstick_row("  with the Sun's azimuth left out", time_tiles(config, knows_sun=False))


def with_navigation() -> Iterator[Row]:
    runs = []
    for pixels, azimuth_deg in tiles():
        flyover = Flyover(pixels, 2 * REPEATS, sun_azimuth_deg=azimuth_deg)
        config = Config(flyover.width, flyover.height, camera=flyover.camera)
        runs.append(time_frames(Pipeline(config, landmarks=flyover.landmarks()), flyover, time.thread_time))
    yield yardstick_row("Moving over them, with tracks and a fix from a prior", runs, 1.3)
    unfixed = sum(run.found["fix"][1:].count(0) for run in runs)
    yield Row("  frames after the first that were timed with no fix", unfixed, "frames", 0)


@functools.cache
def flight() -> Flight:
    """752 x 480 at 30 Hz, over rendered ground at 4 m/s from 55 m, with a map and every state."""
    random, camera, sun = np.random.default_rng(1000), pinhole(752, 480, 550), Sun(250, 25)
    terrain = Terrain(draw_terrain(random))
    site_map = orbital_map(terrain, (0.0, 0.0), MapSettings(gsd_m=0.15, size_px=768, sun=Sun(290, 25)), LAWS[0], 0)
    frames, facing = [], attitude(0, 20)
    for index in range(FLIGHT_FRAMES):
        time_s = index / 30
        position_m = np.array([-6 + 3.8 * time_s, 0.0, terrain.height_at(0, 0) + 55 - 1.25 * time_s])
        pixels = expose(render_scene(terrain, camera, tuple(position_m), facing, sun).radiance, None, index)
        altitude_m = position_m[2] - terrain.height_at(*position_m[:2])
        light = {"sun_azimuth_deg": sun.azimuth_deg, "sun_elevation_deg": sun.elevation_deg}
        state = noisy_state(random, index, position_m, altitude_m, facing, **light)
        frames.append(Frame(index, pixels, dataclasses.replace(state, time_s=time_s)))
    config = Config(camera.width, camera.height, camera=camera)
    return Flight("in flight", config, {"landmarks": site_map.landmarks}, frames)


def in_flight() -> Iterator[Row]:
    """Each frame's least time in several runs, so that the worst frame is the core's and not the machine's."""
    runs = [time_frames(flight().pipeline(), flight().frames, time.thread_time) for _ in range(RUNS)]
    step_s, yardstick_s = (np.min([getattr(run, name) for run in runs], axis=0) for name in ("step_s", "yardstick_s"))
    stages_ms = {name: 1e3 * np.min([run.stages_s[name] for run in runs], axis=0).mean() for name in runs[0].stages_s}
    stages = ", ".join(f"{name} {ms:.2f}" for name, ms in stages_ms.items())
    detail = f"{1e3 * step_s.mean():.1f} ms ({stages}) against {1e3 * yardstick_s.mean():.1f}"
    yield Row("In flight at 752 x 480: mean", step_s.mean() / yardstick_s.mean(), "yardsticks", 0.8, detail)
    detail = f"{1e3 * step_s.max():.1f} ms, frame {step_s.argmax()}"
    yield Row("  its worst frame", step_s.max() / yardstick_s.mean(), "yardsticks", 2.0, detail)
    unfixed = runs[0].found["fix"].count(0)
    yield Row("  frames that were timed with no fix", unfixed, "frames", 0)


def threads_row(case: str, runs_ms: list[list[list[float]]]) -> Row:
    """From each run's step times on one thread and on two."""
    one_ms, two_ms = np.min(runs_ms, axis=0).mean(axis=1)
    usual = np.median([np.mean(two) / np.mean(one) for one, two in runs_ms])
    detail = f"{two_ms:.2f} ms against {one_ms:.2f}; {usual:.2f} in the median run"
    return Row(case, two_ms / one_ms, "of one's", 0.65, detail)


def on_two_threads() -> Iterator[Row]:
    def steps_ms(threads: int) -> list[float]:
        pipeline = flight().pipeline(threads)
        ends_s = [time.perf_counter()]
        for frame in flight().frames:
            pipeline.step(frame.pixels, frame.state)
            ends_s.append(time.perf_counter())
        return list(1e3 * np.diff(ends_s))

    yield threads_row("In flight on two threads: wall time", [[steps_ms(1), steps_ms(2)] for _ in range(WALL_RUNS)])


def as_c_library() -> Iterator[Row]:
    with exported(flight()) as folder:
        runs = [[stream_profile(folder, threads) for threads in (1, 2)] for _ in range(WALL_RUNS)]
        yield Row("The C program: resident memory", max(one["resident_bytes"] for one, _ in runs) / MEGABYTE, "MB", 16)
        start_s = np.median([first_report_s(folder) for _ in range(RUNS)])
        yield Row("  process start to first result", 1e3 * start_s, "ms", 50)
        size_bytes = (folder / "perilune_stream").stat().st_size
        yield Row("  its file, with the weights and the map", size_bytes / MEGABYTE, "MB", 2)
        yield Row("  the least stack that flies it", least_stack_kb(folder), "kB")
        yield threads_row("  on two threads", [[each["latencies_ms"] for each in run] for run in runs])


def worst_frames() -> Iterator[Row]:
    pipeline, frames = Pipeline(Config(1000, 1000)), [tile_frame(*tile) for tile in tiles()]
    state = frames[0].state
    patterns = [*search_costliest(pipeline, state, SEARCH_TRIALS), KNOWN_WORST]
    made_up = [Frame(0, pattern.draw(1000, 1000, state.sun_azimuth_deg or 0.0), state) for pattern in patterns]
    costs_s = costs_in_turn_s(pipeline, made_up + frames)
    real_s = float(np.mean(costs_s[len(patterns) :]))
    for pattern, cost_s in zip(patterns, costs_s, strict=False):
        yield Row(f"Worst frame: {pattern.kind}", cost_s / real_s, "x a tile", 2, f"{cost_s * 1e3:.1f} ms; {pattern}")


def scaling() -> Iterator[Row]:
    pixels, azimuth_deg = tiles()[0]
    for sides in ((316, 1000), (1000, 3162)):
        pipelines = [Pipeline(Config(side, side)) for side in sides]
        frames = [tile_frame(np.tile(pixels, (4, 4))[:side, :side].copy(), azimuth_deg) for side in sides]
        times_s = np.median([list(map(steady_cost_s, pipelines, frames)) for _ in range(5)], axis=0)
        sizes = [sum(pipeline.buffers().values()) for pipeline in pipelines]
        case = f"Ten times the pixels, {sides[0]} to {sides[1]} a side"
        yield Row(f"{case}: time", times_s[1] / times_s[0], "x", 12)
        yield Row(f"{case}: memory", sizes[1] / sizes[0], "x", 12)


def rendered_flyover(width: int, height: int, count: int) -> tuple[Flyover, Config]:
    flyover = Flyover(rendered_ground(width, height), count)
    return flyover, Config(width, height, camera=flyover.camera)


def buffers() -> Iterator[Row]:
    flyover, config = rendered_flyover(*MODES["mt9v034"][:2], 1)
    for case, landmarks in (("Buffers at 752 x 480", None), ("  with a map of the view", flyover.landmarks())):
        sizes = sorted(Pipeline(config, landmarks=landmarks).buffers().items())
        stages = itertools.groupby(sizes, key=lambda item: item[0].partition(".")[0])
        detail = ", ".join(f"{stage} {sum(size for _, size in group) / MEGABYTE:.2f}" for stage, group in stages)
        yield Row(case, sum(size for _, size in sizes) / MEGABYTE, "MB", 8, detail)


def soak() -> Iterator[Row]:
    flyover, config = rendered_flyover(*SOAK_SIZE, 1000 + SOAK_FRAMES + 64)
    pipeline, frames = Pipeline(config, landmarks=flyover.landmarks()), iter(flyover)

    def fly(count: int) -> None:
        for frame in itertools.islice(frames, count):
            pipeline.step(frame.pixels, frame.state)

    fly(1000)
    before = resident_bytes() or 0
    fly(SOAK_FRAMES)
    growth_mb = ((resident_bytes() or 0) - before) / MEGABYTE
    yield Row(
        f"Growth of resident memory in {SOAK_FRAMES:,} frames",
        growth_mb,
        "MB",
        FLAT_MB,
        "{} x {}, with a map".format(*SOAK_SIZE),
    )

    steps = [(frame.pixels, frame.state) for frame in frames]
    yield Row("  arrays allocated in the next 64", count_arrays(pipeline, steps), "arrays", 0)


def count_arrays(pipeline: Pipeline, steps: list[tuple[np.ndarray | None, State]]) -> int:
    """Kernels are compiled without an allocator, so only Python could make an array: look after each of its lines."""
    only_arrays, seen = [tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)], 0

    def look(*_: object) -> Any:
        nonlocal seen
        seen += len(tracemalloc.take_snapshot().filter_traces(only_arrays).traces)
        tracemalloc.clear_traces()
        return look

    tracemalloc.start()
    sys.settrace(look)
    for step in steps:
        pipeline.step(*step)
    sys.settrace(None)
    tracemalloc.stop()
    return seen


def startup() -> Iterator[Row]:
    flyover, config = rendered_flyover(*MODES["mt9v034"][:2], 1)
    [frame], parts = flyover, {"landmarks": flyover.landmarks()}
    runs = [measure_startup(config, parts, frame.pixels, frame.state) for _ in range(4)]
    best = min(runs, key=lambda run: run.seconds)
    detail = f"{best.cpu_seconds:.2f} s of processor time; {(best.resident_bytes or 0) / MEGABYTE:.0f} MB resident"
    yield Row("Process start to first result, with a map", best.seconds, "s", 2, detail)


def slow_boards() -> Iterator[Row]:
    config = Config(1000, 1000)
    for diameter_px in (8, 16, 32):
        coarser = dataclasses.replace(config, craters=CraterSettings(min_diameter_px=diameter_px))
        yield yardstick_row(f"Moon tiles, craters.min_diameter_px = {diameter_px}", time_tiles(coarser))


PARTS: dict[str, Callable[[], Iterator[Row]]] = {
    "flight": in_flight,
    "threads": on_two_threads,
    "export": as_c_library,
    "tiles": on_tiles,
    "navigation": with_navigation,
    "worst": worst_frames,
    "scaling": scaling,
    "buffers": buffers,
    "startup": startup,
    "slow-boards": slow_boards,
    "soak": soak,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default all")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - PARTS.keys():
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if not TILES.is_dir():
        parser.error(f"{TILES} is absent; `perilune profile` needs no data")
    print(machine_text(describe_machine()), end="\n\n")
    missed = 0
    for name in names:
        for row in PARTS[name]():
            print(row, flush=True)
            missed += row.is_missed
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
