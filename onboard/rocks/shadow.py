"""Follows a rock's shadow down-Sun: its depth confirms the rock, and its length gives the height.

Only differences of brightness place the shadow's tip, so a wrong black level does not change a height.
"""

import math
from typing import NamedTuple, NewType

import numpy as np

from onboard.common.abundance import HEIGHT_PER_DIAMETER
from onboard.common.patches import patch_level
from onboard.common.plane import NOWHERE, times
from onboard.common.sampling import FIXED, bilinear, level_of
from onboard.compiled import i64, inlined, kernel
from onboard.geometry import View, pixel_to_direction
from onboard.reuse import has_changed
from onboard.rocks import tunables
from onboard.rocks.frame import Frame
from onboard.rocks.hidden import is_hidden, is_near_hardware
from onboard.rocks.light import Light
from onboard.rocks.outputs import Rock

_GREY_ONE = 256  # sample units in one grey level
_NOT_SEEN = 256 * _GREY_ONE  # brighter than any sample


# A shadow that was followed to its tip, which serves the next frames too.
TRACE = np.dtype(
    [
        ("limit", "c8"),  # x + iy diameters down-Sun: one more than it could have reached; NaN for no trace
        ("reach", "f4"),  # in diameters
        ("depth", "f4"),
    ]
)
Trace = NewType("Trace", np.void)


class Shadow(NamedTuple):
    depth: float  # the share by which it is darker than the lit face
    height_per_diameter: float  # that its length shows; NaN where its tip or the Sun's elevation is not known


class Ray(NamedTuple):
    """A rock's centre, its radius and the unit vector down-Sun, on one level of the pyramid."""

    x: float
    y: float
    radius: float
    down_x: float
    down_y: float
    level: int
    is_near_hardware: bool


@inlined
def _place(ray: Ray, along: float, across: float) -> tuple[float, float]:
    return ray.x + along * ray.down_x - across * ray.down_y, ray.y + along * ray.down_y + across * ray.down_x


