"""What a sweep came to: in words, and in files. Only TIMING_FILE holds anything that depends on the wall clock."""

import dataclasses
from pathlib import Path
from typing import Any

from hil.faults import DeviceFault
from hil.rig.score import Count, Observation, Score, StepScore
from hil.rig.sweep import Pace
from hil.rig.terrain.outcome import Outcome
from hil.rig.verdict import Check
from sim.formats.output import write_json
from sim.formats.tables import write_csv

TIMING_FILE = "sweep_timing.json"
FILES = ("sweep.json", "sweep.csv", TIMING_FILE)


def facts(score: Score) -> dict[str, str]:
    """A line for each step, and one for the shifts."""
    lines = {f"Step {name}": _describe(step) for name, step in score.steps.items()}
    if shifts_m := score.shifts_m():
        lines["Shift between steps"] = ", ".join(
            f"{name}: {shift_m * 1e3:.1f} mm" for name, shift_m in shifts_m.items()
        )
    return lines


def describe_pace(pace: Pace) -> str:
    return "latency {median_latency_ms:.1f} ms (worst {worst_latency_ms:.1f}), {dropped} dropped".format(
        **pace.record()
    )


def write_score(folder: Path, score: Score, terrain: Outcome, checks: list[Check], uncalibrated: list[str]) -> None:
    shifts_m = score.shifts_m()
    steps = [
        {"name": name, "frames": step.frames, "craters": _record(step.craters), "rocks": _record(step.rocks)}
        for name, step in score.steps.items()
    ]
    measures = {"steps": steps, "shifts_m": shifts_m, "terrain": terrain.record()}
    write_json(folder / "sweep.json", measures | {"checks": checks, "uncalibrated": uncalibrated})
    header = ["step", "kind", "frames", *(field.name for field in dataclasses.fields(Observation)), "shift_m"]
    rows = (
        [name, kind, step.frames, *dataclasses.astuple(row), shifts_m.get(row.name) if kind == "crater" else None]
        for name, step in score.steps.items()
        for kind, count in (("crater", step.craters), ("rock", step.rocks))
        for row in count.observations()
    )
    write_csv(folder / "sweep.csv", header, rows)


def write_timing(folder: Path, paces: dict[str, Pace], faults: list[DeviceFault], checks: list[Check]) -> None:
    steps = [{"name": name, **pace.record()} for name, pace in paces.items()]
    named = [{"device": fault.device, "fault": fault.fault, "detail": fault.detail} for fault in faults]
    write_json(folder / TIMING_FILE, {"steps": steps, "faults": named, "checks": checks})


def _describe(step: StepScore) -> str:
    craters, rocks = step.craters, step.rocks
    if not craters.wanted:
        return f"{step.detections / step.frames:.1f} craters a frame; no survey to score them against"
    text = f"{craters.fewest_found} of {craters.wanted} craters, {craters.most_false} false"
    if craters.worst_error_m is not None:
        text += f", within {craters.worst_error_m * 1e3:.1f} mm"
    return text + (f"; {rocks.fewest_found} of {rocks.wanted} rocks, {rocks.most_false} false" if rocks.wanted else "")


def _record(count: Count) -> dict[str, Any] | None:
    totals = {"surveyed": count.wanted, "found": count.fewest_found, "false": count.most_false}
    return totals | {"worst_error_m": count.worst_error_m, "each": count.observations()} if count.wanted else None
