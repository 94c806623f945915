"""Features: small patches of a key frame, and where they lie in the present one."""

import math
from typing import NamedTuple, NewType

import numpy as np

from onboard.common.lane_sampling import Level, level_at, sample
from onboard.common.lanes import LANES, floats, load, store, total
from onboard.common.machine import copy_bytes, prefetch
from onboard.common.plane import NOWHERE, length, times
from onboard.common.pyramid import CELL_PX
from onboard.common.sampling import level_of
from onboard.compiled import i64, inlined, kernel, u64
from onboard.memory import Memory
from onboard.odometry.tunables import LATTICE, LEAST_CORRELATION, LEAST_GRADIENT_DN2, PATCH

FEATURE = np.dtype(
    [
        ("pixel", "c16"),  # in the key frame
        ("ray", "c16"),  # x + iy of its ray (x, y, 1) there
        ("seen", "c16"),  # its ray in the present frame; NaN if it was not found
        ("above", "f8"),  # its height over the mean plane, as last seen
    ],
    align=True,
)
Feature = NewType("Feature", np.void)

_HALF = (PATCH - 1) / 2
_STEPS = 6
_SETTLED_SAMPLES = 0.05
_OVERSHOOT = 0.8  # Central differences understate the gradient of fine texture, so a full step would go too far.

