"""Smoothing and filling of weighted heights, with their variance: a Kalman smoother on a pyramid.

A cell of each level is expected to differ from the next coarser level's surface by a deviation of its own. Where the
data are better than that they stand; where they are worse, or absent, the coarser surface shows through.

A pyramid is one array: level 0 fills its upper two thirds, and the coarser levels lie side by side below.
"""

import numpy as np

from onboard.common.lanes import Lanes, store, where
from onboard.common.wide import WIDE, evens, floats, load, odds, steps, store_first, zipped_first, zipped_last
from onboard.common.window import Window
from onboard.compiled import f32, inlined, kernel

TOP_LEVEL = 4
BLOCK_CELLS = 1 << TOP_LEVEL  # A window's edges lie on multiples of this.
LINE_SLACK = 4 * WIDE

_TOP_VARIANCE = 100.0  # in cells squared; next to no prior


def pyramid_shape(side: int) -> tuple[int, int]:
    return side * 3 // 2, side


@inlined
def on_level(window: Window, level: int) -> Window:
    return window[0] >> level, window[1] >> level, window[2] >> level, window[3] >> level


@inlined
def start_of(side: int, level: int, row: int, window: Window) -> int:
    """The index in a pyramid at which a level's row enters a window of level 0. A row beyond it repeats the nearest."""
    row = min(max(row, window[0] >> level), (window[1] >> level) - 1)
    corner = side * side + side - (2 * side >> level) if level else 0
    return corner + row * side + (window[2] >> level)


@kernel
def smooth(
    values: np.ndarray, weights: np.ndarray, level: int, window: Window, roughness: float, lines: np.ndarray
) -> None:
    """Turn a level's values and weights into heights and variances. The prior's mean is zero.

    `roughness` is the deviation of a cell from the coarser surface, over its width. `lines` is room for three rows,
    each with LINE_SLACK cells to spare.
    """
    for fine in range(level, TOP_LEVEL):
        _gather(values, weights, fine, window, f32((roughness * (1 << fine)) ** 2), lines)
    top, bottom, left, right = on_level(window, TOP_LEVEL)
    for row in range(top, bottom):
        start = start_of(values.shape[1], TOP_LEVEL, row, window)
        for cell in range(0, right - left, WIDE):
            value, weight = load(values, start + cell), load(weights, start + cell)
            variance = 1 / (weight + 1 / _TOP_VARIANCE)
            store_first(values, start + cell, value * weight * variance, right - left - cell)
            store_first(weights, start + cell, variance, right - left - cell)
    for fine in range(TOP_LEVEL - 1, level - 1, -1):
        _refine(values, weights, fine, window, f32((roughness * (1 << fine)) ** 2), lines)


@kernel
def _gather(
    values: np.ndarray, weights: np.ndarray, fine: int, window: Window, variance: float, lines: np.ndarray
) -> None:
    """What four by four cells say of the coarser one in their middle."""
    (top, bottom, left, right), side = on_level(window, fine), values.shape[1]
    count, sums, shares = right - left, lines[0], lines[1]
    sums[0] = shares[0] = 0.0
    for row in range(top // 2, bottom // 2):
        for cell in range(0, count + 1, WIDE):
            summed = shared = floats(0)
            for near in range(max(2 * row - 1, top), min(2 * row + 3, bottom)):
                at = start_of(side, fine, near, window) + cell
                weight = load(weights, at)
                share = (0.75 if near // 2 == row else 0.25) * weight / (1 + weight * variance)
                summed, shared = summed + share * load(values, at), shared + share
            store(sums, cell + 1, where(steps() < count - cell, summed, 0))
            store(shares, cell + 1, where(steps() < count - cell, shared, 0))
        start = start_of(side, fine + 1, row, window)
        for cell in range(0, count // 2, WIDE):
            weight = _tent(shares, 2 * cell)
            store_first(weights, start + cell, weight, count // 2 - cell)
            store_first(values, start + cell, _tent(sums, 2 * cell) / (weight + 1e-20), count // 2 - cell)


@inlined
def _tent(line: np.ndarray, at: int) -> Lanes:
    a, b, c, d = load(line, at), load(line, at + WIDE), load(line, at + 2), load(line, at + 2 + WIDE)
    return 0.25 * (evens(a, b) + odds(c, d)) + 0.75 * (odds(a, b) + evens(c, d))


@kernel
def _refine(
    values: np.ndarray, weights: np.ndarray, fine: int, window: Window, variance: float, lines: np.ndarray
) -> None:
    top, bottom, left, right = on_level(window, fine)
    coarse, coarse_variance = lines[0], lines[1]
    for row in range(top, bottom):
        _enlarge_row(values, fine, row, window, lines[2], coarse)
        _enlarge_row(weights, fine, row, window, lines[2], coarse_variance)
        start = start_of(values.shape[1], fine, row, window)
        for cell in range(0, right - left, WIDE):
            value, kept = load(values, start + cell), 1 / (1 + load(weights, start + cell) * variance)
            count = right - left - cell
            store_first(values, start + cell, value + kept * (load(coarse, cell) - value), count)
            store_first(weights, start + cell, kept * (variance + kept * load(coarse_variance, cell)), count)


@kernel
def enlarge(pyramid: np.ndarray, fine: int, window: Window, lines: np.ndarray) -> None:
    """Interpolate a level from the next coarser one."""
    top, bottom, left, right = on_level(window, fine)
    for row in range(top, bottom):
        _enlarge_row(pyramid, fine, row, window, lines[1], lines[0])
        start = start_of(pyramid.shape[1], fine, row, window)
        for cell in range(0, right - left, WIDE):
            store_first(pyramid, start + cell, load(lines, cell), right - left - cell)


@kernel
def _enlarge_row(pyramid: np.ndarray, fine: int, row: int, window: Window, spare: np.ndarray, out: np.ndarray) -> None:
    side, count = pyramid.shape[1], (window[3] - window[2]) >> (fine + 1)
    near = start_of(side, fine + 1, row >> 1, window)
    far = start_of(side, fine + 1, (row >> 1) + (1 if row & 1 else -1), window)
    for cell in range(0, count, WIDE):
        store(spare, cell + 1, 0.75 * load(pyramid, near + cell) + 0.25 * load(pyramid, far + cell))
    spare[0], spare[count + 1] = spare[1], spare[count]
    for cell in range(0, count, WIDE):
        here = 0.75 * load(spare, cell + 1)
        west, east = here + 0.25 * load(spare, cell), here + 0.25 * load(spare, cell + 2)
        store(out, 2 * cell, zipped_first(west, east))
        store(out, 2 * cell + WIDE, zipped_last(west, east))
