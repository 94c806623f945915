"""The crater stage by the default method: candidates along the light, the cascade, then rims."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.patches import Pattern
from onboard.common.proposals import ellipse, probability, radius_px
from onboard.common.pyramid import Hardware
from onboard.common.weights import Weights
from onboard.compiled import inlined, kernel
from onboard.craters import tunables
from onboard.craters.candidates import Candidates, propose_along_light
from onboard.craters.cascade import Cascade, build_cascade, run_cascade
from onboard.craters.foreshortening import AX, AY, set_azimuth
from onboard.craters.outputs import Craters, CraterStatus, Levels, Shadows, Sunlight
from onboard.craters.rim import RimFitter, build_rim_fitter, fit_rim
from onboard.craters.settings import CraterSettings
from onboard.craters.sizes import candidate_room
from onboard.craters.sun_shading import build_rings, refine_sun
from onboard.craters.table import CANDIDATES_FULL, build_output, start_output, write_crater
from onboard.image.outputs import Image
from onboard.memory import Memory
from onboard.odometry.outputs import Odometry
from onboard.reuse import Finds, Plan, build_finds, build_plan, carry_finds, merge_finds, plan_search

_NO_AZIMUTH = CraterStatus.NO_SUN_AZIMUTH.value


class CraterMemory(NamedTuple):
    scratch: Candidates
    room: int  # for candidates
    cascade: Cascade
    rings: Pattern
    rims: RimFitter
    plan: Plan
    finds: Finds
    residuals_px: np.ndarray  # of the finds' rims
    offered_residuals_px: np.ndarray  # of the fresh finds' rims, and then of the carried ones'


def build_craters(
    settings: CraterSettings, weights: Weights, image: Image, scratch: Candidates, memory: Memory
) -> tuple[CraterMemory, Craters]:
    room = candidate_room(settings, image)
    cascade = build_cascade(settings, weights, image, room, memory)
    survivors = len(cascade.shortlist.kept)
    own = CraterMemory(
        scratch,
        room,
        cascade,
        build_rings(memory),
        build_rim_fitter(memory),
        build_plan("craters", image.pixels.shape, memory),
        build_finds("craters", survivors, memory),
        memory.take("craters.residuals", survivors, np.float64),
        memory.take("craters.offered_residuals", 2 * survivors, np.float64),
    )
    return own, build_output(settings, image, memory)


@kernel
def run_craters(
    own: CraterMemory, image: Image, shadows: Shadows, light: Sunlight, odometry: Odometry, out: Craters
) -> None:
    was_complete = out.status[0] & (CANDIDATES_FULL | _NO_AZIMUTH) == 0
    start_output(light, out)
    sun, cascade, proposals, plan = out.sun[0], own.cascade, own.scratch.proposals[: own.room], own.plan
    if math.isnan(sun["azimuth_rad"]):
        return
    _note_lights(light.field, plan.lights)
    if plan_search(plan, odometry, was_complete):
        carry_finds(plan, odometry, own.finds)
    else:
        own.finds.count[0] = 0

    count, dropped_pairs = propose_along_light(own.scratch, shadows, light.field, plan.cells, proposals, out.unexamined)
    count, dropped_proposals = run_cascade(
        cascade, image, shadows.levels, light, plan.cells, proposals, count, out.unexamined
    )
    if sun["is_estimated"]:
        refine_sun(own.rings, shadows.levels, proposals[:count], sun)
        set_azimuth(light.field, sun["azimuth_rad"], out.views[0])
    _fit_rims(own, shadows.levels, proposals[:count], len(out.table))
    dropped_finds = _merge(own, proposals, count, image.hardware, out.unexamined)
    if dropped_pairs or dropped_proposals or dropped_finds:
        out.status[0] |= CANDIDATES_FULL
    _report(own.finds.table[: own.finds.count[0]], own.residuals_px, cascade.least_radius_px, out)


@inlined
def _note_lights(field: np.ndarray, lights: np.ndarray) -> None:
    for row in range(lights.shape[0]):
        for column in range(lights.shape[1]):
            entry = field[row, column]
            lights[row, column] = 0j if math.isnan(entry[AX]) else complex(entry[AX], entry[AY])


@inlined
def _fit_rims(own: CraterMemory, levels: Levels, accepted: np.ndarray, rows_left: int) -> None:
    """As many as there is time for, and room to report."""
    rims_left = own.cascade.most_refined
    for i, p in enumerate(accepted):
        own.offered_residuals_px[i] = fit_rim(own.rims, levels, p) if rims_left > 0 and rows_left > 0 else math.nan
        rims_left -= radius_px(p) >= tunables.SMALLEST_RIM_RADIUS_PX
        rows_left -= radius_px(p) >= own.cascade.least_radius_px


@inlined
def _merge(own: CraterMemory, proposals: np.ndarray, fresh: int, hardware: Hardware, unexamined: np.ndarray) -> bool:
    """Each crater keeps its residual. Returns whether any had no room."""
    finds, table, least_px = own.finds, own.cascade.shortlist, own.cascade.least_radius_px * tunables.SIZE_DOUBT
    for i in range(finds.count[0]):
        own.offered_residuals_px[fresh + i] = own.residuals_px[finds.sources[i]]
    is_full = merge_finds(table, proposals, fresh, least_px, hardware, unexamined, finds)
    for i in range(finds.count[0]):
        own.residuals_px[i] = own.offered_residuals_px[table.sources[i]]
    return is_full


@inlined
def _report(finds: np.ndarray, residuals_px: np.ndarray, least_radius_px: float, out: Craters) -> None:
    for i, p in enumerate(finds):
        if radius_px(p) >= least_radius_px:
            major, minor, angle_rad = ellipse(p)
            write_crater((p["x"], p["y"], major, minor, angle_rad), probability(p["logit"]), residuals_px[i], out)
