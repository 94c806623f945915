"""perilune calibrate flat: dark level, flat field and hot pixels, from a rig's camera or two folders of pictures."""

import argparse
from pathlib import Path

from calibration import capture
from calibration.flat import FEWEST_FRAMES, Stack, fit_flat
from hil.calibration_targets import CAP, DIFFUSER
from hil.rig.bench import Bench
from hil.rig.calibrated import FILES
from sim.cli import options
from sim.common.errors import InputError
from sim.formats.flat_field import check_flat_field_replaceable, write_flat_field

_FLAT_DN = 180


def add_arguments(parser: argparse.ArgumentParser) -> None:
    capture.add_calibrate_arguments(parser)
    add = parser.add_argument
    frames = options.number(FEWEST_FRAMES, capture.MOST_PICTURES, int)
    add("--frames", type=frames, default=32, metavar="N", help="of each kind (default: %(default)s)")
    add("--darks", type=Path, metavar="DIR", help="pictures with the lens capped, in place of a rig")
    add("--flats", type=Path, metavar="DIR", help="pictures of even light, in place of a rig")


def run(args: argparse.Namespace) -> None:
    with capture.errors_naming(f"{args.darks} and {args.flats}" if args.darks else args.rig or "the virtual rig"):
        if args.darks or args.flats:
            if not (args.darks and args.flats) or args.rig or args.virtual:
                raise InputError("give both --darks and --flats, or else a rig")
            folder = capture.output_folder(args.calibration)
            check_flat_field_replaceable(folder / FILES["flat"])
            darks = Stack((pixels for _, pixels in capture.pictures_in(args.darks)), "dark")
            flats = Stack((pixels for _, pixels in capture.pictures_in(args.flats)), "flat")
        else:
            calibrated, folder = capture.rig_to_calibrate(args)
            check_flat_field_replaceable(folder / FILES["flat"])
            with capture.at_the_rig(args, calibrated) as bench:
                darks, flats = _from_rig(bench, args.frames)
        fit = fit_flat(darks, flats)
    write_flat_field(folder / FILES["flat"], fit.flat_field)
    print(f"Dark level {fit.dark_dn:.1f} of 255; {fit.hot} hot and {fit.dead} dead pixels")
    print(f"Residual {fit.residual:.2%} unevenness, from {fit.unevenness:.2%} uncorrected")
    print(f"Wrote {folder / FILES['flat']}")


def _from_rig(bench: Bench, count: int) -> tuple[Stack, Stack]:
    """The darks come first, at the exposure that the rig runs with."""
    bench.light({})
    bench.ask("Cap the lens.", CAP)
    darks = Stack((bench.camera.read().pixels for _ in range(count)), "dark")
    bench.light_evenly()
    bench.ask("Uncap the lens, and lay a diffuser on it: opal acrylic, or two sheets of plain paper.", DIFFUSER)
    capture.meter(bench, _FLAT_DN)
    flats = Stack((bench.camera.read().pixels for _ in range(count)), "flat")
    bench.operator.tell("Take the diffuser away.")
    return darks, flats
