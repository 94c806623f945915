"""Turns the frame's shadows into a bounded table of proposals."""

import numpy as np

from onboard.common.ranking import RANKS, order_by_rank
from onboard.compiled import kernel
from onboard.craters.pairing import PAIR, pair_along_light, pair_any_way, pair_centre, pair_radius_px, propose
from onboard.craters.shadows import Shadows
from onboard.craters.unexamined import CANDIDATE_MARGIN, mark_box
from onboard.memory import Memory


class Candidates:
    def __init__(self, shadows: Shadows, unexamined: np.ndarray, memory: Memory) -> None:
        self._shadows = shadows
        self._unexamined = unexamined
        self._pairs = memory.take("craters.pairs", shadows.capacity + 1, PAIR)
        self._ranks = memory.take("craters.pair_ranks", len(self._pairs), np.int16)
        self._order = memory.take("craters.pair_order", len(self._pairs), np.int32)
        self._tally = memory.take("craters.pair_tally", RANKS, np.int32)

    def along_light(self, field: np.ndarray, proposals: np.ndarray) -> tuple[int, bool]:
        """Fill `proposals` from the field's Sun. Returns how many, and whether the faintest had to be left out."""
        points, pairs, order = self._shadows.points, self._pairs, self._order
        found = pair_along_light(self._shadows.levels, points, field, pairs, self._ranks)
        order_by_rank(self._ranks, found, order, self._tally)
        count = min(found, len(proposals))
        _mark_unexamined(points, pairs, order[count:found], self._unexamined)
        _in_frame_order(order[:count], self._ranks[:found])
        propose(points, pairs, order[:count], field, True, proposals)
        return count, found > count

    def any_way(self, field: np.ndarray, proposals: np.ndarray) -> int:
        """Fill `proposals` with the plainest pairs, whichever way they are lit."""
        points = self._shadows.points
        found = pair_any_way(self._shadows.levels, points, 0, 1, self._pairs, self._ranks)
        order_by_rank(self._ranks, found, self._order, self._tally)
        count = min(found, len(proposals))
        propose(points, self._pairs, self._order[:count], field, False, proposals)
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
