"""Which shadows could hide a hazard.

A shadow of length L hides at most L tan(elevation) of height, and a narrow one no deep pit. That clears the small ones,
without which a low Sun would leave no ground at all.
"""

import numpy as np

from onboard.common.lanes import bits, lowest_bit, store, where
from onboard.common.morphology import dilate_flags
from onboard.common.wide import WIDE, load
from onboard.common.window import load_window
from onboard.compiled import inlined, kernel, u8
from onboard.terrain import tunables
from onboard.terrain.layers import DARK, LIT, Layers
from onboard.terrain.outputs import SHADOW, TerrainMap, cell_of, is_on_grid


@kernel
def mark_shadows(sun: complex, tan_elevation: float, layers: Layers, terrain: TerrainMap) -> None:
    """Flag the wide ones. Without measured heights on both sides of it, a long one counts too."""
    grid, shade, side = terrain.grid[0], layers.shade, len(layers.shade)
    wide, cores, spare = layers.flags[0], layers.flags[1], layers.flags[2]
    top, bottom, left, right = load_window(grid["view"])
    radius = max(tunables.WIDE_SHADOW_RADIUS * grid["radius"], 1.0)
    first, last = max(top - int(radius) - 2, 0), min(bottom + int(radius) + 2, len(shade))
    dilate_flags(shade, first, last, radius, u8(0), wide, spare)
    for at in range(first * side, last * side, WIDE):
        store(cores, at, where(load(wide, at) & LIT == 0, load(shade, at), 0))
    dilate_flags(cores, top, bottom, radius + 1, u8(DARK), wide, spare)
    longest = int(min(grid["obstacle"] / tan_elevation, tunables.LONGEST_SHADOW * grid["radius"]))
    for row in range(top, bottom):
        for column in range(left, right, WIDE):
            at = row * side + column
            flags, here = load(terrain.ground, at), load(shade, at)
            store(terrain.ground, at, where(here & load(wide, at) & DARK != 0, flags | SHADOW, flags & ~SHADOW))
            dark = 0 if grid["is_measured"] else bits(here == DARK)
            while dark:
                place, dark = complex(column + lowest_bit(dark), row), dark & (dark - 1)
                if _dark_run(shade, place, sun, longest) + _dark_run(shade, place, -sun, longest) >= longest:
                    terrain.ground[cell_of(place)] |= SHADOW


@inlined
def _dark_run(shade: np.ndarray, place: complex, step: complex, most: int) -> int:
    """How many dark cells follow a place."""
    for count in range(most):
        place += step
        if not (is_on_grid(shade, place) and shade[cell_of(place)] == DARK):
            return count
    return most
