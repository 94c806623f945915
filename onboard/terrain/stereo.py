"""Heights from one pair of frames: Lucas-Kanade along the epipolar lines, coarse to fine, in the grid's own cells.

Both frames are laid on the heights found so far. If the ground is higher by h, the two pictures lie apart by
h (t1 - t2), where t is the tangent of each camera's view from the vertical. Lengths here are in cells.
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.lane_sampling import are_inside, level_at, sample, to_level
from onboard.common.lanes import Lanes, bits, gather, integers, largest, maximum, minimum, sqrt, store, where
from onboard.common.pose import Pose, plane_up
from onboard.common.pyramid import CELL_PX, Pyramid
from onboard.common.sampling import level_for
from onboard.common.wide import WIDE, evens, floats, load, odds, steps, store_first
from onboard.common.window import Window
from onboard.compiled import i64, inlined, kernel
from onboard.geometry import View
from onboard.terrain import tunables
from onboard.terrain.multigrid import enlarge, on_level, smooth, start_of
from onboard.terrain.outputs import plane_ups
from onboard.terrain.projection import pixels_of

SAMPLES = 4  # steps along a cell's side
_PASSES = (3, 3, 2, 1)  # the levels of the grid, before the last pass on level 0
_GAIN_LEVEL = 5  # of the image; its pixels give the ratio of the two frames' brightness
_FAR_PX = 1e5  # stands for a corner that has no pixel

# Lines of the work array, each with a place for every cell of a row. Rows of corners take turns in two sets of lines:
_X, _Y, _ABOVE, _IS_SHOWN, _CORNER_LINES = 0, 2, 4, 5, 6  # x and y have a line for each frame
_BRIGHTNESS = 2 * _CORNER_LINES  # one for each frame
_SAMPLED = _BRIGHTNESS + 2  # see `_sampled_line`
WORK_LINES = _SAMPLED + 2 * (SAMPLES + 1) * SAMPLES
_KEY, _NOW = range(2)


class Pair(NamedTuple):
    lens: View
    key_pose: Pose
    pose: Pose
    key_pixels: np.ndarray
    frame: Pyramid


class StereoMemory(NamedTuple):
    guess: np.ndarray  # heights above the mean plane, on level 1, with a row to spare
    work: np.ndarray  # WORK_LINES for each half of the rows


@kernel
def guess_heights(
    own: StereoMemory, pair: Pair, window: Window, heights: np.ndarray, weights: np.ndarray, lines: np.ndarray
) -> None:
    """The coarse passes. They start from level 0 of the heights' pyramid, and write only the two pyramids' others."""
    (top, bottom, left, right), side = on_level(window, 1), heights.shape[1]
    for row in range(top, bottom):
        for column in range(left, right, WIDE):
            at = 2 * row * side + 2 * column
            west = load(heights, at) + load(heights, at + side) - 2 * plane_ups(pair.pose, 2 * row + 0.5, 2.0 * column)
            east = load(heights, at + WIDE) + load(heights, at + side + WIDE)
            east -= 2 * plane_ups(pair.pose, 2 * row + 0.5, 2.0 * column + WIDE)
            store_first(
                own.guess, row * side // 2 + column, (evens(west, east) + odds(west, east)) * 0.25, right - column
            )
    for level in _PASSES:
        measure_rows(own.guess, own.work[0], pair, window, window, level, heights, weights)
        smooth(heights, weights, level, window, tunables.GUESS_ROUGHNESS, lines)
        for fine in range(level - 1, 0, -1):
            enlarge(heights, fine, window, lines)
        for row in range(top, bottom):
            at, changes = row * side // 2 + left, start_of(side, i64(1), row, window)
            for cell in range(0, right - left, WIDE):
                changed = load(own.guess, at + cell) + load(heights, changes + cell)
                store_first(own.guess, at + cell, changed, right - left - cell)


@kernel
def measure_rows(
    guess: np.ndarray,
    work: np.ndarray,
    pair: Pair,
    window: Window,
    part: Window,
    level: int,
    heights: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Fill a level of two pyramids, in the rows of `part`, with a measurement of each cell and its inverse variance.

    Level 0 gets heights above the mean plane; the others get corrections to the guess.
    """
    top, bottom, left, right = on_level(part, level)
    for edge in range(top, bottom + 1):
        _place_corners(guess, work, pair, window, level, edge)
        _sample_row(work, pair, edge, edge == top, right - left)
        if edge > top:
            _compare_row(work, pair, window, level, edge - 1, heights, weights)


@inlined
def _corner_line(work: np.ndarray, edge: int, line: int) -> int:
    """Where a line starts. Edge n is the southern one of row n."""
    return ((edge & 1) * _CORNER_LINES + line) * work.shape[1]


@inlined
def _sampled_line(work: np.ndarray, frame: int, row: int, down: int) -> int:
    """Where the first of SAMPLES lines starts, one for each step across a cell. Cells share the samples on their edges,
    so a row's last lines are the next row's first.
    """
    ring = (SAMPLES * (row + 1) + down) % (SAMPLES + 1)
    return (_SAMPLED + (frame * (SAMPLES + 1) + ring) * SAMPLES) * work.shape[1]


