"""What is too narrow for the grid's cells: the detector's rocks, and whatever else has a lit face and a shadow."""

import math

import numpy as np

from onboard.common.abundance import HEIGHT_PER_DIAMETER
from onboard.common.plane import length
from onboard.common.pose import place_of
from onboard.common.sampling import FIXED, bilinear, is_inside, level_of, to_level
from onboard.compiled import inlined, kernel, u8, u64
from onboard.image import Pyramid
from onboard.image.outputs import BLIND, TILE_PX, Evidence, Inspection, Tile, shadow_per_height
from onboard.image.tunables import SHORTEST_ONE_FRAME_SHADOW, SHORTEST_SHADOW
from onboard.terrain import tunables
from onboard.terrain.outputs import OUT_OF_VIEW, ROCK, TerrainMap, cell_of, is_on_grid, locate, surface_up


@kernel
def find_bumps(frame: Pyramid, seen: Inspection, sun: complex, cells_per_view: float, terrain: TerrainMap) -> None:
    """Raise `bump` to the heights that shadows give. They are sought one level up from the base.

    A unit of the view is `cells_per_view` long.
    """
    evidence, grid, layout = seen.evidence[0], terrain.grid[0], frame.layout
    base, level = evidence["base_level"], evidence["base_level"] + 1
    pixels, height, width = level_of(frame.pixels, layout, level), layout[level, 1], layout[level, 2]
    side, shortest = max(TILE_PX >> level, 1), SHORTEST_SHADOW if grid["is_measured"] else SHORTEST_ONE_FRAME_SHADOW
    for top in range(0, height, side):
        for left in range(0, width, side):
            tile = seen.tiles[(top << level) // TILE_PX, (left << level) // TILE_PX]
            dim_dn = u8(min(evidence["black_dn"] + tunables.DIM_SHARE * tile["level_dn"], 255))
            lit_dn = u8(min(evidence["black_dn"] + tunables.LIT_SHARE * tile["level_dn"], 250))
            if not tile["is_ground"] or tile["faults"] & BLIND or tile["darkest_dn"] >= dim_dn:
                continue
            towards = tile["sun_px"] * (1 / max(abs(tile["sun_px"].real), abs(tile["sun_px"].imag)))
            one = round(towards.imag) * width + round(towards.real)
            two = round(2 * towards.imag) * width + round(2 * towards.real)
            shadow = max(shadow_per_height(tile, evidence["tan_elevation"]), shortest)
            cells_per_px = (1 << base) * cells_per_view / (length(tile["sun_px"]) * shadow)
            for y in range(max(top, 2), min(top + side, height - 2)):
                for at in range(y * width + max(left, 2), y * width + min(left + side, width - 2)):
                    before = pixels[u64(at + one)]
                    if (pixels[u64(at)] < dim_dn) & (before >= dim_dn) & (max(before, pixels[u64(at + two)]) > lit_dn):
                        start = complex(2 * (at - y * width) + 0.5, 2 * y + 0.5)
                        shadow_px, head = _measure_shadow(frame, evidence, tile, start)
                        pixel = (head + (0.5 + 0.5j)) * (1 << base) - (0.5 + 0.5j)
                        _add_bump(terrain, pixel, shadow_px * cells_per_px, sun, evidence["tan_elevation"])


@inlined
def _add_bump(terrain: TerrainMap, pixel: complex, height: float, sun: complex, tan_elevation: float) -> None:
    least = tunables.LEAST_BUMP * terrain.grid[0]["obstacle"]
    if height * tunables.MOST_SLOPE_FACTOR >= least:
        place = locate(terrain, pixel)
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
def _measure_shadow(frame: Pyramid, evidence: Evidence, tile: Tile, start: complex) -> tuple[float, complex]:
    """The length of shadow that a lit face accounts for, and its head, from a point near that on the base level."""
    base, layout = evidence["base_level"], frame.layout
    pixels, height, width = level_of(frame.pixels, layout, base), layout[base, 1], layout[base, 2]
    step = tile["sun_px"] * (-1 / length(tile["sun_px"]))
    (x, y), dx, dy = to_level(start, 0), int(step.real * FIXED), int(step.imag * FIXED)
    black_dn, per_dn = evidence["black_dn"], 1 / tile["level_dn"]
    head, dark_px, lit_px = 0, 0.0, 0.0
    for back in range(1, tunables.FACE_PX + tunables.EDGE_PX):
        if back > head + tunables.FACE_PX or not is_inside(width, height, x - back * dx, y - back * dy):
            break
        excess = (bilinear(pixels, width, x - back * dx, y - back * dy) - black_dn) * per_dn - 1
        if excess < 0 and head == back - 1 and back <= tunables.EDGE_PX:
            head, dark_px = back, dark_px - excess
        else:
            lit_px += max(excess, 0.0)
    most_px = tunables.HEIGHT_PER_FACE * lit_px
    for tail in range(tunables.LONGEST_SHADOW_PX):
        if dark_px >= most_px or not is_inside(width, height, x + tail * dx, y + tail * dy):
            break
        share = (bilinear(pixels, width, x + tail * dx, y + tail * dy) - black_dn) * per_dn
        dark_px += max(1 - share, 0.0)
        if share > tunables.SHADOW_ENDS_SHARE and tail > 0:
            break
    return min(dark_px, most_px), start - (head + 0.5) * step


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
    grid, lens, pose = terrain.grid[0], terrain.lens[0], terrain.pose[0]
    # A small rock's shadow gives a rough height, the more so when it is short, and its width steadies that.
    by_width = 0.15 + 0.4 * min(tan_elevation, 1.0)
    for index in range(len(rocks)):
        rock = rocks[index]
        pixel = complex(rock["x_px"], rock["y_px"])
        centre = locate(terrain, pixel)
        if not is_on_grid(terrain.ground, centre):
            continue
        diameter = rock["diameter_px"] * length(place_of(lens, pose, pixel + 1) - place_of(lens, pose, pixel))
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
