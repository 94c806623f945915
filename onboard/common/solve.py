"""Small linear least squares, in place."""

import numpy as np

from onboard.compiled import inlined, kernel


@inlined
def add_equation(system: np.ndarray, terms: np.ndarray, value: float, weight: float) -> None:
    """Add `terms . x = value` to normal equations of n x (n + 1), the last column their right side."""
    n = len(system)
    for i in range(n):
        weighted = weight * terms[i]
        for j in range(i, n):
            system[i, j] += weighted * terms[j]
        system[i, n] += weighted * value


@kernel
def solve(system: np.ndarray, x: np.ndarray) -> bool:
    """Solve by elimination on the upper triangle, which is lost. False, with x at zero, if it is singular."""
    n = len(system)
    x[:] = 0.0
    for i in range(n):
        if not system[i, i] > 1e-12:
            return False
        for j in range(i + 1, n):
            factor = system[i, j] / system[i, i]
            for k in range(j, n + 1):
                system[j, k] -= factor * system[i, k]
    for i in range(n - 1, -1, -1):
        rest = system[i, n]
        for j in range(i + 1, n):
            rest -= system[i, j] * x[j]
        x[i] = rest / system[i, i]
    return True
