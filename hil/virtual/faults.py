"""Faults to inject into a twin, counted in its answers."""

import argparse
import enum
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

REPLUG_S = 0.4  # how long an unplugged twin stays away, unless it is gone for good


class FaultKind(enum.StrEnum):
    UNPLUG = "unplug"
    SILENCE = "silence"
    GARBAGE = "garbage"
    SHORT = "short"  # the first half of the answer
    CORRUPT = "corrupt"  # one flipped bit
    REPEAT = "repeat"  # the last answer over again


@dataclass(frozen=True)
class Injection:
    device: str  # camera, or the name of a lamp
    fault_kind: FaultKind
    first: int = 1
    last: float = math.inf


def parse_injection(text: str) -> Injection:
    """DEVICE=KIND for every answer, DEVICE=KIND@N for one, @N-M for several, @N- from then on."""
    match = re.fullmatch(rf"(.+)=({'|'.join(FaultKind)})(?:@([1-9]\d{{0,8}})(-\d{{0,9}})?)?", text)
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not like camera=garbage@5; the kinds are {', '.join(FaultKind)}")
    device, kind, first, span = match.groups()
    last = math.inf if first is None or span == "-" else int(span[1:] if span else first)
    return Injection(device, FaultKind(kind), int(first or 1), last)


class Injector:
    """Counts one twin's answers."""

    def __init__(self, injections: Iterable[Injection] = ()) -> None:
        self._injections = list(injections)
        self._answers = 0

    def next_fault(self) -> FaultKind | None:
        self._answers += 1
        return next((each.fault_kind for each in self._injections if each.first <= self._answers <= each.last), None)

    @property
    def is_gone_for_good(self) -> bool:
        lasting = (each for each in self._injections if each.fault_kind == FaultKind.UNPLUG and each.last == math.inf)
        return any(each.first <= self._answers for each in lasting)
