"""A crater or rock that may be there: a circle on the ground, turned to the light, as it falls on the image."""

import math
from typing import NewType

import numpy as np

from onboard.compiled import inlined

# The rim is (x, y) + a cos t + b sin t. `a` is the radius that points to the Sun; `b` is a quarter turn on, clockwise.
# `sunward` is the expected cosine between `a` and the true Sun: near -1 for a rock, which is lit the other way round.
PROPOSAL = np.dtype([(name, "f8") for name in ("x", "y", "ax", "ay", "bx", "by", "logit", "sunward")])
Proposal = NewType("Proposal", np.void)


@inlined
def radius_px(p: Proposal) -> float:
    """Of the circle with the same area."""
    return math.sqrt(abs(p["ax"] * p["by"] - p["ay"] * p["bx"]))


@inlined
def probability(logit: float) -> float:
    return 1 / (1 + math.exp(-logit))


def logit_of(score: float) -> float:
    return math.log(score / (1 - score))


@inlined
def copy(p: Proposal, into: Proposal) -> None:
    """Field by field, since assigning a whole record compiles to moves of single bytes."""
    into["x"], into["y"], into["logit"], into["sunward"] = p["x"], p["y"], p["logit"], p["sunward"]
    into["ax"], into["ay"], into["bx"], into["by"] = p["ax"], p["ay"], p["bx"], p["by"]


@inlined
def swap(p: Proposal, q: Proposal) -> None:
    p["x"], p["y"], q["x"], q["y"] = q["x"], q["y"], p["x"], p["y"]
    p["ax"], p["ay"], q["ax"], q["ay"] = q["ax"], q["ay"], p["ax"], p["ay"]
    p["bx"], p["by"], q["bx"], q["by"] = q["bx"], q["by"], p["bx"], p["by"]
    p["logit"], p["sunward"], q["logit"], q["sunward"] = q["logit"], q["sunward"], p["logit"], p["sunward"]


@inlined
def shift(p: Proposal, along: float, across: float) -> None:
    p["x"] += p["ax"] * along + p["bx"] * across
    p["y"] += p["ay"] * along + p["by"] * across


@inlined
def transform(p: Proposal, aa: float, ab: float, ba: float, bb: float) -> None:
    """The new a is aa a + ab b; the new b is ba a + bb b."""
    p["ax"], p["bx"] = aa * p["ax"] + ab * p["bx"], ba * p["ax"] + bb * p["bx"]
    p["ay"], p["by"] = aa * p["ay"] + ab * p["by"], ba * p["ay"] + bb * p["by"]


@inlined
def grow(p: Proposal, factor: float) -> None:
    transform(p, factor, 0.0, 0.0, factor)


@inlined
def stretch(p: Proposal, along: float, shear: float) -> None:
    """Change the shape and keep the area."""
    keep = math.sqrt(1 + along * along + shear * shear)
    transform(p, keep + along, shear, shear, keep - along)


@inlined
def turn(p: Proposal, angle_rad: float) -> None:
    transform(p, math.cos(angle_rad), math.sin(angle_rad), -math.sin(angle_rad), math.cos(angle_rad))


@inlined
def ellipse(p: Proposal) -> tuple[float, float, float]:
    """Semi-major axis, semi-minor axis, and the major's angle in radians from +x towards +y."""
    xx, yy = p["ax"] ** 2 + p["bx"] ** 2, p["ay"] ** 2 + p["by"] ** 2
    xy = p["ax"] * p["ay"] + p["bx"] * p["by"]
    spread = math.sqrt(((xx - yy) / 2) ** 2 + xy * xy)
    middle = (xx + yy) / 2
    return math.sqrt(middle + spread), math.sqrt(max(middle - spread, 0.0)), math.atan2(2 * xy, xx - yy) / 2


@inlined
def locate(p: Proposal, dx: float, dy: float) -> tuple[float, float]:
    """An image offset as multiples of a and b."""
    scale = 1 / (p["ax"] * p["by"] - p["ay"] * p["bx"])
    return (dx * p["by"] - dy * p["bx"]) * scale, (dy * p["ax"] - dx * p["ay"]) * scale
