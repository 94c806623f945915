import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates

from onboard import Config, Pipeline
from onboard.common.intrinsics import WEIGHT_BITS
from onboard.common.network import LIMIT, build_network, evaluate
from onboard.common.patches import SAMPLE_ONE, build_pattern, sample
from onboard.common.proposals import PROPOSAL
from onboard.common.pyramid import split_levels
from onboard.craters.patches import disc
from onboard.craters.weights import CRATER_WEIGHTS, SUN_WEIGHTS
from onboard.image.frame import build_image, load_frame, run_image
from onboard.memory import Memory
from onboard.rocks.weights import ROCK_WEIGHTS

seeds = st.integers(0, 2**32 - 1)
widths = st.integers(1, 50).map(lambda half: 2 * half)


@given(seeds, widths, widths, widths, st.integers(1, 32))
def test_the_network_equals_numpy(seed, inputs, first, second, outputs):
    random = np.random.default_rng(seed)
    layers = [
        (random.integers(-3000, 3000, shape, np.int16), random.integers(-(10**6), 10**6, shape[0], np.int32))
        for shape in ((first, inputs), (second, first), (outputs, second))
    ]
    network = build_network("test", layers, Memory())
    network.inputs[...] = values = random.integers(-1024, 1024, network.inputs.shape)
    evaluate(network, len(network.inputs))
    for (matrix, biases), lowest in zip(layers, (0, 0, -LIMIT), strict=True):
        values = np.clip((values @ matrix.T.astype(np.int64) + biases) >> WEIGHT_BITS, lowest, LIMIT)
    assert np.array_equal(network.outputs[:, :outputs], values)


@given(seeds, st.integers(0, 2))
def test_patches_equal_bilinear_sampling_with_the_edge_repeated(seed, level):
    random, memory = np.random.default_rng(seed), Memory()
    own, image = build_image(90, 70, None, None, memory)
    load_frame(own, random.integers(0, 256, (70, 90), np.uint8), image)
    run_image(own, image)
    pyramid, layout, _ = image.pyramid
    pattern = build_pattern("test", *disc(128, 2.2), memory)
    p = np.zeros(1, PROPOSAL)[0]
    p["x"], p["y"] = random.uniform(2, 66, 2)
    p["ax"], p["ay"], p["bx"], p["by"] = random.uniform(-20, 20, 4)
    sample(pyramid, layout, level, p, pattern)
    a, b = pattern.along / 256, pattern.across / 256
    places = np.array([p["y"] + a * p["ay"] + b * p["by"], p["x"] + a * p["ax"] + b * p["bx"]])
    reference = map_coordinates(
        split_levels(pyramid, layout)[level], (places + 0.5) / 2**level - 0.5, float, 1, "nearest"
    )
    assert np.abs(pattern.samples / SAMPLE_ONE - reference).max() < 5  # Places are rounded to about 0.01 px.


def sealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


@pytest.mark.parametrize("kind", [CRATER_WEIGHTS, ROCK_WEIGHTS, SUN_WEIGHTS], ids=lambda kind: kind.name)
def test_weights_survive_a_round_trip_and_damage_is_noticed(kind):
    data = kind.shipped()
    assert kind.encode(kind.decode(data)) == data
    for spoilt in (data[:99] + bytes([data[99] ^ 1]) + data[100:], data[:10], sealed(data[:12]), sealed(data)):
        with pytest.raises(ValueError, match=f"the {kind.name} weights are cut off or damaged"):
            kind.decode(spoilt)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"", "not a verifier"),
        (lambda data: data[:-100], "cut off or damaged"),
        (lambda data: sealed(data[:-100]), "cut off or damaged"),
        (lambda data: data[:500] + b"\x55\xaa\x55" + data[503:], "cut off or damaged"),
        (lambda data: data[:8] + b"\x02" + data[9:], "version 2"),
        (lambda data: sealed(data[:16] + b"\x07" + data[17:-4]), "wrong shape"),
        (lambda data: sealed(data[:20] + b"\xff\x7f" * 256 + data[532:-4]), "overflow"),
    ],
)
def test_bad_weights_are_refused(spoil, cause):
    with pytest.raises(ValueError, match=cause):
        Pipeline(Config(64, 64), verifier=spoil(CRATER_WEIGHTS.shipped()))
