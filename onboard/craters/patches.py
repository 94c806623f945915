"""What the crater networks and the Sun network see of a proposal, and how the crater networks correct it."""

import math

import numpy as np

from onboard.common.network import BATCH, LIMIT, ONE, Layer, PatchNetwork, build_patch_network, correction, evaluate
from onboard.common.patches import SAMPLE_ONE, Pattern, patch_level, sample
from onboard.common.proposals import Proposal, grow, probability, radius_px, shift, stretch, turn
from onboard.compiled import i32, i64, inlined, kernel, u32
from onboard.craters import weights
from onboard.craters.flatten import BAND_ONE, BLOCK_PX
from onboard.craters.outputs import Levels
from onboard.memory import Memory

CLUES = 8  # The last inputs say what normalising the samples throws away.
SIZE_CLUE, _LOCAL_CLUE, CONTRAST_CLUE, _NOISE_CLUE, _GREY_CLUE, _ALONG_CLUE, _ACROSS_CLUE, _EDGE_CLUE = range(CLUES)
_LARGEST_STEP = 0.8  # No network is trained to correct more.
_BITS_OF_ONE, _BITS_PER_UNIT = 1023 << 52, (2 << 52) // ONE
_FAINTEST = 0.35 * SAMPLE_ONE  # Less contrast than this is rounding, and is not enlarged.


def disc(inputs: int, reach: float) -> tuple[np.ndarray, float]:
    """Samples out to `reach` radii, and their spacing: close over the crater, sparser over its surroundings.

    The second half mirrors the first across the line to the Sun.
    """
    a, b = np.mgrid[-16:16, 0:16].reshape(2, -1) + 0.5
    nearest = np.argsort(a * a + b * b, kind="stable")[: (inputs - CLUES) // 2]
    half = np.column_stack([a[nearest], b[nearest]])
    out = np.hypot(*half.T)
    step = reach / (1.4 * out.max())
    half *= (step * (1 + 0.4 * (out / out.max()) ** 3))[:, None]
    return np.vstack([half, half * (1, -1)]), 1.15 * float(step)


def build_crater_network(name: str, layers: list[Layer], memory: Memory) -> PatchNetwork:
    return build_patch_network(f"craters.{name}", layers, disc(*weights.PATCHES[name]), name == "scout", memory)


@inlined
def _clue(ratio: float) -> int:
    """Half the binary logarithm, linear between powers of two, as a float's own bits give it."""
    return min(max((i64(np.float64(ratio).view(np.int64)) - _BITS_OF_ONE) // _BITS_PER_UNIT, -LIMIT), LIMIT)


@inlined
def describe(levels: Levels, noise_dn: float, p: Proposal, pattern: Pattern, inputs: np.ndarray) -> None:
    """A network's inputs for a proposal: its samples at zero mean and unit spread, then the clues."""
    radius = max(radius_px(p), 0.5)
    sample(levels.pyramid, levels.layout, patch_level(radius * pattern.spacing, len(levels.layout)), p, pattern)
    samples, count = pattern.samples, len(inputs) - CLUES
    samples[count:] = 0
    total, squares = i32(0), u32(0)  # 256 samples of 12 bits just fit.
    for k in range(len(samples)):
        total, squares = i32(total + samples[k]), u32(squares + u32(samples[k] * samples[k]))
    mean = total / count
    spread = math.sqrt(max(squares / count - mean * mean, 0.0) + _FAINTEST**2)
    centre, gain = i32(mean + 0.5), i32(ONE * 1024 / spread)
    for k in range(len(samples)):
        inputs[k] = min(max(i32(i32((samples[k] - centre) * gain) >> 10), i32(-4 * ONE)), i32(4 * ONE))

    height, width = levels.hardware.pixels.shape
    level = min(max(patch_level(radius / 2, len(levels.layout)), levels.finest, 1), len(levels.layout) - 1)
    start, rows, columns = levels.strength_layout[level]
    gx = min(max(i64(p["x"]) >> level, 0) // BLOCK_PX, columns - 1)
    gy = min(max(i64(p["y"]) >> level, 0) // BLOCK_PX, rows - 1)
    contrast_dn = spread / SAMPLE_ONE
    inputs[count + SIZE_CLUE] = _clue(radius / 8)
    inputs[count + _LOCAL_CLUE] = _clue(contrast_dn * BAND_ONE / (2 * levels.strength[start + gy * columns + gx] + 4))
    inputs[count + CONTRAST_CLUE] = _clue(contrast_dn * BAND_ONE / (2 * levels.typical[level] + 4))
    inputs[count + _NOISE_CLUE] = _clue(contrast_dn / (4 * noise_dn + 1))
    inputs[count + _GREY_CLUE] = _clue(8 * spread / (mean + 4 * SAMPLE_ONE))
    inputs[count + _ALONG_CLUE] = _clue((p["ax"] ** 2 + p["ay"] ** 2) / radius**2 + 1e-3)
    inputs[count + _ACROSS_CLUE] = _clue((p["bx"] ** 2 + p["by"] ** 2) / radius**2 + 1e-3)
    to_edge = min(min(p["x"], width - 1 - p["x"]), min(p["y"], height - 1 - p["y"]))
    inputs[count + _EDGE_CLUE] = ONE * min(max(2 - to_edge / radius, 0.0), 3.0)


@kernel
def evaluate_batch(network: PatchNetwork, levels: Levels, noise_dn: float, batch: np.ndarray) -> None:
    """Fill a row of the network's outputs for each of at most BATCH proposals."""
    for i in range(len(batch)):
        describe(levels, noise_dn, batch[i], network.pattern, network.network.inputs[i])
    evaluate(network.network, len(batch))


@kernel
def run_pass(network: PatchNetwork, levels: Levels, noise_dn: float, proposals: np.ndarray, trust: float) -> None:
    """Correct each proposal, and move its logit by the fraction `trust` towards the network's."""
    outputs = network.network.outputs
    for first in range(0, len(proposals), BATCH):
        batch = proposals[first : first + BATCH]
        evaluate_batch(network, levels, noise_dn, batch)
        for i in range(len(batch)):
            batch[i]["logit"] += trust * (outputs[i, weights.LOGIT] / ONE - batch[i]["logit"])
            _correct(batch[i], outputs[i], network.corrects_shape)


@inlined
def _step(output: int) -> float:
    return correction(output, _LARGEST_STEP)


@inlined
def _correct(p: Proposal, outputs: np.ndarray, corrects_shape: bool) -> None:
    shift(p, _step(outputs[weights.SHIFT_A]), _step(outputs[weights.SHIFT_B]))
    grow(p, math.exp(_step(outputs[weights.GROWTH])))
    if corrects_shape:
        p["sunward"] = 2 * probability(outputs[weights.SUNWARD_LOGIT] / ONE) - 1
        stretch(p, _step(outputs[weights.STRETCH]), _step(outputs[weights.SHEAR]))
        turn(p, _step(outputs[weights.TURN]))
