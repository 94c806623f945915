"""The twin of a V4L2 camera. No pseudo-terminal can carry V4L2, so it stands in for the kernel's device files."""

import collections
import errno
import itertools
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.cameras import videodev as v4l2
from hil.cameras.driver import CameraSettings
from hil.cameras.videodev import Control
from hil.faults import explain_open_error
from hil.virtual.faults import REPLUG_S, FaultKind, Injector
from hil.virtual.sensor import BITS, GAIN_STEPS, VirtualSensor

_FASTEST_FPS = 160
_EXPOSED_AHEAD = 3  # frames, at a camera's worst: one ready, one being read out and one being exposed
_GREY, _YUYV, _BAYER = b"GREY", b"YUYV", b"BA10"
_FORMAT_BITS = {_GREY: 8, b"Y10 ": 10, b"Y12 ": 12, b"Y16 ": 16, _YUYV: 8, _BAYER: 10}
_FILTERS = np.array([[1.1, 1.0], [0.8, 1.1]])  # what green, red, blue and green pass of a grey scene
_RECEIVER_ALIGNMENT_BYTES = 32  # of each row, on a Raspberry Pi

# Each control's least value, its most, and its value at power-on.
_UVC_CONTROLS = {
    Control.EXPOSURE_AUTO: (1, 3, 3),
    Control.EXPOSURE_ABSOLUTE: (1, 10000, 150),
    Control.GAIN: (0, 65535, 0),
}
_SENSOR_CONTROLS = {
    Control.EXPOSURE: (0, 32765, 480),
    Control.AUTOGAIN: (0, 1, 1),
    Control.GAIN: (16, 64, 16),
    Control.EXPOSURE_AUTO: (0, 1, 0),
    Control.VBLANK: (2, 32288, 45),
    Control.HBLANK: (61, 1023, 94),
}


def _error(code: int) -> OSError:
    return OSError(code, os.strerror(code))


class V4l2Twin:
    """A `System` with one camera: a UVC one or, if the settings name a subdevice, one behind the kernel's driver.

    It is as the settings describe it, until the attributes below are changed.
    """

    def __init__(self, settings: CameraSettings, injector: Injector | None, sensor: VirtualSensor) -> None:
        self.settings, self.injector, self.sensor = settings, injector or Injector(), sensor
        self.is_colour = settings.format == "SGRBG10"  # That part offers no other format.
        self.row_alignment_bytes = _RECEIVER_ALIGNMENT_BYTES if settings.subdevice else 1
        self.exposure_step_ms: float | None = settings.exposure_step_ms  # None: it reads back as set, and does nothing
        self.fps = 60.0
        self.away_until_s = 0.0
        self.sensor_openings = 0  # The kernel's driver runs the sensor's clock only while there is one.
        self._limits = _SENSOR_CONTROLS if settings.subdevice else _UVC_CONTROLS
        self._controls = {control: start for control, (_, _, start) in self._limits.items()}

    def exists(self, path: str) -> bool:
        return path in (self.settings.device, self.settings.subdevice) and time.monotonic() >= self.away_until_s

    def node(self, path: str) -> "_Node":
        if not self.exists(path):
            raise explain_open_error(path, errno.ENOENT)
        return _VideoNode(self) if path == self.settings.device else _SensorNode(self)

    def control(self, request: int, argument: v4l2.ControlValue) -> None:
        if request not in (v4l2.GET_CONTROL, v4l2.SET_CONTROL) or argument.id not in self._limits:
            raise _error(errno.EINVAL)
        if request == v4l2.SET_CONTROL:
            least, most, _ = self._limits[argument.id]
            self._controls[argument.id] = min(max(argument.value, least), most)
            (self._apply_to_sensor if self.settings.subdevice else self._apply_to_uvc)(argument.id)
        argument.value = self._controls[argument.id]

    def _apply_to_sensor(self, _: int) -> None:
        values, sensor = self._controls, self.sensor
        binning = {(376, 240): 2, (188, 120): 4}.get((sensor.width, sensor.height), 1)
        row_ms = max(sensor.width * binning + values[Control.HBLANK], 690) / 26600
        self.fps = 1000 / (row_ms * (sensor.height + values[Control.VBLANK]))
        if values[Control.EXPOSURE_AUTO] and not values[Control.AUTOGAIN]:
            sensor.exposure_ms, sensor.gain = values[Control.EXPOSURE] * row_ms, values[Control.GAIN] / GAIN_STEPS

    def _apply_to_uvc(self, changed: int) -> None:
        values, sensor = self._controls, self.sensor
        if changed == Control.GAIN:
            sensor.set_gain(values[Control.GAIN] / self.settings.gain_steps)
        values[Control.GAIN] = round(sensor.gain * self.settings.gain_steps)
        if changed == Control.EXPOSURE_ABSOLUTE and values[Control.EXPOSURE_AUTO] == 1 and self.exposure_step_ms:
            sensor.exposure_ms = values[Control.EXPOSURE_ABSOLUTE] * self.exposure_step_ms


