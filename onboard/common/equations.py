"""Linear least squares in vector lanes, for fits with many equations.

A *system* is the normal equations of n unknowns: n rows, whose column n is the right side. A *batch* has a row for each
equation `terms . x = value` that is still to be added: its n terms, its value and its weight. Both are padded on the
right to whole lanes.
"""

import numpy as np

from onboard.common.lanes import LANES, load, store
from onboard.compiled import i64, kernel, u64
from onboard.memory import Memory

_BATCH = 32
_BLOCK = 4  # rows of a system whose sums stay in registers
_LEAST_PIVOT = 1e-12


def _width(unknowns: int) -> int:
    return unknowns // _BLOCK * _BLOCK + LANES


def build_system(name: str, unknowns: int, memory: Memory) -> np.ndarray:
    return memory.take(name, (unknowns, _width(unknowns)), np.float64)


def build_batch(name: str, unknowns: int, memory: Memory) -> np.ndarray:
    return memory.take(name, (_BATCH, _width(unknowns)), np.float64)


@kernel  # Not `inlined`, which `add_batch` would inherit.
def end_equation(system: np.ndarray, batch: np.ndarray, count: int, value: float, weight: float) -> int:
    """Complete row `count`, whose terms are set, and return the next free row. A full batch is added to `system`."""
    batch[count, len(system)], batch[count, len(system) + 1] = value, weight
    if count + 1 < len(batch):
        return count + 1
    add_batch(system, batch, count + 1)
    return i64(0)


@kernel
def add_batch(system: np.ndarray, batch: np.ndarray, count: int) -> None:
    """Add the first rows to the upper triangle."""
    n, width = system.shape
    for i in range(0, n, _BLOCK):
        j, k, m = min(i + 1, n - 1), min(i + 2, n - 1), min(i + 3, n - 1)  # A short block does its last row again.
        for column in range(i, n + 1, LANES):
            a, b = load(system, i * width + column), load(system, j * width + column)
            c, d = load(system, k * width + column), load(system, m * width + column)
            for row in range(count):
                terms = batch[row]
                weighted = load(terms, column) * terms[u64(n + 1)]
                a, b = a + weighted * terms[u64(i)], b + weighted * terms[u64(j)]
                c, d = c + weighted * terms[u64(k)], d + weighted * terms[u64(m)]
            store(system, i * width + column, a)
            store(system, j * width + column, b)
            store(system, k * width + column, c)
            store(system, m * width + column, d)


@kernel
def invert(system: np.ndarray) -> float:
    """From the upper triangle, leave the inverse, and the solution in column n. Gauss-Jordan, in place.

    Returns the determinant; 0, with nothing of use left, if the unknowns are not determined.
    """
    n, determinant = len(system), 1.0
    for i in range(n):
        for j in range(i):
            system[i, j] = system[j, i]
    for k in range(n):
        pivot = system[k]
        if not pivot[k] > _LEAST_PIVOT:
            return 0.0
        determinant, inverse = determinant * pivot[k], 1 / pivot[k]
        for column in range(0, n + 1, LANES):
            store(pivot, column, load(pivot, column) * inverse)
        for i in range(n):
            if i != k:
                row, factor = system[i], system[i, k]
                for column in range(0, n + 1, LANES):
                    store(row, column, load(row, column) - load(pivot, column) * factor)
                row[k] = -factor * inverse
        pivot[k] = inverse
    return determinant
