"""Times a pipeline's step, each of its stages, and the yardstick."""

import collections
import contextlib
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import cv2
import numpy as np

from onboard import Pipeline, Result
from sim.common.source import Frame

Clock = Callable[[], float]


@dataclass
class Timings:
    """One entry a frame in each list."""

    frames: list[int] = field(default_factory=list)
    step_s: list[float] = field(default_factory=list)
    yardstick_s: list[float] = field(default_factory=list)
    stages_s: dict[str, list[float]] = field(default_factory=dict)
    found: dict[str, list[int]] = field(default_factory=dict)  # shows that the time was spent on real work

    @property
    def yardsticks(self) -> float:
        return float(np.median(self.step_s) / np.median(self.yardstick_s))


def yardstick(pixels: np.ndarray) -> None:
    """The front end of a conventional detector: it finds and labels edges, and no more."""
    cv2.connectedComponentsWithStats(cv2.Canny(cv2.GaussianBlur(pixels, (5, 5), 1), 50, 120))


def time_frames(pipeline: Pipeline, frames: Iterable[Frame], clock: Clock = time.perf_counter) -> Timings:
    """Run the step and the yardstick in turn on each frame. Lost frames are run but not timed.

    The stages are timed only on one thread, since on two they overlap.
    """
    timings = Timings()
    ends_s: list[tuple[str, float]] = []
    after_stage = None if pipeline.threads > 1 else lambda name: ends_s.append((name, clock()))
    with _one_opencv_thread():
        for frame in frames:
            ends_s.clear()
            start_s = clock()
            result = pipeline.step(frame.pixels, frame.state, after_stage)
            middle_s = clock()
            if frame.pixels is None:
                continue
            yardstick(frame.pixels)
            timings.yardstick_s.append(clock() - middle_s)
            timings.step_s.append(middle_s - start_s)
            timings.frames.append(frame.index)
            for name, seconds in _stage_times_s(start_s, ends_s).items():
                timings.stages_s.setdefault(name, []).append(seconds)
            for name, count in _found(result).items():
                timings.found.setdefault(name, []).append(count)
    return timings


def _found(result: Result) -> dict[str, int]:
    measured = {name: int(getattr(result, name) is not None) for name in ("site", "velocity", "fix")}
    return {"craters": len(result.craters), "rocks": len(result.rocks), **measured}


@contextlib.contextmanager
def _one_opencv_thread() -> Iterator[None]:
    before = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        yield
    finally:
        cv2.setNumThreads(before)


def _stage_times_s(start_s: float, ends_s: list[tuple[str, float]]) -> dict[str, float]:
    """The parts of a stage, such as craters.shadows, count towards it."""
    times_s: dict[str, float] = collections.defaultdict(float)
    for name, end_s in ends_s:
        times_s[name.partition(".")[0]] += end_s - start_s
        start_s = end_s
    return times_s
