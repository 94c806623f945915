"""The person at the rig, who moves lamps and calibration targets."""

import os
import select
import sys
from typing import Protocol

from hil.calibration_targets import Change
from hil.faults import DeviceFault, Fault, say

_PATIENCE_S = 900


class Operator(Protocol):
    def ask(self, instruction: str, change: Change) -> None:
        """Returns once it is done. `change` says the same as the words, for a virtual operator's sake."""

    def tell(self, instruction: str) -> None:
        """Does not wait."""


class ConsoleOperator:
    def __init__(self, patience_s: float = _PATIENCE_S) -> None:
        self._patience_s = patience_s

    def ask(self, instruction: str, change: Change) -> None:
        self.tell(f"{instruction} Then press Enter.")
        while (byte := self._next_byte()) != b"\n":
            if not byte:
                raise DeviceFault("operator", Fault.SILENT, "standard input is closed, so nobody can press Enter")

    def tell(self, instruction: str) -> None:
        say(instruction)

    def _next_byte(self) -> bytes:
        """Unbuffered, so that `select` sees all that is waiting."""
        try:
            if select.select([sys.stdin], [], [], self._patience_s)[0]:
                return os.read(sys.stdin.fileno(), 1)
        except (OSError, TypeError, ValueError):
            return b""
        raise DeviceFault("operator", Fault.SILENT, f"nobody pressed Enter in {self._patience_s:g} s")
