"""The shadow stage: flatten each pyramid level, split it by maximum entropy, and note where each shadow is deepest."""

from typing import NamedTuple

import numpy as np

from onboard.common.grid import as_grid, level_grid
from onboard.common.intrinsics import trailing_zeros
from onboard.common.window import fill, flat
from onboard.compiled import i64, inlined, kernel, u8, u32, u64
from onboard.craters import tunables
from onboard.craters.entropy import split
from onboard.craters.flatten import BAND_ONE, BLOCK_PX, Flattener, build_flattener, flatten
from onboard.craters.outputs import LAST_GROUND, LAST_SHADOW, SHADOW_POINT, Levels, Shadows
from onboard.craters.pairing import PAIR
from onboard.craters.settings import CraterSettings
from onboard.craters.sizes import finest_level
from onboard.image.outputs import Image
from onboard.memory import Memory

_BIN_BITS = 2  # The split searches every pair of bins; 64 bins make that 16 times cheaper than 256.
_MARKS = 4096  # pixels that are searched for deepest points at a time
_WORD = 8  # marks that are skipped at once


class ShadowMemory(NamedTuple):
    band: np.ndarray  # The Sun and crater stages keep their pairs in it afterwards.
    flattener: Flattener
    marks: np.ndarray
    mark_words: np.ndarray  # the same bytes
    busy_words: np.ndarray
    histogram: np.ndarray
    sums: np.ndarray


class Flattened(NamedTuple):
    """What the stage writes. Later stages read it together with the image, as `Shadows`, which describes each field."""

    flat: np.ndarray
    flat_layout: np.ndarray
    strength: np.ndarray
    strength_layout: np.ndarray
    typical: np.ndarray
    thresholds: np.ndarray
    finest: int
    points: np.ndarray
    count: np.ndarray  # type: ignore[assignment]


def shadows_of(out: Flattened, image: Image) -> Shadows:
    grids = out.flat, out.flat_layout, out.strength, out.strength_layout, out.typical, out.thresholds
    levels = Levels(image.pyramid.pixels, image.pyramid.layout, *grids, image.hardware, out.finest)
    return Shadows(levels, out.points, out.count)


