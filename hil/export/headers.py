"""The C text that depends on the core: the public header's sizes and names, the block's layout, and the calls."""

import hashlib
import importlib.metadata
import importlib.resources
import json
import string
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from hil.export.block import ALIGNMENT, Block
from hil.export.calls import BETWEEN_STEPS, Calls
from hil.profiling import comparison
from onboard import Config
from onboard.execution.arguments import words_of
from onboard.execution.machine_code import Target
from onboard.execution.stage import Stage, prerequisites
from onboard.feeds import SAMPLES_AT_ONCE
from onboard.hazard.outputs import Hazard
from onboard.link import inertial, messages
from onboard.pipeline import Core
from onboard.report.outputs import SITES, STATUS_WORDS
from onboard.status import FLAG_SETS

INITIAL_SYMBOL = "perilune_initial"
_HEAD = "/* Written by `perilune export`, for this export alone. */\n"
_C_TYPES = {"f8": "double", "u4": "uint32_t", "b1": "bool"}
_STATUSES = {
    32 * word + flag.value.bit_length() - 1: name
    for word, flags in enumerate(FLAG_SETS)
    for name, flag in flags.__members__.items()
}


def shipped(name: str) -> str:
    return importlib.resources.files("hil.export").joinpath("c", name).read_text(encoding="utf-8")


def public_header(config: Config, calls: Calls, block: Block) -> str:
    packets = {"state": messages.STATE, "report": messages.REPORT, "imu": inertial.IMU, "range": inertial.RANGE}
    packets |= {"interval": inertial.INTERVAL, "estimate": inertial.ESTIMATE}
    return string.Template(shipped("perilune.h")).substitute(
        {f"{name}_bytes": kind.size for name, kind in packets.items()},
        version=importlib.metadata.version("perilune"),
        width=config.width,
        height=config.height,
        memory_bytes=block.size_bytes + 2 * ALIGNMENT,  # the core's own head, and room to align it
        status_words=STATUS_WORDS,
        sites=SITES,
        terrain_cells=calls.terrain_row.shape[1],
        hazards=",\n".join(f"    PERILUNE_HAZARD_{reason.name} = {reason.value}" for reason in Hazard),
        statuses=",\n".join(f"    PERILUNE_STATUS_{name} = {number}" for number, name in _STATUSES.items()),
    )


def layout_header(core: Core, calls: Calls, block: Block) -> str:
    """Where perilune.c finds each buffer and each kernel."""
    parts = _places(core, calls, block), _records(core), _names(core), _calls(core, calls.stages, block)
    body = "\n\n".join("\n".join(lines) for lines in parts)
    digest = hashlib.sha256(body.encode()).hexdigest()[:16]
    return f"{_HEAD}#define LAYOUT_DIGEST UINT64_C(0x{digest})\n{body}\n"


def case_header(case: dict[str, Any], rate_hz: float, target: Target) -> str:
    """What profile.c says of this export."""
    facts: dict[str, object] = {"PROFILE_VERSION": comparison.VERSION, "RATE_HZ": float(rate_hz)}
    texts = {"COMPILED_FOR": f"{target.processor}, as a C library", "JSON": json.dumps(case)[1:-1]}
    facts |= {name: _c_string(text) for name, text in texts.items()}
    return _HEAD + "".join(f"#define CASE_{name} {value}\n" for name, value in facts.items())


def _places(core: Core, calls: Calls, block: Block) -> Iterator[str]:
    out, feeds = core.outputs, core.feeds
    places = {
        "PIXELS": core.image.pixels, "IS_LOST": core.image_own.is_lost, "STATE": core.states,
        "SUMMARY": out.report.summary, "SITES": out.report.sites, "SLOPE": out.report.slope,
        "CRATERS": out.report.craters, "ROCKS": out.rocks, "HAZARD": out.pictures.reasons,
        "LANDABLE": out.pictures.landable, "FIX": out.navigation.fix, "VELOCITY": out.navigation.velocity,
        "ESTIMATE": out.estimate, "SAMPLES": feeds.samples, "SAMPLE_COUNT": feeds.sample_count, "RANGE": feeds.range,
        "INITIAL_STATE": feeds.initial_state, "LATEST": feeds.latest, "EXTENT": out.report.extent,
        "ROW_NUMBER": calls.row_number, "HEIGHTS": calls.terrain_row[0], "SIGMAS": calls.terrain_row[1],
    }  # fmt: skip
    yield from (f"#define AT_{name} {block.offset_of(array)}u" for name, array in places.items())
    yield f"#define SAMPLES_AT_ONCE {SAMPLES_AT_ONCE}u"


