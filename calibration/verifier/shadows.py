"""The core's stages up to the shadows, on their own, for pictures to train on."""

import numpy as np

from onboard.common.patches import Pattern
from onboard.common.proposals import PROPOSAL
from onboard.compiled import kernel
from onboard.craters.candidates import build_candidates, propose_along_light, propose_any_way
from onboard.craters.outputs import Levels
from onboard.craters.patches import describe
from onboard.craters.settings import CraterSettings
from onboard.craters.shadows import build_shadows, run_shadows, shadows_of
from onboard.image.frame import build_image, load_frame, run_image
from onboard.memory import Memory
from onboard.reuse import DUE, build_plan


class ShadowFinder:
    def __init__(self, width: int, height: int) -> None:
        memory, settings = Memory(), CraterSettings()
        self._image_memory, self.image = build_image(width, height, None, None, memory)
        self._shadow_memory, self._flattened = build_shadows(settings, self.image, memory)
        self.shadows = shadows_of(self._flattened, self.image)
        self._scratch = build_candidates(settings, self.image, self.shadows, self._shadow_memory.band, memory)
        self._everywhere = np.full_like(build_plan("craters", (height, width), memory).cells, DUE)
        self.unexamined = np.zeros_like(self.image.hardware.cells)

    def look_at(self, pixels: np.ndarray) -> None:
        load_frame(self._image_memory, pixels, self.image)
        run_image(self._image_memory, self.image)
        run_shadows(self._shadow_memory, self.image, self._flattened)

    def along_light(self, field: np.ndarray, most: int) -> np.ndarray:
        proposals = np.zeros(most, PROPOSAL)
        count, _ = propose_along_light(self._scratch, self.shadows, field, self._everywhere, proposals, self.unexamined)
        return proposals[:count]

    def any_way(self, most: int) -> np.ndarray:
        proposals = np.zeros(most, PROPOSAL)
        return proposals[: propose_any_way(self._scratch, self.shadows, 0, 1, proposals)]

    def inputs(self, proposals: np.ndarray, pattern: Pattern, width: int) -> np.ndarray:
        """What a network of `width` inputs is shown of each proposal."""
        inputs = np.zeros((len(proposals), width), np.int16)
        _describe_all(self.shadows.levels, self.image.noise_dn[0], proposals, pattern, inputs)
        return inputs


@kernel
def _describe_all(levels: Levels, noise_dn: float, proposals: np.ndarray, pattern: Pattern, inputs: np.ndarray) -> None:
    for i in range(len(proposals)):
        describe(levels, noise_dn, proposals[i], pattern, inputs[i])
