"""Known craters, filed by size and place: a map's landmarks, or the tracks of an earlier frame.

Each octave of size has a grid of its own, with cells a few diameters wide. Craters of one octave are about equally
dense on that scale everywhere, so a look-up costs the same from any height. Cells are hashed, so extent is free.
"""

import math
from typing import NamedTuple, NewType

import numpy as np

from onboard.common.plane import squared
from onboard.common.window import fill
from onboard.compiled import i64, inlined, kernel, u64
from onboard.memory import Memory
from onboard.navigation import tunables

POINT = np.dtype(
    [
        ("at", "c16"),
        ("up", "f4"),
        ("size", "f4"),  # diameter
        ("track", "i8"),
        ("claim", "i8"),  # the last pass of matching that took it
        ("missed", "i4"),  # frames since it was last seen
        ("next", "i4"),  # in its bucket; -1 at the end
    ],
    align=True,
)
Point = NewType("Point", np.void)


class SpatialHash(NamedTuple):
    points: np.ndarray
    heads: np.ndarray  # the first point of each bucket; a power of two long


def buckets_for(capacity: int) -> int:
    return 2 << capacity.bit_length()


def build_spatial_hash(name: str, capacity: int, memory: Memory) -> SpatialHash:
    heads = memory.take(f"{name}.heads", buckets_for(capacity), np.int32)
    heads.fill(-1)
    return SpatialHash(memory.take(f"{name}.points", capacity, POINT), heads)


@inlined
def octave_of(size: float) -> tuple[int, float]:
    """Its number, and its cells to the unit of length."""
    exponent = i64(np.float64(size).view(np.int64)) >> 52 & 0x7FF  # `math.frexp` would call Numba's runtime.
    return exponent - 1022, 1 / (float(np.int64(exponent + 1 << 52).view(np.float64)) * tunables.CELL_SIZES)


@inlined
def _bucket(heads: np.ndarray, octave: int, column: int, row: int) -> int:
    return (column * 7919 + row * 104_729 + octave * 1_299_709) & (len(heads) - 1)


@kernel
def file_points(known: SpatialHash, count: int) -> None:
    """Make the first `count` points, and no others, findable."""
    fill(known.heads, -1)
    for i in range(count - 1, -1, -1):
        point = known.points[i]
        octave, cells = octave_of(point["size"])
        column, row = math.floor(point["at"].real * cells), math.floor(point["at"].imag * cells)
        bucket = _bucket(known.heads, octave, column, row)
        point["next"] = known.heads[bucket]
        known.heads[bucket] = i


@inlined
def gather(known: SpatialHash, at: complex, radius: float, size: float, found: np.ndarray) -> int:
    """List points of about that size within the radius, as many as fit. None if the radius is over 20 sizes or so."""
    count, smallest, largest = 0, size / tunables.SIZE_RATIO, size * tunables.SIZE_RATIO
    first, cells = octave_of(smallest)
    if not (size > 0 and 0 < radius * cells < tunables.MOST_CELLS_ACROSS / 2 and squared(at) * cells * cells < 1e30):
        return 0
    for octave in range(first, first + 2):
        for row in range(math.floor((at.imag - radius) * cells), math.floor((at.imag + radius) * cells) + 1):
            for column in range(math.floor((at.real - radius) * cells), math.floor((at.real + radius) * cells) + 1):
                i = i64(known.heads[u64(_bucket(known.heads, octave, column, row))])
                for _ in range(tunables.LONGEST_CHAIN):
                    if i < 0 or count == len(found):
                        break
                    point = known.points[u64(i)]
                    found[u64(count)] = i
                    is_near = squared(point["at"] - at) <= radius * radius
                    count += is_near & (smallest <= point["size"]) & (point["size"] <= largest)
                    i = i64(point["next"])
        cells /= 2
    return count
