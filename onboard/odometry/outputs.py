"""What the odometry reports.

A *track* is a run of frames that were matched to one another. Its axes are east, north and up if it is levelled, and
its unit is the camera's height in its first frame. Only the terrain map and the velocity turn that into metres.
"""

from typing import NamedTuple, NewType

import numpy as np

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


class Odometry(NamedTuple):
    motion: np.ndarray  # one MOTION
    lens: np.ndarray  # one VIEW, of the track's first frame: only its lens counts
    pose: np.ndarray  # one POSE
    key_poses: np.ndarray  # the anchor's and its successor's, in either order
    key_pyramids: np.ndarray
