"""What is too narrow for the grid's cells: the detector's rocks, and whatever else has a lit face and a shadow."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.abundance import HEIGHT_PER_DIAMETER
from onboard.common.lane_sampling import Level, are_inside, level_at, sample
from onboard.common.lanes import Lanes, bits, lane_of, lowest_bit, maximum, minimum, where
from onboard.common.light import SHORTEST_ONE_FRAME_SHADOW, SHORTEST_SHADOW
from onboard.common.machine import prefetch
from onboard.common.plane import length
from onboard.common.pyramid import Pyramid
from onboard.common.wide import WIDE, floats, load, load_some, steps
from onboard.compiled import inlined, kernel, u8
from onboard.image.outputs import BLIND, TILE_PX, Evidence, Inspection, Tile, shadow_per_height
from onboard.terrain import tunables
from onboard.terrain.outputs import (
    OUT_OF_VIEW,
    ROCK,
    Grid,
    TerrainMap,
    cell_of,
    cells_at,
    is_on_grid,
    locate_pixels,
    surface_ups,
)
from onboard.terrain.own_shadow import shows_only_own_shadow


class _Heads(NamedTuple):
    """Points near the heads of up to WIDE shadows, on the base level."""

    x: Lanes
    y: Lanes
    away_x: Lanes  # a step of a pixel from the Sun
    away_y: Lanes
    per_dn: Lanes  # the share of level ground's brightness
    height_per_px: Lanes  # of shadow


@inlined
def usable_shadow(tile: Tile, evidence: Evidence, grid: Grid) -> float:
    """Per unit of height. A tile with a shorter one is not cleared, and is read as if it had the shortest."""
    shadow = shadow_per_height(tile, evidence["tan_elevation"])
    shortest = SHORTEST_SHADOW if grid["is_measured"] else SHORTEST_ONE_FRAME_SHADOW
    return shadow if shadow > shortest else shortest


@kernel
def find_bumps(frame: Pyramid, seen: Inspection, sun: complex, cells_per_view: float, terrain: TerrainMap) -> None:
    """Raise `bump` to the heights that shadows give. They are sought one level up from the base.

    A unit of the view is `cells_per_view` long.
    """
    evidence, pixels, base = seen.evidence[0], frame.pixels, seen.evidence[0]["base_level"]
    (start, height, width, _), side = level_at(frame.layout, base + 1), max(TILE_PX >> (base + 1), 1)
    heads, count = _Heads(floats(0), floats(0), floats(0), floats(0), floats(0), floats(0)), 0
    for top in range(0, height, side):
        for left in range(0, width, side):
            row, column = (top << (base + 1)) // TILE_PX, (left << (base + 1)) // TILE_PX
            tile = seen.tiles[row, column]
            dim_dn = u8(min(evidence["black_dn"] + tunables.DIM_SHARE * tile["level_dn"], 255))
            lit_dn = u8(min(evidence["black_dn"] + tunables.LIT_SHARE * tile["level_dn"], 250))
            if not tile["is_ground"] or tile["faults"] & BLIND or tile["darkest_dn"] >= dim_dn:
                continue
            if shows_only_own_shadow(terrain, sun, seen, row, column):
                continue
            towards = tile["sun_px"] * (1 / max(abs(tile["sun_px"].real), abs(tile["sun_px"].imag)))
            one = round(towards.imag) * width + round(towards.real)
            two = round(2 * towards.imag) * width + round(2 * towards.real)
            per_px = 1 / length(tile["sun_px"])
            height_per_px = (1 << base) * cells_per_view * per_px / usable_shadow(tile, evidence, terrain.grid[0])
            is_in_tile = (steps() >= 2 - left) & (steps() < min(side, width - 2 - left))
            for y in range(max(top, 2), min(top + side, height - 2)):
                at = start + y * width + left
                prefetch(pixels, at + side * width)
                before, is_dim = load(pixels, at + one), (load(pixels, at) < dim_dn) & is_in_tile
                found = bits(is_dim & (before >= dim_dn) & (maximum(before, load(pixels, at + two)) > lit_dn))
                while found:
                    near, found = complex(2 * (left + lowest_bit(found)) + 0.5, 2 * y + 0.5), found & (found - 1)
                    _prefetch_around(frame, base, near)
                    away, per_dn = tile["sun_px"] * -per_px, 1 / tile["level_dn"]
                    heads, count = _with_head(heads, count, near, away, per_dn, height_per_px), (count + 1) % WIDE
                    if count == 0:
                        _add_bumps(frame, evidence, sun, heads, steps() < WIDE, terrain)
    _add_bumps(frame, evidence, sun, heads, steps() < count, terrain)


@inlined
def _prefetch_around(frame: Pyramid, base: int, near: complex) -> None:
    start, _, width, _ = level_at(frame.layout, base)
    for row in range(-3, 5):
        prefetch(frame.pixels, start + (int(near.imag) + row) * width + int(near.real))


@inlined
def _with_head(heads: _Heads, lane: int, near: complex, away: complex, per_dn: float, height_per_px: float) -> _Heads:
    is_it = steps() == lane
    return _Heads(
        where(is_it, near.real, heads.x), where(is_it, near.imag, heads.y),
        where(is_it, away.real, heads.away_x), where(is_it, away.imag, heads.away_y),
        where(is_it, per_dn, heads.per_dn), where(is_it, height_per_px, heads.height_per_px),
    )  # fmt: skip


@kernel
def _add_bumps(
    frame: Pyramid, evidence: Evidence, sun: complex, heads: _Heads, is_used: Lanes, terrain: TerrainMap
) -> None:
    level = level_at(frame.layout, evidence["base_level"])
    shadow_px, back_px = _measure_shadows(frame.pixels, level, evidence["black_dn"], heads, is_used)
    x_px = (heads.x - heads.away_x * back_px + 0.5) * (1 / level.scale) - 0.5
    y_px = (heads.y - heads.away_y * back_px + 0.5) * (1 / level.scale) - 0.5
    x, y, _ = locate_pixels(terrain, x_px, y_px)
    heights = _allow_for_slope(terrain, x, y, shadow_px * heads.height_per_px, sun, evidence["tan_elevation"])
    tall = bits(is_used & (heights >= tunables.LEAST_BUMP * terrain.grid[0]["obstacle"]))
    while tall:
        bump, tall = lowest_bit(tall), tall & (tall - 1)
        _raise(terrain, complex(lane_of(x, bump), lane_of(y, bump)), lane_of(heights, bump))


@kernel
def _allow_for_slope(
    terrain: TerrainMap, x: Lanes, y: Lanes, heights: Lanes, sun: complex, tan_elevation: float
) -> Lanes:
    """From the heights that shadows would give on level ground. On ground that faces the Sun, shadows are shorter."""
    if not terrain.grid[0]["is_measured"]:
        return heights
    reach = minimum(heights * (1 / tan_elevation), tunables.LONGEST_SLOPE) + 4
    x, y = x + 2 * sun.real, y + 2 * sun.imag  # clear of what the surface has of the rock itself
    climb = surface_ups(terrain, x - reach * sun.real, y - reach * sun.imag)[0] - surface_ups(terrain, x, y)[0]
    factor = 1 + climb / (reach * tan_elevation)
    return heights * minimum(maximum(factor, tunables.LEAST_SLOPE_FACTOR), tunables.MOST_SLOPE_FACTOR)


@inlined
def _measure_shadows(
    pixels: np.ndarray, level: Level, black_dn: float, heads: _Heads, is_used: Lanes
) -> tuple[Lanes, Lanes]:
    """The length of shadow that each lit face accounts for, and how far towards the Sun its head truly lies."""
    edge_px = dark_px = bright_px = floats(0)
    is_open = is_edge = is_used
    for step in range(tunables.FARTHEST_FACE_PX):
        share, is_inside = _shares(pixels, level, black_dn, heads, -1 - step)
        is_open &= is_inside
        is_edge &= is_open & (share < 1) & (edge_px < tunables.EDGE_PX)
        edge_px, dark_px = where(is_edge, edge_px + 1, edge_px), where(is_edge, dark_px + (1 - share), dark_px)
        is_face = is_open & (edge_px <= step) & (edge_px > step - tunables.FACE_PX)
        bright_px += where(is_face, maximum(share - 1, 0), 0)
    most_px, is_open = tunables.HEIGHT_PER_FACE * bright_px, is_used
    for step in range(tunables.LONGEST_SHADOW_PX):
        share, is_inside = _shares(pixels, level, black_dn, heads, step)
        dark_px += where(is_open & is_inside, maximum(1 - share, 0), 0)
        is_open &= is_inside & (dark_px < most_px) & ((share <= tunables.SHADOW_ENDS_SHARE) | (step == 0))
        if not bits(is_open):
            break
    return minimum(dark_px, most_px), edge_px + 0.5


@inlined
def _shares(pixels: np.ndarray, level: Level, black_dn: float, heads: _Heads, step: int) -> tuple[Lanes, Lanes]:
    """Of level ground's brightness, so many pixels from each head; and whether that is in the frame."""
    x, y = heads.x + heads.away_x * step, heads.y + heads.away_y * step
    return (sample(pixels, level, x, y) - black_dn) * heads.per_dn, are_inside(level, x, y)


