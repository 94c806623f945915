"""Each operation on lanes gives the bytes that NumPy gives for eight plain numbers."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onboard.common import lanes, wide
from onboard.common.lanes import LANES, load, store
from onboard.common.wide import WIDE

seeds = st.integers(0, 10_000).map(np.random.default_rng)


@numba.njit(error_model="numpy")
def worked(values, out):
    a, b = load(values, 1), load(values, 1 + LANES)
    results = (
        (a + b) * 0.3 - 2 / b,
        lanes.minimum(a, b),
        lanes.maximum(a, 0),
        lanes.sqrt(lanes.absolute(a)),
        lanes.where((a < b) | (a != a), a, 7),
        lanes.floats(lanes.integers(b * 100) * 3 >> 1 & 255) + lanes.steps(),
    )
    for row, result in enumerate(results):
        store(out, row * LANES, result)
    return lanes.total(b), lanes.largest(b), lanes.bits(a >= b), lanes.lowest_bit(lanes.bits(b > 1))


@given(seeds)
def test_arithmetic_is_numpys(rng):
    values, out = np.float32(rng.normal(size=2 * LANES + 1)), np.zeros((6, LANES), np.float32)
    values[rng.integers(1, LANES + 1)] = np.nan
    a, b = values[1:].reshape(2, LANES)
    expected = (
        (a + b) * np.float32(0.3) - 2 / b,
        np.fmin(a, b),
        np.fmax(a, 0),
        np.sqrt(abs(a)),
        np.where((a < b) | np.isnan(a), a, 7),
        (np.int32(b * 100) * 3 >> 1 & 255) + np.arange(LANES),
    )
    total, largest, bits, first = worked(values, out)
    np.testing.assert_array_equal(out, expected)
    halves = b[:4] + b[4:]
    assert total == (halves[0] + halves[2]) + (halves[1] + halves[3]) and largest == b.max()
    assert bits == np.packbits(a >= b, bitorder="little")[0] and first == min([*np.flatnonzero(b > 1), WIDE])


@numba.njit(boundscheck=True)
def moved(source, at, offsets, items, out):
    store(items, 0, lanes.gather(source, at, load(offsets, 0)))
    store(items, LANES, lanes.gather_squares(source, at, load(offsets, 0), 3))
    store(out, 0, load(source, at) + 200)
    lanes.store_words(out, LANES, wide.load_words(source, at))


@given(seeds, st.integers(0, 32))
def test_bytes_are_widened_gathered_and_cut_back(rng, at):
    source, offsets = rng.integers(0, 256, 96, np.uint8), rng.integers(0, 60, LANES, np.int32)
    items, out, line = np.zeros((2, LANES), np.int32), np.zeros(LANES + 4 * WIDE, np.uint8), source[at:].astype(int)
    moved(source, at, offsets, items, out)
    assert np.array_equal(items[0], line[offsets])
    assert np.array_equal(items[1].view(np.uint8), line[np.add.outer(offsets, (0, 1, 3, 4))].ravel())
    assert out.tolist() == [*(line[:LANES] + 200) % 256, *line[: 4 * WIDE]]


@numba.njit
def worked_in_shorts_and_doubles(source, shorts, low_bytes, doubles):
    a, b = lanes.load_bytes(source, 1), lanes.load_pairs(source, 1)
    store(shorts, 0, lanes.absolute(lanes.minimum(a * 300 - b >> 2, lanes.shorts(5000))) + (b & 255))
    lanes.store_bytes(low_bytes, 0, load(shorts, 0))
    store(doubles, 0, load(doubles, 0) * 0.3 - load(doubles, 1) + 2)
    return lanes.total(lanes.paired_products(a, b)), lanes.largest(b)


@given(seeds)
def test_shorts_and_doubles_are_numpys(rng):
    source, doubles = rng.integers(0, 256, 33, np.uint8), rng.normal(size=LANES + 1)
    a, b, expected = source[1:17].astype(np.int16), source[1:].view("<i2"), doubles[:-1] * 0.3 - doubles[1:] + 2
    shorts, low_bytes = np.zeros(16, np.int16), np.zeros(16, np.uint8)
    assert worked_in_shorts_and_doubles(source, shorts, low_bytes, doubles) == (a.astype(int) @ b, b.max())
    assert np.array_equal(shorts, abs(np.minimum(a * 300 - b >> 2, 5000)) + (b & 255))
    assert np.array_equal(low_bytes, shorts & 255) and np.array_equal(doubles[:-1], expected)


@pytest.mark.parametrize(("at", "offset"), [(33, 0), (-1, 1), (0, 92), (0, -1)])
def test_bounds_checks_see_every_lane(at, offset):
    outputs = np.zeros((2, LANES), np.int32), np.zeros(LANES + 4 * WIDE, np.uint8)
    with pytest.raises(IndexError):
        moved(np.zeros(96, np.uint8), at, np.full(LANES, offset, np.int32), *outputs)


@numba.njit
def worked_wide(values, order, column, out):
    a, b = wide.load(values, 0), wide.load(values, WIDE)
    results = (
        wide.evens(a, b),
        wide.odds(a, b),
        wide.zipped_first(a, b),
        wide.zipped_last(a, b),
        wide.least_so_far(wide.backwards(a, a)),
        lanes.gather(values, 2, wide.load(order, 0)) * wide.steps() + lanes.lane_of(b, order[0]),
        wide.load_some(column, 3),
    )
    for row, result in enumerate(results):
        store(out, row * WIDE, result)
    wide.store_first(out, len(results) * WIDE, a, 5)
    return lanes.bits(a > b)


@given(seeds)
def test_wide_values_are_numpys(rng):
    values, order = np.float32(rng.normal(size=2 * WIDE)), np.int32(rng.permutation(WIDE))
    (a, b), out = values.reshape(2, WIDE), np.zeros((8, WIDE), np.float32)
    expected = (
        values[::2],
        values[1::2],
        *np.stack([a, b], axis=1).reshape(2, WIDE),
        np.minimum.accumulate(a[::-1]),
        values[order + 2] * np.arange(WIDE, dtype=np.float32) + b[order[0]],
        np.append(values[6::2], [np.nan] * 3),
        np.where(np.arange(WIDE) < 5, a, 0),
    )
    assert worked_wide(values, order, values[::2], out) == (a > b) @ (1 << np.arange(WIDE))
    np.testing.assert_array_equal(out, expected)
