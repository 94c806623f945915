"""A stream of frames joined to a link: the other end's states and samples go in, and each result goes out."""

import dataclasses
from collections.abc import Generator

from hil.links.history import ClockOffset
from hil.links.link import Exposure, Link
from hil.stream import DEFAULT_RATE_HZ, Stream, with_earlier_samples
from onboard import Result
from sim.common.source import Frame

_LATEST_TIME_S = 1e15


class Linked:
    """A `Source`. Call `send` with each frame's result before taking the next frame."""

    def __init__(self, stream: Stream, link: Link, latency_s: float = 0.0, keeps_own_states: bool = False) -> None:
        """`latency_s` is the least time from a live camera's exposure to its frame's arrival."""
        self.width, self.height, self.count = stream.width, stream.height, stream.count
        self.camera, self.mask = stream.camera, stream.mask
        self._stream, self._link, self._latency_s, self._keeps_own_states = stream, link, latency_s, keeps_own_states
        self._camera_clock = ClockOffset()
        self._exposure = Exposure(0, 0.0, 0.0)

    def __iter__(self) -> Generator[Frame, None, None]:
        frames = iter(self._stream)
        try:
            for frame in frames:
                self._exposure = self._exposure_of(frame, self._stream.due_s)
                state = self._link.state_at(self._exposure, frame.state, self._keeps_own_states)
                # The samples travel with the frame, so that a recording holds all that the core was given.
                imu, ranges = self._link.take_samples(self._exposure)
                yield with_earlier_samples(dataclasses.replace(frame, state=state), imu, ranges)
        finally:
            frames.close()

    def send(self, frame: Frame, result: Result) -> None:
        self._link.send(self._exposure, frame.state, result)

    def _exposure_of(self, frame: Frame, due_s: float) -> Exposure:
        time_s, last = frame.state.time_s, self._exposure
        if time_s is None or not abs(time_s) < _LATEST_TIME_S:
            # Carry the source's clock on, by the steps in which the stream plays such frames.
            time_s = last.time_s + (due_s - last.local_s if last.local_s else frame.index / DEFAULT_RATE_HZ)
            return Exposure(frame.index, round(time_s, 6), due_s)
        if self.count is not None:
            return Exposure(frame.index, time_s, due_s)
        # A camera's own stamps are steadier than the arrivals of its frames.
        self._camera_clock.observe(time_s, due_s)
        return Exposure(frame.index, time_s, self._camera_clock.local_s(time_s) - self._latency_s)
