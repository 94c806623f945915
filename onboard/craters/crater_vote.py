"""The Sun's azimuth from the scout's craters alone. A few are enough, but rubble passes for craters lit from behind."""

import math

import numpy as np

from onboard.common.proposals import probability, radius_px
from onboard.compiled import kernel
from onboard.craters import tunables
from onboard.craters.foreshortening import cell_of, to_ground

TRIALS = 24
_WEIGHT, _SUM_EAST, _SUM_NORTH = range(3)  # of the votes for a trial
_EAST, _NORTH = np.sin(np.arange(TRIALS) * math.tau / TRIALS), np.cos(np.arange(TRIALS) * math.tau / TRIALS)


@kernel
def vote_craters(craters: np.ndarray, field: np.ndarray, votes: np.ndarray) -> tuple[float, float]:
    """The azimuth that most agree on, and their lead over its opposite as a share of all the evidence."""
    votes[:] = 0.0
    total = 0.0
    for p in craters:
        row, column = cell_of(field, p["x"], p["y"])
        east, north = to_ground(field[row, column], p["ax"], p["ay"])
        size = min(radius_px(p) / tunables.FULL_VOTE_RADIUS_PX, 1.2)
        weight = (probability(p["logit"] - tunables.CHANCE_LOGIT) * max(p["sunward"], 0.0) * size) ** 2
        total += 0.0 if math.isnan(east) else weight
        for trial in range(TRIALS):
            if east * _EAST[trial] + north * _NORTH[trial] > tunables.VOTE_AGREEMENT:
                votes[trial, _WEIGHT] += weight
                votes[trial, _SUM_EAST] += weight * east
                votes[trial, _SUM_NORTH] += weight * north
    best = 0
    for trial in range(TRIALS):
        if votes[trial, _WEIGHT] > votes[best, _WEIGHT]:
            best = trial
    # A rock mistaken for a crater votes for the opposite azimuth, so a vote there counts against.
    lead = votes[best, _WEIGHT] - votes[(best + TRIALS // 2) % TRIALS, _WEIGHT]
    return math.atan2(votes[best, _SUM_EAST], votes[best, _SUM_NORTH]), (lead - tunables.VOTE_CHANCE_LEAD) / (
        total + tunables.VOTE_DOUBT
    )
