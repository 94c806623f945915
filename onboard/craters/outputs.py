"""What the shadow, Sun and crater stages report."""

import enum
from typing import NamedTuple, NewType

import numpy as np

from onboard.common.pyramid import Hardware

SHADOW_POINT = np.dtype([("x", "i2"), ("y", "i2"), ("level", "u1"), ("grey", "u1")])  # in that level's pixels
LAST_SHADOW, LAST_GROUND = range(2)  # columns of `Levels.thresholds`

SUN = np.dtype(
    [
        ("azimuth_rad", "f8"),  # clockwise from the north of the foreshortening field; NaN for none
        ("confidence", "f8"),  # from 0 to 1
        ("weight", "f8"),  # of the craters' shading that has gone into the azimuth
        ("is_estimated", "?"),
        ("is_disputed", "?"),  # The azimuth is given, and the image is lit from another side.
    ],
    align=True,
)
SunRecord = NewType("SunRecord", np.void)

# Full axes; the diameter is their geometric mean. The major axis lies `angle_deg` from +x towards +y, as in OpenCV.
CRATER = np.dtype(
    [
        ("x_px", "f8"),
        ("y_px", "f8"),
        ("diameter_px", "f8"),
        ("major_px", "f8"),
        ("minor_px", "f8"),
        ("angle_deg", "f8"),
        ("score", "f8"),
        ("residual_px", "f8"),  # of the rim points about the ellipse; NaN where no rim was fitted
        ("track", "i8"),  # set by navigation; -1 for none
    ]
)


class CraterStatus(enum.IntFlag):
    NO_SUN_AZIMUTH = enum.auto()
    SUN_ESTIMATED = enum.auto()
    CRATER_CANDIDATES_FULL = enum.auto()
    CRATERS_FULL = enum.auto()
    SUN_CARRIED = enum.auto()  # This frame could not tell, so an earlier frame's azimuth stands.
    SUN_DISAGREES = enum.auto()  # The image is lit from another side than the given azimuth says.


class Levels(NamedTuple):
    """The frame at every scale. Flat buffers hold the levels one after another, as their layout says."""

    pyramid: np.ndarray
    layout: np.ndarray  # offset, height and width of each level of `pyramid`
    flat: np.ndarray
    flat_layout: np.ndarray  # levels finer than `finest` are empty
    strength: np.ndarray  # local mean magnitude of the band-pass, a value a block
    strength_layout: np.ndarray
    typical: np.ndarray  # mean strength of each level
    thresholds: np.ndarray  # each level's last shadow value and last ground value in `flat`
    hardware: Hardware
    finest: int


class Shadows(NamedTuple):
    levels: Levels
    points: np.ndarray  # SHADOW_POINT: where each shadow is deepest
    count: np.ndarray  # type: ignore[assignment]


class Sunlight(NamedTuple):
    views: np.ndarray  # one VIEW: the prediction's, with the estimated azimuth where none was given
    sun: np.ndarray  # one SUN
    field: np.ndarray  # the foreshortening of each cell, turned to the Sun if there is one
    scouted: np.ndarray  # PROPOSAL: the plainest craters, each with its own shape and its own direction to the Sun
    scouted_count: np.ndarray
    status: np.ndarray  # one word of CraterStatus


class Craters(NamedTuple):
    table: np.ndarray  # CRATER, best first
    count: np.ndarray  # type: ignore[assignment]
    views: np.ndarray  # This and the next are the Sun stage's, with an estimate refined by the craters' shading.
    sun: np.ndarray
    unexamined: np.ndarray  # 1 in each cell where a full table had to drop something
    status: np.ndarray  # one word of CraterStatus, the Sun stage's flags included
