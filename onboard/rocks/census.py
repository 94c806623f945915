"""Li and Wu's rock abundance k for one frame, from the share of its sunlit ground that lies under the rocks found."""

import math

import numpy as np

from onboard.common.abundance import abundance_from
from onboard.common.pyramid import Hardware, is_hardware
from onboard.compiled import inlined, kernel
from onboard.rocks import tunables
from onboard.rocks.greys import quantile_dn
from onboard.rocks.light import LightGrid, light_at

_SAMPLES = 6  # along a side of a cell


@inlined
def _open_px(pixels: np.ndarray, hardware: Hardware, top: int, left: int, side: int, shadow_dn: float) -> float:
    """About how many pixels of a cell are neither masked nor in shadow."""
    height, width = min(side, pixels.shape[0] - top), min(side, pixels.shape[1] - left)
    seen = 0
    for i in range(_SAMPLES):
        y = top + (2 * i + 1) * height // (2 * _SAMPLES)
        for j in range(_SAMPLES):
            x = left + (2 * j + 1) * width // (2 * _SAMPLES)
            seen += not is_hardware(hardware, x, y) and pixels[y, x] > shadow_dn
    return seen * height * width / _SAMPLES**2


@kernel
def frame_abundance(
    rocks: np.ndarray, pixels: np.ndarray, hardware: Hardware, histogram: np.ndarray, light: LightGrid
) -> float:
    """NaN where the frame shows too little ground, or shows it too coarsely, to tell."""
    finest_m = math.inf
    for cell in light.cells.flat:
        finest_m = min(finest_m, cell["pixel_m"]) if cell["pixel_m"] > 0 else finest_m
    shadow_dn = tunables.SHADOW_PER_MEDIAN * quantile_dn(histogram, 0.5)
    ground_m2, coarsest_m = 0.0, 0.0
    for row in range(light.cells.shape[0]):
        for column in range(light.cells.shape[1]):
            cell, side = light.cells[row, column], 1 << light.shift
            if cell["pixel_m"] <= tunables.COARSEST_PER_FINEST * finest_m:
                ground_m2 += cell["pixel_m2"] * _open_px(pixels, hardware, row * side, column * side, side, shadow_dn)
                coarsest_m = max(coarsest_m, cell["pixel_m"])
    smallest_m = tunables.COMPLETE_PX * coarsest_m
    one_rock_m2 = math.pi / 4 * smallest_m**2
    if not (ground_m2 > 0 and abundance_from(one_rock_m2 / ground_m2, smallest_m) <= tunables.MOST_PER_ROCK):
        return math.nan

    covered_m2 = 0.0
    for rock in rocks:
        pixel_m = light_at(light, rock["x_px"], rock["y_px"])["pixel_m"]
        if pixel_m <= coarsest_m and rock["diameter_px"] * pixel_m >= smallest_m:
            covered_m2 += math.pi / 4 * rock["diameter_px"] * rock["minor_px"] * pixel_m**2
    # Seeing none shows only that there are few: count half a rock.
    return abundance_from(max(covered_m2, one_rock_m2 / 2) / ground_m2, smallest_m)
