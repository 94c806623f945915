"""Relief from shading, calibrated by parallax.

Summing slopes along the light gives heights, but every error then runs down the light as a streak. Letting the sum
leak, and spread to its neighbours, once from each end, is the Wiener filter -ik / (k^2 + a^2) with an `a` that grows
across the light. Where parallax has measured the surface, only the slope that it missed is summed, with a fast leak.
"""

import math
from typing import NewType

import numpy as np

from onboard.common.plane import dot, length, squared
from onboard.common.window import Window, fill, flat, grown, load_window
from onboard.compiled import f32, inlined, kernel, u64
from onboard.terrain import tunables
from onboard.terrain.layers import DARK, Layers
from onboard.terrain.outputs import HIDDEN, OUT_OF_VIEW, SHADOW, UNMEASURED, UNSEEN, TerrainMap

# Sums for the regression of the surface's gradient on the slope from shading.
REGRESSION = np.dtype([("products", "c16"), ("slopes", "f8"), ("gradients", "f8"), ("samples", "f8")], align=True)
Regression = NewType("Regression", np.void)
_APART, _HALF_STEP = 3, 2  # Both are compared between cells twice `_APART` apart, which takes out long waves.
_STEP = 5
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
    total = east = north = f32(0)
    for y in range(-_HALF_STEP, _HALF_STEP + 1):
        for x in range(-_HALF_STEP, _HALF_STEP + 1):
            at = u64(row + y), u64(column + x)
            height = layers.measured[at] if layers.weight[at] > _LEAST_WEIGHT else terrain.surface[at]
            height, taper_x, taper_y = height - terrain.surface[row, column], f32(5.5 - x * x), f32(5.5 - y * y)
            total += layers.slope[at] * taper_x * taper_y
            east, north = east + height * f32(x) * taper_y, north + height * f32(y) * taper_x
    return total / 17.5**2, complex(east / 175, north / 175)


@inlined
def shading_gain(sums: Regression, sun: complex) -> float:
    """The true slope for each unit of what the assumed law, tone curve and Sun give."""
    gain = (tunables.GAIN_PRIOR - dot(sums["products"], sun)) / (tunables.GAIN_PRIOR + sums["slopes"])
    return min(max(gain, 0.0), tunables.LARGEST_GAIN)


@inlined
def contradicts_sun(sums: Regression, sun: complex) -> bool:
    """Whether the ground is plainly brighter where it faces another way."""
    size = length(sums["products"])
    is_plain = size > tunables.LEAST_SHADING_CORRELATION * math.sqrt(sums["slopes"] * sums["gradients"])
    is_plain &= sums["samples"] >= tunables.LEAST_SHADING_SAMPLES
    return is_plain and -dot(sums["products"], sun) < tunables.WIDEST_SUN_ERROR * size


@kernel
def find_relief(sun: complex, tan_elevation: float, gain: float, layers: Layers, terrain: TerrainMap) -> None:
    grid = terrain.grid[0]
    top, bottom, left, right = window = load_window(grid["view"])
    for row in range(top, bottom):
        relief, surface = terrain.relief[row][left:right], terrain.surface[row][left:right]
        missed, slope = layers.scratch[row][left:right], layers.slope[row][left:right]
        if grid["is_measured"]:
            _missed_slope(sun, tan_elevation, gain, row, window, layers, terrain)
        for cell in range(len(relief)):
            relief[cell] = surface[cell] if grid["is_measured"] else f32(0)
        for cell in range(0 if grid["is_measured"] else len(relief)):
            missed[cell] = slope[cell]
    # The higher the Sun, the more of the shading is albedo, and the sooner it should be forgotten.
    steepness = min(tan_elevation, 1.0)
    reach, spread = grid["radius"] / (0.05 + 0.25 * steepness), 0.08 + 0.2 * steepness
    if grid["is_measured"]:
        reach, spread = tunables.DETAIL_REACH, tunables.DETAIL_SPREAD
    integrate(layers.scratch, window, -sun, reach, spread, layers.lines, terrain.relief)


@inlined
def _missed_slope(
    sun: complex, tan_elevation: float, gain: float, row: int, window: Window, layers: Layers, terrain: TerrainMap
) -> None:
    """Fill a row of `scratch` with what shading shows, less what the surface has about its plane."""
    left, right, surface = window[2], window[3], terrain.surface
    missed, count = layers.scratch[row][left:right], right - left - 2
    if not window[0] < row < window[1] - 1:
        fill(missed, f32(0))
        return
    missed[0] = missed[count + 1] = 0.0
    inner, slope, ground = missed[1:], layers.slope[row][left + 1 :], terrain.ground[row][left + 1 :]
    west, east, south, north = (
        surface[row][left:],
        surface[row][left + 2 :],
        surface[row - 1][left + 1 :],
        surface[row + 1][left + 1 :],
    )
    way = sun * min(tunables.TRUST_PER_GAIN * gain, 1.0)
    by_x, by_y, plane = f32(way.real / 2), f32(way.imag / 2), f32(dot(way, terrain.pose[0]["gradient"]))
    for cell in range(count):
        inner[cell] = (east[cell] - west[cell]) * by_x + (north[cell] - south[cell]) * by_y - plane
    for cell in range(count):
        shown = max(f32(gain) * slope[cell], f32(-tan_elevation))
        inner[cell] = f32(0) if ground[cell] & (HIDDEN | UNSEEN | UNMEASURED) else inner[cell] + shown


@kernel
def integrate(
    slopes: np.ndarray, window: Window, way: complex, reach: float, spread: float, lines: np.ndarray, out: np.ndarray
) -> None:
    """Add to `out` the heights that rise by `slopes` along the unit vector `way`. `lines` is room for three rows.

    The sums fade over `reach`, and with each cell's length they share `spread` of themselves with each side.
    """
    top, bottom, left, right = window
    side, is_by_rows = slopes.shape[1], abs(way.imag) >= abs(way.real)
    along, across = (way.imag, way.real) if is_by_rows else (way.real, way.imag)
    steps, count = (bottom - top, right - left) if is_by_rows else (right - left, bottom - top)
    (per_step, per_cell), stride = (side, 1) if is_by_rows else (1, side), 1 / abs(along)
    drift, keep = across / along, math.exp(-stride / reach)
    share = f32(max(spread * stride - abs(drift) * (1 - abs(drift)) / 2, 0.0))  # Interpolation spreads too.
    running, summed, moved = lines[0][:count], lines[1][: count + 2], lines[2][: count + 2]
    rises, heights = flat(slopes), flat(out)
    for sign in (1, -1):
        for line in (running, summed, moved):
            fill(line, f32(0))
        half, own, other = f32(sign * along * stride * stride / 2), f32(keep * (1 - abs(drift))), f32(keep * abs(drift))
        inner, upstream, target = summed[1:], summed[0 if sign * drift > 0 else 2 :], moved[1:]
        for step in range(steps):
            first = top * side + left + (step if sign > 0 else steps - 1 - step) * per_step
            for cell in range(count):
                at = u64(first + cell * per_cell)
                heights[at] += running[cell] + f32(0.5) * half * rises[at]
                inner[cell] = running[cell] + half * rises[at]
            for cell in range(count):
                target[cell] = own * inner[cell] + other * upstream[cell]
            after = moved[2:]
            for cell in range(count):
                running[cell] = target[cell] + share * (moved[cell] + after[cell] - f32(2) * target[cell])
