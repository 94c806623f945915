"""Values of sixteen lanes, for long rows. Those that are made here take all the operations of `lanes`.

A processor with narrower registers works each in two parts or four, to the same bytes.
"""

import math

import numpy as np

from onboard.common.lanes import Lanes, floats_of, load_of, minimum, shuffle_of, steps_of, store, where
from onboard.compiled import inlined, kernel

WIDE = 16
steps, floats, load, load_words = steps_of(WIDE), floats_of(WIDE), load_of(WIDE), load_of(WIDE, as_words=True)

# Of the lanes of two values: every other one, and the two halves of them taken in turn.
evens, odds = (shuffle_of([*range(first, 2 * WIDE, 2)]) for first in (0, 1))
zipped_first, zipped_last = (
    shuffle_of([first + lane // 2 + lane % 2 * WIDE for lane in range(WIDE)]) for first in (0, WIDE // 2)
)
# The lanes moved along by so many, with the one at the end repeated.
_up_1, _up_2, _up_4, _up_8 = (shuffle_of([max(lane - by, 0) for lane in range(WIDE)]) for by in (1, 2, 4, 8))
backwards = shuffle_of([*range(WIDE)][::-1])


@inlined
def least_so_far(value: Lanes) -> Lanes:
    """Each lane gets the least of itself and those before it."""
    value = minimum(value, _up_1(value, value))
    value = minimum(value, _up_2(value, value))
    value = minimum(value, _up_4(value, value))
    return minimum(value, _up_8(value, value))


@inlined
def load_some(column: np.ndarray, first: int) -> Lanes:
    """From a field of a table, as float32. Lanes past its end are NaN."""
    values = floats(math.nan)
    for lane in range(min(WIDE, len(column) - first)):
        values = where(steps() == lane, column[first + lane], values)
    return values


@inlined
def store_first(array: np.ndarray, at: int, values: Lanes, count: int) -> None:
    """No more than `count` lanes. The array must still have room for them all."""
    store(array, at, values if count >= WIDE else where(steps() < count, values, load(array, at)))


@kernel
def interleave_rows(source: np.ndarray, at: int, pitch: int, target: np.ndarray, to: int, target_pitch: int) -> None:
    """Done twice over, this transposes a square of WIDE items a side. The two squares must not overlap."""
    for row in range(4):
        a, b = load(source, at + row * pitch), load(source, at + (row + 4) * pitch)
        c, d = load(source, at + (row + 8) * pitch), load(source, at + (row + 12) * pitch)
        a, b, c, d = zipped_first(a, c), zipped_first(b, d), zipped_last(a, c), zipped_last(b, d)
        store(target, to + 4 * row * target_pitch, zipped_first(a, b))
        store(target, to + (4 * row + 1) * target_pitch, zipped_last(a, b))
        store(target, to + (4 * row + 2) * target_pitch, zipped_first(c, d))
        store(target, to + (4 * row + 3) * target_pitch, zipped_last(c, d))
