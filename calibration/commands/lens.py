"""perilune calibrate lens: intrinsics and distortion, from a rig's camera or a folder of pictures."""

import argparse
import re
import sys
from pathlib import Path

from calibration import capture
from calibration.lens import TERM_FLAGS, BoardView, find_board, fit_lens
from calibration.targets import write_board
from hil.calibration_targets import Board, HeldBoard
from hil.rig.bench import Bench
from hil.rig.calibrated import FILES, ROS_LENS_FILE
from sim.cli import options
from sim.common.errors import InputError
from sim.formats.cameras import write_opencv, write_ros
from sim.formats.output import staged_folder

_TRIES = 3
_PAPER_DN = 200
_HOLDS = [
    *((0, 0, side) for side in ("left", "right", "top", "bottom")),
    *[(-1, -1, "left"), (0, -1, "bottom"), (1, -1, "top"), (1, 0, "left")],
    *[(1, 1, "right"), (0, 1, "top"), (-1, 1, "bottom"), (-1, 0, "right")],
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    capture.add_calibrate_arguments(parser, "the rig file, or a folder of pictures of the board")
    add = parser.add_argument
    add("--board", choices=("charuco", "chessboard"), default=Board.kind, help="default: %(default)s")
    squares = f"{Board.columns}x{Board.rows}"
    add("--squares", type=_squares, default=squares, metavar="CxR", help="squares, not corners (default: %(default)s)")
    add("--terms", type=int, choices=list(TERM_FLAGS), default=4, help="distortion terms; 5 or 8 for a wide lens")
    add("--target", type=Path, metavar="FILE", help="only write the board to print, as .pdf or .png")
    add("--square-mm", type=options.number(1, 200), default=Board.square_mm, metavar="MM", help="for --target")


def run(args: argparse.Namespace) -> None:
    try:
        board = Board(args.board, args.squares[0], args.squares[1], args.square_mm)
    except ValueError as error:
        raise InputError(f"--squares: {error}") from error
    if args.target:
        write_board(args.target, board)
        print(f"Wrote {args.target}. Print it, and glue it to something flat.")
        return
    if args.rig and args.rig.is_dir():
        calibrated, folder = None, capture.output_folder(args.calibration)
    else:
        calibrated, folder = capture.rig_to_calibrate(args)
    with staged_folder(folder, [args.rig], (FILES["lens"], ROS_LENS_FILE)) as staging:
        if calibrated is None:
            views, (height, width) = _from_folder(args.rig, board)
        else:
            width, height = calibrated.rig.camera.width, calibrated.rig.camera.height
            with capture.at_the_rig(args, calibrated) as bench:
                views = _from_rig(bench, board)
        with capture.errors_naming(args.rig or "the virtual rig"):
            fit = fit_lens(views, width, height, args.terms)
        write_opencv(staging / FILES["lens"], fit.camera, avg_reprojection_error=fit.residual_px)
        write_ros(staging / ROS_LENS_FILE, fit.camera)
    lens = fit.camera
    print(f"Focal length {lens.fx_px:.2f}, {lens.fy_px:.2f} px ± {fit.focal_sigma:.2%}")
    print(f"Centre {lens.cx_px:.2f}, {lens.cy_px:.2f} px; distortion", ", ".join(f"{k:.4f}" for k in lens.distortion))
    print(f"Residual {fit.residual_px:.3f} px over {fit.used} views, which cover {fit.coverage:.0%} of the frame")
    if fit.left_out:
        print("Left out for a poor fit:", ", ".join(fit.left_out))
    print(f"Wrote {folder / FILES['lens']} (OpenCV) and {folder / ROS_LENS_FILE} (ROS)")


def _squares(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{1,4}) ?[xX×] ?([0-9]{1,4})", text)
    if match is None:
        raise argparse.ArgumentTypeError(f"must be like 10x7, not {text!r}")
    return int(match[1]), int(match[2])


def _from_folder(folder: Path, board: Board) -> tuple[list[BoardView], tuple[int, ...]]:
    views, without = [], []
    for path, pixels in capture.pictures_in(folder):
        if view := find_board(pixels, board, path.name):
            views.append(view)
        else:
            without.append(path.name)
    if views and without:
        print("No board in:", ", ".join(without), file=sys.stderr)
    return views, pixels.shape


def _from_rig(bench: Bench, board: Board) -> list[BoardView]:
    bench.light_evenly()
    views = []
    for number, (across, down, far_side) in enumerate(_HOLDS, 1):
        place = " ".join(filter(None, [("top", "", "bottom")[down + 1], ("left", "", "right")[across + 1]])) or "middle"
        instruction = (
            f"View {number} of {len(_HOLDS)}: hold the board at the {place} of the picture, half as wide as it,"
            f" with its {far_side} edge tipped 30° away."
        )
        for _ in range(_TRIES):
            bench.ask(instruction, HeldBoard(board, across, down, far_side))
            capture.meter(bench, _PAPER_DN)
            if view := find_board(bench.camera.read().pixels, board, f"view {number}"):
                views.append(view)
                break
            bench.operator.tell("The board was not found.")
    return views
