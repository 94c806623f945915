"""Gathering pairs of frames into one surface."""

import math

import numpy as np

from onboard.common.lanes import Lanes, absolute, integers, maximum, minimum, sqrt, store, total, where
from onboard.common.plane import dot
from onboard.common.wide import WIDE, floats, load, steps
from onboard.common.window import Window, load_window
from onboard.compiled import i64, inlined, kernel
from onboard.terrain import tunables
from onboard.terrain.layers import DARK, Layers
from onboard.terrain.multigrid import smooth
from onboard.terrain.outputs import MEASURED_SIGMA, OUT_OF_VIEW, UNMEASURED, TerrainMap, plane_ups

_FEWEST_SHARED_WEIGHT = 200.0  # some ten well measured cells
_LEAST_SPREAD = 4.0  # in cells squared; ground that is shared along a line does not tilt the map about it
_RIM_CELLS, _RIM_ASLANT = 3, 2  # from a hollow's middle: along the grid's axes, and along each of them on a diagonal


@kernel
def fuse_pair(layers: Layers, terrain: TerrainMap, novelty: float, tilt_share: float) -> None:
    """Add the pair that `measure_rows` left in the surface's and the variance's layers.

    The pair's pose has errors of its own, so it is first laid on the map. `tilt_share` of their difference in tilt is
    taken for the map's error.
    """
    grid, pose, side = terrain.grid[0], terrain.pose[0], len(terrain.ground)
    top, bottom, left, right = window = load_window(grid["view"])
    for row in range(top, bottom):
        for column in range(left, right, WIDE):
            at = row * side + column
            store(terrain.surface, at, load(terrain.surface, at) + plane_ups(pose, row, column))
            is_dark = load(layers.shade, at) & DARK != 0
            store(terrain.variance, at, where(is_dark, 0, load(terrain.variance, at) * novelty))
    middle, offset, tilt = _difference(layers, terrain, window)
    for row in range(top, bottom):
        for column in range(left, right, WIDE):
            at = row * side + column
            heights = load(terrain.surface, at) - _tilted(middle, tilt, row, column) - offset
            _add(layers, at, heights, load(terrain.variance, at))
    _tilt_map(layers, terrain, middle, tilt * tilt_share)
    grid["datum"] += offset * grid["cell"]
    pose["position"][2] -= offset


@kernel
def _difference(layers: Layers, terrain: TerrainMap, window: Window) -> tuple[complex, float, complex]:
    """The plane that best fits the pair less the map: its middle, its height there, and its gradient."""
    weight = 0.0
    xs = ys = ds = xx = xy = yy = xd = yd = 0.0
    for y in range(window[0], window[1], 2):
        ws = wxs = wds = wxxs = wxds = floats(0)
        for column in range(window[2], window[3], WIDE):
            at, x = y * len(terrain.ground) + column, steps() + column
            new, old = load(terrain.variance, at), load(layers.weight, at)
            is_shared = (new > 0) & (old > 0) & (integers(steps()) & 1 == 0)
            d = where(is_shared, load(terrain.surface, at) - load(layers.measured, at), 0)
            # A cell that misses by much pulls no harder than one that does not.
            w = where(is_shared, minimum(new * old / (new + old), 1 / (absolute(d) + 0.05)), 0)
            ws, wxs, wds, wxxs, wxds = ws + w, wxs + w * x, wds + w * d, wxxs + w * x * x, wxds + w * x * d
        in_row, wx, wd = total(ws), total(wxs), total(wds)
        weight, xs, ys, ds = weight + in_row, xs + wx, ys + in_row * y, ds + wd
        xx, xy, yy, xd, yd = xx + total(wxxs), xy + wx * y, yy + in_row * y * y, xd + total(wxds), yd + wd * y
    if weight < _FEWEST_SHARED_WEIGHT:
        return 0j, 0.0, 0j
    x0, y0, d0 = xs / weight, ys / weight, ds / weight
    xx, xy, yy = xx / weight - x0 * x0 + _LEAST_SPREAD, xy / weight - x0 * y0, yy / weight - y0 * y0 + _LEAST_SPREAD
    xd, yd, per_area = xd / weight - x0 * d0, yd / weight - y0 * d0, 1 / (xx * yy - xy * xy)
    return complex(x0, y0), d0, complex((yy * xd - xy * yd) * per_area, (xx * yd - xy * xd) * per_area)


@inlined
def _tilted(middle: complex, tilt: complex, row: int, column: int) -> Lanes:
    return steps() * tilt.real + dot(tilt, complex(column, row) - middle)


@inlined
def _add(layers: Layers, at: int, heights: Lanes, new: Lanes) -> None:
    measured, old = load(layers.measured, at), load(layers.weight, at)
    miss, share = heights - measured, new / (new + old + 1e-9)
    store(layers.measured, at, measured + share * miss)
    surprise = miss * miss * share * old * tunables.OUTLIER_SIGMAS**-2
    store(layers.weight, at, minimum((new + old) / (1 + surprise), tunables.LEAST_SIGMA**-2))


