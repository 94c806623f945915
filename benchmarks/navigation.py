"""Fixes on real and rendered ground, their covariance, refusals, tracks, the bias along the light, and speed."""

import argparse
import csv
import dataclasses
import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from benchmarks.flights import STEP_S, Shot, over_picture, over_terrain
from hil.profiling.timing import time_frames
from onboard import Config, Pipeline, State
from onboard.navigation.landmarks import MAX_LANDMARKS, Landmarks
from onboard.navigation.outputs import Fix
from sim.common.source import Frame
from sim.formats.cameras import PRESETS
from sim.formats.images import list_images, read_image
from sim.formats.rasters import raster_from_array
from sim.mapping.landmarks import map_image, raster_heights
from sim.render import Sun, expose, pinhole, render_ortho
from sim.terrain import Grid, Terrain, TerrainSettings

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
CAMERA, GSD_M, FRAMES, WARM_UP = pinhole(512, 512, 600), 0.5, 12, 3
PATHS = ((200, 5), (300, 30), (420, 18))  # first altitude in metres, and tilt in degrees
LIGHTS = (  # the map's Sun, the flight's, and the flight's reflectance law
    (Sun(90, 20), Sun(270, 35), "hapke"),
    (Sun(0, 45), Sun(120, 10), "lambert"),
    (Sun(200, 12), Sun(20, 45), "lunar_lambert"),
    (Sun(300, 30), Sun(100, 5), "hapke"),
    (Sun(45, 25), Sun(315, 25), "lommel_seeliger"),
)
CHI2_99 = 11.345  # three dimensions
REFUSAL_FRAMES, UNAIDED_REFUSAL_FRAMES = 1000, 10_000
STEEP_PATH = (220, 45)
BOXED_PX = ((81.5, 82.5), (78.5, 145), (78.5, 207), (69, 257.5))

Flight = tuple[Landmarks, list[Shot]]


def real_tiles() -> Iterator[tuple[np.ndarray, float]]:
    with open(DATA / "moon_craters/sun.csv") as file:
        for row in csv.DictReader(file):
            if row["image"].startswith("validation"):
                yield read_image(DATA / "moon_craters" / row["image"]), float(row["sun_azimuth_deg"])


def real_flights(paths: tuple = PATHS) -> Iterator[Flight]:
    for n, (tile, azimuth_deg) in enumerate(real_tiles()):
        landmarks = map_image(raster_from_array(tile, GSD_M), azimuth_deg)
        for m, path in enumerate(paths):
            yield landmarks, list(over_picture(tile, GSD_M, azimuth_deg, CAMERA, 10 * n + m, FRAMES, *path))


def rendered_flights() -> Iterator[Flight]:
    grid = Grid.centred(0, 0, GSD_M, 1000, 1000)
    for n, (map_sun, sun, law) in enumerate(LIGHTS):
        terrain = Terrain(TerrainSettings(seed=100 + n))
        image = raster_from_array(expose(render_ortho(terrain, grid, map_sun).radiance), GSD_M)
        heights = raster_heights(raster_from_array(terrain.heights(grid), GSD_M), image.grid)
        landmarks = map_image(image, map_sun.azimuth_deg, None, heights)
        for m, path in enumerate(PATHS):
            yield landmarks, list(over_terrain(terrain, sun, law, CAMERA, 10 * n + m, FRAMES, *path))


def pipeline_for(landmarks: Landmarks) -> Pipeline:
    return Pipeline(Config(CAMERA.width, CAMERA.height, camera=CAMERA), landmarks=landmarks)


def without(*fields: str) -> Callable[[State], State]:
    return lambda state: dataclasses.replace(state, **dict.fromkeys(fields))


NO_PRIOR = without("east_m", "north_m", "position_sigma_m")
BLIND = without("east_m", "north_m", "position_sigma_m", "altitude_m", "sun_elevation_deg")


def errors_of(measured: Iterable[float], covariance: tuple, true: np.ndarray) -> tuple[float, float, bool]:
    """The level error, the root of the level variances' sum, and whether the error is inside the 99 % ellipsoid."""
    error = np.array(list(measured)) - true
    is_inside = bool(error @ np.linalg.solve(covariance, error) < CHI2_99)
    return math.hypot(*error[:2]), math.sqrt(covariance[0][0] + covariance[1][1]), is_inside


