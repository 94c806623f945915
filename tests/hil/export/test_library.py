"""The library as C and C++ programs use it."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from hil.export.library import TARGETS
from onboard import Config, State
from onboard.execution.building import objects
from onboard.link import StateEncoder
from onboard.pipeline import build_core
from sim.sources import open_source
from tests.hil.export import caller

MANUAL = Path(__file__).parents[3] / "docs" / "c-api.md"


@pytest.mark.parametrize(
    ("compiler", "file"), [(["cc", "-std=c99"], "libperilune.a"), (["c++", "-std=c++11", "-xc++"], "libperilune.so")]
)
def test_a_caller_gets_pythons_results_whatever_mistakes_it_makes(
    library, recording, pipeline_for, need, tmp_path, compiler, file
):
    need(shutil.which(compiler[0]), f"{compiler[0]} is absent")
    frames, states, black = list(open_source(recording)), StateEncoder(), np.zeros((224, 288), np.uint8)
    flight = [bytes(states.encode(f.state)) + (black if f.pixels is None else f.pixels).tobytes() for f in frames]
    done = subprocess.run(
        [caller.build(compiler, library, file, tmp_path)], input=b"".join(flight), capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert done.stdout == caller.expected(pipeline_for(recording), frames)


def test_the_manuals_example(library, recording, pipeline_for, tmp_path):
    (tmp_path / "loop.c").write_text(re.search(r"```c\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)[1])
    subprocess.run(
        ["cc", *caller.STRICT, "-I", library, "loop.c", library / "libperilune.a", "-lm"], cwd=tmp_path, check=True
    )
    pixels = next(iter(open_source(recording))).pixels
    result = pipeline_for(recording).step(pixels, State(sun_azimuth_deg=250, sun_elevation_deg=20, gsd_m=0.12))
    printed = subprocess.check_output([tmp_path / "a.out"], input=pixels.tobytes()).decode()
    assert printed == f"{len(result.craters)} craters, {len(result.rocks)} rocks, may land: 0\n"


def symbols(path, *options):
    lines = subprocess.check_output(["nm", *options, path], text=True).splitlines()
    return {name.partition("@")[0]: kind for *_, kind, name in (line.split() for line in lines if " " in line)}


def test_it_calls_only_arithmetic_and_exports_only_its_header(library):
    found = symbols(library / "libperilune.so", "--dynamic")
    libm = symbols(subprocess.check_output(["cc", "-print-file-name=libm.so.6"], text=True).strip(), "--dynamic")
    allowed = {name for name, kind in libm.items() if kind != "U"} | {"memcpy", "memmove", "memset", "__stack_chk_fail"}
    assert {name for name, kind in found.items() if kind == "U"} <= allowed
    declared = set(re.findall(r"\b(perilune_\w+)\(", (library / "perilune.h").read_text()))
    assert {name for name, kind in found.items() if kind not in "Uw"} == declared
    assert [name for name in declared if f"`{name}`" not in MANUAL.read_text(encoding="utf-8")] == []


def test_it_has_no_variable_of_its_own(library):
    sections = subprocess.check_output(["size", "-A", library / "libperilune.a"], text=True)
    writable = re.findall(r"^\.(?:data|bss|tdata|tbss)(?!\.rel\.ro)\S*\s+(\d+)", sections, re.MULTILINE)
    assert set(writable) == {"0"}


def test_a_stage_for_aarch64_uses_neon():
    """`make arm` runs the whole of it."""
    [code] = objects(build_core(Config(64, 64)).stages[:1], TARGETS["aarch64"])
    instructions = np.frombuffer(code[: len(code) // 4 * 4], "<u4")
    assert code[:4] == b"\x7fELF" and code[18] == 183
    assert np.count_nonzero(instructions & 0xDF000000 == 0x4E000000) > 20  # on whole 128-bit vectors
