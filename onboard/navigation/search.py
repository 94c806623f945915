"""Finds where a frame lies in a spatial hash: near a guess, or anywhere.

Both searches take the observations in turn as anchors, propose points for each, and try a proposal on the anchor's
neighbours before growing it. They end a few anchors after a success, or when their work is spent.
"""

import math

import numpy as np

from onboard.common.plane import length, over, squared, times
from onboard.common.space import Vector
from onboard.compiled import i64, inlined, kernel, u64
from onboard.navigation import tunables
from onboard.navigation.matching import BEST, TRIED, Matcher, gate_of, grow, look_up
from onboard.navigation.spatial_hash import SpatialHash, gather
from onboard.navigation.triangles import (
    UNSORTED,
    Triangle,
    Triangles,
    find_neighbours,
    heading_cell,
    headings_of,
    shape_cell,
)
from onboard.navigation.warp import forward, levelled, start_warp

ANY_HEADING = math.pi

_SHAPE_TOLERANCE = 1 / tunables.SHAPE_CELLS  # half a cell
_MOST_NEAR = 128  # points that are proposed for one anchor, so that others get their turn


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
    needed, left = tunables.NEEDED_NEIGHBOURS + given // 2, count
    for k in matcher.neighbours[:count]:
        if not 0 < needed <= left:
            break
        gate = gate_of(seen[k]) + tunables.NEIGHBOUR_DRIFT * length(seen[k]["at"] - at)
        needed, left = needed - (look_up(matcher, known, warp, seen[k], gate, 0.0)[0] >= 0), left - 1
    tally["work"] -= left  # A proposal costs the same, however soon it is settled.
    if needed == 0:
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
        proposed = gather(known, nadir + times(at, scale), radius, size * scale, matcher.candidates[:_MOST_NEAR])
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
        if count >= tunables.NEEDED_NEIGHBOURS:
            _try_triangles(matcher, known, triangles, seen, anchor, count, turn_rad)
        patience -= tally["matches"] > 0
        if patience < 0 or tally["matches"] >= plenty:
            return
        if tally["work"] <= 0:
            tally["next_anchor"] = 0 if tally["matches"] else anchor + 1
            return


@kernel
def _try_triangles(
    matcher: Matcher,
    known: SpatialHash,
    triangles: Triangles,
    seen: np.ndarray,
    anchor: int,
    count: int,
    turn_rad: float,
) -> None:
    """Try each filed triangle that looks like that of the anchor and two of its neighbours."""
    a, least_cosine = seen[anchor], math.cos(turn_rad)
    for far in range(1, min(count, tunables.CORNERS)):
        b = seen[matcher.neighbours[far]]
        side = b["at"] - a["at"]
        unit, headings = 1 / length(side), _headings_near(triangles, side, turn_rad)
        for near in range(far):
            c = seen[matcher.neighbours[near]]
            shape, sizes = over(c["at"] - a["at"], side), (a["size"] * unit, b["size"] * unit, c["size"] * unit)
            for index in matcher.candidates[: _list_alike(matcher, triangles, shape, sizes, headings)]:
                corners = triangles.rows[index]["corners"]
                origin = known.points[corners[0]]["at"]
                filed_side = known.points[corners[1]]["at"] - origin
                miss, similarity = (
                    over(known.points[corners[2]]["at"] - origin, filed_side) - shape,
                    over(filed_side, side),
                )
                matcher.tally[0]["work"] -= 1
                if squared(miss) < _SHAPE_TOLERANCE**2 and similarity.real >= least_cosine * length(similarity):
                    _try(matcher, known, seen, anchor, count, corners[0], similarity, i64(2))
            if matcher.tally[0]["work"] <= 0:
                return


@inlined
def _headings_near(triangles: Triangles, side: complex, turn_rad: float) -> tuple[int, int]:
    """The first cell of headings, in the circle, and how many there are."""
    headings = headings_of(triangles)
    if headings == 1:
        return 0, 1
    heading_rad = math.atan2(side.imag, side.real)
    first = heading_cell(heading_rad - turn_rad, headings)
    return first % headings, min(heading_cell(heading_rad + turn_rad, headings) - first + 1, headings)


@inlined
def _list_alike(
    matcher: Matcher, triangles: Triangles, shape: complex, sizes: Vector, headings: tuple[int, int]
) -> int:
    """Fill the candidates with filed triangles of about this shape and these sizes, and count them."""
    tally, listed, circle, count = matcher.tally[0], matcher.candidates, headings_of(triangles), i64(0)
    for row in range(shape_cell(shape.imag - _SHAPE_TOLERANCE), shape_cell(shape.imag + _SHAPE_TOLERANCE) + 1):
        for column in range(shape_cell(shape.real - _SHAPE_TOLERANCE), shape_cell(shape.real + _SHAPE_TOLERANCE) + 1):
            for heading in range(headings[0], headings[0] + headings[1]):
                cell = (row * tunables.SHAPE_CELLS + column) * circle + heading - circle * (heading >= circle)
                start, affordable = i64(triangles.starts[u64(cell)]), max(tally["work"], 0) * tunables.ROWS_PER_LOOK_UP
                end = min(i64(triangles.starts[u64(cell + 1)]), start + affordable)
                tally["work"] -= end // tunables.ROWS_PER_LOOK_UP - start // tunables.ROWS_PER_LOOK_UP
                for index in range(start, end):
                    listed[u64(count)] = index
                    count += _is_alike(triangles.rows[u64(index)], sizes) & (count < len(listed) - 1)
    return count


@inlined
def _is_alike(triangle: Triangle, sizes: Vector) -> bool:
    is_alike = True
    for corner in range(3):
        filed = triangle["sizes"][corner]
        is_alike &= (filed < sizes[corner] * tunables.SIZE_RATIO) & (sizes[corner] / tunables.SIZE_RATIO < filed)
    return is_alike
