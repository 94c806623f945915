"""Features: small patches of a key frame, and where they lie in the present one."""

import math
from typing import NewType

import numpy as np

from onboard.common.plane import NOWHERE, length
from onboard.common.sampling import FIXED, bilinear, is_inside, level_of, to_level
from onboard.compiled import f32, i64, inlined, kernel, u64
from onboard.image import CELL_PX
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
    patches: np.ndarray,
) -> complex:
    """Lucas-Kanade on one level, from a guess of the pixel and of its change with the key's. NaN if nothing fits.

    `patches` is room for two.
    """
    if min(layout[level, 1], layout[level, 2]) < PATCH + 2:
        return NOWHERE
    template, seen, (left, top) = patches[0], patches[1], _corner(layout, level, key_pixel)
    pixels, width = level_of(key_pyramid, layout, level), layout[level, 2]
    for row in range(PATCH):
        for column in range(PATCH):
            template[row, column] = pixels[u64((top + row) * width + left + column)]
    _normalise(template)
    off_centre = _centre(level, left, top) - key_pixel
    off_centre = off_centre.real * per_x + off_centre.imag * per_y
    per_column, per_row = per_x * (1 << level), per_y * (1 << level)
    for _ in range(_STEPS):
        if not _sample(pyramid, layout, level, pixel + off_centre, per_column, per_row, seen):
            return NOWHERE
        _normalise(seen)
        move, correlation = _compare(template, seen)
        pixel += move.real * per_column + move.imag * per_row
        if length(move) < _SETTLED_SAMPLES:
            break
    return pixel if correlation >= LEAST_CORRELATION else NOWHERE


@inlined
def _sample(
    pyramid: np.ndarray,
    layout: np.ndarray,
    level: int,
    centre: complex,
    per_column: complex,
    per_row: complex,
    out: np.ndarray,
) -> bool:
    """Fill all but the ring; False if that leaves the frame."""
    if not length(centre) + length(per_column) + length(per_row) < 1e6:
        return False
    pixels, height, width = level_of(pyramid, layout, level), layout[level, 1], layout[level, 2]
    dx, dy = int(per_column.real * FIXED) >> level, int(per_column.imag * FIXED) >> level
    for row in range(1, PATCH - 1):
        x, y = to_level(centre + (row - _HALF) * per_row - _HALF * per_column, level)
        is_first_inside = is_inside(width, height, x + dx, y + dy)
        if not (is_first_inside and is_inside(width, height, x + (PATCH - 2) * dx, y + (PATCH - 2) * dy)):
            return False
        for column in range(1, PATCH - 1):
            out[row, column] = bilinear(pixels, width, x + column * dx, y + column * dy)
    return True


@kernel
def _normalise(patch: np.ndarray) -> None:
    """To zero mean and unit deviation within the ring."""
    total = squares = 0.0
    for row in range(1, PATCH - 1):
        for column in range(1, PATCH - 1):
            total, squares = total + patch[row, column], squares + patch[row, column] ** 2
    mean = total / (PATCH - 2) ** 2
    gain = f32(1 / math.sqrt(max(squares / (PATCH - 2) ** 2 - mean * mean, 1e-3)))
    for row in range(PATCH):
        for column in range(PATCH):
            patch[row, column] = (patch[row, column] - f32(mean)) * gain


@inlined
def _compare(template: np.ndarray, seen: np.ndarray) -> tuple[complex, float]:
    """The move, in samples, that brings the patch onto its template, and their correlation before it."""
    xx = xy = yy = by_x = by_y = product = f32(0)
    for row in range(1, PATCH - 1):
        for column in range(1, PATCH - 1):
            dx = template[row, column + 1] - template[row, column - 1]
            dy = template[row + 1, column] - template[row - 1, column]
            error = template[row, column] - seen[row, column]
            xx, xy, yy, by_x, by_y = xx + dx * dx, xy + dx * dy, yy + dy * dy, by_x + dx * error, by_y + dy * error
            product += template[row, column] * seen[row, column]
    scale = 2 * _OVERSHOOT / (xx * yy - xy * xy)
    return complex((yy * by_x - xy * by_y) * scale, (xx * by_y - xy * by_x) * scale), product / (PATCH - 2) ** 2
