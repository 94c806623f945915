"""Runs the Sun network on a frame's shadows, be they craters' or rocks', and sums its answers on the ground."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.network import BATCH, ONE, PatchNetwork, build_patch_network
from onboard.common.proposals import Proposal, probability, radius_px
from onboard.common.pyramid import Hardware, is_hardware
from onboard.compiled import i64, inlined, kernel
from onboard.craters import tunables
from onboard.craters.candidates import Candidates, propose_any_way
from onboard.craters.foreshortening import cell_of, to_ground
from onboard.craters.outputs import Levels, Shadows
from onboard.craters.patches import disc, evaluate_batch
from onboard.craters.specks import propose_specks
from onboard.craters.weights import ACROSS, ALONG, SUN_PATCH, SUN_WEIGHTS
from onboard.memory import Memory


class SunPoll(NamedTuple):
    network: PatchNetwork
    scratch: Candidates


class Votes(NamedTuple):
    """The sum of weighted unit vectors to the Sun, and of their weights. A sure answer weighs 1."""

    east: float
    north: float
    weight: float


def build_sun_poll(scratch: Candidates, memory: Memory) -> SunPoll:
    layers = SUN_WEIGHTS.load(None)["sun"]
    return SunPoll(build_patch_network("sun.poll", layers, disc(*SUN_PATCH), False, memory), scratch)


@inlined
def confidence(votes: Votes) -> float:
    """The votes' lead for their mean direction, as a share of all the evidence. Under 0, chance could give it."""
    return (math.hypot(votes.east, votes.north) - tunables.POLL_CHANCE_LEAD) / (votes.weight + tunables.POLL_DOUBT)


@inlined
def _touches_hardware(hardware: Hardware, p: Proposal) -> bool:
    (height, width), reach_px = hardware.pixels.shape, 2 * radius_px(p)
    for place in range(9):
        x, y = i64(p["x"] + (place % 3 - 1) * reach_px), i64(p["y"] + (place // 3 - 1) * reach_px)
        if is_hardware(hardware, min(max(x, 0), width - 1), min(max(y, 0), height - 1)):
            return True
    return False


@kernel
def count_votes(poll: SunPoll, shadows: Shadows, noise_dn: float, field: np.ndarray, part: int, parts: int) -> Votes:
    """From one of `parts` equal shares of the shadows, at that share of the cost."""
    patches = poll.scratch.proposals[: tunables.POLLED_SHADOWS // parts]
    count = propose_any_way(poll.scratch, shadows, part, parts, patches)
    return _sum_votes(poll.network, shadows.levels, noise_dn, patches[:count], field, i64(tunables.SURENESS_POWER))[0]


@kernel
def poll_specks(poll: SunPoll, shadows: Shadows, noise_dn: float, field: np.ndarray) -> tuple[float, float]:
    """An azimuth and its confidence, from the specks too: many unsure answers. Under 0, chance could give it."""
    patches, levels = poll.scratch.proposals, shadows.levels
    count = propose_any_way(poll.scratch, shadows, i64(0), i64(1), patches[: tunables.POLLED_SHADOWS])
    count += propose_specks(levels, patches[count : count + tunables.POLLED_SPECKS])
    votes, squares = _sum_votes(poll.network, levels, noise_dn, patches[:count], field, i64(tunables.SPECK_POWER))
    lead = math.hypot(votes.east, votes.north)
    chance_lead = max(tunables.CHANCE_SIGMAS * math.sqrt(squares), tunables.POLL_CHANCE_LEAD)
    return math.atan2(votes.east, votes.north), 1 - chance_lead / max(lead, 1.0)


@kernel
def _sum_votes(
    network: PatchNetwork, levels: Levels, noise_dn: float, patches: np.ndarray, field: np.ndarray, power: int
) -> tuple[Votes, float]:
    """The votes, each weighted by a power of its sureness, and the sum of the squared weights."""
    outputs = network.network.outputs
    sum_east = sum_north = sum_weight = squares = 0.0
    for first in range(0, len(patches), BATCH):
        batch = patches[first : first + BATCH]
        evaluate_batch(network, levels, noise_dn, batch)
        for i in range(len(batch)):
            p = batch[i]
            along = 2 * probability(outputs[i, ALONG] / ONE) - 1
            across = 2 * probability(outputs[i, ACROSS] / ONE) - 1
            row, column = cell_of(field, p["x"], p["y"])
            dx, dy = along * p["ax"] + across * p["bx"], along * p["ay"] + across * p["by"]
            east, north = to_ground(field[row, column], dx, dy)
            if not (math.isnan(east) or _touches_hardware(levels.hardware, p)):
                weight = min(math.sqrt(along * along + across * across), 1.0) ** power
                sum_east, sum_north = sum_east + weight * east, sum_north + weight * north
                sum_weight, squares = sum_weight + weight, squares + weight * weight
    return Votes(sum_east, sum_north, sum_weight), squares
