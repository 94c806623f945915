"""perilune calibrate table: the camera's pose, from markers on the table."""

import argparse
import math
import sys
from pathlib import Path

import numpy as np

from calibration import capture
from calibration.table import FEWEST_MARKERS, fit_pose
from calibration.targets import write_markers
from hil.calibration_targets import Markers
from hil.rig.calibrated import FILES, Calibrated, Pose, check_measurement_replaceable, lens_signature, write_measurement
from hil.rig.settings import DEFAULT_RIG, Rig, read_rig
from sim.cli import options
from sim.common.errors import InputError
from sim.formats.images import read_image

_FRAMES, _PAPER_DN = 8, 220


def add_arguments(parser: argparse.ArgumentParser) -> None:
    capture.add_calibrate_arguments(parser)
    add = parser.add_argument
    add("--target", type=Path, metavar="PDF", help="only write the rig's markers to print")
    add("--image", type=Path, metavar="FILE", help="a picture of the markers, in place of the camera")
    text = "the largest residual to accept (default: %(default)g)"
    add("--tolerance-mm", type=options.positive, default=5.0, metavar="MM", help=text)


def run(args: argparse.Namespace) -> None:
    if args.target:
        write_markers(args.target, _markers(read_rig(args.rig or DEFAULT_RIG)).markers)
        print(f"Wrote {args.target}. Print it, and glue each page to something flat.")
        return
    calibrated, folder = capture.rig_to_calibrate(args)
    check_measurement_replaceable(folder / FILES["table"], Pose)
    markers, camera = _markers(calibrated.rig), calibrated.camera
    pixels = read_image(args.image) if args.image else _from_rig(args, calibrated, markers)
    if pixels.shape != (camera.height, camera.width):
        raise InputError(f"{args.image}: not {camera.width} x {camera.height} like the rig's frames")
    with capture.errors_naming(args.image or args.rig or "the virtual rig"):
        fit = fit_pose(pixels, markers.markers, camera, args.tolerance_mm / 1000)
    projection = fit.projection
    pose = Pose(projection.position_m, projection.attitude, fit.residual_m, lens_signature(camera))
    write_measurement(folder / FILES["table"], pose)
    if not calibrated.found("lens"):
        print("The lens is not calibrated, so this pose rests on the rig file's [lens].", file=sys.stderr)
    tilt_deg = 2 * math.degrees(math.asin(math.hypot(projection.attitude[0], projection.attitude[3])))
    print("Camera at east {:.4f}, north {:.4f}, up {:.4f} m,".format(*projection.position_m), f"tilted {tilt_deg:.2f}°")
    misses = ", ".join(f"{number}: {miss_m * 1e3:.1f}" for number, miss_m in fit.misses_m.items())
    print(
        f"Residual {fit.residual_m * 1e3:.2f} mm over {len(fit.misses_m)} of {len(markers.markers)} markers ({misses})"
    )
    print(f"Wrote {folder / FILES['table']}")


def _markers(rig: Rig) -> Markers:
    if len(rig.table.markers) < FEWEST_MARKERS:
        raise InputError(f"{rig.path}: table.markers has {len(rig.table.markers)}, and {FEWEST_MARKERS} are needed")
    return Markers(rig.table.markers)


def _from_rig(args: argparse.Namespace, calibrated: Calibrated, markers: Markers) -> np.ndarray:
    with capture.at_the_rig(args, calibrated) as bench:
        bench.light_evenly()
        bench.ask("Lay each marker flat, with its middle on the place printed under it.", markers)
        capture.meter(bench, _PAPER_DN)
        pixels = np.rint(capture.average(bench, _FRAMES)).astype(np.uint8)
        bench.operator.tell("Take the markers away.")
    return pixels
