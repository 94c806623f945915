"""Matches a shadow's arc with a highlight's (eqs. 13 to 20), among neighbours and not in an n x n matrix."""

import math

import numpy as np

from onboard.common.ranking import RANKS
from onboard.compiled import i64, inlined, kernel
from onboard.craters.foreshortening import X_TO_SUN, Y_TO_SUN, cell_of
from onboard.craters.paper.arcs import Arc

MATCH = np.dtype([("shadow", "i4"), ("highlight", "i4"), ("score", "f8")])
CHOICES = 4  # best partners noted for each shadow; it needs another only when the last one is taken
BIN_PX = 32


@kernel
def similarity(i: Arc, j: Arc, sun_x: float, sun_y: float, eta: float) -> float:
    """The product of J1 to J6, where (sun_x, sun_y) is the unit vector to the Sun."""
    if i["is_shadow"] == j["is_shadow"]:  # J2
        return 0.0
    shadow, highlight = (i, j) if i["is_shadow"] else (j, i)
    # Eq. 16 prints an arc's orientation where the text means the displacement between the arcs.
    dx, dy = float(shadow["x"]) - float(highlight["x"]), float(shadow["y"]) - float(highlight["y"])
    reach = eta * math.sqrt(i64(i["length"]) * j["length"])
    if abs(dx * sun_x + dy * sun_y) >= reach or abs(dx * sun_y - dy * sun_x) >= reach:  # J4 and J5
        return 0.0
    j1 = 1 - abs(i64(i["length"]) - j["length"]) / (i64(i["length"]) + j["length"])
    j3 = (1 - _cosine(i["rx"], i["ry"], j["rx"], j["ry"])) / 2
    # A crater's shadow lies up-Sun of its highlight and a rock's down-Sun. Two full half-rims share their ends, so
    # the direction between them is taken from centroid to centroid, where the paper has the ends' midpoints.
    j6 = (1 + _cosine(dx - shadow["rx"] + highlight["rx"], dy - shadow["ry"] + highlight["ry"], sun_x, sun_y)) / 2
    return j1 * j3 * j6


@inlined
def _cosine(ax: float, ay: float, bx: float, by: float) -> float:
    return (ax * bx + ay * by) / (math.sqrt((ax * ax + ay * ay) * (bx * bx + by * by)) + 1e-9)


@kernel
def bin_highlights(arcs: np.ndarray, chosen: np.ndarray, first_in_bin: np.ndarray, next_in_bin: np.ndarray) -> None:
    first_in_bin[:] = -1
    for n in range(len(chosen)):
        arc = arcs[chosen[n]]
        if not arc["is_shadow"]:
            row, column = i64(arc["y"]) // BIN_PX, i64(arc["x"]) // BIN_PX
            next_in_bin[n], first_in_bin[row, column] = first_in_bin[row, column], n


@kernel
def list_matches(
    arcs: np.ndarray,
    chosen: np.ndarray,
    bins: tuple[np.ndarray, np.ndarray],
    field: np.ndarray,
    epsilon: float,
    eta: float,
    matches: np.ndarray,
    ranks: np.ndarray,
) -> int:
    """Each shadow's best partners that score `epsilon` or more."""
    first_in_bin, next_in_bin = bins
    count = 0
    for i in chosen:
        arc, start = arcs[i], count
        if not arc["is_shadow"]:
            continue
        row, column = cell_of(field, arc["x"], arc["y"])
        sun_x, sun_y = field[row, column, X_TO_SUN], field[row, column, Y_TO_SUN]
        reach = eta * arc["length"] * math.sqrt(2 * (2 - epsilon) / epsilon)  # J1 limits the partner's length.
        top, left = max(i64(arc["y"] - reach), 0) // BIN_PX, max(i64(arc["x"] - reach), 0) // BIN_PX
        for row in range(top, min(i64(arc["y"] + reach) // BIN_PX + 1, first_in_bin.shape[0])):
            for column in range(left, min(i64(arc["x"] + reach) // BIN_PX + 1, first_in_bin.shape[1])):
                n = first_in_bin[row, column]
                while n >= 0:  # Links only lead to earlier entries, so this ends.
                    score = similarity(arc, arcs[chosen[n]], sun_x, sun_y, eta)
                    if score >= epsilon:
                        count = _note(matches, start, count, i, chosen[n], score)
                    n = next_in_bin[n]
    for m in range(count):
        ranks[m] = matches[m]["score"] * (RANKS - 1)
    return count


@inlined
def _note(matches: np.ndarray, start: int, count: int, shadow: int, highlight: int, score: float) -> int:
    slot = count
    if count == start + CHOICES:
        slot = start
        for m in range(start, count):
            if matches[m]["score"] < matches[slot]["score"]:
                slot = m
        if score <= matches[slot]["score"]:
            return count
    match = matches[slot]
    match["shadow"], match["highlight"], match["score"] = shadow, highlight, score
    return max(count, slot + 1)
