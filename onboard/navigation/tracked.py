"""Finds a frame on the map from the craters that the last fix matched, by their track ids.

Those pairs propose a warp. Under it every pair must pass its gate again, and the matches are weighed against chance as
after any other search, so a match that was wrong gains nothing from having been made before. At a high frame rate the
craters take turns to be looked up: between turns one keeps its count of look-alikes, and can lose a match but not
gain one.
"""

import math

import numpy as np

from onboard.common.plane import length, squared, times
from onboard.compiled import i64, inlined, kernel
from onboard.memory import Memory
from onboard.navigation import tunables
from onboard.navigation.matching import HOLDING, TRIED, Matcher, gate_of, match_everywhere, refit, weight_of
from onboard.navigation.spatial_hash import SpatialHash
from onboard.navigation.warp import start_warp

_HINT = np.dtype([("track", "i8"), ("landmark", "i4"), ("chance", "f4")])  # The last is NaN if its turn has come.
_SLOTS = 1024  # filed by track id; of two that share a slot, one is lost


def build_hints(has_map: bool, memory: Memory) -> np.ndarray:
    return memory.take("navigation.fix.hints", _SLOTS if has_map else 0, _HINT)


@kernel
def note_hints(hints: np.ndarray, seen: np.ndarray, ids: np.ndarray, frame: int, interval_s: float) -> None:
    """Keep what the best warp made of these observations, and nothing else. `interval_s` may be NaN."""
    frames = tunables.MOST_HELD_S / interval_s
    cycle = int(min(frames, tunables.MOST_HELD_FRAMES)) if frames >= 1 else 1
    for hint in hints:
        hint["track"] = -1
    for row in seen:
        track = ids[row["crater"]]
        hint = hints[track % _SLOTS]
        hint["track"], hint["landmark"] = track, row["match"]
        hint["chance"] = row["chance"] if (track + frame) % cycle else math.nan


@kernel
def search_tracked(
    matcher: Matcher,
    known: SpatialHash,
    seen: np.ndarray,
    hints: np.ndarray,
    ids: np.ndarray,
    nadir: complex,
    scale: float,
    radius: float,
) -> None:
    """As `search_near`, and on the same supposition."""
    seen, warp = seen[: tunables.LEADING], matcher.warps[TRIED]
    count, ray, place, up = i64(0), 0j, 0j, 0.0
    for row in seen:
        hint, row["trial"], row["trial_chance"] = hints[ids[row["crater"]] % _SLOTS], -1, math.nan
        if hint["track"] == ids[row["crater"]] >= 0:
            row["trial"], row["trial_chance"] = hint["landmark"], hint["chance"]
        if row["trial"] >= 0:
            point = known.points[row["trial"]]
            count, ray, place, up = count + 1, ray + row["at"], place + point["at"], up + point["up"]
    if count < tunables.FEWEST_HINTS:
        return
    ray, place = times(ray, 1 / count), times(place, 1 / count)
    if not length(nadir + times(ray, scale) - place) < radius:
        return
    start_warp(warp, ray, _spread(seen, ray, count), place, up / count, complex(scale, 0.0))
    for row in seen:
        row["weight"] = weight_of(warp, gate_of(row), 0.0)
    if refit(matcher, known, seen):
        matcher.tally[0]["enough"] = tunables.ENOUGH_NEAR
        match_everywhere(matcher, known, seen, HOLDING)


@inlined
def _spread(seen: np.ndarray, middle: complex, count: int) -> float:
    squares = 0.0
    for row in seen:
        squares += squared(row["at"] - middle) if row["trial"] >= 0 else 0.0
    return math.sqrt(squares / count)