@kernel
def _place_corners(guess: np.ndarray, work: np.ndarray, pair: Pair, window: Window, level: int, edge: int) -> None:
    """The heights of the corners along an edge, and their pixels in both frames."""
    (top, bottom, left, right), size, lens = on_level(window, 1), 1 << level, pair.lens
    y, corners = edge * size, ((window[3] - window[2]) >> level) + 1
    south, north = min(max((y - 1) >> 1, top), bottom - 1) * guess.shape[1], min(y >> 1, bottom - 1) * guess.shape[1]
    for corner in range(0, corners, WIDE):
        x = (steps() + corner) * size + window[2]
        west, east = minimum(maximum(integers(x) - 1 >> 1, left), right - 1), minimum(integers(x) >> 1, right - 1)
        above = gather(guess, south, west) + gather(guess, south, east)
        above = (above + gather(guess, north, west) + gather(guess, north, east)) * 0.25
        store(work, _corner_line(work, edge, _ABOVE) + corner, above)
        up = x * pair.pose["gradient"].real + plane_up(pair.pose, complex(-0.5, y - 0.5)) + above
        for frame in range(2):
            xs, ys = _corner_line(work, edge, _X + frame) + corner, _corner_line(work, edge, _Y + frame) + corner
            pose = pair.pose if frame == _NOW else pair.key_pose
            x_px, y_px = pixels_of(lens, pose, x - 0.5, y - 0.5, up, work, xs, ys)
            store(work, xs, minimum(maximum(x_px, -_FAR_PX), _FAR_PX))
            store(work, ys, minimum(maximum(y_px, -_FAR_PX), _FAR_PX))


@kernel
def _sample_row(work: np.ndarray, pair: Pair, edge: int, is_first: bool, cells: int) -> None:
    """Sample both frames over the row of cells south of an edge, or if it `is_first`, along the edge alone."""
    layout, whole = pair.frame.layout, level_at(pair.frame.layout, 0)
    for cell in range(0, cells + 1, WIDE):
        is_shown = steps() <= cells - cell
        for frame in range(2):
            x, y = _corner_line(work, edge, _X + frame) + cell, _corner_line(work, edge, _Y + frame) + cell
            is_shown &= are_inside(whole, load(work, x), load(work, y))
        for frame in range(2 if bits(is_shown) else 0):
            pixels = pair.frame.pixels if frame == _NOW else pair.key_pixels
            is_shown &= _sample_cells(work, pixels, layout, pair.frame.masked_cells, frame, edge, is_first, cell)
        store(work, _corner_line(work, edge, _IS_SHOWN) + cell, where(is_shown, floats(1), 0))


@inlined
def _sample_cells(
    work: np.ndarray,
    pixels: np.ndarray,
    layout: np.ndarray,
    masked_cells: np.ndarray,
    frame: int,
    edge: int,
    is_first: bool,
    cell: int,
) -> Lanes:
    """Sample WIDE cells but for their eastern and southern edges. Return which north-western corners show ground."""
    south = edge if is_first else edge - 1
    xs = _corners_of(work, _corner_line(work, south, _X + frame) + cell, _corner_line(work, edge, _X + frame) + cell)
    ys = _corners_of(work, _corner_line(work, south, _Y + frame) + cell, _corner_line(work, edge, _Y + frame) + cell)
    (x_sw, x_se, x_nw, x_ne), (y_sw, y_se, y_nw, y_ne) = xs, ys
    is_inside = are_inside(level_at(layout, 0), x_nw, y_nw)
    sides = maximum(_squared(x_ne - x_nw, y_ne - y_nw), _squared(x_nw - x_sw, y_nw - y_sw))
    number = level_for(layout, math.sqrt(largest(where(is_inside & (sides < (_FAR_PX / 2) ** 2), sides, 0))) / SAMPLES)
    level, broad = level_at(layout, number), level_at(layout, min(max(_GAIN_LEVEL, number + 3), len(layout) - 1))
    for down in range(SAMPLES if is_first else 1, SAMPLES + 1):
        north, at = down / SAMPLES, _sampled_line(work, frame, edge - 1, down) + cell
        x, y = to_level(level, x_sw * (1 - north) + x_nw * north), to_level(level, y_sw * (1 - north) + y_nw * north)
        dx = (to_level(level, x_se * (1 - north) + x_ne * north) - x) * (1 / SAMPLES)
        dy = (to_level(level, y_se * (1 - north) + y_ne * north) - y) * (1 / SAMPLES)
        for across in range(SAMPLES):
            store(work, at + across * work.shape[1], sample(pixels, level, x + dx * across, y + dy * across))
    x, y = to_level(broad, (x_sw + x_se + x_nw + x_ne) * 0.25), to_level(broad, (y_sw + y_se + y_nw + y_ne) * 0.25)
    store(work, (_BRIGHTNESS + frame) * work.shape[1] + cell, sample(pixels, broad, x, y) + 1)
    column, row = integers(where(is_inside, x_nw, 0) / CELL_PX), integers(where(is_inside, y_nw, 0) / CELL_PX)
    is_hardware = gather(masked_cells, 0, row * masked_cells.shape[1] + column)
    return are_inside(level, to_level(level, x_nw), to_level(level, y_nw)) & (is_hardware == 0)


