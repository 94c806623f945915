"""A line of a buffer seen as a grid, in a kernel. Unlike `reshape`, this needs no helper from Numba's runtime."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from onboard.compiled import slicer


def _as_grid(context: Any, line: Any, height: Any, width: Any) -> Any:
    """The start of a contiguous line, which must hold at least height x width values."""
    if line.layout != "C" or line.ndim != 1:
        return None
    grid = line.copy(ndim=2)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, rows, columns = arguments
        whole, result = context.make_array(line)(context, builder, values), context.make_array(grid)(context, builder)
        strides = [builder.mul(columns, whole.itemsize), whole.itemsize]
        populate_array(result, whole.data, [rows, columns], strides, whole.itemsize, None)
        return result._getvalue()

    return grid(line, types.intp, types.intp), build


as_grid: Callable[[np.ndarray, int, int], np.ndarray] = intrinsic(_as_grid)  # type: ignore[assignment]


@slicer
def level_grid(levels: np.ndarray, layout: np.ndarray, level: int) -> np.ndarray:
    """One level of a flat buffer. Each row of `layout` is a level's offset, height and width."""
    return as_grid(levels[layout[level, 0] :], layout[level, 1], layout[level, 2])
