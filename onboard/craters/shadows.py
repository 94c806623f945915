"""The shadow stage: flatten each pyramid level, split it by maximum entropy, and note where each shadow is deepest."""

from typing import NamedTuple

import numpy as np

from onboard.common.grid import as_grid, level_grid
from onboard.common.intrinsics import trailing_zeros
from onboard.compiled import i64, kernel, u8, u64
from onboard.craters import tunables
from onboard.craters.entropy import split
from onboard.craters.flatten import BAND_ONE, BLOCK_PX, flatten
from onboard.craters.outputs import LAST_GROUND, LAST_SHADOW, SHADOW_POINT, Levels, Shadows
from onboard.craters.settings import CraterSettings
from onboard.craters.sizes import finest_level
from onboard.image import Image
from onboard.memory import Memory

_BIN_BITS = 2  # The split searches every pair of bins; 64 bins make that 16 times cheaper than 256.


class ShadowMemory(NamedTuple):
    band: np.ndarray
    lines: np.ndarray
    marks: np.ndarray
    mark_words: np.ndarray  # the same bytes
    histogram: np.ndarray
    sums: np.ndarray


def build_shadows(settings: CraterSettings, image: Image, memory: Memory) -> tuple[ShadowMemory, Shadows]:
    shapes = image.pyramid.layout[:, 1:].copy()
    finest = min(finest_level(settings), len(shapes) - 1)
    shapes[:finest] = 0
    blocks, (height, width), bins = -(-shapes // BLOCK_PX), shapes[finest].tolist(), 256 >> _BIN_BITS
    marks = memory.take("shadows.marks", (width + 15) // 8 * 8, np.uint8)
    own = ShadowMemory(
        memory.take("shadows.band", height * width, np.int16),
        memory.take("shadows.lines", (2, width + 2 * BLOCK_PX), np.int16),
        marks,
        marks.view(np.uint64),
        memory.take("shadows.histogram", bins, np.int32),
        memory.take("shadows.entropy_sums", (3, bins + 1), np.float64),
    )
    levels = Levels(
        image.pyramid.pixels,
        image.pyramid.layout,
        memory.take("shadows.flat", int(shapes.prod(axis=1).sum()), np.uint8),
        memory.hold("shadows.flat_layout", _layout(shapes)),
        memory.take("shadows.strength", int(blocks.prod(axis=1).sum()), np.int16),
        memory.hold("shadows.strength_layout", _layout(blocks)),
        memory.take("shadows.typical", len(shapes), np.int64),
        memory.take("shadows.thresholds", (len(shapes), 2), np.int64),
        image.hardware,
        finest,
    )
    # Two deepest points are never neighbours, so this table cannot overflow.
    points = memory.take("shadows.points", int(((shapes + 1) // 2).prod(axis=1).sum()), SHADOW_POINT)
    return own, Shadows(levels, points, memory.take("shadows.count", 1, np.int64))


def _layout(shapes: np.ndarray) -> np.ndarray:
    sizes = shapes.prod(axis=1)
    return np.column_stack([np.cumsum(sizes) - sizes, shapes])


@kernel
def run_shadows(own: ShadowMemory, image: Image, out: Shadows) -> None:
    levels, count = out.levels, i64(0)
    for level in range(levels.finest, len(levels.layout)):
        flat = level_grid(levels.flat, levels.flat_layout, level)
        strength = level_grid(levels.strength, levels.strength_layout, level)
        band = as_grid(own.band, flat.shape[0], flat.shape[1])
        floor = round(BAND_ONE * tunables.BAND_NOISE * max(image.noise_dn[0] / (1 << level), tunables.LEAST_NOISE_DN))
        flatten(level_grid(image.pyramid.pixels, levels.layout, level), floor, band, strength, flat, own.lines)
        levels.typical[level] = _mean(strength)
        _count_bins(flat, own.histogram)
        alpha, beta = split(own.histogram, own.sums)
        last_shadow, last_ground = ((alpha + 1) << _BIN_BITS) - 1, ((beta + 1) << _BIN_BITS) - 1
        levels.thresholds[level, LAST_SHADOW], levels.thresholds[level, LAST_GROUND] = last_shadow, last_ground
        count = _deepest_points(band, flat, last_shadow, level, own.marks, own.mark_words, out.points, count)
    out.count[0] = count


@kernel
def _mean(grid: np.ndarray) -> int:
    total = 0
    for y in range(grid.shape[0]):
        for x in range(grid.shape[1]):
            total += grid[y, x]
    return total // grid.size


@kernel
def _count_bins(flat: np.ndarray, histogram: np.ndarray) -> None:
    histogram[:] = 0
    for y in range(0, flat.shape[0], 1 + flat.shape[0] // 64):  # Some 64 rows settle 64 bins.
        for value in flat[y]:
            histogram[value >> _BIN_BITS] += 1


@kernel
def _deepest_points(
    band: np.ndarray, flat: np.ndarray, alpha: int, level: int, marks: np.ndarray, words: np.ndarray,
    points: np.ndarray, count: int,
) -> int:  # fmt: skip
    """Append each shadow pixel that is darker than its eight neighbours; of equals, the first."""
    inner = band.shape[1] - 2
    for y in range(1, band.shape[0] - 1):
        a, b, c = band[y - 1, :inner], band[y - 1, 1:], band[y - 1, 2:]
        d, e, f = band[y, :inner], band[y, 1:], band[y, 2:]
        g, h, i = band[y + 1, :inner], band[y + 1, 1:], band[y + 1, 2:]
        grey, last_shadow = flat[y, 1:], u8(alpha)
        for x in range(inner):
            before, after = min(min(a[x], b[x]), min(c[x], d[x])), min(min(f[x], g[x]), min(h[x], i[x]))
            marks[x] = (e[x] < before) & (e[x] <= after) & (grey[x] <= last_shadow)
        marks[inner : inner + 8] = 0
        for word in range((inner + 7) // 8):  # Eight marks at a time, as few are set.
            bits = words[word]
            for _ in range(4):
                if not bits:
                    break
                x, point = 8 * word + i64(trailing_zeros(bits)) // 8, points[count]
                point["x"], point["y"], point["level"], point["grey"] = x + 1, y, level, grey[x]
                bits &= bits - u64(1)
                count += 1
    return count
