"""A rig's devices, open together. However the work ends, the lamps go off."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hil.calibration_targets import CalibrationTarget
from hil.cameras.stream import CameraStream
from hil.cameras.videodev import LINUX, System
from hil.faults import DeviceFault, FaultLog
from hil.lamps.bank import LampBank
from hil.lamps.driver import FULL, LampSettings
from hil.lamps.guard import guarded
from hil.operator import ConsoleOperator, Operator
from hil.rig.settings import Rig, Step

_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@dataclass(frozen=True)
class Wiring:
    """All that differs between a real rig and its twin: the ports in `rig`, the kernel, and who is there to help."""

    rig: Rig
    system: System = LINUX
    operator: Operator = field(default_factory=ConsoleOperator)
    outlives_us: bool = True


@dataclass
class Bench:
    rig: Rig
    camera: CameraStream
    lamps: LampBank
    operator: Operator
    log: FaultLog
    left_on: list[DeviceFault]  # filled on closing: the devices that could not be switched off

    def light(self, levels: Mapping[str, int]) -> None:
        """Every frame read after this was exposed under these levels."""
        self.lamps.set(levels)
        self.camera.discard_stale()

    def light_evenly(self) -> None:
        """Every wired lamp; failing those, the first that is set by hand, since it may be the only one."""
        wired = [lamp for lamp in self.rig.lamps if lamp.driver != "operator"]
        self.light({lamp.name: FULL for lamp in wired or self.rig.lamps[:1]})

    def begin(self, step: Step) -> None:
        self.camera.expose(step.exposure_ms or self.rig.camera.exposure_ms, self.rig.camera.gain)
        self.light(step.levels)

    def ask(self, instruction: str, target: CalibrationTarget | None) -> None:
        self.operator.ask(instruction, target)
        self.camera.discard_stale()


@contextlib.contextmanager
def open_bench(wiring: Wiring) -> Iterator[Bench]:
    rig, log = wiring.rig, FaultLog()
    with (
        open_lamps(wiring, log, rig.lamps) as (lamps, left_on),
        contextlib.closing(CameraStream(rig.camera, log, wiring.system)) as camera,
    ):
        yield Bench(rig, camera, lamps, wiring.operator, log, left_on)


@contextlib.contextmanager
def open_lamps(
    wiring: Wiring, log: FaultLog, settings: Sequence[LampSettings]
) -> Iterator[tuple[LampBank, list[DeviceFault]]]:
    """The lamps, and a list that will hold the faults of those that could not be switched off at the end."""
    left_on: list[DeviceFault] = []
    with (
        _on_ending_signals(signal.default_int_handler),
        guarded(settings) if wiring.outlives_us else contextlib.nullcontext(),
        contextlib.closing(LampBank(settings, wiring.operator, log)) as lamps,
    ):
        try:
            yield lamps, left_on
        finally:
            with _on_ending_signals(lambda *_: None):  # A second Ctrl-C must not leave a lamp burning.
                left_on += lamps.switch_off()


@contextlib.contextmanager
def _on_ending_signals(handler: Callable[..., Any]) -> Iterator[None]:
    """A signal that is being ignored, as under nohup, stays ignored."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [number for number in _ENDING_SIGNALS if is_main and signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
