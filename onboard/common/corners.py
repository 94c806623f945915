"""A frame's tiles on the ground."""

import numpy as np

from onboard.common.pose import Pose, place_of
from onboard.compiled import kernel
from onboard.geometry import View


@kernel
def place_corners(lens: View, pose: Pose, tile_px: int, corners: np.ndarray) -> None:
    """Where the tiles' corners lie on a pose's plane; NaN in the sky."""
    for row in range(corners.shape[0]):
        for column in range(corners.shape[1]):
            corners[row, column] = place_of(lens, pose, complex(column * tile_px - 0.5, row * tile_px - 0.5))
