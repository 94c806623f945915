"""Triangles of neighbouring craters, filed by shape, which neither height nor heading changes.

A crater's neighbours are the nearest ones that are not much smaller than itself. That choice does not depend on
how small a crater the camera or the map could resolve, so both make largely the same triangles.
"""

import math
from typing import NamedTuple, NewType

import numpy as np

from onboard.common.plane import length, over, squared
from onboard.common.window import fill
from onboard.compiled import inlined, kernel
from onboard.memory import Memory
from onboard.navigation import tunables

# Corners: a crater, the farther of two neighbours, the nearer. Sizes are theirs, over the first side's length.
TRIANGLE = np.dtype([("corners", "i4", (3,)), ("sizes", "f4", (3,))])
Triangle = NewType("Triangle", np.void)
UNSORTED = 0j

_PER_CRATER = tunables.FILED_NEIGHBOURS * (tunables.FILED_NEIGHBOURS - 1) // 2


class Triangles(NamedTuple):
    rows: np.ndarray  # in order of cell
    starts: np.ndarray  # each cell's first row, then the end; by shape, then by the heading of the first side
    neighbours: np.ndarray  # of each crater


def build_triangles(name: str, craters: int, memory: Memory) -> Triangles:
    headings = min(-(-craters // tunables.CRATERS_PER_HEADING), tunables.MOST_HEADINGS)
    return Triangles(
        memory.take(f"{name}.triangles", craters * _PER_CRATER, TRIANGLE),
        memory.take(f"{name}.triangle_starts", tunables.SHAPE_CELLS**2 * headings + 1, np.int32),
        memory.take(f"{name}.triangle_neighbours", (craters, tunables.FILED_NEIGHBOURS), np.int32),
    )


@kernel
def find_neighbours(rows: np.ndarray, own: int, axis: complex, nearest: np.ndarray) -> int:
    """List a row's neighbours, nearest first, then -1. Rows that are sorted along a unit `axis` are searched faster."""
    at, least, count, limit = rows[own]["at"], tunables.LEAST_SIZE * rows[own]["size"], 0, math.inf
    fill(nearest, -1)
    for step in range(1, min(max(own + 1, len(rows) - own), tunables.LONGEST_SWEEP)):
        closest = math.inf
        for other in (own - step, own + step):
            if not 0 <= other < len(rows):
                continue
            offset = rows[other]["at"] - at
            closest = min(closest, (offset.real * axis.real + offset.imag * axis.imag) ** 2)
            distance = squared(offset)
            if distance < limit and rows[other]["size"] >= least and distance > least * least / 4:
                count = min(count + 1, len(nearest))
                k = count - 1
                while k > 0 and squared(rows[nearest[k - 1]]["at"] - at) > distance:
                    nearest[k] = nearest[k - 1]
                    k -= 1
                nearest[k] = other
                if count == len(nearest):
                    limit = squared(rows[nearest[count - 1]]["at"] - at)
        if closest > limit:
            break
    return count


@inlined
def headings_of(triangles: Triangles) -> int:
    return len(triangles.starts) // tunables.SHAPE_CELLS**2


@inlined
def shape_cell(part: float) -> int:
    return min(max(math.floor((part + 1) * tunables.SHAPE_CELLS / 2), 0), tunables.SHAPE_CELLS - 1)


@inlined
def heading_cell(heading_rad: float, headings: int) -> int:
    """Not yet wrapped into the circle."""
    return math.floor(heading_rad * headings / math.tau)


@kernel
def _cell(points: np.ndarray, own: int, far: int, near: int, headings: int) -> int:
    side = points[far]["at"] - points[own]["at"]
    shape = over(points[near]["at"] - points[own]["at"], side)
    heading = heading_cell(math.atan2(side.imag, side.real), headings) % headings if headings > 1 else 0
    return (shape_cell(shape.imag) * tunables.SHAPE_CELLS + shape_cell(shape.real)) * headings + heading


@kernel
def file_triangles(triangles: Triangles, points: np.ndarray, axis: complex) -> None:
    """File the triangles of as many of the first points as there is room for."""
    starts, headings = triangles.starts, headings_of(triangles)
    craters = min(len(points), len(triangles.neighbours))
    for own in range(craters):
        find_neighbours(points, own, axis, triangles.neighbours[own])
    fill(starts, 0)
    for is_filling in (False, True):  # a counting sort: size the cells, then fill each from its end
        for own in range(craters):
            nearest = triangles.neighbours[own]
            for k in range(len(nearest)):
                for near in nearest[: k if nearest[k] >= 0 else 0]:
                    cell = _cell(points, own, nearest[k], near, headings)
                    starts[cell] += -1 if is_filling else 1
                    if is_filling:
                        _describe(triangles.rows[starts[cell]], points, own, nearest[k], near)
        if not is_filling:
            for cell in range(1, len(starts)):
                starts[cell] += starts[cell - 1]


@inlined
def _describe(triangle: Triangle, points: np.ndarray, own: int, far: int, near: int) -> None:
    side, corners = length(points[far]["at"] - points[own]["at"]), triangle["corners"]
    corners[0], corners[1], corners[2] = own, far, near
    for k in range(3):
        triangle["sizes"][k] = points[corners[k]]["size"] / side
