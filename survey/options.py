"""Options that the survey's commands share."""

import argparse
from pathlib import Path

from sim.cli.options import number
from sim.common.errors import InputError
from sim.common.source import NoFrames
from sim.formats.rasters import Raster, open_raster
from sim.parallel.tiles import TILE_PX
from sim.run.core_setup import CoreSetup, load

azimuth_deg = number(-720, 720)
elevation_deg = number(0.01, 90)
length_m = number(1e-6, 1e7)
share = number(0, 1)

# Before the flight there is time for every rock of a boulder field.
_ROOMY = {"rocks": {"candidates_per_megapixel": 100_000, "rocks_per_megapixel": 30_000}}


def add_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")


def add_sun(parser: argparse.ArgumentParser, is_required: bool = False) -> None:
    meaning = "degrees to the Sun, clockwise from image up" + ("" if is_required else " (default: estimated)")
    parser.add_argument("--sun-azimuth", type=azimuth_deg, required=is_required, metavar="D", help=meaning)
    parser.add_argument("--sun-elevation", type=elevation_deg, metavar="D", help="degrees above the horizon")


def add_gsd(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--gsd", type=length_m, metavar="M", help="metres a pixel, in place of the file's own scale")


def load_core(args: argparse.Namespace) -> CoreSetup:
    """The settings and weights that --config, --method and --verifier name, tried once so that a bad one is refused."""
    setup = load(args, NoFrames(TILE_PX, TILE_PX), _ROOMY)
    setup.pipeline()
    return setup


def open_image(name: str, gsd_m: float | None = None) -> Raster:
    """Open FILE, or FILE:BAND with the band's number or name."""
    path, band = _split(name)
    raster = open_raster(path, gsd_m=gsd_m)
    if band is None:
        return raster
    if band in raster.band_names:
        return raster.band(raster.band_names.index(band) + 1)
    if not (band.isascii() and band.isdigit()):
        raise InputError(f"{path}: there is no band '{band}'; it has {_bands(raster)}")
    return raster.band(int(band))


def open_layer(name: str, gsd_m: float | None = None) -> Raster:
    """As `open_image`, for heights or abundances. There the wrong band looks plausible, so none is assumed."""
    raster = open_image(name, gsd_m)
    if not raster.is_chosen:
        raise InputError(f"{name}: choose a band, as in {raster.path.name}:1; it has {_bands(raster)}")
    return raster


def _split(name: str) -> tuple[str, str | None]:
    path, _, band = name.rpartition(":")
    return (path, band) if band and Path(path).is_file() and not Path(name).exists() else (name, None)


def _bands(raster: Raster) -> str:
    names = [*raster.band_names, *[""] * raster.bands][: raster.bands]
    return ", ".join(f"{band} {name}".strip() for band, name in enumerate(names, 1))