def build_shadows(settings: CraterSettings, image: Image, memory: Memory) -> tuple[ShadowMemory, Flattened]:
    shapes = image.pyramid.layout[:, 1:].copy()
    finest = min(finest_level(settings), len(shapes) - 1)
    shapes[:finest] = 0
    blocks, (height, width), bins = -(-shapes // BLOCK_PX), shapes[finest].tolist(), 256 >> _BIN_BITS
    most_points = int(((shapes + 1) // 2).prod(axis=1).sum())  # Two deepest points are never neighbours.
    marks = memory.take("shadows.marks", _MARKS + _WORD, np.uint8)
    own = ShadowMemory(
        memory.take("shadows.band", max(height * width, (most_points + 1) * PAIR.itemsize // 2), np.int16),
        build_flattener(height, width, memory),
        marks,
        marks.view(np.uint64),
        memory.take("shadows.busy_words", len(marks) // _WORD, np.uint16),
        memory.take("shadows.histogram", bins, np.int32),
        memory.take("shadows.entropy_sums", (3, bins + 1), np.float64),
    )
    return own, Flattened(
        memory.take("shadows.flat", int(shapes.prod(axis=1).sum()), np.uint8),
        memory.hold("shadows.flat_layout", _layout(shapes)),
        memory.take("shadows.strength", int(blocks.prod(axis=1).sum()), np.int16),
        memory.hold("shadows.strength_layout", _layout(blocks)),
        memory.take("shadows.typical", len(shapes), np.int64),
        memory.take("shadows.thresholds", (len(shapes), 2), np.int64),
        finest,
        memory.take("shadows.points", most_points, SHADOW_POINT),
        memory.take("shadows.count", 1, np.int64),
    )


def _layout(shapes: np.ndarray) -> np.ndarray:
    sizes = shapes.prod(axis=1)
    return np.column_stack([np.cumsum(sizes) - sizes, shapes])


@kernel
def run_shadows(own: ShadowMemory, image: Image, out: Flattened) -> None:
    layout, count = image.pyramid.layout, i64(0)
    for level in range(out.finest, len(layout)):
        greys = level_grid(out.flat, out.flat_layout, level)
        strength = level_grid(out.strength, out.strength_layout, level)
        band = as_grid(own.band, greys.shape[0], greys.shape[1])
        floor = round(BAND_ONE * tunables.BAND_NOISE * max(image.noise_dn[0] / (1 << level), tunables.LEAST_NOISE_DN))
        flatten(own.flattener, level_grid(image.pyramid.pixels, layout, level), floor, band, strength, greys)
        out.typical[level] = _mean(strength)
        _count_bins(greys, own.histogram)
        alpha, beta = split(own.histogram, own.sums)
        last_shadow, last_ground = ((alpha + 1) << _BIN_BITS) - 1, ((beta + 1) << _BIN_BITS) - 1
        out.thresholds[level, LAST_SHADOW], out.thresholds[level, LAST_GROUND] = last_shadow, last_ground
        count = _deepest_points(own, greys, last_shadow, level, out.points, count)
    out.count[0] = count


@kernel
def _mean(grid: np.ndarray) -> int:
    total = 0
    for y in range(grid.shape[0]):
        for x in range(grid.shape[1]):
            total += grid[y, x]
    return total // grid.size


@kernel
def _count_bins(greys: np.ndarray, histogram: np.ndarray) -> None:
    histogram[:] = 0
    for y in range(0, len(greys), 1 + len(greys) // 64):  # Some 64 rows settle 64 bins.
        for value in greys[y]:
            histogram[value >> _BIN_BITS] += 1


@kernel
def _mark_deepest(band: np.ndarray, greys: np.ndarray, at: int, width: int, alpha: int, marks: np.ndarray) -> None:
    """Mark each shadow pixel from `at` on that is darker than its eight neighbours; of equals, the first."""
    a, b, c = band[at - width - 1 :], band[at - width :], band[at - width + 1 :]
    d, e, f = band[at - 1 :], band[at:], band[at + 1 :]
    g, h, i = band[at + width - 1 :], band[at + width :], band[at + width + 1 :]
    grey, last_shadow = greys[at:], u8(alpha)
    for x in range(len(marks)):
        before, after = min(min(a[x], b[x]), min(c[x], d[x])), min(min(f[x], g[x]), min(h[x], i[x]))
        marks[x] = (e[x] < before) & (e[x] <= after) & (grey[x] <= last_shadow)


@inlined
def _deepest_points(own: ShadowMemory, grid: np.ndarray, alpha: int, level: int, points: np.ndarray, count: int) -> int:
    """Append a level's. It is taken as one line, and the marks on its edges, whose neighbours wrap, are passed over."""
    (height, width), greys, words, busy = grid.shape, flat(grid), own.mark_words, own.busy_words
    end = (height - 1) * width - 1
    for start in range(width + 1, end, _MARKS):
        size, busy_count = min(_MARKS, end - start), u64(0)
        _mark_deepest(own.band, greys, start, width, alpha, own.marks[:size])
        fill(own.marks[size : size + _WORD], 0)
        for word in range(u64(-(-size // _WORD))):  # Few marks are set, and no branch could foresee which.
            busy[busy_count] = word
            busy_count += u64(words[word] != 0)
        for word in busy[:busy_count]:
            bits = words[word]
            while bits:  # Each round clears one of at most eight.
                at = u32(start + _WORD * word + i64(trailing_zeros(bits)) // 8)
                x, y, point = i64(at % u32(width)), at // u32(width), points[count]
                point["x"], point["y"], point["level"], point["grey"] = x, y, level, greys[at]
                bits &= bits - u64(1)
                count += (x > 0) & (x < width - 1)
    return count
