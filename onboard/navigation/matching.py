"""Grows a guess about one crater into matches across the frame, and weighs them against chance."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.equations import build_batch, build_system
from onboard.common.plane import cross, direction, dot, length, squared, times
from onboard.compiled import i64, inlined, kernel
from onboard.memory import Memory
from onboard.navigation import tunables
from onboard.navigation.observations import Observation
from onboard.navigation.spatial_hash import SpatialHash, gather
from onboard.navigation.warp import GROUND_TERMS, TERMS, WARP, Warp, fit_ground, fit_warp, forward, ground_up, levelled

TALLY = np.dtype(
    [
        ("relief", "f8"),  # heights that the map does not know, over the camera's height
        ("has_heights", "?"),
        ("enough", "f8"),  # evidence to accept a warp; chance gives x of it to one warp in e**x
        ("enough_each", "f8"),  # for each match; a warp that is right in only a strip of the frame has little
        ("pass", "i8"),  # counts passes of matching, to mark the points that each has taken
        ("work", "i8"),  # what is left of this search's allowance, in look-ups
        ("matches", "i8"),  # of the best warp; 0 for none
        ("rival_matches", "i8"),  # of the best warp that contradicts it
        ("evidence", "f8"),  # of the best warp
        ("next_anchor", "i8"),  # where a search that ran out of work should go on
    ],
    align=True,
)
TRIED, BEST = 0, 1
AFRESH, HOLDING = np.False_, np.True_  # A plain truth value would be compiled for.


class Matcher(NamedTuple):
    tally: np.ndarray  # one TALLY
    warps: np.ndarray  # TRIED and BEST
    found: np.ndarray
    candidates: np.ndarray
    neighbours: np.ndarray
    system: np.ndarray
    batch: np.ndarray
    ground_system: np.ndarray


def build_matcher(name: str, memory: Memory) -> Matcher:
    return Matcher(
        memory.take(f"{name}.tally", 1, TALLY),
        memory.take(f"{name}.warps", 2, WARP),
        memory.take(f"{name}.found", 32, np.int32),
        memory.take(f"{name}.candidates", 1024, np.int32),
        memory.take(f"{name}.neighbours", tunables.NEIGHBOURS, np.int32),
        build_system(f"{name}.system", TERMS, memory),
        build_batch(f"{name}.batch", TERMS, memory),
        build_system(f"{name}.ground_system", GROUND_TERMS, memory),
    )


@inlined
def gate_of(row: Observation) -> float:
    """How far an observation may lie from its crater."""
    return tunables.GATE_PX * row["pixel"] + tunables.GATE_SIZES * row["size"]


@inlined
def weight_of(warp: Warp, gate: float, squared_gates: float) -> float:
    """Of a match in the warp's fit. A gate is three sigmas."""
    return (3 * warp["reach"] / gate) ** 2 / (1 + 4 * squared_gates)


@inlined
def _squared_gates(miss: complex, outward: complex, along: float, across: float) -> float:
    return (dot(outward, miss) / along) ** 2 + (cross(outward, miss) / across) ** 2


@inlined
def look_up(
    matcher: Matcher, known: SpatialHash, warp: Warp, row: Observation, gate: float, crowd: float
) -> tuple[int, float, float]:
    """An observation's nearest free point or -1, its squared miss in gates, and the chance of a look-alike in a gate.

    Look-alikes are counted within `crowd` of it. The gate is longer towards the nadir, as relief moves things.
    """
    tally, ray = matcher.tally[0], row["at"]
    tally["work"] -= 1
    place, scale = forward(warp, ray)
    up, lean = ground_up(warp, ray), length(ray)
    across, along = gate * scale, (gate + tally["relief"] * lean) * scale
    radius = max(along, (tunables.CROWD_SIZES * row["size"] if tally["has_heights"] else crowd) * scale)
    count = gather(known, place - times(ray, up), radius, row["size"] * (scale - up), matcher.found)
    nearest, least, outward = -1, 1.0, direction(ray)
    for k in range(count):
        point = known.points[matcher.found[k]]
        gates = _squared_gates(levelled(warp, ray, point) - place, outward, along, across)
        if gates < least and point["claim"] != tally["pass"]:
            nearest, least = matcher.found[k], gates
    return nearest, least, count * across * along / radius**2 if count else 0.0


@inlined
def _check_trial(matcher: Matcher, known: SpatialHash, warp: Warp, row: Observation, gate: float) -> tuple[int, float]:
    """As `look_up`, but of the observation's trial alone."""
    if row["trial"] < 0:
        return -1, 1.0
    tally, ray, point = matcher.tally[0], row["at"], known.points[row["trial"]]
    place, scale = forward(warp, ray)
    along, size = (gate + tally["relief"] * length(ray)) * scale, row["size"] * (scale - ground_up(warp, ray))
    gates = _squared_gates(levelled(warp, ray, point) - place, direction(ray), along, gate * scale)
    is_alike = size / tunables.SIZE_RATIO <= point["size"] <= size * tunables.SIZE_RATIO
    return (i64(row["trial"]) if gates < 1 and is_alike and point["claim"] != tally["pass"] else -1), gates


