"""A lamp's direction, from the shadow of an upright rod."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from calibration.capture import PoorData
from hil.calibration_targets import Gnomon
from hil.rig.projection import TableProjection

_LOWEST_DEG = 3.0
_DIMMEST_DN, _SATURATED_DN = 12, 250  # Sand outside these levels cannot show how deep a shadow is.
_LEAST_DEPTH = 0.3  # the share of the light that a shadow must take away
_LEAST_SHADED = 0.85  # of the way from the foot to the tip
_SHORTEST_PX = 12
_NARROWEST_PX = 2.0
_WORST_RESIDUAL_DEG = 3.0
_STEPS_A_PX = 2
_MOST_STEPS = 4000


@dataclass(frozen=True)
class Shadow:
    azimuth_deg: float  # to the lamp, from the rod
    elevation_deg: float
    length_m: float
    residual_deg: float  # between the shadow's own line and the line from the rod's foot to the tip
    ambient_dn: float  # what is left where it is deepest


def measure_shadow(bare: np.ndarray, with_rod: np.ndarray, rod: Gnomon, projection: TableProjection) -> Shadow:
    """The two pictures are divided, so that the sand's own shading drops out."""
    ground = _Ground(bare, with_rod, rod, projection)
    heading_rad = ground.darkest_heading_rad()
    for _ in range(2):  # The second pass looks along the line that the first one found.
        length_m = _tip_m(ground, heading_rad)
        offset_m, slope = _centre_line(ground, heading_rad, length_m)
        line_rad = heading_rad + math.atan(slope)
        heading_rad += math.atan2(offset_m + slope * length_m, length_m)
    residual_deg = abs(math.degrees(line_rad - heading_rad))
    if residual_deg > _WORST_RESIDUAL_DEG:
        raise PoorData(f"the shadow points {residual_deg:.1f}° past the rod's foot; check its place, and the pose")
    reach_m = length_m - rod.diameter_m / 2  # The tip is the shadow of the far edge of the rod's top.
    azimuth_deg, elevation_deg = (math.degrees(line_rad) + 180) % 360, math.degrees(math.atan2(rod.height_m, reach_m))
    depth = np.nanpercentile(ground.loss(heading_rad, ground.along_m[None, ground.along_m < length_m], 0.0), 75)
    return Shadow(azimuth_deg, elevation_deg, reach_m, residual_deg, max(float(1 - depth), 0) * ground.sand_dn)


def from_the_middle(shadow: Shadow, rod: Gnomon, distance_m: float) -> tuple[float, float]:
    """Azimuth and elevation from the middle of the table, of a lamp that is `distance_m` from there."""
    azimuth, elevation = math.radians(shadow.azimuth_deg), math.radians(shadow.elevation_deg)
    ray = np.array([math.sin(azimuth), math.cos(azimuth), math.tan(elevation)]) * math.cos(elevation)
    top = np.array([rod.east_m, rod.north_m, rod.height_m])
    along_m = -top @ ray + math.sqrt(max((top @ ray) ** 2 - top @ top + distance_m**2, 0))
    east_m, north_m, up_m = top + max(along_m, 0) * ray
    return math.degrees(math.atan2(east_m, north_m)) % 360, math.degrees(math.atan2(up_m, math.hypot(east_m, north_m)))


