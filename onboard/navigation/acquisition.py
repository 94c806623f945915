"""Finds a frame on the map with no attitude.

Under a wrong tilt the ground's picture is still true to shape about one point, the isocentre, so triangles near it
match. A few gentle tilts are therefore enough, and are tried in turn. Steep ones must be nearer the truth, and are
chosen by the craters' foreshortening. The matches grow into a homography, whose horizon gives the true tilt.
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.plane import direction, dot, squared, times
from onboard.common.space import length3, turn_rotation
from onboard.compiled import i64, inlined, kernel
from onboard.geometry import View, pixel_to_ray
from onboard.memory import Memory
from onboard.navigation import tunables
from onboard.navigation.attitude import copy_rotation, turn_heading, turn_sun_to_north
from onboard.navigation.landmark_map import LandmarkMap
from onboard.navigation.matching import BEST, Matcher
from onboard.navigation.observations import Observations, observe, project
from onboard.navigation.search import ANY_HEADING, forget, search_anywhere
from onboard.navigation.warp import Warp

TILT = np.dtype([("rotation", "f8", (3, 3)), ("next_anchor", "i8"), ("misfit", "f8")])
SWEEP = np.dtype(
    [
        ("next_tilt", "i8"),  # of the gentle ones
        ("sweeps", "i8"),  # begun since the last fix
        ("attempts", "i8"),  # in this sweep; gentle and steep tilts take turns
        ("work", "i8"),  # what is left of this sweep's
        ("kept_work", "i8"),  # and how much of that is for later frames
    ]
)
_LAST_FOUND = 0  # The first tilt is that of the last fix, and at first straight down.
_FIRST_STEEP = 1 + sum(sides for _, sides in tunables.GENTLE_TILTS)
_ATTEMPTS = 2 * _FIRST_STEEP
_NADIR = np.diag([1.0, -1.0, -1.0])


class Acquisition(NamedTuple):
    sweep: np.ndarray  # one SWEEP
    tilts: np.ndarray


def build_acquisition(has_map: bool, memory: Memory) -> Acquisition:
    rotations = [_NADIR] + [
        _tipped(math.radians(tilt_deg), math.tau * side / sides)
        for tilt_deg, sides in tunables.GENTLE_TILTS + tunables.STEEP_TILTS
        for side in range(sides)
    ]
    tilts = np.array([(rotation, 0, 0.0) for rotation in rotations if has_map], TILT)
    return Acquisition(memory.take("navigation.sweep", 1, SWEEP), memory.hold("navigation.tilts", tilts))


def _tipped(tilt_rad: float, towards_rad: float) -> np.ndarray:
    """Straight down, then tipped about a level axis, by Rodrigues' formula."""
    across = np.cross(np.eye(3), (math.cos(towards_rad), math.sin(towards_rad), 0.0))
    return (np.eye(3) + math.sin(tilt_rad) * across + (1 - math.cos(tilt_rad)) * across @ across) @ _NADIR


def reset_acquisition(own: Acquisition) -> None:
    own.sweep.fill(0)
    own.tilts["next_anchor"], own.tilts["rotation"][: _LAST_FOUND + 1] = 0, _NADIR


@kernel
def note_attitude(own: Acquisition, rotation: np.ndarray) -> None:
    """After a fix, the next search begins afresh from its tilt."""
    copy_rotation(rotation, own.tilts[_LAST_FOUND]["rotation"])
    own.sweep[0]["next_tilt"] = own.sweep[0]["sweeps"] = own.sweep[0]["work"] = 0
    for tilt in own.tilts:
        tilt["next_anchor"] = 0


@kernel
def resume_sweep(own: Acquisition, observations: Observations, craters: np.ndarray, given: View, share: float) -> None:
    """Once a frame, before `acquire`. The frame may do this share of a sweep's work."""
    sweep, chosen = own.sweep[0], observations.order[: min(len(craters), tunables.SHAPED_CRATERS)]
    if share == 1 or sweep["work"] <= 0 or sweep["attempts"] == _ATTEMPTS:
        sweep["sweeps"], sweep["attempts"], sweep["work"] = sweep["sweeps"] + 1, 0, tunables.UNAIDED_WORK
        _weigh_shapes(own.tilts[_FIRST_STEEP:], given, craters, chosen)
    sweep["kept_work"] = max(sweep["work"] - int(share * tunables.UNAIDED_WORK), 0)


