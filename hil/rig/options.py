"""The options that every rig command shares."""

import argparse
import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from hil.rig.bench import Wiring
from hil.rig.calibrated import Calibrated
from hil.rig.settings import DEFAULT_RIG, Rig, read_rig
from hil.virtual.faults import FaultKind, Injection, parse_injection
from sim.common.errors import InputError


def add_rig_arguments(parser: argparse.ArgumentParser, what: str = "the rig file; `hil init` writes one") -> None:
    parser.add_argument("rig", nargs="?", type=Path, metavar="RIG.toml", help=what)
    parser.add_argument(
        "--virtual", action="store_true", help="use virtual twins of the devices; without a file, the default rig"
    )
    parser.add_argument(
        "--fault",
        action="append",
        default=[],
        type=parse_injection,
        metavar="DEVICE=KIND[@N[-M]]",
        help=f"spoil a twin's answers N to M (N- for ever); DEVICE is camera or a lamp; KIND is {', '.join(FaultKind)}",
    )


def add_calibration_argument(parser: argparse.ArgumentParser, *other_names: str) -> None:
    text = "the folder of calibration files (default: RIG.calibration beside the rig file)"
    parser.add_argument(*other_names, "--calibration", dest="calibration", type=Path, metavar="DIR", help=text)


def rig_from(args: argparse.Namespace) -> Rig:
    if args.rig is None and not args.virtual:
        raise InputError("give a rig file, or --virtual; `perilune hil init rig.toml` writes one to start from")
    if args.fault and not args.virtual:
        raise InputError("--fault: only virtual devices can be given faults; add --virtual")
    return read_rig(args.rig or DEFAULT_RIG)


def calibrated_from(args: argparse.Namespace, must_exist: bool = True) -> Calibrated:
    rig = rig_from(args)
    if args.calibration and must_exist and not args.calibration.is_dir():
        raise InputError(f"{args.calibration}: no such folder of calibration files")
    return Calibrated(rig, args.calibration or calibration_folder(args.rig, args.virtual), args.virtual)


def calibration_folder(rig_path: Path | None, is_virtual: bool) -> Path | None:
    """A twin has its own, so that a rehearsal never replaces what was measured on the real rig."""
    return rig_path and rig_path.with_suffix(".virtual-calibration" if is_virtual else ".calibration")


@contextlib.contextmanager
def wired(rig: Rig, is_virtual: bool, faults: Sequence[Injection] = ()) -> Iterator[Wiring]:
    if not is_virtual:
        yield Wiring(rig)
        return
    from hil.virtual.twins import Twins  # It needs pseudo-terminals, which not every system has.

    with contextlib.closing(Twins(rig, faults)) as twins:
        yield twins.wiring
