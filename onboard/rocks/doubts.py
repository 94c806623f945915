"""What speaks against a rock that the networks accept, from what they cannot know: the Sun's height, and the sky.

Most doubts only raise the score that a rock needs, so a plain rock stands even when its shadow falls on a slope.
"""

import math

from onboard.compiled import inlined
from onboard.geometry import View, pixel_to_direction
from onboard.rocks import tunables
from onboard.rocks.light import Light
from onboard.rocks.outputs import Rock
from onboard.rocks.shadow import Shadow


@inlined
def _has_sky_behind(view: View, light: Light, rock: Rock) -> bool:
    """Black sky over lit ground looks like a shadow behind a lit face."""
    reach_px = tunables.SHADOW_START_RADII * rock["diameter_px"] / 2
    x_px, y_px = rock["x_px"] + reach_px * light["down_x"], rock["y_px"] + reach_px * light["down_y"]
    return view["has_attitude"] and pixel_to_direction(view, x_px, y_px)[2] >= 0


@inlined
def doubt_logits(view: View, light: Light, rock: Rock, shadow: Shadow) -> float:
    """By how much a rock's logit must exceed the threshold."""
    if shadow.depth < tunables.LEAST_DEPTH or _has_sky_behind(view, light, rock):
        return math.inf
    doubt = tunables.FAINT_LOGITS * max(1 - shadow.depth / tunables.FULL_DEPTH, 0.0)
    if shadow.height_per_diameter < tunables.LOW_PER_DIAMETER:
        doubt += tunables.LOW_LOGITS * (1 - shadow.height_per_diameter / tunables.LOW_PER_DIAMETER)
    return doubt
