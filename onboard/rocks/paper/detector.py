"""The paper's steps in order, with the same interface as the verifier."""

import math

import numpy as np

from onboard.common.ranking import RANKS, order_by_rank
from onboard.compiled import i64, inlined, kernel
from onboard.geometry import View
from onboard.image import CELL_PX, Image
from onboard.memory import Memory
from onboard.rocks.light import LightGrid, light_at
from onboard.rocks.outputs import RockStatus
from onboard.rocks.paper.clusters import flood
from onboard.rocks.paper.gradients import ROCK_PIXEL, mark_rock_pixels
from onboard.rocks.paper.growth import grown_px
from onboard.rocks.paper.regions import MARGIN_PX, canny, merge_regions
from onboard.rocks.settings import RockSettings
from onboard.rocks.shadow import Frame, measure

_CLUSTER = np.dtype([("start", "i4"), ("grown_px", "i4")])
_LISTED, _REPORTED = 2, 3


class PaperDetector:
    def __init__(self, settings: RockSettings, image: Image, light: LightGrid, memory: Memory) -> None:
        height, width = image.pixels.shape
        self._settings, self._image, self._light = settings, image, light
        self.regions = memory.take("rocks.regions", (height, width), np.uint8)
        self.marks = memory.take("rocks.marks", (height, width), np.uint8)
        self._sums = memory.take("rocks.sums", (height + 1, width + 1), np.int32)
        self._queue = memory.take("rocks.queue", height * width, np.int32)
        # No more eight-connected clusters than this fit in a frame, so listing never stops part of the way down.
        most = -(-height // 2) * -(-width // 2)
        self._clusters = memory.take("rocks.clusters", most, _CLUSTER)
        self._ranks = memory.take("rocks.ranks", most, np.int16)
        self._order = memory.take("rocks.order", most, np.int32)
        self._tally = memory.take("rocks.tally", RANKS, np.int32)

    def run(self, view: View, table: np.ndarray) -> tuple[int, RockStatus]:
        """Write the rocks to `table`, largest first. Returns how many."""
        settings, image, marks, queue = self._settings, self._image, self.marks, self._queue
        canny(image.pixels, settings.edge_dn, self._sums, self.regions, queue)
        merge_regions(self.regions, MARGIN_PX, self._sums, queue)
        thresholds_dn = settings.tau1_dn, settings.tau2_dn, settings.dark_dn
        layers = image.layout[: settings.layers]
        mark_rock_pixels(image.pyramid, layers, image.mask, self.regions, self._light, thresholds_dn, marks)
        found = _filter(image.pixels, marks, queue, settings.similar_dn, settings.tau3_px, self._clusters, self._ranks)
        order_by_rank(self._ranks, found, self._order, self._tally)
        _report(self._clusters, self._order[:found], marks, queue, settings.tau3_px, table, image.unexamined)
        count = min(found, len(table))
        _add_heights(Frame(image.pyramid, image.layout, image.hardware), view, self._light, table[:count])
        return count, RockStatus.ROCKS_FULL if found > count else RockStatus(0)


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
def _fit_ellipse(cluster: np.ndarray, width: int, rock: np.void) -> None:
    """The ellipse with the same moments as the pixels, taken as squares."""
    top, left = divmod(i64(cluster[0]), width)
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
def _add_heights(frame: Frame, view: View, light: LightGrid, rocks: np.ndarray) -> None:
    """Not in the paper, but the hazard map needs them."""
    for rock in rocks:
        measure(frame, 0, view, light_at(light, rock["x_px"], rock["y_px"]), rock)
