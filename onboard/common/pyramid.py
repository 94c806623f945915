"""The frame at every scale, and the mask of the lander's hardware.

Pixel (x, y) of level n is the mean of a 2**n square centred on ((x + 0.5) * 2**n - 0.5, likewise y).
"""

from typing import NamedTuple

import numpy as np

from onboard.compiled import inlined, slicer

CELL_PX = 16  # side of a cell of the mask, and of the ground that a stage left unexamined
_SMALLEST_LEVEL_PX = 8


class Hardware(NamedTuple):
    """The mask, for scattered look-ups: the cells stay in cache, and answer most of them."""

    pixels: np.ndarray
    cells: np.ndarray  # 1 where any pixel of a cell is masked


class Pyramid(NamedTuple):
    """The frame, for kernels that sample it."""

    pixels: np.ndarray  # all levels, flat
    layout: np.ndarray
    masked_cells: np.ndarray


@inlined
def is_hardware(hardware: Hardware, x: int, y: int) -> bool:
    return hardware.cells[y // CELL_PX, x // CELL_PX] != 0 and hardware.pixels[y, x] != 0


def pyramid_layout(width: int, height: int) -> np.ndarray:
    """Offset, height and width of each level in one flat buffer."""
    levels, offset = [], 0
    while min(width, height) >= _SMALLEST_LEVEL_PX:
        levels.append((offset, height, width))
        offset, width, height = offset + width * height, width // 2, height // 2
    return np.array(levels, np.int64)


def pyramid_size(layout: np.ndarray) -> int:
    return int((layout[:, 1] * layout[:, 2]).sum())


@slicer
def level_row(pyramid: np.ndarray, layout: np.ndarray, level: int, y: int) -> np.ndarray:
    start = layout[level, 0] + y * layout[level, 2]
    return pyramid[start : start + layout[level, 2]]


def split_levels(pyramid: np.ndarray, layout: np.ndarray) -> list[np.ndarray]:
    """Each level as a picture, outside kernels."""
    return [pyramid[at : at + height * width].reshape(height, width) for at, height, width in layout]
