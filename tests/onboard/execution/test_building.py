"""Stages as machine code, tried on a copy of the package with two small stages, in processes of their own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import onboard
from onboard.execution.building import COMPILING

STAGE = """
from onboard.compiled import kernel

@kernel
def run_{name}(rows, scale, pair, out):
    if scale < 0:
        raise ValueError("negative")
    out[0] = {factor} * scale * len(rows) + rows[-1, 1] + pair[0] * pair[1][0]
"""
PROGRAM = """
import sys
import numpy as np
from onboard.execution.arguments import Rows, Value
from onboard.execution.runner import Runner
from onboard.execution.stage import Stage
from onboard.first import run_first
from onboard.memory import Memory
from onboard.second import run_second

table, count, scale, (a, b) = np.arange(10.0).reshape(5, 2), np.zeros(1, np.uint32), np.zeros(1, "f4"), np.zeros((2, 1))
runner = Runner([
    Stage("first", run_first, None, Rows(table, count), Value(scale), (np.int16(-2), np.ones(1)), out=a),
    Stage("second", run_second, None, Rows(table, count), Value(scale), (0.5, a), out=b),
], [], 1, Memory())
count[0], scale[0] = map(int, sys.argv[1:])
runner.run()
print(a[0], b[0])
"""


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    source, folder = Path(onboard.__file__).parent, tmp_path_factory.mktemp("install") / "onboard"
    shutil.copytree(source / "execution", folder / "execution")
    for name in ("compiled.py", "fragments.py", "memory.py"):
        shutil.copy(source / name, folder)
    (folder / "__init__.py").touch()
    for name in ("first", "second"):
        (folder / f"{name}.py").write_text(STAGE.format(name=name, factor=1))
    return folder


def run(package, rows=3, scale=10, compilers=1):
    """The two results, and the stages that were compiled."""
    variables = {
        "PERILUNE_CACHE": str(package.parent / "cache"),
        "PERILUNE_COMPILERS": str(compilers),
        "PYTHONPATH": "",
    }
    command = [sys.executable, "-B", "-c", PROGRAM, str(rows), str(scale)]
    done = subprocess.run(command, cwd=package.parent, env=os.environ | variables, capture_output=True, text=True)
    if done.returncode:
        return done.stderr.splitlines()[-1]
    assert not done.stderr or (done.stderr.startswith(COMPILING) and done.stderr.count("\n") == 1)
    return tuple(map(float, done.stdout.split())), {"first", "second"} & set(done.stderr.split())


def test_stages_are_compiled_once_and_again_only_if_edited_or_damaged(package):
    assert run(package, compilers=2) == ((33, 51.5), {"first", "second"})
    assert run(package) == ((33, 51.5), set())
    (package / "second.py").write_text(STAGE.format(name="second", factor=2))
    assert run(package) == ((33, 81.5), {"second"})
    [path] = (package.parent / "cache").glob("onboard.first.*.o")
    path.write_bytes(path.read_bytes()[:-9] + bytes(9))
    assert run(package) == ((33, 81.5), {"first"})


def test_a_count_past_a_tables_end_gives_the_whole_table(package):
    assert run(package, rows=99)[0][0] == 57


def test_a_stage_that_raises_is_named(package):
    assert run(package, scale=-1).startswith("RuntimeError: the first stage raised an error")
