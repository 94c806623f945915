"""What the vehicle knows when a frame is exposed."""

import dataclasses
import numbers
import operator
import struct
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, kw_only=True, slots=True)
class State:
    """Every field is optional: what is missing switches off only what needs it. NaN counts as a bad value."""

    time_s: float | None = None
    # Camera-to-site attitude. Straight down with north up is 0, 1, 0, 0.
    qw: float | None = None
    qx: float | None = None
    qy: float | None = None
    qz: float | None = None
    altitude_m: float | None = None  # above the ground straight below the camera
    gsd_m: float | None = None  # ground per pixel at the image centre; stands in for a camera and an altitude
    sun_azimuth_deg: float | None = None  # to the Sun: clockwise from north, or from image up with no attitude
    sun_elevation_deg: float | None = None
    # A prior for the position fix.
    east_m: float | None = None
    north_m: float | None = None
    position_sigma_m: float | None = None

    def __post_init__(self) -> None:
        for name in STATE_FIELDS:
            value = getattr(self, name)
            if value is None or type(value) is float:
                continue
            if isinstance(value, bool) or not isinstance(value, numbers.Real):
                raise TypeError(f"State.{name} must be a number or None, not {value!r}")
            object.__setattr__(self, name, float(value))


STATE_FIELDS = tuple(field.name for field in dataclasses.fields(State))
GIVEN_BITS = tuple(1 << place for place in range(len(STATE_FIELDS)))
# A state for kernels and for C. The bits of `given` tell a missing field from a NaN, which is a bad one.
STATE = np.dtype([("given", "u4"), *((name, "f8") for name in STATE_FIELDS)], align=True)
_values = operator.attrgetter(*STATE_FIELDS)
_RECORD = struct.Struct(f"I{len(STATE_FIELDS)}d")


def write_state(state: State, record: memoryview) -> None:
    """Into the bytes of a STATE record."""
    values, given = list(_values(state)), 0
    for place, value in enumerate(values):
        if value is None:
            values[place] = 0.0
        else:
            given |= 1 << place
    _RECORD.pack_into(record, 0, given, *values)
