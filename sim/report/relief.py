"""The terrain map as two pictures, north up: shaded heights, and their sigma."""

from typing import NamedTuple

import cv2
import numpy as np

from onboard.report.terrain import Terrain

_UNKNOWN = (14, 17, 22)
_SHADING_GAIN = 2.0  # brightness for each unit of slope, under a light from the north-west
_LARGEST_SIGMA_CELLS = 0.25  # The scale is fixed, so that frames can be compared.
_LEAST_SPAN_M = 0.1


class Relief(NamedTuple):
    heights: np.ndarray  # RGB, a pixel a cell
    sigma: np.ndarray
    heights_caption: str
    sigma_caption: str


def draw_relief(terrain: Terrain | None) -> Relief | None:
    """None if no height is known."""
    if terrain is None or not np.isfinite(heights_m := terrain.heights_m).any() or min(heights_m.shape) < 2:
        return None
    low_m, high_m = np.nanpercentile(heights_m, (1, 99))
    high_m, top_m = max(high_m, low_m + _LEAST_SPAN_M), _LARGEST_SIGMA_CELLS * terrain.cell_m
    southward, eastward = np.nan_to_num(np.gradient(heights_m, terrain.cell_m))
    light = np.clip(0.8 + _SHADING_GAIN * (southward + eastward) / np.sqrt(2), 0.25, 1.25)
    heights = _coloured((heights_m - low_m) / (high_m - low_m), cv2.COLORMAP_CIVIDIS, light[..., None])
    sigma = _coloured(terrain.sigma_m / top_m, cv2.COLORMAP_PLASMA)
    span = f"{low_m:z.1f} m (blue) to {high_m:z.1f} m (yellow)"
    if not terrain.is_measured:
        return Relief(heights, sigma, f"Shading only: {span}", "Sigma: unbounded until parallax measures it")
    return Relief(heights, sigma, f"Heights: {span}", f"Sigma: 0 (blue) to {top_m:.2f} m (yellow)")


def _coloured(shares: np.ndarray, colour_map: int, light: np.ndarray | float = 1.0) -> np.ndarray:
    levels = np.rint(255 * np.nan_to_num(shares.clip(0, 1))).astype(np.uint8)
    picture = (cv2.applyColorMap(levels, colour_map)[..., ::-1] * light).clip(0, 255).astype(np.uint8)
    picture[np.isnan(shares)] = _UNKNOWN
    return picture
