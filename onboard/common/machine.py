"""What a kernel cannot ask of the processor in Python. None of it names a processor."""

from collections.abc import Callable
from typing import Any

from numba import extending
from numba.core import cgutils, types

CACHE_LINE_BYTES = 64
_READ, _KEEP_NEAREST, _DATA = 0, 3, 1  # the arguments of llvm.prefetch

_intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


@_intrinsic
def copy_bytes(typing: Any, target: Any, to: Any, source: Any, start: Any, count: Any) -> Any:
    """`count` bytes from `source[start]` on to `target[to]` on, as C's memcpy: one move, if the count is constant."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        into = _address(context, builder, target, arguments[0], arguments[1])
        cgutils.raw_memcpy(
            builder, into, _address(context, builder, source, arguments[2], arguments[3]), arguments[4], 1
        )

    signature = types.void(target, types.int64, source, types.int64, types.int64)
    return (signature, build) if target.layout == source.layout == "C" else None


@_intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Begin to bring an item into the cache. It reads nothing, so the index may be out of bounds."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(_address(context, builder, array, arguments[0], arguments[1]), cgutils.voidptr_t)
        shape = cgutils.ir.FunctionType(cgutils.ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], shape)
        builder.call(function, [address, *map(cgutils.int32_t, (_READ, _KEEP_NEAREST, _DATA))])

    return types.void(array, types.int64), build