@kernel
def acquire(
    own: Acquisition,
    matcher: Matcher,
    landmarks: LandmarkMap,
    observations: Observations,
    craters: np.ndarray,
    given: View,
    view: View,
) -> int:
    """Try further tilts until one matches or the frame's work is spent.

    On success `view` has a rough attitude, and the observations under it their matches: returns their count, else 0.
    """
    sweep, tally, rotation = own.sweep[0], matcher.tally[0], view["rotation"]
    patience, plenty, allowance = i64(tunables.PATIENCE), i64(tunables.LEADING + 1), i64(tunables.TILT_WORK)
    for attempt in range(sweep["attempts"], _ATTEMPTS):
        if sweep["work"] <= sweep["kept_work"]:
            break
        tilt = own.tilts[_take_steep(own.tilts) if attempt % 2 else sweep["next_tilt"]]
        sweep["attempts"], sweep["next_tilt"] = attempt + 1, (sweep["next_tilt"] + 1 - attempt % 2) % _FIRST_STEEP
        copy_rotation(tilt["rotation"], rotation)
        turn_sun_to_north(given, view)
        seen = observations.rows[: observe(observations, view, craters)]
        forget(matcher, seen)
        tally["next_anchor"] = tilt["next_anchor"]
        search_anywhere(matcher, landmarks.known, landmarks.triangles, seen, ANY_HEADING, patience, plenty, allowance)
        tilt["next_anchor"], tally["next_anchor"] = tally["next_anchor"], 0
        sweep["work"] -= allowance - tally["work"] + len(seen) + (tunables.CONFIRMING_WORK if tally["matches"] else 0)
        if tally["matches"]:
            _level_by_horizon(matcher.warps[BEST], rotation)
            turn_sun_to_north(given, view)
            seen = seen[: project(seen, view, craters)]
            turn_heading(rotation, _heading(seen, landmarks.known.points))
            turn_sun_to_north(given, view)
            return project(seen, view, craters)
    return 0


@kernel
def _weigh_shapes(tilts: np.ndarray, view: View, craters: np.ndarray, chosen: np.ndarray) -> None:
    """Set how badly each tilt explains the chosen craters' ellipses. A flattening points at twice the axis's angle."""
    for tilt in tilts:
        tilt["misfit"] = 0.0
    for index in chosen:
        crater = craters[index]
        x, y = pixel_to_ray(view, crater["x_px"], crater["y_px"])
        major, minor, angle_rad = (
            crater["major_px"] ** 2,
            crater["minor_px"] ** 2,
            math.radians(2 * crater["angle_deg"]),
        )
        ray, seen = (
            complex(x, y),
            times(complex(math.cos(angle_rad), math.sin(angle_rad)), (major - minor) / (major + minor)),
        )
        for tilt in tilts:
            up = tilt["rotation"][2]
            upright = complex(up[0], up[1]) - times(ray, up[2])  # the image of the vertical there
            miss = squared(times(ray * ray - upright * upright, 1 / (2 + squared(ray) - squared(upright))) - seen)
            tilt["misfit"] += miss / (miss + tunables.FLATTENING_SIGMA**2) if miss >= 0 else 1.0


@inlined
def _take_steep(tilts: np.ndarray) -> int:
    """The steep tilt that fits best, of those not yet tried in this sweep."""
    best = _FIRST_STEEP
    for index in range(_FIRST_STEEP, len(tilts)):
        best = index if tilts[index]["misfit"] < tilts[best]["misfit"] else best
    tilts[best]["misfit"] = math.inf
    return best


@kernel
def _level_by_horizon(warp: Warp, rotation: np.ndarray) -> None:
    """The rays that the warp sends to infinity are the level ones."""
    lean = times(complex(warp["bend"][6], warp["bend"][7]), 1 / warp["reach"])
    east, north, up = -lean.real, -lean.imag, 1 - dot(lean, warp["anchor"])
    gain = 2 / (length3((east, north, up)) + up)
    turn_rotation(rotation, (gain * north, -gain * east, 0.0), rotation)


@kernel
def _heading(seen: np.ndarray, points: np.ndarray) -> complex:
    """The turn that best takes the matched observations to their landmarks."""
    count, rays, places, products = 0, 0j, 0j, 0j
    for row in seen:
        if row["match"] >= 0:
            ray, place = row["at"].conjugate(), points[row["match"]]["at"]
            count, rays, places, products = count + 1, rays + ray, places + place, products + place * ray
    return direction(times(products, float(count)) - places * rays)
