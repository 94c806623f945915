"""The rock stage by the paper's method: its steps in order. It needs no search before it."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.plane import NOWHERE
from onboard.common.pyramid import CELL_PX
from onboard.common.ranking import RANKS, order_by_rank
from onboard.common.window import fill, flat
from onboard.compiled import i64, inlined, kernel
from onboard.geometry import View
from onboard.image.outputs import Image
from onboard.memory import Memory
from onboard.rocks.frame import Frame, frame_of
from onboard.rocks.light import LightGrid, build_light_grid, light_at, survey_light
from onboard.rocks.outputs import Rock, Rocks
from onboard.rocks.paper.clusters import flood
from onboard.rocks.paper.gradients import ROCK_PIXEL, mark_rock_pixels
from onboard.rocks.paper.growth import grown_px
from onboard.rocks.paper.regions import MARGIN_PX, canny, merge_regions
from onboard.rocks.settings import RockSettings
from onboard.rocks.shadow import TRACE, measure
from onboard.rocks.table import ROCKS_FULL, build_output, write_abundance

_CLUSTER = np.dtype([("start", "i4"), ("grown_px", "i4")])
_LISTED, _REPORTED = 2, 3


class PaperRockMemory(NamedTuple):
    light: LightGrid
    traces: np.ndarray  # one TRACE, which is never reused
    regions: np.ndarray
    marks: np.ndarray
    sums: np.ndarray
    queue: np.ndarray
    clusters: np.ndarray
    ranks: np.ndarray
    order: np.ndarray
    tally: np.ndarray
    edge_dn: float
    thresholds_dn: tuple[float, float, float]  # tau1, tau2 and the darkest pixel that is merged
    similar_dn: float
    tau3_px: int
    layers: int


def build_paper_rocks(settings: RockSettings, image: Image, memory: Memory) -> tuple[PaperRockMemory, Rocks]:
    height, width = image.pixels.shape
    # No more eight-connected clusters than this fit in a frame, so listing never stops part of the way down.
    most = -(-height // 2) * -(-width // 2)
    own = PaperRockMemory(
        build_light_grid("rocks", image.pixels, memory),
        memory.take("rocks.traces", 1, TRACE),
        memory.take("rocks.regions", (height, width), np.uint8),
        memory.take("rocks.marks", (height, width), np.uint8),
        memory.take("rocks.sums", (height + 1, width + 1), np.int32),
        memory.take("rocks.queue", height * width, np.int32),
        memory.take("rocks.clusters", most, _CLUSTER),
        memory.take("rocks.ranks", most, np.int16),
        memory.take("rocks.order", most, np.int32),
        memory.take("rocks.tally", RANKS, np.int32),
        settings.edge_dn,
        (settings.tau1_dn, settings.tau2_dn, settings.dark_dn),
        settings.similar_dn,
        settings.tau3_px,
        settings.layers,
    )
    return own, build_output(settings, image, memory)


@kernel
def run_paper_rocks(own: PaperRockMemory, image: Image, views: np.ndarray, out: Rocks) -> None:
    """`views` holds navigation's settled VIEW. The largest rocks come first."""
    view, marks, queue, layers = views[0], own.marks, own.queue, image.pyramid.layout[: own.layers]
    fill(flat(out.unexamined), 0)
    survey_light(view, own.light, image.pixels.shape[1], image.pixels.shape[0])
    canny(image.pixels, own.edge_dn, own.sums, own.regions, queue)
    merge_regions(own.regions, i64(MARGIN_PX), own.sums, queue)
    mask = image.hardware.pixels
    mark_rock_pixels(image.pyramid.pixels, layers, mask, own.regions, own.light, own.thresholds_dn, marks)
    found = _filter(image.pixels, marks, queue, own.similar_dn, own.tau3_px, own.clusters, own.ranks)
    order_by_rank(own.ranks, found, own.order, own.tally)
    _report(own.clusters, own.order[:found], marks, queue, own.tau3_px, out.table, out.unexamined)
    out.count[0], out.status[0] = min(found, len(out.table)), ROCKS_FULL if found > len(out.table) else 0
    _add_heights(frame_of(image), view, own.light, own.traces, out.table[: out.count[0]])
    write_abundance(image, view, own.light, out)


@kernel
def _filter(
    pixels: np.ndarray, marks: np.ndarray, queue: np.ndarray, similar_dn: float, tau3_px: int, clusters: np.ndarray,
    ranks: np.ndarray,
) -> int:  # fmt: skip
    """List the clusters that barely grow, ranked by area. Returns how many."""
    height, width = marks.shape
    found = 0
    for y in range(height):
        for x in range(width):
            if marks[y, x] == ROCK_PIXEL:
                area_px = flood(marks, y * width + x, i64(ROCK_PIXEL), i64(_LISTED), queue)
                grown = grown_px(pixels, marks, queue, area_px, similar_dn, tau3_px)
                if grown <= tau3_px:
                    clusters[found]["start"], clusters[found]["grown_px"] = y * width + x, grown
                    ranks[found] = min(area_px, RANKS - 1)
                    found += 1
    return found


@inlined
def _fit_ellipse(cluster: np.ndarray, width: int, rock: Rock) -> None:
    """The ellipse with the same moments as the pixels, taken as squares."""
    top, left = i64(cluster[0]) // width, i64(cluster[0]) % width
    sx = sy = sxx = sxy = syy = 0
    for index in cluster:
        x, y = index % width - left, index // width - top
        sx, sy, sxx, sxy, syy = sx + x, sy + y, sxx + x * x, sxy + x * y, syy + y * y
    n = len(cluster)
    xx, xy, yy = sxx / n - (sx / n) ** 2, sxy / n - (sx / n) * (sy / n), syy / n - (sy / n) ** 2
    middle, spread = (xx + yy) / 2 + 1 / 12, math.sqrt(((xx - yy) / 2) ** 2 + xy**2)
    rock["x_px"], rock["y_px"] = left + sx / n, top + sy / n
    rock["diameter_px"], rock["minor_px"] = 4 * math.sqrt(middle + spread), 4 * math.sqrt(middle - spread)
    rock["angle_deg"] = math.degrees(math.atan2(2 * xy, xx - yy) / 2) % 180


@kernel
def _report(
    clusters: np.ndarray, largest_first: np.ndarray, marks: np.ndarray, queue: np.ndarray, tau3_px: int,
    table: np.ndarray, unexamined: np.ndarray,
) -> None:  # fmt: skip
    width = marks.shape[1]
    for i in range(len(largest_first)):
        cluster = clusters[largest_first[i]]
        start = i64(cluster["start"])
        pixels = queue[: flood(marks, start, i64(_LISTED), i64(_REPORTED), queue)]
        if i < len(table):
            _fit_ellipse(pixels, width, table[i])
            table[i]["score"] = 1 - cluster["grown_px"] / (tau3_px + 1)  # The paper gives none.
        else:
            for index in pixels:
                unexamined[index // width // CELL_PX, index % width // CELL_PX] = 1


@kernel
def _add_heights(frame: Frame, view: View, light: LightGrid, traces: np.ndarray, rocks: np.ndarray) -> None:
    """Not in the paper, but the hazard map needs them."""
    for rock in rocks:
        traces[0]["limit"] = NOWHERE
        measure(frame, i64(0), view, light_at(light, rock["x_px"], rock["y_px"]), traces[0], rock)
