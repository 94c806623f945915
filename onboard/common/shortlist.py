"""Keeps the best proposal of each crater or rock. Those that are nested or only overlap are kept apart."""

from typing import NamedTuple

import numpy as np

from onboard.common.proposals import PROPOSAL, Proposal, copy, locate, radius_px
from onboard.common.pyramid import Hardware, is_hardware
from onboard.common.ranking import RANKS, order_by_rank
from onboard.common.unexamined import CANDIDATE_MARGIN, mark_proposal
from onboard.compiled import i64, inlined, kernel
from onboard.memory import Memory

_BIN_PX = 16
_SAME_CENTRE = 0.75  # radii
_SAME_SIZE = 1.7  # ratio of radii
_RANKS_PER_LOGIT = 128


class Shortlist(NamedTuple):
    kept: np.ndarray
    sources: np.ndarray  # the place of each among those offered
    ranks: np.ndarray
    order: np.ndarray
    tally: np.ndarray
    first_in_bin: np.ndarray
    next_in_bin: np.ndarray


def build_shortlist(name: str, offered: int, kept: int, shape: tuple[int, ...], memory: Memory) -> Shortlist:
    return Shortlist(
        memory.take(f"{name}.kept", kept, PROPOSAL),
        memory.take(f"{name}.sources", kept, np.int32),
        memory.take(f"{name}.ranks", offered, np.int16),
        memory.take(f"{name}.order", offered, np.int32),
        memory.take(f"{name}.tally", RANKS, np.int32),
        memory.take(f"{name}.bins", (shape[0] // _BIN_PX + 1, shape[1] // _BIN_PX + 1), np.int32),
        memory.take(f"{name}.links", kept, np.int32),
    )


@kernel
def shortlist(
    table: Shortlist,
    proposals: np.ndarray,
    least_logit: float,
    least_radius_px: float,
    hardware: Hardware,
    unexamined: np.ndarray,
) -> tuple[int, bool]:
    """Move the distinct proposals worth keeping to the front, best first. Returns how many, and if any had no room."""
    for i in range(len(proposals)):
        table.ranks[i] = min(max(proposals[i]["logit"] * _RANKS_PER_LOGIT + RANKS // 2, 0), RANKS - 1)
    order_by_rank(table.ranks, len(proposals), table.order, table.tally)
    table.first_in_bin[:] = -1
    count, full = 0, False
    for i in table.order[: len(proposals)]:
        p = proposals[i]
        if p["logit"] < least_logit or not _is_in_view(p, least_radius_px, hardware) or _is_listed(table, p):
            continue
        x, y = i64(p["x"]), i64(p["y"])
        if count == len(table.kept):
            mark_proposal(unexamined, p, CANDIDATE_MARGIN)
            full = True
            continue
        copy(p, table.kept[count])
        table.sources[count] = i
        table.next_in_bin[count] = table.first_in_bin[y // _BIN_PX, x // _BIN_PX]
        table.first_in_bin[y // _BIN_PX, x // _BIN_PX] = count
        count += 1
    for i in range(count):
        copy(table.kept[i], proposals[i])
    return count, full


@inlined
def _is_in_view(p: Proposal, least_radius_px: float, hardware: Hardware) -> bool:
    height, width = hardware.pixels.shape
    inside = 0 <= p["x"] <= width - 1 and 0 <= p["y"] <= height - 1
    sized = least_radius_px <= radius_px(p) <= max(width, height) / 2
    return inside and sized and not is_hardware(hardware, i64(p["x"] + 0.5), i64(p["y"] + 0.5))


@inlined
def _is_listed(table: Shortlist, p: Proposal) -> bool:
    radius, bins = radius_px(p), table.first_in_bin
    reach_x = _SAME_CENTRE * (abs(p["ax"]) + abs(p["bx"]))
    reach_y = _SAME_CENTRE * (abs(p["ay"]) + abs(p["by"]))
    left, right = max(i64(p["x"] - reach_x), 0) // _BIN_PX, min(i64(p["x"] + reach_x) // _BIN_PX + 1, bins.shape[1])
    top, bottom = max(i64(p["y"] - reach_y), 0) // _BIN_PX, min(i64(p["y"] + reach_y) // _BIN_PX + 1, bins.shape[0])
    for row in range(top, bottom):
        for column in range(left, right):
            i = bins[row, column]
            while i >= 0:  # Links only lead to earlier entries, so this ends.
                other = table.kept[i]
                along, across = locate(p, other["x"] - p["x"], other["y"] - p["y"])
                near = along * along + across * across < _SAME_CENTRE**2
                if near and radius / _SAME_SIZE < radius_px(other) < radius * _SAME_SIZE:
                    return True
                i = table.next_in_bin[i]
    return False
