"""Runs a step's stages on one thread or two.

A thread claims the first stage whose prerequisites are done. All that the threads share is one word: a bit for each
stage that has been claimed, and above those a bit for each that is done. A thread that comes late, or never, costs only
time.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import extending
from numba.core import cgutils, types

from onboard.compiled import inlined, kernel

CALL = np.dtype([("entry", "i8"), ("words", "i8"), ("prerequisites", "i8")])  # addresses, and a bit a stage
PROGRESS, FAULTS = range(2)  # the words of a schedule's state
_DONE_SHIFT = 32
BEGIN, REJOIN, HELP = range(3)  # what a thread comes to do
_PATIENCE = 500_000  # looks at the word, some 0.2 ms, before a waiting thread offers its processor to others

intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic


def _first_word(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, arguments[0]).data


@intrinsic
def _read(typing_context: Any, state: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_first_word(context, builder, signature, arguments), "acquire", 8)

    return types.int64(state), generate


@intrinsic
def _replace(typing_context: Any, state: Any, old: Any, new: Any) -> Any:
    """Compare and swap."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = _first_word(context, builder, signature, arguments)
        return builder.extract_value(builder.cmpxchg(word, *arguments[1:], "acq_rel", "acquire"), 1)

    return types.boolean(state, types.int64, types.int64), generate


@intrinsic
def _set_bits(typing_context: Any, state: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("or", _first_word(context, builder, signature, arguments), arguments[1], "acq_rel")

    return types.int64(state, types.int64), generate


@intrinsic
def _call(typing_context: Any, entry: Any, words: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = cgutils.voidptr_t
        function = builder.inttoptr(arguments[0], cgutils.ir.FunctionType(cgutils.int32_t, [pointer] * 2).as_pointer())
        return builder.call(function, [pointer(None), builder.inttoptr(arguments[1], pointer)])

    return types.int32(types.int64, types.int64), generate


def finished(stages: int) -> int:
    """The word of a step that is over."""
    every = (1 << stages) - 1
    return int(np.uint64(every << _DONE_SHIFT | every).view(np.int64))


@inlined
def _first_ready(calls: np.ndarray, progress: int) -> int:
    for stage in range(len(calls)):
        if not (progress >> stage & 1 or calls[stage]["prerequisites"] & ~(progress >> _DONE_SHIFT)):
            return stage
    return -1


@kernel
def run_stages(state: np.ndarray, calls: np.ndarray, over: int, role: int) -> None:
    """Take stages until the step is over, or until there has been none to take for a while.

    A helper stays for that while even after the step, or it would race the caller for the interpreter's lock.
    """
    if role == BEGIN:
        _replace(state, over, 0)
    idle, stuck_at = 0, over
    while idle < _PATIENCE:
        progress = _read(state)
        if progress == over and role != HELP:
            return
        stage = -1 if progress == stuck_at else _first_ready(calls, progress)
        if stage < 0:
            idle, stuck_at = idle + 1, progress
        elif _replace(state, progress, progress | 1 << stage):
            if _call(calls[stage]["entry"], calls[stage]["words"]):
                state[FAULTS] |= 1 << stage
            _set_bits(state, 1 << (_DONE_SHIFT + stage))
            idle = 0
