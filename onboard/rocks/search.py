"""The rock search: seeds from the gradient test, then two small networks.

It needs only the image and the way that shadows fall, so it can run beside the crater stage and navigation. Without
the Sun's azimuth it finds nothing.
"""

from typing import NamedTuple

import numpy as np

from onboard.common.network import PatchNetwork
from onboard.common.proposals import PROPOSAL, logit_of
from onboard.common.shortlist import Shortlist, build_shortlist, shortlist
from onboard.common.unexamined import build_unexamined
from onboard.common.weights import Weights
from onboard.common.window import fill, flat
from onboard.compiled import kernel
from onboard.geometry import View
from onboard.image import Image
from onboard.memory import Memory
from onboard.odometry.outputs import Odometry
from onboard.rocks import tunables
from onboard.rocks.frame import frame_of
from onboard.rocks.light import LightGrid, build_light_grid, survey_light
from onboard.rocks.outputs import RockCandidates, RockStatus
from onboard.rocks.patches import build_rock_network, run_pass
from onboard.rocks.seeds import Seeds, build_seeds, find_seeds, propose
from onboard.rocks.settings import RockSettings
from onboard.rocks.table import megapixels

_FULL = RockStatus.ROCK_CANDIDATES_FULL.value


class RockSearchMemory(NamedTuple):
    light: LightGrid
    seeds: Seeds
    first_pass: PatchNetwork
    second_pass: PatchNetwork
    shortlist: Shortlist
    least_contrast: float
    least_logit: float


def build_rock_search(
    settings: RockSettings, weights: Weights, image: Image, memory: Memory
) -> tuple[RockSearchMemory, RockCandidates]:
    room = round(settings.candidates_per_megapixel * megapixels(image))
    survivors = round(settings.rocks_per_megapixel * megapixels(image) * tunables.SURVIVORS_PER_ROCK)
    own = RockSearchMemory(
        build_light_grid("rock_search", image.pixels, memory),
        build_seeds(image.pixels.shape[1], room, memory),
        build_rock_network("first_pass", weights["first_pass"], memory),
        build_rock_network("second_pass", weights["second_pass"], memory),
        build_shortlist("rock_search.shortlist", room, survivors, image.pixels.shape, memory),
        settings.min_contrast,
        logit_of(settings.min_score),
    )
    return own, RockCandidates(
        memory.take("rock_search.proposals", room, PROPOSAL),
        memory.take("rock_search.count", 1, np.int64),
        build_unexamined("rock_search", image.hardware, memory),
        memory.take("rock_search.status", 1, np.int64),
    )


@kernel
def run_rock_search(
    own: RockSearchMemory, image: Image, views: np.ndarray, odometry: Odometry, out: RockCandidates
) -> None:
    """`views` holds the Sun stage's VIEW."""
    propose_seeds(own.seeds, own.light, own.least_contrast, image, views[0], out)
    keep_accepted(own.first_pass, own.shortlist, min(tunables.FIRST_PASS_LOGIT, own.least_logit), image, out)
    keep_accepted(own.second_pass, own.shortlist, own.least_logit, image, out)


@kernel
def propose_seeds(
    seeds: Seeds, light: LightGrid, least_contrast: float, image: Image, view: View, out: RockCandidates
) -> None:
    fill(flat(out.unexamined), 0)
    survey_light(view, light, image.pixels.shape[1], image.pixels.shape[0])
    count, is_full = find_seeds(
        image.pyramid.pixels, image.pyramid.layout, image.hardware, image.histogram, light, least_contrast,
        image.noise_dn[0], seeds, out.unexamined,
    )  # fmt: skip
    propose(seeds.table[:count], light, out.table)
    out.count[0], out.status[0] = count, _FULL if is_full else 0


@kernel
def keep_accepted(
    network: PatchNetwork, table: Shortlist, least_logit: float, image: Image, out: RockCandidates
) -> None:
    proposals, least_radius_px = out.table[: out.count[0]], tunables.SMALLEST_PX / 2
    run_pass(network, frame_of(image), image.noise_dn[0], proposals)
    out.count[0], is_full = shortlist(table, proposals, least_logit, least_radius_px, image.hardware, out.unexamined)
    out.status[0] |= _FULL if is_full else 0
