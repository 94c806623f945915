"""Finding WIDE points of the ground in a frame at once."""

import math

import numpy as np

from onboard.common.lanes import Lanes, store, where
from onboard.common.pose import Pose
from onboard.common.wide import WIDE, load
from onboard.common.window import flat
from onboard.compiled import inlined, kernel
from onboard.geometry import View, ray_to_pixel


@inlined
def pixels_of(
    lens: View, pose: Pose, east: Lanes, north: float, up: Lanes, spare: np.ndarray, xs: int, ys: int
) -> tuple[Lanes, Lanes]:
    """As `pixel_of`. It may write WIDE items of `spare` from each of two indices."""
    turn, position = pose["rotation"], pose["position"]
    x, y, z = east - position[0], north - position[1], up - position[2]
    depth = x * turn[0, 2] + z * turn[2, 2] + y * turn[1, 2]
    inverse = where(depth > 0, 1 / depth, math.nan)
    across = (x * turn[0, 0] + z * turn[2, 0] + y * turn[1, 0]) * inverse
    down = (x * turn[0, 1] + z * turn[2, 1] + y * turn[1, 1]) * inverse
    if not lens["is_distorted"]:
        return across * lens["fx_px"] + lens["cx_px"], down * lens["fy_px"] + lens["cy_px"]
    store(spare, xs, across)
    store(spare, ys, down)
    _distort(lens, flat(spare), xs, ys)
    return load(spare, xs), load(spare, ys)


@kernel
def _distort(lens: View, values: np.ndarray, xs: int, ys: int) -> None:
    for lane in range(WIDE):
        values[xs + lane], values[ys + lane] = ray_to_pixel(lens, float(values[xs + lane]), float(values[ys + lane]))
