"""Reading the frame into the grid: what each cell shows, and its slope along the light from its brightness."""

import math

import numpy as np

from onboard.common.lane_sampling import are_inside, level_at, sample, to_level
from onboard.common.lanes import (
    LANES,
    Lanes,
    absolute,
    bits,
    floats,
    gather,
    integers,
    load,
    maximum,
    minimum,
    steps,
    store,
    total,
    where,
)
from onboard.common.plane import NOWHERE, length, times
from onboard.common.pose import on_plane, pixel_of
from onboard.common.sampling import level_for
from onboard.common.window import Window, load_window
from onboard.compiled import inlined, kernel, u8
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
from onboard.terrain.outputs import (
    DOUBTFUL,
    HIDDEN,
    OUT_OF_VIEW,
    ROCK,
    SHADOW,
    UNMEASURED,
    UNSEEN,
    TerrainMap,
    plane_ups,
)

_WIDEST_CELL_PX = 4096
_POOR_VIEW = POOR_LIGHT | TOO_COARSE
# What a tile lets be read, as bits of its rating. Above them stands its `shadow_dn`, in 256ths.
_GROUND, _OVERRULES, _BLIND, _FAULTY = 1, 2, 4, 8
_RATING_BITS = 8

Corners = tuple[complex, complex, complex, complex]  # a square's pixels: south-west, south-east, north-west, north-east


@kernel
def begin_reading(seen: Inspection, may_overrule: bool, ratings: np.ndarray, terrain: TerrainMap) -> None:
    """Rate the tiles, and take away the flags that last for one frame.

    Unless it `may_overrule` them, the frame will leave alone the cells that earlier ones examined well.
    """
    grid = terrain.grid[0]
    top, bottom, left, right = load_window(grid["changed"])
    for row in range(top, bottom):
        ground = terrain.ground[row][left:right]
        for cell in range(len(ground)):
            ground[cell] = ground[cell] & u8(255 - ROCK) | u8(OUT_OF_VIEW)
    harmless = SHADED | (SHORT_SHADOWS if grid["is_measured"] else 0)
    for row in range(ratings.shape[0]):
        for column in range(ratings.shape[1]):
            tile = seen.tiles[row, column]
            faults = tile["faults"] & (~BLIND | UNEXAMINED) if tile["faults"] & SHADED else tile["faults"]
            # A worse angle or range says nothing against what a better one showed.
            overrules = may_overrule and not (grid["is_measured"] and faults & _POOR_VIEW)
            rating = _GROUND | overrules * _OVERRULES | (faults & BLIND != 0) * _BLIND
            rating |= (faults & ~harmless != 0) * _FAULTY
            shadow = math.ceil(256 * tile["shadow_dn"]) if tile["shadow_dn"] > 0 else 0
            ratings[row, column] = rating | shadow << _RATING_BITS if tile["is_ground"] else 0


@kernel
def read_frame(
    frame: Pyramid, seen: Inspection, ratings: np.ndarray, window: Window, layers: Layers, terrain: TerrainMap
) -> tuple[float, float]:
    """Set the flags, slope and shade of a window's cells in view, and let their bumps fade.

    Return the sum of the sizes of the slopes that were read, and their number. Only the corners of squares of LANES
    cells are projected exactly.
    """
    lens, pose, (top, bottom, left, right) = terrain.lens[0], terrain.pose[0], window
    sizes = cells = 0.0
    for row in range(top, bottom, LANES):
        south_east = north_east = NOWHERE
        for column in range(left - LANES, right, LANES):
            south_west, north_west = south_east, north_east
            south_east = pixel_of(lens, pose, on_plane(pose, complex(column + LANES, row)))
            north_east = pixel_of(lens, pose, on_plane(pose, complex(column + LANES, row + LANES)))
            pixels = south_west, south_east, north_west, north_east
            if _may_cross_frame(frame.layout, pixels):
                more_sizes, more_cells = _read_square(frame, seen, ratings, row, column, pixels, layers, terrain)
                sizes, cells = sizes + more_sizes, cells + more_cells
    return sizes, cells


@inlined
def _may_cross_frame(layout: np.ndarray, pixels: Corners) -> bool:
    a, b, c, d = pixels
    middle, reach = times(a + b + c + d, 0.25), length(d - a) + length(c - b)
    is_across, is_down = -reach <= middle.real < layout[0, 2] + reach, -reach <= middle.imag < layout[0, 1] + reach
    return is_across and is_down and reach < 3 * LANES * _WIDEST_CELL_PX  # False of NaN too


@inlined
def _across(south_west: float, south_east: float, north_west: float, north_east: float) -> tuple[Lanes, Lanes]:
    """Between a square's corners: the values on its first row, and their change from one row to the next."""
    south = steps() * ((south_east - south_west) / LANES) + south_west
    return south, (steps() * ((north_east - north_west) / LANES) + north_west - south) * (1 / LANES)


