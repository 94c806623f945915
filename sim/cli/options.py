"""Options that several commands share, so that each is spelled, checked and explained once."""

import argparse
import datetime
import re
from collections.abc import Callable
from typing import Any

from onboard import State
from sim.common.errors import InputError
from sim.moon.ephemeris import parse_utc

LEARNED_MASK = "auto"
NO_IMU = "none"


def number(low: float, high: float, kind: type = float) -> Callable[[str], Any]:
    """An argparse type for a number from `low` to `high`."""

    def parse(text: str) -> Any:
        value = _parse(text, kind)
        if not low <= value <= high:
            raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}, not {text}")
        return value

    return parse


def positive(text: str) -> float:
    """An argparse type for a length, a rate or the like."""
    if _parse(text, float) <= 0:
        raise argparse.ArgumentTypeError(f"must be more than 0, not {text}")
    return number(1e-6, 1e7)(text)


def add_core_options(parser: argparse.ArgumentParser) -> None:
    """What `sim.run.core_setup.load` reads."""
    add = parser.add_argument_group("what the core is loaded with").add_argument
    add("--config", metavar="TOML", help="settings; options given here take precedence")
    add("--method", choices=("default", "paper"), help="'paper' runs the crater and rock methods as published")
    add("--camera", metavar="NAME|FILE", help="change3, change4, change5, mt9v034, or a calibration file")
    add("--mask", metavar="PNG", help=f"white on lander hardware; '{LEARNED_MASK}' learns it from what stays still")
    add("--flat", dest="flat_field", metavar="FILE", help="dark level and gain, from 'perilune calibrate flat'")
    add("--verifier", metavar="FILE", help="crater weights, from 'perilune calibrate verifier'")
    add("--rock-verifier", metavar="FILE", help="rock weights, from 'perilune calibrate rock-verifier'")
    add("--map", metavar="FILE", help="landmarks and keep-out ground, from 'perilune map'")


def add_threads_option(parser: argparse.ArgumentParser) -> None:
    """`sim.run.core_setup.load` reads this too."""
    same = "that share each step; the results are the same (default: 1)"
    parser.add_argument("--threads", metavar="1|2", type=number(1, 2, int), default=1, help=same)


def add_state_options(parser: argparse.ArgumentParser) -> None:
    """What `given_state` reads."""
    add = parser.add_argument_group("what is known of every frame").add_argument
    add(
        "--sun-azimuth",
        metavar="D",
        type=number(-720, 720),
        help="degrees to the Sun, clockwise from image up, or from north with an attitude (default: estimated)",
    )
    add("--sun-elevation", metavar="D", type=_elevation, help="degrees above the horizon")
    add("--gsd", metavar="M", type=positive, help="metres of ground per pixel at the image centre")
    add("--altitude", metavar="M", type=positive, help="metres above the ground; gives the scale with --camera")


def add_sun_options(parser: argparse.ArgumentParser) -> None:
    """What `sim.sources.sun.find_sun` reads."""
    add = parser.add_argument_group("the Sun from a time and a place on the Moon").add_argument
    add("--utc", metavar="TIME", type=_utc, help="such as 2019-01-03T02:26 (default: a Chang'E label's)")
    place = "degrees north and east (default: the map's place, or a Chang'E label's)"
    add("--place", nargs=2, metavar=("LAT", "LON"), type=number(-360, 360), help=place)


def given_state(args: argparse.Namespace) -> State:
    return State(
        sun_azimuth_deg=args.sun_azimuth, sun_elevation_deg=args.sun_elevation, gsd_m=args.gsd, altitude_m=args.altitude
    )


def add_source_options(parser: argparse.ArgumentParser, optional: str = "") -> None:
    """What `sim.sources.source_from` reads. `optional` says what a source is for, where it may be left out."""
    add = parser.add_argument
    kinds = "a folder of images or Chang'E products, a video, a bag, a recording or a scenario"
    add("source", metavar="SOURCE", nargs="?" if optional else None, help=", ".join(filter(None, [kinds, optional])))
    add("--states", metavar="FILE", help="time, attitude, altitude and Sun: a table, or an autopilot's log")
    add("--rate", metavar="HZ", type=positive, help="frames a second, for frames that have no time in --states")
    add("--frames", metavar="A:B", type=_frame_range, help="only frames A up to but not including B")
    add_state_options(parser)


def add_log_options(parser: argparse.ArgumentParser) -> None:
    """What `sim.sources.source_from` reads besides."""
    add = parser.add_argument_group("for your own logs").add_argument
    topic = "of a bag's images; repeat it to choose the pose, range, IMU or camera_info too"
    add("--topic", metavar="NAME", action="append", default=[], help=topic)
    heading = "which column holds a quantity, such as time_us=timestamp or roll_deg=Roll; may be repeated"
    add("--column", metavar="NAME=HEADING", action="append", default=[], type=column, help=heading)
    axes = "what the log's attitudes describe (default: camera-enu, or what an autopilot's log prescribes)"
    add("--attitude", choices=("camera-enu", "body-ned", "body-enu"), help=axes)
    mount = "degrees that the camera is turned from looking down with the nose at the top of the image"
    add("--mount", nargs=3, metavar=("ROLL", "PITCH", "YAW"), type=number(-360, 360), help=mount)
    offset = "metres from the body's origin to the camera"
    add("--mount-offset", nargs=3, metavar=("FORWARD", "RIGHT", "DOWN"), type=number(-100, 100), help=offset)
    add("--time-offset", metavar="S", type=number(-1e12, 1e12), help="added to the log's times to give the frames'")
    add("--imu", metavar="CSV", help=f"rates and specific forces for the filter; '{NO_IMU}' leaves out a log's own")
    add("--imu-axes", choices=("camera", "body-ned", "body-enu"), help="of that table (default: camera)")


def add_output_options(parser: argparse.ArgumentParser, default_out: str | None = None) -> None:
    add, default = parser.add_argument, f" (default: {default_out})" if default_out else ""
    add("--out", metavar="DIR", default=default_out, required=not default_out, help=f"folder for the results{default}")
    add("--video", action="store_true", help="also write overlay.mp4")
    add("--no-report", dest="report", action="store_false", help="leave out report.html")


def _parse(text: str, kind: type) -> Any:
    try:
        return kind(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a {'whole ' if kind is int else ''}number") from None


def _utc(text: str) -> datetime.datetime:
    try:
        return parse_utc(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _elevation(text: str) -> float:
    if not 1e-6 <= (degrees := _parse(text, float)) <= 90:
        raise argparse.ArgumentTypeError(f"must be above 0 and at most 90 degrees, not {text}")
    return degrees


def column(text: str) -> tuple[str, str]:
    name, _, heading = (part.strip() for part in text.partition("="))
    if not name or not heading:
        raise argparse.ArgumentTypeError(f"must be NAME=HEADING, not {text}")
    return name.lower(), heading


def _frame_range(text: str) -> slice:
    match = re.fullmatch(r"([0-9]{0,15}):([0-9]{0,15})", text)
    if not match or (match[2] and int(match[2]) <= int(match[1] or 0)):
        raise argparse.ArgumentTypeError(f"must be like 100:200, 100: or :200, not {text}")
    return slice(int(match[1] or 0), int(match[2]) if match[2] else None)
