import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile(
    "quick", max_examples=30, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def need():
    """need(condition, reason): skip where something from outside is absent, but fail in CI."""

    def check(present, reason):
        if not present:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)

    return check


@pytest.fixture(scope="session")
def data(need):
    """The folder of real images."""
    folder = ROOT.parent / "shared" / "data"
    need(folder.is_dir(), "../shared/data is absent")
    return folder


@pytest.fixture
def cli(capsys):
    """cli(*words) runs the command in this process and returns its returncode, stdout and stderr."""
    import perilune
    from onboard.execution import building
    from sim.cli.dispatch import COMPILING

    def run(*words):
        words = [str(word) for word in words]
        capsys.readouterr()
        code = perilune.main(words)
        out, err = capsys.readouterr()
        # Which test meets a cold cache depends on their order.
        err = re.sub(f"{building.COMPILING}.*\n", "", err.replace(COMPILING + "\n", ""))
        return subprocess.CompletedProcess(words, code, out, err)

    return run


@pytest.fixture(scope="session")
def command_line():
    """The start of an argument list that runs the command in a process of its own."""
    return [sys.executable, str(ROOT / "perilune.py")]