@inlined
def _surprise(matches: int, expected: float) -> float:
    """Minus the log of Chernoff's bound on the chance of so many matches."""
    free = matches - tunables.FITTED_MATCHES
    return free * math.log(free / expected) - free + expected if free > expected > 0 else 0.0


@kernel
def _match_within(
    matcher: Matcher, known: SpatialHash, seen: np.ndarray, radius: float, fitted: float, slack: float, holds: bool
) -> tuple[int, float]:
    """Set the trials of observations within `radius` of the anchor. Returns the matches and their evidence.

    Gates are wider beyond the radius that the warp was `fitted` in, and everywhere by `slack` sizes. With
    slack the evidence means nothing. If `holds`, an observation that has a `trial_chance` is not looked up.
    """
    tally, warp = matcher.tally[0], matcher.warps[TRIED]
    tally["pass"] += 1
    matches, close, exact, expected = 0, 0, 0, 0.0
    for row in seen:
        distance = length(row["at"] - warp["anchor"])
        if distance > radius:
            row["trial"] = -1
            continue
        gate = gate_of(row) + slack * row["size"] + tunables.DRIFT * max(distance - fitted, 0.0)
        if holds and row["trial_chance"] >= 0:
            nearest, gates = _check_trial(matcher, known, warp, row, gate)
        else:
            crowd = 0.0 if slack else tunables.CROWD_SIZES * row["size"]
            nearest, gates, row["trial_chance"] = look_up(matcher, known, warp, row, gate, crowd)
        row["trial"], expected = nearest, expected + row["trial_chance"]
        if nearest >= 0:
            known.points[nearest]["claim"] = tally["pass"]
            row["weight"] = weight_of(warp, gate, gates)
            matches, close, exact = matches + 1, close + (gates < 1 / 4), exact + (gates < 1 / 16)
    return matches, max(_surprise(matches, expected), _surprise(close, expected / 4), _surprise(exact, expected / 16))


@kernel
def grow(matcher: Matcher, known: SpatialHash, seen: np.ndarray) -> None:
    """Match and refit the tried warp in rings that double, giving up when it does no better than chance."""
    tally, warp = matcher.tally[0], matcher.warps[TRIED]
    farthest = 0.0
    for row in seen:
        farthest = max(farthest, squared(row["at"] - warp["anchor"]))
    radius, fitted, matches, evidence = 1.01 * warp["reach"], 0.0, i64(0), 0.0
    for ring in range(tunables.MOST_RINGS):
        before = matches
        matches, evidence = _match_within(matcher, known, seen, radius, fitted, 0.0, AFRESH)
        tally["work"] -= matches + len(seen) // 16
        if matches <= tunables.FITTED_MATCHES or evidence < 3 * min(ring, 4):
            return
        if fitted * fitted >= farthest and matches <= tunables.SETTLED * before:
            break
        if not refit(matcher, known, seen):
            return
        fitted, radius = radius, 2 * radius
    _keep_if_best(matcher, seen, matches, evidence)


@kernel
def refit(matcher: Matcher, known: SpatialHash, seen: np.ndarray) -> bool:
    """Fit the tried warp to the trials. False if no view of the ground could look like the result."""
    if not fit_warp(matcher.warps[TRIED], seen, known.points, matcher.system, matcher.batch):
        return False
    if matcher.tally[0]["has_heights"]:
        fit_ground(matcher.warps[TRIED], seen, known.points, matcher.ground_system, matcher.batch)
    return True


@kernel
def match_loosely(matcher: Matcher, known: SpatialHash, seen: np.ndarray, slack: float) -> int:
    """Set the trials by the tried warp, which may be off by `slack` sizes, and count them."""
    return _match_within(matcher, known, seen, math.inf, math.inf, slack, AFRESH)[0]


@kernel
def match_everywhere(matcher: Matcher, known: SpatialHash, seen: np.ndarray, holds: bool) -> None:
    """As the last ring of `grow`, for a tried warp that already fits the whole frame."""
    matches, evidence = _match_within(matcher, known, seen, math.inf, math.inf, 0.0, holds)
    _keep_if_best(matcher, seen, matches, evidence)


@kernel
def _keep_if_best(matcher: Matcher, seen: np.ndarray, matches: int, evidence: float) -> None:
    tally, shared = matcher.tally[0], 0
    if not evidence >= max(tally["enough"], tally["enough_each"] * matches):
        return
    for row in seen:
        shared += row["trial"] >= 0 and row["trial"] == row["match"]
    lesser = min(matches, tally["matches"])
    if 10 * shared < lesser:
        tally["rival_matches"] = max(tally["rival_matches"], lesser)
    if evidence > tally["evidence"]:
        tally["matches"], tally["evidence"] = matches, evidence
        matcher.warps[BEST] = matcher.warps[TRIED]
        for row in seen:
            row["match"], row["chance"] = row["trial"], row["trial_chance"]
