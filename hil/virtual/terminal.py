"""A device at the far end of a pseudo-terminal."""

import abc
import os
import random
import select
import threading
import tty
from pathlib import Path

from hil.virtual.faults import REPLUG_S, FaultKind, Injector

_POLL_S = 0.05
_SEND_TIMEOUT_S = 2.0  # A host that has stopped reading loses the rest of the answer.
_CHUNK_BYTES = 4096


class _Unplugged(Exception):
    pass


class SerialTwin(abc.ABC):
    """`port` is a link to the terminal. Like a name from udev, it goes and comes back with the device."""

    def __init__(self, port: Path, injector: Injector | None = None) -> None:
        self.port = str(port)
        self._injector = injector or Injector()
        self._last_answer = b""
        self._closed = threading.Event()
        self._plug_in()
        self._thread = threading.Thread(target=self._run, name=f"twin {port.name}", daemon=True)
        self._thread.start()

    @abc.abstractmethod
    def serve(self) -> None:
        """Wait a moment for bytes, and act on them."""

    def receive(self, count: int = _CHUNK_BYTES, timeout_s: float = _POLL_S) -> bytes:
        return os.read(self._master, count) if select.select([self._master], [], [], timeout_s)[0] else b""

    def answer(self, data: bytes) -> None:
        fault_kind = self._injector.next_fault()
        if fault_kind == FaultKind.UNPLUG:
            raise _Unplugged
        rest = memoryview(self._with_fault(data, fault_kind) if fault_kind else data)
        if fault_kind is None:
            self._last_answer = data
        waited_s = 0.0
        while rest and waited_s < _SEND_TIMEOUT_S and not self._closed.is_set():
            if select.select([], [self._master], [], _POLL_S)[1]:
                rest, waited_s = rest[os.write(self._master, rest) :], 0.0
            else:
                waited_s += _POLL_S

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _with_fault(self, data: bytes, fault_kind: FaultKind) -> bytes:
        half = len(data) // 2
        return {
            FaultKind.SILENCE: b"",
            FaultKind.GARBAGE: random.Random(0).randbytes(len(data) + 8),
            FaultKind.SHORT: data[:half],
            FaultKind.CORRUPT: data[:half] + bytes([data[half] ^ 0x40]) + data[half + 1 :],
            FaultKind.REPEAT: self._last_answer,
        }[fault_kind]

    def _run(self) -> None:
        while True:
            try:
                while not self._closed.is_set():
                    self.serve()
            except _Unplugged:
                pass
            finally:
                self._unplug()
            if self._injector.is_gone_for_good or self._closed.wait(REPLUG_S):
                return
            self._plug_in()

    def _plug_in(self) -> None:
        # Our own hold on the host's end keeps the terminal alive between clients.
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        os.symlink(os.ttyname(self._slave), self.port)

    def _unplug(self) -> None:
        os.unlink(self.port)
        os.close(self._master)
        os.close(self._slave)
