"""`perilune export`: write the core as a C library."""

import argparse
import dataclasses
import shlex
import sys

from tqdm import tqdm

from hil.export.library import FILES, TARGETS, architecture_of, target_named, write_library
from hil.export.stream import EXPECTED, FLIGHT, write_flight
from hil.profiling.tables import MEGABYTE
from hil.profiling.workloads import MODES, recorded_rate_hz
from hil.stream import DEFAULT_RATE_HZ
from onboard import State
from sim.cli import options
from sim.common.errors import InputError
from sim.common.source import NoFrames, Source
from sim.formats.cameras import read_camera
from sim.formats.output import staged_folder
from sim.formats.settings import changed_values
from sim.run.core_setup import load, named_camera
from sim.sources import source_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="DIR", required=True, help="folder for the library's files; then run make there")
    add("--target", choices=("native", *TARGETS), default="native", help="the processor (default: this one)")
    options.add_source_options(parser, optional=f"written as {FLIGHT}; it also gives the size, camera and map")
    options.add_log_options(parser)
    options.add_core_options(parser)


def run(args: argparse.Namespace) -> None:
    target, source = target_named(args.target), source_from(args) if args.source else None
    setup = load(args, source or _sized_by_camera(args))
    config = setup.config
    if source:
        name, rate_hz = source.name, recorded_rate_hz(source)
    else:  # as `perilune profile` names and paces frames of this size, so that the two compare
        modes = [(name, mode.rate_hz) for name, mode in MODES.items() if mode[:2] == (config.width, config.height)]
        name, rate_hz = next(iter(modes), (f"{config.width}x{config.height}", DEFAULT_RATE_HZ))
    settings = changed_values(dataclasses.replace(config, camera=None))
    case = {"name": name, "width": config.width, "height": config.height, "settings": settings}
    with staged_folder(args.out, setup.inputs, [*FILES, *[FLIGHT, EXPECTED] * bool(source)]) as folder:
        size_bytes = write_library(folder, setup.core(), config, target, case, rate_hz)
        if source:
            frames = tqdm(source, total=source.count, unit="frame", leave=False, disable=None)
            write_flight(folder, frames, setup.pipeline())
    facts = f"{config.width} x {config.height}, for {architecture_of(target)} ({target.processor})"
    print(f"{facts}; one core needs {size_bytes / MEGABYTE:.1f} MB", file=sys.stderr)
    print(f"Build it with: make -C {shlex.quote(args.out)}", file=sys.stderr)


def _sized_by_camera(args: argparse.Namespace) -> Source:
    if args.states or args.imu or args.frames or args.rate or options.given_state(args) != State():
        raise InputError("--states, --imu, --frames, --rate and the state's options describe a SOURCE; give one")
    if args.mask == options.LEARNED_MASK:
        raise InputError(f"--mask {options.LEARNED_MASK} learns from a SOURCE's frames; give one, or a PNG")
    if (name := named_camera(args)) is None:
        raise InputError("give --camera or a SOURCE: the library is built for one size of frame")
    camera = read_camera(name)
    return NoFrames(camera.width, camera.height)
