"""A kernel as an object file with one entry point, for this processor or another.

    int32_t entry(char *base, const int64_t *words);  /* 0, unless the kernel raised */

On x86-64 Linux, Python runs the very objects that the export writes for this processor.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
import tempfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from numba.core import cgutils, codegen, registry

from onboard.compiled import cache_folder, source_digest
from onboard.execution.arguments import Loader, describe, type_of

llvm = codegen.ll
_CRC_BYTES = 4


class Target(NamedTuple):
    triple: str
    processor: str
    features: str = ""
    is_position_independent: bool = True  # as a shared library needs


class Unit(NamedTuple):
    """A kernel for arguments of one form."""

    kernel: Any
    form: tuple

    @property
    def symbol(self) -> str:
        return f"perilune_kernel_{self.kernel.__name__}"


@functools.cache
def this_processor() -> Target:
    """As Numba sees it, so NUMBA_CPU_NAME and NUMBA_CPU_FEATURES apply."""
    triple, processor, features = registry.cpu_target.target_context.codegen().magic_tuple()
    # Elsewhere LLVM's loader is known to work only with the code model that Numba gives it.
    return Target(triple, processor, features, triple.startswith("x86_64") and "linux" in triple)


def target_machine(target: Target) -> Any:
    if target.triple != this_processor().triple:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
    model: dict[str, Any] = {"reloc": "static" if target.triple.startswith("x86") else "default", "jit": True}
    if target.is_position_independent:
        model = {"reloc": "pic", "codemodel": "small"}
    return llvm.Target.from_triple(target.triple).create_target_machine(target.processor, target.features, 3, **model)


def cache_name(unit: Unit, target: Target) -> str:
    """It changes with any source that the object was made from."""
    function = unit.kernel.py_func
    sources = [source_digest(Path(file)) for file in (function.__code__.co_filename, __file__)]
    facts = *sources, describe(unit.form), str(target), sys.implementation.cache_tag
    return f"{function.__module__}.{function.__name__}-{hashlib.sha256(' '.join(facts).encode()).hexdigest()[:20]}.o"


def read_cached(name: str) -> bytes | None:
    """None if it is absent or damaged."""
    if (folder := cache_folder()) is None:
        return None
    try:
        data = (folder / name).read_bytes()
    except OSError:
        return None
    code = data[:-_CRC_BYTES]
    return code if code and _crc(code) == data[-_CRC_BYTES:] else None


def write_cached(name: str, code: bytes) -> None:
    """A full or read-only cache costs the next start its time, and nothing else."""
    if (folder := cache_folder()) is None:
        return
    with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=folder) as scratch:
        Path(scratch, name).write_bytes(code + _crc(code))
        os.replace(Path(scratch, name), folder / name)


def _crc(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(_CRC_BYTES, "little")


def compile_unit(unit: Unit, target: Target) -> bytes:
    """The fragments are not yet optimised, so vector widths are chosen for the target."""
    machine, kinds = target_machine(target), tuple(map(type_of, unit.form))
    unit.kernel.fragment.compile(kinds)
    compiled = unit.kernel.fragment.overloads[kinds]
    body = compiled.library._get_module_for_linking().clone()
    module = llvm.parse_assembly(str(_entry_point(unit, compiled, kinds)))
    module.link_in(body)
    module.triple, module.data_layout = target.triple, str(machine.target_data)

    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization, options.slp_vectorization = True, False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)

    if target.triple.startswith("x86_64") and target.is_position_independent:
        module = _calling_through_offset_table(module)
    # Only now, since LLVM would fold every private function with one caller into a single huge one.
    for function in module.functions:
        if not function.is_declaration and function.name != unit.symbol:
            function.linkage, function.name = "internal", _plain_name(function.name)
    for constant in module.global_variables:
        if not constant.is_declaration:
            constant.linkage = "private"
    sweep = llvm.create_new_module_pass_manager()
    sweep.add_global_dead_code_eliminate_pass()
    sweep.run(module, passes)
    return machine.emit_object(module)


def _plain_name(mangled: str) -> str:
    """Such as onboard.terrain.stage.run_terrain, for a debugger or a profiler."""
    parts: list[str] = []
    rest = mangled.removeprefix("_ZN")
    while length := re.match(r"\d+", rest):
        end = length.end() + int(length[0])
        parts, rest = [*parts, rest[length.end() : end]], rest[end:]
    return ".".join(parts) or mangled


def _calling_through_offset_table(module: Any) -> Any:
    """As gcc's -fno-plt. LLVM's loader reserves no room for the other way of calling libm.

    The functions are declared anew, since llvmlite before 0.48 cannot add an attribute to one.
    """
    lines = ["!llvm.module.flags = !{!0}", '!0 = !{i32 7, !"RtLibUseGOT", i32 1}']
    for function in module.functions:
        if function.is_declaration and not function.name.startswith("llvm."):
            result, _, parameters = str(function.global_value_type).partition("(")
            lines.append(f'declare {result} @"{function.name}"({parameters} nonlazybind nounwind')
    declared = llvm.parse_assembly("\n".join(lines))
    declared.triple, declared.data_layout = module.triple, module.data_layout
    declared.link_in(module)
    return declared


def _entry_point(unit: Unit, compiled: Any, kinds: tuple) -> Any:
    context, ir = compiled.target_context, cgutils.ir
    module = context.create_module(unit.symbol)
    signature = ir.FunctionType(cgutils.int32_t, [cgutils.voidptr_t, ir.IntType(64).as_pointer()])
    entry = ir.Function(module, signature, unit.symbol)
    builder = ir.IRBuilder(entry.append_basic_block())
    loader = Loader(context, builder, *entry.args)
    function, arguments = context.declare_function(module, compiled.fndesc), [loader.load(part) for part in unit.form]
    status, _ = context.call_conv.call_function(builder, function, compiled.signature.return_type, kinds, arguments)
    builder.ret(builder.zext(status.is_error, cgutils.int32_t))
    return module


def load_object(code: bytes, symbol: str) -> tuple[Any, int]:
    """The entry point's address in this process, and what must be kept for it to stay there."""
    target = this_processor()
    # llvmlite's memory manager keeps an object's sections together, as position-independent code needs.
    is_together = target.is_position_independent or None
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine(target), use_lmm=is_together)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine, engine.get_function_address(symbol)
