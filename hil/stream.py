"""The streaming loop: any source in real time, newest frame first.

A thread reads the source and posts each frame when it is due, as a camera would. A frame is stale if it is still
waiting when the next one is posted, or if the source was too slow to make it in time: it is dropped and counted. Due
times advance by fixed steps from the first frame, so lateness never turns into drift.
"""

import collections
import contextlib
import dataclasses
import math
import statistics
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass

import numpy as np

from hil.realtime import RealTime
from sim.common.source import Frame, Source

DEFAULT_RATE_HZ = 10.0  # for a recording without times
_LONGEST_GAP_S = 60.0  # A longer step between recorded times is taken for a jump of the clock.
_STOP_WAIT_S = 15.0  # longer than a silent camera blocks a read
_SWITCH_INTERVAL_S = 2e-4  # how long the reader can keep Python's lock from a step that returns from a kernel
_HARMLESS_DELAY_S = 0.1  # A frame this late is still posted, however short the period.
_LEAD_MARGIN = 1.25  # on the time that a slow source is expected to take over a frame

# A source's frames after an index, less a number of the first of them. Its last frame is never left out.
Seek = Callable[[int, int], Iterator[Frame]]


@dataclass
class StreamCounts:
    delivered: int = 0
    dropped: int = 0  # stale: a newer frame was due before this one was taken, or before it was made
    thinned: int = 0  # left out to bring a camera down to the rate asked for
    missed: int = 0  # delivered, but finished more than a period after they were due
    worst_latency_s: float = 0.0  # from due to finished
    span_s: float = 0.0  # from the first delivered frame to the last

    def __str__(self) -> str:
        thinned = f", {self.thinned} thinned out" if self.thinned else ""
        rate = f" at {(self.delivered - 1) / self.span_s:.1f} a second" if self.span_s else ""
        return (
            f"{self.delivered} frames{rate}, {self.dropped} dropped as stale{thinned}, "
            f"{self.missed} past their deadline, worst latency {self.worst_latency_s * 1e3:.1f} ms"
        )


class Schedule:
    """When each frame is due, on the clock that `arrived_s` is read from."""

    def __init__(self, rate_hz: float | None, is_live: bool) -> None:
        self.period_s = 1 / (rate_hz or DEFAULT_RATE_HZ)
        self._is_fixed, self._is_live = rate_hz is not None, is_live
        self._due_s: float | None = None
        self._time_s: float | None = None

    def due_s(self, time_s: float | None, arrived_s: float, slots: int = 1) -> float | None:
        """Take the stamp and arrival of the frame `slots` on. None thins out a live frame that is ahead of the rate."""
        last_time_s, self._time_s = self._time_s, time_s
        if self._due_s is None:
            self._due_s = arrived_s
            return arrived_s
        if not self._is_fixed and time_s is not None and last_time_s is not None:
            if 0 < time_s - last_time_s <= _LONGEST_GAP_S * slots:
                self.period_s = (time_s - last_time_s) / slots
        if not self._is_live:
            self._due_s += slots * self.period_s
            return self._due_s
        if self._is_fixed:
            steps = round((arrived_s - self._due_s) / self.period_s)
            if steps < 1:
                return None
            self._due_s += steps * self.period_s
        return arrived_s


class Stream:
    """A `Source` that plays another in real time: at `rate_hz`, else as recorded or as the camera delivers.

    A frame counts as finished when the next is asked for. Frames keep their index and state, so a drop shows as a gap.
    The source is read in another thread, and must not write to a frame's pixels after yielding it.
    With `seek`, a source that is slower than its own rate is spared making the frames that would come too late.
    """

    def __init__(
        self, source: Source, rate_hz: float | None = None, real_time: RealTime | None = None, seek: Seek | None = None
    ) -> None:
        self.width, self.height, self.count = source.width, source.height, source.count
        self.camera, self.mask = source.camera, source.mask
        self.counts = StreamCounts()
        self.due_s = 0.0  # of the frame in hand, on the clock of time.monotonic
        self._source, self._rate_hz, self._real_time = source, rate_hz, real_time or RealTime()
        self._seek = seek

    def __iter__(self) -> Generator[Frame, None, None]:
        self.counts = counts = StreamCounts()
        schedule = Schedule(self._rate_hz, is_live=self.count is None)
        # The reader starts first, so that it inherits neither the core nor the priority.
        with _Reader(self._source, schedule, counts, self._seek).running() as reader, self._real_time.applied():
            while (posted := reader.take()) is not None:
                counts.span_s += posted[1] - self.due_s if counts.delivered else 0.0
                frame, self.due_s = posted
                counts.delivered += 1
                yield frame
                latency_s = time.monotonic() - self.due_s
                counts.missed += latency_s > schedule.period_s
                counts.worst_latency_s = max(counts.worst_latency_s, latency_s)