def _records(core: Core) -> Iterator[str]:
    out = core.outputs
    yield "typedef struct {"
    for name, (field, _) in _fields(out.report.summary).items():
        yield f"    {_C_TYPES[field.base.str[1:]]} {name}{''.join(f'[{length}]' for length in field.shape)};"
    yield "} summary_record;\n"
    yield "/* This fails to compile if a struct differs from the record that the kernels use. */"
    yield "#define SAME(name, is_same) typedef char name[(is_same) ? 1 : -1]"
    yield "#define FIELD(type, field, at, bytes) \\"
    yield "    SAME(type##_##field, offsetof(type, field) == at && sizeof ((type *)0)->field == bytes)"
    structs = {
        "summary_record": out.report.summary, "perilune_state": core.states, "perilune_crater": out.report.craters,
        "perilune_rock": out.rocks, "perilune_site": out.report.sites, "perilune_slope": out.report.slope,
        "perilune_fix": out.navigation.fix, "perilune_velocity": out.navigation.velocity,
        "perilune_estimate": out.estimate, "perilune_initial_state": core.feeds.initial_state,
        "perilune_terrain": out.report.extent,
    }  # fmt: skip
    for struct, records in structs.items():
        yield f"SAME({struct}_size, sizeof({struct}) == {records.itemsize});"
        yield from (f"FIELD({struct}, {name}, {at}, {kind.itemsize});" for name, (kind, at) in _fields(records).items())


def _fields(records: np.ndarray) -> dict[str, Any]:
    return dict(records.dtype.fields or {})


def _names(core: Core) -> Iterator[str]:
    """In rows of one width, since a table of pointers would need the loader to write it."""
    statuses = [_STATUSES.get(number, "").lower() for number in range(max(_STATUSES) + 1)]
    for table, names in (("STATUS_NAMES", statuses), ("STAGE_NAMES", [stage.name for stage in core.stages])):
        yield _table(f"char {table}[][{max(map(len, names)) + 1}]", map(_c_string, names))


def _calls(core: Core, calls: list[Stage], block: Block) -> Iterator[str]:
    yield f"#define STAGE_COUNT {len(core.stages)}u"
    yield f"enum {{ {BETWEEN_STEPS[0]} = STAGE_COUNT, {', '.join(BETWEEN_STEPS[1:])} }};"
    yield _table("uint64_t PREREQUISITES[]", map(hex, prerequisites(core.stages)))
    yield "\n#pragma GCC visibility push(hidden)"
    yield f"extern const uint64_t {INITIAL_SYMBOL}[];"
    for symbol in dict.fromkeys(stage.unit.symbol for stage in calls):
        yield f"int32_t {symbol}(char *block, const int64_t *arguments);"
    yield "#pragma GCC visibility pop\n"
    for number, stage in enumerate(calls):
        yield _table(f"int64_t ARGUMENTS_{number}[]", map(str, words_of(stage.arguments, block.offset_of).tolist()))
    yield "\nstatic int32_t call_kernel(unsigned call, char *block) {\n    switch (call) {"
    for number, stage in enumerate(calls):
        yield f"    case {number}: return {stage.unit.symbol}(block, ARGUMENTS_{number});"
    yield "    default: return 1;\n    }\n}"


def _table(declaration: str, values: Iterator[str]) -> str:
    lines = textwrap.wrap(", ".join(values), 116, break_long_words=False, break_on_hyphens=False)
    return f"static const {declaration} = {{\n    " + "\n    ".join(lines) + "\n};"


def _c_string(text: str) -> str:
    """Whatever a user's text holds, it stays text."""
    plain = set(string.ascii_letters + string.digits + "_.,:- ")
    return '"' + "".join(chr(byte) if chr(byte) in plain else f"\\{byte:03o}" for byte in text.encode()) + '"'
