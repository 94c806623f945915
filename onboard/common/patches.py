"""Samples the ground around a proposal, as if seen from above with the Sun on one side, for a patch network."""

from typing import NamedTuple

import numpy as np

from onboard.common.intrinsics import two_bytes
from onboard.common.proposals import Proposal
from onboard.compiled import i32, inlined, u8, u16, u32
from onboard.memory import Memory

SAMPLE_ONE = 16  # sample units in one grey level
_OFFSET_BITS = 8  # of a pattern's offsets, in radii
_AXIS_BITS = 8  # of a proposal's axes, in pixels
_WIDEST_AXIS_PX = 1024.0  # Keeps the products of the two within 32 bits.
_VECTOR = 64


class Pattern(NamedTuple):
    """Where to sample, in multiples of a proposal's axes, and room to do it."""

    along: np.ndarray
    across: np.ndarray
    spacing: float  # between samples near the rim, in radii
    indices: np.ndarray
    fractions: np.ndarray
    corners: np.ndarray
    samples: np.ndarray


def build_pattern(name: str, points: np.ndarray, spacing: float, memory: Memory) -> Pattern:
    # Padded to whole vectors: a ragged end would be sampled one point at a time, at half the total cost.
    padded = np.pad(points, ((0, -len(points) % _VECTOR), (0, 0)))
    offsets = memory.hold(f"{name}.offsets", np.round(padded.T * (1 << _OFFSET_BITS)).astype(np.int32))
    scratch = memory.take(f"{name}.scratch", (3, len(padded)), np.uint32)
    samples = memory.take(f"{name}.samples", len(padded), np.int32)
    return Pattern(offsets[0], offsets[1], spacing, scratch[0], scratch[1], scratch[2], samples)


@inlined
def patch_level(spacing_px: float, levels: int) -> int:
    """The pyramid level whose pixels are nearest to the samples' spacing."""
    level = 0
    while spacing_px > 1.5 * (1 << level) and level < levels - 1:
        level += 1
    return level


@inlined
def _fixed(value_px: float) -> int:
    return i32(min(max(value_px, -_WIDEST_AXIS_PX), _WIDEST_AXIS_PX) * (1 << _AXIS_BITS))


@inlined
def sample(pyramid: np.ndarray, layout: np.ndarray, level: int, p: Proposal, pattern: Pattern) -> None:
    """Fill `pattern.samples` bilinearly from one level; beyond the frame its edge repeats.

    Three loops, so that only the fetching is left outside vector registers.
    """
    bits = _OFFSET_BITS + _AXIS_BITS
    start, height, width = layout[level, 0], layout[level, 1], layout[level, 2]
    shrink = 1 / (1 << level)
    x0 = i32(min(max((p["x"] + 0.5) * shrink - 0.5, 0.0), width) * (1 << bits))
    y0 = i32(min(max((p["y"] + 0.5) * shrink - 0.5, 0.0), height) * (1 << bits))
    ax, ay = _fixed(p["ax"] * shrink), _fixed(p["ay"] * shrink)
    bx, by = _fixed(p["bx"] * shrink), _fixed(p["by"] * shrink)
    last_x, last_y = i32(((width - 1) << bits) - 1), i32(((height - 1) << bits) - 1)
    along, across, indices, fractions = pattern.along, pattern.across, pattern.indices, pattern.fractions
    for k in range(len(along)):
        x = min(max(i32(x0 + i32(along[k] * ax) + i32(across[k] * bx)), i32(0)), last_x)
        y = min(max(i32(y0 + i32(along[k] * ay) + i32(across[k] * by)), i32(0)), last_y)
        indices[k] = i32(i32(y >> bits) * i32(width)) + (x >> bits)
        fractions[k] = (y & 0xFF00) | (x & 0xFF00) >> 8

    upper, lower, corners = pyramid[start:], pyramid[start + width :], pattern.corners
    for k in range(len(along)):
        corners[k] = two_bytes(upper, indices[k]) | two_bytes(lower, indices[k]) << 16

    samples = pattern.samples
    for k in range(len(along)):
        above, below, both = u16(corners[k]), u16(corners[k] >> 16), u16(fractions[k])
        top = u16(_between(u8(above), u8(above >> 8), u8(both)))
        bottom = u16(_between(u8(below), u8(below >> 8), u8(both)))
        samples[k] = u32(_between(top, bottom, u8(both >> 8))) >> 12


@inlined
def sample_offset_px(pattern: Pattern, k: int, p: Proposal) -> tuple[float, float]:
    """Where sample k lies from a proposal's centre."""
    along, across = pattern.along[k] / (1 << _OFFSET_BITS), pattern.across[k] / (1 << _OFFSET_BITS)
    return along * p["ax"] + across * p["bx"], along * p["ay"] + across * p["by"]


@inlined
def _between(first: int, second: int, fraction: int) -> int:
    return first * 256 + (second - first) * fraction
