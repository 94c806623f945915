"""Finding a key frame's ground when the camera is not where it was expected: correlation of two coarse overviews."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.lanes import SHORT_LANES, floats, integers, load, paired_products, total
from onboard.common.pose import Pose, on_plane, pixel_of, pixel_size
from onboard.common.sampling import bilinear, is_inside, level_for, level_of, to_level
from onboard.common.window import fill
from onboard.compiled import inlined, kernel
from onboard.geometry import View
from onboard.odometry.features import is_clear

_OVERVIEW, _REACH = 40, 22  # samples along the key frame's ground, and how many it may have moved
_WINDOW = _OVERVIEW + 2 * _REACH
_SHIFTS, _AT_ONCE = 2 * _REACH + 1, 3  # along each axis, and how many share a pass over the key frame's ground
_CLIP = 15  # Contrast is cut off here, so that no one shadow outvotes the rest.
SEARCH_BYTES = 8 * _WINDOW**2


class Search(NamedTuple):
    picture: np.ndarray
    overviews: np.ndarray  # the key frame's, then the present one's


def build_search(scratch: np.ndarray) -> Search:
    """In the first `SEARCH_BYTES` of a buffer of bytes."""
    picture, overviews = np.split(scratch[:SEARCH_BYTES], 2)
    return Search(picture.view(np.float32).reshape(_WINDOW, _WINDOW), overviews.view(np.int16).reshape(2, -1))


@kernel
def draw_overview(
    search: Search,
    which: int,
    pyramid: np.ndarray,
    layout: np.ndarray,
    masked_cells: np.ndarray,
    lens: View,
    pose: Pose,
    centre: complex,
    extent: float,
) -> None:
    """A frame's detail on the plane, about `centre`. `extent` is the width of the key frame's ground."""
    spacing, picture = extent / _OVERVIEW, search.picture
    middle = complex(layout[0, 2] / 2, layout[0, 1] * 0.6)
    level = level_for(layout, 1.3 * spacing / pixel_size(lens, pose, middle))
    pixels, height, width = level_of(pyramid, layout, level), layout[level, 1], layout[level, 2]
    for row in range(_WINDOW):
        for column in range(_WINDOW):
            place = centre + complex(column - _WINDOW // 2, row - _WINDOW // 2) * spacing
            pixel, picture[row, column] = pixel_of(lens, pose, on_plane(pose, place)), math.nan
            if abs(pixel.real) + abs(pixel.imag) < 1e6:
                x, y = to_level(pixel, level)
                if is_inside(width, height, x, y) and is_clear(masked_cells, pixel, float(1 << level)):
                    picture[row, column] = bilinear(pixels, width, x, y)
    _keep_detail(picture, search.overviews[which])


@inlined
def _keep_detail(picture: np.ndarray, out: np.ndarray) -> None:
    """Each sample less its neighbours two away, clipped; 0 where any of them is NaN."""
    fill(out, 0)
    total, count = 0.0, 0
    for is_final in (False, True):
        gain = _CLIP * count / (1.5 * total + 1e-9)
        for row in range(2, _WINDOW - 2):
            for column in range(2, _WINDOW - 2):
                around = picture[row - 2, column] + picture[row + 2, column]
                detail = picture[row, column] - (around + picture[row, column - 2] + picture[row, column + 2]) / 4
                if is_final:
                    out[row * _WINDOW + column] = 0 if math.isnan(detail) else min(max(detail * gain, -_CLIP), _CLIP)
                elif not math.isnan(detail):
                    total, count = total + abs(detail), count + 1


@kernel
def best_shift(search: Search, extent: float) -> complex:
    """How far on the plane the key frame's ground lies from where the present overview was expected to show it."""
    inner = search.overviews[0][_REACH * _WINDOW + _REACH : (_REACH + _OVERVIEW) * _WINDOW - _REACH]
    best, best_shift = -(1 << 30), 0j
    for row in range(_SHIFTS):
        for column in range(0, _SHIFTS, _AT_ONCE):
            moved = search.overviews[1][row * _WINDOW + column :]
            first = second = third = integers(floats(0))
            for at in range(0, len(inner) - SHORT_LANES + 1, SHORT_LANES):
                detail = load(inner, at)
                first += paired_products(detail, load(moved, at))
                second += paired_products(detail, load(moved, at + 1))
                third += paired_products(detail, load(moved, at + 2))
            for further, score in enumerate((total(first), total(second), total(third))):
                if score > best:
                    best, best_shift = score, complex(column + further - _REACH, row - _REACH)
    return best_shift * (extent / _OVERVIEW)
