"""The virtual rig: what the calibrations recover, the scored sweep with and without them, and the terrain map."""

import contextlib
import dataclasses
import io
import json
import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import perilune
from hil.rig.calibrated import Calibrated
from hil.rig.projection import TableProjection
from hil.rig.settings import DEFAULT_RIG, read_rig

# Each rig is the default one with some of its text replaced.
RIGS: dict[str, dict[str, str]] = {
    "default": {},
    "V4L2, 10 bits, tilted 15°, stronger distortion, lamps at 235°/14° and 60°/35°": {
        'driver = "openmv"': 'driver = "v4l2"\nformat = "Y10"',
        "[-0.12, 0.04]": "[-0.28, 0.09]",
        "north_m = -0.11": "north_m = -0.8",
        "tilt_deg = 2.0": "tilt_deg = 15.0",
        "270.0\nelevation_deg = 20.0": "235.0\nelevation_deg = 14.0",
        "90.0\nelevation_deg = 20.0": "60.0\nelevation_deg = 35.0",
    },
    "1280 x 960": {
        "width = 752\nheight = 480\nfps = 30": "width = 1280\nheight = 960\nfps = 45",
        "612.0": "1190.0",
        "[379.0, 236.5]": "[633.0, 485.0]",
    },
}
REPLAYED = ("frames.jsonl", "craters.csv", "rocks.csv", "truth.csv")
SEEDS = range(101, 109)  # The map's margins were chosen on the default seed, 7, and on the tests' tables.


@dataclass(frozen=True)
class Errors:
    focal_share: float
    lamp_deg: float
    table_m: float  # the worst of a grid over the whole table


def calibration_errors(calibrated: Calibrated) -> Errors:
    """Against the rig file, from which the twins are built. The calibrations never read those figures."""
    rig, lens = calibrated.rig, calibrated.camera
    focal_share = max(abs(focal_px / rig.lens.focal_px - 1) for focal_px in (lens.fx_px, lens.fy_px))
    angles_deg = []
    for lamp in rig.lamps:
        found = calibrated.measured_directions[lamp.name]
        placed = dataclasses.replace(lamp, azimuth_deg=found.azimuth_deg, elevation_deg=found.elevation_deg)
        angles_deg.append(
            math.degrees(2 * math.asin(math.dist(placed.position_m, lamp.position_m) / 2 / lamp.distance_m))
        )
    steps = np.linspace(-0.5, 0.5, 21)
    grid_m = np.array([(east * rig.table.width_m, north * rig.table.length_m, 0) for east in steps for north in steps])
    misses_m = calibrated.projection.to_table(TableProjection.nominal(rig).to_pixels(grid_m)) - grid_m[:, :2]
    return Errors(focal_share, max(angles_deg), float(np.linalg.norm(misses_m, axis=1).max()))


def command(*words: object) -> str:
    """What it prints. Failed limits are a result; a refusal is not."""
    with contextlib.redirect_stdout(io.StringIO()) as said, contextlib.redirect_stderr(io.StringIO()) as complaints:
        status = perilune.main([str(word) for word in words])
    if status > 1:
        raise SystemExit(complaints.getvalue())
    return said.getvalue()


def sweep(path: Path, label: str) -> None:
    live, again = path.with_name(label), path.with_name(f"{label} again")
    lines = command("hil", "run", path, "--virtual", "--out", live).splitlines()
    command("replay", live / "recording.rec", "--no-report", "--out", again)
    is_same = all((live / name).read_bytes() == (again / name).read_bytes() for name in REPLAYED)
    shift_m = max(json.loads((live / "sweep.json").read_text())["shifts_m"].values(), default=math.nan)
    print(f"  {label}: worst shift {shift_m * 1e3:.1f} mm; the replay {'is the same' if is_same else 'DIFFERS'}")
    print(*(f"    {line}" for line in lines if line.startswith(("Step", "Against"))), sep="\n")


def shuffled_survey(seed: int) -> str:
    """Another layout: craters, rocks around the obstacle limit, and hills around the slope limit."""
    random = np.random.default_rng(seed)

    def rows(count: int, keys: str, low_m: float, high_m: float, low_ratio: float, high_ratio: float) -> str:
        places_m, sizes_m = random.uniform(-0.9, 0.9, (count, 2)), random.uniform(low_m, high_m, count)
        return ", ".join(
            f"{{east_m = {east_m}, north_m = {north_m}, {keys} = {size_m}, height_m = {ratio * size_m}}}"
            for (east_m, north_m), size_m, ratio in zip(
                places_m, sizes_m, random.uniform(low_ratio, high_ratio, count), strict=True
            )
        )

    craters, rocks = rows(4, "diameter_m", 0.12, 0.36, 0.06, 0.2), rows(8, "diameter_m", 0.015, 0.045, 0.3, 0.7)
    hills = rows(2, 'kind = "hill", width_m', 0.6, 1.0, 0.04, 0.09)
    return f"craters = [{craters}]\nrocks = [{rocks}]\nlandforms = [{hills}]\n"


def terrain_on_other_seeds(path: Path) -> None:
    """The rig keeps its calibration, and only the table or the plan changes."""
    text = path.read_text(encoding="utf-8")
    survey = text[text.index("craters = [") : text.index("markers = [")]
    right_step = '[[steps]]\nname = "right"\nlevels = { right = 255 }\nframes = 10\n'
    cases: dict[str, Callable[[int], str]] = {
        "its own layout": lambda _: text,
        "shuffled layouts": lambda seed: text.replace(survey, shuffled_survey(seed)),
        "its own layout, left and back lamps only": lambda _: text.replace(right_step, ""),
    }
    for label, rig_text in cases.items():
        scores = []
        for seed in SEEDS:
            path.write_text(rig_text(seed).replace("[table]\n", f"[table]\nseed = {seed}\n"), encoding="utf-8")
            out = path.with_name(f"{label} {seed}")
            command("hil", "run", path, "--virtual", "--no-report", "--out", out)
            scores.append(json.loads((out / "sweep.json").read_text())["terrain"]["score"])
        cleared, unsafe, error_m, within = (
            np.array([score[key] for score in scores])
            for key in ("cleared", "unsafe", "height_error_m", "within_3_sigma")
        )
        print(
            f"  terrain, {label}: {cleared.mean():.1%} of safe ground cleared, {cleared.min():.1%} at least"
            f" (target 50 %); at worst {unsafe.max():.2%} unsafe (0.5 %), {error_m.max() * 1e3:.1f} mm RMS,"
            f" {within.min():.1%} within 3 sigma",
            flush=True,
        )


def main() -> None:
    for name, changes in RIGS.items():
        text = DEFAULT_RIG.read_text(encoding="utf-8")
        for old, new in changes.items():
            assert text.count(old) == 1, old
            text = text.replace(old, new)
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "rig.toml")
            path.write_text(text, encoding="utf-8")
            print(name)
            if not changes:
                sweep(path, "true geometry")
            for what in ("flat", "lens", "table", "lamps"):
                command("calibrate", what, path, "--virtual")
            errors = calibration_errors(Calibrated(read_rig(path), path.with_suffix(".virtual-calibration")))
            print(
                f"  focal length {errors.focal_share:.2%} (target 0.5 %), lamps {errors.lamp_deg:.2f}° (2°),"
                f" table {errors.table_m * 1e3:.1f} mm (5 mm)"
            )
            sweep(path, "calibrated")
            if not changes:
                terrain_on_other_seeds(path)


if __name__ == "__main__":
    main()
