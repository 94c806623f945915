"""Reading the frame into the grid: what each cell shows, and its slope along the light from its brightness."""

import math

import numpy as np

from onboard.common.plane import length, times
from onboard.common.pose import on_plane, pixel_of, plane_up
from onboard.common.sampling import FIXED, bilinear, is_inside, level_for, level_of, to_level
from onboard.common.window import load_window
from onboard.compiled import f32, i64, inlined, kernel, u8, u64
from onboard.image import Pyramid
from onboard.image.outputs import (
    BLIND,
    POOR_LIGHT,
    SHADED,
    SHORT_SHADOWS,
    TILE_PX,
    TOO_COARSE,
    UNEXAMINED,
    Inspection,
    level_dn_at,
    shadow_per_height,
    tile_at,
)
from onboard.image.tunables import LOMMEL_SHARE, SHORTEST_ONE_FRAME_SHADOW, SHORTEST_SHADOW
from onboard.terrain import tunables
from onboard.terrain.layers import DARK, LIT, Layers
from onboard.terrain.outputs import DOUBTFUL, HIDDEN, OUT_OF_VIEW, ROCK, SHADOW, UNMEASURED, UNSEEN, TerrainMap

_SPAN = 8  # cells between exact projections
_WIDEST_CELL_PX = 4096
_POOR_VIEW = POOR_LIGHT | TOO_COARSE


@kernel
def read_frame(frame: Pyramid, seen: Inspection, may_overrule: bool, layers: Layers, terrain: TerrainMap) -> None:
    """Set the flags, slope and shade of the cells in view, and let their bumps fade.

    Unless it `may_overrule` them, the frame leaves alone the cells that earlier ones examined well.
    """
    grid, lens, pose, side = terrain.grid[0], terrain.lens[0], terrain.pose[0], len(terrain.ground)
    top, bottom, left, right = load_window(grid["changed"])
    for row in range(top, bottom):
        ground = terrain.ground[row][left:right]
        for cell in range(len(ground)):
            ground[cell] = ground[cell] & u8(255 - ROCK) | u8(OUT_OF_VIEW)
    top, bottom, left, right = load_window(grid["view"])
    total, count = 0.0, 0
    for row in range(max(top, 1), min(bottom, side - 1)):
        end = pixel_of(lens, pose, on_plane(pose, complex(left, row)))
        for first in range(left, right, _SPAN):
            start, end = end, pixel_of(lens, pose, on_plane(pose, complex(first + _SPAN, row)))
            if _may_cross_frame(frame.layout, start, end):
                sizes, cells = _read_span(frame, seen, may_overrule, row, first, start, end, layers, terrain)
                total, count = total + sizes, count + cells
    grid["mean_slope"] = total / max(count, 1)


@inlined
def _may_cross_frame(layout: np.ndarray, start: complex, end: complex) -> bool:
    reach = length(end - start)
    is_across = max(start.real, end.real) >= -reach and min(start.real, end.real) < layout[0, 2] + reach
    is_down = max(start.imag, end.imag) >= -reach and min(start.imag, end.imag) < layout[0, 1] + reach
    return is_across and is_down and reach < _SPAN * _WIDEST_CELL_PX  # False of NaN too


