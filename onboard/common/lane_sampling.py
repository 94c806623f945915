"""Reading one level of the image pyramid at a point for each lane."""

from typing import NamedTuple

import numpy as np

from onboard.common.lanes import Lanes, floats, gather_squares, integers, maximum, minimum
from onboard.compiled import inlined

_SHORT_OF_EDGE_PX = 1e-3  # more than float32's step at 4096


class Level(NamedTuple):
    start: int  # in the pyramid
    height: int
    width: int
    scale: float  # its pixels for each of the frame's


@inlined
def level_at(layout: np.ndarray, number: int) -> Level:
    return Level(layout[number, 0], layout[number, 1], layout[number, 2], 1 / (1 << number))


@inlined
def to_level(level: Level, along_px: Lanes) -> Lanes:
    """From an x or a y in the frame's pixels."""
    return along_px * level.scale + (level.scale - 1) / 2


@inlined
def are_inside(level: Level, x: Lanes, y: Lanes) -> Lanes:
    return (x >= 0) & (x < level.width - 1) & (y >= 0) & (y < level.height - 1)


@inlined
def sample(pyramid: np.ndarray, level: Level, x: Lanes, y: Lanes) -> Lanes:
    """Bilinear. A point outside the level, or NaN, is read at its edge."""
    x = minimum(maximum(x, 0), level.width - 1 - _SHORT_OF_EDGE_PX)
    y = minimum(maximum(y, 0), level.height - 1 - _SHORT_OF_EDGE_PX)
    column, row = integers(x), integers(y)
    square, right = gather_squares(pyramid, level.start, row * level.width + column, level.width), x - floats(column)
    upper, lower = _between(square, right), _between(square >> 16, right)
    return upper + (lower - upper) * (y - floats(row))


@inlined
def _between(pairs: Lanes, right: Lanes) -> Lanes:
    left_dn = floats(pairs & 255)
    return left_dn + (floats(pairs >> 8 & 255) - left_dn) * right
