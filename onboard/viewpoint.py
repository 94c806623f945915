"""The view stage: turns a state into the frame's view of the ground, setting aside any value that cannot be true."""

import enum
import math
from typing import NamedTuple, NewType

import numpy as np

from onboard.camera import Camera
from onboard.common.rotations import Quaternion, set_quaternion
from onboard.compiled import inlined, kernel
from onboard.geometry import VIEW, View, distort
from onboard.memory import Memory
from onboard.state import GIVEN_BITS, STATE, State, write_state

StateRecord = NewType("StateRecord", np.void)

_PARALLEL_FOCAL_PX = 1e6
_QUATERNION_TOLERANCE = 0.05  # room for few printed digits, none for a zero or a wrong column
_SHORTEST_M, _LONGEST_M = 1e-6, 1e7
_TIME, _QW, _QX, _QY, _QZ, _ALTITUDE, _GSD, _AZIMUTH, _ELEVATION, _EAST, _NORTH, _SIGMA = GIVEN_BITS
_ATTITUDE = _QW | _QX | _QY | _QZ


class StateStatus(enum.IntFlag):
    NO_TIME = enum.auto()
    NO_CAMERA = enum.auto()
    NO_ATTITUDE = enum.auto()
    NO_ALTITUDE = enum.auto()
    NO_SCALE = enum.auto()
    NO_SUN_ELEVATION = enum.auto()
    BAD_TIME = enum.auto()
    BAD_ATTITUDE = enum.auto()
    BAD_ALTITUDE = enum.auto()
    BAD_GSD = enum.auto()
    BAD_SUN_AZIMUTH = enum.auto()
    BAD_SUN_ELEVATION = enum.auto()
    BAD_PRIOR = enum.auto()
    CAMERA_ABOVE_HORIZON = enum.auto()


(
    _NO_TIME, _NO_CAMERA, _NO_ATTITUDE, _NO_ALTITUDE, _NO_SCALE, _NO_ELEVATION, _BAD_TIME, _BAD_ATTITUDE, _BAD_ALTITUDE,
    _BAD_GSD, _BAD_AZIMUTH, _BAD_ELEVATION, _BAD_PRIOR, _ABOVE_HORIZON,
) = (flag.value for flag in StateStatus)  # fmt: skip


class GivenView(NamedTuple):
    views: np.ndarray  # one VIEW
    status: np.ndarray  # one word of StateStatus


def build_view(width: int, height: int, camera: Camera | None, memory: Memory) -> GivenView:
    """The lens is written once, here."""
    out = GivenView(memory.take("view.record", 1, VIEW), memory.take("view.status", 1, np.int64))
    view = out.views[0]
    if camera is None:
        view["cx_px"], view["cy_px"] = (width - 1) / 2, (height - 1) / 2
        return out
    view["fx_px"], view["fy_px"], view["cx_px"], view["cy_px"] = camera.fx_px, camera.fy_px, camera.cx_px, camera.cy_px
    view["distortion"][: len(camera.distortion)] = camera.distortion
    view["is_fisheye"] = camera.model == "fisheye"
    view["is_distorted"] = view["is_fisheye"] or any(camera.distortion)
    view["widest_ray"] = _widest_ray(view) if view["is_distorted"] else math.inf
    return out


class Viewpoint:
    """The stage by itself, for tools that need a frame's geometry."""

    def __init__(self, width: int, height: int, camera: Camera | None, memory: Memory) -> None:
        self._has_camera, self._out = camera is not None, build_view(width, height, camera, memory)
        self.views = self._out.views
        self.view: View = self.views[0]

    def run(self, state: State) -> StateStatus:
        states = np.zeros(1, STATE)
        write_state(state, states.view(np.uint8).data)
        run_view(states, self._has_camera, self._out)
        return StateStatus(int(self._out.status[0]))


def _widest_ray(view: View) -> float:
    """The squared tangent at which a wider ray stops landing further out."""
    reached, widest = 0.0, 0.0
    for tangent in np.tan(np.radians(np.arange(1.0, 89.5, 0.5))):
        radius = distort(view, float(tangent), 0.0)[0]
        if not radius > reached:
            break
        reached, widest = radius, tangent**2
    return widest


@kernel
def run_view(states: np.ndarray, has_camera: bool, out: GivenView) -> None:
    state, view = states[0], out.views[0]
    time_s, is_bad_time = _sound(state["time_s"], state["given"] & _TIME, -1e15, 1e15)
    view["time_s"], view["has_time"] = _or_zero(time_s), not math.isnan(time_s)
    status = is_bad_time * _BAD_TIME | (not view["has_time"]) * _NO_TIME | _set_attitude(state, view)
    status |= _set_scale(state, has_camera, view) | _set_prior(state, view)
    out.status[0] = status | _set_sun(state, status & _BAD_ATTITUDE != 0, view)


@inlined
def _sound(value: float, is_given: int, low: float, high: float) -> tuple[float, bool]:
    """The value, or NaN if it is missing or out of range; and whether it was the latter."""
    is_sound = low <= value <= high
    return value if is_given and is_sound else math.nan, is_given != 0 and not is_sound


