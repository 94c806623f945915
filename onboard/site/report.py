"""The site stage's records as users read them."""

import dataclasses
import math

import numpy as np

from onboard.hazard.outputs import CLEARED, Site, Slope
from onboard.site.outputs import Sites


def wrap_site(sites: Sites, position_m: complex) -> Site | None:
    ranked = [_site(sites.ranked.item(row), position_m) for row in range(sites.decision[0]["sites"])]
    return dataclasses.replace(ranked[0], alternates=tuple(ranked[1:])) if ranked else None


def _site(row: tuple, position_m: complex) -> Site:
    _, pixel, offset_m, clearance_m, chance, _, standing = row
    if math.isnan(offset_m.real):
        return Site(pixel.real, pixel.imag, provisional=True)
    is_placed = math.isfinite(position_m.real)
    return Site(
        pixel.real,
        pixel.imag,
        provisional=standing != CLEARED,
        clearance_m=None if math.isnan(clearance_m) else clearance_m,
        offset_east_m=offset_m.real,
        offset_north_m=offset_m.imag,
        east_m=(position_m + offset_m).real if is_placed else None,
        north_m=(position_m + offset_m).imag if is_placed else None,
        unseen_rock_chance=None if math.isnan(chance) else chance,
    )


def wrap_slope(motion: np.void, attitude_sigma_rad: float) -> Slope | None:
    """The odometry's mean plane, once it is measured."""
    if not (motion["has_gradient"] and motion["is_tracked"]):
        return None
    gradient = complex(motion["gradient"])
    return Slope(
        slope_deg=math.degrees(math.atan(abs(gradient))),
        sigma_deg=math.degrees(math.hypot(motion["gradient_sigma"], motion["level_sigma"], attitude_sigma_rad)),
        downhill_azimuth_deg=math.degrees(math.atan2(-gradient.real, -gradient.imag)) % 360,
    )
