"""Whether a tile differs from the last frame by more than noise, resampling and exposure explain.

The last frame is kept at half size. The present one is shifted at full size and only then halved, so that both alias
alike: shifting a halved frame would leave errors as large as a small rock. A *sample* is a pixel at half size.
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.lanes import (
    Lanes,
    absolute,
    floats,
    integers,
    largest,
    load,
    load_bytes,
    load_pairs,
    maximum,
    minimum,
    paired_products,
    shorts,
    store,
    total,
)
from onboard.common.machine import CACHE_LINE_BYTES, copy_bytes, prefetch
from onboard.common.plane import length, squared, times
from onboard.common.pyramid import Pyramid
from onboard.compiled import i64, inlined, kernel, u64
from onboard.image.outputs import TILE_PX
from onboard.memory import Memory
from onboard.odometry import tunables
from onboard.odometry.outputs import CHANGED

SIDE = TILE_PX // 2  # samples along a tile: a row of them fills the lanes of shorts
AREA = SIDE * SIDE
FINE = 16  # Shifts are in sixteenths of a pixel, and shifted samples in sixteenths of a count.
_MEAN_LEVEL = 3
_SATURATED_DN = 240  # A sample that is so bright in both frames does not follow the exposure.


class Expected(NamedTuple):
    """What holds for every tile of a frame."""

    strain: float  # the most that the shift changes in a pixel
    gain: float  # of exposure
    mean_dn: float
    sure_change: float  # as a share of a tile's mean
    resampling_error: float


class Changes(NamedTuple):
    last: np.ndarray  # level 1 of the last frame, flat
    after: np.ndarray  # the present frame's samples of a tile
    differences: np.ndarray


class _Before(NamedTuple):
    """A tile of the last frame."""

    samples: np.ndarray
    start: int
    width: int


def build_changes(last: np.ndarray, memory: Memory) -> Changes:
    return Changes(
        last,
        memory.take("odometry.tile_after", AREA, np.int16),
        memory.take("odometry.tile_differences", AREA, np.int16),
    )


@inlined
def keep_frame(changes: Changes, frame: Pyramid) -> None:
    copy_bytes(changes.last, 0, frame.pixels, frame.layout[1, 0], len(changes.last))


@inlined
def mean_brightness_dn(frame: Pyramid) -> float:
    start, count, total = frame.layout[_MEAN_LEVEL, 0], frame.layout[_MEAN_LEVEL, 1] * frame.layout[_MEAN_LEVEL, 2], 0
    for at in range(count):
        total += frame.pixels[u64(start + at)]
    return total / count


@kernel
def compare_tile(
    changes: Changes, frame: Pyramid, corner: complex, shift: complex, expected: Expected, due: np.ndarray
) -> complex:
    """Mark in `due` where the last frame's tile at `corner` has changed, and return its shift as measured."""
    layout, x, y = frame.layout, i64(math.floor(shift.real * FINE + 0.5)), i64(math.floor(shift.imag * FINE + 0.5))
    left, top = _inside(int(corner.real), x, layout[0, 2]), _inside(int(corner.imag), y, layout[0, 1])
    before = _Before(changes.last, top * layout[1, 2] + left, layout[1, 2])
    _prefetch_next_row(before, left)
    shift_and_halve(frame.pixels, layout[0, 2], 2 * FINE * left + x, 2 * FINE * top + y, changes.after)
    before_dn, after_dn = _means_dn(before, changes.after)
    kept_contrast = _subtract(before, changes, before_dn, after_dn)
    rounding, start = shift - times(complex(x, y), 1 / FINE), complex(2 * left, 2 * top)
    shift_px = length(shift)
    sigma_px = tunables.POSE_SIGMA_PX + tunables.PARALLAX_SIGMA * shift_px
    move = _measure_move(before, changes.differences, rounding, sigma_px)
    slack = expected.resampling_error + expected.strain * SIDE / 2
    deviation_dn, excess_dn = _discount(before, changes.differences, move, slack)

    level_dn = max(after_dn, tunables.DIMMEST_TILE * expected.mean_dn)
    limit_dn = min(tunables.CHANGE_DEVIATIONS * deviation_dn, expected.sure_change * level_dn)
    limit_dn = max(limit_dn, tunables.LEAST_CHANGE_DN)
    tile_limit_dn = (tunables.TILE_CHANGE + tunables.TILE_CHANGE_PER_PX * shift_px) * level_dn
    if abs(after_dn - expected.gain * before_dn) > tile_limit_dn or kept_contrast < tunables.KEPT_CONTRAST:
        limit_dn = -math.inf
    if excess_dn > limit_dn:
        _mark_changed(changes.differences, limit_dn, start + shift, due)
        return shift
    # The move is that of the tile's texture, which may lie off its centre.
    doubt_px2 = expected.strain**2 * (SIDE**2 + squared(start - corner))
    return shift + times(move - rounding, sigma_px**2 / (sigma_px**2 + doubt_px2))


