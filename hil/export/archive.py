"""Object files, and a static library of them, made without the target's own tools."""

import struct
from collections.abc import Mapping

from onboard.execution.machine_code import Target, llvm, target_machine

_ESCAPES = {byte: f"\\{byte:02x}" for byte in range(256)}


def data_object(symbol: str, data: bytes, target: Target) -> bytes:
    """An object that holds one constant."""
    text = data.decode("latin-1").translate(_ESCAPES)
    module = llvm.parse_assembly(f'@{symbol} = constant [{len(data)} x i8] c"{text}", align 8')
    machine = target_machine(target)
    module.triple, module.data_layout = target.triple, str(machine.target_data)
    return machine.emit_object(module)


def static_library(objects: Mapping[str, bytes]) -> bytes:
    """In the format of GNU ar, with its index. Each object defines one symbol, which is its key."""
    members = [_member(f"{number}.o/", code) for number, code in enumerate(objects.values())]
    symbols = b"".join(symbol.encode() + b"\0" for symbol in objects)

    def head(offsets: list[int]) -> bytes:
        return b"!<arch>\n" + _member("/", struct.pack(f">{1 + len(offsets)}I", len(offsets), *offsets) + symbols)

    first = len(head([0] * len(members)))
    return head([first + sum(map(len, members[:number])) for number in range(len(members))]) + b"".join(members)


def _member(name: str, content: bytes) -> bytes:
    header = f"{name:16}{0:<12}{0:<6}{0:<6}{644:<8}{len(content):<10}`\n"
    return header.encode() + content + b"\n" * (len(content) % 2)
