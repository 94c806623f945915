"""What is too narrow for the grid's cells: the detector's rocks, and whatever else has a lit face and a shadow."""

import math

import numpy as np

from onboard.common.abundance import HEIGHT_PER_DIAMETER
from onboard.common.lane_sampling import Level, are_inside, level_at, sample
from onboard.common.lanes import (
    LANES,
    Lanes,
    bits,
    load,
    lowest_bit,
    maximum,
    steps,
    total,
    where,
)
from onboard.common.plane import length, times
from onboard.compiled import inlined, kernel, u8
from onboard.image import Pyramid
from onboard.image.outputs import BLIND, TILE_PX, Evidence, Inspection, Tile, shadow_per_height
from onboard.image.tunables import SHORTEST_ONE_FRAME_SHADOW, SHORTEST_SHADOW
from onboard.terrain import tunables
from onboard.terrain.outputs import OUT_OF_VIEW, ROCK, TerrainMap, cell_of, is_on_grid, locate_object, surface_up


@kernel
def find_bumps(frame: Pyramid, seen: Inspection, sun: complex, cells_per_view: float, terrain: TerrainMap) -> None:
    """Raise `bump` to the heights that shadows give. They are sought one level up from the base.

    A unit of the view is `cells_per_view` long.
    """
    evidence, grid, pixels = seen.evidence[0], terrain.grid[0], frame.pixels
    base, number = evidence["base_level"], evidence["base_level"] + 1
    (start, height, width, _), base_level = level_at(frame.layout, number), level_at(frame.layout, base)
    side, shortest = max(TILE_PX >> number, 1), SHORTEST_SHADOW if grid["is_measured"] else SHORTEST_ONE_FRAME_SHADOW
    for top in range(0, height, side):
        for left in range(0, width, side):
            tile = seen.tiles[(top << number) // TILE_PX, (left << number) // TILE_PX]
            dim_dn = u8(min(evidence["black_dn"] + tunables.DIM_SHARE * tile["level_dn"], 255))
            lit_dn = u8(min(evidence["black_dn"] + tunables.LIT_SHARE * tile["level_dn"], 250))
            if not tile["is_ground"] or tile["faults"] & BLIND or tile["darkest_dn"] >= dim_dn:
                continue
            towards = tile["sun_px"] * (1 / max(abs(tile["sun_px"].real), abs(tile["sun_px"].imag)))
            one = round(towards.imag) * width + round(towards.real)
            two = round(2 * towards.imag) * width + round(2 * towards.real)
            shadow = max(shadow_per_height(tile, evidence["tan_elevation"]), shortest)
            height_per_px = (1 << base) * cells_per_view / (length(tile["sun_px"]) * shadow)
            away, right = tile["sun_px"] * (-1 / length(tile["sun_px"])), min(left + side, width - 2)
            for y in range(max(top, 2), min(top + side, height - 2)):
                for x in range(max(left, 2), right, LANES):
                    at = start + y * width + x
                    before, is_dim = load(pixels, at + one), (load(pixels, at) < dim_dn) & (steps() < right - x)
                    found = bits(is_dim & (before >= dim_dn) & (maximum(before, load(pixels, at + two)) > lit_dn))
                    while found:
                        near, found = complex(2 * (x + lowest_bit(found)) + 0.5, 2 * y + 0.5), found & (found - 1)
                        shadow_px, head = _measure_shadow(pixels, base_level, evidence, tile, near, away)
                        pixel = times(head + (0.5 + 0.5j), 1 << base) - (0.5 + 0.5j)
                        _add_bump(terrain, pixel, shadow_px * height_per_px, sun, evidence["tan_elevation"])


@inlined
def _add_bump(terrain: TerrainMap, pixel: complex, height: float, sun: complex, tan_elevation: float) -> None:
    least = tunables.LEAST_BUMP * terrain.grid[0]["obstacle"]
    if height * tunables.MOST_SLOPE_FACTOR >= least:
        place = locate_object(terrain, pixel)[0]
        height = _allow_for_slope(terrain, place, height, sun, tan_elevation)
        if height >= least:
            _raise(terrain, place, height)


@kernel
def _allow_for_slope(terrain: TerrainMap, place: complex, height: float, sun: complex, tan_elevation: float) -> float:
    """From the height that a shadow would give on level ground. On ground that faces the Sun, shadows are shorter."""
    if not (terrain.grid[0]["is_measured"] and height > 0):
        return height
    reach = min(height / tan_elevation, tunables.LONGEST_SLOPE) + 4
    foot = place + 2 * sun  # clear of what the surface has of the rock itself
    gradient = (surface_up(terrain, foot - reach * sun) - surface_up(terrain, foot)) / reach
    return height * min(max(1 + gradient / tan_elevation, tunables.LEAST_SLOPE_FACTOR), tunables.MOST_SLOPE_FACTOR)


@inlined
def _measure_shadow(
    pixels: np.ndarray, level: Level, evidence: Evidence, tile: Tile, start: complex, away: complex
) -> tuple[float, complex]:
    """The length of shadow that a lit face accounts for, and its head, from a point near that. `away` is a step of a
    pixel from the Sun.
    """
    black_dn, per_dn = evidence["black_dn"], 1 / tile["level_dn"]
    share, inside = _shares(pixels, level, black_dn, per_dn, start - away, -away)
    head = min(lowest_bit(bits(share >= 1)), tunables.EDGE_PX, inside)
    is_face = (steps() >= head) & (steps() < min(head + tunables.FACE_PX, inside))
    most_px = tunables.HEIGHT_PER_FACE * total(where(is_face, maximum(share - 1, 0), 0))
    dark_px = total(where(steps() < head, 1 - share, 0))
    for tail in range(0, tunables.LONGEST_SHADOW_PX, LANES):
        share, inside = _shares(pixels, level, black_dn, per_dn, start + times(away, tail), away)
        last = lowest_bit(bits((share > tunables.SHADOW_ENDS_SHARE) & (steps() > -tail)))
        dark_px += total(where(steps() < min(last + 1, inside), maximum(1 - share, 0), 0))
        if dark_px >= most_px or min(last, inside) < LANES:
            break
    return min(dark_px, most_px), start - times(away, head + 0.5)


@inlined
def _shares(
    pixels: np.ndarray, level: Level, black_dn: float, per_dn: float, start: complex, step: complex
) -> tuple[Lanes, int]:
    """Of level ground's brightness, at LANES points in a line; and how many come before it leaves the frame."""
    x, y = steps() * step.real + start.real, steps() * step.imag + start.imag
    return (sample(pixels, level, x, y) - black_dn) * per_dn, lowest_bit(~bits(are_inside(level, x, y)))


@inlined
def _is_in_view(terrain: TerrainMap, place: complex) -> bool:
    return is_on_grid(terrain.ground, place) and terrain.ground[cell_of(place)] & OUT_OF_VIEW == 0


@inlined
def _raise(terrain: TerrainMap, place: complex, height: float) -> None:
    if _is_in_view(terrain, place):
        terrain.bump[cell_of(place)] = max(terrain.bump[cell_of(place)], height)


@kernel
def place_rocks(
    rocks: np.ndarray, sun: complex, tan_elevation: float, obstacle_limit_m: float, terrain: TerrainMap
) -> None:
    """Add the detector's rocks to `bump`, and mark those that are obstacles by themselves."""
    grid = terrain.grid[0]
    # A small rock's shadow gives a rough height, the more so when it is short, and its width steadies that.
    by_width = 0.15 + 0.4 * min(tan_elevation, 1.0)
    for index in range(len(rocks)):
        rock = rocks[index]
        centre, cells_per_px = locate_object(terrain, complex(rock["x_px"], rock["y_px"]))
        if not is_on_grid(terrain.ground, centre):
            continue
        diameter = rock["diameter_px"] * cells_per_px
        height, usual = rock["height_m"] / grid["cell_m"], HEIGHT_PER_DIAMETER * diameter
        height = _allow_for_slope(terrain, centre, height, sun, tan_elevation) if height > 0 else usual
        is_obstacle = height > grid["obstacle"] or not height * grid["cell_m"] <= obstacle_limit_m
        _raise(terrain, centre, height if is_obstacle else height ** (1 - by_width) * usual**by_width)
        if not (is_obstacle and diameter > 0):
            continue
        radius = min(diameter / 2, tunables.WIDEST_ROCK_CELLS)
        reach = math.floor(radius)
        for row in range(-reach, reach + 1):
            for column in range(-reach, reach + 1):
                place = centre + complex(column, row)
                if row * row + column * column <= radius * radius and _is_in_view(terrain, place):
                    terrain.ground[cell_of(place)] |= ROCK
