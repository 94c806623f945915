"""Relief from shading, calibrated by parallax.

Summing slopes along the light gives heights, but every error then runs down the light as a streak. Letting the sum
leak, and spread to its neighbours, once from each end, is the Wiener filter -ik / (k^2 + a^2) with an `a` that grows
across the light. Where parallax has measured the surface, only the slope that it missed is summed, with a fast leak.
"""

import math
from typing import NewType

import numpy as np

from onboard.common.lanes import maximum, store, total, where
from onboard.common.plane import dot, length, squared
from onboard.common.wide import WIDE, floats, interleave_rows, load, steps
from onboard.common.window import Window, fill, flat, grown, load_window
from onboard.compiled import f32, i64, inlined, kernel
from onboard.terrain import tunables
from onboard.terrain.layers import DARK, Layers
from onboard.terrain.outputs import HIDDEN, OUT_OF_VIEW, SHADOW, UNMEASURED, UNSEEN, TerrainMap

# Sums for the regression of the surface's gradient on the slope from shading.
REGRESSION = np.dtype([("products", "c16"), ("slopes", "f8"), ("gradients", "f8"), ("samples", "f8")], align=True)
Regression = NewType("Regression", np.void)
_APART, _HALF_STEP = 3, 2  # Both are compared between cells twice `_APART` apart, which takes out long waves.
_STEP = 5
LINES = 2 + WIDE + 4  # for `integrate`: two of sums, a strip of columns, and room for two squares to turn it in
_PAD = 2  # zeros before the sums
_LEAST_WEIGHT = 2.0
_UNUSABLE = HIDDEN | UNSEEN | UNMEASURED | OUT_OF_VIEW | SHADOW


@kernel
def regress(layers: Layers, terrain: TerrainMap, sums: Regression) -> None:
    """Add the ground in view to the sums."""
    side, ground = len(terrain.ground), terrain.ground
    top, bottom, left, right = grown(load_window(terrain.grid[0]["view"]), -_APART - _HALF_STEP, 0, side)
    products, slopes, gradients, samples = 0j, 0.0, 0.0, 0
    for row in range(top, bottom, _STEP):
        for column in range(left, right, _STEP):
            down, across = (_APART, 0) if (row + column) % 2 else (0, _APART)
            a, b = (row + down, column + across), (row - down, column - across)
            if (ground[a] | ground[b]) & _UNUSABLE or (layers.shade[a] | layers.shade[b]) & DARK:
                continue
            (slope, gradient), (other_slope, other_gradient) = (
                _compare(layers, terrain, *a),
                _compare(layers, terrain, *b),
            )
            slope, gradient = slope - other_slope, gradient - other_gradient
            products, slopes, gradients = products + slope * gradient, slopes + slope**2, gradients + squared(gradient)
            samples += 1
    keep = tunables.GAIN_FORGETTING
    sums["products"], sums["slopes"] = keep * sums["products"] + products, keep * sums["slopes"] + slopes
    sums["gradients"], sums["samples"] = keep * sums["gradients"] + gradients, keep * sums["samples"] + samples


@kernel
def _compare(layers: Layers, terrain: TerrainMap, row: int, column: int) -> tuple[float, complex]:
    """The mean slope from shading in a square, and the gradient across it of the heights as they were measured.

    The surface would not do: smoothing has flattened it, and the gain would come out too low.
    """
    side, level = len(terrain.ground), terrain.surface[row, column]
    left = min(column - _HALF_STEP, side - WIDE)
    x = steps() + (left - column)
    taper_x = maximum(5.5 - x * x, 0)
    slopes = east = north = floats(0)
    for y in range(-_HALF_STEP, _HALF_STEP + 1):
        at, taper_y = (row + y) * side + left, 5.5 - y * y
        height = where(load(layers.weight, at) > _LEAST_WEIGHT, load(layers.measured, at), load(terrain.surface, at))
        slopes += load(layers.slope, at) * taper_y
        east, north = east + (height - level) * taper_y, north + (height - level) * y
    gradient = complex(total(where(taper_x > 0, east * x, 0)), total(north * taper_x))
    return total(slopes * taper_x) / 17.5**2, gradient * (1 / 175)


