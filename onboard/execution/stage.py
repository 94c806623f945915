"""A stage: one kernel, and the buffers that it is always called with."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from onboard.execution.arguments import arrays_in, form_of
from onboard.execution.machine_code import Unit

MOST_STAGES = 32  # Each has two bits of the schedule's one word.


class Stage:
    """It writes `own`, which is its memory, and `out`. It only reads its inputs."""

    def __init__(self, name: str, kernel: Any, own: Any, *inputs: Any, out: Any = None, beside: str = "") -> None:
        """`beside` names an earlier stage that shares its buffers, but touches other parts of them."""
        self.name, self.kernel, self.own, self.inputs, self.out, self.beside = name, kernel, own, inputs, out, beside
        self.arguments = tuple(argument for argument in (own, *inputs, out) if argument is not None)

    @property
    def unit(self) -> Unit:
        return Unit(self.kernel, form_of(self.arguments))


def prerequisites(stages: Sequence[Stage]) -> list[int]:
    """For each stage, a bit for every earlier one that it must wait for.

    Two stages keep their order if either writes a buffer that the other uses. Any order that respects this gives the
    same bytes as the list's own.
    """
    if len(stages) > MOST_STAGES:
        raise ValueError(f"a step has room for {MOST_STAGES} stages, not {len(stages)}")
    writes = [_buffers((stage.own, stage.out)) for stage in stages]
    uses = [_buffers(stage.arguments) for stage in stages]
    return [
        sum(
            1 << earlier
            for earlier in range(later)
            if (writes[earlier] & uses[later] or uses[earlier] & writes[later]) and stages[earlier].name != stage.beside
        )
        for later, stage in enumerate(stages)
    ]


def buffer_of(array: np.ndarray) -> np.ndarray:
    """The one that a view looks into."""
    return array.base if isinstance(array.base, np.ndarray) else array


def _buffers(arguments: tuple) -> set[int]:
    return {id(buffer_of(array)) for array in arrays_in(arguments)}
