"""Stages as calls into machine code."""

import ctypes
import functools
import os
import threading
import weakref
from collections.abc import Callable, Sequence

import numpy as np

from onboard.execution.arguments import address_of, words_of
from onboard.execution.building import entry_points
from onboard.execution.schedule import BEGIN, CALL, FAULTS, HELP, PROGRESS, REJOIN, finished, run_stages
from onboard.execution.stage import Stage, prerequisites
from onboard.memory import Memory

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p)
_offer_processor = getattr(os, "sched_yield", lambda: None)


class Call:
    """A stage, ready to run. It keeps the stage's buffers alive, and holds no lock on the interpreter while it runs."""

    def __init__(self, memory: Memory, stage: Stage, entry: int) -> None:
        self.stage, self.entry, self._function = stage, entry, _ENTRY(entry)
        self._words = memory.hold(f"{stage.name}.arguments", words_of(stage.arguments, address_of))
        self.words = address_of(self._words)

    def __call__(self) -> None:
        if self._function(None, self.words):
            raise _fault(self.stage)


class Runner:
    """Runs a step as one compiled call. With two threads, the second sleeps between steps."""

    def __init__(self, stages: Sequence[Stage], between_steps: Sequence[Stage], threads: int, memory: Memory) -> None:
        self._over, table = finished(len(stages)), memory.take("schedule.calls", len(stages), CALL)
        self._state = state = memory.hold("schedule.state", np.array([self._over, 0], np.int64))
        roles = {"begin": BEGIN, "rejoin": REJOIN, "help": HELP}
        every = [Stage(f"schedule.{name}", run_stages, state, table, self._over, role) for name, role in roles.items()]
        every += [*stages, *between_steps]
        self._begin, self._join, helping, *calls = map(functools.partial(Call, memory), every, entry_points(every))
        calls, self.between_steps = calls[: len(stages)], calls[len(stages) :]
        self.calls = {call.stage.name: call for call in calls}
        table[:] = [(call.entry, call.words, bits) for call, bits in zip(calls, prerequisites(stages), strict=True)]
        self._helper = _Helper(helping, state, self._over, memory) if threads > 1 else None
        if self._helper:
            weakref.finalize(self, self._helper.stop)

    def run(self, after_stage: Callable[[str], None] | None = None) -> None:
        if after_stage is not None:
            for name, call in self.calls.items():
                call()
                after_stage(name)
            return
        if self._helper:
            self._helper.wake()
        try:
            self._begin()
        finally:  # Even after Ctrl-C, no stage may be left at work on the buffers.
            while self._state.item(PROGRESS) != self._over:
                _offer_processor()
                self._join()
        if faults := self._state.item(FAULTS):
            self._state[FAULTS] = 0
            raise _fault(list(self.calls.values())[(faults & -faults).bit_length() - 1].stage)


class _Helper:
    """The second thread. It holds the memory, which must outlive whatever it runs."""

    def __init__(self, join: Call, state: np.ndarray, over: int, memory: Memory) -> None:
        self._join, self._state, self._over, self._memory = join, state, over, memory
        self._is_wanted, self._asleep = True, threading.Lock()
        self._asleep.acquire()
        threading.Thread(target=self._serve, name="perilune", daemon=True).start()

    def wake(self) -> None:
        if self._asleep.locked():
            self._asleep.release()

    def stop(self) -> None:
        self._is_wanted = False
        self.wake()

    def _serve(self) -> None:
        while self._asleep.acquire() and self._is_wanted:
            self._join()
            while self._state.item(PROGRESS) != self._over:
                _offer_processor()
                self._join()


def _fault(stage: Stage) -> RuntimeError:
    return RuntimeError(f"the {stage.name} stage raised an error; call {stage.kernel.__name__} from Python to see it")
