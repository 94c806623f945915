"""Turns the frame's shadows into a bounded table of proposals."""

from typing import NamedTuple

import numpy as np

from onboard.common.proposals import PROPOSAL, grow
from onboard.common.ranking import RANKS, order_by_rank
from onboard.common.unexamined import CANDIDATE_MARGIN, mark_box
from onboard.compiled import kernel
from onboard.craters import tunables
from onboard.craters.foreshortening import shape_proposal
from onboard.craters.outputs import Shadows
from onboard.craters.pairing import PAIR, pair_along_light, pair_any_way, pair_centre, pair_radius_px, place_between
from onboard.craters.settings import CraterSettings
from onboard.craters.sizes import candidate_room
from onboard.image.outputs import Image
from onboard.memory import Memory


class Candidates(NamedTuple):
    """Scratch that the Sun stage and then the crater stage use. Nothing in it outlasts either."""

    pairs: np.ndarray
    ranks: np.ndarray
    order: np.ndarray
    tally: np.ndarray
    proposals: np.ndarray


def build_candidates(
    settings: CraterSettings, image: Image, shadows: Shadows, spare: np.ndarray, memory: Memory
) -> Candidates:
    """`spare` is the shadow stage's scratch, which the pairs take over."""
    pairs = len(shadows.points) + 1
    proposals = max(candidate_room(settings, image), tunables.POLLED_SHADOWS + tunables.POLLED_SPECKS)
    return Candidates(
        spare.view(np.uint8)[: pairs * PAIR.itemsize].view(PAIR),
        memory.take("craters.pair_ranks", pairs, np.int16),
        memory.take("craters.pair_order", pairs, np.int32),
        memory.take("craters.pair_tally", RANKS, np.int32),
        memory.take("craters.proposals", proposals, PROPOSAL),
    )


@kernel
def propose_along_light(
    scratch: Candidates, shadows: Shadows, field: np.ndarray, plan: np.ndarray, proposals: np.ndarray,
    unexamined: np.ndarray,
) -> tuple[int, bool]:  # fmt: skip
    """Fill `proposals` from the field's Sun, in the cells that the plan searches.

    Returns how many, and whether the faintest had to be left out.
    """
    points, pairs, order = shadows.points[: shadows.count[0]], scratch.pairs, scratch.order
    found = pair_along_light(shadows.levels, points, field, plan, pairs, scratch.ranks)
    count = min(found, len(proposals))
    if found > count:
        order_by_rank(scratch.ranks, found, order, scratch.tally)
        _mark_unexamined(points, pairs, order[count:found], unexamined)
        _in_frame_order(order[:count], scratch.ranks[:found])
    for n in range(count):
        pair = pairs[order[n] if found > count else n]
        place_between(points, pair, proposals[n])
        shape_proposal(field, proposals[n])
        grow(proposals[n], pair_radius_px(points, pair))
    return count, found > count


@kernel
def propose_any_way(scratch: Candidates, shadows: Shadows, part: int, parts: int, proposals: np.ndarray) -> int:
    """Fill `proposals` with the plainest pairs in one of `parts` equal shares of the shadows, however they are lit."""
    points, pairs, order = shadows.points[: shadows.count[0]], scratch.pairs, scratch.order
    found = pair_any_way(shadows.levels, points, part, parts, pairs, scratch.ranks)
    order_by_rank(scratch.ranks, found, order, scratch.tally)
    count = min(found, len(proposals))
    for n in range(count):
        place_between(points, pairs[order[n]], proposals[n])
        grow(proposals[n], pair_radius_px(points, pairs[order[n]]))
    return count


@kernel
def _mark_unexamined(shadows: np.ndarray, pairs: np.ndarray, dropped: np.ndarray, unexamined: np.ndarray) -> None:
    for i in dropped:
        x, y = pair_centre(shadows, pairs[i])
        reach_px = CANDIDATE_MARGIN * pair_radius_px(shadows, pairs[i])
        mark_box(unexamined, x, y, reach_px, reach_px)


@kernel
def _in_frame_order(chosen: np.ndarray, marks: np.ndarray) -> None:
    """Sort the chosen indices, so that one patch finds the last one's pixels still in cache."""
    marks[:] = 0
    for i in chosen:
        marks[i] = 1
    count = 0
    for i in range(len(marks)):
        if marks[i]:
            chosen[count] = i
            count += 1
