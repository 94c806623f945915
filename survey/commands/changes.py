"""perilune survey changes"""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image

from sim.cli.options import number
from sim.common.errors import InputError
from sim.formats.images import write_png
from sim.formats.output import staged_folder
from sim.parallel.executor import Executor, add_executor_arguments
from survey import options
from survey.changes.lighting import Lighting, likeness_objection
from survey.changes.search import Changes, ChangeSettings, find_changes, ratio_picture
from survey.results import SEEN, SUMMARY, columns_of, placed, write_columns, write_mask, write_summary
from survey.statuses import warn

_FILES = ("changes.csv", "ratio.png", "cut_outs/change_*.gif", SEEN, SUMMARY)
_SMALLEST_PX = 64
_BLINKS = (0, 1, 0, 1, 0, 1, 2, 3)  # before and after three times, then the ratio and the mask
_BLINK_MS = (400,) * 6 + (1000,) * 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, default = parser.add_argument, ChangeSettings()
    add("before", metavar="BEFORE", help="the earlier image; places are given in its pixels")
    add("after", metavar="AFTER", help="the later image")
    options.add_out(parser)
    options.add_gsd(parser)
    for angle in ("incidence", "phase"):
        add(f"--{angle}", type=number(0, 180), nargs=2, metavar="D", help="before and after (default: from the labels)")
    add("--force", action="store_true", help="compare the images even if they are not lit alike")
    add("--min-change", type=options.share, default=default.min_change, metavar="SHARE", help="default %(default)g")
    add("--min-score", type=number(2, 1e3), default=default.min_score, metavar="SIGMAS", help="default %(default)g")
    add_executor_arguments(parser)


def run(args: argparse.Namespace) -> None:
    before, after = (options.open_image(name, args.gsd) for name in (args.before, args.after))
    for raster in (before, after):
        if min(raster.width, raster.height) < _SMALLEST_PX:
            raise InputError(f"{raster.path}: too small to register; it takes {_SMALLEST_PX} pixels a side")
    status = []

    def refuse_or_flag(objection: str | None, name: str) -> None:
        if objection and not args.force:
            raise InputError(f"{before.path} and {after.path}: {objection}; --force compares them anyway")
        status.extend([name] if objection else [])

    lighting = Lighting.of(before, after, args.incidence, args.phase)
    refuse_or_flag(lighting.objection(), "lighting_unsuitable")
    settings = ChangeSettings(args.min_change, args.min_score)
    with staged_folder(args.out, [before.path, after.path], _FILES) as folder:
        with Executor(args.workers, args.cluster, prefer_threads=True) as executor:
            changes = find_changes(before, after, settings, executor)
        is_compared = np.isfinite(changes.ratio.values)
        if not is_compared.any():
            raise InputError(f"{before.path} and {after.path}: they share no lit ground")
        refuse_or_flag(likeness_objection(changes.likeness), "images_unlike")
        write_columns(folder / "changes.csv", placed(columns_of(changes.rows), before.grid))
        write_png(folder / "ratio.png", ratio_picture(changes.ratio.values))
        write_mask(folder / SEEN, is_compared)
        _write_cut_outs(folder / "cut_outs", changes)
        summary = {"changes": len(changes.rows), "status": status, "likeness": changes.likeness, "lighting": lighting}
        write_summary(folder, "changes", before.grid, summary | {"affine": changes.affine, "settings": settings})
    warn(status)
    print(f"{len(changes.rows)} changes. Results in {args.out}")


def _write_cut_outs(folder: Path, changes: Changes) -> None:
    folder.mkdir()
    for index, views in enumerate(changes.cut_outs):
        if views is not None:
            first, *rest = (Image.fromarray(views[view]) for view in _BLINKS)
            first.save(
                folder / f"change_{index + 1:03d}.gif", save_all=True, append_images=rest, duration=_BLINK_MS, loop=0
            )