@kernel
def _tilt_map(layers: Layers, terrain: TerrainMap, middle: complex, tilt: complex) -> None:
    (top, bottom, left, right), side = load_window(terrain.grid[0]["mapped"]), len(terrain.ground)
    for row in range(top, bottom):
        for column in range(left, right, WIDE):
            at, climb = row * side + column, _tilted(middle, tilt, row, column)
            store(layers.measured, at, load(layers.measured, at) + climb)
            store(terrain.surface, at, load(terrain.surface, at) + climb)
            store(terrain.relief, at, load(terrain.relief, at) + climb)


@kernel
def settle_surface(layers: Layers, terrain: TerrainMap) -> None:
    """Smooth the measured heights in view into the surface.

    Smoothing flattens hollows a footprint wide. So what it left over is smoothed in turn, and given back.
    """
    pose, side, surface, so_far = terrain.pose[0], len(terrain.ground), terrain.surface, layers.scratch
    top, bottom, left, right = window = load_window(terrain.grid[0]["view"])
    for again in range(2):
        for row in range(top, bottom):
            for column in range(left, right, WIDE):
                at = row * side + column
                heights = plane_ups(pose, row, column) + (load(surface, at) if again else floats(0))
                store(so_far, at, heights)
                store(surface, at, load(layers.measured, at) - heights)
                store(terrain.variance, at, load(layers.weight, at))
        smooth(surface, terrain.variance, i64(0), window, tunables.ROUGHNESS, layers.lines)
    for row in range(top, bottom):
        for at in range(row * side + left, row * side + right, WIDE):
            store(so_far, at, load(surface, at) + load(so_far, at))
            flags, is_measured = load(terrain.ground, at), load(terrain.variance, at) <= MEASURED_SIGMA**2
            store(terrain.ground, at, where(is_measured, flags & ~UNMEASURED, flags | UNMEASURED))
    _finish_surface(so_far, window, terrain)


@kernel
def _finish_surface(smoothed: np.ndarray, window: Window, terrain: TerrainMap) -> None:
    """The smoother takes the ground to be Gaussian. Real ground is smoother than that, but for its rocks and pits.

    So what a cell has over its neighbours is dropped as noise, up to its sigma. And a hollow that shows at all is
    deepened, the more so the more smoothing it has been through.
    """
    (top, bottom, left, right), side = window, len(terrain.ground)
    for row in range(top, bottom):
        for column in range(left, right, WIDE):
            at = row * side + column
            height = load(smoothed, at)
            if top + _RIM_CELLS <= row < bottom - _RIM_CELLS:
                variance = minimum(load(terrain.variance, at), MEASURED_SIGMA**2)
                near = (_along(smoothed, at - side) + _along(smoothed, at + side)) * 0.25 + _along(smoothed, at) * 0.5
                rim = _four(smoothed, at, _RIM_CELLS, _RIM_CELLS * side)
                rim += _four(smoothed, at, _RIM_ASLANT * (side + 1), _RIM_ASLANT * (side - 1))
                change = minimum(maximum(near - height, 0 - sqrt(variance)), sqrt(variance))
                change += minimum(near - rim * 0.125, 0) * variance * tunables.DEEPENING_PER_VARIANCE
                is_inner = (steps() >= left + _RIM_CELLS - column) & (steps() < right - _RIM_CELLS - column)
                height += where(is_inner, change, 0)
            store(terrain.surface, at, height)


@inlined
def _along(layer: np.ndarray, at: int) -> Lanes:
    return (load(layer, at - 1) + load(layer, at + 1)) * 0.25 + load(layer, at) * 0.5


@inlined
def _four(layer: np.ndarray, at: int, one: int, other: int) -> Lanes:
    return load(layer, at - one) + load(layer, at + one) + load(layer, at - other) + load(layer, at + other)


@kernel
def is_view_measured(terrain: TerrainMap) -> bool:
    """Whether enough of the view is well measured."""
    (top, bottom, left, right), side = load_window(terrain.grid[0]["view"]), len(terrain.ground)
    in_view = good = floats(0)
    for row in range(top, bottom):
        for at in range(row * side + left, row * side + right, WIDE):
            counted = where(load(terrain.ground, at) & OUT_OF_VIEW == 0, floats(1), 0)
            in_view += counted
            good += where(load(terrain.variance, at) <= tunables.MEASURED_VIEW_SIGMA**2, counted, 0)
    return total(good) > tunables.MEASURED_VIEW_SHARE * total(in_view)


@kernel
def extend_surface(terrain: TerrainMap) -> None:
    """Where nothing was measured, lay the frame on the plane."""
    (top, bottom, left, right), side = load_window(terrain.grid[0]["view"]), len(terrain.ground)
    for row in range(top, bottom):
        plane, step = plane_ups(terrain.pose[0], row, left), terrain.pose[0]["gradient"].real
        for cell in range(0, right - left, WIDE):
            at = row * side + left + cell
            is_measured = load(terrain.variance, at) < math.inf
            store(terrain.surface, at, where(is_measured, load(terrain.surface, at), plane + step * cell))
