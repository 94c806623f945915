"""Finds where a frame lies in a spatial hash: near a guess, or anywhere.

Both searches take the observations in turn as anchors, propose points for each, and try a proposal on the anchor's
neighbours before growing it. They end a few anchors after a success, or when their work is spent.
"""

import math

import numpy as np

from onboard.common.plane import length, over, squared, times
from onboard.compiled import i64, inlined, kernel
from onboard.navigation import tunables
from onboard.navigation.matching import BEST, TRIED, Matcher, gate_of, grow, look_up
from onboard.navigation.spatial_hash import SpatialHash, gather
from onboard.navigation.triangles import (
    UNSORTED,
    Triangles,
    find_neighbours,
    heading_cell,
    headings_of,
    shape_cell,
)
from onboard.navigation.warp import forward, levelled, start_warp

ANY_HEADING = math.pi

_SHAPE_TOLERANCE = 1 / tunables.SHAPE_CELLS  # half a cell


@kernel
def forget(matcher: Matcher, seen: np.ndarray) -> None:
    """Drop the best warp, before a frame's first search."""
    tally = matcher.tally[0]
    tally["matches"], tally["rival_matches"], tally["evidence"] = 0, 0, 0.0
    for row in seen:
        row["match"] = -1


@kernel
def _list_neighbours(matcher: Matcher, seen: np.ndarray, anchor: int) -> int:
    matcher.tally[0]["work"] -= len(seen) // tunables.ROWS_PER_LOOK_UP
    return find_neighbours(seen, anchor, UNSORTED, matcher.neighbours)


@kernel
def _try(
    matcher: Matcher,
    known: SpatialHash,
    seen: np.ndarray,
    anchor: int,
    count: int,
    point: int,
    similarity: complex,
    given: int,
) -> None:
    """Suppose that an anchor is this point. `given` of its `count` neighbours agree by construction."""
    tally, warp = matcher.tally[0], matcher.warps[TRIED]
    at, target = seen[anchor]["at"], known.points[point]
    if tally["work"] <= 0:
        return
    if tally["matches"]:
        place, scale = forward(matcher.warps[BEST], at)
        if length(levelled(matcher.warps[BEST], at, target) - place) < scale * seen[anchor]["size"]:
            return  # It would only find the best warp again.
    start_warp(warp, at, length(seen[matcher.neighbours[count - 1]]["at"] - at), target["at"], target["up"], similarity)
    tally["pass"] += 1
    agreeing = 0
    for k in matcher.neighbours[:count]:
        gate = gate_of(seen[k]) + tunables.NEIGHBOUR_DRIFT * length(seen[k]["at"] - at)
        agreeing += look_up(matcher, known, warp, seen[k], gate, 0.0)[0] >= 0
    if agreeing >= tunables.NEEDED_NEIGHBOURS + given // 2:
        grow(matcher, known, seen)


@kernel
def search_near(
    matcher: Matcher, known: SpatialHash, seen: np.ndarray, nadir: complex, scale: float, radius: float, work: int
) -> None:
    """Suppose that an observation lies within `radius` of `nadir + scale * at`."""
    matcher.tally[0]["work"], matcher.tally[0]["enough"] = work, tunables.ENOUGH_NEAR
    seen = seen[: tunables.LEADING]
    for anchor in range(min(len(seen), tunables.NEAR_ANCHORS)):
        at, size = seen[anchor]["at"], seen[anchor]["size"]
        proposed = gather(known, nadir + times(at, scale), radius, size * scale, matcher.candidates)
        count = _list_neighbours(matcher, seen, anchor) if proposed else 0
        for point in matcher.candidates[: proposed if count >= tunables.NEEDED_NEIGHBOURS else 0]:
            _try(matcher, known, seen, anchor, count, point, complex(scale, 0.0), i64(0))
        if matcher.tally[0]["matches"] or matcher.tally[0]["work"] <= 0:
            return


