"""The view that the rock and inspection stages work in, settled as early as it can be.

If the state lacks the attitude or the altitude, the fix supplies it, so navigation must run first. Otherwise the fix
changes neither, and navigation can run beside those stages. So it has two turns in a step, and takes one of them.
"""

import numpy as np

from onboard.compiled import inlined, kernel
from onboard.geometry import VIEW, View
from onboard.memory import Memory

EARLY, LATE = True, False  # the two turns


def build_geometry(memory: Memory) -> np.ndarray:
    return memory.take("navigation.geometry", 1, VIEW)


@inlined
def turn_of(given: View) -> bool:
    return LATE if given["has_attitude"] and given["has_altitude"] else EARLY


@kernel
def settle_geometry(given: np.ndarray, navigated: np.ndarray, out: np.ndarray) -> None:
    """It runs between the turns. Its position means nothing, since that is the fix's or the state's by turns."""
    out[0] = navigated[0] if turn_of(given[0]) == EARLY else given[0]
