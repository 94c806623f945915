"""Random ground and rocks, as heights in pixels. More varied than the Moon, so a verifier learns no one look."""

import math

import cv2
import numpy as np

from onboard.rocks.outputs import ROCK

_PROFILE_RADII = np.linspace(0, 2, 81)


def smooth_noise(rng: np.random.Generator, side: int, feature_px: float) -> np.ndarray:
    """Of about unit spread."""
    cells = min(int(side / feature_px) + 2, side)
    return cv2.resize(rng.standard_normal((cells, cells), np.float32), (side, side), interpolation=cv2.INTER_CUBIC)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def cratered_ground(rng: np.random.Generator, side: int, fineness: int) -> np.ndarray:
    """`side` cells square, with `fineness` cells to a pixel; heights are in cells."""
    slope, tilt = log_uniform(rng, 0.004, 0.055), rng.uniform(-0.25, 0.25)
    heights = np.zeros((side, side), np.float32)
    for feature_px in (1.5, 3, 6, 12, 24, 48, 96):
        feature = feature_px * fineness
        heights += smooth_noise(rng, side, feature) * np.float32(slope * feature * (feature_px / 12) ** tilt * 0.7)
    if rng.random() < 0.4:  # pebbles, too small to be told as rocks
        pebbles = (rng.random((side, side), np.float32) < log_uniform(rng, 0.002, 0.04) / fineness**2).astype(
            np.float32
        )
        pebbles *= rng.random((side, side), np.float32) ** 2
        heights += cv2.GaussianBlur(pebbles, (0, 0), 0.4 * fineness) * np.float32(fineness**3 * rng.uniform(0.4, 1))
    smallest = fineness * log_uniform(rng, 3, 14)
    count = int(log_uniform(rng, 0.01, 0.1) * (side / smallest) ** 2)
    freshness, rim = log_uniform(rng, 0.6, 5), rng.uniform(0, 0.35)
    for diameter in np.minimum(smallest * (1 + rng.pareto(1.8, count)), 0.6 * side):
        depth = diameter * (0.03 + 0.22 * rng.random() ** freshness)
        _dig(rng, heights, diameter / 2, depth, rim * rng.uniform(0.5, 1.3))
    if rng.random() < 0.25:  # A large crater's rim, lit outside and dark inside, is the likeliest false boulder.
        for diameter in side * rng.uniform(0.1, 0.6, rng.integers(1, 5)):
            _dig(rng, heights, diameter / 2, diameter * rng.uniform(0.08, 0.22), rng.uniform(0.1, 0.35))
    if rng.random() < 0.15:
        heights += _ridges(rng, side, fineness)
    return heights


def _ridges(rng: np.random.Generator, side: int, fineness: int) -> np.ndarray:
    """Wavering ridges or scarps, at any angle to the light."""
    bearing, period = rng.uniform(0, math.pi), fineness * log_uniform(rng, 8, 200)
    y, x = np.indices((side, side), np.float32)
    phase = (x * math.cos(bearing) + y * math.sin(bearing)) * (math.tau / period)
    phase += smooth_noise(rng, side, period * rng.uniform(1, 4)) * np.float32(rng.uniform(0, 1.5))
    steepness = log_uniform(rng, 1, 5)
    return np.tanh(steepness * np.sin(phase)) * np.float32(period * rng.uniform(0.01, 0.07) / steepness**0.5)


def _dig(rng: np.random.Generator, heights: np.ndarray, radius: float, depth: float, rim: float) -> None:
    x, y = rng.uniform(0, len(heights), 2)
    window, dx, dy = _window(len(heights), x, y, 2 * radius)
    bowl = (np.minimum(_PROFILE_RADII, 1) ** rng.uniform(1.5, 3) - 1) + rim
    ejecta = rim * (np.maximum(_PROFILE_RADII, 1) ** -3.5 - 2**-3.5) / (1 - 2**-3.5)
    profile = np.where(_PROFILE_RADII < 1, bowl, ejecta)
    wear = 0.01 + rng.uniform(0, 1) * max(0.2 - depth / radius / 2, 0.02) * 60
    profile = cv2.GaussianBlur(profile[None], (0, 0), wear)[0]
    heights[window] += depth * np.interp(np.hypot(dx, dy) / radius, _PROFILE_RADII, profile - profile[-1])


