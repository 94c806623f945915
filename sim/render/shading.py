"""Kernels that light a grid of heights: cast shadows, then radiance towards the camera."""

import math

import numpy as np

from onboard.compiled import allocating_kernel, f32, kernel, u32
from sim.render.light import HAPKE_GAMMA, PHASE_SAMPLES
from sim.terrain.splines import linear_at

Vector = tuple[float, float, float]
Placement = tuple[float, float, float]

_FILL_LIGHT = 0.025  # what sunlit ground nearby throws into a shadow, over the light on level ground
_NO_SHADE = -1e30


@allocating_kernel
def sweep_shadows(
    heights: np.ndarray,
    entering: np.ndarray,
    drift: float,
    drop_m: float,
    blur_m: float,
    spread_m: float,
    shade: np.ndarray,
    lit: np.ndarray,
) -> None:
    """Shadows of light that runs down the rows, moving `drift` (0 to 1) columns right and `drop_m` down in each.

    Each ray keeps the height of the highest shadow so far, so a long shadow does not smear sideways. `entering` has
    that height along the first row, then down the first column. `shade` receives it for every cell, and `lit` the
    share of the Sun in sight: the edge is `blur_m` high, and grows by `spread_m` a row.
    """
    rows, columns = heights.shape
    ceiling = np.full(columns + rows + 2, _NO_SHADE, np.float32)
    edge = np.full(columns + rows + 2, blur_m, np.float32)
    ground, seen = np.empty(columns + 1, np.float32), np.empty(columns + 1, np.float32)
    drop, blur, spread = f32(drop_m), f32(blur_m), f32(spread_m)
    for column in range(columns):
        ceiling[rows + 1 + column] = entering[column]
    for row in range(rows):
        shift = math.floor(row * drift)
        part = f32(row * drift - shift)
        # Ray i crosses this row at column i - 1 + part.
        top, soft, line = ceiling[rows - shift :], edge[rows - shift :], heights[row]
        top[0] = entering[columns + row]
        ground[0], ground[columns] = line[0], line[columns - 1]
        between, following = ground[1:], line[1:]
        for i in range(columns - 1):
            between[i] = line[i] + part * (following[i] - line[i])
        for i in range(columns + 1):
            seen[i] = min(max(f32(0.5) + (ground[i] - top[i]) / soft[i], f32(0)), f32(1))
        shade_row, lit_row, next_top, next_seen = shade[row], lit[row], top[1:], seen[1:]
        for i in range(columns):
            shade_row[i] = next_top[i] + part * (top[i] - next_top[i])
            lit_row[i] = next_seen[i] + part * (seen[i] - next_seen[i])
        for i in range(columns + 1):
            soft[i] = blur if ground[i] >= top[i] else soft[i] + spread
            top[i] = max(top[i], ground[i]) - drop


@kernel
def lamp_shadows(heights: np.ndarray, lamp: Vector, radius_m: float, highest_m: float, lit: np.ndarray) -> None:
    """The share of a lamp in sight of each cell. `lamp` is its column, row and height."""
    rows, columns = heights.shape
    for row in range(rows):
        for column in range(columns):
            cells = math.hypot(lamp[0] - column, lamp[1] - row) + 1e-9
            dx, dy = (lamp[0] - column) / cells, (lamp[1] - row) / cells
            slope_m_per_cell = (lamp[2] - heights[row, column]) / cells
            share, step = 1.0, 1.5
            while step < cells and share > 0:
                x, y, z = column + step * dx, row + step * dy, heights[row, column] + step * slope_m_per_cell
                edge_m = 2 * radius_m * step / cells + 0.5 * abs(slope_m_per_cell)
                if z > highest_m + edge_m or not (0 <= x < columns and 0 <= y < rows):
                    break
                share = min(share, 0.5 + (z - linear_at(heights, x, y)) / edge_m)
                step += 1 + step / 32
            lit[row, column] = max(share, 0.0)


@allocating_kernel
def reflect(
    heights: np.ndarray,
    albedo: np.ndarray,
    placement: Placement,
    light: Vector,
    is_near: bool,
    eye: Vector,
    table: np.ndarray,
    lit: np.ndarray,
) -> None:
    """Turn `lit` into radiance. `light` is a lamp's position if it is near, else the direction to the Sun."""
    rows, columns = heights.shape
    east_m, north_m, cell_m = placement
    cell, per_span, near = f32(cell_m), f32(0.5 / cell_m), f32(is_near)
    one, two, gamma = f32(1), f32(2), f32(2 * HAPKE_GAMMA)
    padded, terms = np.empty(columns + 2, np.float32), np.empty((5, columns), np.float32)
    seeliger, multiple, lambert, phase, fill = terms[0], terms[1], terms[2], terms[3], terms[4]
    eye_x, eye_z, light_x, light_z = f32(eye[0] - east_m), f32(eye[2]), f32(light[0] - near * east_m), f32(light[2])
    for row in range(rows):
        line, above, below = heights[row], heights[max(row - 1, 0)], heights[min(row + 1, rows - 1)]
        middle, after, out, tone = padded[1:], padded[2:], lit[row], albedo[row]
        for i in range(columns):
            middle[i] = line[i]
        padded[0], padded[columns + 1] = line[0], line[columns - 1]
        y_m = north_m - row * cell_m
        vy, ly = f32(eye[1] - y_m), f32(light[1] - near * y_m)
        for i in range(columns):
            nx, ny = (padded[i] - after[i]) * per_span, (below[i] - above[i]) * per_span
            vx, vz = eye_x - f32(i) * cell, eye_z - line[i]
            lx, lz = light_x - near * f32(i) * cell, light_z - near * line[i]
            per_n = one / math.sqrt(nx * nx + ny * ny + one)
            per_v = one / math.sqrt(vx * vx + vy * vy + vz * vz)
            per_l = one / math.sqrt(lx * lx + ly * ly + lz * lz)
            mu0 = max((nx * lx + ny * ly + lz) * per_n * per_l, f32(0))
            mu = max((nx * vx + ny * vy + vz) * per_n * per_v, f32(0.05))
            cos_phase = (vx * lx + vy * ly + vz * lz) * per_v * per_l
            phase[i] = math.sqrt(max(one - cos_phase, f32(0)) / two) * f32(PHASE_SAMPLES)
            multiple[i] = (one + two * mu0) * (one + two * mu) / ((one + gamma * mu0) * (one + gamma * mu))
            lambert[i] = mu0 * per_l * per_l
            seeliger[i] = lambert[i] / (mu0 + mu)
            fill[i] = f32(_FILL_LIGHT) * max(lz, f32(0)) * per_l * per_l * per_l * (f32(3) - two * per_n)
        for i in range(columns):
            k = min(u32(phase[i] + f32(0.5)), u32(PHASE_SAMPLES))
            direct = seeliger[i] * (table[k, 0] + table[k, 1] * multiple[i]) + table[k, 2] * lambert[i]
            out[i] = tone[i] * (out[i] * direct + fill[i])
