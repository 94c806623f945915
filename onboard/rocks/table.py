"""Writes the rock stage's output, for either method."""

import math

import numpy as np

from onboard.common.unexamined import build_unexamined
from onboard.compiled import inlined
from onboard.geometry import View
from onboard.image.outputs import Image
from onboard.memory import Memory
from onboard.rocks import tunables
from onboard.rocks.census import frame_abundance
from onboard.rocks.light import LightGrid
from onboard.rocks.outputs import ROCK, Rocks, RockStatus
from onboard.rocks.settings import RockSettings

ROCKS_FULL = RockStatus.ROCKS_FULL.value


def megapixels(image: Image) -> float:
    """What the tables are sized for."""
    return max(image.pixels.size / 1e6, tunables.LEAST_MEGAPIXELS)


def build_output(settings: RockSettings, image: Image, memory: Memory) -> Rocks:
    return Rocks(
        memory.take("rocks.table", round(settings.rocks_per_megapixel * megapixels(image)), ROCK),
        memory.take("rocks.count", 1, np.int64),
        memory.take("rocks.abundance", 1, np.float64),
        build_unexamined("rocks", image.hardware, memory),
        memory.take("rocks.status", 1, np.int64),
    )


@inlined
def write_abundance(image: Image, view: View, light: LightGrid, out: Rocks) -> None:
    out.abundance[0] = math.nan
    if view["has_scale"]:
        rocks = out.table[: out.count[0]]
        out.abundance[0] = frame_abundance(rocks, image.pixels, image.hardware, image.histogram, light)
