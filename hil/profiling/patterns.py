"""Frames made to cost the core as much as they can, and a search among them."""

import dataclasses
import math
import random
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from onboard import Pipeline, State
from sim.common.source import Frame

KINDS = ("noise", "checks", "stripes", "craters", "rocks", "nested")
_SMALLEST_PX, _LARGEST_PX = 1.0, 96.0
_FIRST_SIZES_PX = (1.0, 3.0, 6.0, 8.5, 12.0, 14.0, 17.0, 24.0)
_TIMED_STEPS = 2
_FRAME_STEP_S = 0.5  # too long for a stage to reuse the last frame's work


@dataclass(frozen=True)
class Pattern:
    kind: str
    size_px: float  # of a grain, a square, a stripe, or a cell of a lattice
    contrast: float = 1.0  # 1 spans black to white
    turn_deg: float = 0.0  # from the light
    noise_dn: float = 0.0

    def __str__(self) -> str:
        return (
            f"{self.kind} of {self.size_px:.1f} px, contrast {self.contrast:.2f}, turned {self.turn_deg:.0f} deg, "
            f"noise {self.noise_dn:.0f}"
        )

    def draw(self, width: int, height: int, sun_azimuth_deg: float) -> np.ndarray:
        noise = np.random.default_rng(0).standard_normal((height, width), np.float32)
        if self.kind == "noise":
            shade = cv2.GaussianBlur(noise, (0, 0), self.size_px / 3)
            shade = shade / (2 * shade.std())
        else:
            shade = self._lattice(width, height, math.radians(sun_azimuth_deg + self.turn_deg))
        return np.clip(128 + 127.5 * self.contrast * shade + self.noise_dn * noise[::-1], 0, 255).astype(np.uint8)

    def _lattice(self, width: int, height: int, azimuth_rad: float) -> np.ndarray:
        y, x = (axis.astype(np.float32) / self.size_px for axis in np.ogrid[:height, :width])
        sine, cosine = math.sin(azimuth_rad), math.cos(azimuth_rad)
        sunward, across = x * sine - y * cosine, x * cosine + y * sine
        match self.kind:
            case "stripes":
                return 2 * (np.floor(sunward) % 2) - 1
            case "checks":
                return 2 * ((np.floor(sunward) + np.floor(across)) % 2) - 1
            case "craters":
                return _bowls(sunward, across)
            case "rocks":
                return -_bowls(sunward, across)
        return sum((_bowls(sunward / scale, across / scale) for scale in (2, 4, 8)), _bowls(sunward, across)) / 2


def _bowls(sunward: np.ndarray, across: np.ndarray) -> np.ndarray:
    """A crater in each unit cell: dark on the side of the Sun, bright on the other."""
    u, v = (2.3 * (axis - np.floor(axis) - 0.5) for axis in (sunward, across))
    return np.where(u * u + v * v < 1, np.clip(-2 * u, -1, 1), 0)


def search_costliest(
    pipeline: Pipeline, state: State, trials: int, on_trial: Callable[[], object] = lambda: None
) -> list[Pattern]:
    """The costliest pattern of each kind, worst first.

    Tries each kind at a few sizes, then varies the leaders at random until the trials are spent.
    """
    chance = random.Random(0)
    waiting = [Pattern(kind, size_px) for size_px in _FIRST_SIZES_PX for kind in KINDS]
    leaders: dict[str, tuple[Pattern, float]] = {}
    for _ in range(trials):
        if waiting:
            pattern = waiting.pop()
        else:
            patterns, costs_s = zip(*leaders.values(), strict=True)
            pattern = _varied(chance.choices(patterns, [(cost_s / max(costs_s)) ** 3 for cost_s in costs_s])[0], chance)
        pixels = pattern.draw(pipeline.config.width, pipeline.config.height, state.sun_azimuth_deg or 0.0)
        cost_s = steady_cost_s(pipeline, Frame(0, pixels, state))
        if pattern.kind not in leaders or cost_s > leaders[pattern.kind][1]:
            leaders[pattern.kind] = pattern, cost_s
        on_trial()
    return [pattern for pattern, _ in sorted(leaders.values(), key=lambda leader: -leader[1])]


def steady_cost_s(pipeline: Pipeline, frame: Frame, steps: int = _TIMED_STEPS) -> float:
    """The least processor time of a step that sees this frame again, with its tracks in place. Other work only adds."""
    pipeline.reset()
    costs_s = []
    for step in range(1 + steps):
        state = dataclasses.replace(frame.state, time_s=step * _FRAME_STEP_S)
        start_s = time.thread_time()
        pipeline.step(frame.pixels, state)
        costs_s.append(time.thread_time() - start_s)
    return min(costs_s[1:])


def costs_in_turn_s(pipeline: Pipeline, frames: Sequence[Frame], rounds: int = 3) -> list[float]:
    """Steady costs that can be compared, since every frame meets the same spells of load and clock."""
    return np.median([[steady_cost_s(pipeline, frame) for frame in frames] for _ in range(rounds)], axis=0).tolist()


def _varied(pattern: Pattern, chance: random.Random) -> Pattern:
    return Pattern(
        pattern.kind,
        min(max(pattern.size_px * chance.lognormvariate(0, 0.3), _SMALLEST_PX), _LARGEST_PX),
        min(pattern.contrast * chance.lognormvariate(-0.2, 0.5), 1.0),
        (pattern.turn_deg + chance.gauss(0, 20)) % 360,
        max(pattern.noise_dn + chance.gauss(0, 4), 0.0),
    )
