"""perilune survey features"""

import argparse
import dataclasses
from pathlib import Path

import numpy as np

from sim.common.errors import InputError
from sim.formats.images import write_png
from sim.formats.maps import SiteMap, save_map
from sim.formats.output import staged_folder
from sim.formats.rasters import Raster, Window
from sim.formats.tables import Row, Table
from sim.mapping.features import Features, Part, find_features
from sim.mapping.landmarks import make_landmarks, place_craters
from sim.parallel.executor import Executor, add_executor_arguments
from survey import options, pictures
from survey.features.boulders import is_on_boulders
from survey.features.ground import examine
from survey.overview import Overview
from survey.results import (
    LANDMARKS,
    PICTURE,
    RUBBLE,
    SEEN,
    SUMMARY,
    columns_of,
    placed,
    write_columns,
    write_mask,
    write_summary,
)
from survey.statuses import warn

_FILES = ("craters.csv", "rocks.csv", "overlay.png", LANDMARKS, PICTURE, RUBBLE, SEEN, SUMMARY)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("image", metavar="IMAGE", help="an orbital image or a mosaic, of any size")
    options.add_out(parser)
    options.add_sun(parser)
    add("--suns", type=Path, metavar="CSV", help="a mosaic's parts: x_px,y_px,width_px,height_px,sun_azimuth_deg")
    options.add_gsd(parser)
    add("--config", metavar="TOML", help="settings, of which [craters] and [rocks] apply")
    add("--method", choices=("default", "paper"), help="'paper' runs the crater and rock methods as published")
    add("--verifier", metavar="FILE", help="crater weights, from 'perilune calibrate verifier'")
    add_executor_arguments(parser)


def run(args: argparse.Namespace) -> None:
    raster = options.open_image(args.image, args.gsd)
    parts = _read_parts(args.suns, raster, args.sun_azimuth, args.sun_elevation) if args.suns else []
    setup = options.load_core(args)
    with (
        staged_folder(args.out, [raster.path, args.suns, *setup.inputs], _FILES) as folder,
        Executor(args.workers, args.cluster) as executor,
    ):
        features = find_features(
            raster, args.sun_azimuth, args.sun_elevation, parts=parts, craters=setup.config.craters,
            rocks=setup.config.rocks, verifier=setup.verifier, executor=executor,
        )  # fmt: skip
        if features.sun_azimuth_deg is None:
            raise InputError(f"{raster.path}: the Sun's direction cannot be told from it; give --sun-azimuth")
        overview = Overview.of(raster)
        ground = examine(raster, overview, features, parts, executor)
        is_false = is_on_boulders(features.craters, features.rocks)
        # Their ground becomes rubble, so that striking out a crater never clears it.
        is_rubble = ground.is_rubble | overview.discs(columns_of(features.craters[is_false]))
        features = dataclasses.replace(features, craters=features.craters[~is_false])
        _write_finds(folder, raster, overview, features, is_rubble)
        write_mask(folder / SEEN, ground.is_seen)
        write_mask(folder / RUBBLE, is_rubble)
        rubble_share = int(is_rubble.sum()) / max(int(np.isfinite(overview.values).sum()), 1)
        summary = {
            "craters": len(features.craters),
            "rocks": len(features.rocks),
            "rubble_share": rubble_share,
            "status": features.status,
            "sun_azimuth_deg": features.sun_azimuth_deg,
            "suns": features.suns,
        }
        write_summary(folder, "features", raster.grid, summary)
    warn(features.status)
    finds = f"{len(features.craters)} craters and {len(features.rocks)} rocks"
    print(f"{finds}; {rubble_share:.1%} of the ground is rubble. Results in {args.out}")


def _write_finds(folder: Path, raster: Raster, overview: Overview, features: Features, is_rubble: np.ndarray) -> None:
    craters, rocks = (placed(columns_of(rows), raster.grid) for rows in (features.craters, features.rocks))
    write_columns(folder / "craters.csv", craters)
    write_columns(folder / "rocks.csv", rocks)
    if raster.grid.has_scale:
        landmarks = make_landmarks(place_craters(features, raster.grid))
        save_map(folder / LANDMARKS, SiteMap(landmarks, place=raster.grid.place))
    write_png(folder / PICTURE, pictures.grey(overview.values))
    overlay = pictures.ringed(overview, [(craters, pictures.YELLOW), (rocks, pictures.CYAN)])
    write_png(folder / "overlay.png", pictures.tinted(overlay, is_rubble, pictures.VIOLET))


def _read_parts(path: Path, raster: Raster, azimuth_deg: float | None, elevation_deg: float | None) -> list[Part]:
    """An angle left empty is the command line's."""
    parts: list[Part] = []
    for row in Table(path, ("x_px", "y_px", "width_px", "height_px"), ("sun_azimuth_deg", "sun_elevation_deg")):
        x, y = _whole(row, "x_px", 0, raster.width - 1), _whole(row, "y_px", 0, raster.height - 1)
        width, height = _whole(row, "width_px", 1, raster.width - x), _whole(row, "height_px", 1, raster.height - y)
        window = Window(x, y, width, height)
        if any(min(window.within(part.window)[2:]) for part in parts):
            raise InputError(f"{path}: row {row.line}: this part overlaps an earlier one")
        azimuth = row.number("sun_azimuth_deg", -720, 720)
        elevation = row.number("sun_elevation_deg", 0.01, 90) or elevation_deg
        parts.append(Part(window, azimuth_deg if azimuth is None else azimuth, elevation))
    if not parts:
        raise InputError(f"{path}: it lists no part")
    return parts


def _whole(row: Row, name: str, low: int, high: int) -> int:
    value = row.number(name, low, high)
    if value is None or not value.is_integer():
        raise row.error(name, "must be a whole number of pixels")
    return int(value)
