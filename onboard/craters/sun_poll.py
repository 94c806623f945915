"""Asks the Sun network about the shadows of a frame, and sums its answers on the ground."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.ranking import RANKS, order_by_rank
from onboard.compiled import i64, inlined, kernel
from onboard.craters import sun_network
from onboard.craters.foreshortening import cell_of, to_ground
from onboard.craters.network import BATCH, ONE, Network, build_network, evaluate
from onboard.craters.pairing import PAIR, pair_any_way, propose
from onboard.craters.patches import Pattern, build_pattern, describe, disc
from onboard.craters.proposals import PROPOSAL, Proposal, probability, radius_px
from onboard.craters.shadows import Levels, Shadows
from onboard.craters.specks import propose_specks
from onboard.image import Hardware, is_hardware
from onboard.memory import Memory

PATCHES = 192  # of a whole frame
_SURENESS_POWER = 6  # An unsure answer is often wrong the same way all over a frame, so it must count for little.
_CHANCE_LEAD = 2.0  # in sure answers, which noise, albedo or bare ridges can give
_DOUBT = 2.0  # sure answers' worth of evidence that counts for no azimuth at all
_SPECKS, _SPECK_POWER = 2560, 2
_CHANCE_SIGMAS = 2.7  # the specks' lead, over that of a random walk of the same steps, that counts for nothing


class SunPoll(NamedTuple):
    pattern: Pattern
    network: Network
    pairs: np.ndarray
    ranks: np.ndarray
    order: np.ndarray
    tally: np.ndarray
    patches: np.ndarray


class Votes(NamedTuple):
    """The sum of weighted unit vectors to the Sun, and of their weights. A sure answer weighs 1."""

    east: float
    north: float
    weight: float


def build_sun_poll(shadows: Shadows, memory: Memory) -> SunPoll:
    return SunPoll(
        build_pattern("craters.sun_poll", *disc(sun_network.WIDTHS[0], sun_network.REACH), memory),
        build_network("craters.sun_poll", sun_network.shipped(), memory),
        memory.take("craters.sun_poll.pairs", shadows.capacity + 1, PAIR),
        memory.take("craters.sun_poll.ranks", shadows.capacity + 1, np.int16),
        memory.take("craters.sun_poll.order", shadows.capacity + 1, np.int32),
        memory.take("craters.sun_poll.tally", RANKS, np.int32),
        memory.take("craters.sun_poll.patches", PATCHES + _SPECKS, PROPOSAL),
    )


@inlined
def confidence(votes: Votes) -> float:
    """The votes' lead for their mean direction, as a share of all the evidence. Under 0, chance could give it."""
    return (math.hypot(votes.east, votes.north) - _CHANCE_LEAD) / (votes.weight + _DOUBT)


@inlined
def _touches_hardware(hardware: Hardware, p: Proposal) -> bool:
    (height, width), reach_px = hardware.pixels.shape, 2 * radius_px(p)
    for place in range(9):
        x, y = i64(p["x"] + (place % 3 - 1) * reach_px), i64(p["y"] + (place // 3 - 1) * reach_px)
        if is_hardware(hardware, min(max(x, 0), width - 1), min(max(y, 0), height - 1)):
            return True
    return False


@kernel
def _propose_plainest(
    poll: SunPoll, levels: Levels, shadows: np.ndarray, field: np.ndarray, part: int, parts: int
) -> int:
    found = pair_any_way(levels, shadows, part, parts, poll.pairs, poll.ranks)
    order_by_rank(poll.ranks, found, poll.order, poll.tally)
    count = min(found, PATCHES // parts)
    propose(shadows, poll.pairs, poll.order[:count], field, False, poll.patches[:count])
    return count


@kernel
def count_votes(
    poll: SunPoll, levels: Levels, noise_dn: float, shadows: np.ndarray, field: np.ndarray, part: int, parts: int
) -> Votes:
    """From one of `parts` equal shares of the shadows, at that share of the cost."""
    patches = poll.patches[: _propose_plainest(poll, levels, shadows, field, part, parts)]
    return _ask(poll, levels, noise_dn, patches, field, i64(_SURENESS_POWER))[0]


@kernel
def poll_specks(
    poll: SunPoll, levels: Levels, noise_dn: float, shadows: np.ndarray, field: np.ndarray
) -> tuple[float, float]:
    """An azimuth and its confidence, from the specks too: many unsure answers. Under 0, chance could give it."""
    plain = _propose_plainest(poll, levels, shadows, field, i64(0), i64(1))
    patches = poll.patches[: plain + propose_specks(levels, poll.patches[plain : plain + _SPECKS])]
    votes, squares = _ask(poll, levels, noise_dn, patches, field, i64(_SPECK_POWER))
    lead = math.hypot(votes.east, votes.north)
    chance_lead = max(_CHANCE_SIGMAS * math.sqrt(squares), _CHANCE_LEAD)
    return math.atan2(votes.east, votes.north), 1 - chance_lead / max(lead, 1.0)


@kernel
def _ask(
    poll: SunPoll, levels: Levels, noise_dn: float, patches: np.ndarray, field: np.ndarray, power: int
) -> tuple[Votes, float]:
    """The votes, each weighted by a power of its sureness, and the sum of the squared weights."""
    network = poll.network
    sum_east = sum_north = sum_weight = squares = 0.0
    for first in range(0, len(patches), BATCH):
        batch = patches[first : first + BATCH]
        for i in range(len(batch)):
            describe(levels, noise_dn, batch[i], poll.pattern, network.inputs[i])
        evaluate(network)
        for i in range(len(batch)):
            p = batch[i]
            along = 2 * probability(network.outputs[i, sun_network.ALONG] / ONE) - 1
            across = 2 * probability(network.outputs[i, sun_network.ACROSS] / ONE) - 1
            row, column = cell_of(field, p["x"], p["y"])
            dx, dy = along * p["ax"] + across * p["bx"], along * p["ay"] + across * p["by"]
            east, north = to_ground(field[row, column], dx, dy)
            if not (math.isnan(east) or _touches_hardware(levels.hardware, p)):
                weight = min(math.sqrt(along * along + across * across), 1.0) ** power
                sum_east, sum_north = sum_east + weight * east, sum_north + weight * north
                sum_weight, squares = sum_weight + weight, squares + weight * weight
    return Votes(sum_east, sum_north, sum_weight), squares
