"""`perilune simulate`: render a scenario into a recording."""

import argparse
import contextlib
import functools
import sys
import uuid
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sim.cli import options
from sim.common.errors import InputError
from sim.common.source import Frame
from sim.formats.output import staged_folder
from sim.parallel.executor import Executor, add_executor_arguments
from sim.run.core_setup import load
from sim.scenario import Descent, open_scenario
from sim.scenario.export import EXPORT_FILES, Export, write_heights
from sim.scenario.reading import shipped_names
from sim.scenario.settings import Scenario

RECORDING = "descent.rec"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", help=f"a TOML file, or one of {', '.join(shipped_names())}")
    add("--out", metavar="DIR", required=True, help=f"folder for {RECORDING}, which is never overwritten")
    add("--seed", metavar="S", type=options.number(0, 2**62, int), help="other ground and noise than the file's")
    add("--config", metavar="TOML", help="the core's settings, to keep in the recording")
    add("--export", action="store_true", help="also write frames, states, IMU, camera, map and truth as plain files")
    add("--heights", action="store_true", help="also write the true height under every pixel, a TIFF a frame")
    add_executor_arguments(parser)


def run(args: argparse.Namespace) -> None:
    descent = open_scenario(args.scenario, args.seed)
    for name, is_written in ((RECORDING, True), ("frames", args.export), ("heights", args.heights)):
        if is_written and Path(args.out, name).exists():
            raise InputError(f"{Path(args.out, name)}: exists already, and is never overwritten; choose another --out")
    setup, count = load(args, descent), descent.scenario.frames
    with contextlib.ExitStack() as stack:
        inputs = (descent.path, *descent.scenario.files, *setup.inputs)
        folder = stack.enter_context(staged_folder(args.out, inputs, EXPORT_FILES * args.export))
        recording = stack.enter_context(setup.recorder(folder / RECORDING, descent))
        export = stack.enter_context(contextlib.closing(Export(folder, descent))) if args.export else None
        executor = stack.enter_context(Executor(args.workers, args.cluster))
        shoot = functools.partial(_shoot, _Job(uuid.uuid4(), descent.scenario, descent.path), args.heights)
        for frame, up_m in executor.map(shoot, range(count), label="frames"):
            recording.write(frame)
            if export:
                export.add(frame)
            if up_m is not None:
                write_heights(folder, frame.index, up_m)
    print(f"{count} frames. To run the core on them: perilune replay {args.out} --out DIR", file=sys.stderr)


@dataclass(frozen=True)
class _Job:
    """What a worker is sent. It opens the descent once a run, since a user's rasters are slow to read."""

    run: uuid.UUID
    scenario: Scenario = field(compare=False)
    path: Path


@functools.lru_cache(maxsize=1)
def _descent(job: _Job) -> Descent:
    return Descent(job.scenario, job.path)


def _shoot(job: _Job, with_heights: bool, index: int) -> tuple[Frame, np.ndarray | None]:
    frame, scene = _descent(job).shoot(index)
    return frame, scene.ground_m()[..., 2].astype(np.float32) if with_heights else None
