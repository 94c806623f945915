"""The site that is held from frame to frame: where it now lies, and how it stands."""

import math
from typing import NewType

import numpy as np

from onboard.common.plane import NOWHERE, length, times
from onboard.common.pose import below, on_plane, pixel_of, place_of
from onboard.compiled import inlined, kernel
from onboard.geometry import View, ground_to_pixel
from onboard.hazard.outputs import CLEARED, POSSIBLE, RULED_OUT, UNKNOWN, HazardMap
from onboard.odometry.outputs import Odometry
from onboard.site.outputs import Candidate
from onboard.site.shortlist import Aim, clearance_at, merit_of
from onboard.terrain.outputs import OUT_OF_VIEW, TerrainMap, cell_of, is_on_grid, locate, project

HELD = np.dtype(
    [
        ("point", "c16"),  # on the odometry's track; NaN once that has ended
        ("given_m", "c16"),  # the camera's position as last given, plus the site's offset then; NaN if unknown
        ("clearance_m", "f8"),
        ("outbid_frames", "i8"),
        ("has_site", "?"),
        ("was_cleared", "?"),
        ("was_landable", "?"),  # The last frame said `may_land`.
    ],
    align=True,
)
Held = NewType("Held", np.void)


@inlined
def _given_position(view: View) -> complex:
    return complex(view["east_m"], view["north_m"]) if view["has_position"] and view["has_scale"] else NOWHERE


@kernel
def find_held(held: Held, view: View, odometry: Odometry, terrain: TerrainMap, site: Candidate) -> None:
    """Set the site's place, pixel and offset, each NaN if unknown. Without a track, given positions carry it."""
    motion, grid = odometry.motion[0], terrain.grid[0]
    site["place"] = site["pixel"] = site["offset_m"] = NOWHERE
    if motion["is_new"]:
        held["point"] = NOWHERE
    if not held["has_site"]:
        return
    if grid["is_placed"] and motion["is_tracked"] and math.isfinite(held["point"].real):
        if motion["is_levelled"]:
            site["place"] = times(held["point"] - grid["origin"], 1 / grid["cell"])
        else:
            pose = odometry.pose[0]
            site["place"] = locate(terrain, pixel_of(odometry.lens[0], pose, on_plane(pose, held["point"])))
    elif grid["is_placed"]:
        site["place"] = below(terrain.pose[0]) + times(held["given_m"] - _given_position(view), 1 / grid["cell_m"])
    elif view["has_attitude"]:
        offset_m = site["offset_m"] = held["given_m"] - _given_position(view)
        x_px, y_px = ground_to_pixel(view, offset_m.real, offset_m.imag, 0.0)
        site["pixel"] = complex(x_px, y_px)
    if grid["is_placed"]:
        place_in_frame(view, terrain, site)


@kernel
def place_in_frame(view: View, terrain: TerrainMap, site: Candidate) -> None:
    """Set a site's pixel and offset from its place."""
    offset_m = times(site["place"] - below(terrain.pose[0]), terrain.grid[0]["cell_m"])
    site["pixel"], site["offset_m"] = project(terrain, site["place"]), offset_m if view["has_scale"] else NOWHERE


@kernel
def review_held(
    held: Held, aim: Aim, clearance: np.ndarray, terrain: TerrainMap, hazards: HazardMap, site: Candidate
) -> None:
    """Set its standing and merit: RULED_OUT if it has proved unsafe, or cannot be found."""
    grid, place = terrain.grid[0], site["place"]
    site["standing"], site["merit"], site["clearance_m"] = RULED_OUT, -math.inf, held["clearance_m"]
    if math.isnan(site["pixel"].real) or length(place - below(terrain.pose[0])) > aim["reach"]:
        return
    site["standing"] = POSSIBLE
    if not is_on_grid(terrain.ground, place):
        return
    row, column = cell_of(place)
    if hazards.reasons[row, column] != UNKNOWN:  # Dust or a shadow over it proves nothing against it.
        site["standing"] = hazards.standing[row, column]
    room = clearance_at(clearance, grid, row, column)
    if hazards.under[row, column] & OUT_OF_VIEW and site["standing"] == CLEARED and held["clearance_m"] > 0:
        room = held["clearance_m"] / grid["cell_m"] + 0.5  # The frame's edge is no hazard.
    room = room if room > 0 else 0.0
    site["clearance_m"] = max(room - 0.5, 0.0) * grid["cell_m"]
    site["merit"] = merit_of(aim, grid, room, hazards.risk[row, column], length(place - aim["place"]))


@kernel
def hold(held: Held, view: View, odometry: Odometry, terrain: TerrainMap, site: Candidate, is_other: bool) -> None:
    motion, grid = odometry.motion[0], terrain.grid[0]
    if not (grid["is_placed"] and motion["is_tracked"]):
        if is_other:  # It cannot be found again.
            held["point"], held["given_m"] = NOWHERE, site["offset_m"] + _given_position(view)
        return
    if is_other or math.isnan(held["point"].real):
        on_track = grid["origin"] + times(site["place"], grid["cell"])
        held["point"] = (
            on_track if motion["is_levelled"] else place_of(odometry.lens[0], odometry.pose[0], site["pixel"])
        )
    held["given_m"], held["clearance_m"] = site["offset_m"] + _given_position(view), site["clearance_m"]
    held["has_site"], held["was_cleared"] = True, site["standing"] == CLEARED
