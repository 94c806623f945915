import re
import subprocess

import cv2
import numpy as np
import pytest

from hil.export.library import FILES
from onboard import Config, Pipeline, State
from onboard.hazard.settings import Lander
from onboard.link import ReportEncoder, StateEncoder
from sim.formats.cameras import read_camera
from sim.formats.recording import Recording

CAMERA = """image_width: 288
image_height: 224
camera_matrix: {rows: 3, cols: 3, data: [280, 0, 143.5, 0, 280, 111.5, 0, 0, 1]}
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [0, 0, 0, 0, 0]}
"""


def test_a_camera_settings_and_a_mask_are_built_in(cli, make, recording, tmp_path):
    mask = np.zeros((224, 288), np.uint8)
    mask[150:, :80] = 255
    cv2.imwrite(str(tmp_path / "mask.png"), mask)
    (tmp_path / "camera.yaml").write_text(CAMERA)
    (tmp_path / "small.toml").write_text("[lander]\nfootprint_m = 3")
    options = "--camera", tmp_path / "camera.yaml", "--config", tmp_path / "small.toml", "--mask", tmp_path / "mask.png"
    done = cli("export", *options, "--out", tmp_path / "out")
    assert done.returncode == 0 and "288 x 224" in done.stderr and "make -C" in done.stderr

    config = Config(288, 224, camera=read_camera(str(tmp_path / "camera.yaml")), lander=Lander(footprint_m=3))
    pipeline, states, reports = Pipeline(config, mask=mask), StateEncoder(), ReportEncoder()
    steps = [(frame.pixels, frame.state) for frame in Recording(recording) if frame.pixels is not None]
    steps.append((steps[0][0], State()))
    flight = b"".join(bytes(states.encode(state)) + pixels.tobytes() for pixels, state in steps)
    expected = b"".join(bytes(reports.encode(number, pipeline.step(*step))) for number, step in enumerate(steps))
    program = make(tmp_path / "out", "perilune_stream", "CFLAGS=-O0") / "perilune_stream"
    assert subprocess.check_output([program], input=flight) == expected


def test_two_exports_are_the_same_bytes_and_name_no_path(cli, tmp_path):
    for name in "ab":
        assert cli("export", "--camera", "mt9v034", "--out", tmp_path / name).returncode == 0
    for name in FILES:
        content = (tmp_path / "a" / name).read_bytes()
        assert content == (tmp_path / "b" / name).read_bytes() and str(tmp_path).encode() not in content
    assert int(re.search(r"PERILUNE_MEMORY_BYTES (\d+)u", (tmp_path / "a" / "perilune.h").read_text())[1]) < 8.1e6


def test_a_file_that_the_user_changed_is_not_replaced(cli, tmp_path):
    words = "export", "--camera", "mt9v034", "--out", tmp_path
    assert cli(*words).returncode == cli(*words).returncode == 0
    (tmp_path / "stream.c").write_text("mine")
    done = cli(*words)
    assert done.returncode == 2 and "stream.c" in done.stderr and (tmp_path / "stream.c").read_text() == "mine"


def test_make_says_when_the_compiler_is_for_another_processor(library):
    done = subprocess.run(["make", "-C", library, "ARCHITECTURE=riscv64", "CC=cc"], capture_output=True, text=True)
    assert done.returncode != 0 and "needs a C compiler for riscv64" in done.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "give --camera or a SOURCE"),
        (["--camera", "absent.yaml"], "absent.yaml"),
        (["--camera", "mt9v034", "--map", "absent.map"], "absent.map"),
        (["--camera", "mt9v034", "--flat", "absent.flat"], "absent.flat"),
        (["--camera", "mt9v034", "--target", "armv7"], "aarch64"),
        (["--camera", "mt9v034", "--sun-azimuth", "90"], "describe a SOURCE"),
        (["--camera", "mt9v034", "--mask", "auto"], "SOURCE"),
    ],
)
def test_bad_input_gets_one_line_and_no_folder(cli, tmp_path, words, cause):
    done = cli("export", *words, "--out", tmp_path / "out")
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and cause in done.stderr
    assert not (tmp_path / "out").exists()
