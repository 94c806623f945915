"""The rock stage by the default method: confirm the search's candidates by their shadows, and measure them."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.plane import NOWHERE
from onboard.common.proposals import ellipse, logit_of, probability
from onboard.common.unexamined import mark_proposal
from onboard.common.window import flat
from onboard.compiled import kernel
from onboard.geometry import View
from onboard.image.outputs import Image
from onboard.memory import Memory
from onboard.reuse import NEW
from onboard.rocks.candidates import RockCandidates
from onboard.rocks.doubts import doubt_logits
from onboard.rocks.frame import frame_of
from onboard.rocks.greys import shadow_level_dn
from onboard.rocks.hidden import is_beside_hardware
from onboard.rocks.light import LightGrid, build_light_grid, light_at, survey_light
from onboard.rocks.outputs import Rocks
from onboard.rocks.settings import RockSettings
from onboard.rocks.shadow import TRACE, measure
from onboard.rocks.table import ROCKS_FULL, build_output, write_abundance


class RockMemory(NamedTuple):
    light: LightGrid
    traces: np.ndarray  # TRACE, for each candidate
    last_traces: np.ndarray
    least_logit: float


def build_rocks(
    settings: RockSettings, image: Image, candidates: RockCandidates, memory: Memory
) -> tuple[RockMemory, Rocks]:
    traces, last_traces = memory.take("rocks.traces", (2, len(candidates.finds.table)), TRACE)
    own = RockMemory(build_light_grid("rocks", image.pixels, memory), traces, last_traces, logit_of(settings.min_score))
    return own, build_output(settings, image, memory)


@kernel
def run_rocks(own: RockMemory, image: Image, views: np.ndarray, candidates: RockCandidates, out: Rocks) -> None:
    """`views` holds the VIEW with the fix's attitude and altitude, where the state has none."""
    searched, cells = flat(candidates.unexamined), flat(out.unexamined)
    for cell in range(len(cells)):
        cells[cell] = searched[cell]
    out.status[0] = candidates.status[0]
    survey_light(views[0], own.light, image.pixels.shape[1], image.pixels.shape[0])
    finds, count = candidates.finds, candidates.finds.count[0]
    for i in range(count):
        if finds.sources[i] == NEW:
            own.traces[i]["limit"] = NOWHERE
        else:
            own.traces[i] = own.last_traces[finds.sources[i]]
    _confirm(own, image, views[0], finds.table[:count], out)
    for i in range(count):
        own.last_traces[i] = own.traces[i]
    write_abundance(image, views[0], own.light, out)


@kernel
def _confirm(own: RockMemory, image: Image, view: View, accepted: np.ndarray, out: Rocks) -> None:
    """Write the proposals that their shadows bear out."""
    count, frame, black_dn = 0, frame_of(image), shadow_level_dn(image.histogram)[0]
    for i, p in enumerate(accepted):
        if count == len(out.table):
            mark_proposal(out.unexamined, p, 1.0)
            out.status[0] |= ROCKS_FULL
            continue
        rock, light = out.table[count], light_at(own.light, p["x"], p["y"])
        major, minor, angle_rad = ellipse(p)
        rock["x_px"], rock["y_px"], rock["score"] = p["x"], p["y"], probability(p["logit"])
        rock["diameter_px"], rock["minor_px"], rock["angle_deg"] = 2 * major, 2 * minor, math.degrees(angle_rad) % 180
        if is_beside_hardware(frame.hardware, rock):
            mark_proposal(out.unexamined, p, 1.0)  # It is not reported, but it may be there.
            continue
        shadow = measure(frame, black_dn, view, light, own.traces[i], rock)
        count += p["logit"] - doubt_logits(view, light, rock, shadow) >= own.least_logit
    out.count[0] = count
