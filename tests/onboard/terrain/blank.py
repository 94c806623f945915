"""The terrain stage's memory without a pipeline, for tests of its kernels and of those that read its map."""

import numpy as np

from onboard.hazard.settings import HazardSettings, Lander, lander_record
from onboard.image import pyramid_layout
from onboard.image.outputs import EVIDENCE, TILE, TILE_PX, Inspection
from onboard.memory import Memory
from onboard.terrain.stage import build_terrain

LANDERS = lander_record(Lander(), HazardSettings())


def blank_inspection(width=128, height=128):
    return Inspection(np.zeros(1, EVIDENCE), np.zeros((-(-height // TILE_PX), -(-width // TILE_PX)), TILE))


def blank_terrain(width=128, height=128):
    return build_terrain(blank_inspection(width, height), pyramid_layout(width, height), LANDERS[0], Memory())