@inlined
def _corners_of(work: np.ndarray, south: int, north: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    return load(work, south), load(work, south + 1), load(work, north), load(work, north + 1)


@inlined
def _squared(x: Lanes, y: Lanes) -> Lanes:
    return x * x + y * y


@kernel
def _compare_row(
    work: np.ndarray, pair: Pair, window: Window, level: int, row: int, heights: np.ndarray, weights: np.ndarray
) -> None:
    (_, _, left, right), size, pitch = on_level(window, level), 1 << level, work.shape[1]
    at, y, pose = start_of(heights.shape[1], level, row, window), (row + 0.5) * size - 0.5, pair.pose
    for cell in range(0, right - left, WIDE):
        a, b, c, d = _around(work, row, _IS_SHOWN, cell)
        is_shown, height, weight = (a + b + c + d == 4) & (steps() < right - left - cell), floats(0), floats(0)
        if bits(is_shown):
            a, b, c, d = _around(work, row, _ABOVE, cell)
            above, x = (a + b + c + d) * 0.25, (steps() + (left + cell + 0.5)) * size - 0.5
            up = x * pose["gradient"].real + plane_up(pose, complex(0, y)) + above
            (key_x, key_y), (now_x, now_y) = _tangents(pair.key_pose, x, y, up), _tangents(pose, x, y, up)
            gain = load(work, (_BRIGHTNESS + _KEY) * pitch + cell) / load(work, (_BRIGHTNESS + _NOW) * pitch + cell)
            per_cell = SAMPLES / size
            height, weight = _compare(work, row, cell, gain, (key_x - now_x) * per_cell, (key_y - now_y) * per_cell)
            height, weight = where(is_shown, height if level else height + above, 0), where(is_shown, weight, 0)
        store_first(heights, at + cell, height, right - left - cell)
        store_first(weights, at + cell, weight, right - left - cell)


@inlined
def _around(work: np.ndarray, row: int, line: int, cell: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    return _corners_of(work, _corner_line(work, row, line) + cell, _corner_line(work, row + 1, line) + cell)


@inlined
def _tangents(pose: Pose, x: Lanes, y: float, up: Lanes) -> tuple[Lanes, Lanes]:
    per_height = 1 / (pose["position"][2] - up)
    return (x - pose["position"][0]) * per_height, (y - pose["position"][1]) * per_height


@inlined
def _compare(work: np.ndarray, row: int, cell: int, gain: Lanes, east: Lanes, north: Lanes) -> tuple[Lanes, Lanes]:
    """The change of height that best lays two patches on each other, and its inverse variance. A unit of height moves
    them apart by `east` and `north` samples.

    Only the gradient that both frames show counts, so noise, and a sensor's fixed pattern in a shadow, have no weight.
    """
    along, across, pitch = (east + north) * 0.5, (east - north) * 0.5, work.shape[1]
    rates = errors = rates2 = errors2 = products = shared = floats(0)
    for y in range(SAMPLES):
        key, next_key = _sampled_line(work, _KEY, row, y) + cell, _sampled_line(work, _KEY, row, y + 1) + cell
        now, next_now = _sampled_line(work, _NOW, row, y) + cell, _sampled_line(work, _NOW, row, y + 1) + cell
        b, d, q, s = load(work, key), load(work, next_key), load(work, now), load(work, next_now)
        for x in range(1, SAMPLES + 1):
            a, c, p, r, on = b, d, q, s, x * pitch if x < SAMPLES else 1
            b, d = load(work, key + on), load(work, next_key + on)
            q, s = load(work, now + on), load(work, next_now + on)
            first, second = along * (d - a) + across * (b - c), gain * (along * (s - p) + across * (q - r))
            rate, error = 0.5 * (first + second), 0.25 * (gain * (p + q + r + s) - (a + b + c + d))
            rates, errors, shared = rates + rate, errors + error, shared + first * second
            rates2, errors2, products = rates2 + rate * rate, errors2 + error * error, products + rate * error
    # An offset between the patches is no evidence: shading changes with the view.
    per_sample = 1 / SAMPLES**2
    shared, rates2 = shared - rates * rates * per_sample, rates2 - rates * rates * per_sample
    products, errors2 = products - rates * errors * per_sample, errors2 - errors * errors * per_sample
    # Noise in the gradients would make every change too small, and so flatten hollows.
    change = products / maximum(shared, tunables.LEAST_COHERENCE * rates2)
    reach, has_gradient = tunables.FARTHEST_SAMPLES / sqrt(_squared(east, north)), (shared > 0) & (rates2 > 0)
    residual_dn2 = (errors2 - products * products / rates2) * per_sample
    weight = shared * shared / (rates2 * (tunables.LEAST_NOISE_DN2 + residual_dn2 * tunables.PER_RESIDUAL))
    return where(has_gradient, minimum(maximum(change, 0 - reach), reach), 0), where(has_gradient, weight, 0)
