"""What a camera, a recording and the renderer have in common: frames with states."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from onboard import Camera, State


@dataclass(frozen=True)
class Truth:
    """What a frame really shows, where that is known."""

    position_m: tuple[float, float, float] | None = None  # the camera's east, north, up
    attitude: tuple[float, float, float, float] | None = None  # qw, qx, qy, qz
    craters: np.ndarray | None = None  # has x_px, y_px, diameter_px, major_px, minor_px, angle_deg
    rocks: np.ndarray | None = None  # has x_px, y_px, diameter_px, minor_px, angle_deg, height_m


@dataclass(frozen=True)
class Frame:
    """One slot of a sequence. A lost frame keeps its slot, so later frames stay with their states."""

    index: int
    pixels: np.ndarray | None  # uint8, height x width; None when lost
    state: State
    truth: Truth | None = None
    name: str = ""  # the file it came from, if any
    note: str = ""  # why it was lost, or what was done to make it fit
    imu: np.ndarray | None = None  # n x 7 samples since the last frame: time_s, rates in rad/s, specific force in m/s2
    ranges: np.ndarray | None = None  # n x 2 likewise: time_s, range_m


class Source(Protocol):
    """A stream of frames of one size."""

    width: int
    height: int
    camera: Camera | None
    mask: np.ndarray | None  # nonzero on lander hardware
    count: int | None  # None for a live camera

    def __iter__(self) -> Iterator[Frame]: ...


@dataclass
class NoFrames:
    """A `Source` that gives only a size."""

    width: int
    height: int
    camera: Camera | None = None
    mask: np.ndarray | None = None
    count: int | None = 0

    def __iter__(self) -> Iterator[Frame]:
        return iter(())