def report_fixes(title: str, flights: Iterable[Flight], tell: Callable[[State], State]) -> None:
    fixes, velocities, given = [], [], []
    for landmarks, shots in flights:
        pipeline = pipeline_for(landmarks)
        for k, shot in enumerate(shots):
            result, percent = pipeline.step(shot.pixels, tell(shot.state)), 100 / shot.altitude_m
            given += [result.fix is not None] if k >= WARM_UP else []
            if fix := result.fix:
                error, sigma, inside = errors_of(position_of(fix), fix.covariance_m2, shot.position_m)
                fixes.append((error * percent, sigma * percent, inside))
            if v := result.velocity:
                true_m_s = (shot.position_m - shots[k - 1].position_m) / STEP_S
                velocities.append(errors_of((v.east_m_s, v.north_m_s, v.up_m_s), v.covariance_m2_s2, true_m_s))
    (errors, sigmas, insides), (speeds, _, speed_insides) = np.array(fixes).T, np.array(velocities).T
    print(
        f"{title:38}{sum(given):4}/{len(given):<4}{np.median(errors):7.3f}{errors.max():7.2f}{insides.mean():8.1%}"
        f"{np.median(sigmas):7.2f}{sigmas.max():6.2f}{np.median(speeds):8.2f}{speed_insides.mean():8.1%}"
    )


