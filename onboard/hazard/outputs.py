"""What the hazard stage reports."""

import enum
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from onboard.compiled import inlined
from onboard.image import outputs as faults
from onboard.terrain.outputs import Grid


class Hazard(enum.IntFlag):
    """Why a pixel is not clear. Several reasons can hold at once; 0 is clear.

    The first four lie on the thing itself. The others say why the lander's centre cannot be there.
    """

    ROCK = enum.auto()
    CRATER = enum.auto()
    SHADOW = enum.auto()
    MASKED = enum.auto()
    UNKNOWN = enum.auto()  # Ground under the footprint is unseen, or too near a limit to call.
    RELIEF = enum.auto()  # Something under the footprint is taller than the obstacle limit.
    SLOPE = enum.auto()
    KEEP_OUT = enum.auto()


# The same as plain integers, for kernels.
ROCK, CRATER, SHADOW, MASKED, UNKNOWN, RELIEF, SLOPE, KEEP_OUT = (reason.value for reason in Hazard)


class HazardStatus(enum.IntFlag):
    NO_SITE = enum.auto()
    SITE_PROVISIONAL = enum.auto()
    SITE_CHANGED = enum.auto()
    SITE_REMEMBERED = enum.auto()  # Its footprint is not all in view: it stands on earlier frames.
    SLOPE_UNMEASURED = enum.auto()  # Parallax has not measured the heights, so the ground is taken as level.
    GROUND_TRACK_LOST = enum.auto()  # This frame could not be placed on the earlier ones.
    KEEP_OUT_UNPLACED = enum.auto()
    TARGET_UNPLACED = enum.auto()
    # Why most or all of the ground in view cannot be cleared:
    TOO_COARSE = faults.TOO_COARSE
    POOR_LIGHT = faults.POOR_LIGHT
    POOR_EXPOSURE = faults.POOR_EXPOSURE
    FEATURELESS = faults.FEATURELESS
    NOISY = faults.NOISY
    BLURRED = faults.BLURRED
    VEILED = faults.DUST
    UNSEEN_ROCKS_LIKELY = faults.UNSEEN_ROCKS
    TERRAIN_FULL = enum.auto()  # Some ground that could be cleared lies beyond the terrain map.
    INPUT_DISPUTED = enum.auto()  # The Sun, the altitude or the attitude is in dispute, so nothing is cleared.
    SCALE_DISAGREES = enum.auto()  # The altitude changed, and the picture did not.
    SHADING_DISAGREES = enum.auto()  # The measured slopes are lit from another side than the Sun's.


RULED_OUT, POSSIBLE, CLEARED = range(3)  # a cell's standing as a site
AT_LIMIT = 100  # the risk of ground that only just passes, margins included


class HazardMap(NamedTuple):
    """Layers of the terrain's grid, for the lander with its centre on the cell."""

    risk: np.ndarray
    under: np.ndarray  # all the terrain's flags within its reach
    reasons: np.ndarray
    standing: np.ndarray


class Pictures(NamedTuple):
    """The same for each pixel."""

    reasons: np.ndarray
    landable: np.ndarray


class Forbidden(NamedTuple):
    """The survey's `KeepOut`, for kernels."""

    distances: np.ndarray  # of each cell from forbidden ground; empty if there is none
    placement: np.ndarray  # west_m, north_m and cell_m


@inlined
def is_keep_out_unplaced(forbidden: Forbidden, grid: Grid) -> bool:
    is_known = math.isfinite(grid["position_m"].real) and grid["position_sigma_m"] < math.inf
    return forbidden.distances.size > 0 and not is_known


@dataclass(frozen=True, slots=True)
class Site:
    x_px: float
    y_px: float
    provisional: bool  # something to steer for, not to land on
    clearance_m: float | None = None  # how far the centre could stray, beyond the position margin
    offset_east_m: float | None = None  # from the point straight below the camera
    offset_north_m: float | None = None
    east_m: float | None = None  # in the site frame, when the camera's position is known
    north_m: float | None = None
    alternates: tuple["Site", ...] = ()  # best first
    unseen_rock_chance: float | None = None  # of an obstacle under the footprint that is too small to see


@dataclass(frozen=True, slots=True)
class Slope:
    """The tilt of the ground's mean plane, from parallax."""

    slope_deg: float
    sigma_deg: float
    downhill_azimuth_deg: float