@inlined
def _inside(start_px: int, shift: int, side_px: int) -> int:
    """A tile's first sample, moved inwards until both frames show the tile and the last one a sample around it."""
    whole_px = shift // FINE
    last = min(side_px // 2 - SIDE - 1, (side_px - whole_px - TILE_PX - 2) // 2)
    return min(max(start_px // 2, 1, (1 - whole_px) // 2), last)


@inlined
def _prefetch_next_row(before: _Before, left: int) -> None:
    """A tile's share of the next row of tiles. Rows of samples lie too far apart for the processor to foresee."""
    start = before.start - left + (SIDE + 2) * before.width + left * SIDE
    for offset in range(0, AREA, CACHE_LINE_BYTES):
        prefetch(before.samples, start + offset)


@inlined
def shift_and_halve(frame: np.ndarray, width: int, x: int, y: int, after: np.ndarray) -> None:
    """Fill `after` with the means of 2 x 2 pixels from (x, y) on, which is in sixteenths."""
    start = y // FINE * width + x // FINE
    third = _row_sums(frame, start, x % FINE)
    for row in range(SIDE):
        first, second = third, _row_sums(frame, start + (2 * row + 1) * width, x % FINE)
        third = _row_sums(frame, start + (2 * row + 2) * width, x % FINE)
        sums = _weigh(first, second, third, y % FINE)
        store(after, row * SIDE, sums + 8 >> 4 & 0xFFF)  # The sums need the sign's bit too.


@inlined
def _row_sums(frame: np.ndarray, start: int, part: int) -> Lanes:
    pairs = load_pairs(frame, start)
    return _weigh(pairs & 255, pairs >> 8 & 255, load_pairs(frame, start + 2) & 255, part) + 2 >> 2


@inlined
def _weigh(first: Lanes, second: Lanes, third: Lanes, part: int) -> Lanes:
    """In sixteenths, the sum over two pixels' width that begins `part` of the way through the first of three."""
    return (first + second) * FINE + (third - first) * part


@inlined
def _counts(sixteenths: Lanes) -> Lanes:
    return sixteenths + FINE // 2 >> 4


@inlined
def _sum(values: Lanes) -> int:
    return total(paired_products(values, 1))


@inlined
def _row(before: _Before, row: int, across: int) -> Lanes:
    return load_bytes(before.samples, before.start + row * before.width + across)


@inlined
def _means_dn(before: _Before, after: np.ndarray) -> tuple[float, float]:
    sums_before = sums_after = shorts(0)
    for row in range(SIDE):
        sums_before += _row(before, row, i64(0))
        sums_after += _counts(load(after, row * SIDE))
    return _sum(sums_before) / AREA, _sum(sums_after) / AREA


@inlined
def _subtract(before: _Before, changes: Changes, before_dn: float, after_dn: float) -> float:
    """Fill `differences`, at equal means. Return the share of its contrast that the tile has kept."""
    brightening = int(min(max(512 * (after_dn - before_dn) / (before_dn + 1), -127.0), 127.0))
    mean_before, mean_after = int(before_dn * FINE * (1 + brightening / 512)), int(after_dn * FINE)
    spread_before = spread_after = shorts(0)
    for row in range(SIDE):
        value, after = _row(before, row, i64(0)), load(changes.after, row * SIDE)
        expected = value * FINE + (value * brightening >> 5)
        unless_saturated = minimum(value * FINE, after) - _SATURATED_DN * FINE >> 15  # all ones, or none
        store(changes.differences, row * SIDE, after - expected & unless_saturated)
        spread_before += _counts(absolute(expected - mean_before))
        spread_after += _counts(absolute(after - mean_after))
    return (_sum(spread_after) + AREA / 2) / (_sum(spread_before) + 1.0)  # Shifting smooths half a count of noise away.


@inlined
def _neighbours(before: _Before, row: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Left, right, above and below. A difference of two is a gradient in counts over four pixels."""
    return (
        _row(before, row, i64(-1)),
        _row(before, row, i64(1)),
        _row(before, row - 1, i64(0)),
        _row(before, row + 1, i64(0)),
    )


@inlined
def _measure_move(before: _Before, differences: np.ndarray, expected: complex, sigma_px: float) -> complex:
    """One step of Lucas-Kanade, in pixels, drawn towards `expected` where there is little texture."""
    xx = xy = yy = by_x = by_y = squares = integers(floats(0))
    for row in range(SIDE):
        left, right, above, below = _neighbours(before, row)
        dx, dy, error = right - left, below - above, minimum(maximum(load(differences, row * SIDE), -2047), 2047)
        xx, xy, yy = xx + paired_products(dx, dx), xy + paired_products(dx, dy), yy + paired_products(dy, dy)
        by_x, by_y = by_x + paired_products(dx, error), by_y + paired_products(dy, error)
        squares += paired_products(error, error)
    prior = (4 / sigma_px) ** 2 * (total(squares) / (AREA * FINE**2) + 0.1)
    pull = times(expected, prior) - times(complex(total(by_x), total(by_y)), 4 / FINE)
    a, b, c = total(xx) + prior, float(total(xy)), total(yy) + prior
    move = times(complex(c * pull.real - b * pull.imag, a * pull.imag - b * pull.real), 1 / (a * c - b * b))
    return times(move, tunables.MOST_PARALLAX_PX / max(length(move), tunables.MOST_PARALLAX_PX))


@inlined
def _discount(before: _Before, differences: np.ndarray, move: complex, slack: float) -> tuple[float, float]:
    """Take from each difference what the move explains, and `slack` of the last frame's largest step to a neighbour.

    Return their mean size after the first, and the largest after both, in counts.
    """
    move_x, move_y, share = int(move.real * 4 * FINE), int(move.imag * 4 * FINE), int(slack * FINE * 8)
    sizes, excesses = shorts(0), shorts(-32768)
    for row in range(SIDE):
        (left, right, above, below), middle = _neighbours(before, row), _row(before, row, i64(0))
        size = absolute(load(differences, row * SIDE) + ((right - left) * move_x + (below - above) * move_y >> 4))
        highest = maximum(maximum(left, right), maximum(above, below))
        lowest = minimum(minimum(left, right), minimum(above, below))
        excess = size - (maximum(highest - middle, middle - lowest) * share >> 3)
        store(differences, row * SIDE, excess)
        sizes, excesses = sizes + minimum(size, 255), maximum(excesses, excess)
    return _sum(sizes) / (AREA * FINE), largest(excesses) / FINE


@kernel
def _mark_changed(excesses: np.ndarray, limit_dn: float, corner: complex, due: np.ndarray) -> None:
    """Mark the tiles within reach of the box around the samples that exceed the limit."""
    left, top, right, bottom = i64(SIDE), i64(SIDE), i64(0), i64(0)
    for at in range(AREA):
        if excesses[at] > limit_dn * FINE:
            left, top = min(left, at % SIDE), min(top, at // SIDE)
            right, bottom = max(right, at % SIDE + 1), max(bottom, at // SIDE + 1)
    reach = complex(tunables.CHANGE_REACH_PX, tunables.CHANGE_REACH_PX)
    first, last = corner + complex(2 * left, 2 * top) - reach, corner + complex(2 * right, 2 * bottom) + reach
    for row in range(max(int(first.imag) // TILE_PX, 0), min(int(last.imag) // TILE_PX + 1, due.shape[0])):
        for column in range(max(int(first.real) // TILE_PX, 0), min(int(last.real) // TILE_PX + 1, due.shape[1])):
            due[row, column] |= CHANGED