@inlined
def shading_gain(sums: Regression, sun: complex) -> float:
    """The true slope for each unit of what the assumed law, tone curve and Sun give."""
    gain = (tunables.GAIN_PRIOR - dot(sums["products"], sun)) / (tunables.GAIN_PRIOR + sums["slopes"])
    return min(max(gain, 0.0), tunables.LARGEST_GAIN)


@inlined
def _detail_gain(gain: float) -> float:
    """Where much of the shading is albedo, the regression's gain is low. That is right on average, but it would shrink
    a real pit as much as a stain, and a missed pit costs more than a false one.
    """
    return max(gain, min(tunables.WEAK_GAIN_FACTOR * gain, tunables.WEAK_GAIN))


@inlined
def contradicts_sun(sums: Regression, sun: complex) -> bool:
    """Whether the ground is plainly brighter where it faces another way."""
    size = length(sums["products"])
    is_plain = size > tunables.LEAST_SHADING_CORRELATION * math.sqrt(sums["slopes"] * sums["gradients"])
    is_plain &= sums["samples"] >= tunables.LEAST_SHADING_SAMPLES
    return is_plain and -dot(sums["products"], sun) < tunables.WIDEST_SUN_ERROR * size


@kernel
def find_relief(sun: complex, tan_elevation: float, gain: float, layers: Layers, terrain: TerrainMap) -> None:
    grid, side = terrain.grid[0], len(terrain.ground)
    top, bottom, left, right = window = load_window(grid["view"])
    if grid["is_measured"]:
        _start_from_surface(sun, tan_elevation, _detail_gain(gain), layers, terrain)
    for row in range(top, top if grid["is_measured"] else bottom):
        for at in range(row * side + left, row * side + right, WIDE):
            store(terrain.relief, at, floats(0))
    # The higher the Sun, the more of the shading is albedo, and the sooner it should be forgotten.
    steepness = min(tan_elevation, 1.0)
    reach, spread = grid["radius"] / (0.05 + 0.25 * steepness), 0.08 + 0.2 * steepness
    if grid["is_measured"]:
        reach, spread = tunables.DETAIL_REACH, tunables.DETAIL_SPREAD
    slopes = layers.scratch if grid["is_measured"] else layers.slope
    integrate(slopes, window, -sun, reach, spread, layers.lines, terrain.relief)


@kernel
def _start_from_surface(sun: complex, tan_elevation: float, gain: float, layers: Layers, terrain: TerrainMap) -> None:
    """Copy the surface to the relief. Fill `scratch` with what shading shows, less the surface's slope on its plane."""
    (top, bottom, left, right), side = load_window(terrain.grid[0]["view"]), len(terrain.ground)
    surface, missed, way = terrain.surface, layers.scratch, sun * min(tunables.TRUST_PER_GAIN * gain, 1.0)
    plane = dot(way, terrain.pose[0]["gradient"])
    for row in range(top, bottom):
        for at in range(row * side + left, row * side + right, WIDE):
            store(terrain.relief, at, load(surface, at))
            slope = floats(0)
            if top < row < bottom - 1:
                slope = (load(surface, at + 1) - load(surface, at - 1)) * (way.real / 2)
                slope += (load(surface, at + side) - load(surface, at - side)) * (way.imag / 2)
                slope = slope - plane + maximum(gain * load(layers.slope, at), -tan_elevation)
            store(missed, at, where(load(terrain.ground, at) & (HIDDEN | UNSEEN | UNMEASURED) == 0, slope, 0))
        if left < right:
            missed[row, left] = missed[row, right - 1] = 0.0


