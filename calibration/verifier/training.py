"""The order of training. Each network is fitted on what the ones before it let through, which mines hard negatives."""

from collections.abc import Callable, Sequence

import numpy as np
from tqdm import tqdm, trange

from calibration import perceptron
from calibration.perceptron import Examples, Perceptron
from calibration.verifier.harvest import Harvester
from calibration.verifier.pictures import Picture
from calibration.verifier.renders import moulded_picture, rendered_picture
from calibration.verifier.targets import Tolerance, temper
from calibration.verifier.views import empty_picture, random_view
from onboard.common.network import OUTPUT_SCALE, PatchNetwork
from onboard.common.weights import Weights
from onboard.craters import weights as said
from onboard.craters.patches import CLUES, build_crater_network
from onboard.craters.tunables import FIRST_PASS_LOGIT, SCOUT_LOGITS, THIRD_PASS_RADIUS_PX
from onboard.craters.weights import PATCHES
from onboard.memory import Memory

_HIDDEN = {"first_pass": (64, 32), "second_pass": (96, 64), "third_pass": (96, 64), "scout": (96, 64)}
_RENDERS, _VIEWS, _STEPS = 240, 2400, 30_000  # at an effort of 1
_RENDERED_SHARE, _EMPTY_SHARE = 0.27, 0.02
# The first pass and the scout need only come close enough for the next look.
_CLOSE, _EXACT = Tolerance(1.35, 1.6), Tolerance(0.95, 1.3)
_ODD_OUTPUTS = [said.SHIFT_B, said.SHEAR, said.TURN]


def train(sets: Sequence[Sequence[Picture]], seed: int, effort: float) -> Weights:
    """Weights from some sets of labelled pictures, or from renders alone if there are none."""
    trainer = Trainer(make_views(sets, seed, effort), seed, effort)
    first_pass = trainer.first_pass()
    second_pass = trainer.second_pass(first_pass)
    fitted = {
        "first_pass": first_pass,
        "second_pass": second_pass,
        "third_pass": trainer.third_pass(first_pass, second_pass),
        "scout": trainer.scout(),
    }
    return {name: perceptron.quantise(layers, OUTPUT_SCALE, said.LOGITS) for name, layers in fitted.items()}


def make_views(sets: Sequence[Sequence[Picture]], seed: int, effort: float) -> list[Picture]:
    """A set's share goes by the cube root of its number of craters, so that a small set is still heard."""
    random = np.random.default_rng([seed, 0])
    count = max(round(_RENDERS * effort), 2)
    renders = [(rendered_picture if i % 4 else moulded_picture)(random) for i in _progress(count, "rendering")]
    voices = np.cbrt([sum(len(picture.craters) for picture in pictures) for pictures in sets])
    shares = np.array([*((1 - _RENDERED_SHARE) * voices / voices.sum()), _RENDERED_SHARE])
    views = []
    for _ in _progress(max(round(_VIEWS * effort), 4), "varying"):
        pictures = [*sets, renders][random.choice(len(shares), p=shares / shares.sum())]
        is_empty = random.random() < _EMPTY_SHARE
        picture = empty_picture(random) if is_empty else pictures[int(random.integers(len(pictures)))]
        views.append(random_view(picture, random))
    return views


class Trainer:
    def __init__(self, views: list[Picture], seed: int, effort: float) -> None:
        self._views, self._steps = views, max(round(_STEPS * effort), 10)
        self._random = np.random.default_rng([seed, 1])
        self._harvester = Harvester()

    def first_pass(self) -> Perceptron:
        layers = self._untrained("first_pass")
        self._fit("first_pass", layers, self._gather("first_pass", 2, self._harvester.along_light, _CLOSE), 1.0)
        return layers

    def second_pass(self, first_pass: Perceptron) -> Perceptron:
        layers, survivors = self._untrained("second_pass"), self._after_first_pass(first_pass)
        self._fit("second_pass", layers, self._gather("second_pass", 1, survivors, _EXACT), 1.2)
        return layers

    def third_pass(self, first_pass: Perceptron, second_pass: Perceptron) -> Perceptron:
        layers, survivors = self._untrained("third_pass"), self._after_first_pass(first_pass)
        network = _patch_network("second_pass", second_pass)

        def after_second_pass() -> np.ndarray:
            kept = self._harvester.survivors(network, survivors(), FIRST_PASS_LOGIT, 0.9 * THIRD_PASS_RADIUS_PX)
            return np.concatenate([kept, self._harvester.near_craters(0.08, 0.0, 14, self._random)])

        self._fit("third_pass", layers, self._gather("third_pass", 1, after_second_pass, _EXACT), 1.0)
        return layers

    def scout(self) -> Perceptron:
        harvester, random, layers = self._harvester, self._random, self._untrained("scout")

        def seeds() -> np.ndarray:
            return np.concatenate([harvester.any_way(), harvester.near_craters(0.12, 0.15, 14, random)])

        first = self._gather("scout", 1, seeds, _CLOSE)
        self._fit("scout", layers, first, 0.3)
        early = _patch_network("scout", layers)

        def later_looks() -> np.ndarray:
            looks = [harvester.any_way()]
            for least_logit in SCOUT_LOGITS[:-1]:
                looks.append(harvester.survivors(early, looks[-1], least_logit - 0.5))
            return np.concatenate(looks[1:])

        self._fit("scout", layers, perceptron.join([first, self._gather("scout", 1, later_looks, _CLOSE)]), 0.7)
        return layers

    def _after_first_pass(self, first_pass: Perceptron) -> Callable[[], np.ndarray]:
        harvester, network = self._harvester, _patch_network("first_pass", first_pass)

        def propose() -> np.ndarray:
            survivors = harvester.survivors(network, harvester.along_light(), FIRST_PASS_LOGIT - 0.5)
            return np.concatenate([survivors, harvester.near_craters(0.14, 0.0, 11, self._random)])

        return propose

    def _untrained(self, name: str) -> Perceptron:
        return perceptron.untrained((PATCHES[name][0], *_HIDDEN[name], said.OUTPUTS), self._random)

    def _gather(self, name: str, every: int, propose: Callable[[], np.ndarray], tolerance: Tolerance) -> Examples:
        parts = []
        for view in tqdm(self._views[::every], f"examples for the {name}", leave=False, disable=None):
            self._harvester.look_at(view, self._random)
            parts.append(self._harvester.examples(name, propose(), tolerance))
        examples = perceptron.join(parts)
        if tolerance is _EXACT:
            temper(examples)
        return examples

    def _fit(self, name: str, layers: Perceptron, examples: Examples, share: float) -> None:
        steps = round(share * self._steps)
        perceptron.fit(
            layers, examples, steps, self._random, logits=said.LOGITS, vary=_mirror_half, name=f"fitting the {name}"
        )


def _patch_network(name: str, layers: Perceptron) -> PatchNetwork:
    return build_crater_network(name, perceptron.quantise(layers, OUTPUT_SCALE, said.LOGITS), Memory())


def _mirror_half(batch: Examples) -> None:
    """Mirror half of a batch across the line to the Sun."""
    rows, half = len(batch.inputs) // 2, (batch.inputs.shape[1] - CLUES) // 2
    samples = batch.inputs[:rows, : 2 * half]
    samples[...] = np.roll(samples, half, axis=1)
    batch.targets[:rows, _ODD_OUTPUTS] *= -1


def _progress(count: int, name: str) -> tqdm:
    return trange(count, desc=name, leave=False, disable=None)
