"""The test for changed tiles: rocks at the obstacle limit that it misses, and tiles that it marks for nothing.

python -m benchmarks.reuse
"""

import dataclasses
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from onboard import State
from onboard.odometry.outputs import CHANGED, due_at
from sim.formats.images import read_image
from sim.render import Sun, attitude, expose, pinhole, render_scene
from sim.render.sensor import Sensor
from sim.terrain import Terrain, TerrainSettings
from tests.onboard.odometry.alone import Odometer

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
REAL_SETS = ("moon_craters/validation", "moon_boulders", "moon_many_suns", "bennu_tag", "sand_table")
SIDE_PX, SEEDS, IMAGES = 384, range(100, 103), 8
HEADING_DEG = 20
CAMERA, FACING = pinhole(SIDE_PX, SIDE_PX, 550), attitude(0, HEADING_DEG)
PLAIN = Sensor()
SENSORS = {
    "plain": PLAIN,
    "noisy": Sensor(full_well_e=3000),
    "gamma, glare, vignetting": Sensor(gamma=2.2, glare=0.3, vignetting=0.5),
}
Trial = tuple[np.ndarray, np.ndarray, np.ndarray, list[tuple[int, int]]]  # radiance: before, after, with rocks; places


def sun_of(seed: int, elevation_deg: float) -> Sun:
    return Sun(110 * seed % 360, elevation_deg)


def rendered(seed: int, elevation_deg: float, gsd_m: float) -> Trial:
    random, sun = np.random.default_rng(seed), sun_of(seed, elevation_deg)
    settings = TerrainSettings(seed=seed, roughness=1 + seed % 3 / 2, hills=1 + seed % 3, largest_crater_m=60)
    start_m = np.array([0, 0, Terrain(settings).height_at(0, 0) + 550 * gsd_m])
    end_m = tuple(start_m + gsd_m * random.uniform(-2, 2, 3))
    before, bare = (render_scene(Terrain(settings), CAMERA, at, FACING, sun) for at in (tuple(start_m), end_m))
    ground_m, places = bare.ground_m(), _lit_places(bare.radiance, random)
    rocks = [(*ground_m[y, x, :2], 0.5, 0.4, 40.0 * n, 0.3, 0.1, n) for n, (x, y) in enumerate(places)]
    rocky = render_scene(Terrain(settings, rocks=rocks), CAMERA, end_m, FACING, sun)
    return before.radiance, bare.radiance, rocky.radiance, places


def real(folder: str) -> Iterator[Trial]:
    """Each image is shifted, and given rocks as a Sun 45 degrees up shows them: a bright side, 3 x 4 px of shadow."""
    random = np.random.default_rng(0)
    paths = sorted(path for path in (DATA / folder).rglob("*") if path.suffix in (".png", ".jpg"))
    for path in paths[:: max(len(paths) // IMAGES, 1)]:
        pixels = read_image(path).astype(np.float32) + 1
        if min(pixels.shape) < SIDE_PX + 8:
            continue
        top, left = ((side - SIDE_PX) // 2 for side in pixels.shape)
        warp = np.hstack([np.eye(2), random.uniform(-2, 2, (2, 1)) - [[left], [top]]])
        bare = cv2.warpAffine(pixels, warp, (SIDE_PX, SIDE_PX), flags=cv2.INTER_CUBIC)
        rocky, places = bare.astype(np.float32), _lit_places(bare, random)
        for x, y in places:
            rocky[y - 2 : y + 2, x - 2 : x] *= 1.2
            rocky[y - 2 : y + 2, x + 1 : x + 4] *= 0.4
        yield pixels[top : top + SIDE_PX, left : left + SIDE_PX], bare, rocky, places


def _lit_places(radiance: np.ndarray, random: np.random.Generator) -> list[tuple[int, int]]:
    """So far apart that no rock marks another's tile."""
    lattice = [(x, y) for x in range(24, SIDE_PX - 16, 80) for y in range(24, SIDE_PX - 16, 80)]
    places = [(int(x), int(y)) for x, y in lattice + random.integers(-16, 16, (len(lattice), 2))]
    return [(x, y) for x, y in places if radiance[y, x] > 0.5 * radiance.mean()]


def report(case: str, trials: list[Trial], sensor: Sensor, elevation_deg: float) -> None:
    odometer, alarms, rocks, missed = Odometer(SIDE_PX, SIDE_PX), [], 0, 0
    brighter = dataclasses.replace(sensor, mean_level=1.03 * sensor.mean_level)
    state = State(sun_elevation_deg=elevation_deg)
    for before, bare, rocky, places in trials:
        for radiance in (bare, rocky):
            odometer.reset()
            odometer.step(expose(before, sensor, 0), state)
            out = odometer.step(expose(radiance, brighter, 1), state)
            if out.carry[0]["is_valid"] and radiance is bare:
                alarms.append(np.mean(out.due & CHANGED != 0))
            elif out.carry[0]["is_valid"]:
                rocks += len(places)
                missed += sum(not due_at(out.due, complex(x, y)) & CHANGED for x, y in places)
    carried = f"{len(alarms)} of {len(trials)} pairs carried"
    print(f"{case:52}{missed:3} of {rocks:3} rocks missed, {np.mean(alarms or 1):6.1%} false alarms, {carried}")


def main() -> None:
    for gsd_m in (0.1, 0.165):
        for elevation_deg in (5, 25, 50, 70):
            trials = [rendered(seed, elevation_deg, gsd_m) for seed in SEEDS]
            for name, sensor in SENSORS.items():
                report(f"{gsd_m} m a pixel, Sun {elevation_deg}, {name}", trials, sensor, elevation_deg)
    for folder in REAL_SETS:
        report(folder, list(real(folder)), PLAIN, 45)


if __name__ == "__main__":
    main()
