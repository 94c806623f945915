"""What the settings and the frame's size leave room for."""

import math

from onboard.craters import tunables
from onboard.craters.settings import CraterSettings
from onboard.image.outputs import Image


def finest_level(settings: CraterSettings) -> int:
    return int(math.log2(settings.min_diameter_px / tunables.LEVEL_0_DIAMETER_PX))


def candidate_room(settings: CraterSettings, image: Image) -> int:
    room = settings.candidates_per_megapixel * _megapixels(image) * 4.0 ** (1 - finest_level(settings))
    return max(round(room), tunables.FEWEST_CANDIDATES)


def crater_room(settings: CraterSettings, image: Image) -> int:
    return math.ceil(settings.craters_per_megapixel * _megapixels(image))


def _megapixels(image: Image) -> float:
    return max(image.pixels.size / 1e6, tunables.LEAST_MEGAPIXELS)
