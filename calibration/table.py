"""The camera's pose over the table, from the middles of surveyed markers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from calibration.capture import PoorData
from hil.calibration_targets import Marker, marker_dictionary
from hil.rig.projection import TableProjection, rays_at
from onboard import Camera

FEWEST_MARKERS = 4
_LEAST_SPREAD = 0.05  # share of the frame that lies between the markers


@dataclass(frozen=True)
class PoseFit:
    projection: TableProjection
    misses_m: Mapping[int, float]  # on the table, for each marker found

    @property
    def residual_m(self) -> float:
        return float(np.sqrt(np.mean(np.square(list(self.misses_m.values())))))


def find_markers(pixels: np.ndarray) -> dict[int, np.ndarray]:
    """The four corners of each marker, by id."""
    parameters = cv2.aruco.DetectorParameters()
    parameters.cornerRefinementMethod = cv2.aruco.CORNER_REFINE_SUBPIX
    corners, ids, _ = cv2.aruco.ArucoDetector(marker_dictionary(), parameters).detectMarkers(pixels)
    numbers = [] if ids is None else [int(number) for number in np.ravel(ids)]
    found = zip(numbers, corners, strict=True)
    return {number: np.reshape(quad, (4, 2)).astype(float) for number, quad in found if numbers.count(number) == 1}


def fit_pose(pixels: np.ndarray, markers: Sequence[Marker], camera: Camera, tolerance_m: float) -> PoseFit:
    """Only the middles are used, so a marker may be printed at any size and lie turned any way."""
    quads = find_markers(pixels)
    seen = [marker for marker in markers if marker.id in quads]
    if len(seen) < FEWEST_MARKERS:
        lacking = ", ".join(str(marker.id) for marker in markers if marker not in seen)
        raise PoorData(
            f"{len(seen)} markers were found, and {FEWEST_MARKERS} are needed; are {lacking} in view, lit and flat?"
        )
    rays = np.array([_middle(rays_at(camera, quads[marker.id])) for marker in seen])
    if not np.isfinite(rays).all():
        raise PoorData("a marker lies where the lens calibration does not reach; run `calibrate lens` out to the edges")
    spread_px2 = cv2.contourArea(cv2.convexHull((rays * (camera.fx_px, camera.fy_px)).astype(np.float32)))
    if spread_px2 < _LEAST_SPREAD * camera.width * camera.height:
        raise PoorData("the markers lie close together or in a line; spread them to the corners of the table")

    places_m = np.array([(marker.east_m, marker.north_m, marker.up_m) for marker in seen])
    projection = _solve(places_m, rays, camera)
    middles_px = TableProjection(camera, (0, 0, 0), (1, 0, 0, 0)).to_pixels(np.column_stack([rays, np.ones(len(rays))]))
    misses_m = np.linalg.norm(projection.to_table(middles_px, places_m[:, 2]) - places_m[:, :2], axis=1)
    fit = PoseFit(projection, dict(zip((marker.id for marker in seen), misses_m.tolist(), strict=True)))
    if not fit.residual_m <= tolerance_m:
        raise PoorData(
            f"the markers miss their places by {fit.residual_m * 1e3:.1f} mm, marker {seen[misses_m.argmax()].id} most;"
            " measure them again, calibrate the lens first, or raise --tolerance-mm"
        )
    return fit


def _middle(rays: np.ndarray) -> np.ndarray:
    """Where the diagonals cross, on the ideal image plane. Perspective keeps that point, but not the mean."""
    crossing = np.cross(np.cross(rays[0], rays[2]), np.cross(rays[1], rays[3]))
    return crossing[:2] / crossing[2]


def _solve(places_m: np.ndarray, rays: np.ndarray, camera: Camera) -> TableProjection:
    ideal = np.eye(3), np.zeros(4)
    try:
        _, turn, shift = cv2.solvePnP(places_m, rays, *ideal, flags=cv2.SOLVEPNP_SQPNP)
        turn, shift = cv2.solvePnPRefineLM(places_m, rays, *ideal, turn, shift)
    except cv2.error as error:
        raise PoorData("no pose fits the markers; check their places in the rig file") from error
    to_site = Rotation.from_rotvec(turn.ravel()).inv()
    east_m, north_m, up_m = -to_site.apply(shift.ravel())
    if not up_m > places_m[:, 2].max():
        raise PoorData("the markers' places are a mirror image of what is seen; from above, north is left of east")
    qx, qy, qz, qw = to_site.as_quat(canonical=True)
    return TableProjection(camera, (east_m, north_m, up_m), (qw, qx, qy, qz))
