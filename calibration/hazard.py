"""Fits the margins of the lander's test, by running the core's own test on the last terrain map of many flights."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from onboard import Config, Pipeline
from onboard.hazard.margins import Margins, OneFrameMargins, margin_records
from onboard.hazard.paint import BLOCK_PX
from sim.trials import Score, Trial

Kind = TypeVar("Kind", Margins, OneFrameMargins)
# Each ground, light and camera that is to be landed on, and for one frame those that are level across the light.
MEASURED_CASES = (
    "level", "hills", "ridges", "ridges_across", "ridges_long", "trough", "gamma", "vignetting", "albedo", "mottled",
    "pale_shadows", "sun_6", "sun_60", "tilted", "pitted",
)  # fmt: skip
ONE_FRAME_CASES = ("level", "vignetting", "albedo", "pale_shadows", "sun_6", "tilted")
MOST_UNSAFE, MOST_UNSAFE_IN_ONE_FRAME = 0.003, 0.003  # of the cleared ground in each case, with room for new seeds
_UNSAFE_COST, _EXCESS_COST = 15.0, 100.0  # safe ground given up for each part of unsafe ground, and of any excess
_STEPS = (0.32, 0.08, 0.04, 0.02)  # as shares of the limits; the first leaps the plateaus around margins far too small
_ROUNDS = 3  # at each step, at most
_TERM_SIZES = {
    "obstacle_per_blur": 0.05,
    "obstacle_per_faintness": 0.03,
    "sigmas": 0.3,
    "tilt_per_sigma": 0.3,
    "obstacle_per_sigma": 0.3,
}
_SAMPLES = np.s_[BLOCK_PX // 2 :: BLOCK_PX, BLOCK_PX // 2 :: BLOCK_PX]


class MappedFlight:
    """A flight that the core has been through. With `one_frame`, it has seen only the last."""

    def __init__(self, trial: Trial, one_frame: bool = False) -> None:
        self._pipeline = Pipeline(Config(trial.camera.width, trial.camera.height, camera=trial.camera))
        first = len(trial.frames) - 1 if one_frame else 0
        for frame, state in zip(trial.frames[first:], trial.states[first:], strict=True):
            result = self._pipeline.step(frame, state)
        self._counts = one_frame or "slope_unmeasured" not in result.status
        self._safe, self._counted = trial.safe[_SAMPLES], (trial.safe & trial.counted)[_SAMPLES]

    def score(self, records: np.ndarray) -> Score:
        stages, grid = self._pipeline.stages, self._pipeline.stages["terrain"].out.grid
        _, margins, *_ = stages["hazard.south"].inputs
        margins[:], grid["changed"] = records, grid["mapped"]
        for name in (name for name in stages if name.startswith("hazard")):
            self._pipeline.run_stage(name)
        cleared = (stages["hazard.paint"].out.landable[_SAMPLES] > 0) & self._counts
        counts = (self._counted, cleared & self._counted, cleared, cleared & ~self._safe)
        return Score(*(int(np.count_nonzero(each)) for each in counts))


def scores(cases: Mapping[str, Sequence[MappedFlight]], margins: Margins | OneFrameMargins) -> dict[str, Score]:
    both = (OneFrameMargins(), margins) if isinstance(margins, Margins) else (margins, Margins())
    records = margin_records(*both, caution=1.0)
    return {name: sum((flight.score(records) for flight in flights), Score()) for name, flights in cases.items()}


def fit_margins(cases: Mapping[str, Sequence[MappedFlight]], start: Kind, most_unsafe: float) -> Kind:
    """A pattern search: each margin in turn is moved by a step, alone or traded against its constant term."""

    def cost(unsafe: float) -> float:
        return _UNSAFE_COST * unsafe + _EXCESS_COST * max(unsafe - most_unsafe, 0.0)

    def merit(margins: Kind) -> float:
        shares = [(each.cleared_share, each.unsafe_share) for each in scores(cases, margins).values()]
        return float(np.mean([cleared - cost(unsafe) for cleared, unsafe in shares]))

    best, best_merit = start, merit(start)
    for step in _STEPS:
        for _ in range(_ROUNDS):
            before = best
            for field in dataclasses.fields(start):
                for trial in _moves(best, field.name, step):
                    if (trial_merit := merit(trial)) > best_merit:
                        best, best_merit = trial, trial_merit
                        break
            if best == before:
                break
    return best


def _moves(margins: Kind, name: str, step: float) -> Iterable[Kind]:
    constant = "tilt" if name.startswith("tilt") else "obstacle"
    for trade in (0.0, 0.5) if name != constant else (0.0,):
        for sign in (-1, 1):
            changes = {constant: getattr(margins, constant) - sign * trade * step}
            changes[name] = getattr(margins, name) + sign * step / _TERM_SIZES.get(name, 1.0)
            moved = dataclasses.replace(
                margins, **{key: round(min(max(value, 0.0), 10.0), 3) for key, value in changes.items()}
            )
            if moved != margins:
                yield moved
