"""`perilune hil link`: run a source in real time against a guidance computer or an autopilot."""

import argparse
import contextlib
import dataclasses
import os
import sys
from collections.abc import Callable
from pathlib import Path

from hil.links.ccsds import CcsdsLink
from hil.links.link import Link
from hil.links.linked import Linked
from hil.links.mounting import Mounting
from hil.links.ports import Port, is_listening, open_port
from hil.realtime import RealTime, add_realtime_arguments
from hil.sources import VIRTUAL_RIG, opened, seeker
from hil.stream import Stream
from onboard import Pipeline, Result
from onboard.navigation.filter.settings import FilterSettings
from sim.cli import options
from sim.cli.options import number
from sim.common.errors import InputError
from sim.common.source import Frame, Source
from sim.run import TRUTH_FILES, results_folder
from sim.run import run as run_source
from sim.run.core_setup import CoreSetup
from sim.run.loop import step
from sim.sources import Replay

_MAVLINK_ONLY = ("mount", "mount_offset", "origin", "provisional", "autopilot_imu")
_LISTENER_WAIT_S = 60.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        f"SOURCE may also be a rig's TOML file for its camera, or '{VIRTUAL_RIG}' for the virtual rig's."
        " There, --rate thins out the frames."
    )
    options.add_source_options(parser)
    parser.add_argument("--step", metavar="NAME", help="the step of a rig's plan to light (default: the first)")
    parser.add_argument("--out", metavar="DIR", help="also write replay's files there, less the report")
    parser.add_argument(
        "--record", metavar="FILE", help="record the frames, states and samples that the core was given"
    )
    _add_link_arguments(parser.add_argument_group("the link").add_argument)
    _add_mavlink_arguments(parser.add_argument_group("for px4 and ardupilot").add_argument)
    options.add_core_options(parser)
    add_realtime_arguments(parser)


def _add_link_arguments(add: Callable[..., object]) -> None:
    places = "a serial device, udpout:HOST:PORT to send there, or udpin:HOST:PORT to listen there"
    add("--to", metavar="ADDRESS", default="udpout:127.0.0.1:14600", help=f"{places} (default: %(default)s)")
    add("--protocol", choices=("ccsds", "px4", "ardupilot"), default="ccsds", help="default: %(default)s")
    add("--baud", metavar="N", type=number(50, 12e6, int), default=115200, help="default: %(default)s")
    wait = f"start only once the other end has spoken (default: {_LISTENER_WAIT_S:g} for udpin, else 0)"
    add("--wait", metavar="S", type=number(0, 86400), help=wait)
    max_age = "use no sample further than this from the exposure (default: %(default)s)"
    add("--max-age", metavar="S", type=number(0.001, 3600), default=0.2, help=max_age)
    add(
        "--latency",
        metavar="S",
        type=number(0, 10),
        default=0.0,
        help="from a camera's exposure to its frame's arrival",
    )
    add("--own-states", action="store_true", help="let the link only fill in what the source's states lack")


def _add_mavlink_arguments(add: Callable[..., object]) -> None:
    mount = "degrees that the camera is turned from looking down with the nose at the top of the image"
    add("--mount", nargs=3, metavar=("ROLL", "PITCH", "YAW"), type=number(-360, 360), help=mount)
    offset = "metres from the body's origin to the camera"
    add("--mount-offset", nargs=3, metavar=("FORWARD", "RIGHT", "DOWN"), type=number(-100, 100), help=offset)
    origin = "metres: where the autopilot's local origin lies on the map"
    add("--origin", nargs=3, metavar=("EAST", "NORTH", "UP"), type=number(-1e9, 1e9), help=origin)
    add("--provisional", action="store_true", help="also send sites that are not cleared to land on")
    add("--autopilot-imu", action="store_true", help="run the filter on the autopilot's IMU")


