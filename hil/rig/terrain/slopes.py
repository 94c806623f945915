"""Both slopes of each cell, from its brightness under each lamp.

Sand is taken as Lambertian. With g = albedo x normal, a lamp's picture is linear in g, so three lamps give g. Where
only two reach a cell, the albedo of the sand around it stands in for the third.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from hil.rig.projection import TableProjection
from hil.rig.terrain.pictures import LitPicture
from sim.render.lens import Vector

_LIGHT_SIGMA = 0.03  # of a lamp's brightness: its drift since calibration, and the error of its field
_BLACK_SIGMA_DN = 1.0  # of what is left in a shadow
_ALBEDO_SIGMA = 0.05  # about that of the sand around
_ALBEDO_SPAN = 0.04  # of the map's side: how far "around" reaches
_SHADOW_SHARE = 0.3  # Sand with less of a level cell's direct light is in shadow.
_DIMMEST_DN = 4.0  # of direct light on level sand, below which a shadow cannot be told


@dataclass(frozen=True)
class Slopes:
    gradient: np.ndarray  # rows x columns x 2: metres a metre, eastward and northward
    sigma: np.ndarray  # the same shape; these errors are shared by neighbours, so they do not average out
    shadows: list[tuple[Vector, np.ndarray]]  # each lamp's place, and the share of its light lost in its shadows
    lamps: np.ndarray  # how many light each cell, short of saturation
    unseen: np.ndarray  # masked, or outside the frame
    saturated: np.ndarray  # under any lamp


def measure_slopes(
    pictures: Sequence[LitPicture], projection: TableProjection, mask: np.ndarray, points_m: np.ndarray
) -> Slopes:
    """At a grid of points, rows x columns x 3, north up. `mask` hides pixels."""
    pixels = np.nan_to_num(projection.to_pixels(points_m), nan=-9).clip(-9, 30000).astype(np.float32)
    unseen = ~(_sample(mask.astype(np.float32), pixels) == 0)
    information, evidence = np.zeros((*unseen.shape, 3, 3)), np.zeros((*unseen.shape, 3))
    saturated, lamps = np.zeros_like(unseen), np.zeros(unseen.shape, int)
    readings = [_Reading(picture, pixels, points_m, unseen) for picture in pictures]
    for reading in readings:
        weighted = reading.response * reading.weight[..., None]
        information += weighted[..., :, None] * reading.response[..., None, :]
        evidence += weighted * reading.dn[..., None]
        saturated |= reading.saturated
        lamps += reading.weight > 0

    albedo = np.full(unseen.shape, np.mean([reading.albedo for reading in readings]))
    if (is_full := lamps >= 3).any():
        albedo = _around(np.linalg.norm(_solve(information, evidence, albedo, 1.0)[0], axis=-1), is_full)
    g, _ = _solve(information, evidence, albedo, _ALBEDO_SIGMA)
    cosine = (g[..., 2] / np.maximum(np.linalg.norm(g, axis=-1), 1e-9)).clip(0.5, 1)  # of the slope, as first found
    g, covariance = _solve(information, evidence, albedo * cosine, _ALBEDO_SIGMA)
    up = np.maximum(g[..., 2:], 0.1 * albedo[..., None])
    gradient = -g[..., :2] / up
    # Each slope is a ratio of two parts of g.
    variance = covariance[..., [0, 1], [0, 1]] + gradient * (
        2 * covariance[..., 2, :2] + gradient * covariance[..., 2, 2:]
    )
    shadows = [(reading.lamp_m, reading.shadow) for reading in readings]
    return Slopes(gradient, np.sqrt(variance) / up, shadows, lamps, unseen, saturated)


class _Reading:
    """What one lamp shows of each cell."""

    def __init__(self, picture: LitPicture, pixels: np.ndarray, points_m: np.ndarray, unseen: np.ndarray) -> None:
        dn, ambient_dn = _sample(picture.dn, pixels), picture.field.ambient_dn_ms * picture.exposure_ms
        direct = np.nan_to_num(picture.field.direct(points_m)) * picture.exposure_ms
        self.lamp_m = picture.field.position_m
        self.response = direct + (0, 0, ambient_dn)  # the counts for each part of g
        self.saturated, self.dn = np.isnan(dn) & ~unseen, np.nan_to_num(dn)
        is_lit = ~(unseen | self.saturated) & (direct[..., 2] > 0)
        ratios = self.dn[is_lit] / self.response[is_lit][:, 2]
        self.albedo = max(float(np.median(ratios)), 1e-3) if len(ratios) else 1.0
        level_dn = self.albedo * direct[..., 2]
        is_lit &= level_dn >= _DIMMEST_DN
        share = (self.dn - self.albedo * ambient_dn) / np.maximum(level_dn, _DIMMEST_DN)
        in_shadow = is_lit & ndimage.binary_dilation(is_lit & (share < _SHADOW_SHARE), np.ones((3, 3)))  # or penumbra
        self.shadow = in_shadow * (1 - share).clip(0, 1)
        is_lit &= ~in_shadow
        self.weight = is_lit / ((_LIGHT_SIGMA * self.dn) ** 2 + _BLACK_SIGMA_DN**2)


def _sample(picture: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """NaN outside the frame."""
    return cv2.remap(picture, pixels[..., 0], pixels[..., 1], cv2.INTER_LINEAR, borderValue=np.nan)


def _solve(
    information: np.ndarray, evidence: np.ndarray, albedo: np.ndarray, albedo_sigma: float
) -> tuple[np.ndarray, np.ndarray]:
    """g and its covariance. The prior is level sand of that albedo, with a sigma of 45° in slope."""
    prior = 1 / (albedo[..., None] * (1, 1, albedo_sigma)) ** 2
    covariance = np.linalg.inv(information + prior[..., None] * np.eye(3))
    return np.einsum("...ij,...j->...i", covariance, evidence + prior * albedo[..., None] * (0, 0, 1)), covariance


def _around(values: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """The mean of the known values near each cell, or their median where none is near."""
    span = _ALBEDO_SPAN * max(values.shape)
    total, weight = (cv2.GaussianBlur(layer, (0, 0), span) for layer in (values * is_known, is_known * 1.0))
    return np.maximum((total + 0.01 * np.median(values[is_known])) / (weight + 0.01), 1e-3)