class _Memory:
    """A buffer whose picture is made only if someone reads it."""

    def __init__(self) -> None:
        self.contents: Callable[[], bytes] = bytes

    def __getitem__(self, span: slice) -> bytes:
        return self.contents()[span]


class _Node:
    def __init__(self, twin: V4l2Twin) -> None:
        self._twin = twin

    def ioctl(self, request: int, argument: Any) -> None:
        self._twin.control(request, argument)

    def map(self, offset: int, size_bytes: int) -> _Memory:
        raise _error(errno.ENODEV)

    def wait(self, timeout_s: float) -> None:
        time.sleep(timeout_s)

    def close(self) -> None:
        pass


class _SensorNode(_Node):
    def __init__(self, twin: V4l2Twin) -> None:
        super().__init__(twin)
        twin.sensor_openings += 1

    def close(self) -> None:
        self._twin.sensor_openings -= 1


@dataclass
class _Queued:
    slot: int
    time_s: float  # when it will be full
    sequence: int
    read_out: Callable[[], np.ndarray] | None = None  # once its exposure has begun


class _VideoNode(_Node):
    """A queued buffer takes the next frame that the sensor makes. Frames that find none are lost."""

    def __init__(self, twin: V4l2Twin) -> None:
        super().__init__(twin)
        self._code, self._stride_bytes = _YUYV, 0
        self._memory: list[_Memory] = []
        self._queue: collections.deque[_Queued] = collections.deque()
        self._time_s, self._sequence = time.monotonic(), -1  # of the last frame that found a buffer
        self._read_s = 0.0  # the stamp of the last frame that was read
        self._fault_kind: FaultKind | None = None  # of the next frame that is read
        self._is_read = True

    def ioctl(self, request: int, argument: Any) -> None:
        if self._fault_kind == FaultKind.UNPLUG:
            raise _error(errno.ENODEV)
        match request:
            case v4l2.QUERY_CAPABILITY:
                argument.capabilities = v4l2.CAN_CAPTURE | v4l2.CAN_STREAM
            case v4l2.SET_FORMAT:
                self._set_format(argument.layout)
            case v4l2.REQUEST_BUFFERS:
                self._memory = [_Memory() for _ in range(argument.count)]
            case v4l2.QUERY_BUFFER:
                argument.m.offset, argument.length = argument.index, self._stride_bytes * self._twin.sensor.height
            case v4l2.QUEUE_BUFFER:
                self._enqueue(argument.index)
            case v4l2.DEQUEUE_BUFFER:
                self._dequeue(argument)
            case v4l2.STREAM_ON:
                pass
            case _ if self._twin.settings.subdevice:
                raise _error(errno.ENOTTY)
            case v4l2.SET_STREAM_PARAMETERS:
                self._twin.fps = argument.denominator = min(argument.denominator, _FASTEST_FPS)
            case _:
                super().ioctl(request, argument)

    def map(self, offset: int, size_bytes: int) -> _Memory:
        return self._memory[offset]

    def wait(self, timeout_s: float) -> None:
        time.sleep(min(max(self._ready_s() - time.monotonic(), 0), timeout_s))

    def _set_format(self, layout: Any) -> None:
        twin, asked = self._twin, layout.pixelformat.to_bytes(4, "little")
        self._code = _BAYER if twin.is_colour else asked if asked in _FORMAT_BITS and asked != _BAYER else _YUYV
        row_bytes = twin.sensor.width * (1 if self._code == _GREY else 2)
        layout.bytesperline = self._stride_bytes = row_bytes + -row_bytes % twin.row_alignment_bytes
        layout.width, layout.height = twin.sensor.width, twin.sensor.height
        layout.pixelformat = int.from_bytes(self._code, "little")

    def _enqueue(self, slot: int) -> None:
        twin = self._twin
        period_s = max(1 / twin.fps, twin.sensor.exposure_ms / 1000)
        frames_on = max(math.ceil((time.monotonic() - self._time_s) / period_s), 1)
        self._time_s, self._sequence = self._time_s + frames_on * period_s, self._sequence + frames_on
        self._queue.append(_Queued(slot, self._time_s, self._sequence))
        self._expose_ahead()

    def _expose_ahead(self) -> None:
        for queued in itertools.islice(self._queue, _EXPOSED_AHEAD):
            queued.read_out = queued.read_out or self._twin.sensor.start_frame()

    def _ready_s(self) -> float:
        is_clock_stopped = self._twin.settings.subdevice and not self._twin.sensor_openings
        return (
            math.inf
            if is_clock_stopped or self._fault_kind == FaultKind.SILENCE or not self._queue
            else self._queue[0].time_s
        )

    def _dequeue(self, buffer: v4l2.Buffer) -> None:
        twin = self._twin
        if time.monotonic() < self._ready_s():
            raise _error(errno.EAGAIN)
        if self._is_read:  # A fault lasts until a frame is read, so that a reader who skips frames still meets it.
            self._fault_kind, self._is_read = twin.injector.next_fault(), False
        if self._fault_kind == FaultKind.UNPLUG:
            twin.away_until_s = math.inf if twin.injector.is_gone_for_good else time.monotonic() + REPLUG_S
            raise _error(errno.ENODEV)
        if self._fault_kind == FaultKind.SILENCE:
            raise _error(errno.EAGAIN)
        queued = self._queue.popleft()
        self._expose_ahead()
        self._memory[queued.slot].contents = lambda: self._read(queued)
        time_s = self._read_s if self._fault_kind == FaultKind.REPEAT else queued.time_s
        buffer.index, buffer.sequence = queued.slot, queued.sequence
        buffer.seconds, buffer.microseconds = divmod(round(time_s * 1e6), 1_000_000)
        buffer.bytesused = self._stride_bytes * twin.sensor.height // (2 if self._fault_kind == FaultKind.SHORT else 1)

    def _read(self, queued: _Queued) -> bytes:
        self._is_read, self._read_s = True, queued.time_s
        assert queued.read_out is not None
        rows = self._pack(queued.read_out())
        rows = np.pad(rows, ((0, 0), (0, self._stride_bytes - rows.shape[1])))
        if self._fault_kind == FaultKind.CORRUPT:
            rows[len(rows) // 2, 1] ^= 0x40
        return np.random.default_rng(0).bytes(rows.size) if self._fault_kind == FaultKind.GARBAGE else rows.tobytes()

    def _pack(self, words: np.ndarray) -> np.ndarray:
        if self._code == _BAYER:
            filters = np.tile(_FILTERS, np.add(words.shape, 1) // 2)[: len(words), : words.shape[1]]
            words = np.minimum(np.rint(words * filters), 2**BITS - 1).astype(np.uint16)
        bits = self._twin.settings.bits or _FORMAT_BITS[self._code]
        words = words << bits - BITS if bits >= BITS else words >> BITS - bits
        if self._code == _YUYV and bits == 8:
            words |= 0x8000  # no colour
        return words.astype(np.uint8 if self._code == _GREY else "<u2").view(np.uint8)
