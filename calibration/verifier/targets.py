"""What a network should say of each proposal, given the craters that are really there."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from calibration.perceptron import Examples
from calibration.verifier.pictures import Picture
from onboard.common.network import ONE
from onboard.common.proposals import locate, radius_px
from onboard.compiled import kernel
from onboard.craters import weights as said
from onboard.craters.patches import CLUES, CONTRAST_CLUE, SIZE_CLUE
from onboard.craters.weights import OUTPUTS


class Tolerance(NamedTuple):
    """In units of `_distance`: a proposal is a crater up to `right`, and is none from `wrong`."""

    right: float
    wrong: float


_CENTRE_RADII, _SIZE_FACTOR = 0.6, 1.5  # the scoring rule's limits
_SAME_LIGHT_RAD, _OTHER_LIGHT_RAD = math.radians(45), math.radians(70)
_UNDER_FLOOR_WEIGHT = 0.3
_MOST_DOUBT, _PLAINNESS = 0.08, (2.5, 2.5)
_FULL_WEIGHT_RADIUS_PX = 7.0  # Labels are rounded to a pixel, and most are small: do not let those decide the fit.


def targets(proposals: np.ndarray, view: Picture, tolerance: Tolerance) -> tuple[np.ndarray, np.ndarray]:
    """A row of outputs for each proposal, and their weights."""
    nearest, distance = np.zeros(len(proposals), np.int64), np.zeros(len(proposals))
    _find_nearest(proposals, view.craters, nearest, distance)
    wanted, weights = np.zeros((2, len(proposals), OUTPUTS), np.float32)
    axes = np.stack([proposals["ax"], proposals["bx"], proposals["ay"], proposals["by"]], axis=1).reshape(-1, 2, 2)
    radius = np.sqrt(abs(np.linalg.det(axes)))
    weights[:, said.LOGIT] = np.where(2 * radius < view.floor_px, _UNDER_FLOOR_WEIGHT, 1) * view.completeness

    near = np.flatnonzero(distance < tolerance.wrong)
    craters = view.craters[nearest[near]]
    corrections = _corrections(proposals[near], axes[near], craters, view.axes)
    turn_rad = abs(corrections[:, said.TURN])
    is_lit_alike = turn_rad < _OTHER_LIGHT_RAD  # Lit from elsewhere, a crater is as wrong as a rock.
    near, craters, turn_rad = near[is_lit_alike], craters[is_lit_alike], turn_rad[is_lit_alike]
    wanted[near] = corrections[is_lit_alike]
    weights[near] = craters["sure"][:, None]
    weights[near, said.LOGIT] = craters["sure"] & (distance[near] < tolerance.right) & (turn_rad < _SAME_LIGHT_RAD)
    weights *= np.minimum(radius / _FULL_WEIGHT_RADIUS_PX, 1)[:, None] ** 2
    on_ground = np.linalg.solve(view.axes, axes[:, :, 0].T)
    wanted[:, said.SUNWARD_LOGIT], weights[:, said.SUNWARD_LOGIT] = (1 + on_ground[0] / np.hypot(*on_ground)) / 2, 1
    return wanted, weights


def temper(examples: Examples) -> None:
    """Doubt each label by how small and faint its crater is, so that the plainest craters get the highest scores."""
    plainness = examples.inputs[:, -CLUES:][:, [SIZE_CLUE, CONTRAST_CLUE]] @ _PLAINNESS / ONE
    examples.targets[:, said.LOGIT] *= 1 - _MOST_DOUBT * expit(-plainness)


def _corrections(proposals: np.ndarray, axes: np.ndarray, craters: np.ndarray, true_axes: np.ndarray) -> np.ndarray:
    """The shift, growth, stretch and turn, in that order, that take each proposal onto its crater."""
    inverse = np.linalg.inv(axes)
    offsets = np.column_stack([craters["x"] - proposals["x"], craters["y"] - proposals["y"]])
    change = inverse @ true_axes * craters["radius"][:, None, None]
    growth = np.sqrt(abs(np.linalg.det(change)))
    (aa, ab), (ba, bb) = change.transpose(1, 2, 0) / growth
    turn_rad = np.arctan2(ba - ab, aa + bb)
    cos, sin = np.cos(turn_rad), np.sin(turn_rad)
    wanted = np.ones((len(proposals), OUTPUTS))
    wanted[:, [said.SHIFT_A, said.SHIFT_B]] = (inverse @ offsets[..., None])[..., 0]
    wanted[:, said.GROWTH], wanted[:, said.TURN] = np.log(growth), turn_rad
    wanted[:, said.STRETCH] = ((aa - bb) * cos - (ab + ba) * sin) / 2
    wanted[:, said.SHEAR] = ((aa - bb) * sin + (ab + ba) * cos) / 2
    return wanted


@kernel
def _find_nearest(proposals: np.ndarray, craters: np.ndarray, nearest: np.ndarray, distances: np.ndarray) -> None:
    """Distance is the worse of the errors in centre and in size, each 1 at the scoring rule's limit."""
    for i in range(len(proposals)):
        p, distances[i] = proposals[i], math.inf
        radius = radius_px(p)
        for j in range(len(craters)):
            dx, dy = craters[j]["x"] - p["x"], craters[j]["y"] - p["y"]
            if abs(dx) + abs(dy) < 6 * radius:
                along, across = locate(p, dx, dy)
                ratio = craters[j]["radius"] / radius
                off_centre = math.hypot(along, across) / ratio / _CENTRE_RADII
                distance = max(off_centre, abs(math.log(ratio)) / math.log(_SIZE_FACTOR))
                if distance < distances[i]:
                    nearest[i], distances[i] = j, distance
