"""What the calibrations of a rig share: where their files go, and how their pictures are taken."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hil.faults import DeviceFault, Fault
from hil.rig.bench import Bench, open_bench
from hil.rig.calibrated import Calibrated
from hil.rig.options import add_calibration_argument, add_rig_arguments, calibrated_from, wired
from sim.common.errors import InputError
from sim.formats.images import list_images, read_image

MOST_PICTURES = 500
_METERING_TRIES = 6
_SHORTEST_MS, _LONGEST_MS = 0.1, 100.0


class PoorData(ValueError):
    """The pictures cannot give a calibration worth having. The message says why, and what to do."""


def add_calibrate_arguments(parser: argparse.ArgumentParser, what: str = "the rig file") -> None:
    add_rig_arguments(parser, what)
    add_calibration_argument(parser, "--out")


def rig_to_calibrate(args: argparse.Namespace) -> tuple[Calibrated, Path]:
    """The rig as calibrated so far, and the folder for what comes next."""
    calibrated = calibrated_from(args, must_exist=False)
    return calibrated, output_folder(calibrated.folder)


def output_folder(folder: Path | None) -> Path:
    """Checked first, so that an operator's work is not lost for want of a place to put it."""
    if folder is None:
        raise InputError("without a rig file, give --out DIR for the calibration files")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but calibration files need a folder")
    return folder


@contextlib.contextmanager
def at_the_rig(args: argparse.Namespace, calibrated: Calibrated) -> Iterator[Bench]:
    with wired(calibrated.rig, args.virtual, args.fault) as wiring, open_bench(wiring) as bench:
        yield bench


@contextlib.contextmanager
def errors_naming(where: object) -> Iterator[None]:
    try:
        yield
    except PoorData as error:
        raise InputError(f"{where}: {error}") from error


def pictures_in(folder: Path) -> Iterator[tuple[Path, np.ndarray]]:
    """A folder's pictures, which must be of one size."""
    paths, shape = list_images(folder), None
    if not 0 < len(paths) <= MOST_PICTURES:
        raise InputError(f"{folder}: has {len(paths)} pictures; a calibration takes from 1 to {MOST_PICTURES}")
    for path in paths:
        pixels = read_image(path)
        shape = shape or pixels.shape
        if pixels.shape != shape:
            raise InputError(f"{path}: not {shape[1]} x {shape[0]} like the pictures before it")
        yield path, pixels


def average(bench: Bench, count: int) -> np.ndarray:
    return np.stack([bench.camera.read().pixels for _ in range(count)]).mean(axis=0)


def meter(bench: Bench, bright_dn: float) -> None:
    """Bring the brightest parts of the picture near a level, as far as the camera will go."""
    camera = bench.camera
    for _ in range(_METERING_TRIES):
        found_dn = float(np.percentile(camera.read().pixels, 99.5))
        if abs(found_dn / bright_dn - 1) < 0.15:
            return
        factor = 0.4 if found_dn >= 254 else min(bright_dn / max(found_dn, 1), 8)
        exposure_ms = min(max(camera.settings.exposure_ms * factor, _SHORTEST_MS), _LONGEST_MS)
        try:
            camera.expose(exposure_ms, camera.settings.gain)
        except DeviceFault as fault:
            if fault.fault != Fault.REFUSED:
                raise
            return
