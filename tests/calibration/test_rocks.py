import tomllib

import cv2
import numpy as np
import pytest

from onboard.craters.weights import SUN_WEIGHTS
from onboard.rocks.weights import ROCK_WEIGHTS


@pytest.fixture
def calibrate(cli, tmp_path):
    """On a picture with rock at 180 in the top row of samples, regolith at 100 below, and shadow at 20 below that."""
    cv2.imwrite(tmp_path / "table.png", np.repeat(np.uint8([180, 100, 20]), 30)[:, None].repeat(90, axis=1))

    def run(kinds, *words):
        rows = [f"{x},{15 + 30 * row},{kind}" for row, kind in enumerate(kinds) for x in (10, 40, 70)]
        (tmp_path / "samples.csv").write_text("\n".join(["x_px,y_px,kind", *rows]))
        files = tmp_path / "table.png", tmp_path / "samples.csv", "--out", tmp_path / "rocks.toml"
        return cli("calibrate", "rocks", *files, *words)

    return run


def test_thresholds_are_the_gradients_of_a_mean_rock_and_serve_as_a_config(calibrate, cli, tmp_path):
    done = calibrate(["rock", "regolith", "shadow"], "--share", 1)
    assert done.returncode == 0 and "Residual: 0.0" in done.stdout
    written = tomllib.loads((tmp_path / "rocks.toml").read_text())["rocks"]
    assert written == {"tau1_dn": 240, "tau2_dn": 80, "dark_dn": 60} and "--method paper" in done.stdout
    words = "--sun-azimuth", 0, "--config", tmp_path / "rocks.toml", "--out", tmp_path / "out"
    assert cli("detect", tmp_path / "table.png", *words).returncode == 0


def test_the_papers_method_is_selected_only_when_asked_for(calibrate, tmp_path):
    assert calibrate(["rock", "regolith", "shadow"], "--method", "paper").returncode == 0
    assert tomllib.loads((tmp_path / "rocks.toml").read_text())["rocks"]["method"] == "paper"


@pytest.mark.parametrize(
    ("kinds", "cause"),
    [
        (["rock", "regolith"], "0 samples of shadow"),
        (["shadow", "regolith", "rock"], "brighter than"),
        (["rock", "regolyth", "shadow"], "did you mean 'regolith'"),
    ],
)
def test_poor_samples_are_refused_with_the_reason(calibrate, tmp_path, kinds, cause):
    done = calibrate(kinds)
    assert done.returncode == 2 and cause in done.stderr and not (tmp_path / "rocks.toml").exists()


def test_another_file_is_never_overwritten(calibrate, tmp_path):
    (tmp_path / "rocks.toml").write_text("mine")
    assert calibrate(["rock", "regolith", "shadow"]).returncode == 2
    assert (tmp_path / "rocks.toml").read_text() == "mine"


def test_training_the_rock_verifier_is_seeded(cli, tmp_path):
    for name in "ab":
        assert cli("calibrate", "rock-verifier", "--effort", 0.002, "--out", tmp_path / name).returncode == 0
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert ROCK_WEIGHTS.decode((tmp_path / "a").read_bytes()).keys() == ROCK_WEIGHTS.widths.keys()


def test_training_the_sun_network_is_seeded_and_replaces_no_other_file(cli, tmp_path):
    (tmp_path / "mine").write_text("mine")
    codes = [
        cli("calibrate", "sun-network", "--effort", 0.001, "--out", tmp_path / name).returncode
        for name in ("a", "b", "mine")
    ]
    assert codes == [0, 0, 2] and (tmp_path / "mine").read_text() == "mine"
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert len(SUN_WEIGHTS.decode((tmp_path / "a").read_bytes())["sun"]) == 3
