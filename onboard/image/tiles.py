"""The frame in squares: where each lies on the ground, and how the light falls there."""

import math

import numpy as np

from onboard.common.distance import FAR, PER_CELL, spread_distances
from onboard.common.lander import LanderRecord
from onboard.common.plane import dot, length, squared
from onboard.compiled import kernel
from onboard.geometry import View
from onboard.image.outputs import TILE, TILE_PX, Evidence
from onboard.image.tunables import BLEED_PX
from onboard.memory import Memory


def build_tiles(mask: np.ndarray, memory: Memory) -> np.ndarray:
    tiles = memory.take("image.tiles", tuple(-(-side // TILE_PX) for side in mask.shape), TILE)
    distances = np.full(tiles.shape, FAR, np.uint16)
    for row, column in np.ndindex(tiles.shape):
        top, left = max(row * TILE_PX - BLEED_PX, 0), max(column * TILE_PX - BLEED_PX, 0)
        if mask[top : (row + 1) * TILE_PX + BLEED_PX, left : (column + 1) * TILE_PX + BLEED_PX].any():
            distances[row, column] = 0
    spread_distances(distances.reshape(-1), *distances.shape)
    tiles["hardware_px"] = (distances // PER_CELL - 1.0) * TILE_PX
    (height, width), (rows, columns) = mask.shape, (np.indices(tiles.shape) + 0.5) * TILE_PX
    tiles["off_axis"] = ((2 * rows - height) ** 2 + (2 * columns - width) ** 2) / (height**2 + width**2)
    return tiles


@kernel
def place_tiles(
    view: View, lander: LanderRecord, layout: np.ndarray, corners: np.ndarray, evidence: Evidence, tiles: np.ndarray
) -> None:
    """Fill in the tiles' geometry, and the frame's obliquity, finest ground sample distance and base level."""
    sun, height_m, finest_m = complex(view["sun_east"], view["sun_north"]), view["height_m"], math.inf
    for row in range(tiles.shape[0]):
        for column in range(tiles.shape[1]):
            tile = tiles[row, column]
            a, b = corners[row, column], corners[row, column + 1]
            c, d = corners[row + 1, column], corners[row + 1, column + 1]
            per_x, per_y = (b + d - a - c) * (0.5 / TILE_PX), (c + d - a - b) * (0.5 / TILE_PX)
            place = tile["place"] = (a + b + c + d) * 0.25
            per_area = 1 / dot(per_x * 1j, per_y)
            tile["sun_px"] = complex(dot(sun * 1j, per_y), dot(per_x * 1j, sun)) * per_area
            tile["gsd_m"] = math.sqrt(max(squared(per_x), squared(per_y)))
            tile["toward_camera"] = -dot(place, sun) / height_m
            tile["cos_emission"] = height_m / length(complex(length(place), height_m))
            tile["is_ground"] = math.isfinite(per_area) and tile["hardware_px"] >= 0
            if tile["is_ground"]:
                finest_m = min(finest_m, tile["gsd_m"])
    base = 0
    while view["has_scale"] and base + 4 < len(layout) and finest_m * (2 << base) < lander["obstacle_limit_m"] / 2.7:
        base += 1
    evidence["finest_gsd_m"], evidence["base_level"] = finest_m if finest_m < math.inf else 1.0, base
    evidence["obliquity"] = 1 + view["rotation"][2, 2]
    for tile in tiles.flat:  # A tile is measured through a window that widens with the base level.
        tile["is_ground"] &= tile["hardware_px"] >= ((TILE_PX << base) - TILE_PX) / 2
