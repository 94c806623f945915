"""Ground that is stones upon stones at every scale, as on a rubble pile. It has no craters."""

import math

import numpy as np

from calibration.rocks.relief import log_uniform, smooth_noise
from onboard.compiled import kernel

_FACES = 7
_STONE = np.dtype(
    [(name, "f8") for name in ("x", "y", "radius", "slimness", "angle_rad", "height", "albedo")]
    + [("faces", "f8", (_FACES, 3))]  # planes that cut it: slopes along both axes, and the height at its centre
)


def gravel(rng: np.random.Generator, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Heights in cells, and albedo."""
    stones = _stones(rng, side)
    heights = smooth_noise(rng, side, 60) * np.float32(rng.uniform(0, 4))
    albedo = np.ones_like(heights)
    _pile(stones, rng.uniform(0, 0.6), heights, albedo)
    roughness = log_uniform(rng, 0.02, 0.2)
    for feature in (2, 4, 8):
        heights += smooth_noise(rng, side, feature) * np.float32(roughness * feature**0.7)
    return heights, albedo * np.exp(smooth_noise(rng, side, 1.5) * np.float32(rng.uniform(0, 0.2)))


def _stones(rng: np.random.Generator, side: int) -> np.ndarray:
    smallest, cover = log_uniform(rng, 0.9, 3), log_uniform(rng, 0.2, 2.5)
    radii = smallest * (1 + rng.pareto(rng.uniform(1.6, 2.6), int((side / smallest) ** 2)))
    radii = radii[radii < side / 7]
    radii = radii[np.cumsum(math.pi * radii**2) < cover * side**2]
    count = len(radii)
    stones = np.zeros(count, _STONE)
    stones["x"], stones["y"] = rng.uniform(0, side, (2, count))
    stones["radius"], stones["slimness"] = radii, rng.uniform(1, 1.8, count)
    stones["angle_rad"] = rng.uniform(0, math.pi, count)
    stones["height"] = radii * rng.uniform(0.4, 1.1) * rng.uniform(0.6, 1.3, count)
    stones["albedo"] = rng.lognormal(rng.uniform(-0.1, 0.3), rng.uniform(0.05, 0.45), count)
    stones["faces"] = rng.normal((0, 0, rng.uniform(0.9, 1.6)), (0.8, 0.8, 0.1), (count, _FACES, 3))
    return stones[np.argsort(radii * rng.lognormal(0, 0.5, count), kind="stable")]  # The larger lie mostly on top.


@kernel
def _pile(stones: np.ndarray, perch: float, heights: np.ndarray, albedo: np.ndarray) -> None:
    """Lay each stone on what is under its centre, with its widest part `perch` of its height above that."""
    side = len(heights)
    for stone in stones:
        x, y, radius = stone["x"], stone["y"], stone["radius"]
        cos, sin = math.cos(stone["angle_rad"]) / radius, math.sin(stone["angle_rad"]) / radius
        base = 0.7 * heights[int(y), int(x)]
        for row in range(max(int(y - radius), 0), min(int(y + radius) + 2, side)):
            for column in range(max(int(x - radius), 0), min(int(x + radius) + 2, side)):
                u = (column - x) * cos + (row - y) * sin
                v = ((row - y) * cos - (column - x) * sin) * stone["slimness"]
                dome = math.sqrt(max(1 - u * u - v * v, 0.0))
                for face in stone["faces"]:
                    dome = min(dome, face[0] * u + face[1] * v + face[2])
                top = base + stone["height"] * (perch + (1 - perch) * dome)
                if dome > 0 and top > heights[row, column]:
                    heights[row, column], albedo[row, column] = top, stone["albedo"]