# A patch is taken as one line, from its first sample within the ring on. Where that line crosses the ring, it has no
# weight and is sampled in the patch's middle.
_FIRST, _LINE, _COUNT = PATCH + 1, -(-PATCH * (PATCH - 2) // LANES) * LANES, (PATCH - 2) ** 2
_ROWS, _COLUMNS = np.divmod(np.arange(_LINE) + _FIRST, PATCH)
_WEIGHTS = ((_COLUMNS > 0) & (_COLUMNS < PATCH - 1) & (_ROWS < PATCH - 1)).astype(np.float32)
_ACROSS, _DOWN = (((line - _HALF) * _WEIGHTS).astype(np.float32) for line in (_COLUMNS, _ROWS))


class Template(NamedTuple):
    """Room for a key frame's patch."""

    pixels: np.ndarray
    values: np.ndarray  # the line, less its mean
    along_x: np.ndarray  # its central differences
    along_y: np.ndarray


def build_template(memory: Memory) -> Template:
    lines = (memory.take(f"odometry.template.{name}", _LINE, np.float32) for name in Template._fields[1:])
    return Template(memory.take("odometry.template.pixels", _LINE + 2 * _FIRST, np.uint8), *lines)


@kernel
def is_clear(masked_cells: np.ndarray, pixel: complex, reach_px: float) -> bool:
    """Whether a square about a pixel is free of hardware."""
    rows, columns = masked_cells.shape
    for row in range(
        max(int(pixel.imag - reach_px) // CELL_PX, 0), min(int(pixel.imag + reach_px) // CELL_PX + 1, rows)
    ):
        left, right = max(int(pixel.real - reach_px) // CELL_PX, 0), int(pixel.real + reach_px) // CELL_PX + 1
        for column in range(left, min(right, columns)):
            if masked_cells[row, column]:
                return False
    return True


@inlined
def _corner(layout: np.ndarray, level: int, pixel: complex) -> tuple[int, int]:
    """Left and top, on a level, of the patch that is nearest to being centred on a pixel."""
    x, y = (pixel.real + 0.5) / (1 << level) - _HALF, (pixel.imag + 0.5) / (1 << level) - _HALF
    return min(max(int(x), 0), layout[level, 2] - PATCH), min(max(int(y), 0), layout[level, 1] - PATCH)


@inlined
def _centre(level: int, left: int, top: int) -> complex:
    return complex((left + _HALF + 0.5) * (1 << level) - 0.5, (top + _HALF + 0.5) * (1 << level) - 0.5)


@kernel
def weakest_gradient_dn2(pyramid: np.ndarray, layout: np.ndarray, level: int, pixel: complex) -> float:
    """Shi and Tomasi's measure of the patch about a pixel."""
    (left, top), pixels, width = _corner(layout, level, pixel), level_of(pyramid, layout, level), layout[level, 2]
    xx = xy = yy = 0
    for row in range(top + 1, top + PATCH - 1):
        for at in range(row * width + left + 1, row * width + left + PATCH - 1):
            dx = i64(pixels[u64(at + 1)]) - i64(pixels[u64(at - 1)])
            dy = i64(pixels[u64(at + width)]) - i64(pixels[u64(at - width)])
            xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
    return ((xx + yy) / 2 - length(complex((xx - yy) / 2, xy))) / (4 * (PATCH - 2) ** 2)


@kernel
def best_in_part(pyramid: np.ndarray, layout: np.ndarray, masked_cells: np.ndarray, level: int, part: int) -> complex:
    """The best of four places in one part of the lattice over the frame; NaN if none can be tracked."""
    best, best_dn2 = NOWHERE, LEAST_GRADIENT_DN2
    for trial in range(4):
        across, down = part % LATTICE + 0.3 + 0.4 * (trial % 2), part // LATTICE + 0.3 + 0.4 * (trial // 2)
        pixel = complex(across * layout[0, 2] / LATTICE, down * layout[0, 1] / LATTICE)
        left, top = _corner(layout, level, pixel)
        pixel = _centre(level, left, top)
        strength_dn2 = weakest_gradient_dn2(pyramid, layout, level, pixel)
        if strength_dn2 > best_dn2 and is_clear(masked_cells, pixel, _HALF * (1 << level)):
            best, best_dn2 = pixel, strength_dn2
    return best


@inlined
def prefetch_patch(pyramid: np.ndarray, layout: np.ndarray, level: int, pixel: complex) -> None:
    left, top = _corner(layout, level, pixel)
    for row in range(top, top + PATCH):
        prefetch(pyramid, layout[level, 0] + row * layout[level, 2] + left + PATCH // 2)


@kernel
def align(
    key_pyramid: np.ndarray,
    pyramid: np.ndarray,
    layout: np.ndarray,
    level: int,
    key_pixel: complex,
    pixel: complex,
    per_x: complex,
    per_y: complex,
    template: Template,
) -> complex:
    """Lucas-Kanade on one level, from a guess of the pixel and of its change with the key's. NaN if nothing fits.

    Both patches are taken at zero mean and unit deviation.
    """
    plane = level_at(layout, level)
    if min(plane.height, plane.width) < PATCH + 2:
        return NOWHERE
    (left, top), (_, values, along_x, along_y) = _corner(layout, level, key_pixel), template
    mean, deviation = _cut_template(key_pyramid, plane.start + top * plane.width + left, plane.width, template)
    xx, xy, yy = _product(along_x, along_x), _product(along_x, along_y), _product(along_y, along_y)
    own_slope = complex(_product(along_x, values), _product(along_y, values))
    mean_slope = complex(_product(along_x, _WEIGHTS), _product(along_y, _WEIGHTS))
    off_centre = _centre(level, left, top) - key_pixel
    off_centre = times(per_x, off_centre.real) + times(per_y, off_centre.imag)
    for _ in range(_STEPS):
        centre = times(pixel + off_centre + (0.5 + 0.5j), plane.scale) - (0.5 + 0.5j)
        if not _fits(plane, centre, per_x, per_y):
            return NOWHERE
        seen_mean, seen_deviation, product, seen_slope = _compare(pyramid, plane, centre, per_x, per_y, mean, template)
        error = own_slope - times(seen_slope - times(mean_slope, seen_mean), deviation / seen_deviation)
        move = complex(yy * error.real - xy * error.imag, xx * error.imag - xy * error.real)
        move = times(move, 2 * _OVERSHOOT / (xx * yy - xy * xy))
        pixel += times(times(per_x, move.real) + times(per_y, move.imag), float(1 << level))
        if length(move) < _SETTLED_SAMPLES:
            break
    return pixel if product >= LEAST_CORRELATION * _COUNT * deviation * seen_deviation else NOWHERE


@inlined
def _deviation(mean: float, squares: float) -> float:
    return math.sqrt(max(squares / _COUNT - mean * mean, 1e-3))


@inlined
def _product(first: np.ndarray, second: np.ndarray) -> float:
    sums = floats(0)
    for at in range(0, _LINE, LANES):
        sums += load(first, at) * load(second, at)
    return np.float64(total(sums))


@inlined
def _cut_template(pyramid: np.ndarray, start: int, width: int, template: Template) -> tuple[float, float]:
    """Returns its mean and deviation."""
    pixels = template.pixels
    for row in range(PATCH):
        copy_bytes(pixels, row * PATCH, pyramid, start + row * width, PATCH)
    sums = floats(0)
    for at in range(0, _LINE, LANES):
        weights, middle = load(_WEIGHTS, at), _FIRST + at
        store(template.along_x, at, floats(load(pixels, middle + 1) - load(pixels, middle - 1)) * weights)
        store(template.along_y, at, floats(load(pixels, middle + PATCH) - load(pixels, middle - PATCH)) * weights)
        sums += floats(load(pixels, middle)) * weights
    mean = total(sums) / _COUNT
    for at in range(0, _LINE, LANES):
        store(template.values, at, (floats(load(pixels, _FIRST + at)) - mean) * load(_WEIGHTS, at))
    return mean, _deviation(0.0, _product(template.values, template.values))


@inlined
def _fits(level: Level, centre: complex, per_column: complex, per_row: complex) -> bool:
    """Whether all but the ring of a patch lies on its level."""
    across = (_HALF - 1) * (abs(per_column.real) + abs(per_row.real))
    down = (_HALF - 1) * (abs(per_column.imag) + abs(per_row.imag))
    return across < centre.real < level.width - 1 - across and down < centre.imag < level.height - 1 - down


@inlined
def _compare(
    pyramid: np.ndarray,
    level: Level,
    centre: complex,
    per_column: complex,
    per_row: complex,
    offset: float,
    template: Template,
) -> tuple[float, float, float, complex]:
    """Of a patch less `offset`: its mean and deviation, and its sums with the template and with its differences."""
    sums = squares = products = by_x = by_y = floats(0)
    for at in range(0, _LINE, LANES):
        across, down = load(_ACROSS, at), load(_DOWN, at)
        x = across * per_column.real + down * per_row.real + centre.real
        y = across * per_column.imag + down * per_row.imag + centre.imag
        seen = (sample(pyramid, level, x, y) - offset) * load(_WEIGHTS, at)
        sums, squares, products = sums + seen, squares + seen * seen, products + seen * load(template.values, at)
        by_x, by_y = by_x + seen * load(template.along_x, at), by_y + seen * load(template.along_y, at)
    mean = total(sums) / _COUNT
    return mean, _deviation(mean, total(squares)), total(products), complex(np.float64(total(by_x)), total(by_y))