@kernel
def search_anywhere(
    matcher: Matcher,
    known: SpatialHash,
    triangles: Triangles,
    seen: np.ndarray,
    turn_rad: float,
    patience: int,
    plenty: int,
    work: int,
) -> None:
    """Search every place and scale, and every heading within `turn_rad` of the observations' own.

    After a success with fewer matches than `plenty`, `patience` more anchors are tried for a better warp or a rival.
    """
    tally, seen = matcher.tally[0], seen[: tunables.LEADING]
    first, tally["next_anchor"], tally["work"] = tally["next_anchor"], 0, work
    tally["enough"] = tunables.ENOUGH_ANYWHERE
    for step in range(len(seen)):
        anchor = (first + step) % len(seen)
        count = _list_neighbours(matcher, seen, anchor)
        for far in range(1, min(count, tunables.CORNERS) if count >= tunables.NEEDED_NEIGHBOURS else 0):
            for near in range(far):
                _try_triangle(matcher, known, triangles, seen, anchor, count, far, near, turn_rad)
        patience -= tally["matches"] > 0
        if patience < 0 or tally["matches"] >= plenty:
            return
        if tally["work"] <= 0:
            tally["next_anchor"] = 0 if tally["matches"] else anchor + 1
            return


@inlined
def _is_alike(filed: float, size: float) -> bool:
    return (filed < size * tunables.SIZE_RATIO) & (size < filed * tunables.SIZE_RATIO)


@inlined
def _is_within(similarity: complex, turn_rad: float) -> bool:
    return similarity.real >= math.cos(turn_rad) * length(similarity)


@kernel
def _try_triangle(
    matcher: Matcher,
    known: SpatialHash,
    triangles: Triangles,
    seen: np.ndarray,
    anchor: int,
    count: int,
    far: int,
    near: int,
    turn_rad: float,
) -> None:
    """Try each filed triangle that looks like that of the anchor and two of its neighbours."""
    tally, points = matcher.tally[0], known.points
    a, b, c = seen[anchor], seen[matcher.neighbours[far]], seen[matcher.neighbours[near]]
    side = b["at"] - a["at"]
    shape, unit = over(c["at"] - a["at"], side), 1 / length(side)
    headings, first, last = headings_of(triangles), i64(0), i64(0)
    if headings > 1:
        heading_rad = math.atan2(side.imag, side.real)
        first = heading_cell(heading_rad - turn_rad, headings)
        last = min(heading_cell(heading_rad + turn_rad, headings), first + headings - 1)
    for row in range(shape_cell(shape.imag - _SHAPE_TOLERANCE), shape_cell(shape.imag + _SHAPE_TOLERANCE) + 1):
        for column in range(shape_cell(shape.real - _SHAPE_TOLERANCE), shape_cell(shape.real + _SHAPE_TOLERANCE) + 1):
            for heading in range(first, last + 1):
                cell = (row * tunables.SHAPE_CELLS + column) * headings + (heading % headings if headings > 1 else 0)
                for i in range(triangles.starts[cell], triangles.starts[cell + 1]):
                    tally["work"] -= i % tunables.ROWS_PER_LOOK_UP == 0
                    if tally["work"] <= 0:
                        return
                    sizes, corners = triangles.rows[i]["sizes"], triangles.rows[i]["corners"]
                    if not (
                        _is_alike(sizes[0], a["size"] * unit)
                        & _is_alike(sizes[1], b["size"] * unit)
                        & _is_alike(sizes[2], c["size"] * unit)
                    ):
                        continue
                    tally["work"] -= 1
                    origin = points[corners[0]]["at"]
                    filed_side = points[corners[1]]["at"] - origin
                    similarity = over(filed_side, side)
                    miss = over(points[corners[2]]["at"] - origin, filed_side) - shape
                    if squared(miss) < _SHAPE_TOLERANCE**2 and _is_within(similarity, turn_rad):
                        _try(matcher, known, seen, anchor, count, corners[0], similarity, i64(2))
