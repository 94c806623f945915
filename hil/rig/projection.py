"""Between the table and the pixels of one camera at one pose."""

import numpy as np

from hil.rig.settings import Feature, Rig, Table
from onboard import Camera
from sim.render.lens import Eye, Quaternion, Vector, attitude, lens_of

SEEN = np.dtype([(name, "f8") for name in ("x_px", "y_px", "diameter_px", "major_px", "minor_px", "angle_deg")])


class TableProjection:
    def __init__(self, camera: Camera, position_m: Vector, quaternion: Quaternion) -> None:
        self.camera = camera
        self._eye = Eye(camera, position_m, quaternion)
        self.position_m, self.attitude = self._eye.position_m, self._eye.attitude

    @classmethod
    def nominal(cls, rig: Rig, camera: Camera | None = None) -> "TableProjection":
        """As the rig file has it, which for a virtual rig is the truth."""
        mount = rig.mount
        turn = attitude(mount.tilt_deg, mount.heading_deg, mount.roll_deg)
        return cls(camera or rig.nominal_camera, (mount.east_m, mount.north_m, mount.up_m), turn)

    def to_pixels(self, points_m: np.ndarray) -> np.ndarray:
        return self._eye.project(np.asarray(points_m, float))

    def to_table(self, pixels: np.ndarray, up_m: float | np.ndarray = 0.0) -> np.ndarray:
        """East and north of n x 2 pixels, on the level plane at `up_m`."""
        return self._meet(rays_at(self.camera, pixels), up_m)

    def plane_m(self, up_m: float | np.ndarray = 0.0) -> np.ndarray:
        """East and north of every pixel on a level plane; NaN above its horizon."""
        return self._meet(self._eye.lens.rays, up_m)

    def off_table(self, table: Table) -> np.ndarray:
        """The mask that hides the rest of the room from the core."""
        inside = np.abs(self.plane_m()) <= (table.width_m / 2, table.length_m / 2)
        return (~inside.all(axis=-1)).astype(np.uint8)

    def outlines(self, features: tuple[Feature, ...]) -> np.ndarray:
        """A SEEN row for each feature's level circle; NaN where its centre is out of the frame."""
        rows = np.full(len(features), np.nan, SEEN)
        offsets = np.array([(1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0)]) / 2
        for index, feature in enumerate(features):
            rim = self.to_pixels((feature.east_m, feature.north_m, feature.up_m) + feature.diameter_m * offsets)
            x_px, y_px = rim.mean(axis=0)
            if 0 <= x_px <= self.camera.width - 1 and 0 <= y_px <= self.camera.height - 1:
                axes, (major_px, minor_px), _ = np.linalg.svd((rim[:2] - rim[2:]).T)
                angle_deg = np.degrees(np.arctan2(axes[1, 0], axes[0, 0])) % 180
                rows[index] = x_px, y_px, np.sqrt(major_px * minor_px), major_px, minor_px, angle_deg
        return rows

    def _meet(self, rays: np.ndarray, up_m: float | np.ndarray) -> np.ndarray:
        directions = rays @ self._eye.rotation.T
        reach_m = (up_m - self.position_m[2]) / np.where(directions[..., 2] < 0, directions[..., 2], np.nan)
        return self.position_m[:2] + directions[..., :2] * reach_m[..., None]


def rays_at(camera: Camera, pixels: np.ndarray) -> np.ndarray:
    """Rays in camera axes through n x 2 pixels, by the core's lens model."""
    rays = lens_of(camera).rays
    corner = np.clip(np.floor(pixels), 0, (camera.width - 2, camera.height - 2)).astype(int)
    (x, y), (across, down) = corner.T, (pixels - corner).T[..., None]
    upper, lower = ((1 - across) * rays[row, x] + across * rays[row, x + 1] for row in (y, y + 1))
    return (1 - down) * upper + down * lower
