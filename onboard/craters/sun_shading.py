"""Refines an estimate of the Sun's azimuth by the shading of the craters that were found with it."""

import math

import numpy as np

from onboard.common.patches import Pattern, build_pattern, patch_level, sample
from onboard.common.proposals import probability, radius_px
from onboard.compiled import inlined, kernel
from onboard.craters import tunables
from onboard.craters.outputs import Levels, SunRecord
from onboard.memory import Memory


def build_rings(memory: Memory) -> Pattern:
    turns = np.arange(16) * math.tau / 16
    rings = np.array([(r * math.cos(t), r * math.sin(t)) for r in tunables.SHADING_RADII for t in turns])
    return build_pattern("craters.rings", rings, tunables.SHADING_SPACING, memory)


@kernel
def refine_sun(rings: Pattern, levels: Levels, craters: np.ndarray, sun: SunRecord) -> None:
    """Turn the azimuth towards the mean shading of the best craters."""
    turn_rad, weight = _shading(levels, craters[: tunables.SHADED_CRATERS], rings)
    if weight > 0:
        sun["weight"] = tunables.SHADING_KEPT * sun["weight"] + weight
        sun["azimuth_rad"] += turn_rad * weight / sun["weight"]


@kernel
def _shading(levels: Levels, craters: np.ndarray, rings: Pattern) -> tuple[float, float]:
    """How far clockwise of the craters' own axes their dark sides lie, and the weight of that evidence."""
    along, across, total = 0.0, 0.0, 0.0
    for p in craters:
        sample(levels.pyramid, levels.layout, patch_level(radius_px(p) * rings.spacing, len(levels.layout)), p, rings)
        a, b = _dark_side(rings)
        weight = probability(p["logit"]) ** 2
        along, across, total = along + weight * a, across + weight * b, total + weight
    return math.atan2(across, along), total


@inlined
def _dark_side(rings: Pattern) -> tuple[float, float]:
    a, b = 0, 0
    for k in range(len(rings.samples)):
        a -= rings.along[k] * rings.samples[k]
        b -= rings.across[k] * rings.samples[k]
    length = math.sqrt(a * a + b * b + 1)
    return a / length, b / length
