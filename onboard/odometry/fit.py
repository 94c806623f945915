"""The camera's pose, and the ground's mean plane, from features of a key frame.

Height moves a feature along its epipolar line only. So the error across that line counts in full, and the error along
it only as far as the ground can be expected to keep to a plane. The key frame's pose and height are held fixed.

A broad hill moves the features much as a turn of the camera does, and taking it for one would flatten the hill in the
terrain map. So the ground may also bend along the baseline. Each fit finds that bend anew.
"""

import math
from typing import NamedTuple, NewType

import numpy as np

from onboard.common.equations import add_batch, build_batch, build_system, end_equation, invert
from onboard.common.plane import direction, dot, length, times
from onboard.common.pose import Pose, along_to_plane, below, closing_rate, plane_up, ray_of
from onboard.common.space import (
    Vector,
    added3,
    column3,
    cross3,
    dot3,
    load3,
    scaled3,
    store3,
    turn_rotation,
)
from onboard.common.window import fill, flat
from onboard.compiled import i64, inlined, kernel
from onboard.memory import Memory
from onboard.odometry.features import Feature
from onboard.odometry.tunables import GATE_SAMPLES, LEAST_ERROR_SAMPLES

MOVE, TURN, GRADIENT, BEND, PARAMETERS = 0, 3, 6, 8, 9
PRIORS = np.dtype(
    [
        ("tip_sigma", "f8"),
        ("yaw_sigma", "f8"),
        ("turn", "f8", (3,)),  # that the fit has added to the expected attitude
        ("gradient", "c16"),
        ("gradient_sigma", "f8"),
        ("relief", "f8"),  # RMS height about the plane
        ("centre", "c16"),  # of the features' ground
        ("extent", "f8"),  # its width
        ("bend_sigma", "f8"),  # as an RMS height
        ("bend", "f8"),  # that the fit has found
    ],
    align=True,
)
Priors = NewType("Priors", np.void)

_ROUNDS = 5
_FIRST_ERROR_SAMPLES = 2.0
_CAUCHY = 9.0  # A residual of three deviations has half the weight.


class Fit(NamedTuple):
    priors: np.ndarray  # one PRIORS
    system: np.ndarray  # After a fit, the parameters' covariance.
    batch: np.ndarray


def build_fit(memory: Memory) -> Fit:
    return Fit(
        memory.take("odometry.priors", 1, PRIORS),
        build_system("odometry.system", PARAMETERS, memory),
        build_batch("odometry.batch", PARAMETERS, memory),
    )


@inlined
def key_direction(key: Pose, feature: Feature) -> Vector:
    rotation, ray = key["rotation"], feature["ray"]
    return added3(added3(column3(rotation, 2), column3(rotation, 0), ray.real), column3(rotation, 1), ray.imag)


@kernel
def fit_pose(fit: Fit, features: np.ndarray, key: Pose, pose: Pose, sample: float) -> int:
    """Refine `pose` and the key's plane by Gauss-Newton, and return how many features agree.

    `sample` is the spacing of the patches' samples, as an angle.
    """
    priors, terms, error, agreeing = fit.priors[0], fit.system[:, PARAMETERS], _FIRST_ERROR_SAMPLES * sample, 0
    priors["bend"] = 0.0
    for round in range(_ROUNDS):
        _start_from_priors(fit.system, priors, key)
        agreeing, scatter, gate = 0, 0.0, max(3 * error, GATE_SAMPLES * sample) if round < 3 else GATE_SAMPLES * sample
        batched, way = i64(0), direction(below(pose) - below(key))
        for feature in features:
            miss, batched = _add_feature(fit, batched, feature, key, pose, way, error)
            if miss < gate:
                agreeing, scatter = agreeing + 1, scatter + miss
        add_batch(fit.system, fit.batch, batched)
        if not invert(fit.system):
            return 0
        store3(pose["position"], added3(load3(pose["position"]), load3(terms[MOVE:]), 1.0))
        store3(priors["turn"], added3(load3(priors["turn"]), load3(terms[TURN:]), 1.0))
        turn_rotation(pose["rotation"], load3(terms[TURN:]), pose["rotation"])
        key["gradient"] += complex(terms[GRADIENT], terms[GRADIENT + 1])
        priors["bend"] += terms[BEND]
        measured = scatter / max(agreeing - PARAMETERS / 2, 1) if round else 0.0
        error = max(measured, error / 4, LEAST_ERROR_SAMPLES * sample)
    pose["gradient"], pose["height"] = key["gradient"], pose["position"][2] - plane_up(key, below(pose))
    return agreeing if pose["height"] > 0 else 0


