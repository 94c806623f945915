"""perilune calibrate lamps: each lamp's direction, from a gnomon's shadow, and its light field, from level sand."""

import argparse
import dataclasses
import sys

import numpy as np

from calibration import capture
from calibration.lamps import from_the_middle, measure_shadow
from calibration.light import fit_light
from hil.calibration_targets import LevelSand
from hil.lamps.driver import FULL, LampSettings
from hil.rig.bench import Bench
from hil.rig.calibrated import (
    FILES,
    Calibrated,
    Direction,
    Directions,
    check_measurement_replaceable,
    write_measurement,
)
from hil.rig.light import SATURATED_DN, linear
from sim.common.errors import InputError

_FRAMES, _BRIGHT_DN = 8, 220


def add_arguments(parser: argparse.ArgumentParser) -> None:
    capture.add_calibrate_arguments(parser)
    parser.add_argument("--lamp", action="append", metavar="NAME", help="measure only this lamp; repeat it for more")
    text = "leave the table as it is; a lamp without a light field gives no terrain map"
    parser.add_argument("--direction-only", action="store_true", help=text)


def run(args: argparse.Namespace) -> None:
    calibrated, folder = capture.rig_to_calibrate(args)
    check_measurement_replaceable(folder / FILES["lamps"], Directions)
    rig, _, _ = calibrated.rig, calibrated.projection, calibrated.flat_field  # A stale file is refused before the work.
    lamps = {lamp.name: lamp for lamp in rig.lamps}
    for name in set(args.lamp or ()) - lamps.keys():
        raise InputError(f"--lamp: no lamp '{name}'; the rig has {', '.join(lamps)}")
    directions = dict(calibrated.measured_directions) if args.lamp else {}
    if not calibrated.found("table"):
        print("The pose is not calibrated, so these directions rest on the rig file's [mount].", file=sys.stderr)
    bare = None if args.direction_only else LevelSand()
    with capture.at_the_rig(args, calibrated) as bench:
        if bare:
            bench.ask("Clear the table and strike the sand level, or cover it with a flat, matt board.", bare)
        for number, lamp in enumerate(lamps[name] for name in args.lamp or lamps):
            if number:
                bench.ask("Take the rod away.", bare)
            with capture.errors_naming(f"{args.rig or 'the virtual rig'}: lamp {lamp.name}"):
                directions[lamp.name] = _measure(bench, calibrated, lamp, not args.direction_only)
        bench.operator.tell("Take the rod away.")
    write_measurement(folder / FILES["lamps"], Directions(tuple(directions.values())))
    print(f"Wrote {folder / FILES['lamps']}")


def _measure(bench: Bench, calibrated: Calibrated, lamp: LampSettings, with_field: bool) -> Direction:
    """Both pictures are taken without touching the lamp in between, since it may be carried by hand."""
    table, projection = bench.rig.table, calibrated.projection
    rod, level = (
        table.gnomon,
        next((step.lit[lamp.name] for step in bench.rig.steps if step.lone_lamp == lamp.name), FULL),
    )
    bench.light({lamp.name: level})
    capture.meter(bench, _BRIGHT_DN)
    bare = _picture(bench, calibrated)
    place = f"east {rod.east_m:g} m, north {rod.north_m:g} m"
    bench.ask(
        f"Stand the rod upright at {place}, with its top {rod.height_m:g} m above the sand, and step away.",
        LevelSand(rod) if with_field else rod,
    )
    shadow = measure_shadow(bare, _picture(bench, calibrated), rod, projection)
    azimuth_deg, elevation_deg = from_the_middle(shadow, rod, lamp.distance_m)
    print(
        f"{lamp.name}: azimuth {azimuth_deg:.2f}°, elevation {elevation_deg:.2f}°, from a shadow of"
        f" {shadow.length_m:.3f} m. Residual {shadow.residual_deg:.2f}°"
    )
    field = None
    if with_field:
        lamp_m = dataclasses.replace(lamp, azimuth_deg=azimuth_deg, elevation_deg=elevation_deg).position_m
        field = fit_light(bare, bench.camera.mode.exposure_ms, shadow.ambient_dn, projection, table, lamp_m, level)
        print(
            f"{lamp.name}: light field at level {level}; shadows keep {shadow.ambient_dn:.1f} of 255."
            f" Residual {field.residual:.1%}"
        )
    return Direction(lamp.name, azimuth_deg, elevation_deg, shadow.residual_deg, field)


def _picture(bench: Bench, calibrated: Calibrated) -> np.ndarray:
    mean_dn = capture.average(bench, _FRAMES)
    return linear(np.where(mean_dn > SATURATED_DN - 1, np.nan, mean_dn), calibrated.flat_field)
