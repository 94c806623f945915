"""A frame's craters as navigation sees them: on a level plane one unit below the camera."""

import math
from typing import NamedTuple, NewType

import numpy as np

from onboard.common.plane import cross, times
from onboard.common.ranking import RANKS, order_by_rank
from onboard.compiled import inlined, kernel
from onboard.geometry import View, pixel_to_direction
from onboard.memory import Memory
from onboard.navigation import tunables
from onboard.navigation.light import sunward_bias_px

OBSERVATION = np.dtype(
    [
        ("at", "c16"),
        ("size", "f8"),
        ("pixel", "f8"),  # the size of a pixel there
        ("crater", "i4"),  # its row in the frame's craters
        ("match", "i4"),  # its point of the spatial hash under the best warp so far; -1 for none
        ("trial", "i4"),  # likewise under the warp being tried
        ("weight", "f4"),  # of that trial
        ("chance", "f4"),  # of a look-alike in its gate, under the best warp
        ("trial_chance", "f4"),
    ],
    align=True,
)
Observation = NewType("Observation", np.void)


class Observations(NamedTuple):
    rows: np.ndarray
    ranks: np.ndarray
    order: np.ndarray
    tally: np.ndarray


def build_observations(capacity: int, memory: Memory) -> Observations:
    return Observations(
        memory.take("navigation.observations", capacity, OBSERVATION),
        memory.take("navigation.observations.ranks", capacity, np.int32),
        memory.take("navigation.observations.order", capacity, np.int32),
        memory.take("navigation.observations.tally", RANKS, np.int32),
    )


@inlined
def _level(view: View, x_px: float, y_px: float) -> complex:
    east, north, up = pixel_to_direction(view, x_px, y_px)
    return times(complex(east, north), -1 / up if up < -tunables.LEAST_DIP else math.nan)


@kernel
def rank_craters(observations: Observations, craters: np.ndarray) -> None:
    """Order as many of the best craters as there is room for, large and sure ones first."""
    taken = min(len(craters), len(observations.rows))
    for i in range(taken):
        worth = craters[i]["diameter_px"] * craters[i]["score"] ** 2
        observations.ranks[i] = int((RANKS - 1) * worth / (worth + tunables.MIDDLING_PX)) if 0 < worth < 1e9 else 0
    order_by_rank(observations.ranks, taken, observations.order, observations.tally)


@kernel
def observe(observations: Observations, view: View, craters: np.ndarray) -> int:
    """Fill the rows from the ranked craters, with no matches. Returns the count."""
    taken = min(len(craters), len(observations.rows))
    for i in range(taken):
        row = observations.rows[i]
        row["crater"], row["match"], row["chance"] = observations.order[i], -1, math.nan
    return project(observations.rows[:taken], view, craters)


@kernel
def project(rows: np.ndarray, view: View, craters: np.ndarray) -> int:
    """Lay the rows' craters on the view's level plane. Those that meet it keep their order and matches; count them."""
    count = 0
    sun = complex(view["sun_east"], view["sun_north"]) if view["has_sun_azimuth"] else 0j
    elevation_rad = view["sun_elevation_rad"]  # Read once, so that its logarithm is taken once.
    for i in range(len(rows)):
        crater, row = craters[rows[i]["crater"]], rows[count]
        x_px, y_px, diameter_px = crater["x_px"], crater["y_px"], crater["diameter_px"]
        at = _level(view, x_px, y_px)
        pixel = math.sqrt(abs(cross(_level(view, x_px + 1, y_px) - at, _level(view, x_px, y_px + 1) - at)))
        if pixel * diameter_px > 0:
            row["at"] = at - times(sun, sunward_bias_px(diameter_px, elevation_rad) * pixel)
            row["size"], row["pixel"] = diameter_px * pixel, pixel
            row["crater"], row["match"] = rows[i]["crater"], rows[i]["match"]
            count += 1
    return count
