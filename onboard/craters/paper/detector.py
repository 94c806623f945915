"""The paper's steps in order, with the same interface as the verifier."""

import math

import numpy as np

from onboard.common.ranking import RANKS, order_by_rank
from onboard.compiled import i64, kernel
from onboard.craters.candidates import Candidates
from onboard.craters.entropy import classify, split
from onboard.craters.outputs import CraterStatus
from onboard.craters.paper.arcs import ARC, count_greys, gaussian, rim_edges, trace_arcs
from onboard.craters.paper.ellipse import SCRATCH_SHAPE, fit_ellipse
from onboard.craters.paper.matching import BIN_PX, CHOICES, MATCH, bin_highlights, list_matches
from onboard.craters.proposals import PROPOSAL
from onboard.craters.settings import CraterSettings
from onboard.craters.shadows import Levels
from onboard.craters.table import write_crater
from onboard.craters.unexamined import mark_box
from onboard.image import Image
from onboard.memory import Memory


class PaperDetector:
    def __init__(self, settings: CraterSettings, image: Image, room: int, memory: Memory) -> None:
        height, width = image.pixels.shape
        self._settings, self._image, self._room = settings, image, room
        self.ternary = memory.take("craters.ternary", (height, width), np.uint8)
        self._edges = memory.take("craters.edges", (height, width), np.uint8)
        self._line = memory.take("craters.line", width + 4, np.int32)
        self._histogram = memory.take("craters.greys", 256, np.int32)
        self._sums = memory.take("craters.grey_sums", (3, 257), np.float64)
        # Every pixel may be an edge, so that tracing never has to stop part of the way down the frame.
        self._points = memory.take("craters.points", (height * width, 2), np.int16)
        self._arcs = memory.take("craters.arcs", height * width // settings.min_arc_px + 1, ARC)
        self._arc_order = memory.take("craters.arc_order", len(self._arcs), np.int32)
        self._bins = (
            memory.take("craters.arc_bins", (height // BIN_PX + 1, width // BIN_PX + 1), np.int32),
            memory.take("craters.arc_links", room, np.int32),
        )
        self._matches = memory.take("craters.matches", room * CHOICES, MATCH)
        self._match_order = memory.take("craters.match_order", len(self._matches), np.int32)
        self._ranks = memory.take("craters.ranks", max(len(self._arcs), len(self._matches)), np.int16)
        self._tally = memory.take("craters.tally", RANKS, np.int32)
        self._scratch = memory.take("craters.conic", SCRATCH_SHAPE, np.float64)
        self._best_first = self._match_order[:0]
        self.accepted = memory.take("craters.proposals", 0, PROPOSAL)  # Arcs do not refine an estimated Sun.

    def run(self, _candidates: Candidates, _levels: Levels, field: np.ndarray, _scouted: np.ndarray) -> CraterStatus:
        settings, image, arcs = self._settings, self._image, self._arcs
        gaussian(image.pixels, self.ternary, self._line)
        count_greys(self.ternary, image.mask, self._histogram)
        classify(self.ternary, *split(self._histogram, self._sums), self.ternary)
        rim_edges(self.ternary, image.mask, field, self._edges)

        found = trace_arcs(self._edges, settings.min_arc_px, self._points, arcs, self._ranks)
        order_by_rank(self._ranks, found, self._arc_order, self._tally)
        longest = self._arc_order[: min(found, self._room)]
        _mark_unexamined(arcs, self._arc_order[len(longest) : found], image.unexamined)

        bin_highlights(arcs, longest, *self._bins)
        epsilon, eta = settings.match_threshold, settings.distance_factor
        matches = list_matches(arcs, longest, self._bins, field, epsilon, eta, self._matches, self._ranks)
        order_by_rank(self._ranks, matches, self._match_order, self._tally)
        self._best_first = self._match_order[:matches]
        return CraterStatus.CRATER_CANDIDATES_FULL if found > len(longest) else CraterStatus(0)

    def report(self, _levels: Levels, table: np.ndarray) -> tuple[int, bool]:
        return _take_matches(
            self._matches, self._best_first, self._arcs, self._points, self._scratch, self._settings.min_diameter_px,
            table, self._image.mask, self._image.unexamined,
        )  # fmt: skip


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
    table: np.ndarray,
    mask: np.ndarray,
    unexamined: np.ndarray,
) -> tuple[int, bool]:
    """Take matches best first, each arc once, and keep those whose arcs fit an ellipse centred on open ground."""
    height, width = mask.shape
    count, full = 0, False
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
            count, full = write_crater(table, count, found, matches[m]["score"], residual_px, unexamined)
    return count, full
