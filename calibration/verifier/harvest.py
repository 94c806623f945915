"""Runs the core's own kernels on a view, so that each network learns from exactly what it will be shown in flight."""

import numpy as np

from calibration.perceptron import Examples
from calibration.verifier.pictures import Picture
from calibration.verifier.shadows import ShadowFinder
from calibration.verifier.targets import Tolerance, targets
from calibration.verifier.views import SIDE_PX
from onboard.common.network import PatchNetwork
from onboard.common.patches import build_pattern
from onboard.common.proposals import PROPOSAL, grow, shift, stretch, turn
from onboard.common.shortlist import build_shortlist, shortlist
from onboard.compiled import kernel
from onboard.craters import foreshortening
from onboard.craters.patches import disc, run_pass
from onboard.craters.weights import PATCHES, SHEAR, STRETCH, SUNWARD_LOGIT, TURN
from onboard.memory import Memory

_ROOM = 4000
_SEEDS = 200
_SUN_ERROR_RAD, _SHAPE_ERROR = 0.1, 0.03  # of the field, as the scout leaves it


class Harvester:
    def __init__(self) -> None:
        memory = Memory()
        self._finder = ShadowFinder(SIDE_PX, SIDE_PX)
        self._field = np.zeros((SIDE_PX // foreshortening.CELL_PX,) * 2 + (foreshortening.ENTRY,))
        self._shortlist = build_shortlist("harvest", _ROOM, _ROOM, (SIDE_PX, SIDE_PX), memory)
        self._patterns = {name: build_pattern(name, *disc(*patch), memory) for name, patch in PATCHES.items()}

    def look_at(self, view: Picture, random: np.random.Generator) -> None:
        self._view = view
        self._finder.look_at(view.pixels)
        believed = _unit_proposals(view.axes, 1)
        oblique = np.linalg.cond(view.axes) > 1.01
        _jitter(believed, random.normal(size=(1, 6)) * (0, 0, 0, *(2 * [oblique * 2 * _SHAPE_ERROR]), _SUN_ERROR_RAD))
        self._believed_axes = np.array([[believed[0][name] for name in row] for row in (("ax", "bx"), ("ay", "by"))])
        self._field[..., [foreshortening.X_NORTH, foreshortening.Y_NORTH]] = self._believed_axes[:, 0]
        self._field[..., [foreshortening.X_EAST, foreshortening.Y_EAST]] = self._believed_axes[:, 1]
        foreshortening.turn_to_sun(self._field, 0.0, 1.0)

    def along_light(self) -> np.ndarray:
        return self._finder.along_light(self._field, _ROOM)

    def any_way(self) -> np.ndarray:
        return self._finder.any_way(_SEEDS)

    def near_craters(
        self, spread: float, shape_spread: float, least_px: float, random: np.random.Generator
    ) -> np.ndarray:
        """A proposal close to each sure crater, including those that the first stage does not offer."""
        craters = self._view.craters
        craters = craters[craters["sure"] & (2 * craters["radius"] >= least_px)]
        proposals = _unit_proposals(self._believed_axes, len(craters))
        proposals["x"], proposals["y"] = craters["x"], craters["y"]
        errors = random.normal(size=(len(craters), 6)) * (3 * [spread] + 3 * [shape_spread])
        errors[:, 2] += np.log(craters["radius"])
        _jitter(proposals, errors)
        return proposals

    def survivors(
        self, network: PatchNetwork, proposals: np.ndarray, least_logit: float, least_radius_px: float = 3.0
    ) -> np.ndarray:
        finder, proposals = self._finder, proposals.copy()
        run_pass(network, finder.shadows.levels, finder.image.noise_dn[0], proposals, 1.0)
        count, _ = shortlist(
            self._shortlist, proposals, least_logit, least_radius_px, finder.image.hardware, finder.unexamined
        )
        return proposals[:count]

    def examples(self, name: str, proposals: np.ndarray, tolerance: Tolerance) -> Examples:
        unused = [] if name == "scout" else [SUNWARD_LOGIT, STRETCH, SHEAR, TURN]
        wanted, weights = targets(proposals, self._view, tolerance)
        weights[:, unused] = 0
        useful = weights.any(axis=1)
        inputs = self._finder.inputs(proposals[useful], self._patterns[name], PATCHES[name][0])
        return Examples(inputs, wanted[useful], weights[useful])


def _unit_proposals(axes: np.ndarray, count: int) -> np.ndarray:
    proposals = np.zeros(count, PROPOSAL)
    (proposals["ax"], proposals["bx"]), (proposals["ay"], proposals["by"]) = axes
    return proposals


@kernel
def _jitter(proposals: np.ndarray, errors: np.ndarray) -> None:
    for i in range(len(proposals)):
        grow(proposals[i], np.exp(errors[i, 2]))
        shift(proposals[i], errors[i, 0], errors[i, 1])
        stretch(proposals[i], errors[i, 3], errors[i, 4])
        turn(proposals[i], errors[i, 5])