class _Ground:
    """The share of its light that the sand has lost, around the rod's foot. NaN where that cannot be told."""

    def __init__(self, bare: np.ndarray, with_rod: np.ndarray, rod: Gnomon, projection: TableProjection) -> None:
        self.rod, self._projection = rod, projection
        ends_px = projection.to_pixels(np.array([(rod.east_m, rod.north_m, up_m) for up_m in (0, rod.height_m)]))
        if not ((ends_px >= 0) & (ends_px < bare.shape[::-1])).all():
            raise PoorData("the rod's place is out of the camera's view")
        self.pixel_m = math.dist(projection.position_m, (rod.east_m, rod.north_m, 0)) / projection.camera.fx_px
        if rod.diameter_m < _NARROWEST_PX * self.pixel_m:
            raise PoorData(
                f"the rod is too thin to see; use one of {_NARROWEST_PX * self.pixel_m * 1e3:.0f} mm or more"
            )
        is_blind = ((bare < _DIMMEST_DN) | (bare > _SATURATED_DN)).astype(np.uint8)
        foot, top = np.rint(ends_px).astype(int).tolist()
        cv2.line(is_blind, foot, top, 1, round(rod.diameter_m / self.pixel_m) + 3)  # the rod itself
        (x, y), near = foot, _SHORTEST_PX
        self.sand_dn = float(np.nanmedian(bare[max(y - near, 0) : y + near, max(x - near, 0) : x + near]))
        self._loss = np.where(is_blind, np.nan, 1 - with_rod / np.maximum(bare, 1)).astype(np.float32)
        self.step_m = self.pixel_m / _STEPS_A_PX
        longest_m = rod.height_m / math.tan(math.radians(_LOWEST_DEG))
        self.along_m = np.arange(0, longest_m, self.step_m)[:_MOST_STEPS]

    def loss(self, heading_rad: float | np.ndarray, along_m: np.ndarray, across_m: float | np.ndarray) -> np.ndarray:
        """`across_m` is to the right. The arguments broadcast to two dimensions."""
        sin, cos = np.sin(heading_rad), np.cos(heading_rad)
        east_m = self.rod.east_m + along_m * sin + across_m * cos
        north_m = self.rod.north_m + along_m * cos - across_m * sin
        pixels = self._projection.to_pixels(np.dstack([east_m, north_m, np.zeros_like(east_m)]))
        x, y = np.nan_to_num(pixels, nan=-9).clip(-9, 30000).astype(np.float32).transpose(2, 0, 1)
        return cv2.remap(self._loss, x, y, cv2.INTER_LINEAR, borderValue=math.nan)

    def darkest_heading_rad(self) -> float:
        headings_rad = np.radians(np.arange(0, 360, 0.5))
        loss = self.loss(headings_rad[:, None], self.along_m[::_STEPS_A_PX], 0.0)
        return float(headings_rad[np.where(loss > _LEAST_DEPTH / 2, loss, 0).sum(axis=1).argmax()])


def _tip_m(ground: _Ground, heading_rad: float) -> float:
    """Where the shadow has faded to half its depth, which is where the middle of the lamp comes into sight."""
    loss = ground.loss(heading_rad, ground.along_m[None], 0.0)[0]
    # The run of steps from the foot in which shadow most outweighs light.
    end = int(np.nancumsum(loss - _LEAST_DEPTH).argmax())
    shaded = loss[: end + 1][loss[: end + 1] > _LEAST_DEPTH]
    if len(shaded) < max(_SHORTEST_PX * _STEPS_A_PX, _LEAST_SHADED * np.isfinite(loss[: end + 1]).sum()):
        raise PoorData("no clear shadow starts at the rod; is it in its place, the lamp lit and the room dark?")
    half = np.median(shaded[len(shaded) * 2 // 3 :]) / 2
    end = int(np.nancumsum(loss - half).argmax())
    beyond = loss[end + 1 : end + 1 + 3 * _STEPS_A_PX]
    if not len(beyond) or np.isnan(beyond).any():
        raise PoorData(
            "the shadow's tip is out of view, or on dark or saturated sand; move the rod or use a shorter one"
        )
    return float(ground.along_m[end] + ground.step_m * (loss[end] - half) / (loss[end] - beyond[0]))


def _centre_line(ground: _Ground, heading_rad: float, length_m: float) -> tuple[float, float]:
    """Offset at the foot and slope of the line through the middle of the shadow, to the right of the heading."""
    half_width_m = ground.rod.diameter_m + 4 * ground.pixel_m
    along_m = ground.along_m[ground.along_m < length_m - ground.rod.diameter_m]
    across_m = np.linspace(-half_width_m, half_width_m, 41)
    if len(along_m) >= _SHORTEST_PX:
        weights = np.maximum(ground.loss(heading_rad, along_m[:, None], across_m) - _LEAST_DEPTH / 2, 0)
        is_whole = weights.sum(axis=1) > 0  # A NaN fails this too.
        if is_whole.sum() >= _SHORTEST_PX:
            middles_m = weights[is_whole] @ across_m / weights[is_whole].sum(axis=1)
            slope, offset_m = np.polyfit(along_m[is_whole], middles_m, 1)
            return float(offset_m), float(slope)
    raise PoorData("too little of the shadow is in sight to give a direction; use a taller rod")