def scatter_rocks(
    rng: np.random.Generator, ground: np.ndarray, fineness: int, is_rubble: bool = False
) -> tuple[np.ndarray, ...]:
    """Heights with rocks on them, the rocks' albedo against the ground's, and ROCK rows with every length in cells.

    A rock that lies under another has a score of 0.
    """
    side = len(ground)
    heights, albedo = ground.copy(), np.ones_like(ground)
    per_px = log_uniform(rng, 4e-3, 1.4e-2) if is_rubble else log_uniform(rng, 3e-4, 2e-3)
    rocks = np.zeros(int(per_px * (side / fineness) ** 2), ROCK)
    uppermost = np.full(ground.shape, -1)
    usual_shape, usual_height = int(rng.integers(4)), rng.uniform(0.25, 0.65)
    usual_albedo = 1.0 if rng.random() < 0.4 else log_uniform(rng, 0.75, 3.5)
    albedo_spread, slimmest = rng.uniform(0.05, 0.3), rng.choice([0.6, 0.6, 0.35])
    smallest = fineness * (2.2 if rng.random() < 0.6 else rng.uniform(2.5, 6))
    sizes = np.minimum(smallest * (1 + rng.pareto(rng.uniform(1.1, 2), len(rocks))), side / rng.uniform(5, 12))
    # Real rocks are pitted and mottled.
    grain = smooth_noise(rng, side, 2 * fineness) * 0.4 + smooth_noise(rng, side, 5 * fineness)
    pitting, mottling = fineness * 0.8 * rng.random() ** 2, 0.2 * rng.random() ** 2
    for i, diameter in enumerate(sizes):
        x, y = rng.uniform(0, side, 2)
        if i and rng.random() < 0.15:  # Rocks gather, and then their shadows merge.
            other = rocks[rng.integers(i)]
            gap, bearing = (diameter + other["diameter_px"]) * rng.uniform(0.5, 1.5), rng.uniform(0, 2 * math.pi)
            x, y = np.clip(
                [other["x_px"] + gap * math.cos(bearing), other["y_px"] + gap * math.sin(bearing)], 0, side - 1
            )
        minor, angle = diameter * min(rng.uniform(slimmest, 1.1), 1), rng.uniform(0, math.pi)
        height = diameter * usual_height * rng.uniform(0.75, 1.25)
        rocks[i] = x, y, diameter, minor, math.degrees(angle), height, 1
        window, dx, dy = _window(side, x, y, 0.7 * diameter)
        u = (dx * math.cos(angle) + dy * math.sin(angle)) / (diameter / 2)
        v = (dy * math.cos(angle) - dx * math.sin(angle)) / (minor / 2)
        rock = height * _shape(rng, usual_shape if rng.random() < 0.7 else int(rng.integers(4)), u, v)
        surface = np.where(rock > 0, ground[window] + rock + grain[window] * min(pitting, 0.06 * diameter), -np.inf)
        shows = surface > heights[window]
        albedo[window][shows], uppermost[window][shows] = usual_albedo * rng.lognormal(0, albedo_spread), i
        np.maximum(heights[window], surface, out=heights[window])
    albedo *= np.where(uppermost >= 0, np.exp(grain[::-1] * np.float32(mottling)), 1)
    rocks["score"] = uppermost[rocks["y_px"].astype(int), rocks["x_px"].astype(int)] == np.arange(len(rocks))
    return heights, albedo, rocks


def _shape(rng: np.random.Generator, kind: int, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Height from 0 to 1 over a footprint of about unit radius."""
    inside = np.maximum(1 - u * u - v * v, 0)
    if kind == 0:  # half an ellipsoid
        return np.sqrt(inside)
    if kind == 1:  # an ellipsoid buried past its middle
        buried = rng.uniform(0.1, 0.9)
        return (np.sqrt(buried**2 + inside * (1 - buried**2)) - buried) / (1 - buried)
    if kind == 2:  # a block with worn edges
        power = rng.uniform(2.3, 6)
        return np.maximum(1 - (abs(u) ** power + abs(v) ** power) * 2 ** (power / 4 - 0.5), 0) ** (1 / power)
    faces = rng.integers(4, 9)  # a broken rock: flat faces, and a lumpy, tilted top
    top = 0.9 + 0.25 * (rng.normal() * u + rng.normal() * v) + 0.05 * smooth_noise(rng, 64, 10)[_at(v), _at(u)]
    for bearing in (np.arange(faces) + rng.uniform(-0.3, 0.3, faces)) * 2 * math.pi / faces:
        to_edge = rng.uniform(0.75, 1) - u * math.cos(bearing) - v * math.sin(bearing)
        top = np.minimum(top, to_edge * log_uniform(rng, 1.2, 8))
    return np.where(u * u + v * v < 1.3, np.maximum(top, 0), 0)


def _at(offset: np.ndarray) -> np.ndarray:
    return np.clip(32 + 28 * offset, 0, 63).astype(int)


def _window(side: int, x: float, y: float, reach: float) -> tuple[tuple[slice, slice], np.ndarray, np.ndarray]:
    columns, rows = (slice(max(int(at - reach), 0), min(int(at + reach) + 2, side)) for at in (x, y))
    return (rows, columns), np.arange(columns.start, columns.stop) - x, np.arange(rows.start, rows.stop)[:, None] - y
