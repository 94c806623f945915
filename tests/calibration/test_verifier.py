import cv2
import numpy as np
import pytest

from calibration import perceptron
from calibration.verifier import held_out
from calibration.verifier.pictures import labelled_pictures, lit_from
from onboard import Config, Pipeline, State
from onboard.common.network import BATCH, ONE, build_network, evaluate
from onboard.memory import Memory
from tests.onboard.craters import bowls

CRATERS = bowls.spaced(256, [12, 14, 16, 18, 20, 24, 28, 34, 44])


@pytest.fixture
def folder(tmp_path):
    """A user's own image with YOLO labels, and no word of the Sun."""
    folder = tmp_path / "mine"
    folder.mkdir()
    cv2.imwrite(str(folder / "a.png"), bowls.picture(256, CRATERS, (), 120))
    (folder / "a.txt").write_text("".join(f"0 {x / 256} {y / 256} {d / 256} {d / 256}\n" for x, y, d in CRATERS))
    return folder


def test_a_fitted_perceptron_runs_alike_in_integers():
    random = np.random.default_rng(0)
    inputs = random.integers(-ONE, ONE, (2000, 4), np.int16)
    targets = np.column_stack([inputs[:, 0] > inputs[:, 1], abs(inputs[:, 2]) / ONE]).astype(np.float32)
    layers = perceptron.untrained((4, 16, 16, 2), random)
    perceptron.fit(layers, perceptron.Examples(inputs, targets, np.ones_like(targets)), 600, random)
    outputs = perceptron.predict(layers, inputs)
    assert ((outputs[:, 0] > 0) == targets[:, 0]).mean() > 0.97
    assert np.abs(outputs[:, 1] - targets[:, 1]).mean() < 0.05

    network = build_network("test", perceptron.quantise(layers, 0.125), Memory())
    network.inputs[...] = inputs[:BATCH]
    evaluate(network, BATCH)
    assert network.outputs[:, :2] / ONE * (1, 0.125) == pytest.approx(outputs[:BATCH].clip(-16, 16), abs=0.03)


def test_a_missing_sun_comes_from_the_labels(folder):
    assert labelled_pictures(folder)[0].axes == pytest.approx(lit_from(120), abs=0.05)


@pytest.mark.parametrize(
    ("azimuth_deg", "shift", "words"), [(120, 0, ""), (300, 0, "sun.csv says 300°"), (120, -0.5, "a box's corner")]
)
def test_labels_that_do_not_fit_their_image_get_a_note(folder, capsys, azimuth_deg, shift, words):
    craters = bowls.spaced(256, [12, 14, 16, 18] * 4)
    cv2.imwrite(str(folder / "a.png"), bowls.picture(256, craters, (), 120))
    (folder / "sun.csv").write_text(f"image,sun_azimuth_deg\na.png,{azimuth_deg}\n")
    (folder / "a.txt").write_text("".join(f"{x + shift * d},{y + shift * d},{d}\n" for x, y, d in craters))
    labelled_pictures(folder)
    said = capsys.readouterr().err
    assert words in said and bool(words) == bool(said)


def test_what_is_held_out_is_not_learned_from(folder):
    [picture] = labelled_pictures(folder)
    [kept], [strip] = held_out.split([picture], 0.2)
    assert np.array_equal(np.hstack([kept.pixels, strip.pixels]), picture.pixels)
    assert len(kept.craters) + len(strip.craters) == len(CRATERS) and strip.craters["x"].max() < strip.pixels.shape[1]
    assert held_out.split(list("abcdefghij"), 0.2) == (list("abdefgij"), ["c", "h"])


def test_training_is_seeded_and_its_weights_find_the_craters(cli, folder, tmp_path):
    for name in "ab":
        done = cli("calibrate", "verifier", folder, "--effort", 0.008, "--out", tmp_path / name)
        assert done.returncode == 0 and "held-out F1" in done.stdout and "note" not in done.stderr
    weights = (tmp_path / "a").read_bytes()
    assert weights == (tmp_path / "b").read_bytes()
    pipeline = Pipeline(Config(256, 256), verifier=weights)
    found = pipeline.step(bowls.picture(256, CRATERS, (), 300, seed=1), State(sun_azimuth_deg=300)).craters
    assert len(found) < 20
    assert sum(np.hypot(found["x_px"] - x, found["y_px"] - y).min() < 0.3 * d for x, y, d in CRATERS) >= 8


def test_bad_input_is_refused_and_nothing_is_overwritten(cli, folder, tmp_path):
    out, labels = tmp_path / "weights.bin", (folder / "a.txt").read_text()
    cv2.imwrite(str(folder / "a.png"), np.full((256, 256), 90, np.uint8))
    for words, cause in (
        ((tmp_path / "absent", "--out", out), "absent: not a folder"),
        ((folder, "--out", out), "a.png: its labelled craters show no common Sun"),
        ((folder, "--out", folder / "a.txt"), "a.txt: exists and is not a weights file"),
        (("--effort", "nan", "--out", out), "--effort"),
    ):
        done = cli("calibrate", "verifier", *words)
        assert done.returncode == 2 and cause in done.stderr
    assert not out.exists() and (folder / "a.txt").read_text() == labels
