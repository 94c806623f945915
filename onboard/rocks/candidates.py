"""What the rock search hands to the rock stage."""

from typing import NamedTuple

import numpy as np

from onboard.reuse import Finds


class RockCandidates(NamedTuple):
    finds: Finds  # what both networks accept
    unexamined: np.ndarray  # 1 in each cell where a full table had to drop something
    status: np.ndarray  # one word of RockStatus