@inlined
def _read_span(
    frame: Pyramid,
    seen: Inspection,
    may_overrule: bool,
    row: int,
    first: int,
    start: complex,
    end: complex,
    layers: Layers,
    terrain: TerrainMap,
) -> tuple[float, int]:
    """Return the sum of the sizes of the slopes that were read, and their number."""
    grid, pose, evidence, tiles, layout = terrain.grid[0], terrain.pose[0], seen.evidence[0], seen.tiles, frame.layout
    plane = plane_up(pose, complex(first, row))
    stride, middle = times(end - start, 1 / _SPAN), times(start + end, 0.5)
    per_up = pixel_of(terrain.lens[0], pose, (float(first), float(row), plane - 1)) - start
    level = level_for(layout, length(stride))
    pixels, height, width = level_of(frame.pixels, layout, level), layout[level, 1], layout[level, 2]
    (x0, y0), dx, dy = to_level(start, level), i64(stride.real * FIXED) >> level, i64(stride.imag * FIXED) >> level
    if not length(per_up) < _WIDEST_CELL_PX:
        return 0.0, 0
    up_x, up_y = f32(-per_up.real * FIXED / (1 << level)), f32(-per_up.imag * FIXED / (1 << level))

    light, black_dn = evidence["tan_elevation"], f32(evidence["black_dn"])
    per_dn = f32(1 / level_dn_at(tiles, start))
    per_dn_step = f32((1 / level_dn_at(tiles, end) - per_dn) / _SPAN)
    shortest = SHORTEST_SHADOW if grid["is_measured"] else SHORTEST_ONE_FRAME_SHADOW
    shadow = shadow_per_height(tile_at(tiles, middle), light)
    gain = f32(1 / (shadow if shadow > shortest else shortest))
    lommel = LOMMEL_SHARE + tunables.LOMMEL_PER_OPPOSITION * evidence["opposition"]
    bend = f32(lommel * light / math.sqrt(1 + light * light))
    harmless = SHADED | (SHORT_SHADOWS if grid["is_measured"] else 0)
    doubt = 0 if grid["is_trusted"] else DOUBTFUL
    edge = tunables.FRAME_EDGE_PX * FIXED >> level

    ground, surface, total, count = terrain.ground[row], terrain.surface[row], f32(0), 0
    for step in range(_SPAN):
        column = u64(first + step)
        above = surface[column] - f32(plane + step * pose["gradient"].real)
        x, y = x0 + step * dx + i64(above * up_x), y0 + step * dy + i64(above * up_y)
        if not (is_inside(width, height, x, y) and 0 < first + step < len(ground) - 1):
            continue
        tile = tiles[_tile_number(y, level), _tile_number(x, level)]
        if not tile["is_ground"]:
            continue
        flags = ground[column] = ground[column] & u8(255 - OUT_OF_VIEW)
        # A worse angle or range says nothing against what a better one showed.
        is_worse = not may_overrule or (grid["is_measured"] and tile["faults"] & _POOR_VIEW != 0)
        if is_worse and not flags & (HIDDEN | UNSEEN | DOUBTFUL):
            continue
        flags, faults, value_dn = flags & u8(UNMEASURED | SHADOW), tile["faults"], bilinear(pixels, width, x, y)
        if faults & SHADED:
            faults &= ~BLIND | UNEXAMINED
        if faults & BLIND or value_dn >= f32(tunables.SATURATED_DN):
            ground[column], layers.slope[row, column], layers.shade[row, column] = flags | UNSEEN, 0.0, 0
            continue
        faults &= ~harmless
        ground[column] = flags | (DOUBTFUL if faults else doubt)
        share = (value_dn - black_dn) * (per_dn + f32(step) * per_dn_step)
        share = f32(0) if value_dn < tile["shadow_dn"] else share
        layers.shade[row, column] = DARK if share < f32(tunables.DARK_SHARE) else LIT
        slope = layers.slope[row, column] = _slope(share, gain, bend)
        total, count = total + abs(slope), count + 1
        if may_overrule and not faults and edge < min(x, y, (width - 1) * FIXED - x, (height - 1) * FIXED - y):
            layers.bump[row, column] *= f32(tunables.BUMP_DECAY)
    return total, count


@inlined
def _tile_number(at: int, level: int) -> int:
    return u64((at + FIXED // 2) << level) // u64(TILE_PX * FIXED)


@inlined
def _slope(share: float, gain: float, bend: float) -> float:
    """The lunar-Lambert law turned round. Black gives the Sun's own slope, which is true of a whole shadow too."""
    excess = max(share, f32(0)) - f32(1)
    return min(gain * excess * (f32(1) + bend) / max(f32(1) - bend * excess, f32(0.5)), f32(1))
