"""What carrying craters and rocks costs at 30 Hz: each flight is worked with reuse, and again frame by frame afresh.

make bench-carried_finds
"""

import dataclasses
import itertools
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from benchmarks import reuse
from benchmarks.flights import noisy_state
from benchmarks.survey import BOULDER_SUNS_DEG
from hil.profiling.workloads import CIRCLE_PX, Flyover
from onboard import Camera, Config, Pipeline, State
from sim.formats.images import read_grey
from sim.formats.labelled import labelled_images
from sim.render import Sensor, Sun, attitude, expose, pinhole, render_scene
from sim.scoring import Tally, match_craters, match_rocks
from sim.scoring.matching import Matching
from sim.terrain import Terrain, TerrainSettings

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
WIDTH, HEIGHT, FOCAL_PX, RATE_HZ = 512, 384, 500, 30
FRAMES, FIRST_SCORED = 24, 8  # By then nothing is left of the first frame.
CLEAR_PX = 16  # Centres are judged on craters of this size or more, as navigation prefers.


class Shot(NamedTuple):
    pixels: np.ndarray
    state: State
    craters: np.ndarray | None = None  # the truth, where it is known
    rocks: np.ndarray | None = None


class Flight(NamedTuple):
    name: str
    camera: Camera | None
    shots: list[Shot]


class Course(NamedTuple):
    sun_elevation_deg: float
    velocity_m_s: tuple[float, float, float]
    turn_deg_s: float = 0.0
    shake_deg: float = 0.0
    tilt_deg: float = 0.0
    sensor: Sensor = Sensor()


COURSES = {
    "Level at 4 m/s, Sun 25°": Course(25, (3, 2.6, 0)),
    "Level at 12 m/s, Sun 40°": Course(40, (2, -12, 0)),
    "Descending at 10 m/s, Sun 15°": Course(15, (1, 0, -10)),
    "Turning at 15°/s, Sun 30°": Course(30, (1, 1, -1), turn_deg_s=15),
    "Shaking by 0.1°, Sun 55°": Course(55, (1, 0, -1), shake_deg=0.1),
    "Hovering, Sun 8°": Course(8, (0, 0, 0), shake_deg=0.01),
    "Tilted by 40°, Sun 20°": Course(20, (0, 5, -2), tilt_deg=40),
    "A noisy sensor, Sun 25°": Course(25, (-3, 2, -1), sensor=Sensor(full_well_e=3000)),
}


def rendered(name: str, course: Course, seed: int) -> Flight:
    """From 50 m, each over ground of its own."""
    terrain = Terrain(TerrainSettings(seed=seed, rock_abundance=0.02, hills=1 + seed % 2, largest_crater_m=40))
    random, camera, shots = np.random.default_rng(seed), pinhole(WIDTH, HEIGHT, FOCAL_PX), []
    sun = Sun(seed * 137 % 360, course.sun_elevation_deg)
    for index in range(FRAMES):
        time_s, (nod_deg, roll_deg) = index / RATE_HZ, random.normal(0, course.shake_deg, 2)
        position_m = np.array([0, 0, terrain.height_at(0, 0) + 50]) + time_s * np.array(course.velocity_m_s)
        facing = attitude(course.tilt_deg + nod_deg, course.turn_deg_s * time_s, roll_deg)
        scene = render_scene(terrain, camera, tuple(position_m), facing, sun)
        altitude_m = position_m[2] - terrain.height_at(*position_m[:2])
        light = {"sun_azimuth_deg": sun.azimuth_deg, "sun_elevation_deg": sun.elevation_deg}
        state = dataclasses.replace(noisy_state(random, index, position_m, altitude_m, facing, **light), time_s=time_s)
        truth = (scene.craters(4), scene.rocks(1.5)) if index >= FIRST_SCORED else ()
        shots.append(Shot(expose(scene.radiance, course.sensor, index), state, *truth))
    return Flight(name, camera, shots)


