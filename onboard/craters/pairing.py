"""Pairs each shadow with the highlight beside it: a crater's up-Sun wall is dark and its down-Sun wall is lit."""

import math
from typing import NewType

import numpy as np

from onboard.common.proposals import Proposal
from onboard.common.pyramid import is_hardware
from onboard.compiled import i64, inlined, kernel, u64
from onboard.craters import tunables
from onboard.craters.foreshortening import CELL_PX, SUN_TURNS
from onboard.craters.outputs import LAST_GROUND, Levels
from onboard.reuse import is_searched

# From a shadow's deepest point to its highlight, in the pixels of the shadow's level.
PAIR = np.dtype([("shadow", "i4"), ("dx", "i1"), ("dy", "i1")])
Pair = NewType("Pair", np.void)
_BEARINGS = 128
_FAN = [(reach_px, turn_rad) for reach_px in (2.0, 3.2, 4.6) for turn_rad in (0.0, -0.45, 0.45)]
_RING = [(reach_px, hour * math.pi / 6) for reach_px in (2.2, 3.8) for hour in range(12)]
_FARTHEST_PX = 5


def _offsets(places: list[tuple[float, float]], bearing_rad: float) -> list[tuple[int, int]]:
    return [(round(r * math.cos(bearing_rad + turn)), round(r * math.sin(bearing_rad + turn))) for r, turn in places]


# Where to look for the highlight: down-Sun for each bearing of the Sun, and all around.
_DOWN_SUN = np.array([_offsets(_FAN, math.pi + k * math.tau / _BEARINGS) for k in range(_BEARINGS)], np.int8)
_AROUND = np.array(_offsets(_RING, 0.0), np.int8)


@inlined
def _frame_px(coordinate: float, level: int) -> float:
    return (coordinate + 0.5) * (1 << level) - 0.5


@kernel
def pair_along_light(
    levels: Levels, shadows: np.ndarray, field: np.ndarray, plan: np.ndarray, pairs: np.ndarray, ranks: np.ndarray
) -> int:
    """List the searched shadows that have a highlight down-Sun of them, ranked by the contrast between the two."""
    count = 0
    for i in range(len(shadows)):
        x, y, level = i64(shadows[i]["x"]), i64(shadows[i]["y"]), i64(shadows[i]["level"])
        if not is_searched(plan, x, y, level):
            continue
        cell = field[(y << level) // CELL_PX, (x << level) // CELL_PX]
        if not (math.isnan(cell[SUN_TURNS]) or is_hardware(levels.hardware, x << level, y << level)):
            offsets = _DOWN_SUN[i64((cell[SUN_TURNS] + 1) * _BEARINGS + 0.5) % _BEARINGS]
            count += _pair(levels, shadows, i, offsets, pairs, ranks, count)
    return count


@kernel
def pair_any_way(
    levels: Levels, shadows: np.ndarray, first: int, stride: int, pairs: np.ndarray, ranks: np.ndarray
) -> int:
    """The same with no Sun, for the deeper of `shadows[first::stride]`: each takes the brightest highlight around."""
    count = 0
    for i in range(first, len(shadows), stride):
        x, y, level = i64(shadows[i]["x"]), i64(shadows[i]["y"]), i64(shadows[i]["level"])
        if shadows[i]["grey"] <= tunables.DEEP_GREY and not is_hardware(levels.hardware, x << level, y << level):
            count += _pair(levels, shadows, i, _AROUND, pairs, ranks, count)
    return count


@inlined
def _pair(
    levels: Levels, shadows: np.ndarray, i: int, offsets: np.ndarray, pairs: np.ndarray, ranks: np.ndarray, at: int
) -> bool:
    """Write shadow i's pair with the brightest of the offsets. Returns whether it is worth keeping."""
    x, y, level = i64(shadows[i]["x"]), i64(shadows[i]["y"]), i64(shadows[i]["level"])
    start, height, width = levels.flat_layout[level, 0], levels.flat_layout[level, 1], levels.flat_layout[level, 2]
    near_edge = min(min(x, width - 1 - x), min(y, height - 1 - y)) < _FARTHEST_PX
    best = 0  # Its maximum, with no branch, is the brightest and then the earliest of the offsets.
    for k in range(len(offsets)):
        to_x, to_y = x + offsets[k, 0], y + offsets[k, 1]
        if near_edge:
            to_x, to_y = min(max(to_x, 0), width - 1), min(max(to_y, 0), height - 1)
        best = max(best, i64(levels.flat[u64(start + to_y * width + to_x)]) << 8 | (255 - k))
    highlight, k = best >> 8, 255 - (best & 255)
    pairs[at]["shadow"], pairs[at]["dx"], pairs[at]["dy"] = i, offsets[k, 0], offsets[k, 1]
    contrast = highlight - i64(shadows[i]["grey"])
    ranks[at] = max(contrast, 0) + tunables.LEVEL_BONUS * level
    return (highlight > levels.thresholds[level, LAST_GROUND]) & (ranks[at] >= tunables.LEAST_PAIR_RANK)


@inlined
def pair_centre(shadows: np.ndarray, pair: Pair) -> tuple[float, float]:
    shadow = shadows[pair["shadow"]]
    level = i64(shadow["level"])
    return _frame_px(shadow["x"] + pair["dx"] / 2, level), _frame_px(shadow["y"] + pair["dy"] / 2, level)


@inlined
def pair_radius_px(shadows: np.ndarray, pair: Pair) -> float:
    apart = math.sqrt(float(pair["dx"]) ** 2 + float(pair["dy"]) ** 2)
    return (1.5 + 0.6 * apart) * (1 << i64(shadows[pair["shadow"]]["level"]))


@inlined
def place_between(shadows: np.ndarray, pair: Pair, p: Proposal) -> None:
    """Make `p` a circle of unit radius between a shadow and its highlight, lit as they are."""
    p["x"], p["y"] = pair_centre(shadows, pair)
    dx, dy = float(pair["dx"]), float(pair["dy"])
    apart = math.sqrt(dx * dx + dy * dy)
    p["ax"], p["ay"], p["bx"], p["by"], p["logit"] = -dx / apart, -dy / apart, dy / apart, -dx / apart, 0.0
