"""The image stage against plain NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from onboard.flat_field import GAIN_ONE, FlatField
from onboard.image.frame import build_image, load_frame, run_image
from onboard.image.outputs import ImageStatus
from onboard.memory import Memory

seeds = st.integers(0, 2**32 - 1)
SHAPE = (64, 80)


def after(frames, mask=None, flat_field=None):
    own, image = build_image(*SHAPE[::-1], mask, flat_field, Memory())
    for frame in frames:
        load_frame(own, frame, image)
        run_image(own, image)
    return image


@given(seeds)
def test_the_flat_field_and_the_histogram(seed):
    random = np.random.default_rng(seed)
    raw, dark = random.integers(0, 256, SHAPE, np.uint8), random.integers(0, 30, SHAPE, np.uint8)
    gain, mask = random.integers(2000, 8000, SHAPE, np.uint16), random.random(SHAPE) < 0.3
    gain[5, 9] = 0
    expected = np.floor((raw.astype(int) - dark) * gain / GAIN_ONE + 0.5).clip(0, 255).astype(int)
    expected[raw == 255] = 255
    expected[5, 9] = expected[5, 8]
    image, lattice = after([raw], mask, FlatField(dark, gain)), np.s_[1:-1:7, 1:-1:7]
    assert np.array_equal(image.pixels, expected) and image.status[0] == 0
    assert np.array_equal(image.histogram, np.bincount(expected[lattice][~mask[lattice]], minlength=256))


def test_a_lost_frame_leaves_nothing_of_the_last():
    image = after([np.full(SHAPE, 90, np.uint8), None])
    assert image.status[0] == ImageStatus.FRAME_LOST and not image.pyramid.pixels.any()


def test_a_frame_that_is_all_hardware_is_named():
    assert after([np.full(SHAPE, 90, np.uint8)], np.ones(SHAPE)).status[0] == ImageStatus.FRAME_MASKED
