"""The rock search: seeds from the gradient test, then two small networks.

It needs only the image and the way that shadows fall, so it can run beside the crater stage and navigation. Without
the Sun's azimuth it finds nothing.
"""

from typing import NamedTuple

import numpy as np

from onboard.common.network import PatchNetwork
from onboard.common.plane import times
from onboard.common.proposals import PROPOSAL, logit_of
from onboard.common.shortlist import Shortlist, build_shortlist, shortlist
from onboard.common.unexamined import build_unexamined
from onboard.common.weights import Weights
from onboard.common.window import fill, flat
from onboard.compiled import inlined, kernel
from onboard.image.outputs import TILE_PX, Image
from onboard.memory import Memory
from onboard.odometry.outputs import Odometry
from onboard.reuse import Plan, build_finds, build_plan, carry_finds, merge_finds, plan_search
from onboard.rocks import tunables
from onboard.rocks.candidates import RockCandidates
from onboard.rocks.frame import frame_of
from onboard.rocks.light import LightGrid, build_light_grid, light_at, survey_light
from onboard.rocks.outputs import RockStatus
from onboard.rocks.patches import build_rock_network, run_pass
from onboard.rocks.seeds import Search, Seeds, build_seeds, find_seeds, propose
from onboard.rocks.settings import RockSettings
from onboard.rocks.table import megapixels
from onboard.rocks.windows import add_entering_edges, build_windows, list_windows

_FULL = RockStatus.ROCK_CANDIDATES_FULL.value
_LEAST_RADIUS_PX = tunables.SMALLEST_PX / 2


class RockSearchMemory(NamedTuple):
    light: LightGrid
    plan: Plan
    windows: np.ndarray
    seeds: Seeds
    proposals: np.ndarray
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
    offered = max(room, min(room, survivors) + survivors)  # the seeds, or the fresh rocks with the carried ones
    plan = build_plan("rock_search", image.pixels.shape, memory)
    own = RockSearchMemory(
        build_light_grid("rock_search", image.pixels, memory),
        plan,
        build_windows(plan, memory),
        build_seeds(image.pyramid.layout, room, memory),
        memory.take("rock_search.proposals", offered, PROPOSAL),
        build_rock_network("first_pass", weights["first_pass"], memory),
        build_rock_network("second_pass", weights["second_pass"], memory),
        build_shortlist("rock_search.shortlist", offered, survivors, image.pixels.shape, memory),
        settings.min_contrast,
        logit_of(settings.min_score),
    )
    return own, RockCandidates(
        build_finds("rock_search", survivors, memory),
        build_unexamined("rock_search", image.hardware, memory),
        memory.take("rock_search.status", 1, np.int64),
    )


@kernel
def run_rock_search(
    own: RockSearchMemory, image: Image, views: np.ndarray, odometry: Odometry, out: RockCandidates
) -> None:
    """`views` holds the Sun stage's VIEW."""
    (height, width), plan, windows = image.pixels.shape, own.plan, 0
    survey_light(views[0], own.light, width, height)
    _note_lights(own.light, plan.lights)
    carries = plan_search(plan, odometry, out.status[0] & _FULL == 0)
    if carries:
        add_entering_edges(plan.cells, odometry.shifts, width, height)
        carry_finds(plan, odometry, out.finds)
        windows = list_windows(plan.cells, own.windows)
    else:
        out.finds.count[0] = 0

    search = Search(plan.cells, own.windows[:windows], not carries, odometry.carry[0]["frame"])
    count = propose_seeds(own, image, search, out)
    least_logit = min(tunables.FIRST_PASS_LOGIT, own.least_logit)
    count = keep_accepted(own.first_pass, own.shortlist, least_logit, image, own.proposals[:count], out)
    count = keep_accepted(own.second_pass, own.shortlist, own.least_logit, image, own.proposals[:count], out)
    if merge_finds(own.shortlist, own.proposals, count, _LEAST_RADIUS_PX, image.hardware, out.unexamined, out.finds):
        out.status[0] |= _FULL


@inlined
def _note_lights(grid: LightGrid, lights: np.ndarray) -> None:
    """The Sun's elevation counts too, since it sets how long a seed's shadow must be."""
    for row in range(lights.shape[0]):
        for column in range(lights.shape[1]):
            cell = light_at(grid, column * TILE_PX, row * TILE_PX)
            lights[row, column] = times(complex(cell["down_x"], cell["down_y"]), -cell["tail_px"])


@kernel
def propose_seeds(own: RockSearchMemory, image: Image, search: Search, out: RockCandidates) -> int:
    """Fill `own.proposals` under `own.light`. Returns how many."""
    fill(flat(out.unexamined), 0)
    count, is_full = find_seeds(
        image.pyramid.pixels, image.pyramid.layout, image.hardware, image.histogram, own.light, own.least_contrast,
        image.noise_dn[0], search, own.seeds, out.unexamined,
    )  # fmt: skip
    propose(own.seeds.table[:count], own.light, own.proposals)
    out.status[0] = _FULL if is_full else 0
    return count


@kernel
def keep_accepted(
    network: PatchNetwork,
    table: Shortlist,
    least_logit: float,
    image: Image,
    proposals: np.ndarray,
    out: RockCandidates,
) -> int:
    """Move them to the front, best first. Returns how many."""
    run_pass(network, frame_of(image), image.noise_dn[0], proposals)
    count, is_full = shortlist(table, proposals, least_logit, _LEAST_RADIUS_PX, image.hardware, out.unexamined)
    out.status[0] |= _FULL if is_full else 0
    return count
