"""The flights of `sim.trials`, and flights over StereoLunar: other people's renders of real relief.

`python -m benchmarks.ground_flights SEED ...` renders them all into the folder that PERILUNE_FLIGHTS names.
"""

import csv
import sys
from pathlib import Path

import cv2
import numpy as np

from sim import trials
from sim.render import Sensor, Sun
from sim.terrain import BARE, Grid, Raster, Terrain
from sim.trials import Case, Score, Trial, last_result, score
from sim.trials.cases import at_rate
from sim.trials.flights import cached

__all__ = ["CASES", "DATA", "Score", "flight", "last_result", "score"]

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
STEREOLUNAR = Case(
    "`stereolunar`: 352 px, 10 m sideways at 41 m", 0.40, 0.01,
    side_px=352, focal_px=410, range_m=41, travel_m=10, sensor=Sensor(gain=1 / 255, blur_px=0),
)  # fmt: skip
CASES = {**trials.CASES, "stereolunar": STEREOLUNAR}
_GSD_M = 0.1


def flight(case: str, seed: int, rate_hz: float | None = None) -> Trial:
    """For `stereolunar`, any nine seeds in a row fly over its nine images."""
    if case == "stereolunar":
        flown = at_rate(STEREOLUNAR, rate_hz)
        return cached(case, flown, seed, lambda: _over_stereolunar(flown, seed))
    return trials.flight(case, seed, rate_hz)


def _over_stereolunar(case: Case, seed: int) -> Trial:
    folder, random = DATA / "stereolunar", np.random.default_rng(seed)
    rows = list(csv.DictReader((folder / "sun.csv").read_text(encoding="utf-8").splitlines()))
    row = rows[4 * seed % len(rows)]  # Successive seeds get different ground.
    heights_m, image = np.load(folder / row["heights"]), cv2.imread(str(folder / row["image"]), cv2.IMREAD_GRAYSCALE)
    assert image is not None
    grid = Grid.centred(0, 0, _GSD_M, *heights_m.shape)
    terrain = Terrain(BARE, elevation=Raster(heights_m, grid), orthoimage=Raster(image, grid))
    sun = Sun(float(row["sun_azimuth_deg"]), float(row["sun_elevation_deg"]))
    # At any other yaw the frame's corners would leave the image.
    return trials.fly_over(terrain, sun, case, random, yaw_deg=90.0 * random.integers(4))


if __name__ == "__main__":
    for seed in map(int, sys.argv[1:]):
        for name in CASES:
            trial = flight(name, seed)
            print(f"{name}, seed {seed}: {trial.safe[trial.counted].mean():.0%} of the ground is safe", flush=True)
