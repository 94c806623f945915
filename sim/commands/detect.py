"""`perilune detect`: craters, rocks, hazards and a site in one image."""

import argparse
import sys
from pathlib import Path

import numpy as np

from onboard import Pipeline, Result
from onboard.geometry import View, ground_axes
from sim.cli import options
from sim.formats.diam import diam_text
from sim.formats.images import write_png
from sim.formats.output import open_output, staged_folder, write_json
from sim.report.overlay import draw_overlay, hazard_png
from sim.run.core_setup import load
from sim.run.results import CRATER_COLUMNS, ROCK_COLUMNS, csv_rows, result_record
from sim.run.stages import STAGE_FILES, write_stages
from sim.run.summary import describe_site
from sim.sources.replay import open_image
from sim.sources.sun import find_sun

_FILES = ("craters.csv", "rocks.csv", "hazard.png", "landable.png", "overlay.png", "summary.json", "craters.diam")
_AREA_CELLS = 32  # along each side, for the ground area that a count covers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", metavar="IMAGE", help="PNG, JPEG, TIFF, PGM, BMP, or a Chang'E product")
    parser.add_argument("--out", metavar="DIR", required=True, help="folder for the results")
    parser.add_argument("--stages", action="store_true", help="also write a picture of each stage, for tuning")
    options.add_state_options(parser)
    options.add_sun_options(parser)
    options.add_core_options(parser)


def run(args: argparse.Namespace) -> None:
    source = open_image(args.image, options.given_state(args))
    setup = load(args, source)
    find_sun(args, source, setup.site_map.place)
    (frame,) = source
    assert frame.pixels is not None
    with staged_folder(args.out, setup.inputs, _FILES + STAGE_FILES * args.stages) as folder:
        pipeline = setup.pipeline()
        result = pipeline.step(frame.pixels, frame.state)
        _write_table(folder / "craters.csv", result.craters, [name for name in CRATER_COLUMNS if name != "track"])
        _write_table(folder / "rocks.csv", result.rocks, list(ROCK_COLUMNS))
        (folder / "hazard.png").write_bytes(hazard_png(result.hazard))
        write_png(folder / "landable.png", result.landable)
        write_png(folder / "overlay.png", draw_overlay(frame.pixels, result))
        record = result_record(result, setup.site_map.place)
        write_json(folder / "summary.json", {"width": source.width, "height": source.height} | record)
        _write_count(folder / "craters.diam", pipeline, result)
        if args.stages:
            write_stages(folder, pipeline, result)
    site = describe_site(result.site, result.may_land)
    print(f"{len(result.craters)} craters, {len(result.rocks)} rocks, {site}", file=sys.stderr)
    print(f"Status: {', '.join(result.status) or 'nothing missing'}", file=sys.stderr)
    print(f"Results: {Path(args.out, 'overlay.png')}", file=sys.stderr)


def _write_table(path: Path, rows: np.ndarray, columns: list[str]) -> None:
    with open_output(path) as file:
        file.write(",".join(columns) + "\n" + csv_rows(rows, columns))


def _write_count(path: Path, pipeline: Pipeline, result: Result) -> None:
    """The craters in metres, and the unmasked area that they were counted on; nothing without a scale."""
    view, mask = pipeline.stages["navigation"].out.views[0], pipeline.stages["image"].out.hardware.pixels
    if not view["has_scale"] or not len(result.craters):
        return
    areas_m2 = [
        np.count_nonzero(mask[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1] == 0)
        * _pixel_area_m2(view, columns.mean(), rows.mean())
        for rows in np.array_split(np.arange(mask.shape[0]), _AREA_CELLS)
        for columns in np.array_split(np.arange(mask.shape[1]), _AREA_CELLS)
    ]
    scales_m = np.sqrt([_pixel_area_m2(view, crater["x_px"], crater["y_px"]) for crater in result.craters])
    with open_output(path) as file:
        file.write(diam_text(result.craters["diameter_px"] * scales_m, float(np.nansum(areas_m2))))


def _pixel_area_m2(view: View, x_px: float, y_px: float) -> float:
    x_east, y_east, x_north, y_north = ground_axes(view, float(x_px), float(y_px))
    return 1 / abs(x_east * y_north - y_east * x_north)
