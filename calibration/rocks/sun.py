"""Trains the network that tells where the Sun is. Its hard case is rubble, which a reversed Sun makes into craters."""

import itertools
import math
from collections.abc import Iterator, Sequence

import cv2
import numpy as np
from tqdm import tqdm

from calibration import perceptron
from calibration.perceptron import Examples
from calibration.rocks.relief import log_uniform, smooth_noise
from calibration.rocks.scenes import SIDE_PX, Backdrop, Scene, expose, gravel_scene, random_scenes
from calibration.verifier.shadows import ShadowFinder
from onboard.common.patches import build_pattern
from onboard.common.proposals import PROPOSAL
from onboard.common.weights import Weights
from onboard.craters.patches import CLUES, disc
from onboard.craters.specks import propose_specks
from onboard.craters.weights import ACROSS, ALONG, SUN_PATCH, SUN_WEIGHTS
from onboard.memory import Memory

_SCENES, _GRAVEL_SCENES, _REAL_PARTS, _UNLIT_PICTURES = 3000, 2000, 1200, 200
_PATCHES_A_PICTURE, _SPECKS_A_PICTURE = 128, 160
_STEPS = 45_000

Picture = tuple[np.ndarray, float | None]  # and the Sun's azimuth, clockwise from up; None where it shows no relief


def train(backdrops: Sequence[Backdrop], seed: int, effort: float) -> Weights:
    random = np.random.default_rng(seed)
    scenes = itertools.islice(random_scenes(backdrops, random), math.ceil(_SCENES * effort))
    return fit_network(harvest(pictures(scenes, backdrops, random, effort)), random, effort)


def pictures(
    scenes: Iterator[Scene], backdrops: Sequence[Backdrop], random: np.random.Generator, effort: float
) -> Iterator[Picture]:
    for scene in scenes:
        yield scene.pixels, scene.sun_azimuth_deg
    for _ in range(math.ceil(_GRAVEL_SCENES * effort)):
        scene = gravel_scene(random)
        yield scene.pixels, scene.sun_azimuth_deg
    for _ in range(math.ceil(_REAL_PARTS * effort) if backdrops else 0):
        yield _real_part(backdrops[int(random.integers(len(backdrops)))], random)
    for _ in range(math.ceil(_UNLIT_PICTURES * effort)):
        yield _blotches(random), None


def _real_part(backdrop: Backdrop, random: np.random.Generator) -> Picture:
    """Turned, scaled and sometimes foreshortened."""
    turn_rad, scale = random.uniform(0, math.tau), log_uniform(random, 0.6, 1.8)
    squash = random.uniform(0.25, 1) if random.random() < 0.3 else 1.0
    cos, sin = math.cos(turn_rad), math.sin(turn_rad)
    matrix = scale * np.array([[cos, -sin], [sin * squash, cos * squash]])
    centre = random.uniform(0.25, 0.75, 2) * backdrop.pixels.shape[::-1]
    size = np.array([SIDE_PX, round(SIDE_PX * squash)])
    warp = np.column_stack([matrix, size / 2 - matrix @ centre])
    part = cv2.warpAffine(backdrop.pixels, warp, size.tolist(), borderMode=cv2.BORDER_WRAP).astype(np.float32)
    azimuth_rad = math.radians(backdrop.sun_azimuth_deg)
    x, y = matrix @ (math.sin(azimuth_rad), -math.cos(azimuth_rad))
    part = np.maximum(part - part.mean() * np.float32(0.8 * random.random() ** 2), 0)
    return expose(random, part, is_real=random.random() < 0.6), math.degrees(math.atan2(x, -y))


def _blotches(random: np.random.Generator) -> np.ndarray:
    """Albedo and noise, with no relief."""
    blotches = sum(smooth_noise(random, SIDE_PX, log_uniform(random, 1, 20)) * random.random() for _ in range(2))
    return expose(random, np.exp(blotches * np.float32(log_uniform(random, 0.01, 0.4))), is_real=False)


def harvest(pictures: Iterator[Picture]) -> Examples:
    return perceptron.join([_examples(*picture) for picture in tqdm(pictures, "pictures", leave=False, disable=None)])


def _examples(pixels: np.ndarray, sun_azimuth_deg: float | None) -> Examples:
    finder, specks = ShadowFinder(*pixels.shape[::-1]), np.zeros(_SPECKS_A_PICTURE, PROPOSAL)
    finder.look_at(pixels)
    specks = specks[: propose_specks(finder.shadows.levels, specks)]
    patches = np.concatenate([finder.any_way(_PATCHES_A_PICTURE), specks])
    inputs = finder.inputs(patches, build_pattern("harvest", *disc(*SUN_PATCH), Memory()), SUN_PATCH[0])
    parts = np.zeros((len(patches), 2), np.float32)
    if sun_azimuth_deg is not None:
        x, y = math.sin(math.radians(sun_azimuth_deg)), -math.cos(math.radians(sun_azimuth_deg))
        radii_px = np.hypot(patches["ax"], patches["ay"])
        for part, axis in ((ALONG, "a"), (ACROSS, "b")):
            parts[:, part] = (x * patches[f"{axis}x"] + y * patches[f"{axis}y"]) / radii_px
    return Examples(inputs, (1 + parts) / 2, np.ones_like(parts))


def fit_network(examples: Examples, random: np.random.Generator, effort: float) -> Weights:
    layers = perceptron.untrained(SUN_WEIGHTS.widths["sun"], random)
    perceptron.fit(layers, examples, max(round(_STEPS * effort), 10), random, logits=2, vary=_mirror_half, name="sun")
    return {"sun": perceptron.quantise(layers, 1.0, logits=2)}


def _mirror_half(batch: Examples) -> None:
    """Across a patch's first axis, which swaps its two halves."""
    rows, half = len(batch.inputs) // 2, (batch.inputs.shape[1] - CLUES) // 2
    batch.inputs[:rows, : 2 * half] = np.roll(batch.inputs[:rows, : 2 * half], half, axis=1)
    batch.targets[:rows, ACROSS] = 1 - batch.targets[:rows, ACROSS]
