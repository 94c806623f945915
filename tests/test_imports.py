import ast
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
MAY_IMPORT = {
    "onboard": set(),
    "sim": {"onboard"},
    "hil": {"sim", "onboard"},
    "calibration": {"hil", "sim", "onboard"},
    "survey": {"sim", "onboard"},
}
STAGES = "common", "image", "odometry", "craters", "navigation", "rocks", "terrain", "hazard", "site", "report"


def modules_in(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            is_package = ROOT.joinpath(*node.module.split(".")).is_dir()
            yield from (f"{node.module}.{alias.name}" if is_package else node.module for alias in node.names)


def imported_by(package, but=""):
    paths = [path for path in (ROOT / package).rglob("*.py") if path.parent.name != but]
    return {module.split(".")[0] for path in paths for module in modules_in(path)} - {package}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_point_one_way(package):
    assert imported_by(package) & {*MAY_IMPORT, "perilune", "tests", "benchmarks"} <= MAY_IMPORT[package]


def test_a_stage_imports_only_the_outputs_and_settings_of_other_stages():
    allowed = ("outputs", "settings")
    assert [
        f"{path.relative_to(ROOT)} imports {module}"
        for stage in STAGES
        for path in (ROOT / "onboard" / stage).rglob("*.py")
        for module in modules_in(path)
        if (parts := module.split("."))[0] == "onboard" and parts[1] in {*STAGES} - {stage, "common"}
        if parts[-1] not in allowed or STAGES.index(parts[1]) > STAGES.index(stage)
    ] == []


def test_the_core_needs_only_numpy_and_numba():
    assert imported_by("onboard") - sys.stdlib_module_names <= {"numpy", "numba"}


def test_the_core_has_no_clock_log_or_randomness():
    assert not imported_by("onboard") & {"time", "datetime", "logging", "random"}


def test_no_stage_starts_a_thread_or_a_process():
    assert not imported_by("onboard", but="execution") & {"threading", "multiprocessing", "concurrent", "subprocess"}
