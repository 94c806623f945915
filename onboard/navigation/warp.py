"""A homography from observations to known craters. It starts as a similarity about one, and bends to fit."""

import math
from typing import NewType

import numpy as np

from onboard.common.equations import add_batch, end_equation, invert
from onboard.common.plane import dot, length, over, squared, times
from onboard.common.window import fill, flat
from onboard.compiled import i64, inlined, kernel
from onboard.navigation import tunables
from onboard.navigation.spatial_hash import Point

WARP = np.dtype(
    [
        ("anchor", "c16"),  # an observation
        ("reach", "f8"),  # the unit of length about it
        ("origin", "c16"),  # the anchor's point in the spatial hash
        ("up", "f8"),  # and its height. The warp leads to the level plane through it.
        ("frame", "c16"),  # the first similarity: where one reach east of the anchor falls, from the origin
        ("bend", "f8", (8,)),  # the homography between the two, less the identity, row by row
        ("area", "f8"),  # by how much the warp enlarges an area at the anchor
        ("ground", "f8", (3,)),  # the points' heights above `up` as a plane: at the anchor, and for a reach east, north
    ],
    align=True,
)
Warp = NewType("Warp", np.void)
TERMS, GROUND_TERMS = 8, 3


@kernel
def start_warp(warp: Warp, anchor: complex, reach: float, origin: complex, up: float, similarity: complex) -> None:
    warp["anchor"], warp["reach"], warp["origin"], warp["up"] = anchor, reach, origin, up
    warp["frame"], warp["area"] = times(similarity, reach), squared(similarity)
    for i in range(TERMS):
        warp["bend"][i] = 0.0
    for i in range(GROUND_TERMS):
        warp["ground"][i] = 0.0


@inlined
def _local(warp: Warp, at: complex) -> complex:
    return times(at - warp["anchor"], 1 / warp["reach"])


@inlined
def _determinant(h: np.ndarray) -> float:
    return (
        (1 + h[0]) * (1 + h[4] - h[5] * h[7]) - h[1] * (h[3] - h[5] * h[6]) + h[2] * (h[3] * h[7] - (1 + h[4]) * h[6])
    )


@inlined
def forward(warp: Warp, at: complex) -> tuple[complex, float]:
    """An observation's place in the spatial hash, and the scale there; NaN beyond the warp's horizon."""
    h, u = warp["bend"], _local(warp, at)
    shrink = 1 / (1 + h[6] * u.real + h[7] * u.imag)
    bent = u + complex(h[0] * u.real + h[1] * u.imag + h[2], h[3] * u.real + h[4] * u.imag + h[5])
    return warp["origin"] + warp["frame"] * times(bent, shrink), math.sqrt(warp["area"] * shrink) * shrink


@inlined
def backward(warp: Warp, place: complex) -> complex:
    """The observation that `forward` takes to a place."""
    h, w = warp["bend"], over(place - warp["origin"], warp["frame"])
    a, b, x = 1 + h[0] - w.real * h[6], h[1] - w.real * h[7], w.real - h[2]
    c, d, y = h[3] - w.imag * h[6], 1 + h[4] - w.imag * h[7], w.imag - h[5]
    return warp["anchor"] + times(complex(d * x - b * y, a * y - c * x), warp["reach"] / (a * d - b * c))


@inlined
def ground_up(warp: Warp, at: complex) -> float:
    return warp["ground"][0] + dot(complex(warp["ground"][1], warp["ground"][2]), _local(warp, at))


@inlined
def levelled(warp: Warp, ray: complex, point: Point) -> complex:
    """Where a ray through a point meets the warp's level plane."""
    return point["at"] + times(ray, point["up"] - warp["up"])


@kernel
def fit_warp(warp: Warp, seen: np.ndarray, points: np.ndarray, system: np.ndarray, batch: np.ndarray) -> bool:
    """Weighted least squares on the trial matches. False if no view of the ground could look like the result."""
    fill(flat(system), 0.0)
    batched = i64(0)
    for row in seen:
        if row["trial"] < 0:
            continue
        u = _local(warp, row["at"])
        w = over(levelled(warp, row["at"], points[row["trial"]]) - warp["origin"], warp["frame"])
        for first, target, miss in ((0, w.real, w.real - u.real), (3, w.imag, w.imag - u.imag)):
            terms = batch[batched]
            terms[3 - first] = terms[4 - first] = terms[5 - first] = 0.0
            terms[first], terms[first + 1], terms[first + 2] = u.real, u.imag, 1.0
            terms[6], terms[7] = -target * u.real, -target * u.imag
            batched = end_equation(system, batch, batched, miss, np.float64(row["weight"]))
    add_batch(system, batch, batched)
    for i, j, sign in ((0, 4, -1.0), (1, 3, 1.0)):  # A turn and a change of scale are free; a shear is not.
        system[i, i] += tunables.SHEAR_SIGMA**-2
        system[j, j] += tunables.SHEAR_SIGMA**-2
        system[i, j] += sign * tunables.SHEAR_SIGMA**-2
    system[6, 6] += tunables.PERSPECTIVE_SIGMA**-2
    system[7, 7] += tunables.PERSPECTIVE_SIGMA**-2
    if not invert(system):
        return False
    h = warp["bend"]
    for i in range(TERMS):
        h[i] = system[i, TERMS]
    warp["area"] = _determinant(h) * squared(warp["frame"]) / warp["reach"] ** 2
    kept, mirrored = complex(2 + h[0] + h[4], h[3] - h[1]), complex(h[0] - h[4], h[3] + h[1])
    return length(kept) + length(mirrored) < tunables.MOST_STRETCH * (length(kept) - length(mirrored))


@kernel
def fit_ground(warp: Warp, seen: np.ndarray, points: np.ndarray, system: np.ndarray, batch: np.ndarray) -> None:
    """The plane through the matched heights, which says where along its ray to look for the next landmark."""
    fill(flat(system), 0.0)
    batched = i64(0)
    for row in seen:
        if row["trial"] >= 0:
            u, terms = _local(warp, row["at"]), batch[batched]
            terms[0], terms[1], terms[2] = 1.0, u.real, u.imag
            batched = end_equation(system, batch, batched, points[row["trial"]]["up"] - warp["up"], 1.0)
    add_batch(system, batch, batched)
    system[1, 1] += tunables.LEVEL_GROUND_WEIGHT
    system[2, 2] += tunables.LEVEL_GROUND_WEIGHT
    is_solved = invert(system) > 0
    for i in range(GROUND_TERMS):
        warp["ground"][i] = system[i, GROUND_TERMS] if is_solved else 0.0