@inlined
def _start_from_priors(normal: np.ndarray, priors: Priors, key: Pose) -> None:
    fill(flat(normal), 0.0)
    for axis in range(3):
        weight = (priors["yaw_sigma"] if axis == 2 else priors["tip_sigma"]) ** -2
        normal[TURN + axis, TURN + axis], normal[TURN + axis, PARAMETERS] = weight, -weight * priors["turn"][axis]
    weight, miss = priors["gradient_sigma"] ** -2, priors["gradient"] - key["gradient"]
    normal[GRADIENT, GRADIENT] = normal[GRADIENT + 1, GRADIENT + 1] = weight
    normal[GRADIENT, PARAMETERS], normal[GRADIENT + 1, PARAMETERS] = weight * miss.real, weight * miss.imag
    weight = priors["bend_sigma"] ** -2
    normal[BEND, BEND], normal[BEND, PARAMETERS] = weight, -weight * priors["bend"]


@inlined
def _add_feature(
    fit: Fit, batched: int, feature: Feature, key: Pose, pose: Pose, way: complex, error: float
) -> tuple[float, int]:
    """Add its two equations and note its height. Return its miss, allowing for relief, or NaN; and the batch's rows."""
    from_key, rotation = key_direction(key, feature), pose["rotation"]
    point = along_to_plane(key, from_key, 0.0)
    ray = ray_of(pose, point)
    miss, offset = feature["seen"] - ray, added3(point, load3(pose["position"]), -1.0)
    if math.isnan(miss.real):
        return math.nan, batched
    # How the ray changes with the point, and with its height along the key's ray.
    per_depth, per_up = 1 / dot3(column3(rotation, 2), offset), scaled3(from_key, -1 / closing_rate(key, from_key))
    by_x = scaled3(added3(column3(rotation, 0), column3(rotation, 2), -ray.real), per_depth)
    by_y = scaled3(added3(column3(rotation, 1), column3(rotation, 2), -ray.imag), per_depth)
    parallax = complex(dot3(by_x, per_up), dot3(by_y, per_up))
    out = dot(way, complex(point[0], point[1]) - fit.priors[0]["centre"]) / fit.priors[0]["extent"]
    bend = (out * out - 1 / 12) * math.sqrt(180)  # Over a square, its mean is 0 and its RMS 1.
    miss -= times(parallax, bend * fit.priors[0]["bend"])
    along, relief = direction(parallax), fit.priors[0]["relief"]
    variance = error**2 + dot(parallax, parallax) * relief**2
    misfit = dot(miss, along * 1j) ** 2 / error**2 + dot(miss, along) ** 2 / variance
    feature["above"] = bend * fit.priors[0]["bend"] + dot(miss, parallax) * relief**2 / variance
    lever = complex(point[0], point[1]) - below(key)
    for axis, weight in ((along, 1 / variance), (along * 1j, 1 / error**2)):
        rate, terms = added3(scaled3(by_x, axis.real), by_y, axis.imag), fit.batch[batched]
        store3(terms[MOVE:], scaled3(rate, -1.0))
        store3(terms[TURN:], cross3(rate, offset))
        terms[GRADIENT], terms[GRADIENT + 1] = dot(parallax, axis) * lever.real, dot(parallax, axis) * lever.imag
        terms[BEND] = dot(parallax, axis) * bend
        batched = end_equation(fit.system, fit.batch, batched, dot(miss, axis), weight / (1 + misfit / _CAUCHY))
    return math.sqrt(misfit) * error, batched


@inlined
def gradient_sigma_of(fit: Fit) -> float:
    """After a fit, the deviation of the plane's gradient in its worse direction."""
    a, b, c = fit.system[GRADIENT, GRADIENT], fit.system[GRADIENT, GRADIENT + 1], fit.system[GRADIENT + 1, GRADIENT + 1]
    return math.sqrt((a + c) / 2 + length(complex((a - c) / 2, b)))
