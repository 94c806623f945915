"""A quick look at the plainest craters, with no knowledge of the Sun or the view, to learn both from them."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.network import Layer, PatchNetwork
from onboard.common.shortlist import Shortlist, build_shortlist, shortlist
from onboard.compiled import i64, kernel
from onboard.craters import tunables
from onboard.craters.candidates import Candidates, propose_any_way
from onboard.craters.foreshortening import is_straight_down
from onboard.craters.outputs import Shadows
from onboard.craters.patches import build_crater_network, run_pass
from onboard.image.outputs import Image
from onboard.memory import Memory


class Scout(NamedTuple):
    network: PatchNetwork
    shortlist: Shortlist
    unexamined: np.ndarray  # empty: the shortlist has room for every seed


def build_scout(layers: list[Layer], image: Image, memory: Memory) -> Scout:
    seeds = max(round(tunables.SCOUT_SEEDS_PER_SIDE_PX * math.sqrt(image.pixels.size)), tunables.FEWEST_SCOUT_SEEDS)
    return Scout(
        build_crater_network("scout", layers, memory),
        build_shortlist("sun.scouted", seeds, seeds, image.pixels.shape, memory),
        memory.take("sun.scouted.unexamined", (0, 0), np.uint8),
    )


@kernel
def scout_craters(
    scout: Scout, scratch: Candidates, shadows: Shadows, noise_dn: float, seeks_sun: bool, craters: np.ndarray
) -> int:
    """Fill `craters`, and return how many. None are needed where only a tilt is sought, and plainly there is none."""
    count, hardware = propose_any_way(scratch, shadows, i64(0), i64(1), craters), shadows.levels.hardware
    for look, least_logit in enumerate(tunables.SCOUT_LOGITS):
        run_pass(scout.network, shadows.levels, noise_dn, craters[:count], 1.0)
        count, _ = shortlist(
            scout.shortlist, craters[:count], least_logit, tunables.LEAST_SCOUTED_RADIUS_PX, hardware, scout.unexamined
        )
        if look == 0 and not seeks_sun and is_straight_down(craters[:count]):
            return 0
    return count
