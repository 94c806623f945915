"""The two rock networks: each looks at a patch turned to the light, scores it, and corrects centre and size."""

import math

import numpy as np

from onboard.common.network import BATCH, ONE, Layer, PatchNetwork, build_patch_network, correction, evaluate
from onboard.common.patches import SAMPLE_ONE, Pattern, patch_level, sample
from onboard.common.proposals import Proposal, grow, radius_px, shift, stretch
from onboard.compiled import f32, i32, inlined, kernel, u32
from onboard.memory import Memory
from onboard.rocks import tunables
from onboard.rocks.frame import Frame
from onboard.rocks.hidden import fill_hidden, is_near_hardware
from onboard.rocks.weights import GROWTH, LOGIT, SHEAR, SHIFT_A, SHIFT_B, SLIMNESS, STRETCH

CLUES = 6  # The last inputs say what normalising the samples throws away.
_SIZE_CLUE, _NOISE_CLUE, _CONTRAST_CLUE, _DARKEST_CLUE, _SATURATED_CLUE, _EDGE_CLUE = range(CLUES)
_LARGEST_STEP = 1.2  # No network is trained to correct more.
_SATURATED = 250 * SAMPLE_ONE
_FAINTEST = 6.0  # Less spread than this, in `_ROOT_ONE`ths of a root, is rounding and is not enlarged.
_ROOT_ONE = 32
_BEHIND = 0.35  # radii by which the patch is moved down-Sun, to see more of the shadow
_REACH = 3.8  # radii from the centre, beyond which no pixel enters a patch


def patch_points(inputs: int) -> tuple[np.ndarray, float]:
    """Where to sample, in radii towards the Sun and across, and the spacing: close over the rock, sparser around it.

    The second half mirrors the first across the line to the Sun.
    """
    a, b = np.mgrid[-16:16, 0:16].reshape(2, -1) + 0.5
    reach = np.sqrt((a / 1.2) ** 2 + b**2)
    nearest = np.argsort(reach, kind="stable")[: (inputs - CLUES) // 2]
    half, reach = np.column_stack([a, b])[nearest], reach[nearest]
    step = 1.6 / reach.max()
    half = half * (step * (1 + 0.6 * (reach / reach.max()) ** 3))[:, None] - (_BEHIND, 0)
    return np.vstack([half, half * (1, -1)]), 1.1 * float(step)


def build_rock_network(name: str, layers: list[Layer], memory: Memory) -> PatchNetwork:
    places = patch_points(layers[0][0].shape[1])
    return build_patch_network(f"rock_search.{name}", layers, places, name == "second_pass", memory)


@inlined
def _clue(ratio: float) -> int:
    """Half the binary logarithm, read from a float's bits, so linear between powers of two."""
    return (i32(np.float32(ratio).view(np.int32)) - (127 << 23)) >> 16


@kernel
def describe(frame: Frame, noise_dn: float, p: Proposal, pattern: Pattern, inputs: np.ndarray) -> None:
    """A network's inputs: the samples' square roots at zero mean and unit spread, then the clues.

    The roots keep a glaring face from drowning the difference between ground and shadow. They are correctly rounded,
    and so the same on every processor.
    """
    radius, layout = max(radius_px(p), 0.5), frame.layout
    level = patch_level(radius * pattern.spacing, len(layout))
    sample(frame.pyramid, layout, level, p, pattern)
    samples, count = pattern.samples, len(inputs) - CLUES
    if is_near_hardware(frame.hardware, p["x"], p["y"], _REACH * radius):
        fill_hidden(frame.hardware, level, p, pattern, samples[:count])
    total, squares, saturated, darkest = i32(0), u32(0), i32(0), i32(255 * SAMPLE_ONE)
    for k in range(count):
        saturated = i32(saturated + i32(samples[k] >= _SATURATED))
        root = i32(np.sqrt(f32(i32(samples[k] + SAMPLE_ONE))) * f32(_ROOT_ONE))
        samples[k], darkest = root, min(darkest, root)
        total, squares = i32(total + root), u32(squares + u32(root * root))
    mean = total / count
    spread = math.sqrt(max(squares / count - mean * mean, 0.0) + _FAINTEST**2)
    centre, gain = i32(mean + 0.5), i32(ONE * 1024 / spread)
    for k in range(count):
        inputs[k] = min(max(i32(i32((samples[k] - centre) * gain) >> 10), i32(-5 * ONE)), i32(5 * ONE))

    contrast_dn = 2 * mean * spread / (_ROOT_ONE**2 * SAMPLE_ONE)
    to_edge = min(min(p["x"], layout[0, 2] - 1 - p["x"]), min(p["y"], layout[0, 1] - 1 - p["y"]))
    inputs[count + _SIZE_CLUE] = _clue(radius / 4)
    inputs[count + _NOISE_CLUE] = _clue(contrast_dn / (8 * noise_dn + 2))
    inputs[count + _CONTRAST_CLUE] = 2 * _clue(5 * spread / mean)
    inputs[count + _DARKEST_CLUE] = 4 * ONE * (darkest / mean - 0.5)
    inputs[count + _SATURATED_CLUE] = 4 * ONE * saturated / count
    inputs[count + _EDGE_CLUE] = ONE * min(max(2.5 - to_edge / radius, 0.0), 3.0)


@inlined
def _step(output: int) -> float:
    return correction(output, _LARGEST_STEP)


@inlined
def _shape(p: Proposal, outputs: np.ndarray) -> None:
    """Turn a circle into the rock's ellipse, of the same long axis."""
    along, shear = _step(outputs[STRETCH]), _step(outputs[SHEAR])
    half = max(_step(outputs[SLIMNESS]), 0.0) / 2
    scale = math.sinh(half) / max(math.sqrt(along**2 + shear**2), 1e-9)
    stretch(p, along * scale, shear * scale)
    grow(p, math.exp(-half))


@kernel
def run_pass(patch_network: PatchNetwork, frame: Frame, noise_dn: float, proposals: np.ndarray) -> None:
    """Score and correct each proposal."""
    network = patch_network.network
    for first in range(0, len(proposals), BATCH):
        batch = proposals[first : first + BATCH]
        for i in range(len(batch)):
            describe(frame, noise_dn, batch[i], patch_network.pattern, network.inputs[i])
        evaluate(network, len(batch))
        for i in range(len(batch)):
            p, outputs = batch[i], network.outputs[i]
            p["logit"] = outputs[LOGIT] / ONE
            shift(p, _step(outputs[SHIFT_A]), _step(outputs[SHIFT_B]))
            grow(p, math.exp(_step(outputs[GROWTH])))
            if patch_network.corrects_shape:
                _shape(p, outputs)
            else:
                p["logit"] += _clue(radius_px(p) / tunables.PLAIN_RADIUS_PX) * (2 * tunables.LOGITS_PER_DOUBLING / ONE)
