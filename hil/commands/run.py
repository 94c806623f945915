"""perilune hil run: step through a lighting plan, with the core on the live frames, and map the table."""

import argparse
import contextlib
import dataclasses
import sys
from collections.abc import Iterator
from pathlib import Path

from hil.rig import summary
from hil.rig.bench import Bench, open_bench
from hil.rig.calibrated import Calibrated
from hil.rig.options import add_calibration_argument, add_rig_arguments, calibrated_from, wired
from hil.rig.score import Score
from hil.rig.sweep import Sweep
from hil.rig.terrain import files as terrain_files
from hil.rig.terrain.outcome import Mapped, Outcome, map_table
from hil.rig.terrain.section import add_terrain_section
from hil.rig.verdict import Check, detection_checks, device_checks, terrain_checks, write_junit
from onboard import Pipeline, Result
from sim.cli import options
from sim.common.errors import InputError
from sim.common.source import Frame
from sim.formats.output import check_replaceable
from sim.formats.recording import RecordingWriter
from sim.run import TRUTH_FILES, results_folder
from sim.run import run as run_loop
from sim.run.core_setup import CoreSetup, load

RECORDING, REPORT = "recording.rec", "report.html"
LIMITS_FAILED = 1
_JUNIT_HEAD = rb'<\?xml[^>]*>\s*<testsuites>\s*<testsuite [^>]*name="perilune hil run '


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_rig_arguments(parser)
    add_calibration_argument(parser)
    add = parser.add_argument
    add("--frames", type=options.number(1, 100_000, int), metavar="N", help="frames a step, in place of the plan's")
    add("--junit", type=Path, metavar="FILE", help="also write the checks as JUnit XML")
    options.add_core_options(parser)
    options.add_output_options(parser)


def run(args: argparse.Namespace) -> int:
    calibrated = _plan(args)
    rig, sweep, score = calibrated.rig, Sweep(calibrated), Score(calibrated)
    setup, recording_path = _setup(args, sweep), Path(args.out, RECORDING)
    if recording_path.exists():
        raise InputError(f"{recording_path}: a recording is never overwritten; move it, or choose another --out")
    if args.junit and (args.junit.is_dir() or args.junit.resolve() in (rig.path.resolve(), recording_path.resolve())):
        raise InputError(f"{args.junit}: is a folder, the rig file or the recording; choose another --junit")
    if args.junit:
        check_replaceable(args.junit, _JUNIT_HEAD, "the JUnit file of a run")
    if calibrated.missing and not args.virtual:
        print(f"Not calibrated: {', '.join(calibrated.missing)}. Using the rig file's figures.", file=sys.stderr)

    writes = [*summary.FILES, *terrain_files.FILES, *TRUTH_FILES]
    writes += ["trajectory.tum"] * (setup.site_map.landmarks is not None)
    with results_folder(args.out, (*setup.inputs, rig.path), writes, report=args.report, video=args.video) as folder:
        pipeline = setup.pipeline()
        with wired(rig, args.virtual, args.fault) as wiring, open_bench(wiring) as bench:
            with _recording(setup, recording_path, sweep) as recording:
                _run_plan(args, sweep, bench, pipeline, score, recording, folder)
        detection, devices = list(detection_checks(score, rig.limits)), list(device_checks(sweep, bench, rig.limits))
        terrain = map_table(calibrated, sweep.means, sweep.kept_out | (setup.mask != 0), setup.config)
        ground = list(terrain_checks(terrain, rig.limits))
        if isinstance(terrain, Mapped):
            terrain_files.write_terrain(folder, terrain, calibrated.projection)
        if args.report:
            add_terrain_section(folder / REPORT, terrain, ground, setup.config.lander.footprint_m)
        summary.write_score(folder, score, terrain, detection + ground, calibrated.missing)
        summary.write_timing(folder, sweep.paces, [*bench.log.faults, *filter(None, [sweep.fault])], devices)
    checks = detection + ground + devices
    if args.junit:
        write_junit(args.junit, f"perilune hil run {rig.path.name}", checks)
    status = _conclude(score, terrain, sweep, checks)
    print(f"Report: {Path(args.out, REPORT)}" if args.report else f"Results: {args.out}")
    return status


def _plan(args: argparse.Namespace) -> Calibrated:
    calibrated = calibrated_from(args)
    steps = tuple(dataclasses.replace(step, frames=args.frames or step.frames) for step in calibrated.rig.steps)
    return Calibrated(dataclasses.replace(calibrated.rig, steps=steps), calibrated.folder, calibrated.is_virtual)


def _setup(args: argparse.Namespace, sweep: Sweep) -> CoreSetup:
    if args.camera:
        raise InputError("--camera: a rig's lens is the lens.yaml in its calibration folder; see --calibration")
    if args.mask == options.LEARNED_MASK:
        raise InputError(f"--mask {args.mask}: nothing moves on a rig, so no mask can be learned; give a picture")
    setup = load(args, sweep, sweep.settings)
    mask = sweep.off_table if setup.mask is None else sweep.off_table | setup.mask
    return dataclasses.replace(setup, mask=mask, flat_field=setup.flat_field or sweep.flat_field)


@contextlib.contextmanager
def _recording(setup: CoreSetup, path: Path, sweep: Sweep) -> Iterator[RecordingWriter]:
    """It goes straight into the results' folder, to outlast a kill. An empty one would only block the next try."""
    recording = setup.recorder(path, sweep)
    try:
        with recording:
            yield recording
    finally:
        if not sweep.delivered:
            path.unlink()


def _run_plan(
    args: argparse.Namespace,
    sweep: Sweep,
    bench: Bench,
    pipeline: Pipeline,
    score: Score,
    recording: RecordingWriter,
    folder: Path,
) -> None:
    facts: dict[str, str] = {}

    def on_result(frame: Frame, result: Result) -> None:
        sweep.finished(frame, result)
        recording.write(frame)
        score.add(frame.name, result)

    def on_end() -> None:
        if sweep.fault and not sweep.delivered:
            raise sweep.fault
        failed = [str(check) for check in detection_checks(score, bench.rig.limits) if not check.passed]
        facts.update(summary.facts(score), **{"Detection limits": "FAILED " + "; ".join(failed) if failed else "met"})
        if sweep.fault:
            facts["Ended early"] = f"after {sweep.delivered} of {sweep.count} frames: {sweep.fault.fault}"

    sweep.connect(bench, on_end)
    title = f"{'Virtual sand' if args.virtual else 'Sand'} table" + (f": {args.rig.name}" if args.rig else "")
    run_loop(
        sweep, pipeline, folder, title=title, on_result=on_result, report=args.report, video=args.video, facts=facts
    )


def _conclude(score: Score, terrain: Outcome, sweep: Sweep, checks: list[Check]) -> int:
    for label, text in (summary.facts(score) | terrain.facts()).items():
        print(f"{label}: {text}")
    for name, pace in sweep.paces.items():
        print(f"Timing of {name}: {summary.describe_pace(pace)}", file=sys.stderr)
    failed = [check for check in checks if not check.passed]
    for check in failed:
        print(f"FAILED {check}")
    print(f"{len(checks) - len(failed)} of {len(checks)} checks passed")
    return LIMITS_FAILED if failed else 0