def report_refusals(real: list[Flight]) -> None:
    maps = [landmarks for landmarks, _ in real[:: len(PATHS)]]
    rng = np.random.default_rng(0)
    dust = [(np.kron(rng.normal(120, 3, (250, 250)), np.ones((4, 4))).astype(np.uint8), 90.0)] * len(maps)
    cases = {
        "another tile's map": (list(real_tiles()), maps[1:] + maps[:1]),
        "a mirrored map": (list(real_tiles()), [dataclasses.replace(each, east_m=-each.east_m) for each in maps]),
        "featureless ground": (dust, maps),
    }
    for title, (tiles, wrong_maps) in cases.items():
        fixes = []
        for n, ((tile, azimuth_deg), landmarks) in enumerate(zip(tiles, wrong_maps, strict=True)):
            pipeline = pipeline_for(landmarks)
            flights = (
                over_picture(tile, GSD_M, azimuth_deg, CAMERA, 1000 * n + m, 10, *PATHS[m % len(PATHS)])
                for m in range(REFUSAL_FRAMES // len(maps) // 10)
            )
            for k, shot in enumerate(itertools.chain.from_iterable(flights)):
                fixes.append(pipeline.step(shot.pixels, NO_PRIOR(shot.state) if k % 2 else shot.state).fix is not None)
        print(f"{title}: {sum(fixes)} fixes in {len(fixes)} frames (target 0)")


def only_time(state: State) -> State:
    return State(time_s=state.time_s)


def position_of(fix: Fix) -> np.ndarray:
    return np.array([fix.east_m, fix.north_m, fix.up_m])


def report_unaided(title: str, flights: Iterable[Flight]) -> None:
    given, errors, firsts = [], [], []
    for landmarks, shots in flights:
        pipeline = pipeline_for(landmarks)
        fixes = [pipeline.step(shot.pixels, only_time(shot.state)).fix for shot in shots]
        given += [fix is not None for fix in fixes[4:]]
        firsts.append(next((k + 1 for k, fix in enumerate(fixes) if fix), math.inf))
        for fix, shot in zip(fixes, shots, strict=True):
            if fix:
                error_m = position_of(fix) - shot.position_m
                is_inside = errors_of(position_of(fix), fix.covariance_m2, shot.position_m)[2]
                errors.append((100 * np.linalg.norm(error_m) / shot.altitude_m, is_inside))
    percents, insides = np.array(errors).T
    print(
        f"only times, {title}: {sum(given)}/{len(given)} fixes after frame 4 (target 90 %), the first by frame "
        f"{max(firsts):g}; error median {np.median(percents):.2f} % (target 0.5), worst {percents.max():.2f} %; "
        f"{insides.mean():.0%} inside"
    )


def report_unaided_refusals(real: list[Flight], cpu_s: float) -> None:
    """Each view is new, and is shown to one wrong map: another tile's or its own mirrored, in turn."""
    maps, tiles = [landmarks for landmarks, _ in real[:: len(PATHS)]], list(real_tiles())
    wrong = maps[1:] + maps[:1] + [dataclasses.replace(each, east_m=-each.east_m) for each in maps]
    pipelines, end_s, fixes = [pipeline_for(each) for each in wrong], time.process_time() + cpu_s, []
    for n in itertools.takewhile(lambda _: time.process_time() < end_s, range(UNAIDED_REFUSAL_FRAMES // 10)):
        (tile, azimuth_deg), pipeline = tiles[n % len(tiles)], pipelines[n % len(wrong)]
        for shot in over_picture(tile, GSD_M, azimuth_deg, CAMERA, 5000 + n, 10, *PATHS[n % len(PATHS)]):
            fixes.append(pipeline.step(shot.pixels, only_time(shot.state)).fix is not None)
    print(f"only times, wrong and mirrored maps: {sum(fixes)} fixes in {len(fixes)} frames (target 0 in 10,000)")


def report_change3_fixes() -> None:
    folder = DATA / "change3_descent"
    landmarks = map_image(raster_from_array(read_image(folder / "map/nac.png"), 10.0), 106, 15.5)
    config = Config(348, 347, camera=PRESETS["change3"].resized(348, 347))
    pipeline, errors = Pipeline(config, mask=read_image(folder / "map/mask.png"), landmarks=landmarks), []
    reference_m = np.loadtxt(folder / "map/reference.csv", delimiter=",", skiprows=1)[:, 1:4]
    for path, true_m in zip(list_images(folder / "frames"), reference_m, strict=True):
        fix = pipeline.step(read_image(path)[:347, :348].copy()).fix
        errors.append(f"{100 * np.linalg.norm(position_of(fix) - true_m) / true_m[2]:.1f}" if fix else "none")
    print(f"change3_descent, no states: errors of {', '.join(errors)} % of the height (target: three within 5)")


def report_imperfect_map() -> None:
    """Two orbital images of Apollo 11's site, taken 17 and 22 degrees off nadir, under opposite Suns."""
    folder, scale, offset_m = DATA / "moon_many_suns/apollo11", 1.001, (4.9, -6.9, 0)  # from its images.csv
    pipeline = pipeline_for(map_image(raster_from_array(read_image(folder / "M113799518RE.png"), 0.51158), 92, 35.8))
    picture = read_image(folder / "M1114021499RE.png")
    for title, tell in (("with states", NO_PRIOR), ("only times", only_time)):
        fixes, suspect = [], []
        for m, path in enumerate(((300, 0), (400, 10), (500, 25), (700, 10))):
            pipeline.reset()
            for shot in over_picture(picture, 1.03748 * scale, 271.5, CAMERA, 100 + m, 6, *path):
                result, percent = pipeline.step(shot.pixels, tell(shot.state)), 100 / shot.altitude_m
                suspect.append("attitude_suspect" in result.status)
                if fix := result.fix:
                    error, sigma, inside = errors_of(position_of(fix), fix.covariance_m2, shot.position_m + offset_m)
                    fixes.append((error * percent, sigma * percent, inside))
        errors, sigmas, insides = np.array(fixes).T
        print(
            f"another image's map, {title}: {len(fixes)}/{len(suspect)} fixes, {sum(suspect)} attitude_suspect; "
            f"median error {np.median(errors):.2f} %, sigma {np.median(sigmas):.2f} %, {insides.mean():.0%} inside"
        )


def among_decoys(landmarks: Landmarks, count: int) -> Landmarks:
    """The map amid others of the same craters, shuffled, up to `count` in all."""
    rng, side_m = np.random.default_rng(0), 1000 * GSD_M
    at = rng.uniform(-0.5, 0.5, (2, 2 * count)) * side_m * math.sqrt(count / len(landmarks))
    east_m, north_m = at[:, np.abs(at).max(axis=0) > side_m / 2][:, : count - len(landmarks)]
    diameter_m = np.append(landmarks.diameter_m, rng.choice(landmarks.diameter_m, len(east_m)))
    return Landmarks(np.append(landmarks.east_m, east_m), np.append(landmarks.north_m, north_m), diameter_m)


def report_search(real: list[Flight], count: int) -> None:
    needed = []
    for landmarks, shots in real:
        pipeline = pipeline_for(among_decoys(landmarks, count))
        for start in range(0, FRAMES, 4):
            pipeline.reset()
            fixes = (pipeline.step(shot.pixels, BLIND(shot.state)).fix for shot in shots[start:])
            needed.append(next((k + 1 for k, fix in enumerate(fixes) if fix), math.inf))
    size_mb = sum(size for name, size in pipeline.buffers().items() if name.startswith("navigation")) / 1e6
    print(f"{count:,} craters, {size_mb:.1f} MB: first fix in frame {np.median(needed):g}, at worst {max(needed):g}")


def report_change3() -> None:
    frames = [read_image(path)[:347, :348] for path in list_images(DATA / "change3_descent/frames")]
    pipeline, tracks = Pipeline(Config(348, 347)), []
    for frame, (x_px, y_px) in zip(frames, BOXED_PX, strict=True):
        craters = pipeline.step(frame, State(sun_azimuth_deg=270)).craters
        tracks.append(craters["track"][np.hypot(craters["x_px"] - x_px, craters["y_px"] - y_px) < 5].tolist())
    print(f"change3_descent, the boxed crater's track in each frame: {tracks} (target: one id)")


def report_bias() -> None:
    terrain, grid = Terrain(TerrainSettings(seed=200)), Grid.centred(0, 0, 1.0, 800, 800)
    true = terrain.craters(grid.bounds, 6)
    index, left = KDTree(np.column_stack([true["east_m"], true["north_m"]])), []
    for elevation_deg in (5, 12, 25, 45, 60):
        image = raster_from_array(expose(render_ortho(terrain, grid, Sun(90, elevation_deg)).radiance), 1.0)
        found = map_image(image, 90, elevation_deg)
        distances, nearest = index.query(np.column_stack([found.east_m, found.north_m]))
        sunward_px = (found.east_m - true["east_m"][nearest])[distances < 0.3 * found.diameter_m]
        left.append(f"{np.median(sunward_px):+.2f} at {elevation_deg}")
    print(f"bias towards the Sun after correction, in px by its elevation: {', '.join(left)}")


def report_time(landmarks: Landmarks, shots: list[Shot]) -> None:
    """The stage alone, without the odometry that feeds it: each frame's least CPU time of five runs."""
    mirrored = dataclasses.replace(landmarks, east_m=-landmarks.east_m)
    for title, known in (
        ("tracks and velocity", Landmarks(*np.zeros((3, 0)))),
        ("with a fix", landmarks),
        ("with a search that fails", mirrored),
    ):
        frames = [Frame(index, shot.pixels, shot.state) for index, shot in enumerate(shots)]
        runs = [time_frames(pipeline_for(known), frames, time.thread_time) for _ in range(5)]
        least_ms = 1000 * np.min([run.stages_s["navigation"] for run in runs], axis=0)
        craters = runs[0].found["craters"]
        print(f"{title}: median {np.median(least_ms):.2f} ms, worst {least_ms.max():.2f} ms, {craters[0]} craters")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--real", action="store_true", help="only the real images with no attitude, and the imperfect map"
    )
    parser.add_argument(
        "--refusal-seconds", type=float, default=math.inf, help="CPU time for wrong maps with no attitude"
    )
    args = parser.parse_args()
    if not DATA.is_dir():
        raise SystemExit(f"{DATA} is absent; this benchmark needs its real images")
    real = list(real_flights())
    report_change3_fixes()
    report_imperfect_map()
    report_unaided("real, tilts to 30 degrees", real)
    report_unaided("real, 45 degrees", real_flights((STEEP_PATH,) * 2))
    report_unaided_refusals(real, args.refusal_seconds)
    if args.real:
        return
    rendered = list(rendered_flights())
    report_unaided("rendered, heights", rendered)
    level = [(dataclasses.replace(landmarks, up_m=None), shots) for landmarks, shots in rendered]
    print(f"{'% of altitude':38}fixes     median  worst  inside  sigma  most     m/s  inside")
    print(f"{'target':38}{'95 %':9}{0.2:7}{1:7}{'90 %':>8}{'':7}{0.6:6}")
    for ground, flights in (("real", real), ("rendered, heights", rendered), ("rendered, no heights", level)):
        for told, tell in (("prior", without()), ("no prior", NO_PRIOR), ("nor altimeter", BLIND)):
            report_fixes(f"{ground}, {told}", flights, tell)
    report_refusals(real)
    for count in (2000, MAX_LANDMARKS):
        report_search(real, count)
    report_change3()
    report_bias()
    report_time(*real[2])


if __name__ == "__main__":
    main()
