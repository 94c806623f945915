"""Fits a small perceptron in floating point, then rounds it to the integers that the core runs.

The first outputs are logits, fitted by cross-entropy; the others are fitted by Huber's loss. The same examples and seed
give the same weights on one machine. Another processor may round its sums differently.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit
from threadpoolctl import threadpool_limits
from tqdm import trange

from onboard.common.intrinsics import WEIGHT_BITS
from onboard.common.network import LIMIT, ONE, Layer

_BATCH = 512
_RATE, _WARM_UP = 3e-3, 0.03  # Adam's largest step, and the share of the fit spent reaching it
_MOMENTUM, _SQUARES_MOMENTUM = 0.9, 0.99
_HUBER = 0.1
_CEILING = LIMIT / ONE

Perceptron = list[np.ndarray]  # float32; a layer is (inputs + 1) x outputs, its biases in the last row


class Examples(NamedTuple):
    inputs: np.ndarray  # int16, as the core makes them
    targets: np.ndarray  # float32; from 0 to 1 for a logit
    weights: np.ndarray  # float32, one for each target; 0 where it is not known


def join(parts: Sequence[Examples]) -> Examples:
    return Examples(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def untrained(widths: Sequence[int], random: np.random.Generator) -> Perceptron:
    """Widths run from the inputs to the outputs."""
    layers = [
        np.vstack([random.normal(0, math.sqrt(1 / inputs), (inputs, outputs)), np.zeros(outputs)]).astype(np.float32)
        for inputs, outputs in zip(widths, widths[1:], strict=False)
    ]
    layers[-1] *= 0.1
    return layers


def fit(
    layers: Perceptron,
    examples: Examples,
    steps: int,
    random: np.random.Generator,
    *,
    logits: int = 1,
    decay: float = 0.1,
    vary: Callable[[Examples], None] | None = None,
    name: str = "fitting",
) -> None:
    """Improve `layers` in place by AdamW. `vary` may alter each batch in place, to mirror it for example."""
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    with threadpool_limits(1):  # More threads would change the order of the sums.
        for step in trange(steps, desc=name, leave=False, disable=None):
            chosen = random.integers(len(examples.inputs), size=_BATCH)
            batch = Examples(*(column.take(chosen, axis=0) for column in examples))
            if vary is not None:
                vary(batch)
            done = (step + 1) / steps
            rate = _RATE * min(done / _WARM_UP, (1 - done) / (1 - _WARM_UP))
            for layer, gradient, mean, square in zip(
                layers, _gradients(layers, batch, logits), means, squares, strict=True
            ):
                mean += (1 - _MOMENTUM) * (gradient - mean)
                square += (1 - _SQUARES_MOMENTUM) * (gradient * gradient + 1e-16 - square)
                layer[:-1] *= 1 - rate * decay
                layer -= rate * mean / np.sqrt(square)


def predict(layers: Perceptron, inputs: np.ndarray) -> np.ndarray:
    return _activations(layers, inputs)[-1]


def quantise(layers: Perceptron, output_scale: float, logits: int = 1) -> list[Layer]:
    """The core's layers. Their outputs after the logits are in units of `output_scale` / ONE."""
    last = layers[-1].copy()
    last[:, logits:] /= output_scale
    one = 1 << WEIGHT_BITS
    return [
        (
            np.clip(np.round(layer[:-1].T * one), -32767, 32767).astype(np.int16),
            np.round(layer[-1].astype(float) * one * ONE + one / 2).astype(np.int32),  # The core's shift rounds down.
        )
        for layer in (*layers[:-1], last)
    ]


def _activations(layers: Perceptron, inputs: np.ndarray) -> list[np.ndarray]:
    values = [inputs * np.float32(1 / ONE)]
    for layer in layers:
        sums = values[-1] @ layer[:-1]
        sums += layer[-1]
        values.append(sums if layer is layers[-1] else np.clip(sums, 0, _CEILING, out=sums))
    return values


def _gradients(layers: Perceptron, batch: Examples, logits: int) -> list[np.ndarray]:
    *values, outputs = _activations(layers, batch.inputs)
    error = np.clip((outputs - batch.targets) / _HUBER, -1, 1)
    error[:, :logits] = expit(outputs[:, :logits]) - batch.targets[:, :logits]
    error *= batch.weights / len(error)
    gradients = []
    for layer, value in zip(layers[::-1], values[::-1], strict=True):
        gradients.append(np.vstack([value.T @ error, error.sum(axis=0)]))
        if layer is not layers[0]:
            error = error @ layer[:-1].T
            error *= value > 0
    return gradients[::-1]
