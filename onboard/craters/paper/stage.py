"""The crater stage by the paper's method: its steps in order."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.ranking import RANKS, order_by_rank
from onboard.common.unexamined import mark_box
from onboard.compiled import i64, kernel
from onboard.craters.entropy import classify, split
from onboard.craters.outputs import Craters, Shadows, Sunlight
from onboard.craters.paper.arcs import ARC, count_greys, gaussian, rim_edges, trace_arcs
from onboard.craters.paper.ellipse import SCRATCH_SHAPE, fit_ellipse
from onboard.craters.paper.matching import BIN_PX, CHOICES, MATCH, bin_highlights, list_matches
from onboard.craters.settings import CraterSettings
from onboard.craters.sizes import candidate_room
from onboard.craters.table import CANDIDATES_FULL, build_output, start_output, write_crater
from onboard.image.outputs import Image
from onboard.memory import Memory


class PaperCraterMemory(NamedTuple):
    ternary: np.ndarray
    edges: np.ndarray
    line: np.ndarray
    histogram: np.ndarray
    sums: np.ndarray
    points: np.ndarray
    arcs: np.ndarray
    arc_order: np.ndarray
    first_in_bin: np.ndarray
    next_in_bin: np.ndarray  # one for each arc that there is room to match
    matches: np.ndarray
    match_order: np.ndarray
    ranks: np.ndarray
    tally: np.ndarray
    conic: np.ndarray
    min_arc_px: int
    min_diameter_px: float
    epsilon: float
    eta: float


def build_paper_craters(settings: CraterSettings, image: Image, memory: Memory) -> tuple[PaperCraterMemory, Craters]:
    (height, width), room = image.pixels.shape, candidate_room(settings, image)
    # Every pixel may be an edge, so that tracing never has to stop part of the way down the frame.
    arcs, matches = height * width // settings.min_arc_px + 1, room * CHOICES
    own = PaperCraterMemory(
        memory.take("craters.ternary", (height, width), np.uint8),
        memory.take("craters.edges", (height, width), np.uint8),
        memory.take("craters.line", width + 4, np.int32),
        memory.take("craters.greys", 256, np.int32),
        memory.take("craters.grey_sums", (3, 257), np.float64),
        memory.take("craters.points", (height * width, 2), np.int16),
        memory.take("craters.arcs", arcs, ARC),
        memory.take("craters.arc_order", arcs, np.int32),
        memory.take("craters.arc_bins", (height // BIN_PX + 1, width // BIN_PX + 1), np.int32),
        memory.take("craters.arc_links", room, np.int32),
        memory.take("craters.matches", matches, MATCH),
        memory.take("craters.match_order", matches, np.int32),
        memory.take("craters.ranks", max(arcs, matches), np.int16),
        memory.take("craters.tally", RANKS, np.int32),
        memory.take("craters.conic", SCRATCH_SHAPE, np.float64),
        settings.min_arc_px,
        settings.min_diameter_px,
        settings.match_threshold,
        settings.distance_factor,
    )
    return own, build_output(settings, image, memory)


@kernel
def run_paper_craters(own: PaperCraterMemory, image: Image, _shadows: Shadows, light: Sunlight, out: Craters) -> None:
    """Arcs do not refine an estimated Sun."""
    start_output(light, out)
    if math.isnan(light.sun[0]["azimuth_rad"]):
        return
    mask, arcs, bins = image.hardware.pixels, own.arcs, (own.first_in_bin, own.next_in_bin)
    gaussian(image.pixels, own.ternary, own.line)
    count_greys(own.ternary, mask, own.histogram)
    alpha, beta = split(own.histogram, own.sums)
    classify(own.ternary, alpha, beta, own.ternary)
    rim_edges(own.ternary, mask, light.field, own.edges)

    found = trace_arcs(own.edges, own.min_arc_px, own.points, arcs, own.ranks)
    order_by_rank(own.ranks, found, own.arc_order, own.tally)
    longest = own.arc_order[: min(found, len(own.next_in_bin))]
    if found > len(longest):
        _mark_unexamined(arcs, own.arc_order[len(longest) : found], out.unexamined)
        out.status[0] |= CANDIDATES_FULL

    bin_highlights(arcs, longest, own.first_in_bin, own.next_in_bin)
    matches = list_matches(arcs, longest, bins, light.field, own.epsilon, own.eta, own.matches, own.ranks)
    order_by_rank(own.ranks, matches, own.match_order, own.tally)
    _take_matches(own.matches, own.match_order[:matches], arcs, own.points, own.conic, own.min_diameter_px, mask, out)


@kernel
def _mark_unexamined(arcs: np.ndarray, dropped: np.ndarray, unexamined: np.ndarray) -> None:
    for i in dropped:
        reach_px = float(arcs[i]["length"])  # A half rim is longer than its crater is wide.
        mark_box(unexamined, arcs[i]["x"], arcs[i]["y"], reach_px, reach_px)


@kernel
def _take_matches(
    matches: np.ndarray,
    best_first: np.ndarray,
    arcs: np.ndarray,
    points: np.ndarray,
    scratch: np.ndarray,
    min_diameter_px: float,
    mask: np.ndarray,
    out: Craters,
) -> None:
    """Take matches best first, each arc once, and keep those whose arcs fit an ellipse centred on open ground."""
    height, width = mask.shape
    for m in best_first:
        a, b = arcs[matches[m]["shadow"]], arcs[matches[m]["highlight"]]
        if a["length"] == 0 or b["length"] == 0:
            continue
        found, residual_px = fit_ellipse(
            points[a["first"] :][: a["length"]], points[b["first"] :][: b["length"]], scratch
        )
        a["length"] = b["length"] = 0
        x, y, major, minor, _ = found
        sized = 2 * math.sqrt(major * minor) >= min_diameter_px and major <= max(width, height)
        if sized and 0 <= x <= width - 1 and 0 <= y <= height - 1 and not mask[i64(y + 0.5), i64(x + 0.5)]:
            write_crater(found, matches[m]["score"], residual_px, out)