@kernel
def _read_square(
    frame: Pyramid,
    seen: Inspection,
    ratings: np.ndarray,
    top: int,
    left: int,
    pixels: Corners,
    layers: Layers,
    terrain: TerrainMap,
) -> tuple[float, float]:
    grid, pose, evidence, tiles = terrain.grid[0], terrain.pose[0], seen.evidence[0], seen.tiles
    (a, b, c, d), side = pixels, len(terrain.ground)
    east, north, up = on_plane(pose, complex(left + LANES / 2, top + LANES / 2))
    middle = pixel_of(terrain.lens[0], pose, (east, north, up))
    per_up = middle - pixel_of(terrain.lens[0], pose, (east, north, up - 1))
    if not length(per_up) < _WIDEST_CELL_PX:
        return 0.0, 0.0
    level = level_at(frame.layout, level_for(frame.layout, length(b - a + d - c) / (2 * LANES)))
    (xs, x_step), (ys, y_step) = _across(a.real, b.real, c.real, d.real), _across(a.imag, b.imag, c.imag, d.imag)
    per_dn, per_dn_step = _across(
        1 / level_dn_at(tiles, a), 1 / level_dn_at(tiles, b), 1 / level_dn_at(tiles, c), 1 / level_dn_at(tiles, d)
    )
    light, black_dn = evidence["tan_elevation"], evidence["black_dn"]
    shortest = SHORTEST_SHADOW if grid["is_measured"] else SHORTEST_ONE_FRAME_SHADOW
    shadow = shadow_per_height(tile_at(tiles, middle), light)
    gain = 1 / (shadow if shadow > shortest else shortest)
    bend = (LOMMEL_SHARE + tunables.LOMMEL_PER_OPPOSITION * evidence["opposition"]) * light / math.sqrt(1 + light**2)
    doubt, edge = 0 if grid["is_trusted"] else DOUBTFUL, tunables.FRAME_EDGE_PX * level.scale
    is_inner, plane = (steps() > -left) & (steps() < side - 1 - left), plane_ups(pose, top, left)

    sizes = cells = floats(0)
    for row in range(max(top, 1), min(top + LANES, side - 1)):
        at, step = row * side + left, floats(row - top)
        above = load(terrain.surface, at) - (plane + step * pose["gradient"].imag)
        x_px, y_px = xs + step * x_step + above * per_up.real, ys + step * y_step + above * per_up.imag
        x, y = to_level(level, x_px), to_level(level, y_px)
        is_inside = are_inside(level, x, y) & is_inner
        if not bits(is_inside):
            continue
        tile = _tile_numbers(y_px, is_inside) * ratings.shape[1] + _tile_numbers(x_px, is_inside)
        rating, value_dn = where(is_inside, gather(ratings, 0, tile), 0), sample(frame.pixels, level, x, y)
        flags, is_ground = load(terrain.ground, at), rating & _GROUND != 0
        is_read = is_ground & ((rating & _OVERRULES | flags & (HIDDEN | UNSEEN | DOUBTFUL)) != 0)
        is_legible = is_read & (rating & _BLIND == 0) & (value_dn < tunables.SATURATED_DN)
        found = where(is_legible, where(rating & _FAULTY == 0, doubt, DOUBTFUL), UNSEEN)
        unread = where(is_ground, flags & ~OUT_OF_VIEW, flags)
        store(terrain.ground, at, where(is_read, flags & (UNMEASURED | SHADOW) | found, unread))

        share = (value_dn - black_dn) * (per_dn + step * per_dn_step)
        share = where(value_dn * 256 < floats(rating >> _RATING_BITS), 0, share)
        shade = where(is_legible, where(share < tunables.DARK_SHARE, DARK, LIT), 0)
        slope = where(is_legible, _slope(share, gain, bend), 0)
        store(layers.shade, at, where(is_read, shade, load(layers.shade, at)))
        store(layers.slope, at, where(is_read, slope, load(layers.slope, at)))
        sizes, cells = sizes + absolute(slope), cells + where(is_legible, floats(1), 0)

        to_edge = minimum(minimum(x, level.width - 1 - x), minimum(y, level.height - 1 - y))
        fades = is_legible & (rating & (_FAULTY | _OVERRULES) == _OVERRULES) & (to_edge > edge)
        bump = load(layers.bump, at)
        store(layers.bump, at, where(fades, bump * tunables.BUMP_DECAY, bump))
    return total(sizes), total(cells)


@inlined
def _tile_numbers(along_px: Lanes, is_inside: Lanes) -> Lanes:
    return integers(where(is_inside, along_px + 0.5, 0) * (1 / TILE_PX))


@inlined
def _slope(share: Lanes, gain: float, bend: float) -> Lanes:
    """The lunar-Lambert law turned round. Black gives the Sun's own slope, which is true of a whole shadow too."""
    excess = maximum(share, 0) - 1
    return minimum(gain * (1 + bend) * excess / maximum(1 - bend * excess, 0.5), 1)
