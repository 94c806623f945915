"""Keeps lander hardware out of the evidence for a rock. A dark strut by lit ground looks like a boulder's shadow."""

import math

import numpy as np

from onboard.common.patches import Pattern, sample_offset_px
from onboard.common.proposals import Proposal
from onboard.common.pyramid import CELL_PX, Hardware
from onboard.compiled import i64, inlined, kernel, u64
from onboard.rocks import tunables
from onboard.rocks.outputs import Rock

_HIDDEN = -1  # no sample is negative
_RINGS, _BEARINGS = 3, 16


@inlined
def is_near_hardware(hardware: Hardware, x_px: float, y_px: float, reach_px: float) -> bool:
    """Whether a cell within reach has any masked pixel."""
    rows, columns = hardware.cells.shape
    left, right = max(i64(x_px - reach_px), 0) // CELL_PX, min(i64(x_px + reach_px) // CELL_PX + 1, columns)
    top, bottom = max(i64(y_px - reach_px), 0) // CELL_PX, min(i64(y_px + reach_px) // CELL_PX + 1, rows)
    found = 0
    for row in range(top, bottom):
        for column in range(left, right):
            found |= hardware.cells[row, column]
    return found != 0


@inlined
def is_hidden(hardware: Hardware, x_px: float, y_px: float, level: int) -> bool:
    """Whether hardware shows in a bilinear sample of a pyramid level, which reaches one of its pixels each way."""
    height, width = hardware.pixels.shape
    x, y, reach, masked = i64(x_px + 0.5), i64(y_px + 0.5), 1 << level, hardware.pixels
    left, right = u64(min(max(x - reach, 0), width - 1)), u64(min(max(x + reach, 0), width - 1))
    top, bottom = u64(min(max(y - reach, 0), height - 1)), u64(min(max(y + reach, 0), height - 1))
    return (masked[top, left] | masked[top, right] | masked[bottom, left] | masked[bottom, right]) != 0


@kernel
def fill_hidden(hardware: Hardware, level: int, p: Proposal, pattern: Pattern, samples: np.ndarray) -> None:
    """Give the samples that fell on hardware the mean of the others."""
    total, seen = 0, 0
    for k in range(len(samples)):
        dx_px, dy_px = sample_offset_px(pattern, k, p)
        if is_hidden(hardware, p["x"] + dx_px, p["y"] + dy_px, level):
            samples[k] = _HIDDEN
        else:
            total, seen = total + samples[k], seen + 1
    mean = total // max(seen, 1)
    for k in range(len(samples)):
        if samples[k] == _HIDDEN:
            samples[k] = mean


@inlined
def is_beside_hardware(hardware: Hardware, rock: Rock) -> bool:
    """Whether hardware hides part of a rock, or the ground that would tell it from a crater's rim."""
    reach_px = tunables.CLEAR_RADII * rock["diameter_px"] / 2 + tunables.CLEAR_PX
    if not is_near_hardware(hardware, rock["x_px"], rock["y_px"], reach_px):
        return False
    for place in range(_RINGS * _BEARINGS):
        out_px, bearing_rad = reach_px * (place // _BEARINGS + 1) / _RINGS, place * math.tau / _BEARINGS
        x_px, y_px = rock["x_px"] + out_px * math.cos(bearing_rad), rock["y_px"] + out_px * math.sin(bearing_rad)
        if is_hidden(hardware, x_px, y_px, i64(0)):
            return True
    return False
