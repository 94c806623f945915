"""Patches around the smallest shadows, spread evenly over the frame. On rubble these tell the Sun, and little else."""

import math

import numpy as np

from onboard.common.grid import level_grid
from onboard.compiled import i64, inlined, kernel
from onboard.craters import tunables
from onboard.craters.outputs import Levels

_BLOCK_PX = 8  # Each block gives its darkest pixel.
_MARGIN_PX = 4
_RING = np.array(
    [
        (round(r * math.cos(hour * math.pi / 6)), round(r * math.sin(hour * math.pi / 6)))
        for r in (2.2, 3.8)
        for hour in range(12)
    ]
)


@inlined
def _darkest(pixels: np.ndarray, left: int, top: int) -> tuple[int, int]:
    best = 256 * _BLOCK_PX**2
    for k in range(_BLOCK_PX**2):
        best = min(best, i64(pixels[top + k // _BLOCK_PX, left + k % _BLOCK_PX]) * _BLOCK_PX**2 + k)
    return left + best % _BLOCK_PX, top + best // _BLOCK_PX % _BLOCK_PX


@kernel
def propose_specks(levels: Levels, patches: np.ndarray) -> int:
    """Write a patch between each block's shadow and its brightest neighbour. Returns how many."""
    pixels = level_grid(levels.pyramid, levels.layout, 0)
    height, width = pixels.shape[0] - 2 * _MARGIN_PX, pixels.shape[1] - 2 * _MARGIN_PX
    pitch, count = max(math.ceil(math.sqrt(height * width / len(patches))), _BLOCK_PX), 0
    for row in range(height // pitch):
        for column in range(width // pitch):
            x, y = _darkest(pixels, _MARGIN_PX + column * pitch, _MARGIN_PX + row * pitch)
            highlight, dx, dy = 0, 0, 0
            for offset in _RING:
                if pixels[y + offset[1], x + offset[0]] > highlight:
                    highlight, dx, dy = i64(pixels[y + offset[1], x + offset[0]]), offset[0], offset[1]
            if highlight - i64(pixels[y, x]) > tunables.LEAST_SPECK_DN:
                p, size = patches[count], 1.5 / math.hypot(dx, dy) + 0.6
                p["x"], p["y"] = x + dx / 2, y + dy / 2
                p["ax"], p["ay"], p["bx"], p["by"] = -dx * size, -dy * size, dy * size, -dx * size
                count += 1
    return count
