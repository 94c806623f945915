"""What each tile shows: brightness, noise, and contrast at three scales."""

import math

import numpy as np

from onboard.common.lanes import (
    LANES,
    SHORT_LANES,
    Lanes,
    absolute,
    floats,
    integers,
    largest,
    load,
    load_bytes,
    minimum,
    paired_products,
    shorts,
    steps,
    total,
)
from onboard.common.window import fill, flat
from onboard.compiled import i64, inlined, kernel, u64
from onboard.image.outputs import TILE_PX

_SIDE = LANES  # samples along a tile, at two levels above the base
_RUNS = 4  # Noise and fine contrast are sampled on so many runs of SHORT_LANES pixels.
_INNER = SHORT_LANES - 2  # of a run of fine contrast; the rest reach into the next tile
_IS_INNER = (np.arange(SHORT_LANES) < _INNER).astype(np.int16)
_NOISE_GAIN = 6 * math.sqrt(2 / math.pi)  # mean absolute response of the double second difference to unit noise


@inlined
def window(layout: np.ndarray, base: int, row: int, column: int) -> tuple[int, int]:
    """Top and left, at level `base` + 2, of the samples that stand for a tile. They lie wholly in the frame."""
    top = (((2 * row + 1) * TILE_PX) >> (base + 3)) - _SIDE // 2
    left = (((2 * column + 1) * TILE_PX) >> (base + 3)) - _SIDE // 2
    return min(max(top, 0), layout[base + 2, 1] - _SIDE), min(max(left, 0), layout[base + 2, 2] - _SIDE)


@kernel
def measure_tiles(base: int, pyramid: np.ndarray, layout: np.ndarray, tiles: np.ndarray, bends: np.ndarray) -> None:
    """`bends` receives the frame's squared second differences, fine then coarse, along four directions."""
    fill(flat(bends), 0.0)
    fine, coarse = bends[0], bends[1]
    for row in range(tiles.shape[0]):
        for column in range(tiles.shape[1]):
            tile = tiles[row, column]
            if not tile["is_ground"]:
                continue
            top, left = window(layout, base, row, column)
            tile["noise_dn2"] = _noise_dn(pyramid, *_corner(layout, base, 4 * top, 4 * left)) ** 2
            at, width = _corner(layout, base + 1, 2 * top, 2 * left)
            tile["darkest_dn"], tile["fine_dn2"] = (
                _darkest(pyramid, at, width),
                _add_fine_bends(pyramid, at, width, fine),
            )
            tile["mean_dn"], tile["texture_dn2"] = _mean_and_texture(pyramid, *_corner(layout, base + 2, top, left))
            at, width = _corner(layout, base + 3, top // 2, left // 2)
            tile["darkest_patch_dn"] = _darkest_patch(pyramid, at, width)
            tile["coarse_dn2"] = _add_coarse_bends(pyramid, at + width + 1, width, coarse)


@inlined
def _corner(layout: np.ndarray, level: int, top: int, left: int) -> tuple[int, int]:
    """A pixel's index in the pyramid, and its level's width."""
    return layout[level, 0] + top * layout[level, 2] + left, layout[level, 2]


@inlined
def _mean_and_texture(pyramid: np.ndarray, at: int, width: int) -> tuple[float, float]:
    """Texture is the variance about the best plane, so that a mere gradient of light has none."""
    sums = squares = down = integers(floats(0))
    for y in range(_SIDE):
        row = load(pyramid, at + y * width)
        sums, squares, down = sums + row, squares + row * row, down + row * (2 * y - _SIDE + 1)
    whole, by_x, by_y = total(sums), total(sums * integers(2 * steps() - (_SIDE - 1))), total(down)
    count = _SIDE * _SIDE
    explained = whole * whole / count + (by_x * by_x + by_y * by_y) * (3 / (count * (count - 1)))
    return whole / count, max(total(squares) - explained, 0.0) / (count - 3)


@inlined
def _darkest(pyramid: np.ndarray, at: int, width: int) -> int:
    darkest = shorts(255)
    for y in range(2 * _SIDE):
        darkest = minimum(darkest, load_bytes(pyramid, at + y * width))
    return -largest(0 - darkest)


@inlined
def _darkest_patch(pyramid: np.ndarray, at: int, width: int) -> int:
    darkest = pyramid[u64(at)]
    for y in range(_SIDE // 2):
        for x in range(_SIDE // 2):
            darkest = min(darkest, pyramid[u64(at + y * width + x)])
    return darkest


@inlined
def _bends(pyramid: np.ndarray, at: int, step: int) -> Lanes:
    return load_bytes(pyramid, at - step) + load_bytes(pyramid, at + step) - 2 * load_bytes(pyramid, at)


@inlined
def _step(direction: int, width: int) -> int:
    return 1 if direction == 0 else width + direction - 2


@inlined
def _noise_dn(pyramid: np.ndarray, at: int, width: int) -> float:
    sums = shorts(0)
    for run in range(_RUNS):
        first = at + (6 + 8 * run) * width + (1 if run & 1 else 15)
        sums += absolute(
            _bends(pyramid, first - 1, width) + _bends(pyramid, first + 1, width) - 2 * _bends(pyramid, first, width)
        )
    return total(paired_products(sums, 1)) / (_RUNS * SHORT_LANES * _NOISE_GAIN)


@inlined
def _add_fine_bends(pyramid: np.ndarray, at: int, width: int, sums: np.ndarray) -> float:
    """Add the mean squared second difference along each direction to `sums`, and return the mean of the four."""
    mean = 0.0
    for direction in range(4):
        squares = integers(floats(0))
        for run in range(_RUNS):
            bends = _bends(pyramid, at + (1 + 4 * run) * width + 1, _step(direction, width))
            squares += paired_products(bends, bends * load(_IS_INNER, 0))
        energy = total(squares) / (_INNER * _RUNS)
        sums[direction] += energy
        mean += energy / 4
    return mean


@inlined
def _add_coarse_bends(pyramid: np.ndarray, first: int, width: int, sums: np.ndarray) -> float:
    """The same, of the 2 x 2 pixels from `first` on."""
    mean = 0.0
    for direction in range(4):
        step, squares = _step(direction, width), 0
        for pixel in range(4):
            at = first + pixel // 2 * width + pixel % 2
            squares += (i64(pyramid[u64(at - step)]) + i64(pyramid[u64(at + step)]) - 2 * i64(pyramid[u64(at)])) ** 2
        sums[direction] += squares / 4
        mean += squares / 16
    return mean
