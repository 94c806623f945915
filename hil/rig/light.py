"""A lamp's light field: how brightly it lights level sand at each place on the table."""

from dataclasses import MISSING, dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval2d, polyvander2d

from hil.lamps.driver import FULL
from onboard.flat_field import GAIN_ONE, FlatField
from onboard.limits import Settings, setting

SATURATED_DN = 255
_QUARTIC = np.indices((5, 5)).sum(axis=0) <= 4  # by the powers of east and north
_BEYOND_BOUNDS = 1.1  # A beam is trusted a little past the sand that it was fitted to.
_MOST_GAIN = 8.0  # Beyond this, correcting a frame would only enlarge its noise.


@dataclass(frozen=True, kw_only=True)
class LightField(Settings):
    """A point source times its beam, plus the room's even light. Brightness is in counts a millisecond of exposure."""

    level: int = setting(FULL, 1, FULL)  # It holds at no other, since few dimmers are linear.
    position_m: tuple[float, float, float]
    bounds_m: tuple[float, float, float, float]  # west, south, east and north of the sand that was seen
    beam: tuple[float, ...]  # its logarithm, as a quartic over those bounds
    ambient_dn_ms: float = setting(MISSING, 0, 1e6)  # what is left in a shadow
    residual: float = 0.0  # RMS, as a share of the brightness

    def __post_init__(self) -> None:
        super().__post_init__()
        west, south, east, north = self.bounds_m
        if len(self.beam) != _QUARTIC.sum() or not np.abs(self.beam).max() < 50:
            raise ValueError(f"beam must be {_QUARTIC.sum()} numbers between -50 and 50")
        if not (np.isfinite([*self.bounds_m, *self.position_m]).all() and west < east and south < north):
            raise ValueError("bounds_m must be west, south, east and north, and position_m a place")
        if not self.position_m[2] > 0:
            raise ValueError("position_m must be above the sand")

    @classmethod
    def fitted(
        cls,
        points_m: np.ndarray,
        dn_ms: np.ndarray,
        lamp_m: tuple[float, float, float],
        ambient_dn_ms: float,
        level: int,
    ) -> "LightField":
        """From the brightness of level sand at n x 3 points."""
        (west, south, _), (east, north, _) = points_m.min(axis=0).tolist(), points_m.max(axis=0).tolist()
        terms = polyvander2d(*_within(points_m, (west, south, east, north)), (4, 4))[:, _QUARTIC.ravel()]
        beam = np.log((dn_ms - ambient_dn_ms) / _point_source(points_m, lamp_m)[:, 2])
        weights = np.linalg.lstsq(terms, beam)[0]
        return cls(
            level=level, position_m=lamp_m, bounds_m=(west, south, east, north), beam=tuple(weights.tolist()),
            ambient_dn_ms=ambient_dn_ms, residual=float(np.std(terms @ weights - beam)),
        )  # fmt: skip

    def direct(self, points_m: np.ndarray) -> np.ndarray:
        """A vector to the lamp from each point, as long as the brightness of sand that faces it. NaN out of bounds."""
        weights = np.zeros(_QUARTIC.shape)
        weights[_QUARTIC] = self.beam
        beam = np.exp(polyval2d(*_within(points_m, self.bounds_m), weights))
        return beam[..., None] * _point_source(points_m, self.position_m)

    def on_level_sand(self, points_m: np.ndarray) -> np.ndarray:
        return self.direct(points_m)[..., 2] + self.ambient_dn_ms


class IlluminationCorrection:
    """Scales frames so that level sand is everywhere as bright as the table's median. The dark level stays in them."""

    def __init__(self, on_table: np.ndarray, brightness: np.ndarray, flat_field: FlatField | None) -> None:
        """`brightness` is that of level sand at each pixel on the table."""
        gain = np.nan_to_num(np.nanmedian(brightness) / brightness, nan=1).clip(1 / _MOST_GAIN, _MOST_GAIN)
        self._gain = np.ones(on_table.shape, np.float32)
        self._gain[on_table] = gain
        self._offset = (1 - self._gain) * (flat_field.dark if flat_field else 0) + np.float32(0.5)

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        corrected = (pixels * self._gain + self._offset).clip(0, SATURATED_DN).astype(np.uint8)
        corrected[pixels == SATURATED_DN] = SATURATED_DN  # so that it stays unknown
        return corrected


def linear(mean_dn: np.ndarray, flat_field: FlatField | None) -> np.ndarray:
    """The core's flat-field correction, for a mean of frames and without rounding."""
    if flat_field is None:
        return mean_dn.astype(np.float32)
    corrected = ((mean_dn - flat_field.dark) * (flat_field.gain / GAIN_ONE)).astype(np.float32)
    for row, column in np.argwhere(flat_field.gain == 0):
        corrected[row, column] = corrected[row, column - 1 if column else 1]
    return corrected


def _point_source(points_m: np.ndarray, lamp_m: tuple[float, float, float]) -> np.ndarray:
    """Its length is 1 at the middle of the table."""
    to_lamp = lamp_m - points_m
    return to_lamp * (np.dot(lamp_m, lamp_m) / np.linalg.norm(to_lamp, axis=-1, keepdims=True) ** 3)


def _within(points_m: np.ndarray, bounds_m: tuple[float, float, float, float]) -> tuple[np.ndarray, np.ndarray]:
    """East and north, from -1 to 1 over the bounds."""
    low, high = np.reshape(bounds_m, (2, 2))
    places = (2 * points_m[..., :2] - low - high) / (high - low)
    places[np.abs(places) > _BEYOND_BOUNDS] = np.nan
    return places[..., 0], places[..., 1]
