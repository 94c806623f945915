"""What the rock stage reports."""

import enum
from typing import NamedTuple, NewType

import numpy as np

# The diameter is the long axis, which lies `angle_deg` from +x towards +y.
ROCK = np.dtype(
    [
        ("x_px", "f8"),
        ("y_px", "f8"),
        ("diameter_px", "f8"),
        ("minor_px", "f8"),
        ("angle_deg", "f8"),
        ("height_m", "f8"),  # NaN without a scale and the Sun's elevation
        ("score", "f8"),
    ]
)
Rock = NewType("Rock", np.void)


class RockStatus(enum.IntFlag):
    ROCKS_FULL = enum.auto()  # Some rocks had no room in the table; their ground is unknown.
    ROCK_CANDIDATES_FULL = enum.auto()  # The faintest candidates were not examined; their ground is unknown.


class Rocks(NamedTuple):
    table: np.ndarray  # ROCK, best first
    count: np.ndarray  # type: ignore[assignment]
    abundance: np.ndarray  # one: Li and Wu's k, or NaN where the frame cannot tell
    unexamined: np.ndarray  # This and the next include the search's.
    status: np.ndarray