def run(args: argparse.Namespace) -> None:
    if args.record and os.path.lexists(args.record):
        raise InputError(f"{args.record}: exists already, and a recording is never overwritten; choose another name")
    with contextlib.ExitStack() as stack:
        port = stack.enter_context(contextlib.closing(open_port(args.to, args.baud)))
        source, setup = stack.enter_context(opened(args))
        link = _link(args, port, setup, is_live=source.count is None)
        if args.autopilot_imu:
            setup = _with_autopilots_imu(args, setup)
        folder = stack.enter_context(_results_folder(args.out, source, setup)) if args.out else None
        pipeline = setup.pipeline()
        rate_hz = args.rate if source.count is None else None  # Other sources have taken --rate into their stamps.
        stream = Stream(source, rate_hz, RealTime.from_arguments(args), seeker(source))
        stack.enter_context(link.listening())
        if wait_s := _LISTENER_WAIT_S if args.wait is None and is_listening(args.to) else args.wait:
            print(f"Waiting for the other end on {args.to}", file=sys.stderr)
            link.wait(wait_s)
        try:
            _fly(Linked(stream, link, args.latency, args.own_states), pipeline, setup, folder, args.record)
        finally:
            if stream.counts.delivered:
                sent = f"{link.sent} sent, {link.unsent} unsent; {link.summary()}"
                print(*link.advice(), stream.counts, sent, sep="\n", file=sys.stderr)


def _results_folder(out: str, source: Source, setup: CoreSetup) -> contextlib.AbstractContextManager[Path]:
    has_truth = not isinstance(source, Replay) or bool(source.recording or source.descent)
    writes = [*TRUTH_FILES * has_truth, *["trajectory.tum"] * (setup.site_map.landmarks is not None)]
    return results_folder(out, setup.inputs, writes, report=False)


def _link(args: argparse.Namespace, port: Port, setup: CoreSetup, is_live: bool) -> Link:
    if args.protocol == "ccsds":
        if misplaced := [name for name in _MAVLINK_ONLY if getattr(args, name)]:
            raise InputError(f"--{misplaced[0].replace('_', '-')}: only for --protocol px4 or ardupilot")
        return CcsdsLink(port, args.max_age, is_live)

    from hil.links.mavlink import MavlinkLink
    from hil.links.measurements import Measurements

    measurements = Measurements(args.protocol == "px4", setup.config, _mounting(args), args.origin or (0, 0, 0))
    has_map = setup.site_map.landmarks is not None
    link = MavlinkLink(port, args.max_age, measurements, args.provisional, has_map, args.autopilot_imu)
    if args.provisional:
        print("warning: with --provisional, an autopilot can land on ground that is not cleared", file=sys.stderr)
    return link


def _mounting(args: argparse.Namespace) -> Mounting:
    return Mounting(args.mount or (0, 0, 0), args.mount_offset or (0, 0, 0))


def _with_autopilots_imu(args: argparse.Namespace, setup: CoreSetup) -> CoreSetup:
    """It lies at the body's origin, and the link turns its samples into the camera's axes."""
    mounting, config = _mounting(args), setup.config
    if config.filter.gravity_m_s2 == FilterSettings().gravity_m_s2:
        print("warning: the filter expects the Moon's gravity; on the Earth, set filter.gravity_m_s2", file=sys.stderr)
    x_m, y_m, z_m = (-mounting.body_to_camera("body-ned") @ mounting.offset_m).tolist()
    placed = dataclasses.replace(
        config.filter, imu_roll_deg=0, imu_pitch_deg=0, imu_yaw_deg=0, imu_x_m=x_m, imu_y_m=y_m, imu_z_m=z_m
    )
    return dataclasses.replace(setup, config=dataclasses.replace(config, filter=placed))


def _fly(linked: Linked, pipeline: Pipeline, setup: CoreSetup, folder: Path | None, record: str | None) -> None:
    with contextlib.ExitStack() as stack:
        recording = stack.enter_context(setup.recorder(record, linked)) if record else None

        def on_result(frame: Frame, result: Result) -> None:
            linked.send(frame, result)
            if recording is not None:
                recording.write(frame)

        if folder is not None:
            place = setup.site_map.place
            run_source(linked, pipeline, folder, on_result=on_result, report=False, progress=False, place=place)
            return
        if linked.count is None:  # Ctrl-C is how a live run ends.
            stack.enter_context(contextlib.suppress(KeyboardInterrupt))
        for frame in stack.enter_context(contextlib.closing(iter(linked))):
            on_result(frame, step(pipeline, frame))
