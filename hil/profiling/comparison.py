"""Two profiles side by side."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.profiling.tables import MEGABYTE, aligned
from sim.common.errors import InputError
from sim.formats.settings import check_version
from sim.formats.text import open_text

VERSION = 1
FILE_NAME = "profile.json"
_LARGEST_CHARACTERS = 256 << 20


@dataclass(frozen=True)
class _Profile:
    machine: str
    figures: dict[str, dict[str, float]]  # by case, then by what was measured
    settings: dict[str, str]  # by case
    stages: set[str]


def comparison_text(first_path: Path, second_path: Path) -> str:
    first, second = _read(first_path), _read(second_path)
    shared = [name for name in first.figures if name in second.figures]
    if not shared:
        raise InputError(f"{second_path}: has none of the cases of {first_path} ({', '.join(first.figures)})")
    blocks = [f"A: {first_path}, {first.machine}\nB: {second_path}, {second.machine}"]
    for name in shared:
        a, b = first.figures[name], second.figures[name]
        rows = [
            (what, _figure(a[what]), _figure(b[what]), f"{b[what] / a[what]:.2f}" if a[what] else "")
            for what in a
            if what in b
        ]
        blocks.append(aligned([(name, "A", "B", "B / A"), *rows]))
        if first.settings[name] != second.settings[name]:
            blocks[-1] += f"\nsettings differ: A {first.settings[name]}, B {second.settings[name]}"
    if first.stages and second.stages and (stages := sorted(first.stages ^ second.stages)):
        blocks.append(f"The work is divided differently among the stages: only one has {', '.join(stages)}")
    if alone := sorted(first.figures.keys() ^ second.figures.keys()):
        blocks.append(f"In one profile only: {'; '.join(alone)}")
    return "\n\n".join(blocks)


def _figure(value: float) -> str:
    return f"{value:.3f}" if 0 < value < 0.1 else f"{value:.2f}"


def _read(path: Path) -> _Profile:
    path = path / FILE_NAME if path.is_dir() else path
    with open_text(path) as file:
        text = file.read(_LARGEST_CHARACTERS)
    try:
        profile = json.loads(text)
        check_version(path, profile["version"], VERSION)
        cases = {f"{case['name']}, {case['width']} x {case['height']}": case for case in profile["cases"]}
        return _Profile(
            f"{profile['machine']['processor']}, compiled for {profile['machine']['compiled_for']}",
            {name: _figures(case) for name, case in cases.items()},
            {name: json.dumps(case["settings"], sort_keys=True) for name, case in cases.items()},
            {stage for case in cases.values() for stage in case["stages_ms"]} - {"other"},
        )
    except InputError:
        raise
    except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: not a whole {FILE_NAME}: {cause}") from error


def _figures(case: dict[str, Any]) -> dict[str, float]:
    figures = {
        **{f"{stage} median ms": spread["median"] for stage, spread in case["stages_ms"].items()},
        "step median ms": case["step_ms"]["median"],
        "step 99 % ms": case["step_ms"]["p99"],
        "step worst ms": case["step_ms"]["worst"],
        "frames a second": case["frames_per_s"],
        f"% of deadlines missed at {case['rate_hz']:g} Hz": 100 * case["deadlines_missed"] / max(case["frames"], 1),
        "yardsticks": case["yardsticks"],
        "buffers MB": sum(case["buffers_bytes"].values()) / MEGABYTE,
        "resident MB": case["resident_bytes"] and case["resident_bytes"] / MEGABYTE,
        "start-up s": case["startup_s"],
    }
    return {what: float(value) for what, value in figures.items() if value is not None}
