"""Detections against the table's survey, in metres, step by step."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.spatial  # noqa: F401  Matching would load it during the first frame, and frames would be dropped.

from hil.rig.calibrated import Calibrated
from hil.rig.projection import TableProjection
from hil.rig.settings import Feature
from onboard import Result
from sim.common.errors import InputError
from sim.scoring.matching import ROCK_FLOOR_PX, Matching, match_craters, match_rocks

Matcher = Callable[[np.ndarray, np.ndarray, float], Matching]


@dataclass(frozen=True)
class Observation:
    """One surveyed feature under one step's light. The measures are means over the frames that found it."""

    name: str
    found_frames: int
    east_m: float
    north_m: float
    diameter_m: float
    error_m: float  # of that mean position
    diameter_error_m: float


class Count:
    """One kind of feature through one step. Those out of view or under the floor count for nothing."""

    def __init__(
        self, features: tuple[Feature, ...], projection: TableProjection, match: Matcher, floor_px: float
    ) -> None:
        outlines = projection.outlines(features)
        in_view = np.isfinite(outlines["x_px"])
        self._features, self._outlines = list(itertools.compress(features, in_view)), outlines[in_view]
        self._counts = self._outlines["diameter_px"] >= floor_px
        self._projection, self._match, self._floor_px = projection, match, floor_px
        self._up_m = np.array([feature.up_m for feature in self._features])
        self._sums = np.zeros((len(self._features), 4))  # frames, east, north, size over the true size
        self.wanted = int(self._counts.sum())
        self.fewest_found, self.most_false = self.wanted, 0

    def add(self, detections: np.ndarray) -> None:
        matching = self._match(detections, self._outlines, self._floor_px)
        hit = matching.hit
        self.fewest_found = min(self.fewest_found, int(hit.sum()))
        self.most_false = max(self.most_false, int(matching.false.sum()))
        found = detections[matching.detection_of[hit]]
        places_m = self._projection.to_table(np.column_stack([found["x_px"], found["y_px"]]), self._up_m[hit])
        sizes = found["diameter_px"] / self._outlines["diameter_px"][hit]
        self._sums[hit] += np.column_stack([np.ones(len(found)), places_m, sizes])

    def observations(self) -> list[Observation]:
        rows = []
        for feature, sums in itertools.compress(zip(self._features, self._sums, strict=True), self._counts):
            east_m, north_m, size = (sums[1:] / (sums[0] or math.nan)).tolist()
            error_m = math.hypot(east_m - feature.east_m, north_m - feature.north_m)
            measures = east_m, north_m, size * feature.diameter_m, error_m, (size - 1) * feature.diameter_m
            rows.append(Observation(feature.name, int(sums[0]), *(round(value, 5) for value in measures)))
        return rows

    @property
    def worst_error_m(self) -> float | None:
        return max((row.error_m for row in self.observations() if row.found_frames), default=None)


class StepScore:
    def __init__(self, calibrated: Calibrated) -> None:
        rig, projection = calibrated.rig, calibrated.projection
        self.craters = Count(rig.table.craters, projection, match_craters, rig.limits.floor_px)
        self.rocks = Count(rig.table.rocks, projection, match_rocks, ROCK_FLOOR_PX)
        self.frames = self.detections = 0
        if rig.table.craters and not self.craters.wanted:
            raise InputError(
                f"{rig.path}: no surveyed crater is in view and {rig.limits.floor_px:g} px or more across;"
                " check [table] and [mount]"
            )

    def add(self, result: Result) -> None:
        self.frames += 1
        self.detections += len(result.craters)
        self.craters.add(result.craters)
        self.rocks.add(result.rocks)


class Score:
    def __init__(self, calibrated: Calibrated) -> None:
        self._steps = {step.name: StepScore(calibrated) for step in calibrated.rig.steps}

    def add(self, step_name: str, result: Result) -> None:
        self._steps[step_name].add(result)

    @property
    def steps(self) -> dict[str, StepScore]:
        """Those that have had a frame."""
        return {name: step for name, step in self._steps.items() if step.frames}

    def shifts_m(self) -> dict[str, float]:
        """For each crater found in several steps, the greatest distance between the places that they gave it."""
        places: dict[str, list[tuple[float, float]]] = {}
        for step in self.steps.values():
            for row in step.craters.observations():
                places.setdefault(row.name, []).extend([(row.east_m, row.north_m)] if row.found_frames else [])
        return {
            name: round(max(itertools.starmap(math.dist, itertools.combinations(found, 2))), 5)
            for name, found in places.items()
            if len(found) > 1
        }
