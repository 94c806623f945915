"""Reading the frame into the grid: what each cell shows, and its slope along the light from its brightness."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.lane_sampling import are_inside, level_at, sample, to_level
from onboard.common.lanes import Lanes, absolute, bits, gather, integers, largest, maximum, minimum, store, total, where
from onboard.common.light import LOMMEL_SHARE
from onboard.common.machine import prefetch
from onboard.common.pose import plane_up
from onboard.common.pyramid import Pyramid
from onboard.common.sampling import level_for
from onboard.common.wide import WIDE, floats, load, steps
from onboard.common.window import Window, flat, load_window
from onboard.compiled import inlined, kernel, u64
from onboard.image.outputs import (
    BLIND,
    POOR_LIGHT,
    SHADED,
    SHORT_SHADOWS,
    TILE_PX,
    TOO_COARSE,
    UNEXAMINED,
    Evidence,
    Inspection,
)
from onboard.memory import Memory
from onboard.terrain import tunables
from onboard.terrain.layers import DARK, LIT, NEWLY_DARK, Layers
from onboard.terrain.obstacles import usable_shadow
from onboard.terrain.outputs import (
    DOUBTFUL,
    HIDDEN,
    OUT_OF_VIEW,
    ROCK,
    SHADOW,
    UNMEASURED,
    UNSEEN,
    TerrainMap,
    interpolate,
    plane_ups,
)
from onboard.terrain.own_shadow import may_show_own_shadow
from onboard.terrain.projection import pixels_of

_POOR_VIEW = POOR_LIGHT | TOO_COARSE
# What a tile lets be read, as bits of its rating. Above them stands its `shadow_dn`, in 256ths.
_GROUND, _OVERRULES, _BLIND, _FAULTY, _ADDS_SHADOWS = 1, 2, 4, 8, 16
_RATING_BITS = 8

_SQUARE = WIDE // 2  # Only the corners of squares of so many cells are projected exactly.
_FARTHEST_PX, _WIDEST_CELL_PX = 50_000, 4096  # of a corner; beyond either, the view is too nearly edge-on
_LONGEST_PARALLAX = 16  # in cells, by which ground outside the frame on the plane may be in it on the surface
# What is known of a corner: its pixel on the plane, how far that moves for a unit of height, and the light there.
_X, _Y, _X_PER_UP, _Y_PER_UP, _PER_DN, _GAIN, _CORNER_LINES = range(7)


class Reading(NamedTuple):
    ratings: np.ndarray  # of the tiles, and likewise:
    levels_dn: np.ndarray  # what level ground would show
    gains: np.ndarray  # slope for each share of that
    corners: np.ndarray  # for each half of the rows: lines for two edges in turn


def build_reading(seen: Inspection, side: int, memory: Memory) -> Reading:
    return Reading(
        memory.take("terrain.ratings", seen.tiles.shape, np.int32),
        memory.take("terrain.levels", seen.tiles.shape, np.float32),
        memory.take("terrain.gains", seen.tiles.shape, np.float32),
        memory.take("terrain.square_corners", (2, 2, _CORNER_LINES, side // _SQUARE + WIDE), np.float32),
    )


@kernel
def begin_reading(own: Reading, seen: Inspection, sun: complex, may_overrule: bool, terrain: TerrainMap) -> None:
    """Rate the tiles, and take away the flags that last for one frame.

    Unless it `may_overrule` them, the frame will leave alone the cells that earlier ones examined well. But a new
    shadow on them counts, unless it may be the lander's own: something that was missed could be casting it.
    """
    grid, ratings = terrain.grid[0], own.ratings
    top, bottom, left, right = load_window(grid["changed"])
    for row in range(top, bottom):
        for at in range(row * len(terrain.ground) + left, row * len(terrain.ground) + right, WIDE):
            store(terrain.ground, at, load(terrain.ground, at) & ~ROCK | OUT_OF_VIEW)
    harmless = SHADED | (SHORT_SHADOWS if grid["is_measured"] else 0)
    tan_elevation = seen.evidence[0]["tan_elevation"]
    for row in range(ratings.shape[0]):
        for column in range(ratings.shape[1]):
            tile = seen.tiles[row, column]
            faults = tile["faults"] & (~BLIND | UNEXAMINED) if tile["faults"] & SHADED else tile["faults"]
            # A worse angle or range says nothing against what a better one showed.
            overrules = may_overrule and not (grid["is_measured"] and faults & _POOR_VIEW)
            rating = _GROUND | overrules * _OVERRULES | (faults & BLIND != 0) * _BLIND
            rating |= (faults & ~harmless != 0) * _FAULTY
            if grid["is_trusted"] and not (overrules or may_show_own_shadow(terrain, sun, tan_elevation, row, column)):
                rating |= _ADDS_SHADOWS
            shadow = math.ceil(256 * tile["shadow_dn"]) if tile["shadow_dn"] > 0 else 0
            ratings[row, column] = rating | shadow << _RATING_BITS if tile["is_ground"] else 0
            own.levels_dn[row, column] = tile["level_dn"]
            own.gains[row, column] = 1 / usable_shadow(tile, seen.evidence[0], grid)


@kernel
def read_frame(
    own: Reading,
    frame: Pyramid,
    evidence: Evidence,
    decay: float,
    window: Window,
    half: int,
    layers: Layers,
    terrain: TerrainMap,
) -> tuple[float, float]:
    """Set the flags, slope and shade of a window's cells in view, and let their bumps fade by `decay`.

    Return the sum of the sizes of the slopes that were read, and their number.
    """
    (top, bottom, left, right), sizes, cells = window, 0.0, 0.0
    for edge in range(top, bottom + 1, _SQUARE):
        south, north = own.corners[half, (edge // _SQUARE + 1) & 1], own.corners[half, edge // _SQUARE & 1]
        _place_corners(own, edge, left, right, terrain, north)
        for column in range(left, right if edge > top else left, WIDE):
            squares = _Squares(south, north, (column - left) // _SQUARE, edge - _SQUARE, column)
            more_sizes, more_cells = _read_squares(own.ratings, frame, evidence, decay, squares, layers, terrain)
            sizes, cells = sizes + more_sizes, cells + more_cells
    return sizes, cells


@kernel
def _place_corners(own: Reading, edge: int, left: int, right: int, terrain: TerrainMap, lines: np.ndarray) -> None:
    lens, pose, pitch, (rows, columns) = terrain.lens[0], terrain.pose[0], lines.shape[1], own.gains.shape
    for corner in range(0, (right - left) // _SQUARE + 1, WIDE):
        east, xs, ys = (steps() + corner) * _SQUARE + left, _X * pitch + corner, _Y * pitch + corner
        up = east * pose["gradient"].real + plane_up(pose, complex(0, edge))
        lower_x, lower_y = pixels_of(lens, pose, east, float(edge), up - 1, lines, xs, ys)
        x, y = pixels_of(lens, pose, east, float(edge), up, lines, xs, ys)
        is_near = absolute(x) + absolute(y) < _FARTHEST_PX
        is_near &= absolute(x - lower_x) + absolute(y - lower_y) < _WIDEST_CELL_PX
        store(lines, xs, where(is_near, x, math.nan))
        store(lines, ys, y)
        store(lines, _X_PER_UP * pitch + corner, x - lower_x)
        store(lines, _Y_PER_UP * pitch + corner, y - lower_y)
        # The light is interpolated between the tiles' centres, since a step in it would be read as a change of slope.
        across = minimum(maximum((x + 0.5) * (1 / TILE_PX) - 0.5, 0), columns - 1.001)
        down = minimum(maximum((y + 0.5) * (1 / TILE_PX) - 0.5, 0), rows - 1.001)
        column, row = integers(across), integers(down)
        tiles, across, down = row * columns + column, across - floats(column), down - floats(row)
        store(lines, _PER_DN * pitch + corner, 1 / interpolate(own.levels_dn, tiles, across, down)[0])
        store(lines, _GAIN * pitch + corner, interpolate(own.gains, tiles, across, down)[0])


class _Squares(NamedTuple):
    """Two, side by side."""

    south: np.ndarray  # the lines of their edges
    north: np.ndarray
    corner: int  # the first of their three on each
    top: int
    left: int


@inlined
def _between(squares: _Squares, line: int) -> tuple[Lanes, Lanes]:
    """The values on their first row, and the change from one row to the next."""
    south = _along(squares.south, line, squares.corner)
    return south, (_along(squares.north, line, squares.corner) - south) * (1 / _SQUARE)


@inlined
def _along(lines: np.ndarray, line: int, corner: int) -> Lanes:
    at, values, east = line * lines.shape[1] + corner, flat(lines), steps() * (1 / _SQUARE) - 1
    west, middle = values[u64(at)], values[u64(at + 1)]
    return where(east < 0, floats(middle - west), values[u64(at + 2)] - middle) * east + middle


@inlined
def _read_squares(
    ratings: np.ndarray,
    frame: Pyramid,
    evidence: Evidence,
    decay: float,
    squares: _Squares,
    layers: Layers,
    terrain: TerrainMap,
) -> tuple[float, float]:
    (xs, x_step), (ys, y_step), (_, height, width, _) = (
        _between(squares, _X),
        _between(squares, _Y),
        level_at(frame.layout, 0),
    )
    reach = (absolute(x_step) + absolute(y_step)) * (_SQUARE + _LONGEST_PARALLAX)
    may_cross = (absolute(xs - width / 2) < reach + width / 2) & (absolute(ys - height / 2) < reach + height / 2)
    if not bits(may_cross):
        return 0.0, 0.0
    cell_px = math.sqrt(largest(where(may_cross, x_step * x_step + y_step * y_step, 0)))
    level, pose, side = level_at(frame.layout, level_for(frame.layout, cell_px)), terrain.pose[0], len(terrain.ground)
    x_per_up, y_per_up, gain = _midway(squares, _X_PER_UP), _midway(squares, _Y_PER_UP), _midway(squares, _GAIN)
    (per_dn, per_dn_step), top, left = _between(squares, _PER_DN), squares.top, squares.left
    light, black_dn = evidence["tan_elevation"], evidence["black_dn"]
    bend = (LOMMEL_SHARE + tunables.LOMMEL_PER_OPPOSITION * evidence["opposition"]) * light / math.sqrt(1 + light**2)
    doubt, edge = 0 if terrain.grid[0]["is_trusted"] else DOUBTFUL, tunables.FRAME_EDGE_PX * level.scale
    is_inner, plane = (steps() > -left) & (steps() < side - 1 - left), plane_ups(pose, top, left)

    sizes = cells = floats(0)
    for row in range(max(top, 1), min(top + _SQUARE, side - 1)):
        at, step = row * side + left, floats(row - top)
        for layer in (terrain.surface, layers.slope, layers.bump):  # The processor does not foresee squares.
            prefetch(layer, at + 2 * WIDE)
        above = load(terrain.surface, at) - (plane + step * pose["gradient"].imag)
        x_px, y_px = xs + step * x_step + above * x_per_up, ys + step * y_step + above * y_per_up
        x, y = to_level(level, x_px), to_level(level, y_px)
        is_inside = are_inside(level, x, y) & is_inner
        if not bits(is_inside):
            continue
        tile = _tile_numbers(y_px, is_inside) * ratings.shape[1] + _tile_numbers(x_px, is_inside)
        rating, value_dn = where(is_inside, gather(ratings, 0, tile), 0), sample(frame.pixels, level, x, y)
        flags, is_ground = load(terrain.ground, at), rating & _GROUND != 0
        is_read = is_ground & ((rating & _OVERRULES | flags & (HIDDEN | UNSEEN | DOUBTFUL)) != 0)
        is_exposed = (rating & _BLIND == 0) & (value_dn < tunables.SATURATED_DN)
        is_legible = is_read & is_exposed
        found = where(is_legible, where(rating & _FAULTY == 0, doubt, DOUBTFUL), UNSEEN)
        unread = where(is_ground, flags & ~OUT_OF_VIEW, flags)
        store(terrain.ground, at, where(is_read, flags & (UNMEASURED | SHADOW) | found, unread))

        share = (value_dn - black_dn) * (per_dn + step * per_dn_step)
        share = where(value_dn * 256 < floats(rating >> _RATING_BITS), 0, share)
        is_dark, shade = share < tunables.DARK_SHARE, load(layers.shade, at)
        may_change = is_exposed & (rating & _ADDS_SHADOWS != 0) & (shade != DARK)
        shade = where(may_change, where(is_dark, NEWLY_DARK, LIT), shade)
        store(layers.shade, at, where(is_read, where(is_legible, where(is_dark, DARK, LIT), 0), shade))
        slope = where(is_legible, _slope(share, gain, bend), 0)
        store(layers.slope, at, where(is_read, slope, load(layers.slope, at)))
        sizes, cells = sizes + absolute(slope), cells + where(is_legible, floats(1), 0)

        to_edge = minimum(minimum(x, level.width - 1 - x), minimum(y, level.height - 1 - y))
        fades = is_legible & (rating & (_FAULTY | _OVERRULES) == _OVERRULES) & (to_edge > edge)
        bump = load(layers.bump, at)
        faded = where(absolute(bump) > tunables.FORGOTTEN_BUMP, bump * decay, 0)
        store(layers.bump, at, where(fades, faded, bump))
    return total(sizes), total(cells)


@inlined
def _midway(squares: _Squares, line: int) -> Lanes:
    first, step = _between(squares, line)
    return first + step * (_SQUARE / 2)


@inlined
def _tile_numbers(along_px: Lanes, is_inside: Lanes) -> Lanes:
    return integers(where(is_inside, along_px + 0.5, 0) * (1 / TILE_PX))


@inlined
def _slope(share: Lanes, gain: Lanes, bend: float) -> Lanes:
    """The lunar-Lambert law turned round. Black gives the Sun's own slope, which is true of a whole shadow too."""
    excess = maximum(share, 0) - 1
    return minimum(gain * (1 + bend) * excess / maximum(1 - bend * excess, 0.5), 1)
