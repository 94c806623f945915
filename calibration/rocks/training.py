"""Trains the rock verifier on what the core's own search proposes."""

import itertools
from collections.abc import Sequence

import numpy as np
from tqdm import tqdm

from calibration import perceptron
from calibration.perceptron import Examples
from calibration.rocks.scenes import Backdrop, Scene, random_scenes
from calibration.rocks.targets import targets
from onboard import State
from onboard.common.network import OUTPUT_SCALE
from onboard.common.patches import Pattern, build_pattern
from onboard.common.weights import Weights
from onboard.compiled import kernel
from onboard.image import Image
from onboard.image.frame import build_image, load_frame, run_image
from onboard.memory import Memory
from onboard.reuse import DUE
from onboard.rocks.frame import frame_of
from onboard.rocks.light import survey_light
from onboard.rocks.patches import CLUES, describe, patch_points
from onboard.rocks.search import build_rock_search, keep_accepted, propose_seeds
from onboard.rocks.seeds import Search
from onboard.rocks.settings import RockSettings
from onboard.rocks.table import megapixels
from onboard.rocks.weights import ROCK_WEIGHTS, SHEAR, SHIFT_B
from onboard.viewpoint import Viewpoint

_SCENES = 3000
_STEPS = {"first_pass": 50_000, "second_pass": 110_000}
_SLACK = {"first_pass": 1.6, "second_pass": 1.0}
_MOST_A_SCENE = 500  # so that a few rough scenes do not outweigh the rest
_AZIMUTH_ERRORS_DEG = (4.0, 4.0, 15.0)  # sigmas; a near lamp, or a tilt that is not given, turns shadows by the last
_FIRST_PASS_LOGIT = -3.3  # well under the core's, so that the second pass also serves a low `min_score`
_LEAST_CONTRAST = 0.12  # likewise for a low `min_contrast`
_CANDIDATES, _ROCKS = 8000, 2400  # room in a scene's tables


def train(backdrops: Sequence[Backdrop], seed: int, effort: float) -> Weights:
    random = np.random.default_rng(seed)
    count = max(round(_SCENES * effort), 4)
    scenes = list(tqdm(itertools.islice(random_scenes(backdrops, random), count), "scenes", count, False, disable=None))
    return fit_networks(scenes, random, effort)


def fit_networks(scenes: Sequence[Scene], random: np.random.Generator, effort: float) -> Weights:
    """The second pass learns from what the first lets through."""
    networks = {name: perceptron.untrained(widths, random) for name, widths in ROCK_WEIGHTS.widths.items()}
    weights = {name: perceptron.quantise(layers, OUTPUT_SCALE) for name, layers in networks.items()}
    for name, layers in networks.items():
        parts = [_harvest(scene, name, weights, random) for scene in tqdm(scenes, name, leave=False, disable=None)]
        steps = max(round(_STEPS[name] * effort), 10)
        perceptron.fit(layers, perceptron.join(parts), steps, random, vary=_mirror_half, name=name)
        weights[name] = perceptron.quantise(layers, OUTPUT_SCALE)
    return weights


def _harvest(scene: Scene, name: str, weights: Weights, random: np.random.Generator) -> Examples:
    """The inputs that one network meets in a scene, and what it should say of them."""
    (height, width), memory = scene.pixels.shape, Memory()
    image_memory, image = build_image(width, height, None, None, memory)
    load_frame(image_memory, scene.pixels, image)
    run_image(image_memory, image)
    per_megapixel = 1 / megapixels(image)
    settings = RockSettings(
        min_contrast=_LEAST_CONTRAST,
        candidates_per_megapixel=round(_CANDIDATES * per_megapixel),
        rocks_per_megapixel=round(_ROCKS * per_megapixel),
    )
    search, found = build_rock_search(settings, weights, image, memory)
    viewpoint = Viewpoint(width, height, None, memory)
    viewpoint.run(State(sun_azimuth_deg=scene.sun_azimuth_deg + random.normal(0, random.choice(_AZIMUTH_ERRORS_DEG))))
    survey_light(viewpoint.view, search.light, width, height)
    everywhere = Search(np.full_like(search.plan.cells, DUE), search.windows[:0], True, 0)
    proposals = search.proposals[: propose_seeds(search, image, everywhere, found)]
    if name == "second_pass":
        count = keep_accepted(search.first_pass, search.shortlist, _FIRST_PASS_LOGIT, image, proposals, found)
        proposals = proposals[:count]
        proposals = np.concatenate([proposals, _jittered(proposals, random)])
    proposals = random.permutation(proposals)[:_MOST_A_SCENE]
    inputs = np.empty((len(proposals), ROCK_WEIGHTS.widths[name][0]), np.int16)
    pattern = build_pattern("harvest", *patch_points(inputs.shape[1]), memory)
    _describe_all(image, proposals, pattern, inputs)
    return Examples(inputs, *targets(proposals, scene.rocks, _SLACK[name]))


def _jittered(proposals: np.ndarray, random: np.random.Generator) -> np.ndarray:
    moved = proposals.copy()
    radius, factor = np.hypot(moved["ax"], moved["ay"]), np.exp(random.normal(0, 0.12, len(moved)))
    for axis in "xy":
        moved[axis] += random.normal(0, 0.15, len(moved)) * radius
        moved[f"a{axis}"] *= factor
        moved[f"b{axis}"] *= factor
    return moved


@kernel
def _describe_all(image: Image, proposals: np.ndarray, pattern: Pattern, inputs: np.ndarray) -> None:
    for i in range(len(proposals)):
        describe(frame_of(image), image.noise_dn[0], proposals[i], pattern, inputs[i])


def _mirror_half(batch: Examples) -> None:
    """Across the line to the Sun, which swaps the two halves of a patch."""
    rows, half = len(batch.inputs) // 2, (batch.inputs.shape[1] - CLUES) // 2
    batch.inputs[:rows, : 2 * half] = np.roll(batch.inputs[:rows, : 2 * half], half, axis=1)
    batch.targets[:rows, [SHIFT_B, SHEAR]] *= -1
