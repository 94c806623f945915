"""The track in metres and in the site frame, and the checks of the inputs that put it there."""

import math
from typing import NewType

import numpy as np

from onboard.common.lander import LanderRecord
from onboard.common.plane import NOWHERE, length
from onboard.compiled import inlined, kernel
from onboard.geometry import View
from onboard.navigation.outputs import MapCheck
from onboard.terrain import tunables
from onboard.terrain.outputs import Grid

SCALE = np.dtype(
    [
        ("metres", "f8"),  # in the track's unit; NaN until a frame has a scale
        ("frames", "i8"),  # that agreed on it
        ("position_m", "c16"),  # of the camera in the last frame placed; NaN if it is not known
        ("position_sigma_m", "f8"),
        ("below", "c16"),  # the camera's place on the track then
        ("suspect_frames", "i8"),  # in which the map has contradicted the attitude since the last fix
        ("is_confirmed", "?"),  # The last fix agreed with `metres`.
        ("is_refuted", "?"),  # The last fix did not agree with the altimeter, and nothing has borne it out since.
    ],
    align=True,
)
Scale = NewType("Scale", np.void)


@inlined
def forget_track(scale: Scale) -> None:
    scale["metres"], scale["frames"], scale["is_confirmed"], scale["position_m"] = math.nan, 0, False, NOWHERE


@inlined
def _agree(lander: LanderRecord, first_m: float, second_m: float) -> bool:
    return abs(first_m - second_m) <= tunables.SCALE_TOLERANCE * min(first_m, second_m) + 3 * lander["obstacle_limit_m"]


@kernel
def update_scale(scale: Scale, lander: LanderRecord, view: View, check: MapCheck, height: float, grid: Grid) -> bool:
    """Weigh the frame's altitude against the camera's `height` on the track. Return whether the scale began anew."""
    grid["scale_disagrees"] = False
    if not view["has_scale"]:
        return False
    altitude_m, has_fix = view["height_m"], check["altitude_m"] > 0
    agrees = _agree(lander, altitude_m, scale["metres"] * height)
    is_borne_out = has_fix and _agree(lander, altitude_m, check["altitude_m"])
    is_new = not agrees and (scale["frames"] < tunables.SETTLED_SCALE_FRAMES or is_borne_out)
    if is_new:
        scale["metres"], scale["frames"], scale["is_confirmed"], agrees = altitude_m / height, 0, False, True
    if has_fix:
        scale["is_confirmed"] = _agree(lander, scale["metres"] * height, check["altitude_m"])
        scale["is_refuted"] = not is_borne_out
    elif agrees and scale["is_confirmed"]:
        scale["is_refuted"] = False
    grid["scale_disagrees"] = not agrees
    if agrees and not (scale["is_refuted"] or check["altitude_disagrees"]):
        scale["frames"] = min(scale["frames"] + 1, tunables.SCALE_FRAMES)
        # Near the ground, a rock under the altimeter is a large part of the altitude.
        trust = min(altitude_m / (2 * lander["footprint_m"]), 1.0) ** 2 if scale["frames"] > 1 else 1.0
        scale["metres"] += (altitude_m / height - scale["metres"]) * trust / scale["frames"]
    return is_new


@kernel
def map_disputes(scale: Scale, check: MapCheck) -> bool:
    """Whether the landmark map contradicts the altitude or the attitude, now or when it was last in view."""
    scale["suspect_frames"] = 0 if check["altitude_m"] > 0 else scale["suspect_frames"] + check["attitude_suspect"]
    is_suspect = check["attitude_suspect"] or scale["suspect_frames"] >= tunables.SUSPECT_ATTITUDE_FRAMES
    return is_suspect or check["altitude_disagrees"] or scale["is_refuted"]


@kernel
def update_position(scale: Scale, view: View, below: complex, grid: Grid) -> None:
    """The state's or the fix's position, unless the one carried along the track is much better known.

    `below` is the camera's place on the track, or NaN.
    """
    move_m = (below - scale["below"]) * scale["metres"]
    position_m, sigma_m = (
        scale["position_m"] + move_m,
        scale["position_sigma_m"] + tunables.POSITION_DRIFT * length(move_m),
    )
    given_sigma_m = view["position_sigma_m"] if view["position_sigma_m"] >= 0 else math.inf
    if view["has_position"] and not (math.isfinite(position_m.real) and 2 * sigma_m < given_sigma_m):
        position_m, sigma_m = complex(view["east_m"], view["north_m"]), given_sigma_m
    grid["position_m"], grid["position_sigma_m"] = position_m if view["has_scale"] else NOWHERE, sigma_m
    if math.isfinite(below.real):
        scale["position_m"], scale["position_sigma_m"], scale["below"] = position_m, sigma_m, below
