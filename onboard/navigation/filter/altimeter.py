"""An altitude or a slant range. It measures the height above the ground, and the ground's own height is a state.

So a reading that steps and stays there moves the ground, not the vehicle.
"""

import math

from onboard.common.space import Vector, added3, column3, cross3, dot3, scaled3
from onboard.compiled import i64, kernel
from onboard.navigation.filter import tunables
from onboard.navigation.filter.belief import (
    ALTIMETER_SCALE,
    ALTITUDES,
    GROUND,
    ODOMETRY_SCALE,
    POSITION,
    SLOPE,
    Belief,
    Model,
    altitude_of,
    note_agreement,
    note_rejection,
    part,
    vertical,
    widen,
)
from onboard.navigation.filter.outputs import FilterStatus
from onboard.navigation.filter.update import Measurement, add_position, add_turn, clear, update

_REJECTED, _GROUND_STEP = FilterStatus.ALTITUDE_REJECTED.value, FilterStatus.GROUND_STEP.value


@kernel
def fuse_range(model: Model, belief: Belief, camera: Belief, range_m: float, measurement: Measurement) -> None:
    """A distance to the ground along the camera's axis."""
    beam = column3(camera["rotation"], i64(2))
    if -dot3(beam, vertical(model, part(camera, POSITION))[0]) < tunables.LEAST_BEAM_DIP:
        belief["status"] |= _REJECTED
    else:
        _fuse(model, belief, camera, scaled3(beam, range_m), True, measurement)


@kernel
def fuse_altitude(model: Model, belief: Belief, camera: Belief, altitude_m: float, measurement: Measurement) -> None:
    """A frame's altitude."""
    _fuse(model, belief, camera, scaled3(vertical(model, part(camera, POSITION))[0], -altitude_m), False, measurement)


@kernel
def move_ground(belief: Belief, camera: Belief, step_m: float, sigma_m: float) -> None:
    """Put the ground where a reading has it, and forget where it was."""
    belief["values"][GROUND] += step_m
    camera["values"][GROUND] += step_m
    widen(belief, GROUND, i64(1), sigma_m)
    belief["has_ground"] = True


@kernel
def _fuse(
    model: Model, belief: Belief, camera: Belief, beam_m: Vector, is_slant: bool, measurement: Measurement
) -> None:
    if belief["has_ground"]:
        _measure(model, belief, camera, beam_m, is_slant, measurement)
        if update(belief, measurement, tunables.ALTITUDE_GATE):
            note_agreement(belief, ALTITUDES)
            return
        if not note_rejection(belief, ALTITUDES, tunables.ALTITUDE_PATIENCE_S):
            belief["status"] |= _REJECTED
            return
        belief["status"] |= _GROUND_STEP
        widen(belief, ODOMETRY_SCALE, i64(1), tunables.STEPPED_ODOMETRY_SIGMAS)
    for axis in range(2):
        belief["values"][SLOPE + axis] = camera["values"][SLOPE + axis] = 0.0
    widen(belief, SLOPE, i64(2), tunables.SLOPE_SIGMA)
    altitude_m = -dot3(beam_m, vertical(model, part(camera, POSITION))[0])
    move_ground(belief, camera, altitude_of(model, camera) - altitude_m, altitude_m + tunables.UNKNOWN_GROUND_M)
    _measure(model, belief, camera, beam_m, is_slant, measurement)
    update(belief, measurement, math.inf)
    note_agreement(belief, ALTITUDES)


@kernel
def _measure(
    model: Model, belief: Belief, camera: Belief, beam_m: Vector, is_slant: bool, measurement: Measurement
) -> None:
    """The beam ends on the plane of the ground below."""
    values, terms, row = camera["values"], measurement["terms"], i64(0)
    up, altitude_m = vertical(model, part(camera, POSITION))[0], altitude_of(model, camera)
    aside_m = added3(beam_m, up, -dot3(beam_m, up))
    measured_m = -dot3(beam_m, up) + values[SLOPE] * aside_m[0] + values[SLOPE + 1] * aside_m[1]
    scale = 1 + values[ALTIMETER_SCALE]
    clear(measurement, i64(1))
    measurement["innovation"][row] = measured_m - scale * altitude_m
    add_position(measurement, row, scaled3(up, scale), belief, camera, not is_slant)
    if is_slant:
        normal = added3(up, (values[SLOPE], values[SLOPE + 1], 0.0), -1.0)
        add_turn(measurement, row, cross3(beam_m, normal), camera, False)
    terms[row, GROUND], terms[row, ALTIMETER_SCALE] = -scale, altitude_m
    terms[row, SLOPE], terms[row, SLOPE + 1] = -aside_m[0], -aside_m[1]
    sensor_m2 = (model["altitude_sigma_fraction"] * altitude_m) ** 2 + tunables.LEAST_ALTITUDE_SIGMA_M**2
    measurement["noise"][row, row] += sensor_m2 + tunables.BEAM_SLOPE_SIGMA**2 * dot3(aside_m, aside_m)
