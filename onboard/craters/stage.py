"""The crater stage by the default method: candidates along the light, the cascade, then rims."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.patches import Pattern
from onboard.common.proposals import ellipse, probability, radius_px
from onboard.common.weights import Weights
from onboard.compiled import kernel
from onboard.craters import tunables
from onboard.craters.candidates import Candidates, propose_along_light
from onboard.craters.cascade import Cascade, build_cascade, run_cascade
from onboard.craters.foreshortening import set_azimuth
from onboard.craters.outputs import Craters, Levels, Shadows, Sunlight
from onboard.craters.rim import RimFitter, build_rim_fitter, fit_rim
from onboard.craters.settings import CraterSettings
from onboard.craters.sizes import candidate_room
from onboard.craters.sun_shading import build_rings, refine_sun
from onboard.craters.table import CANDIDATES_FULL, build_output, start_output, write_crater
from onboard.image import Image
from onboard.memory import Memory


class CraterMemory(NamedTuple):
    scratch: Candidates
    room: int  # for candidates
    cascade: Cascade
    rings: Pattern
    rims: RimFitter


def build_craters(
    settings: CraterSettings, weights: Weights, image: Image, scratch: Candidates, memory: Memory
) -> tuple[CraterMemory, Craters]:
    room = candidate_room(settings, image)
    cascade = build_cascade(settings, weights, image, room, memory)
    own = CraterMemory(scratch, room, cascade, build_rings(memory), build_rim_fitter(memory))
    return own, build_output(settings, image, memory)


@kernel
def run_craters(own: CraterMemory, image: Image, shadows: Shadows, light: Sunlight, out: Craters) -> None:
    start_output(light, out)
    sun, cascade, proposals = out.sun[0], own.cascade, own.scratch.proposals[: own.room]
    if math.isnan(sun["azimuth_rad"]):
        return
    count, dropped_pairs = propose_along_light(own.scratch, shadows, light.field, proposals, out.unexamined)
    count, dropped_proposals = run_cascade(cascade, image, shadows.levels, light, proposals, count, out.unexamined)
    if dropped_pairs or dropped_proposals:
        out.status[0] |= CANDIDATES_FULL
    if sun["is_estimated"]:
        refine_sun(own.rings, shadows.levels, proposals[:count], sun)
        set_azimuth(light.field, sun["azimuth_rad"], out.views[0])
    _report(own.rims, shadows.levels, proposals[:count], cascade.most_refined, cascade.least_radius_px, out)


@kernel
def _report(
    rims: RimFitter, levels: Levels, accepted: np.ndarray, rims_left: int, least_radius_px: float, out: Craters
) -> None:
    for p in accepted:
        residual_px = fit_rim(rims, levels, p) if rims_left > 0 and out.count[0] < len(out.table) else math.nan
        rims_left -= radius_px(p) >= tunables.SMALLEST_RIM_RADIUS_PX
        if radius_px(p) >= least_radius_px:
            major, minor, angle_rad = ellipse(p)
            write_crater((p["x"], p["y"], major, minor, angle_rad), probability(p["logit"]), residual_px, out)
