"""Li and Wu's gradient test on every pyramid level, with thresholds that follow the scene. Its peaks are seeds.

A fixed threshold finds nothing on dark, smooth ground and everything on bright, rough ground. Here the gradients must
be a share of the pixel's own brightness, several times the share that is usual on that level, and clear of the noise.
"""

from typing import NamedTuple

import numpy as np

from onboard.common.pyramid import Hardware, is_hardware
from onboard.common.ranking import RANKS
from onboard.common.unexamined import CANDIDATE_MARGIN, mark_box
from onboard.common.window import Window, fill, load_window
from onboard.compiled import i64, inlined, kernel, u8, u16, u32, u64
from onboard.memory import Memory
from onboard.reuse import is_searched
from onboard.rocks import tunables
from onboard.rocks.greys import shadow_level_dn
from onboard.rocks.light import Light, LightGrid, light_at

SEED = np.dtype([("x", "i2"), ("y", "i2"), ("level", "i2"), ("rank", "i2")])  # in the pixels of its level
_LATTICE = 48  # samples along a side, for the scene's usual gradient
_TIES = 8  # Equals are told apart by position, so that a cut among them thins the whole frame alike.
_WORD = 8  # pixels that are skipped at once where none is a peak

# g1 must exceed [0] 128ths of a pixel's brightness by [1] grey levels; G1 likewise, with [2] 128ths.
Least = tuple[int, int, int]


class Seeds(NamedTuple):
    table: np.ndarray  # SEED; twice the room that is promised, so that it is seldom thinned
    tally: np.ndarray  # how many seeds have each rank
    responses: np.ndarray  # the last three rows
    peaks: np.ndarray
    peak_words: np.ndarray  # the same bytes
    busy_words: np.ndarray
    columns: np.ndarray
    usual_shares: np.ndarray  # of each level, as last measured


class Search(NamedTuple):
    """Where seeds are sought in this frame."""

    cells: np.ndarray  # of the plan
    windows: np.ndarray  # that cover the searched cells, if any are skipped
    is_whole: bool
    frame: int  # The levels take turns by it to have their usual gradient measured, unless the search is whole.


class Level(NamedTuple):
    number: int
    pixels: np.ndarray
    width: int
    height: int
    least: Least


