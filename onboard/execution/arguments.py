"""A kernel's arguments as plain 64-bit words, and the code that reads them back.

Arguments are fixed when the pipeline is built, so a step passes nothing from Python. A buffer's address is written as
an offset from a base that the entry point is given: 0 in Python, and the caller's block of memory in C.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numba.np.arrayobj import populate_array

Locate = Callable[[np.ndarray], int]


@dataclass(frozen=True)
class Rows:
    """The first `count[0]` rows of a table, as they stand when the kernel is called."""

    table: np.ndarray
    count: np.ndarray


@dataclass(frozen=True)
class Value:
    """`cell[0]`, as it stands when the kernel is called."""

    cell: np.ndarray


def address_of(array: np.ndarray) -> int:
    return int(array.__array_interface__["data"][0])


def arrays_in(argument: Any) -> Iterator[np.ndarray]:
    if isinstance(argument, np.ndarray):
        yield argument
    elif isinstance(argument, tuple | Rows | Value):
        for part in argument if isinstance(argument, tuple) else vars(argument).values():
            yield from arrays_in(part)


def words_of(arguments: tuple, locate: Locate) -> np.ndarray:
    """In the order in which `load` reads them."""
    return np.array(list(_words(arguments, locate)), np.int64)


def _words(argument: Any, locate: Locate) -> Iterator[int]:
    if isinstance(argument, tuple):
        for part in argument:
            yield from _words(part, locate)
    elif isinstance(argument, Rows):
        yield from _words((Value(argument.count), argument.table), locate)
    elif isinstance(argument, Value):
        yield locate(argument.cell)
    elif isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            raise ValueError(f"a stage takes only contiguous arrays, and one of shape {argument.shape} is not")
        yield from (locate(argument), *argument.shape)
    else:
        yield int(np.frombuffer(np.array(argument).tobytes().ljust(8, b"\0"), np.int64).item())


def form_of(argument: Any) -> Any:
    """The same without its sizes and values: all that the machine code depends on."""
    if isinstance(argument, tuple):
        return getattr(argument, "_make", tuple)(map(form_of, argument))
    if isinstance(argument, Rows | Value):
        return type(argument)(*map(form_of, vars(argument).values()))
    if isinstance(argument, np.ndarray):
        return np.zeros((0,) * argument.ndim, argument.dtype)
    return type(argument)(0)


def describe(form: Any) -> str:
    """Equal for two forms if the same code serves both."""
    if isinstance(form, tuple | Rows | Value):
        parts = form if isinstance(form, tuple) else vars(form).values()
        return f"{type(form).__name__}{getattr(form, '_fields', '')}({','.join(map(describe, parts))})"
    return f"{form.dtype.descr}{form.ndim}" if isinstance(form, np.ndarray) else type(form).__name__


def type_of(form: Any) -> Any:
    """As the kernel sees it."""
    if isinstance(form, tuple):
        return types.BaseTuple.from_types([type_of(part) for part in form], type(form))
    if isinstance(form, Value):
        return numba.from_dtype(form.cell.dtype)
    return numba.typeof(form.table if isinstance(form, Rows) else form)


class Loader:
    """Writes the LLVM code that turns words back into arguments."""

    def __init__(self, context: Any, builder: Any, base: Any, words: Any) -> None:
        self._context, self._builder, self._base, self._words, self._taken = context, builder, base, words, 0

    def load(self, form: Any) -> Any:
        if isinstance(form, tuple):
            return self._context.make_tuple(self._builder, type_of(form), [self.load(part) for part in form])
        if isinstance(form, Rows):
            count = Value(form.count)
            return self._array(form.table, self._cast(self.load(count), type_of(count)))
        if isinstance(form, np.ndarray):
            return self._array(form, None)
        return self._read(self._address() if isinstance(form, Value) else self._next_word(), type_of(form))

    def _array(self, form: np.ndarray, rows: Any) -> Any:
        builder, kind = self._builder, type_of(form)
        array = self._context.make_array(kind)(self._context, builder)
        data, shape = self._address(), [builder.load(self._next_word()) for _ in range(form.ndim)]
        if rows is not None:
            shape[0] = builder.select(builder.icmp_unsigned("<", rows, shape[0]), rows, shape[0])
        strides = [cgutils.intp_t(form.itemsize)]
        for length in reversed(shape[1:]):
            strides.insert(0, builder.mul(strides[0], length))
        populate_array(array, builder.bitcast(data, array.data.type), shape, strides, form.itemsize, None)
        return array._getvalue()

    def _next_word(self) -> Any:
        self._taken += 1
        return self._builder.gep(self._words, [cgutils.intp_t(self._taken - 1)])

    def _address(self) -> Any:
        return self._builder.gep(self._base, [self._builder.load(self._next_word())])

    def _read(self, address: Any, kind: Any) -> Any:
        pointer = self._builder.bitcast(address, self._context.get_data_type(kind).as_pointer())
        return self._context.unpack_value(self._builder, kind, pointer, align=1)

    def _cast(self, value: Any, kind: Any) -> Any:
        return self._context.cast(self._builder, value, kind, types.intp)