@kernel
def integrate(
    slopes: np.ndarray, window: Window, way: complex, reach: float, spread: float, lines: np.ndarray, out: np.ndarray
) -> None:
    """Add to `out` the heights that climb by `slopes` along the unit vector `way`.

    The sums fade over `reach`, and with each cell's length they share `spread` of themselves with each side. The
    window's sides are multiples of WIDE, and `lines` is room for LINES rows with a few cells to spare.
    """
    top, bottom, left, right = window
    side, pitch, is_by_rows = slopes.shape[1], lines.shape[1], abs(way.imag) >= abs(way.real)
    along, across = (way.imag, way.real) if is_by_rows else (way.real, way.imag)
    run, count = (bottom - top, right - left) if is_by_rows else (right - left, bottom - top)
    stride, drift, corner = 1 / abs(along), across / along, top * side + left
    for sign in (1, -1):
        fill(flat(lines)[: 2 * pitch], f32(0))
        upstream = -1 if sign * drift > 0 else 1
        behind, own, near, far = _taps(abs(drift), math.exp(-stride / reach), spread * stride)
        half = sign * along * stride * stride / 2
        for done in range(run):
            step = done if sign > 0 else run - 1 - done
            old, new, strip = (done & 1) * pitch + _PAD, (~done & 1) * pitch + _PAD, corner + step - step % WIDE
            if not is_by_rows and done % WIDE == 0:
                _take_strip(slopes, strip, count, lines)
            start = corner + step * side if is_by_rows else (2 + step % WIDE) * pitch
            for cell in range(0, count, WIDE):
                running = behind * load(lines, old + cell - upstream) + own * load(lines, old + cell)
                running += near * load(lines, old + cell + upstream) + far * load(lines, old + cell + 2 * upstream)
                if is_by_rows:
                    climb = half * load(slopes, start + cell)
                    store(out, start + cell, load(out, start + cell) + running + 0.5 * climb)
                else:
                    climb = half * load(lines, start + cell)
                    store(lines, start + cell, running + 0.5 * climb)
                store(lines, new + cell, running + climb)
            if not is_by_rows and done % WIDE == WIDE - 1:
                _add_strip(lines, count, out, strip)


@inlined
def _take_strip(layer: np.ndarray, corner: int, rows: int, lines: np.ndarray) -> None:
    """Lay WIDE columns of a layer along the lines of the strip."""
    side, pitch = layer.shape[1], lines.shape[1]
    for row in range(0, rows, WIDE):
        interleave_rows(layer, corner + row * side, side, lines, (2 + WIDE) * pitch, i64(WIDE))
        interleave_rows(lines, (2 + WIDE) * pitch, i64(WIDE), lines, 2 * pitch + row, pitch)


@inlined
def _add_strip(lines: np.ndarray, rows: int, layer: np.ndarray, corner: int) -> None:
    side, pitch = layer.shape[1], lines.shape[1]
    first, second = (2 + WIDE) * pitch, (2 + WIDE) * pitch + WIDE**2
    for top in range(0, rows, WIDE):
        interleave_rows(lines, 2 * pitch + top, pitch, lines, first, i64(WIDE))
        interleave_rows(lines, first, i64(WIDE), lines, second, i64(WIDE))
        for row in range(WIDE):
            at = corner + (top + row) * side
            store(layer, at, load(layer, at) + load(lines, second + row * WIDE))


@inlined
def _taps(drift: float, keep: float, spread: float) -> tuple[float, float, float, float]:
    """The shares of four neighbouring sums that a step passes to the second. It drifts from the third's side."""
    share = max(spread - drift * (1 - drift) / 2, 0.0)  # Interpolation spreads too.
    own, other, middle = keep * (1 - drift), keep * drift, 1 - 2 * share
    return f32(share * own), f32(middle * own + share * other), f32(share * own + middle * other), f32(share * other)
