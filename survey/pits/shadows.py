"""Where each shadow starts and stops along the light, and the brightness about it.

Shadows are measured many at a time, on lines that are turned to the light and scaled to each. Points are complex.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

LINES = 21  # along the light, evenly across a shadow
PRINTED_REACH_PX = 30
_STEPS = 48
_PROFILE_STEPS, _PROFILE_WIDTHS = 12, 0.75
_EDGE_PX = 1.5
_JUST_OUTSIDE_PX = np.array([1.5, 2.5, 4])
_STILL_DARK = 0.07  # of the ground's brightness, over the shadow's
_RING_SIZES = (0.9, 1.2, 1.5)
_AT_ONCE = 256


class Shadows(NamedTuple):
    """A row a shadow. Lengths are in pixels from `origin`, and brightness is over that of the ground round about."""

    origin: np.ndarray
    width_px: np.ndarray
    across: np.ndarray  # where each line lies
    start: np.ndarray  # where it enters the shadow, down-Sun; NaN if it misses
    stop: np.ndarray
    is_hidden: np.ndarray  # the line starts at a cut, in what is still shadow
    darkness: np.ndarray
    clutter: np.ndarray  # the median deviation of the ground round about
    up_sun: np.ndarray  # on each line, outward from the shadow's edge
    far_wall: np.ndarray  # on each line, the brightest of the first few pixels down-Sun
    edge_step: np.ndarray  # on each line, the mean step in brightness across the shadow's two edges
    printed_ratio: np.ndarray  # up-Sun over down-Sun, on the middle line alone


def down_sun(sun_azimuth_deg: float) -> complex:
    return complex(-math.sin(math.radians(sun_azimuth_deg)), math.cos(math.radians(sun_azimuth_deg)))


def measure(values: np.ndarray, outlines: list[np.ndarray], light: complex, smallest_px: float) -> Iterator[Shadows]:
    """Those at least `smallest_px` across the light, in batches. `values` has no gaps."""
    if not outlines:
        return
    turned = (np.concatenate(outlines).reshape(-1, 2) @ np.array([1, 1j])) / light
    firsts = np.cumsum([0, *map(len, outlines[:-1])])
    low, high = (
        end.reduceat(turned.real, firsts) + 1j * end.reduceat(turned.imag, firsts) for end in (np.minimum, np.maximum)
    )
    origins, sizes_px = light * (low + high) / 2, high - low + (1 + 1j)
    wide = np.flatnonzero(sizes_px.imag >= smallest_px)
    labels = np.zeros(values.shape, np.uint16)  # Numbers come round again only among shadows far apart.
    ids = (1 + np.arange(len(outlines)) % 65535).astype(np.uint16)
    for index in wide:
        cv2.fillPoly(labels, [outlines[index]], (int(ids[index]),))
    for batch in (wide[first : first + _AT_ONCE] for first in range(0, len(wide), _AT_ONCE)):
        yield _measure(values, labels, ids[batch], origins[batch], sizes_px[batch], light)


def _measure(
    values: np.ndarray, labels: np.ndarray, ids: np.ndarray, origin: np.ndarray, size_px: np.ndarray, light: complex
) -> Shadows:
    width_px, span_px = size_px.imag, size_px.real[:, None] + 1
    across, along = np.outer(width_px, _spread(LINES)), span_px * _spread(_STEPS)
    lines = origin[:, None] + 1j * light * across
    samples = _indices(values, lines, light * along)
    is_inside = labels.take(samples) == ids[:, None, None]
    half_step = np.where(is_inside.any(axis=2), span_px / _STEPS / 2, np.nan)
    start = np.take_along_axis(along, is_inside.argmax(axis=2), 1) - half_step
    stop = np.take_along_axis(along[:, ::-1], is_inside[..., ::-1].argmax(axis=2), 1) + half_step
    entries, exits = (lines + light * np.nan_to_num(edge) for edge in (start, stop))

    def at(points: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return values.take(_indices(values, points, np.atleast_2d(offsets)))

    ring = np.outer(_RING_SIZES, np.exp(2j * math.pi * _spread(24))).ravel()
    around = at(origin[:, None], np.outer(np.maximum(width_px, size_px.real), ring))[:, 0]
    ground = np.median(around, axis=1, keepdims=True).clip(1e-30)
    darkness = (values.take(samples) * is_inside).sum(axis=(1, 2)) / is_inside.sum(axis=(1, 2)).clip(1)
    up_sun = at(entries, -light * (1 + np.outer(_PROFILE_WIDTHS * width_px, _spread(_PROFILE_STEPS) + 0.5)))
    sides, reach = light * np.array([-_EDGE_PX, _EDGE_PX]), light * np.arange(1, PRINTED_REACH_PX + 1)
    edge_step = np.diff(at(exits, sides) - at(entries, sides))[..., 0] / 2
    is_hidden = at(entries, -light * _JUST_OUTSIDE_PX).max(axis=2) < darkness[:, None] + _STILL_DARK * ground
    before, after = at(entries[:, [LINES // 2]], -reach), at(exits[:, [LINES // 2]], reach)
    return Shadows(
        origin, width_px, across, start, stop, is_hidden, darkness / ground[:, 0],
        np.median(np.abs(around / ground - 1), axis=1), up_sun / ground[..., None],
        at(exits, light * _JUST_OUTSIDE_PX).max(axis=2) / ground, edge_step / ground,
        before.sum(axis=(1, 2)) / after.sum(axis=(1, 2)).clip(1e-30),
    )  # fmt: skip


def _spread(count: int) -> np.ndarray:
    """The middles of equal parts of -0.5 to 0.5."""
    return (np.arange(count) + 0.5) / count - 0.5


def _indices(image: np.ndarray, points: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Of the pixels nearest to each of a shadow's points plus each of its offsets."""

    def whole(first: np.ndarray, second: np.ndarray, size: int) -> np.ndarray:
        sums = (first + 0.5).astype(np.float32)[:, :, None] + second.astype(np.float32)[:, None]
        return sums.clip(0, size - 1, out=sums).astype(np.int32)

    height, width = image.shape
    return whole(points.imag, offsets.imag, height) * width + whole(points.real, offsets.real, width)