@inlined
def _is_in_view(terrain: TerrainMap, place: complex) -> bool:
    return is_on_grid(terrain.ground, place) and terrain.ground[cell_of(place)] & OUT_OF_VIEW == 0


@inlined
def _raise(terrain: TerrainMap, place: complex, height: float) -> None:
    if _is_in_view(terrain, place):
        terrain.bump[cell_of(place)] = max(terrain.bump[cell_of(place)], height)


@kernel
def place_rocks(
    rocks: np.ndarray, sun: complex, seen: Inspection, obstacle_limit_m: float, terrain: TerrainMap
) -> None:
    """Add the detector's rocks to `bump`, and mark those that are obstacles by themselves."""
    grid, tan_elevation, (rows, columns) = terrain.grid[0], seen.evidence[0]["tan_elevation"], seen.tiles.shape
    # A small rock's shadow gives a rough height, the more so when it is short, and its width steadies that.
    by_width = 0.15 + 0.4 * min(tan_elevation, 1.0)
    for first in range(0, len(rocks), WIDE):
        x, y, per_px = locate_pixels(terrain, load_some(rocks["x_px"], first), load_some(rocks["y_px"], first))
        diameters = load_some(rocks["diameter_px"], first) * per_px
        heights, usual = load_some(rocks["height_m"], first) * (1 / grid["cell_m"]), HEIGHT_PER_DIAMETER * diameters
        heights = where(heights > 0, _allow_for_slope(terrain, x, y, heights, sun, tan_elevation), usual)
        mapped = bits(cells_at(len(terrain.ground), x, y)[1])
        while mapped:
            rock, mapped = lowest_bit(mapped), mapped & (mapped - 1)
            row = min(max(int(rocks[first + rock]["y_px"] + 0.5) // TILE_PX, 0), rows - 1)
            column = min(max(int(rocks[first + rock]["x_px"] + 0.5) // TILE_PX, 0), columns - 1)
            if shows_only_own_shadow(terrain, sun, seen, row, column):
                continue
            centre, height = complex(lane_of(x, rock), lane_of(y, rock)), float(lane_of(heights, rock))
            if height > grid["obstacle"] or not height * grid["cell_m"] <= obstacle_limit_m:
                _raise(terrain, centre, height)
                _mark_rock(terrain, centre, lane_of(diameters, rock) / 2)
            elif height > 0:
                _raise(terrain, centre, height * (lane_of(usual, rock) / height) ** by_width)


@inlined
def _mark_rock(terrain: TerrainMap, centre: complex, radius: float) -> None:
    reach = math.floor(min(radius, tunables.WIDEST_ROCK_CELLS)) if radius > 0 else -1
    for row in range(-reach, reach + 1):
        for column in range(-reach, reach + 1):
            place = centre + complex(column, row)
            if row * row + column * column <= radius * radius and _is_in_view(terrain, place):
                terrain.ground[cell_of(place)] |= ROCK
