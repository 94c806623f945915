"""Flattens one pyramid level: a band-pass over its local strength, squashed to 8 bits.

A single pair of thresholds on the raw frame sees only craters with deep shadows. After flattening, a shallow crater
on smooth ground stands out as far as a deep one on rough ground, whatever the exposure or the vignetting.
"""

from typing import NamedTuple

import numpy as np

from onboard.common.window import flat
from onboard.compiled import f32, i16, i32, i64, inlined, kernel, u16, u32
from onboard.memory import Memory

BLOCK_PX = 4  # Background and strength are kept on a grid of blocks this wide.
BAND_ONE = 16  # band-pass units in one grey level
FLAT_MIDDLE = 128
_STRENGTH_PASSES = 4  # of a 1-2-1 blur on the block grid
_Z_ONE = 32  # steps of the squashing table in one mean absolute deviation
_SQUASH = np.round(127.5 + 127.49 * np.tanh(np.arange(-256, 256) / (_Z_ONE * 2.75))).astype(np.uint8)
_GAIN_BITS = 12
_Z_REACH = 256 << _GAIN_BITS  # half the squashing table


class Flattener(NamedTuple):
    rows: np.ndarray  # room for a level's blocks, or for the pixels of one row of them
    line: np.ndarray
    squash: np.ndarray  # Were it a constant, LLVM would look it up in vector lanes, at half the speed.


