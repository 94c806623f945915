"""From the frame to half-rim arcs (sections 2.2 and 3)."""

import math
from typing import NewType

import numpy as np

from onboard.common.ranking import RANKS
from onboard.compiled import i32, i64, inlined, kernel
from onboard.craters.entropy import GROUND, SHADOW
from onboard.craters.foreshortening import X_TO_SUN, Y_TO_SUN, cell_of

ARC = np.dtype(
    [
        ("first", "i4"),  # its pixels are points[first : first + length]
        ("length", "i4"),
        ("is_shadow", "?"),
        ("x", "f4"),  # the paper's C2, midway between the arc's ends
        ("y", "f4"),
        ("rx", "f4"),  # eq. 12: from the arc's centroid to C2
        ("ry", "f4"),
    ],
    align=True,
)
Arc = NewType("Arc", np.void)
_SHADOW_EDGE, _HIGHLIGHT_EDGE = 1, 2
_GRAZING = -0.15  # An edge may face this far the wrong way, as a cosine, and still belong to the rim.


@kernel
def gaussian(pixels: np.ndarray, out: np.ndarray, line: np.ndarray) -> None:
    """The 5 x 5 binomial filter, sigma 1, with edges repeated."""
    height, width = pixels.shape
    for y in range(height):
        a, b, c = pixels[max(y - 2, 0)], pixels[max(y - 1, 0)], pixels[y]
        d, e = pixels[min(y + 1, height - 1)], pixels[min(y + 2, height - 1)]
        for x in range(width):
            line[x + 2] = i32(a[x]) + 4 * i32(b[x]) + 6 * i32(c[x]) + 4 * i32(d[x]) + i32(e[x])
        line[0] = line[1] = line[2]
        line[width + 2] = line[width + 3] = line[width + 1]
        for x in range(width):
            out[y, x] = (line[x] + 4 * line[x + 1] + 6 * line[x + 2] + 4 * line[x + 3] + line[x + 4] + 128) >> 8


@kernel
def count_greys(pixels: np.ndarray, mask: np.ndarray, histogram: np.ndarray) -> None:
    histogram[:] = 0
    for y in range(pixels.shape[0]):
        for x in range(pixels.shape[1]):
            histogram[pixels[y, x]] += mask[y, x] == 0


@kernel
def rim_edges(ternary: np.ndarray, mask: np.ndarray, field: np.ndarray, edges: np.ndarray) -> None:
    """Mark the edges of the ternary image that can be rim: a shadow's up-Sun side and a highlight's down-Sun side.

    With three grey levels Canny's edges are the borders between regions, whatever its thresholds. The rest of a
    region's border crosses the crater's floor.
    """
    edges[:] = 0
    for y in range(1, ternary.shape[0] - 1):
        for x in range(1, ternary.shape[1] - 1):
            own = ternary[y, x]
            if own == GROUND or mask[y, x]:
                continue
            if ternary[y, x - 1] == own == ternary[y, x + 1] and ternary[y - 1, x] == own == ternary[y + 1, x]:
                continue
            out_x, out_y = _outwards(ternary, x, y)
            row, column = cell_of(field, x, y)
            facing = out_x * field[row, column, X_TO_SUN] + out_y * field[row, column, Y_TO_SUN]
            if (facing if own == SHADOW else -facing) > _GRAZING * math.sqrt(out_x * out_x + out_y * out_y):
                edges[y, x] = _SHADOW_EDGE if own == SHADOW else _HIGHLIGHT_EDGE


@inlined
def _outwards(ternary: np.ndarray, x: int, y: int) -> tuple[int, int]:
    """Sobel's gradient (eq. 1) of being outside this pixel's region."""
    out_x, out_y = 0, 0
    for dy in range(-1, 2):
        for dx in range(-1, 2):
            weight = (ternary[y + dy, x + dx] != ternary[y, x]) * (1 if dx and dy else 2)
            out_x, out_y = out_x + weight * dx, out_y + weight * dy
    return out_x, out_y


@kernel
def trace_arcs(edges: np.ndarray, shortest: int, points: np.ndarray, arcs: np.ndarray, ranks: np.ndarray) -> int:
    """Gather 8-connected edges into arcs, ranked by length. Clears `edges`."""
    count, used = 0, 0
    for y in range(edges.shape[0]):
        for x in range(edges.shape[1]):
            kind = edges[y, x]
            if not kind:
                continue
            length = _flood(edges, x, y, points[used:])
            if length >= shortest:
                arc = arcs[count]
                arc["first"], arc["length"], arc["is_shadow"] = used, length, kind == _SHADOW_EDGE
                _measure(points[used : used + length], arc)
                ranks[count] = min(length, RANKS - 1)
                count, used = count + 1, used + length
    return count


@kernel
def _flood(edges: np.ndarray, x: int, y: int, points: np.ndarray) -> int:
    kind, length = edges[y, x], 1
    points[0, 0], points[0, 1], edges[y, x] = x, y, 0
    for done in range(len(points)):
        if done == length:
            break
        for ny in range(points[done, 1] - 1, points[done, 1] + 2):  # No edge lies on the frame's border.
            for nx in range(points[done, 0] - 1, points[done, 0] + 2):
                if edges[ny, nx] == kind:
                    points[length, 0], points[length, 1], edges[ny, nx] = nx, ny, 0
                    length += 1
    return length


@kernel
def _measure(points: np.ndarray, arc: Arc) -> None:
    x, y = 0.0, 0.0
    for i in range(len(points)):
        x, y = x + points[i, 0] / len(points), y + points[i, 1] / len(points)
    a = _farthest(points, x, y)
    b = _farthest(points, float(points[a, 0]), float(points[a, 1]))
    arc["x"], arc["y"] = (i64(points[a, 0]) + points[b, 0]) / 2, (i64(points[a, 1]) + points[b, 1]) / 2
    arc["rx"], arc["ry"] = arc["x"] - x, arc["y"] - y


@inlined
def _farthest(points: np.ndarray, x: float, y: float) -> int:
    best, farthest = -1.0, 0
    for i in range(len(points)):
        distance = (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2
        if distance > best:
            best, farthest = distance, i
    return farthest
