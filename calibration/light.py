"""A lamp's light field, from a picture of level sand."""

import cv2
import numpy as np

from calibration.capture import PoorData
from hil.rig.light import LightField
from hil.rig.projection import TableProjection
from hil.rig.settings import Table

_PATCHES = 50  # along the table's longer side; a patch's mean evens out the grain
_DIMMEST_DN = 4.0  # above the level of a shadow
_LEAST_USABLE = 0.9  # of the table in view
_FEWEST_PATCHES = 100
_WORST_RESIDUAL = 0.06


def fit_light(
    dn: np.ndarray,
    exposure_ms: float,
    ambient_dn: float,
    projection: TableProjection,
    table: Table,
    lamp_m: tuple[float, float, float],
    level: int,
) -> LightField:
    """`dn` is flat-fielded, and NaN where it is saturated. `ambient_dn` is its level in a shadow."""
    on_table = projection.off_table(table) == 0
    side_px = max(round(max(np.ptp(axis) for axis in np.nonzero(on_table)) / _PATCHES), 1)
    size = dn.shape[1] // side_px, dn.shape[0] // side_px
    layers = np.dstack([projection.plane_m(), dn, on_table])[: size[1] * side_px, : size[0] * side_px]
    patches = cv2.resize(layers, size, interpolation=cv2.INTER_AREA)
    patches = patches[patches[..., 3] > 0.999]
    is_usable = patches[:, 2] >= ambient_dn + _DIMMEST_DN
    if len(patches) < _FEWEST_PATCHES or is_usable.mean() < _LEAST_USABLE:
        raise PoorData("too much of the table is dark, saturated or out of view; aim the lamp, or move it farther off")
    points_m, dn_ms = np.pad(patches[is_usable, :2], ((0, 0), (0, 1))), patches[is_usable, 2] / exposure_ms
    field = LightField.fitted(points_m, dn_ms, lamp_m, ambient_dn / exposure_ms, level)
    if field.residual > _WORST_RESIDUAL:
        raise PoorData(
            f"the table's brightness misses a smooth field by {field.residual:.0%}; level the sand, clear the lamp's"
            " beam, or give --direction-only"
        )
    return field
