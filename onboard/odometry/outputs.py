"""What the odometry reports.

A *track* is a run of frames that were matched to one another. Its axes are east, north and up if it is levelled, and
its unit is the camera's height in its first frame. Only the terrain map and the velocity turn that into metres.
"""

from typing import NamedTuple, NewType

import numpy as np

from onboard.common.plane import times
from onboard.compiled import inlined
from onboard.image.outputs import TILE_PX

MOTION = np.dtype(
    [
        # The step since the last frame that was tracked, in units of the camera's height then.
        ("frames", "i8"),  # how long ago that was; 0 if there is no step
        ("step", "f8", (3,)),
        ("step_covariance", "f8", (3, 3)),
        ("height_ratio", "f8"),  # now over then
        ("turn_rad", "f8", (3,)),  # how much more correction this frame's attitude needs than that one's
        ("turn_variances", "f8", (3,)),
        ("features", "i8"),  # that agree
        ("gradient", "c16"),  # of the ground's mean plane; 0 until `has_gradient`
        ("gradient_sigma", "f8"),  # as this frame measured it; infinite without parallax
        ("anchor", "i8"),  # the key frame that this frame was matched to
        ("baseline", "f8"),  # from it, over the range to the ground
        ("range", "f8"),
        ("level_sigma", "f8"),  # of the vertical, on a track that a fix levelled; else 0
        ("is_tracked", "?"),  # The pose is this frame's.
        ("is_new", "?"),  # A track begins with this frame.
        ("is_lost", "?"),  # There was a track, and this frame did not match it.
        ("is_levelled", "?"),  # The track has a lens and an attitude.
        ("is_levelled_by_fix", "?"),  # That attitude came from the landmark map.
        ("has_gradient", "?"),  # Parallax has measured the mean plane on this track.
        ("doubts_attitude", "?"),  # The given attitude turned, and the picture did not.
    ],
    align=True,
)
Motion = NewType("Motion", np.void)

# What the odometry is told of an attitude that was found from the frame itself.
LEVELLING = np.dtype([("tilt_sigma", "f8"), ("is_valid", "?")], align=True)

# Whether what the frame just before this one settled still holds, outside the tiles that are due.
CARRY = np.dtype(
    [
        ("frame", "i8"),  # counted from 0 since the last reset, lost frames included
        ("cycle", "i8"),  # All ground is due at least once in so many frames; 1 if nothing is carried.
        ("gain", "f8"),  # this frame's mean brightness over that one's; 1 if nothing is carried
        ("is_valid", "?"),  # If not, every tile is due and every shift is 0.
    ],
    align=True,
)
Carry = NewType("Carry", np.void)

# Why a tile is due. If nothing is carried, every tile has ENTERED.
CHANGED, ENTERED, TURN = 1, 2, 4


class Odometry(NamedTuple):
    motion: np.ndarray  # one MOTION
    lens: np.ndarray  # one VIEW, of the track's first frame: only its lens counts
    pose: np.ndarray  # one POSE
    key_poses: np.ndarray  # the anchor's and its successor's, in either order
    key_pyramids: np.ndarray
    carry: np.ndarray  # one CARRY
    shifts: np.ndarray  # for each tile, x + iy pixels: how far the ground at its centre in the last frame has moved
    due: np.ndarray  # for each tile, uint8: the reasons why it must be examined in this frame


@inlined
def shift_at(shifts: np.ndarray, pixel: complex) -> complex:
    """Interpolated between the tiles' centres, and continued straight beyond them. The pixel must be finite."""
    x, y = (pixel.real + 0.5) / TILE_PX - 0.5, (pixel.imag + 0.5) / TILE_PX - 0.5
    column, row = min(max(int(x), 0), shifts.shape[1] - 2), min(max(int(y), 0), shifts.shape[0] - 2)
    above = shifts[row, column] + times(shifts[row, column + 1] - shifts[row, column], x - column)
    below = shifts[row + 1, column] + times(shifts[row + 1, column + 1] - shifts[row + 1, column], x - column)
    return above + times(below - above, y - row)


@inlined
def carry_forward(shifts: np.ndarray, pixel: complex) -> complex:
    """Where a pixel of the last frame lies in this one."""
    return pixel + shift_at(shifts, pixel)


@inlined
def carry_back(shifts: np.ndarray, pixel: complex) -> complex:
    """Where a pixel of this frame lay in the last one."""
    return pixel - shift_at(shifts, pixel - shift_at(shifts, pixel))


@inlined
def scale_and_turn(shifts: np.ndarray, pixel: complex) -> complex:
    """What an offset x + iy from a pixel of the last frame is multiplied by. Its angle is clockwise in the picture."""
    along_x = shift_at(shifts, pixel + TILE_PX) - shift_at(shifts, pixel - TILE_PX)
    along_y = shift_at(shifts, pixel + 1j * TILE_PX) - shift_at(shifts, pixel - 1j * TILE_PX)
    return 1 + times(along_x - 1j * along_y, 0.25 / TILE_PX)


@inlined
def due_at(due: np.ndarray, pixel: complex) -> int:
    """The reasons of the tile that holds a pixel of this frame, or of the nearest tile."""
    row = min(max(int(pixel.imag + 0.5) // TILE_PX, 0), due.shape[0] - 1)
    return due[row, min(max(int(pixel.real + 0.5) // TILE_PX, 0), due.shape[1] - 1)]
