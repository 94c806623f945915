"""Which pixels of a flight's last frame show safe ground, and which of them count."""

import cv2
import numpy as np

from onboard import Camera
from onboard.hazard.settings import Lander
from sim.render.lens import Eye
from sim.scenario.states import Pose
from sim.scoring.safety import is_safe
from sim.terrain import Grid, Terrain

EDGE_PX = 30
_CELL_M = 0.1
_REACH_M = 45.0  # A site that has left the view is scored this far from the camera.
_STEP_PX = 4


def heights_around(terrain: Terrain, ground_m: np.ndarray, pose: Pose) -> tuple[Grid, np.ndarray]:
    """True heights under all of a frame and around its camera, with room for a footprint at the edge."""
    seen_m, below_m = ground_m[..., :2].reshape(-1, 2), np.array(pose.position_m[:2])
    west, south = np.minimum(np.nanmin(seen_m, axis=0) - Lander().footprint_m, below_m - _REACH_M)
    east, north = np.maximum(np.nanmax(seen_m, axis=0) + Lander().footprint_m, below_m + _REACH_M)
    grid = Grid.covering((west, south, east, north), _CELL_M)
    return grid, terrain.heights(grid)


def safe_places(grid: Grid, heights_m: np.ndarray, places_m: np.ndarray) -> np.ndarray:
    """Whether the default lander could stand at each place, whose last axis starts with east and north."""
    columns, rows = grid.locate(places_m[..., 0], places_m[..., 1])
    return is_safe(heights_m, grid.cell_m, Lander(), rows, columns)


def safe_pixels(grid: Grid, heights_m: np.ndarray, ground_m: np.ndarray) -> np.ndarray:
    """Every fourth pixel is scored, and then every pixel near a change of verdict."""
    height, width = ground_m.shape[:2]
    coarse = safe_places(grid, heights_m, ground_m[::_STEP_PX, ::_STEP_PX]).astype(np.uint8)
    changes = cv2.morphologyEx(coarse, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    safe, doubtful = (
        part.repeat(_STEP_PX, axis=0).repeat(_STEP_PX, axis=1)[:height, :width] > 0 for part in (coarse, changes)
    )
    safe[doubtful] = safe_places(grid, heights_m, ground_m[doubtful])
    return safe


def counted_pixels(camera: Camera, ground_m: np.ndarray, earlier: Pose) -> np.ndarray:
    """Ground that lies `EDGE_PX` inside both the last frame and an earlier one."""
    then_px = Eye(camera, *earlier).project(ground_m.astype(float))
    is_inside = (then_px >= EDGE_PX) & (then_px <= np.subtract((camera.width, camera.height), EDGE_PX + 1))
    counted = np.zeros(ground_m.shape[:2], bool)
    inner = np.s_[EDGE_PX:-EDGE_PX, EDGE_PX:-EDGE_PX]
    counted[inner] = (is_inside[..., 0] & is_inside[..., 1])[inner]
    return counted
