"""Whether a tile differs from the last frame by more than noise, resampling and exposure explain.

The last frame is kept at half size. The present one is shifted at full size and only then halved, so that both alias
alike: shifting a halved frame would leave errors as large as a small rock. A *sample* is a pixel at half size.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from onboard.common.plane import length, squared, times
from onboard.compiled import i16, i32, i64, inlined, kernel, u16, u64
from onboard.image import Pyramid
from onboard.image.outputs import TILE_PX
from onboard.memory import Memory
from onboard.odometry import tunables
from onboard.odometry.outputs import CHANGED

SIDE = TILE_PX // 2  # samples along a tile
AREA = SIDE * SIDE
FINE = 16  # Shifts are in sixteenths of a pixel, and shifted samples in sixteenths of a count.
_ROWS = TILE_PX + 1  # of the frame, under a shifted tile
_ODD_ROWS = SIDE + 1  # Those rows are gathered even ones first, so that each pass over them is one flat loop.
_THIRD_PIXELS = _ROWS * TILE_PX
_ABOVE, _MIDDLE, _BELOW, _LEFT, _RIGHT = 0, SIDE, 2 * SIDE, AREA + 2 * SIDE, 2 * AREA + 2 * SIDE  # in `before`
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
    before: np.ndarray  # a tile of it, and the same moved by a sample each way
    pixels: np.ndarray  # the present frame under the tile, and the same two pixels to the right
    row_sums: np.ndarray
    after: np.ndarray  # the present frame's samples
    differences: np.ndarray


def build_changes(last: np.ndarray, memory: Memory) -> Changes:
    return Changes(
        last,
        memory.take("odometry.tile_before", _RIGHT + AREA, np.uint8),
        memory.take("odometry.tile_pixels", 2 * _THIRD_PIXELS, np.uint8),
        memory.take("odometry.tile_row_sums", _ROWS * SIDE, np.uint16),
        memory.take("odometry.tile_after", AREA, np.int16),
        memory.take("odometry.tile_differences", AREA, np.int16),
    )


def _copy_bytes(context: Any, target: Any, to: Any, source: Any, start: Any, count: Any) -> Any:
    """`target[to : to + count] = source[start : start + count]` as C's memcpy: one move, if the count is constant."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        into = builder.gep(context.make_array(target)(context, builder, arguments[0]).data, [arguments[1]])
        out_of = builder.gep(context.make_array(source)(context, builder, arguments[2]).data, [arguments[3]])
        cgutils.raw_memcpy(builder, into, out_of, arguments[4], 1)

    return types.void(target, types.int64, source, types.int64, types.int64), build


copy_bytes: Callable[[np.ndarray, int, np.ndarray, int, int], None] = intrinsic(_copy_bytes)  # type: ignore[assignment]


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
    _gather_before(changes.last, layout[1, 2], left, top, changes.before)
    shift_and_halve(frame.pixels, layout[0, 2], 2 * FINE * left + x, 2 * FINE * top + y, changes)
    before_dn, after_dn = _means_dn(changes.before, changes.after)
    kept_contrast = _subtract(changes, before_dn, after_dn)
    rounding, start = shift - times(complex(x, y), 1 / FINE), complex(2 * left, 2 * top)
    shift_px = length(shift)
    sigma_px = tunables.POSE_SIGMA_PX + tunables.PARALLAX_SIGMA * shift_px
    move = _measure_move(changes.before, changes.differences, rounding, sigma_px)
    slack = expected.resampling_error + expected.strain * SIDE / 2
    deviation_dn, excess_dn = _discount(changes.before, changes.differences, move, slack)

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
def _gather_before(last: np.ndarray, width: int, left: int, top: int, before: np.ndarray) -> None:
    for row in range(SIDE + 2):
        copy_bytes(before, row * SIDE, last, (top + row - 1) * width + left, SIDE)
    for row in range(SIDE):
        copy_bytes(before, _LEFT + row * SIDE, last, (top + row) * width + left - 1, SIDE)
        copy_bytes(before, _RIGHT + row * SIDE, last, (top + row) * width + left + 1, SIDE)


@inlined
def shift_and_halve(frame: np.ndarray, width: int, x: int, y: int, changes: Changes) -> None:
    """Fill `after` with the means of 2 x 2 pixels from (x, y) on, which is in sixteenths."""
    pixels, sums, after, start = changes.pixels, changes.row_sums, changes.after, y // FINE * width + x // FINE
    for row in range(_ODD_ROWS):
        _gather_row(frame, start + 2 * row * width, pixels, row)
    for row in range(SIDE):
        _gather_row(frame, start + (2 * row + 1) * width, pixels, _ODD_ROWS + row)
    u, v = u16(x % FINE), u16(y % FINE)
    for at in range(_ROWS * SIDE):
        total = _weigh(u16(pixels[2 * at]), u16(pixels[2 * at + 1]), u16(pixels[_THIRD_PIXELS + 2 * at]), u)
        sums[at] = np.add(total, u16(2)) >> 2
    for at in range(AREA):
        after[at] = np.add(_weigh(sums[at], sums[_ODD_ROWS * SIDE + at], sums[SIDE + at], v), u16(8)) >> 4