@inlined
def _or_zero(value: float) -> float:
    return 0.0 if math.isnan(value) else value


@inlined
def _square(value: float) -> tuple[float, float]:
    """The rounded square and its rounding error, by Dekker's split."""
    high = 134217729.0 * value
    high -= high - value
    low, square = value - high, value * value
    return square, high * high - square + 2 * high * low + low * low


@inlined
def _norm(quaternion: Quaternion) -> float:
    """Correctly rounded, as Python's `math.hypot` is."""
    total, error = 1.0, 0.0  # Starting from 1 makes the error of each sum exact.
    for part in quaternion:
        square, lost = _square(part)
        error += lost + (total - (total + square) + square)
        total += square
    root = math.sqrt(total - 1 + error)
    square, lost = _square(root)
    return root + (total - 1 - square + (error - lost)) / (2 * root)


@inlined
def _set_attitude(state: StateRecord, view: View) -> int:
    w, x, y, z, given = state["qw"], state["qx"], state["qy"], state["qz"], state["given"] & _ATTITUDE
    norm = _norm((w, x, y, z))
    view["has_attitude"] = given == _ATTITUDE and abs(norm - 1) <= _QUATERNION_TOLERANCE
    attitude = (w / norm, x / norm, y / norm, z / norm) if view["has_attitude"] else (0.0, 1.0, 0.0, 0.0)
    set_quaternion(view["rotation"], attitude)
    if not view["has_attitude"]:
        return _NO_ATTITUDE | (given != 0) * _BAD_ATTITUDE
    return (view["rotation"][2, 2] > 0) * _ABOVE_HORIZON


@inlined
def _set_scale(state: StateRecord, has_camera: bool, view: View) -> int:
    altitude_m, is_bad_altitude = _sound(state["altitude_m"], state["given"] & _ALTITUDE, _SHORTEST_M, _LONGEST_M)
    gsd_m, is_bad_gsd = _sound(state["gsd_m"], state["given"] & _GSD, _SHORTEST_M, _LONGEST_M)
    has_altitude, has_gsd = not math.isnan(altitude_m), not math.isnan(gsd_m)
    # The centre pixel's width on the ground is its slant range over the focal length.
    dip = max(-view["rotation"][2, 2], 0.05)
    view["has_lens"] = has_camera or (has_altitude and has_gsd)
    if not has_camera:
        view["fx_px"] = view["fy_px"] = altitude_m / (gsd_m * dip) if view["has_lens"] else _PARALLEL_FOCAL_PX
    view["has_altitude"] = view["has_lens"] and has_altitude
    view["has_scale"] = view["has_altitude"] or has_gsd
    view["height_m"] = altitude_m if view["has_altitude"] else (gsd_m if has_gsd else 1.0) * view["fx_px"] * dip
    missing = (not view["has_lens"]) * _NO_CAMERA | (not has_altitude) * _NO_ALTITUDE
    return missing | (not view["has_scale"]) * _NO_SCALE | is_bad_altitude * _BAD_ALTITUDE | is_bad_gsd * _BAD_GSD


@inlined
def _set_sun(state: StateRecord, has_lost_north: bool, view: View) -> int:
    azimuth_deg, is_bad_azimuth = _sound(state["sun_azimuth_deg"], state["given"] & _AZIMUTH, -720.0, 720.0)
    elevation_deg, is_bad_elevation = _sound(state["sun_elevation_deg"], state["given"] & _ELEVATION, 1e-6, 90.0)
    view["has_sun_azimuth"] = not (has_lost_north or math.isnan(azimuth_deg))  # It was measured from that north.
    azimuth_rad = math.radians(azimuth_deg % 360) if view["has_sun_azimuth"] else 0.0
    view["sun_east"], view["sun_north"] = math.sin(azimuth_rad), math.cos(azimuth_rad)
    view["has_sun_elevation"] = not math.isnan(elevation_deg)
    view["sun_elevation_rad"] = math.radians(_or_zero(elevation_deg))
    bad = is_bad_azimuth * _BAD_AZIMUTH | is_bad_elevation * _BAD_ELEVATION
    return bad | (not view["has_sun_elevation"]) * _NO_ELEVATION


@inlined
def _set_prior(state: StateRecord, view: View) -> int:
    east_m, is_bad_east = _sound(state["east_m"], state["given"] & _EAST, -1e9, 1e9)
    north_m, is_bad_north = _sound(state["north_m"], state["given"] & _NORTH, -1e9, 1e9)
    view["position_sigma_m"], is_bad_sigma = _sound(state["position_sigma_m"], state["given"] & _SIGMA, 0.0, 1e9)
    is_bad = is_bad_east or is_bad_north or is_bad_sigma or math.isnan(east_m) != math.isnan(north_m)
    view["east_m"], view["north_m"] = _or_zero(east_m), _or_zero(north_m)
    view["has_position"] = not (is_bad or math.isnan(east_m))
    return is_bad * _BAD_PRIOR
