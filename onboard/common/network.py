"""The patch network: a three-layer perceptron in 16-bit integers, and the pattern of samples that feeds it."""

from typing import NamedTuple

import numpy as np

from onboard.common.intrinsics import TILE_OUTPUTS, TILE_ROWS, apply_tile
from onboard.common.patches import Pattern, build_pattern
from onboard.compiled import i32, inlined, kernel
from onboard.memory import Memory

ONE = 256  # 1.0 in inputs, hidden values and outputs
LIMIT = 16 * ONE  # No value is larger, which bounds every sum.
BATCH = 16
WIDEST = 512
OUTPUT_SCALE = 0.125  # of every output but a logit, so that 16 bits resolve small corrections

Layer = tuple[np.ndarray, np.ndarray]  # int16 weights, outputs x inputs; int32 biases, scaled as the sums


class Network(NamedTuple):
    """Weights in the tiles that `apply_tile` reads, and room for a batch on its way through."""

    first: np.ndarray
    second: np.ndarray
    third: np.ndarray
    biases: np.ndarray
    inputs: np.ndarray
    hidden: np.ndarray
    outputs: np.ndarray


class PatchNetwork(NamedTuple):
    pattern: Pattern
    network: Network
    corrects_shape: bool  # as well as a proposal's centre and size


def build_patch_network(
    name: str, layers: list[Layer], places: tuple[np.ndarray, float], corrects_shape: bool, memory: Memory
) -> PatchNetwork:
    """`places` are the pattern's points and their spacing."""
    return PatchNetwork(build_pattern(name, *places, memory), build_network(name, layers, memory), corrects_shape)


def build_network(name: str, layers: list[Layer], memory: Memory) -> Network:
    tiles = [memory.hold(f"{name}.layer{i}", _tiled(weights)) for i, (weights, _) in enumerate(layers)]
    widest = max(len(tile) for tile in tiles) * TILE_OUTPUTS
    biases = memory.take(f"{name}.biases", (len(layers), widest), np.int32)
    for row, (_, values) in zip(biases, layers, strict=True):
        row[: len(values)] = values
    return Network(
        tiles[0],
        tiles[1],
        tiles[2],
        biases,
        memory.take(f"{name}.inputs", (BATCH, layers[0][0].shape[1]), np.int16),
        memory.take(f"{name}.hidden", (2, BATCH, widest), np.int16),
        memory.take(f"{name}.outputs", (BATCH, len(tiles[-1]) * TILE_OUTPUTS), np.int16),
    )


def _tiled(weights: np.ndarray) -> np.ndarray:
    padded = np.pad(weights, ((0, -len(weights) % TILE_OUTPUTS), (0, 0)))
    return padded.reshape(-1, TILE_OUTPUTS, weights.shape[1] // 2, 2).transpose(0, 2, 1, 3)


@kernel
def _layer(
    inputs: np.ndarray, tiles: np.ndarray, biases: np.ndarray, lowest: int, rows: int, outputs: np.ndarray
) -> None:
    for tile in range(len(tiles)):
        for first in range(0, rows, TILE_ROWS):
            apply_tile(inputs[first:], tiles[tile], biases, (lowest, i32(LIMIT)), outputs[first:], tile * TILE_OUTPUTS)


@kernel
def evaluate(network: Network, rows: int) -> None:
    """From `inputs` to `outputs`, for the first `rows` of a batch."""
    _layer(network.inputs, network.first, network.biases[0], i32(0), rows, network.hidden[0])
    _layer(network.hidden[0], network.second, network.biases[1], i32(0), rows, network.hidden[1])
    _layer(network.hidden[1], network.third, network.biases[2], i32(-LIMIT), rows, network.outputs)


@inlined
def correction(output: int, largest: float) -> float:
    """What an output other than a logit stands for, up to the largest that its network was trained to give."""
    return min(max(output * (OUTPUT_SCALE / ONE), -largest), largest)
