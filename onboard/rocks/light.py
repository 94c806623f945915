"""Which way shadows fall in each part of the frame, and how large things are there."""

import math
from typing import NamedTuple, NewType

import numpy as np

from onboard.compiled import i64, inlined, kernel
from onboard.geometry import View, ground_axes
from onboard.memory import Memory
from onboard.rocks import tunables

# In the sky, and everywhere without the Sun's azimuth, every vector and size is zero.
LIGHT = np.dtype(
    [
        ("down_x", "f8"),  # unit vector along the light, in the image
        ("down_y", "f8"),
        ("along_m", "f8"),  # ground covered by one pixel in that direction
        ("pixel_m", "f8"),  # and in the direction that is least foreshortened, by which a rock's width goes
        ("pixel_m2", "f8"),
        ("tail_px", "f8"),  # how far even the lowest rock of a seed's size casts its shadow
        ("step_x", "i2"),  # STEP_PX along the light, in whole pixels
        ("step_y", "i2"),
        ("flank_x", "i2"),  # FLANK_PX across it
        ("flank_y", "i2"),
        ("tail_x", "i2"),  # so far along the light
        ("tail_y", "i2"),
        ("run_end", "i8"),  # the next column that has another step
    ]
)
Light = NewType("Light", np.void)
_MOST_CELLS = 16  # along a side


class LightGrid(NamedTuple):
    cells: np.ndarray  # LIGHT, rows x columns
    shift: int  # a cell is 2**shift pixels square


def build_light_grid(name: str, pixels: np.ndarray, memory: Memory) -> LightGrid:
    height, width = pixels.shape
    shift = ((max(width, height) - 1) // _MOST_CELLS).bit_length()
    return LightGrid(memory.take(f"{name}.light", (-(-height >> shift), -(-width >> shift)), LIGHT), shift)


@inlined
def _survey_cell(view: View, x_px: float, y_px: float, tail_px: float, cell: Light) -> None:
    xe, ye, xn, yn = ground_axes(view, x_px, y_px)
    sun_x, sun_y = xe * view["sun_east"] + xn * view["sun_north"], ye * view["sun_east"] + yn * view["sun_north"]
    length, area = math.sqrt(sun_x**2 + sun_y**2), abs(xe * yn - xn * ye)
    if view["has_sun_azimuth"] and 0 < length < math.inf and area > 0:
        cell["down_x"], cell["down_y"], cell["along_m"] = -sun_x / length, -sun_y / length, 1 / length
        mean = (xe**2 + ye**2 + xn**2 + yn**2) / 2
        cell["pixel_m"] = 1 / math.sqrt(mean + math.sqrt(max(mean**2 - area**2, 0.0)))
        cell["pixel_m2"] = 1 / area
    else:
        cell["down_x"] = cell["down_y"] = cell["along_m"] = cell["pixel_m"] = cell["pixel_m2"] = 0.0
    cell["step_x"], cell["step_y"] = (
        np.rint(tunables.STEP_PX * cell["down_x"]),
        np.rint(tunables.STEP_PX * cell["down_y"]),
    )
    cell["flank_x"], cell["flank_y"] = (
        np.rint(-tunables.FLANK_PX * cell["down_y"]),
        np.rint(tunables.FLANK_PX * cell["down_x"]),
    )
    cell["tail_px"] = tail_px = min(
        max(tail_px * cell["pixel_m"] / (cell["along_m"] + 1e-300), tunables.STEP_PX), tunables.LONGEST_TAIL_PX
    )
    cell["tail_x"], cell["tail_y"] = np.rint(tail_px * cell["down_x"]), np.rint(tail_px * cell["down_y"])


@kernel
def survey_light(view: View, grid: LightGrid, width: int, height: int) -> None:
    side, (rows, columns) = 1 << grid.shift, grid.cells.shape
    tail_px = tunables.LOWEST_SEED_PX / math.tan(view["sun_elevation_rad"]) if view["has_sun_elevation"] else 0.0
    for row in range(rows):
        y_px = (row * side + min((row + 1) * side, height) - 1) / 2
        for column in range(columns - 1, -1, -1):
            cell, after = grid.cells[row, column], grid.cells[row, min(column + 1, columns - 1)]
            _survey_cell(view, (column * side + min((column + 1) * side, width) - 1) / 2, y_px, tail_px, cell)
            joins = column + 1 < columns and cell["step_x"] == after["step_x"] and cell["step_y"] == after["step_y"]
            cell["run_end"] = after["run_end"] if joins else column + 1


@inlined
def light_at(grid: LightGrid, x_px: float, y_px: float) -> Light:
    rows, columns = grid.cells.shape
    row, column = max(i64(y_px), 0) >> grid.shift, max(i64(x_px), 0) >> grid.shift
    return grid.cells[min(row, rows - 1), min(column, columns - 1)]
