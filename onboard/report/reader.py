"""A record's fields as Python numbers."""

import functools
import math
import struct
from collections.abc import Callable

import numpy as np

Reader = Callable[[], tuple]
_CODES = {"f8": "d", "c16": "d", "i8": "q", "u4": "I", "b1": "?"}


def reader(records: np.ndarray, names: str = "") -> Reader:
    """Reads the first record's named fields, or all of them, as one flat tuple. Name them in the record's own order.

    After a step the processor's caches hold none of NumPy's code, and one `unpack_from` is quicker than its fields.
    """
    fields, layout, end = dict(records.dtype.fields or {}), "=", 0
    for kind, offset, *_ in (fields[name] for name in names.split() or fields):
        if offset < end:
            raise ValueError(f"{names} are not in the record's order")
        count = math.prod(kind.shape) * (2 if kind.base.kind == "c" else 1)
        layout, end = f"{layout}{offset - end}x{count}{_CODES[kind.base.str[1:]]}", offset + kind.itemsize
    return functools.partial(struct.Struct(layout).unpack_from, records.view(np.uint8).data)
