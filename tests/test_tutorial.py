"""The README's and the tutorial's commands and examples, run as they are printed."""

import csv
import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
# These make an environment and check it, which .ci/run does.
SET_UP = ("make demo", "make test", "python3 -m venv .venv", ". .venv/bin/activate", "pip install -e .")
BLOCK = re.compile(r"(?:Save this as `([^`]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture
def follow(cli, need, tmp_path, monkeypatch):
    """follow(page) does what the page says in an empty checkout, and returns its Python examples' variables."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)

    def shell(line):
        need(shutil.which("make") and shutil.which("cc"), "make or a C compiler is absent")
        return subprocess.run(line, shell=True, capture_output=True, text=True)

    def run(page):
        text, variables = (ROOT / page).read_text(encoding="utf-8"), {}
        for name, language, code in BLOCK.findall(text):
            if name:
                Path(name).write_text(code, encoding="utf-8")
            elif language == "python":
                exec(code, variables)
            else:
                for line in code.splitlines():
                    if (words := shlex.split(line, comments=True)) and " ".join(words) not in SET_UP:
                        done = cli(*words[1:]) if words[0] == "perilune" else shell(line)
                        assert done.returncode == 0, done.stderr
        assert [path for path in re.findall(r"`(run/[^`]+)`", text) if not Path(path).exists()] == []
        return variables

    return run


def read_json(path):
    return json.loads(Path(path).read_text())


def test_the_readme(follow):
    result = follow("README.md")["result"]
    assert len(result.craters) > 0 and len(result.rocks) > 0 and not result.may_land
    assert read_json("run/frame/summary.json")["craters"] == len(result.craters)


def test_the_api_pages_example(follow):
    assert "frame_dark" in follow("docs/api.md")["result"].status


def test_the_tutorial(follow):
    assert follow("docs/tutorial.md")["result"].may_land
    assert read_json("run/demo/landing.json")["verdict"] == "safe"
    one = read_json("run/one/summary.json")
    assert "slope_unmeasured" in one["status"] and one["landable_fraction"] > 0 and not one["may_land"]
    assert read_json("run/replay/summary.json")["may_land"]
    landings = csv.DictReader(Path("run/mine/landings.csv").read_text().splitlines())
    assert [(row["verdict"], row["blind_verdict"]) for row in landings] == [("safe", "unsafe")] * 2
