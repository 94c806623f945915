"""`perilune profile`: time the core on this machine."""

import argparse
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hil.profiling.cases import Case, Profiler
from hil.profiling.comparison import FILE_NAME, VERSION, comparison_text
from hil.profiling.machine import describe_machine
from hil.profiling.tables import case_text, machine_text, overview_text
from hil.profiling.workloads import MODES, Flyover, Mode, recorded_rate_hz, rendered_ground
from hil.realtime import RealTime, add_realtime_arguments
from hil.stream import DEFAULT_RATE_HZ
from onboard import State
from onboard.config import LARGEST_FRAME_PX, SMALLEST_FRAME_PX
from sim.cli import options
from sim.common.errors import InputError
from sim.formats.images import write_png
from sim.formats.output import staged_folder, write_json
from sim.formats.text import nearest_hint
from sim.run.core_setup import load
from sim.sources import Replay

_FRAMES, _TRIALS = 200, 100
_MOST_FRAMES = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, count = parser.add_argument, options.number(1, _MOST_FRAMES, int)
    add("source", metavar="SOURCE", nargs="?", help="your own imagery, as for replay (default: rendered ground)")
    modes = f"{', '.join(MODES)}, or a size such as 800x600; may be repeated (default: all named)"
    add("--mode", action="append", type=_mode, help=modes)
    add("--frames", metavar="N", type=count, help=f"steps to time (default: all of SOURCE, at least {_FRAMES})")
    add("--rate", metavar="HZ", type=options.positive, help="frames a second (default: the mode's, or as recorded)")
    add("--states", metavar="CSV", help="for SOURCE: time, attitude, altitude and Sun, a row a frame")
    add("--paced", action="store_true", help="also play the frames through the streaming loop, at the rate")
    search = f"look for the costliest frames, in this many trials (default: {_TRIALS})"
    add("--search", metavar="N", nargs="?", const=_TRIALS, type=count, help=search)
    add("--buffers", action="store_true", help="list every buffer by name")
    add("--out", metavar="DIR", help=f"write {FILE_NAME}, latency.png and the costliest frames there")
    add("--compare", nargs=2, metavar=("A", "B"), type=Path, help=f"only compare two {FILE_NAME} files")
    options.add_state_options(parser)
    options.add_core_options(parser)
    options.add_threads_option(parser)
    add_realtime_arguments(parser)


def run(args: argparse.Namespace) -> None:
    if args.compare:
        print(comparison_text(*args.compare))
        return
    machine = describe_machine()
    measured: list[dict[str, Any]] = []
    inputs = args.source, args.states, args.config, args.mask, args.map
    writes = [FILE_NAME, "latency.png", *["costly_*.png"] * bool(args.search)]
    with staged_folder(args.out, inputs, writes) if args.out else contextlib.nullcontext() as folder:
        for case in _own_case(args) if args.source else _rendered_cases(args):
            profiler = Profiler(case, RealTime.from_arguments(args))
            figures = profiler.measure(args.frames or min(max(case.source.count or 0, _FRAMES), _MOST_FRAMES))
            if args.paced:
                figures["paced"] = profiler.pace()
            if args.search:
                figures["costliest"] = profiler.search(args.search)
            if not measured:
                print(machine_text(machine), end="\n\n")
            print(case_text(figures, args.buffers), end="\n\n", flush=True)
            measured.append(figures)
            if folder:
                for kind, pixels in profiler.pictures.items():
                    write_png(folder / f"costly_{case.source.width}x{case.source.height}_{kind}.png", pixels)
        print(overview_text(measured))
        if folder:
            from hil.profiling.plot import write_latency_plot

            write_json(folder / FILE_NAME, {"version": VERSION, "machine": machine, "cases": measured})
            write_latency_plot(folder / "latency.png", measured, machine["processor"])


def _rendered_cases(args: argparse.Namespace) -> Iterator[Case]:
    if args.states or options.given_state(args) != State():
        raise InputError("--states, --sun-azimuth, --sun-elevation, --gsd and --altitude describe a SOURCE; give one")
    for name, mode in dict(args.mode or MODES).items():
        rate_hz = args.rate or mode.rate_hz
        flyover = Flyover(rendered_ground(mode.width, mode.height), args.frames or _FRAMES, rate_hz)
        yield Case(name, flyover, load(args, flyover), rate_hz)


def _own_case(args: argparse.Namespace) -> Iterator[Case]:
    if args.mode:
        raise InputError(f"--mode: {args.source} has a size of its own; give one or the other")
    source = Replay(args.source, args.states, options.given_state(args), frames=slice(0, args.frames))
    yield Case(source.name, source, load(args, source), args.rate or recorded_rate_hz(source))


def _mode(text: str) -> tuple[str, Mode]:
    name = text.lower()
    if name in MODES:
        return name, MODES[name]
    if not (size := re.fullmatch(r"([0-9]{1,9}) ?[x×] ?([0-9]{1,9})", name)):
        raise argparse.ArgumentTypeError(f"'{text}' is neither a mode nor WIDTHxHEIGHT{nearest_hint(text, MODES)}")
    width, height = map(int, size.groups())
    if not SMALLEST_FRAME_PX <= min(width, height) <= max(width, height) <= LARGEST_FRAME_PX:
        raise argparse.ArgumentTypeError(
            f"each side must be from {SMALLEST_FRAME_PX} to {LARGEST_FRAME_PX}, not {text}"
        )
    return f"{width}x{height}", Mode(width, height, DEFAULT_RATE_HZ)
