"""A lens from views of a flat board, by Zhang's method in OpenCV."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from calibration.capture import PoorData
from hil.calibration_targets import Board
from onboard import Camera

FEWEST_VIEWS = 6
TERM_FLAGS = {4: cv2.CALIB_FIX_K3, 5: 0, 8: cv2.CALIB_RATIONAL_MODEL}  # by the number of distortion terms
_FEWEST_CORNERS = 8
_LEAST_COVERAGE = 0.4
_LEAST_TILT_DEG = 15.0
_WORST_RESIDUAL_PX = 1.0
_WORST_FOCAL_SIGMA = 0.01
_OUTLIER_FACTOR, _OUTLIER_FLOOR_PX = 3.0, 0.5


@dataclass(frozen=True)
class BoardView:
    name: str
    squares: np.ndarray  # float32, n x 3: each corner's place on the board
    pixels: np.ndarray  # float32, n x 2


@dataclass(frozen=True)
class LensFit:
    camera: Camera
    residual_px: float  # root mean square
    focal_sigma: float  # as a share of the focal length
    coverage: float  # share of the frame inside the outermost corners
    used: int
    left_out: tuple[str, ...]


def find_board(pixels: np.ndarray, board: Board, name: str) -> BoardView | None:
    """A chessboard must be whole; of a ChArUco board a part will do."""
    inner = board.columns - 1, board.rows - 1
    ids: np.ndarray | None
    if board.kind == "chessboard":
        is_found, corners = cv2.findChessboardCornersSB(pixels, inner, flags=cv2.CALIB_CB_ACCURACY)
        ids = np.arange(math.prod(inner) if is_found else 0)
    else:
        corners, ids = cv2.aruco.CharucoDetector(board.charuco()).detectBoard(pixels)[:2]
    if ids is None or len(ids) < _FEWEST_CORNERS:
        return None
    rows, columns = np.divmod(np.ravel(ids), inner[0])
    squares = np.column_stack([columns, rows, np.zeros(len(ids))]).astype(np.float32)
    if np.linalg.matrix_rank(squares - squares[0]) < 2:
        return None
    return BoardView(name, squares, np.reshape(corners, (-1, 2)).astype(np.float32))


def fit_lens(views: Sequence[BoardView], width: int, height: int, terms: int = 4) -> LensFit:
    """Views that fit far worse than the rest, as blurred ones do, are left out."""
    errors_px = _solve(views, (width, height), terms)[-1].ravel()
    is_good = errors_px <= max(_OUTLIER_FACTOR * np.median(errors_px), _OUTLIER_FLOOR_PX)
    kept = [view for view, good in zip(views, is_good, strict=True) if good]
    residual_px, matrix, distortion, turns, _, sigmas, *_ = _solve(kept, (width, height), terms)

    normals = np.array([cv2.Rodrigues(turn)[0][:, 2] for turn in turns])
    tilt_deg = math.degrees(math.acos(min(np.abs(normals @ normals.T).min(), 1)))
    coverage = cv2.contourArea(cv2.convexHull(np.concatenate([view.pixels for view in kept]))) / (width * height)
    focal_sigma = float(sigmas.ravel()[0] / matrix[0, 0])
    if not residual_px <= _WORST_RESIDUAL_PX:
        raise PoorData(
            f"the corners miss the fit by {residual_px:.1f} px; keep the board flat and still, or add --terms"
        )
    if tilt_deg < _LEAST_TILT_DEG:
        raise PoorData(f"the board's tilt differs by only {tilt_deg:.0f}° between views; tip it 30° each way")
    if coverage < _LEAST_COVERAGE:
        raise PoorData(f"the corners cover only {coverage:.0%} of the frame; take the board to its edges too")
    if not 0 <= focal_sigma <= _WORST_FOCAL_SIGMA:
        raise PoorData(f"the focal length is uncertain by {focal_sigma:.1%}; add nearer and more tilted views")
    (fx_px, _, cx_px), (_, fy_px, cy_px), _ = matrix.tolist()
    camera = Camera(width, height, fx_px, fy_px, cx_px, cy_px, tuple(distortion.ravel()[:terms]))
    left_out = tuple(view.name for view, good in zip(views, is_good, strict=True) if not good)
    return LensFit(camera, residual_px, focal_sigma, coverage, len(kept), left_out)


def _solve(views: Sequence[BoardView], size: tuple[int, int], terms: int) -> tuple:
    if len(views) < FEWEST_VIEWS:
        raise PoorData(
            f"the board is usable in {len(views)} views, and {FEWEST_VIEWS} are needed;"
            " check --board and --squares, which counts squares, not corners"
        )
    squares, pixels = [view.squares for view in views], [view.pixels for view in views]
    try:
        return cv2.calibrateCameraExtended(squares, pixels, size, np.eye(3), np.zeros(terms), flags=TERM_FLAGS[terms])
    except cv2.error as error:
        raise PoorData(f"no lens fits these views: {error.err}") from error
