"""Gathering pairs of frames into one surface."""

import math

import numpy as np

from onboard.common.plane import dot
from onboard.common.pose import plane_up
from onboard.common.window import Window, load_window
from onboard.compiled import f32, i64, inlined, kernel, u8
from onboard.terrain import tunables
from onboard.terrain.layers import DARK, Layers
from onboard.terrain.multigrid import smooth
from onboard.terrain.outputs import OUT_OF_VIEW, UNMEASURED, TerrainMap

_FEWEST_SHARED_WEIGHT = 200.0  # some ten well measured cells
_LEAST_SPREAD = 4.0  # in cells squared; ground that is shared along a line does not tilt the map about it


@kernel
def fuse_pair(layers: Layers, terrain: TerrainMap, novelty: float, tilt_share: float) -> None:
    """Add the pair that `measure_pair` left in the surface's and the variance's layers.

    The pair's pose has errors of its own, so it is first laid on the map. `tilt_share` of their difference in tilt is
    taken for the map's error.
    """
    grid, pose = terrain.grid[0], terrain.pose[0]
    top, bottom, left, right = window = load_window(grid["view"])
    for row in range(top, bottom):
        heights, weights, shade = terrain.surface[row], terrain.variance[row], layers.shade[row]
        for column in range(left, right):
            heights[column] += plane_up(pose, complex(column, row))
            weights[column] = 0.0 if shade[column] == DARK else weights[column] * novelty
    middle, offset, tilt = _difference(layers, terrain, window)
    for row in range(top, bottom):
        first = f32(offset + dot(tilt, complex(left, row) - middle))
        pair = terrain.surface[row][left:right], terrain.variance[row][left:right]
        _add(pair[0], pair[1], first, f32(tilt.real), layers.measured[row][left:right], layers.weight[row][left:right])
    _tilt_map(layers, terrain, middle, tilt * tilt_share)
    grid["datum"] += offset * grid["cell"]
    pose["position"][2] -= offset


@kernel
def _difference(layers: Layers, terrain: TerrainMap, window: Window) -> tuple[complex, float, complex]:
    """The plane that best fits the pair less the map: its middle, its height there, and its gradient."""
    total = 0.0
    xs = ys = ds = xx = xy = yy = xd = yd = 0.0
    for y in range(window[0], window[1], 2):
        for x in range(window[2], window[3], 2):
            new, old = terrain.variance[y, x], layers.weight[y, x]
            if new > 0 and old > 0:
                d, w = terrain.surface[y, x] - layers.measured[y, x], new * old / (new + old)
                w = min(w, 1 / (abs(d) + 0.05))  # A cell that misses by much pulls no harder than one that does not.
                total, xs, ys, ds = total + w, xs + w * x, ys + w * y, ds + w * d
                xx, xy, yy, xd, yd = xx + w * x * x, xy + w * x * y, yy + w * y * y, xd + w * x * d, yd + w * y * d
    if total < _FEWEST_SHARED_WEIGHT:
        return 0j, 0.0, 0j
    x0, y0, d0 = xs / total, ys / total, ds / total
    xx, xy, yy = xx / total - x0 * x0 + _LEAST_SPREAD, xy / total - x0 * y0, yy / total - y0 * y0 + _LEAST_SPREAD
    xd, yd, per_area = xd / total - x0 * d0, yd / total - y0 * d0, 1 / (xx * yy - xy * xy)
    return complex(x0, y0), d0, complex((yy * xd - xy * yd) * per_area, (xx * yd - xy * xd) * per_area)


@inlined
def _add(
    heights: np.ndarray, weights: np.ndarray, first: float, gradient: float, measured: np.ndarray, weight: np.ndarray
) -> None:
    for cell in range(len(heights)):
        miss = heights[cell] - first - gradient * f32(cell) - measured[cell]
        new, old = weights[cell], weight[cell]
        share = new / (new + old + f32(1e-9))
        measured[cell] += share * miss
        surprise = miss * miss * share * old * f32(tunables.OUTLIER_SIGMAS**-2)
        weight[cell] = min((new + old) / (f32(1) + surprise), f32(tunables.LEAST_SIGMA**-2))


@kernel
def _tilt_map(layers: Layers, terrain: TerrainMap, middle: complex, tilt: complex) -> None:
    top, bottom, left, right = load_window(terrain.grid[0]["mapped"])
    for layer in (layers.measured, terrain.surface, terrain.relief):
        for row in range(top, bottom):
            line, first = layer[row][left:right], f32(dot(tilt, complex(left, row) - middle))
            for cell in range(len(line)):
                line[cell] += first + f32(tilt.real) * f32(cell)


@kernel
def settle_surface(layers: Layers, terrain: TerrainMap) -> bool:
    """Smooth the measured heights in view into the surface. Return whether enough of the view is well measured."""
    pose = terrain.pose[0]
    top, bottom, left, right = window = load_window(terrain.grid[0]["view"])
    gradient = f32(pose["gradient"].real)
    for row in range(top, bottom):
        surface, measured = terrain.surface[row][left:right], layers.measured[row][left:right]
        variance, weight = terrain.variance[row][left:right], layers.weight[row][left:right]
        first = f32(plane_up(pose, complex(left, row)))
        for cell in range(len(surface)):
            surface[cell], variance[cell] = measured[cell] - first - gradient * f32(cell), weight[cell]
    smooth(terrain.surface, terrain.variance, i64(0), window, tunables.ROUGHNESS, layers.lines)
    # Smoothing flattens hollows a footprint wide. What it left over is smoothed in turn, and given back.
    for row in range(top, bottom):
        surface, measured = terrain.surface[row][left:right], layers.measured[row][left:right]
        variance, weight = terrain.variance[row][left:right], layers.weight[row][left:right]
        once, first = layers.scratch[row][left:right], f32(plane_up(pose, complex(left, row)))
        for cell in range(len(surface)):
            once[cell] = surface[cell] + first + gradient * f32(cell)
        for cell in range(len(surface)):
            surface[cell], variance[cell] = measured[cell] - once[cell], weight[cell]
    smooth(terrain.surface, terrain.variance, i64(0), window, tunables.ROUGHNESS, layers.lines)
    in_view = good = 0
    for row in range(top, bottom):
        surface, variance = terrain.surface[row][left:right], terrain.variance[row][left:right]
        ground, once = terrain.ground[row][left:right], layers.scratch[row][left:right]
        for cell in range(len(surface)):
            surface[cell] += once[cell]
        for cell in range(len(surface)):
            is_measured, is_seen = variance[cell] <= f32(tunables.MEASURED_SIGMA**2), ground[cell] & OUT_OF_VIEW == 0
            ground[cell] = ground[cell] & u8(255 - UNMEASURED) if is_measured else ground[cell] | u8(UNMEASURED)
            in_view, good = (
                in_view + is_seen,
                good + (is_seen & (variance[cell] <= f32(tunables.MEASURED_VIEW_SIGMA**2))),
            )
    return good > tunables.MEASURED_VIEW_SHARE * in_view


@kernel
def extend_surface(terrain: TerrainMap) -> None:
    """Where nothing was measured, lay the frame on the plane."""
    top, bottom, left, right = load_window(terrain.grid[0]["view"])
    pose = terrain.pose[0]
    for row in range(top, bottom):
        surface, variance = terrain.surface[row][left:right], terrain.variance[row][left:right]
        first, gradient = f32(plane_up(pose, complex(left, row))), f32(pose["gradient"].real)
        for cell in range(len(surface)):
            surface[cell] = surface[cell] if variance[cell] < f32(math.inf) else first + gradient * f32(cell)
