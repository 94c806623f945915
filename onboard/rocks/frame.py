"""The part of the image that rocks are sampled from, kept small because it is passed for every rock."""

from typing import NamedTuple

import numpy as np

from onboard.common.pyramid import Hardware
from onboard.compiled import slicer
from onboard.image.outputs import Image


class Frame(NamedTuple):
    pyramid: np.ndarray
    layout: np.ndarray
    hardware: Hardware


@slicer
def frame_of(image: Image) -> Frame:
    return Frame(image.pyramid.pixels, image.pyramid.layout, image.hardware)
