"""The cascade: a small network on every candidate, and two larger ones on those that are large or still in doubt."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.network import PatchNetwork
from onboard.common.proposals import grow, locate, logit_of, radius_px, swap
from onboard.common.shortlist import Shortlist, build_shortlist, shortlist
from onboard.common.weights import Weights
from onboard.compiled import inlined, kernel
from onboard.craters import tunables
from onboard.craters.darkness import doubt_the_unlit
from onboard.craters.foreshortening import AX, AY, BX, BY, cell_of, shape_proposal
from onboard.craters.outputs import Levels, Sunlight
from onboard.craters.patches import build_crater_network, run_pass
from onboard.craters.settings import CraterSettings
from onboard.image.outputs import Image
from onboard.memory import Memory
from onboard.reuse import is_due


class Cascade(NamedTuple):
    first_pass: PatchNetwork
    second_pass: PatchNetwork
    third_pass: PatchNetwork
    shortlist: Shortlist
    least_logit: float
    least_radius_px: float
    most_refined: int  # that there is time to give the third pass, and to fit a rim to


def build_cascade(settings: CraterSettings, weights: Weights, image: Image, room: int, memory: Memory) -> Cascade:
    return Cascade(
        build_crater_network("first_pass", weights["first_pass"], memory),
        build_crater_network("second_pass", weights["second_pass"], memory),
        build_crater_network("third_pass", weights["third_pass"], memory),
        build_shortlist("craters.shortlist", room, round(room * tunables.SURVIVING_SHARE), image.pixels.shape, memory),
        logit_of(settings.min_score),
        settings.min_diameter_px / 2,
        math.ceil(room * tunables.REFINED_SHARE),
    )


@kernel
def run_cascade(
    cascade: Cascade, image: Image, levels: Levels, light: Sunlight, plan: np.ndarray, proposals: np.ndarray,
    count: int, unexamined: np.ndarray,
) -> tuple[int, bool]:  # fmt: skip
    """Move the craters among the first `count` proposals to the front, best first.

    Returns how many, and whether any had no room.
    """
    noise_dn, hardware, table = image.noise_dn[0], image.hardware, cascade.shortlist
    least_logit, least_px = cascade.least_logit, cascade.least_radius_px * tunables.SIZE_DOUBT

    run_pass(cascade.first_pass, levels, noise_dn, proposals[:count], 1.0)
    logit = min(tunables.FIRST_PASS_LOGIT, least_logit)
    count, first_is_full = shortlist(table, proposals[:count], logit, least_px, hardware, unexamined)
    _follow_field(proposals[:count], light.field)
    count = _add_scouted(light.scouted[: light.scouted_count[0]], light.field, plan, proposals, count)

    doubtful = _doubtful_first(proposals[:count], 0.0)
    run_pass(cascade.second_pass, levels, noise_dn, proposals[:doubtful], tunables.SECOND_PASS_TRUST)
    logit = least_logit - tunables.THIRD_PASS_LOGITS
    count, second_is_full = shortlist(table, proposals[:count], logit, least_px, hardware, unexamined)

    doubtful = min(_doubtful_first(proposals[:count], tunables.THIRD_PASS_RADIUS_PX), cascade.most_refined)
    run_pass(cascade.third_pass, levels, noise_dn, proposals[:doubtful], tunables.THIRD_PASS_TRUST)
    _favour_large(proposals[:count])
    doubt_the_unlit(image.pixels, image.histogram, proposals[:count])
    count, third_is_full = shortlist(table, proposals[:count], least_logit, least_px, hardware, unexamined)
    return count, first_is_full or second_is_full or third_is_full


@kernel
def _follow_field(proposals: np.ndarray, field: np.ndarray) -> None:
    """A proposal that has moved takes the foreshortening of its new place."""
    for p in proposals:
        radius = radius_px(p)
        grow(p, 1 / radius)
        shape_proposal(field, p)
        grow(p, radius)


@inlined
def _is_stretched(aa: float, ab: float, ba: float, bb: float) -> bool:
    return aa * aa + ab * ab + ba * ba + bb * bb > (tunables.MISFIT + 1 / tunables.MISFIT) * abs(aa * bb - ab * ba)


@kernel
def _add_scouted(scouted: np.ndarray, field: np.ndarray, plan: np.ndarray, proposals: np.ndarray, count: int) -> int:
    """Append scouted craters that the pairs may have missed: those that are sure and foreshortened, and those whose
    shape is not the field's, as where few craters went into fitting it.
    """
    for p in scouted:
        row, column = cell_of(field, p["x"], p["y"])
        e = field[row, column]
        aa, ab = locate(p, e[AX], e[AY])
        ba, bb = locate(p, e[BX], e[BY])
        is_wanted = _is_stretched(aa, ab, ba, bb) or (
            p["logit"] >= tunables.SURE_LOGIT and _is_stretched(p["ax"], p["ay"], p["bx"], p["by"])
        )
        if is_wanted and is_due(plan, p) and aa > tunables.SAME_LIGHT * math.hypot(aa, ab) and count < len(proposals):
            proposals[count] = p
            count += 1
    return count


@kernel
def _doubtful_first(proposals: np.ndarray, least_radius_px: float) -> int:
    """Move those worth another look to the front, in their order; returns how many."""
    count = 0
    for i in range(len(proposals)):
        is_sure = proposals[i]["logit"] >= tunables.SURE_LOGIT
        if radius_px(proposals[i]) >= (tunables.SURE_RADIUS_PX if is_sure else least_radius_px):
            swap(proposals[i], proposals[count])
            count += 1
    return count


@kernel
def _favour_large(proposals: np.ndarray) -> None:
    """Sure craters are right 99 times in 100 at any size. Of those, the larger matter more, and should come first."""
    for p in proposals:
        if (
            p["logit"] > tunables.SURE_LOGIT and radius_px(p) < tunables.SURE_RADIUS_PX
        ):  # Only the first pass may have seen it.
            p["logit"] = (p["logit"] + tunables.SURE_LOGIT) / 2
        sureness = min(p["logit"] - tunables.FAVOURED_LOGIT, 1.0)
        if sureness > 0:
            p["logit"] += (
                sureness * tunables.MOST_FAVOUR_LOGITS * max(1 - tunables.THIRD_PASS_RADIUS_PX / radius_px(p), 0.0)
            )
