"""What the two protocols share: a listening thread, and the exchange around each step."""

import abc
import collections
import contextlib
import dataclasses
import math
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hil.links.history import ATTITUDE
from hil.links.ports import Port
from onboard import Result, State
from onboard.link import ImuSample, Range
from sim.common.errors import InputError

_POLL_S = 0.05
_MOST_WAITING = 10_000  # samples between two frames; the oldest make room


@dataclass(frozen=True)
class Exposure:
    """When a frame was exposed."""

    frame: int
    time_s: float  # on the source's clock
    local_s: float  # on the clock of time.monotonic


@dataclass
class Latencies:
    """From each frame's exposure to the sending of its result."""

    count: int = 0
    least_s: float = math.inf
    mean_s: float = 0.0

    def add(self, latency_s: float) -> None:
        self.count += 1
        self.least_s = min(self.least_s, latency_s)
        self.mean_s += (latency_s - self.mean_s) / self.count


class Link(abc.ABC):
    """A thread listens, so that arrivals are timed and answered while a step is running."""

    def __init__(self, port: Port) -> None:
        self.heard = threading.Event()  # set by the first good message
        self.sent = self.unsent = 0
        self.latencies = Latencies()
        self._port = port
        self._lock = threading.Lock()
        self._error: Exception | None = None
        self._waiting: collections.deque[ImuSample | Range] = collections.deque(maxlen=_MOST_WAITING)

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        stop = threading.Event()
        thread = threading.Thread(target=self._listen, args=(stop,), name="link", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def wait(self, timeout_s: float) -> None:
        """Until the other end has spoken."""
        end_s = time.monotonic() + timeout_s
        while not self.heard.wait(_POLL_S):
            self._check()
            if time.monotonic() > end_s:
                raise InputError(f"{self._port.name}: nothing was heard in {timeout_s:g} s ({self.summary()})")

    def state_at(self, exposure: Exposure, own: State, keeps_own: bool = False) -> State:
        """The source's own state, with whatever the other end knew at the exposure in its place, or in its gaps."""
        with self._lock:
            fields = self._known(exposure)
            if "qw" not in fields and own.qw is None and self._has_attitudes():
                # Merely missing, it would turn the Sun's azimuth from north into one from image up.
                fields.update(dict.fromkeys(ATTITUDE, math.nan))
        if keeps_own:
            fields = {name: value for name, value in fields.items() if getattr(own, name) is None}
        return dataclasses.replace(own, **fields)

    def take_samples(self, exposure: Exposure) -> tuple[np.ndarray | None, np.ndarray | None]:
        """What has come since the last call, as a `Frame`'s `imu` and `ranges`, on the source's clock."""
        with self._lock:
            arrived, shift_s = list(self._waiting), exposure.time_s - self._sensor_time_s(exposure)
            self._waiting.clear()
        imu = [(each.time_s + shift_s, *each[1:]) for each in arrived if isinstance(each, ImuSample)]
        ranges = [(each.time_s + shift_s, each.range_m) for each in arrived if isinstance(each, Range)]
        return np.array(imu) if imu else None, np.array(ranges) if ranges else None

    def send(self, exposure: Exposure, state: State, result: Result) -> None:
        self._check()
        with self._lock:
            has_left = self._port.write(self._encode(exposure, state, result))
        self.latencies.add(time.monotonic() - exposure.local_s)
        self.sent += has_left
        self.unsent += not has_left

    def advice(self) -> list[str]:
        """What the run has shown about the other end's settings."""
        return []

    def _check(self) -> None:
        if self._error is not None:
            raise self._error

    def _listen(self, stop: threading.Event) -> None:
        try:
            while not stop.is_set():
                data = self._port.read(_POLL_S)
                arrived_s = time.monotonic()
                with self._lock:
                    if answer := self.receive(data, arrived_s):
                        self._port.write(answer)
        except Exception as error:
            self._error = error

    @abc.abstractmethod
    def receive(self, data: bytes, arrived_s: float) -> bytes:
        """Take bytes from the line, which may be none, and return those to send back."""

    @abc.abstractmethod
    def summary(self) -> str:
        """What came in, in one line."""

    @abc.abstractmethod
    def _known(self, exposure: Exposure) -> dict[str, float]: ...

    @abc.abstractmethod
    def _sensor_time_s(self, exposure: Exposure) -> float:
        """The exposure on the clock that stamps the IMU's samples."""

    @abc.abstractmethod
    def _has_attitudes(self) -> bool: ...

    @abc.abstractmethod
    def _encode(self, exposure: Exposure, state: State, result: Result) -> bytes | memoryview: ...
