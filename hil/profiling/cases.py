"""Everything that is measured of one pipeline on one source, as it goes into profile.json."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import tqdm

from hil.profiling.machine import read_sensors
from hil.profiling.patterns import costs_in_turn_s, search_costliest
from hil.profiling.startup import measure_startup
from hil.profiling.timing import Timings, time_frames
from hil.realtime import RealTime
from hil.stream import Stream
from sim.common.errors import InputError
from sim.common.source import Frame, Source
from sim.formats.settings import changed_values
from sim.run.core_setup import CoreSetup

_SLOWEST_LISTED = 5


@dataclass(frozen=True)
class Case:
    name: str
    source: Source
    setup: CoreSetup
    rate_hz: float


class Profiler:
    """Measures one case. `pictures` gathers the costliest frames that a search finds."""

    def __init__(self, case: Case, real_time: RealTime) -> None:
        self.pictures: dict[str, np.ndarray] = {}
        self._case, self._real_time = case, real_time
        self._pipeline = case.setup.pipeline()
        first = next((frame for frame in case.source if frame.pixels is not None), None)
        if first is None:
            raise InputError(f"{case.name}: no frame could be read")
        self._first = first

    def measure(self, frames: int) -> dict[str, Any]:
        """Frame after frame with no pause. A source that is too short is played again."""
        case, before = self._case, read_sensors()
        with self._progress(frames) as bar, self._real_time.applied() as refused:
            timings = time_frames(self._pipeline, itertools.islice(self._repeated(bar), frames))
        if not timings.frames:
            raise InputError(f"{case.name}: none of the first {frames} frames could be read")
        after = read_sensors()
        startup = measure_startup(case.setup.config, case.setup.parts, self._first.pixels, self._first.state)
        return {
            "name": case.name,
            "width": case.source.width,
            "height": case.source.height,
            "settings": changed_values(dataclasses.replace(case.setup.config, camera=None)),
            "threads": self._pipeline.threads,
            "real_time": {**dataclasses.asdict(self._real_time), "refused": refused},
            "sensors": {"before": before, "after": after},
            "startup_s": startup.seconds,
            "resident_bytes": startup.resident_bytes,
            "buffers_bytes": self._pipeline.buffers(),
            **_summary(timings, case.rate_hz),
        }

    def pace(self) -> dict[str, Any]:
        """Through the streaming loop, where the processor idles between frames and must wake in time."""
        self._pipeline.reset()
        stream = Stream(self._case.source, self._case.rate_hz, self._real_time)
        for frame in stream:
            self._pipeline.step(frame.pixels, frame.state)
        return dataclasses.asdict(stream.counts)

    def search(self, trials: int) -> list[dict[str, Any]]:
        """The costliest made-up frames under the first frame's state, against that frame."""
        config, state = self._pipeline.config, self._first.state
        with self._progress(trials) as bar:
            patterns = search_costliest(self._pipeline, state, trials, bar.update)
        self.pictures = {p.kind: p.draw(config.width, config.height, state.sun_azimuth_deg or 0.0) for p in patterns}
        frames = [self._first, *(Frame(0, pixels, state) for pixels in self.pictures.values())]
        usual_s, *costs_s = costs_in_turn_s(self._pipeline, frames)
        return [
            {"pattern": pattern, "step_ms": cost_s * 1e3, "times_usual": cost_s / usual_s}
            for cost_s, pattern in sorted(zip(costs_s, map(str, patterns), strict=True), reverse=True)
        ]

    def _progress(self, total: int) -> tqdm:
        return tqdm(desc=self._case.name, total=total, unit="frame", leave=False, disable=None)

    def _repeated(self, bar: tqdm) -> Iterator[Frame]:
        while True:
            self._pipeline.reset()
            for frame in self._case.source:
                bar.update()
                yield frame


def _summary(timings: Timings, rate_hz: float) -> dict[str, Any]:
    step_s = np.array(timings.step_s)
    other_s = {"other": step_s - np.sum(list(timings.stages_s.values()), axis=0)} if timings.stages_s else {}
    stages_s = {**timings.stages_s, **other_s}
    return {
        "frames": len(step_s),
        "rate_hz": rate_hz,
        "frames_per_s": 1 / step_s.mean(),
        "deadlines_missed": int((step_s > 1 / rate_hz).sum()),
        "yardsticks": timings.yardsticks,
        "yardstick_ms": _spread_ms(timings.yardstick_s),
        "step_ms": _spread_ms(step_s),
        "stages_ms": {name: _spread_ms(seconds) for name, seconds in stages_s.items()},
        "found_per_frame": {name: np.mean(counts) for name, counts in timings.found.items()},
        "slowest_frames": list(dict.fromkeys(timings.frames[n] for n in np.argsort(-step_s)))[:_SLOWEST_LISTED],
        "latencies_ms": np.round(step_s * 1e3, 3),
    }


def _spread_ms(seconds: Sequence[float] | np.ndarray) -> dict[str, float]:
    """Each figure is a time that was measured, never one between two."""
    figures_ms = np.percentile(seconds, (50, 99, 100), method="inverted_cdf") * 1e3
    return dict(zip(("median", "p99", "worst"), figures_ms.round(4).tolist(), strict=True))