def warped(name: str, image: Path, labels: np.ndarray | None, azimuth_deg: float | None) -> Flight:
    """A real image that slides, turns and grows under the camera, with no attitude."""
    ground, shots = read_grey(image), []
    middle = (ground.shape[1] / 2, ground.shape[0] / 2)
    for index in range(FRAMES):
        turn_deg, scale = 0.1 * index, 1.002**index
        warp = cv2.getRotationMatrix2D(middle, -turn_deg, scale)
        warp[:, 2] += np.array([WIDTH / 2 + 0.9 * index, HEIGHT / 2 - 0.7 * index]) - middle
        pixels = cv2.warpAffine(ground, warp, (WIDTH, HEIGHT), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        sun_deg = None if azimuth_deg is None else (azimuth_deg + turn_deg) % 360
        state = State(time_s=index / RATE_HZ, sun_azimuth_deg=sun_deg)
        shots.append(Shot(pixels, state, None if labels is None else _moved(labels, warp, scale)))
    return Flight(name, None, shots)


def circled(name: str, image: Path, labels: np.ndarray, azimuth_deg: float) -> Flight:
    """The profiler's flyover: whole pixels, four a frame, with every state."""
    ground, shots = read_grey(image)[: HEIGHT + 2 * CIRCLE_PX, : WIDTH + 2 * CIRCLE_PX], []
    source = Flyover(ground, FRAMES, RATE_HZ, 1.0, azimuth_deg)
    for frame in source:
        left, top = CIRCLE_PX + (frame.state.east_m or 0), CIRCLE_PX - (frame.state.north_m or 0)
        warp = np.array([[1, 0, -left], [0, 1, -top]])
        shots.append(Shot(np.asarray(frame.pixels), frame.state, _moved(labels, warp, 1.0)))
    return Flight(name, source.camera, shots)


def _moved(labels: np.ndarray, warp: np.ndarray, scale: float) -> np.ndarray:
    moved = labels.copy()
    moved["x_px"], moved["y_px"] = x, y = warp @ [labels["x_px"], labels["y_px"], np.ones(len(labels))]
    moved["diameter_px"] *= scale
    return moved[(x >= 0) & (x <= WIDTH - 1) & (y >= 0) & (y <= HEIGHT - 1)]


def flights() -> Iterator[Flight]:
    for seed, (name, course) in enumerate(COURSES.items(), 300):
        yield rendered(name, course, seed)
    if DATA.is_dir():
        first, second, third, _ = labelled_images(DATA / "moon_craters/validation")
        yield circled("LROC, circling", first.image, first.labels, first.sun_azimuth_deg or 0.0)
        yield warped("LROC, no attitude", *second)
        yield warped("LROC, no attitude or Sun", third.image, third.labels, None)
        for image, sun_deg in zip(sorted(DATA.glob("moon_boulders/*.png")), BOULDER_SUNS_DEG[:2], strict=False):
            yield warped(f"LROC boulders, {image.stem}", image, None, sun_deg)


class Run(NamedTuple):
    craters: list[np.ndarray]
    rocks: list[np.ndarray]
    time_s: float  # a frame, in the crater and rock stages


def fly(flight: Flight, reuses: bool) -> Run:
    pipeline, craters, rocks = Pipeline(Config(WIDTH, HEIGHT, camera=flight.camera)), [], []
    is_detector, times_s = [name.startswith(("craters", "rocks")) for name in pipeline.stages], []
    for shot in flight.shots[0 if reuses else FIRST_SCORED :]:
        if not reuses:
            pipeline.reset()
        ticks = [time.thread_time()]
        result = pipeline.step(shot.pixels, shot.state, lambda _, ticks=ticks: ticks.append(time.thread_time()))  # type: ignore[misc]
        craters.append(result.craters.copy())
        rocks.append(result.rocks.copy())
        times_s.append(np.diff(ticks)[is_detector].sum())
    scored = slice(FIRST_SCORED - FRAMES, None)
    return Run(craters[scored], rocks[scored], float(np.median(times_s[scored])))


def _match(match: Callable[..., Matching], found: list[np.ndarray], truths: list) -> list[Matching]:
    return [match(rows, truth) for rows, truth in zip(found, truths, strict=True) if truth is not None]


def _scores(matchings: list[Matching]) -> dict[str, float]:
    tally = sum((matching.tally() for matching in matchings), Tally())
    return {"precision": tally.precision, "recall": tally.recall}


def _hits(matchings: list[Matching]) -> tuple[np.ndarray, np.ndarray]:
    found = np.concatenate([m.detections[m.detection_of[m.hit]] for m in matchings])
    return found, np.concatenate([m.labels[m.hit] for m in matchings])


def _drifts_px(found: np.ndarray, true: np.ndarray) -> list[float]:
    """How far each carried centre has strayed from its ground since it was measured. Till then it keeps its score."""
    firsts: dict[tuple[int, float], complex] = {}
    errors = found["x_px"] - true["x_px"] + 1j * (found["y_px"] - true["y_px"])
    drifts_px = []
    for key, error in zip(found[["track", "score"]].tolist(), errors, strict=True):
        if key in firsts:
            drifts_px.append(abs(error - firsts[key]))
        firsts.setdefault(key, error)
    return drifts_px


def figures(flight: Flight, run: Run, reuses: bool) -> dict[str, float]:
    shots, row = flight.shots[FIRST_SCORED:], {"ms": 1e3 * run.time_s}
    row["craters"] = float(np.mean([len(rows) for rows in run.craters]))
    if matchings := _match(match_craters, run.craters, [shot.craters for shot in shots]):
        found, true = _hits(matchings)
        errors_px = np.hypot(found["x_px"] - true["x_px"], found["y_px"] - true["y_px"])
        row |= _scores(matchings) | {"centre px": float(np.median(errors_px[true["diameter_px"] >= CLEAR_PX]))}
        if reuses:
            row["drift px"], row["its 95 %"] = np.percentile(_drifts_px(found, true), (50, 95))
    row["rocks"] = float(np.mean([len(rows) for rows in run.rocks]))
    if matchings := _match(match_rocks, run.rocks, [shot.rocks for shot in shots]):
        found, true = _hits(matchings)
        row |= {f"rock {name}": value for name, value in _scores(matchings).items()}
        row["height"], row["lowest tenth"] = np.percentile(found["height_m"] / true["height_m"], (50, 10))
    return row


def report(flight: Flight) -> None:
    """Each figure afresh, and then with reuse."""
    fresh, reused = fly(flight, reuses=False), fly(flight, reuses=True)
    before, after = figures(flight, fresh, reuses=False), figures(flight, reused, reuses=True)
    cells = [f"{name} {before[name]:.3g} / {after[name]:.3g}" for name in before]
    cells += [f"{name} {value:.2f}" for name, value in after.items() if name not in before]
    for name, match in (("craters", match_craters), ("rocks", match_rocks)):
        sure = [rows[rows["score"] >= 0.9] for rows in getattr(fresh, name)]
        cells.append(f"sure {name} kept {_scores(_match(match, getattr(reused, name), sure))['recall']:.3f}")
    print(f"{flight.name}: {', '.join(cells)}", flush=True)


def report_new_rocks(name: str, trials: list[tuple[reuse.Trial, State]]) -> None:
    """Of the rocks that appear between two frames and that fresh work finds in the second, those found with reuse."""
    pipeline, wanted, found = Pipeline(Config(reuse.SIDE_PX, reuse.SIDE_PX)), 0, 0
    for (before, _, rocky, places), state in trials:
        for sensor in reuse.SENSORS.values():
            shown = []
            for frames in ([rocky], [before, rocky]):
                pipeline.reset()
                for radiance in frames:
                    rocks = pipeline.step(expose(radiance, sensor, int(radiance is rocky)), state).rocks
                shown.append({(x, y) for x, y in places if (np.hypot(rocks["x_px"] - x, rocks["y_px"] - y) < 4).any()})
            wanted, found = wanted + len(shown[0]), found + len(shown[0] & shown[1])
    print(f"New rocks, {name}: {found} of {wanted}", flush=True)


def new_rocks() -> None:
    for elevation_deg in (5, 25, 50, 70):
        trials = []
        for seed, gsd_m in itertools.product(reuse.SEEDS, (0.1, 0.165)):
            azimuth_deg = (reuse.sun_of(seed, elevation_deg).azimuth_deg - reuse.HEADING_DEG) % 360
            state = State(sun_azimuth_deg=azimuth_deg, sun_elevation_deg=elevation_deg, gsd_m=gsd_m)
            trials.append((reuse.rendered(seed, elevation_deg, gsd_m), state))
        report_new_rocks(f"Sun {elevation_deg}°", trials)
    for folder in reuse.REAL_SETS if DATA.is_dir() else ():
        state = State(sun_azimuth_deg=270, sun_elevation_deg=45)
        report_new_rocks(folder, [(trial, state) for trial in reuse.real(folder)])


if __name__ == "__main__":
    for each in flights():
        report(each)
    new_rocks()
