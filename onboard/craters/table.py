"""Writes the crater stage's output, for either method."""

import math

import numpy as np

from onboard.common.unexamined import build_unexamined, mark_box
from onboard.common.window import fill, flat
from onboard.compiled import inlined
from onboard.craters.outputs import CRATER, SUN, Craters, CraterStatus, Sunlight
from onboard.craters.settings import CraterSettings
from onboard.craters.sizes import crater_room
from onboard.geometry import VIEW
from onboard.image.outputs import Image
from onboard.memory import Memory

Ellipse = tuple[float, float, float, float, float]  # x, y, semi-major and semi-minor axes in pixels; angle in radians


CANDIDATES_FULL, _CRATERS_FULL = CraterStatus.CRATER_CANDIDATES_FULL.value, CraterStatus.CRATERS_FULL.value


def build_output(settings: CraterSettings, image: Image, memory: Memory) -> Craters:
    return Craters(
        memory.take("craters.table", crater_room(settings, image), CRATER),
        memory.take("craters.count", 1, np.int64),
        memory.take("craters.view", 1, VIEW),
        memory.take("craters.sun", 1, SUN),
        build_unexamined("craters", image.hardware, memory),
        memory.take("craters.status", 1, np.int64),
    )


@inlined
def start_output(light: Sunlight, out: Craters) -> None:
    """No craters yet, under the Sun stage's light."""
    out.count[0], out.views[0], out.sun[0], out.status[0] = 0, light.views[0], light.sun[0], light.status[0]
    fill(flat(out.unexamined), 0)


@inlined
def write_crater(found: Ellipse, score: float, residual_px: float, out: Craters) -> None:
    """Append a crater, or mark its ground unexamined if there is no room."""
    x, y, major, minor, angle_rad = found
    if out.count[0] == len(out.table):
        mark_box(out.unexamined, x, y, major, major)
        out.status[0] |= _CRATERS_FULL
        return
    row = out.table[out.count[0]]
    row["x_px"], row["y_px"], row["major_px"], row["minor_px"] = x, y, 2 * major, 2 * minor
    row["diameter_px"], row["angle_deg"] = 2 * math.sqrt(major * minor), math.degrees(angle_rad) % 180
    row["score"], row["residual_px"], row["track"] = score, residual_px, -1
    out.count[0] += 1