@inlined
def _gather_row(frame: np.ndarray, start: int, pixels: np.ndarray, row: int) -> None:
    copy_bytes(pixels, row * TILE_PX, frame, start, TILE_PX)
    copy_bytes(pixels, _THIRD_PIXELS + row * TILE_PX, frame, start + 2, TILE_PX)


@inlined
def _weigh(first: int, second: int, third: int, part: int) -> int:
    """In sixteenths, the sum over two pixels' width that begins `part` of the way through the first of three."""
    return np.add(np.multiply(np.add(first, second), u16(FINE)), np.multiply(np.subtract(third, first), part))


@inlined
def _counts(sixteenths: int) -> int:
    return u16(np.add(u16(sixteenths), u16(FINE // 2)) >> 4)


@inlined
def _means_dn(before: np.ndarray, after: np.ndarray) -> tuple[float, float]:
    total_before = total_after = u16(0)
    for at in range(AREA):
        total_before = np.add(total_before, u16(before[_MIDDLE + at]))
        total_after = np.add(total_after, _counts(after[at]))
    return total_before / AREA, total_after / AREA


@inlined
def _subtract(changes: Changes, before_dn: float, after_dn: float) -> float:
    """Fill `differences`, at equal means. Return the share of its contrast that the tile has kept."""
    before, after, differences = changes.before, changes.after, changes.differences
    rise = i16(min(max(512 * (after_dn - before_dn) / (before_dn + 1), -127.0), 127.0))
    mean_before, mean_after = i16(before_dn * FINE * (1 + rise / 512)), i16(after_dn * FINE)
    spread_before = spread_after = u16(0)
    for at in range(AREA):
        value = i16(before[_MIDDLE + at])
        expected = np.add(np.multiply(value, i16(FINE)), i16(np.multiply(value, rise) >> 5))
        is_saturated = (value >= i16(_SATURATED_DN)) & (after[at] >= i16(_SATURATED_DN * FINE))
        differences[at] = i16(0) if is_saturated else np.subtract(after[at], expected)
        spread_before = np.add(spread_before, _counts(np.abs(np.subtract(expected, mean_before))))
        spread_after = np.add(spread_after, _counts(np.abs(np.subtract(after[at], mean_after))))
    return (spread_after + AREA / 2) / (spread_before + 1.0)  # Shifting smooths half a count of noise away.


@inlined
def _gradient(before: np.ndarray, at: int) -> tuple[int, int]:
    """In counts over four pixels."""
    along_x = np.subtract(i16(before[_RIGHT + at]), i16(before[_LEFT + at]))
    return along_x, np.subtract(i16(before[_BELOW + at]), i16(before[_ABOVE + at]))


@inlined
def _add_product(total: int, first: int, second: int) -> int:
    return np.add(total, np.multiply(i32(first), i32(second)))


@inlined
def _measure_move(before: np.ndarray, differences: np.ndarray, expected: complex, sigma_px: float) -> complex:
    """One step of Lucas-Kanade, in pixels, drawn towards `expected` where there is little texture."""
    xx = xy = yy = by_x = by_y = squares = i32(0)
    for at in range(AREA):
        (dx, dy), error = _gradient(before, at), np.minimum(np.maximum(differences[at], i16(-2047)), i16(2047))
        xx, xy, yy = _add_product(xx, dx, dx), _add_product(xy, dx, dy), _add_product(yy, dy, dy)
        by_x, by_y = _add_product(by_x, dx, error), _add_product(by_y, dy, error)
        squares = _add_product(squares, error, error)
    prior = (4 / sigma_px) ** 2 * (squares / (AREA * FINE**2) + 0.1)
    right = times(expected, prior) - times(complex(by_x, by_y), 4 / FINE)
    a, b, c = xx + prior, float(xy), yy + prior
    move = times(complex(c * right.real - b * right.imag, a * right.imag - b * right.real), 1 / (a * c - b * b))
    return times(move, tunables.MOST_PARALLAX_PX / max(length(move), tunables.MOST_PARALLAX_PX))


@inlined
def _discount(before: np.ndarray, differences: np.ndarray, move: complex, slack: float) -> tuple[float, float]:
    """Take from each difference what the move explains, and `slack` of the last frame's largest step to a neighbour.

    Return their mean size after the first, and the largest after both, in counts.
    """
    move_x, move_y, share = i16(move.real * 4 * FINE), i16(move.imag * 4 * FINE), i16(slack * FINE * 8)
    total, largest = u16(0), i16(-32768)
    for at in range(AREA):
        (dx, dy), middle = _gradient(before, at), before[_MIDDLE + at]
        explained = i16(np.add(np.multiply(dx, move_x), np.multiply(dy, move_y)) >> 4)
        size = np.abs(np.add(differences[at], explained))
        left, right, above, below = before[_LEFT + at], before[_RIGHT + at], before[_ABOVE + at], before[_BELOW + at]
        highest = np.maximum(np.maximum(np.maximum(left, right), np.maximum(above, below)), middle)
        lowest = np.minimum(np.minimum(np.minimum(left, right), np.minimum(above, below)), middle)
        step = np.maximum(np.subtract(highest, middle), np.subtract(middle, lowest))
        differences[at] = excess = np.subtract(size, i16(np.multiply(i16(step), share) >> 3))
        total, largest = np.add(total, u16(np.minimum(size, i16(255)))), np.maximum(largest, excess)
    return total / (AREA * FINE), largest / FINE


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
