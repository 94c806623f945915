"""`perilune calibrate verifier`: train the crater verifier's weights."""

import argparse
import math
from pathlib import Path

from calibration.verifier import held_out
from calibration.verifier.pictures import Picture, labelled_pictures
from calibration.verifier.training import train
from onboard.craters.weights import CRATER_WEIGHTS
from sim.cli import options
from sim.common.errors import InputError, note
from sim.formats.output import atomic_file

_LEAST_EFFORT, _MOST_EFFORT = 0.001, 4.0
_PARTIAL_COMPLETENESS = 0.45


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folders", nargs="*", type=Path, metavar="FOLDER",
        help="images with their labels (CSV, COCO or YOLO); with none, it learns from renders alone",
    )  # fmt: skip
    parser.add_argument(
        "--partial", action="append", default=[], type=Path, metavar="FOLDER",
        help="the same, where many faint craters have no label; may be repeated",
    )  # fmt: skip
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the weights file to write")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--effort", type=float, default=1.0, help="scales the data, the time and the memory (default 1)"
    )
    parser.add_argument(
        "--hold-out", type=options.number(0, 0.5), default=0.2, metavar="SHARE",
        help="of each folder, to score on and not to learn from (default 0.2)",
    )  # fmt: skip


def run(args: argparse.Namespace) -> None:
    if not (math.isfinite(args.effort) and _LEAST_EFFORT <= args.effort <= _MOST_EFFORT):
        raise InputError(f"--effort must be from {_LEAST_EFFORT:g} to {_MOST_EFFORT:g}, not {args.effort:g}")
    if args.seed < 0:
        raise InputError(f"--seed must not be negative, not {args.seed}")
    if args.out.exists() and not _first_bytes(args.out).startswith(CRATER_WEIGHTS.magic):
        raise InputError(f"{args.out}: exists and is not a weights file; choose another name")
    sets = [labelled_pictures(folder, _PARTIAL_COMPLETENESS) for folder in args.partial]
    sets += [labelled_pictures(folder) for folder in args.folders]
    splits = [held_out.split(pictures, args.hold_out) for pictures in sets]
    sets = [kept for kept, _ in splits]
    args.out.parent.mkdir(parents=True, exist_ok=True)
    with atomic_file(args.out, "wb") as file:  # Opened first, so that a bad path does not cost a whole training.
        data = CRATER_WEIGHTS.encode(train(sets, args.seed, args.effort))
        CRATER_WEIGHTS.decode(data)
        file.write(data)
    craters = sum(len(picture.craters) for pictures in sets for picture in pictures)
    print(f"{args.out}: {len(data):,} bytes, from {craters:,} labelled craters and renders")
    for folder, (_, held) in zip((*args.partial, *args.folders), splits if args.hold_out else (), strict=False):
        _print_score(folder, held, data)


def _print_score(folder: Path, held: list[Picture], data: bytes) -> None:
    trained, shipped = (held_out.score(held, verifier) for verifier in (data, None))
    if not (wanted := trained.hits + trained.misses):
        note(f"{folder}: no labelled crater could be held out, so there is no score")
        return
    print(
        f"{folder}: held-out F1 {trained.f1:.2f} ({trained.hits} of {wanted} craters found, {trained.false} false);"
        f" the shipped weights give {shipped.f1:.2f}"
    )


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(64)
