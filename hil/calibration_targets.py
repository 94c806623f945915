"""What an operator is asked to put before the camera, and the patterns printed on it."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass

import cv2
import numpy as np

from onboard.limits import Settings, choice, setting

MARKER_IDS = 50
MARKER_CELLS = 6  # four of code, inside a black border
_MARKER_SHARE = 0.75  # of a ChArUco square


def marker_dictionary() -> cv2.aruco.Dictionary:
    """The table's markers. Four bits a side stay readable down to about 18 pixels."""
    return cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50)


def marker_pattern(marker_id: int, cell_px: int) -> np.ndarray:
    """A marker with one white cell around it."""
    marker = cv2.aruco.generateImageMarker(marker_dictionary(), marker_id, MARKER_CELLS * cell_px)
    return np.pad(marker, cell_px, constant_values=255)


@dataclass(frozen=True)
class Board(Settings):
    """A lens target, counted in squares."""

    kind: str = choice("charuco", "chessboard")
    columns: int = setting(10, 4, 22)
    rows: int = setting(7, 4, 22)
    square_mm: float = setting(25.0, 1, 200)

    def charuco(self) -> cv2.aruco.CharucoBoard:
        dictionary = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_250)
        return cv2.aruco.CharucoBoard((self.columns, self.rows), 1.0, _MARKER_SHARE, dictionary)

    def pattern(self, square_px: int) -> np.ndarray:
        """The squares, with half a square of white around them."""
        if self.kind == "charuco":
            squares = self.charuco().generateImage((self.columns * square_px, self.rows * square_px))
        else:
            is_white = np.indices((self.rows, self.columns)).sum(axis=0) % 2
            squares = np.kron(255 * is_white, np.ones((square_px, square_px))).astype(np.uint8)
        return np.pad(squares, square_px // 2, constant_values=255)


@dataclass(frozen=True)
class HeldBoard:
    """A board in one part of the picture, with one of its sides tipped away from the camera."""

    board: Board
    across: int  # -1 left, 0 middle, 1 right
    down: int  # -1 top, 0 middle, 1 bottom
    far_side: str  # left, right, top or bottom


@dataclass(frozen=True)
class Marker(Settings):
    """The middle of an ArUco marker that lies flat on the table, turned any way."""

    id: int = setting(MISSING, 0, MARKER_IDS - 1)
    east_m: float = setting(MISSING, -100, 100)
    north_m: float = setting(MISSING, -100, 100)
    up_m: float = setting(0.0, -10, 10)
    size_m: float = setting(0.15, 0.01, 1)  # the side of the black square


@dataclass(frozen=True)
class Markers:
    markers: tuple[Marker, ...]


@dataclass(frozen=True)
class Gnomon(Settings):
    """An upright rod with a flat top, on level sand."""

    east_m: float = setting(0.0, -100, 100)
    north_m: float = setting(0.0, -100, 100)
    height_m: float = setting(0.12, 0.005, 5)
    diameter_m: float = setting(0.02, 0.001, 0.5)


@dataclass(frozen=True)
class LevelSand:
    """The whole table raked level, or under a flat board; bare, or with the rod on it."""

    rod: Gnomon | None = None


@dataclass(frozen=True)
class Cover:
    """Something over the whole lens."""

    passes: float  # the share of the lamps' light that gets through, evenly


CAP, DIFFUSER = Cover(0.0), Cover(0.3)

CalibrationTarget = HeldBoard | Markers | Gnomon | LevelSand | Cover
Change = CalibrationTarget | Mapping[str, int] | None  # a target, the levels of lamps set by hand, or the bare table