@inlined
def _grey(frame: Frame, ray: Ray, along: float, across: float) -> int:
    """To a sixteenth of a pixel; `_NOT_SEEN` on hardware. Beyond the frame its edge repeats."""
    pyramid, layout, level = frame.pyramid, frame.layout, ray.level
    at_x, at_y = _place(ray, along, across)
    x_px, y_px = (at_x + 0.5) * (1 << level) - 0.5, (at_y + 0.5) * (1 << level) - 0.5
    if ray.is_near_hardware and is_hidden(frame.hardware, x_px, y_px, level):
        return _NOT_SEEN
    height, width = layout[level, 1], layout[level, 2]
    x = min(max(i64(16 * at_x + 0.5), 0), 16 * (width - 1) - 1)
    y = min(max(i64(16 * at_y + 0.5), 0), 16 * (height - 1) - 1)
    return i64(_GREY_ONE * bilinear(level_of(pyramid, layout, level), width, x * (FIXED // 16), y * (FIXED // 16)))


@inlined
def _darkest_across(frame: Frame, ray: Ray, along: float) -> int:
    darkest = _NOT_SEEN
    for line in range(-1, 2):
        darkest = min(darkest, _grey(frame, ray, along, line * tunables.SIDE_LINE_RADII * ray.radius))
    return darkest


@inlined
def _ground_beside(frame: Frame, ray: Ray) -> int:
    """The median of those of four places that can be seen. Any one may be another rock or its shadow."""
    total, seen, darkest, brightest = 0, 0, _NOT_SEEN, 0
    for place in range(4):
        across = (1.3 * ray.radius + 1.5) * (1 - 2 * (place & 1))
        grey = _grey(frame, ray, ray.radius * (0.5 + 1.5 * (place >> 1)), across)
        if grey < _NOT_SEEN:
            total, seen, darkest, brightest = total + grey, seen + 1, min(darkest, grey), max(brightest, grey)
    return (total - darkest - brightest) // (seen - 2) if seen > 2 else total // max(seen, 1)


@kernel
def follow_shadow(
    frame: Frame, black_dn: int, rock: Rock, light: Light, longest_px: float
) -> tuple[float, float, bool]:
    """The share by which the shadow is darker than the lit face, its reach from the rock's centre, and whether it was
    seen to end there.

    The reach is `longest_px` at most. No end is seen where the ground around is as dark as the shadow, or where the
    shadow leaves the frame or passes behind hardware.
    """
    level = patch_level(rock["diameter_px"] / 16, len(frame.layout))
    scale = 1 << level
    is_near = is_near_hardware(frame.hardware, rock["x_px"], rock["y_px"], max(longest_px, 2 * rock["diameter_px"]))
    x, y = (rock["x_px"] + 0.5) / scale - 0.5, (rock["y_px"] + 0.5) / scale - 0.5
    ray = Ray(x, y, rock["diameter_px"] / 2 / scale, light["down_x"], light["down_y"], level, is_near)
    step = max(0.3 * ray.radius, 0.7)
    shadow, along = _NOT_SEEN, 0.0
    for i in range(i64((tunables.SHADOW_START_RADII * ray.radius + 1.0) / step) + 1):
        grey = _darkest_across(frame, ray, i * step)
        if grey < shadow:
            shadow, along = grey, i * step
    ground, face = _ground_beside(frame, ray), _grey(frame, ray, -0.5 * ray.radius, 0.0)
    lit, black = max(face, ground) if face < _NOT_SEEN else ground, black_dn * _GREY_ONE
    if 8 * (ground - shadow) <= ground:
        # No darker than the ground: a rock whose shadow falls in another, or else a bright spot with no shadow at all.
        return (
            (lit - shadow) / max(lit, 1) * (tunables.DOUBTED_DEPTH if rock["diameter_px"] < tunables.SPOT_PX else 1.0),
            0.0,
            False,
        )

    depth = (lit - shadow) / max(lit - min(black, shadow), 1)
    edge, before = shadow + tunables.TIP_SHARE * (ground - shadow), shadow
    for _ in range(min(i64(longest_px / scale / step) + 1, tunables.MOST_SHADOW_STEPS)):
        grey = _darkest_across(frame, ray, along + step)
        x, y = _place(ray, along, 0.0)
        if grey == _NOT_SEEN or not (0 <= x <= frame.layout[level, 2] - 1 and 0 <= y <= frame.layout[level, 1] - 1):
            return depth, min(along * scale, longest_px), False
        if grey > edge:
            along += step * (edge - before) / (grey - before)
            break
        along, before = along + step, grey
    return depth, min(along * scale, longest_px), True


@inlined
def shadow_px_per_m(view: View, rock: Rock, light: Light) -> float:
    """How much further from a rock's centre its shadow ends for each metre of height; 0 if that is not known."""
    if not (view["has_scale"] and view["has_sun_elevation"] and light["along_m"] > 0):
        return 0.0
    # Seen from the side, a rock leans away from the camera: over its shadow, or back from it.
    east, north, up = pixel_to_direction(view, rock["x_px"], rock["y_px"])
    lean = (east * view["sun_east"] + north * view["sun_north"]) / -up
    reach = 1 / math.tan(view["sun_elevation_rad"]) + tunables.CENTRE_HEIGHT * lean
    return max(reach, 0.05) / light["along_m"] if up < 0 else 0.0


@inlined
def measure(frame: Frame, black_dn: int, view: View, light: Light, trace: Trace, rock: Rock) -> Shadow:
    """Set a rock's height: that of the half ellipsoid which casts such a shadow. A block is lower, so the error is on
    the safe side. A shadow with no tip gives only a least height, and the rock is then no lower than is usual.

    The rock's `trace` from an earlier frame is used if the light is the same, and replaced if not.
    """
    px_per_m, diameter_m = shadow_px_per_m(view, rock, light), rock["diameter_px"] * light["pixel_m"]
    longest_px = (
        rock["diameter_px"] / 2 + tunables.TALLEST_PER_DIAMETER * diameter_m * px_per_m if px_per_m > 0 else 0.0
    )
    limit = times(complex(light["down_x"], light["down_y"]), 1 + longest_px / rock["diameter_px"])
    if has_changed(limit, trace["limit"], tunables.SHADOW_CHANGE):
        depth, shadow_px, has_tip = follow_shadow(frame, black_dn, rock, light, longest_px)
        trace["limit"] = limit if has_tip else NOWHERE
        trace["reach"], trace["depth"] = shadow_px / rock["diameter_px"], depth
    else:
        depth, shadow_px, has_tip = float(trace["depth"]), trace["reach"] * rock["diameter_px"], True
    if px_per_m == 0:
        rock["height_m"] = math.nan
        return Shadow(depth, math.nan)
    footing_px = math.sqrt(rock["diameter_px"] * rock["minor_px"]) / 2 * light["pixel_m"] / light["along_m"]
    cast = math.sqrt(max(shadow_px**2 - footing_px**2, 0.0)) / px_per_m / diameter_m
    lowest = tunables.LOWEST_PER_DIAMETER if has_tip else HEIGHT_PER_DIAMETER
    rock["height_m"] = diameter_m * min(max(cast, lowest), tunables.TALLEST_PER_DIAMETER)
    return Shadow(depth, cast if has_tip else math.nan)