def build_seeds(layout: np.ndarray, room: int, memory: Memory) -> Seeds:
    width = int(layout[0, 2])
    peaks = memory.take("rock_search.peaks", -(-width // _WORD) * _WORD, np.uint8)
    return Seeds(
        memory.take("rock_search.seeds", 2 * room, SEED),
        memory.take("rock_search.seed_tally", RANKS, np.int32),
        memory.take("rock_search.responses", (3, width), np.uint8),
        peaks,
        peaks.view(np.uint64),
        memory.take("rock_search.busy_words", len(peaks) // _WORD, np.uint16),
        memory.take("rock_search.columns", len(peaks), np.uint16),
        memory.take("rock_search.usual_shares", len(layout), np.float64),
    )


@kernel
def _respond(up: np.ndarray, here: np.ndarray, down: np.ndarray, least: Least, out: np.ndarray) -> None:
    """Half of G1 where both it and g1, the drop down-Sun, are large enough; else 0."""
    # Both tests are multiplied out, to fit 16-bit lanes. A sum that wraps fails the first.
    undropped, floor_dn, unraised = u16(128 - least[0]), u16(least[1]), u16(256 - least[2])
    for x in range(len(out)):
        value, behind = u16(here[x]), u16(down[x])
        both = np.add(behind, u16(up[x]))
        drops = np.multiply(value, undropped) > np.multiply(np.add(behind, floor_dn), u16(128))
        stands_out = np.multiply(value, unraised) > np.multiply(np.add(both, floor_dn), u16(128))
        out[x] = u8(value - (np.add(both, u16(1)) >> 1)) if drops & stands_out else u8(0)


@inlined
def _respond_row(level: Level, grid: LightGrid, y: int, left: int, right: int, out: np.ndarray) -> None:
    """One call for each run of cells that share a step; looking straight down, that is the whole row."""
    cells, pixels, start = grid.cells[(y << level.number) >> grid.shift], level.pixels, left
    column = (left << level.number) >> grid.shift
    while start < right:
        cell = cells[column]
        column = cell["run_end"]
        end = min((column << grid.shift) >> level.number, right)
        if end > start:
            here, step = y * level.width + start, cell["step_y"] * level.width + cell["step_x"]
            _respond(pixels[here - step :], pixels[here:], pixels[here + step :], level.least, out[start:end])
            start = end


@kernel
def _mark_peaks(above: np.ndarray, row: np.ndarray, below: np.ndarray, peaks: np.ndarray) -> None:
    """Of equal neighbours the first is the peak, so a saturated face has one too."""
    for x in range(len(peaks)):
        before = max(max(above[x], above[x + 1]), max(above[x + 2], row[x]))
        after = max(max(below[x], below[x + 1]), max(below[x + 2], row[x + 2]))
        peaks[x] = row[x + 1] if (row[x + 1] > before) & (row[x + 1] >= after) else u8(0)


@inlined
def _list_peaks(seeds: Seeds, width: int) -> int:
    """Write the peaks' columns. Each loop stores first and counts after, because a branch here is seldom foreseen."""
    words, busy, peaks, columns = seeds.peak_words, seeds.busy_words, seeds.peaks, seeds.columns
    count = found = u64(0)
    for word in range(u64(-(-width // _WORD))):
        busy[count] = word
        count += u64(words[word] != 0)
    for i in range(count):
        for offset in range(u64(_WORD)):
            x = u64(busy[i]) * u64(_WORD) + offset
            columns[found] = x
            found += u64(peaks[x] != 0)
    return i64(found)


@inlined
def _pixel(pixels: np.ndarray, width: int, height: int, x: int, y: int) -> int:
    return i64(pixels[u64(min(max(y, 0), height - 1) * width + min(max(x, 0), width - 1))])


@inlined
def _drop(pixels: np.ndarray, width: int, height: int, cell: Light, x: int, y: int) -> tuple[int, int]:
    """A pixel, and g1 there."""
    lit = _pixel(pixels, width, height, x, y)
    return lit, lit - _pixel(pixels, width, height, x + cell["step_x"], y + cell["step_y"])


@inlined
def _usual_share(pixels: np.ndarray, width: int, height: int, grid: LightGrid, level: int, tally: np.ndarray) -> float:
    """The median change along the light on a lattice of pixels, in 128ths of their brightness."""
    rows, columns = min(height, _LATTICE >> min(level, 1)), min(width, _LATTICE >> min(level, 1))
    tally[:129] = 0
    for row in range(rows):
        y = (2 * row + 1) * height // (2 * rows)
        for x in range(width // columns // 2, width, width // columns):
            lit, g1 = _drop(pixels, width, height, light_at(grid, x << level, y << level), x, y)
            tally[u32(128 * abs(g1)) // u32(max(lit, lit - g1) + tunables.DIM_DN)] += 1
    half, below = tally[:129].sum() / 2, 0
    for share in range(129):
        if below + tally[share] >= half:
            return share + (half - below) / tally[share]
        below += tally[share]
    return 0.0


@inlined
def _strength(level: Level, cell: Light, x: int, y: int) -> int:
    """From 0 to 255, by contrast; -1 unless the drop is steeper here than to both sides, across the light.

    That rules out the long edges of craters' shadows, and a large rock on the levels that are too fine for it.
    Under a low Sun every clod has such a drop, so there the shadow must also be as long as a rock's.
    """
    _, pixels, width, height, least = level
    lit, g1 = _drop(pixels, width, height, cell, x, y)
    if _pixel(pixels, width, height, x + cell["tail_x"], y + cell["tail_y"]) > lit - g1 + (g1 >> 3) + least[1]:
        return -1
    left = _drop(pixels, width, height, cell, x + cell["flank_x"], y + cell["flank_y"])[1]
    right = _drop(pixels, width, height, cell, x - cell["flank_x"], y - cell["flank_y"])[1]
    excess = g1 - ((max(left, 0) + max(right, 0)) >> 1)
    if 4 * excess <= 3 * ((lit * least[0] >> 7) + least[1]):
        return -1
    return i64(u32(255 * excess) // u32(lit + 2 * least[1]))


@inlined
def _give_up(level: int, x: int, y: int, unexamined: np.ndarray) -> None:
    scale = 1 << level
    reach_px = CANDIDATE_MARGIN * tunables.SEED_RADIUS_PX * scale
    mark_box(unexamined, (x + 0.5) * scale - 0.5, (y + 0.5) * scale - 0.5, reach_px, reach_px)


@kernel
def _thin(seeds: Seeds, count: int, unexamined: np.ndarray) -> tuple[int, int]:
    """Keep the best seeds that fit half the table. Returns how many, and the least rank that may join them."""
    seeds.tally[:] = 0
    for seed in seeds.table[:count]:
        seeds.tally[seed["rank"]] += 1
    least_rank, kept = RANKS, 0
    while least_rank > 0 and kept + seeds.tally[least_rank - 1] <= len(seeds.table) // 2:
        least_rank -= 1
        kept += seeds.tally[least_rank]
    kept = 0
    for seed in seeds.table[:count]:
        if seed["rank"] >= least_rank:
            seeds.table[kept] = seed
            kept += 1
        else:
            _give_up(i64(seed["level"]), i64(seed["x"]), i64(seed["y"]), unexamined)
    return kept, least_rank


@kernel
def find_seeds(
    pyramid: np.ndarray, layout: np.ndarray, hardware: Hardware, histogram: np.ndarray, grid: LightGrid,
    contrast: float, noise_dn: float, search: Search, seeds: Seeds, unexamined: np.ndarray,
) -> tuple[int, bool]:  # fmt: skip
    """Returns how many seeds are in the table, and whether weaker ones had no room."""
    count, least_rank, lit_share = i64(0), i64(0), shadow_level_dn(histogram)[1]
    for number in range(len(layout)):
        pixels, height, width = pyramid[layout[number, 0] :], layout[number, 1], layout[number, 2]
        if search.is_whole or number == search.frame % len(layout):
            seeds.usual_shares[number] = _usual_share(pixels, width, height, grid, number, seeds.tally)
        least = _thresholds(seeds.usual_shares[number], contrast, lit_share, noise_dn, number)
        level, is_whole = Level(number, pixels, width, height, least), search.is_whole or number >= tunables.WHOLE_LEVEL
        for i in range(1 if is_whole else len(search.windows)):
            window = (0, layout[0, 1], 0, layout[0, 2]) if is_whole else load_window(search.windows[i])
            count, least_rank = _search_window(
                level, window, search.cells, hardware, grid, seeds, count, least_rank, unexamined
            )
    if count > len(seeds.table) // 2:
        count, least_rank = _thin(seeds, count, unexamined)
    return count, least_rank > 0


@inlined
def _thresholds(usual: float, contrast: float, lit_share: float, noise_dn: float, level: int) -> Least:
    share = i64(
        max(min(tunables.USUAL_TIMES * usual, tunables.MOST_G1_SHARE * lit_share * 128), contrast * lit_share * 128)
    )
    floor_dn = min(max(i64(tunables.NOISE_SIGMAS * noise_dn) >> level, tunables.LEAST_DROP_DN), 255)
    return min(share, i64(max(tunables.MOST_DROP_SHARE, contrast) * lit_share * 128)), floor_dn, share


@inlined
def _search_window(
    level: Level, window_px: Window, cells: np.ndarray, hardware: Hardware, grid: LightGrid, seeds: Seeds, count: int,
    least_rank: int, unexamined: np.ndarray,
) -> tuple[int, int]:  # fmt: skip
    """Add to the table's `count` seeds. Returns their new count, and the least rank that may join them."""
    number, edge, responses = level.number, tunables.STEP_PX, seeds.responses
    top, bottom = max(window_px[0] >> number, edge), min(window_px[1] >> number, level.height - edge)
    left, right = max(window_px[2] >> number, edge), min(window_px[3] >> number, level.width - edge)
    if left >= right:
        return count, least_rank
    fill(seeds.peaks[right - left : right - left + _WORD], 0)
    for y in range(top - 2, bottom):  # A peak is higher than its neighbours, in the window or not.
        above, row, below = responses[(y + 2) % 3], responses[y % 3], responses[(y + 1) % 3]
        below[left - 1] = below[right] = 0
        if edge <= y + 1 < level.height - edge:
            _respond_row(level, grid, y + 1, max(left - 1, edge), min(right + 1, level.width - edge), below)
        else:
            fill(below[left:right], 0)
        if y < top:
            continue
        _mark_peaks(above[left - 1 :], row[left - 1 :], below[left - 1 :], seeds.peaks[: right - left])
        for i in range(_list_peaks(seeds, right - left)):
            x = left + i64(seeds.columns[i])
            if not is_searched(cells, x, y, number):
                continue
            strength = _strength(level, light_at(grid, x << number, y << number), x, y)
            if strength < 0 or is_hardware(hardware, x << number, y << number):
                continue
            rank = (strength + tunables.LEVEL_RANKS * number) * _TIES + (3 * x + 5 * y + (x >> 3) + (y >> 3)) % _TIES
            if rank < least_rank:
                _give_up(number, x, y, unexamined)
                continue
            seed = seeds.table[count]
            seed["x"], seed["y"], seed["level"], seed["rank"] = x, y, number, rank
            count += 1
            if count == len(seeds.table):
                count, least_rank = _thin(seeds, count, unexamined)
    return count, least_rank


@kernel
def propose(seeds: np.ndarray, grid: LightGrid, proposals: np.ndarray) -> None:
    """A circle of its level's size around each seed, turned to the light."""
    for i in range(len(seeds)):
        scale, p = 1 << seeds[i]["level"], proposals[i]
        p["x"], p["y"], p["logit"] = (seeds[i]["x"] + 0.5) * scale - 0.5, (seeds[i]["y"] + 0.5) * scale - 0.5, 0.0
        cell = light_at(grid, seeds[i]["x"] * scale, seeds[i]["y"] * scale)
        p["ax"], p["ay"] = (
            -cell["down_x"] * tunables.SEED_RADIUS_PX * scale,
            -cell["down_y"] * tunables.SEED_RADIUS_PX * scale,
        )
        p["bx"], p["by"] = -p["ay"], p["ax"]
