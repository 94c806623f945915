import shutil
import subprocess
from argparse import Namespace
from pathlib import Path

import pytest

import perilune
from sim.formats.recording import Recording
from sim.run.core_setup import load

REPLAY = Path(__file__).parents[2] / "replay"


@pytest.fixture(scope="session")
def make(need):
    need(shutil.which("make") and shutil.which("cc"), "make or a C compiler is absent")

    def run(folder, *words):
        done = subprocess.run(["make", "-C", folder, *words], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return folder

    return run


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    """The committed replay's descent, with an IMU and an altimeter."""
    folder = tmp_path_factory.mktemp("descent")
    (folder / "descent.toml").write_text((REPLAY / "scenario.toml").read_text() + "imu = { rate_hz = 100 }\n")
    assert perilune.main(["simulate", str(folder / "descent.toml"), "--out", str(folder / "run")]) == 0
    return folder / "run" / "descent.rec"


@pytest.fixture(scope="session")
def library(tmp_path_factory, recording, make):
    """That descent's export, built."""
    folder = tmp_path_factory.mktemp("export") / "a folder"
    assert perilune.main(["export", str(recording), "--out", str(folder)]) == 0
    return make(folder)


@pytest.fixture(scope="session")
def pipeline_for():
    return lambda recording: load(Namespace(), Recording(recording)).pipeline()