def build_flattener(height: int, width: int, memory: Memory) -> Flattener:
    return Flattener(
        memory.take("shadows.rows", max(-(-height // BLOCK_PX) * -(-width // BLOCK_PX), BLOCK_PX * width), np.int16),
        memory.take("shadows.line", width + 2 * BLOCK_PX, np.int16),
        memory.hold("shadows.squash", _SQUASH),
    )


@kernel
def _weigh(before: np.ndarray, here: np.ndarray, after: np.ndarray, weight: int, bits: int, out: np.ndarray) -> None:
    """Taps of 1, `weight` and 1, rounded and shifted down by `bits`. The sums must fit 16 bits, with no sign."""
    middle, shift, half = u16(weight), u16(bits & 15), u16((1 << bits) >> 1)
    for i in range(len(out)):
        total = np.add(np.add(u16(before[i]), u16(after[i])), np.add(np.multiply(u16(here[i]), middle), half))
        out[i] = np.right_shift(total, shift)


@inlined
def _filter_rows(
    values: np.ndarray, top: int, bottom: int, weight: int, bits: int, sums: np.ndarray, out: np.ndarray
) -> None:
    """`_weigh` each way, with edges repeated. The rows are taken as one line, since starting a loop is what costs."""
    (height, width), line, size = values.shape, flat(values), (bottom - top) * values.shape[1]
    y = top
    while y < bottom:  # The frame's first row, its last, and all those between.
        end = min(bottom, height - 1) if 0 < y < height - 1 else y + 1
        up, down = line[max(y - 1, 0) * width :], line[min(y + 1, height - 1) * width :]
        _weigh(up, line[y * width :], down, weight, i64(0), sums[(y - top) * width : (end - top) * width])
        y = end
    result = flat(out)[top * width :]
    _weigh(sums, sums[1:], sums[2:], weight, bits, result[1 : size - 1])
    for first in range(0, size, width):
        last, half = first + width - 1, (1 << bits) >> 1
        result[first] = ((weight + 1) * sums[first] + sums[min(first + 1, last)] + half) >> bits
        result[last] = ((weight + 1) * sums[last] + sums[max(last - 1, first)] + half) >> bits


@kernel
def smooth(pixels: np.ndarray, out: np.ndarray, sums: np.ndarray) -> None:
    """A 1-6-1 Gaussian each way, times 16. Any wider, and the smallest craters fade. `sums` holds a row or more."""
    height, rows = len(pixels), len(sums) // pixels.shape[1]
    for top in range(0, height, rows):
        _filter_rows(pixels, top, min(top + rows, height), i64(6), i64(2), sums, out)


@kernel
def _block_means(values: np.ndarray, grid: np.ndarray, line: np.ndarray) -> None:
    """Mean magnitude of each block. The last blocks repeat the edge."""
    height, width = values.shape
    for gy in range(grid.shape[0]):
        y = gy * BLOCK_PX
        a, b = values[y], values[min(y + 1, height - 1)]
        c, d = values[min(y + 2, height - 1)], values[min(y + 3, height - 1)]
        for x in range(width):
            line[x] = abs(a[x]) + abs(b[x]) + abs(c[x]) + abs(d[x])
        line[width : width + BLOCK_PX] = line[width - 1]
        means = grid[gy]
        for gx in range(len(means)):
            means[gx] = (i32(line[4 * gx]) + line[4 * gx + 1] + line[4 * gx + 2] + line[4 * gx + 3] + 8) >> 4


@kernel
def _blur(grid: np.ndarray, sums: np.ndarray) -> None:
    """A 1-2-1 Gaussian each way, in place. `sums` holds the whole grid."""
    _filter_rows(grid, i64(0), len(grid), i64(2), i64(4), sums, grid)


@kernel
def _subtract_background(band: np.ndarray, grid: np.ndarray, line: np.ndarray, wide: np.ndarray) -> None:
    """Subtract the grid, enlarged bilinearly. Pixels lie 1/8 and 3/8 of a block from its centre."""
    rows, columns = grid.shape
    left, middle, right = line[:columns], line[1 : columns + 1], line[2 : columns + 2]
    for y in range(band.shape[0]):
        gy, phase = y // BLOCK_PX, y % BLOCK_PX
        near, far = grid[gy], grid[max(gy - 1, 0) if phase < 2 else min(gy + 1, rows - 1)]
        weight = 3 if phase == 0 or phase == 3 else 1
        for gx in range(columns):
            middle[gx] = i16((8 - weight) * near[gx] + weight * far[gx] + 4) >> 3
        line[0], line[columns + 1] = line[1], line[columns]
        for gx in range(columns):
            wide[4 * gx] = i16(5 * middle[gx] + 3 * left[gx] + 4) >> 3
            wide[4 * gx + 1] = i16(7 * middle[gx] + left[gx] + 4) >> 3
            wide[4 * gx + 2] = i16(7 * middle[gx] + right[gx] + 4) >> 3
            wide[4 * gx + 3] = i16(5 * middle[gx] + 3 * right[gx] + 4) >> 3
        row = band[y]
        for x in range(len(row)):
            row[x] -= wide[x]


@kernel
def _squash(own: Flattener, band: np.ndarray, strength: np.ndarray, floor: int, out: np.ndarray) -> None:
    """The band-pass over its strength, through the squashing table."""
    (height, width), steps, gains = band.shape, own.rows, own.line
    for gy in range(len(strength)):
        local, top = strength[gy], gy * BLOCK_PX
        for gx in range(len(local)):  # At these sizes a float's quotient has the same whole part as an integer's.
            gain = i32(f32(_Z_ONE << _GAIN_BITS) / f32(max(i32(local[gx] + floor), i32(5))))
            gains[4 * gx] = gains[4 * gx + 1] = gains[4 * gx + 2] = gains[4 * gx + 3] = gain
        rows = min(BLOCK_PX, height - top)
        for y in range(rows):
            row, line = band[top + y], steps[y * width :]
            for x in range(width):
                z = max(i32(row[x] * gains[x] + _Z_REACH), i32(0))
                line[x] = u32(min(z, i32(2 * _Z_REACH - 1))) >> _GAIN_BITS
        greys = flat(out)[top * width :]
        for i in range(rows * width):
            greys[i] = own.squash[u16(steps[i])]


@kernel
def flatten(
    own: Flattener, pixels: np.ndarray, floor: int, band: np.ndarray, strength: np.ndarray, out: np.ndarray
) -> None:
    """Write the band-pass, its local mean magnitude and their squashed ratio.

    `floor` is added to the strength, so that ground with nothing but noise on it stays near the middle grey.
    """
    sums, line = own.rows, own.line
    smooth(pixels, band, sums)
    _block_means(band, strength, line)
    _blur(strength, sums)
    _subtract_background(band, strength, line, sums)
    _block_means(band, strength, line)
    for _ in range(_STRENGTH_PASSES):
        _blur(strength, sums)
    _squash(own, band, strength, floor, out)
