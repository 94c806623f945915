"""Writes a core's folder: the header, the stages as a static library, and the C that builds the rest."""

from pathlib import Path
from typing import Any

from hil.export import headers
from hil.export.archive import data_object, static_library
from hil.export.block import Block
from hil.export.calls import calls_of
from onboard import Config
from onboard.execution.building import objects
from onboard.execution.machine_code import Target, this_processor
from onboard.pipeline import Core
from sim.common.errors import InputError

TARGETS = {
    "x86-64": Target("x86_64-unknown-linux-gnu", "x86-64"),  # any of them: SSE2 and no more
    "x86-64-v3": Target("x86_64-unknown-linux-gnu", "x86-64-v3"),  # with AVX2
    "aarch64": Target("aarch64-unknown-linux-gnu", "generic", "+neon"),
}
_STAGES = "libperilune_stages.a"
_COPIED = "Makefile", "perilune.c", "packets.c", "stream.c", "profile.c", "profile.h"
FILES = "perilune.h", "layout.h", "case.h", _STAGES, *_COPIED


def target_named(name: str) -> Target:
    if name != "native":
        return TARGETS[name]
    triple = this_processor().triple
    if "linux" not in triple or not triple.startswith(("x86_64", "aarch64")):
        raise InputError(f"--target: the library is for 64-bit Linux, not {triple}; choose from {', '.join(TARGETS)}")
    return this_processor()._replace(is_position_independent=True)


def architecture_of(target: Target) -> str:
    return target.triple.partition("-")[0]


def write_library(
    folder: Path, core: Core, config: Config, target: Target, case: dict[str, Any], rate_hz: float
) -> int:
    """`core` must not have been stepped. `case` and `rate_hz` go into its profiles. Returns the bytes that it needs."""
    calls = calls_of(core)
    block = Block(calls.stages)
    code = dict(zip((stage.unit.symbol for stage in calls.stages), objects(calls.stages, target), strict=True))
    code[headers.INITIAL_SYMBOL] = data_object(headers.INITIAL_SYMBOL, block.packed(), target)
    (folder / _STAGES).write_bytes(static_library(code))
    texts = {name: headers.shipped(name) for name in _COPIED}
    texts["perilune.h"] = headers.public_header(config, calls, block)
    texts["layout.h"] = headers.layout_header(core, calls, block)
    texts["Makefile"] = texts["Makefile"].replace("@ARCHITECTURE@", architecture_of(target))
    texts["case.h"] = headers.case_header(case, rate_hz, target)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
    return block.size_bytes