@dataclass
class _Reader:
    source: Source
    schedule: Schedule
    counts: StreamCounts
    seek: Seek | None
    _changed: threading.Condition = dataclasses.field(default_factory=threading.Condition)
    _stop: threading.Event = dataclasses.field(default_factory=threading.Event)
    _waiting: tuple[Frame, float] | None = None
    _has_ended: bool = False
    _error: BaseException | None = None

    @contextlib.contextmanager
    def running(self) -> Iterator["_Reader"]:
        thread = threading.Thread(target=self._run, name="frames", daemon=True)
        interval_s = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        thread.start()
        try:
            yield self
        finally:
            self._stop.set()
            thread.join(_STOP_WAIT_S)
            sys.setswitchinterval(interval_s)

    def take(self) -> tuple[Frame, float] | None:
        """Wait for a frame and its due time; None at the end. Raises what the source raised."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting is not None or self._has_ended)
            posted, self._waiting = self._waiting, None
        if posted is None and self._error is not None:
            raise self._error
        return posted

    def _run(self) -> None:
        try:
            self._post_frames()
        except BaseException as error:
            self._error = error
        with self._changed:
            self._has_ended = True
            self._changed.notify()

    def _post_frames(self) -> None:
        late: tuple[Frame, float] | None = None  # It is stale only if a newer frame follows.
        thinned = None
        with contextlib.closing(self._scheduled_frames()) as frames:
            for frame, due_s in frames:
                if self._stop.wait(0 if due_s is None else due_s - time.monotonic()):
                    return
                frame, thinned = _with_samples_of(thinned, frame), None
                if due_s is None:
                    self.counts.thinned, thinned = self.counts.thinned + 1, frame
                    continue
                self.counts.dropped += late is not None
                frame = _with_samples_of(late[0] if late else None, frame)
                is_late = time.monotonic() - due_s > max(self.schedule.period_s, _HARMLESS_DELAY_S)
                late = (frame, due_s) if is_late else None
                if not is_late:
                    self._post(frame, due_s)
        if late is not None:
            self._post(*late)

    def _post(self, frame: Frame, due_s: float) -> None:
        with self._changed:
            self.counts.dropped += self._waiting is not None
            self._waiting = _with_samples_of(self._waiting[0] if self._waiting else None, frame), due_s
            self._changed.notify()

    def _scheduled_frames(self) -> Generator[tuple[Frame, float | None], None, None]:
        costs_s: collections.deque[float] = collections.deque(maxlen=3)  # of making the latest frames
        frames, index, has_sought, asked_s = iter(self.source), None, False, 0.0
        try:
            while (frame := next(frames, None)) is not None:
                slots, arrived_s = 1, time.monotonic()
                if index is not None:  # The first frame's cost includes opening the source.
                    costs_s.append(arrived_s - asked_s)
                    slots = max(frame.index - index, 1)
                self.counts.dropped += slots - 1 if has_sought else 0
                index, due_s = frame.index, self.schedule.due_s(frame.state.time_s, arrived_s, slots)
                yield frame, due_s
                asked_s, has_sought = time.monotonic(), False
                if self.seek is not None and due_s is not None and costs_s:
                    ready_s = asked_s + _LEAD_MARGIN * statistics.median_low(costs_s)
                    if (ahead := math.floor((ready_s - due_s) / self.schedule.period_s)) > 1:
                        _close(frames)
                        frames, has_sought = self.seek(index, ahead - 1), True
        finally:
            _close(frames)


def _close(frames: Iterator[Frame]) -> None:
    if isinstance(frames, Generator):
        frames.close()


def _with_samples_of(skipped: Frame | None, frame: Frame) -> Frame:
    """The filter still needs the IMU samples and ranges that came with a frame which is not delivered."""
    return frame if skipped is None else with_earlier_samples(frame, skipped.imu, skipped.ranges)


def with_earlier_samples(frame: Frame, imu: np.ndarray | None, ranges: np.ndarray | None) -> Frame:
    return dataclasses.replace(frame, imu=_joined(imu, frame.imu), ranges=_joined(ranges, frame.ranges))


def _joined(earlier: np.ndarray | None, later: np.ndarray | None) -> np.ndarray | None:
    if earlier is None or later is None:
        return later if earlier is None else earlier
    return np.concatenate([earlier, later])
