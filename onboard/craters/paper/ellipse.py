"""The least-squares ellipse through two arcs (eqs. 21 and 22)."""

import math

import numpy as np

from onboard.common.solve import add_equation, solve
from onboard.compiled import kernel
from onboard.craters.table import Ellipse

SCRATCH_SHAPE = (7, 6)


@kernel
def fit_ellipse(first: np.ndarray, second: np.ndarray, scratch: np.ndarray) -> tuple[Ellipse, float]:
    """The ellipse and the points' RMS distance from it; NaN for that if the best conic is no ellipse.

    The conic is (1 + d) x^2 + 2 b x y + (1 - d) y^2 + e x + f y + c = 0. Fixing its trace keeps the fit the same
    however the points are turned or moved.
    """
    system, terms, conic = scratch[:5], scratch[5, :5], scratch[6, :5]
    x0, y0 = (float(first[0, 0]) + second[0, 0]) / 2, (float(first[0, 1]) + second[0, 1]) / 2
    system[:] = 0.0
    for points in (first, second):
        for i in range(len(points)):
            x, y = points[i, 0] - x0, points[i, 1] - y0
            terms[0], terms[1], terms[2], terms[3], terms[4] = x * x - y * y, 2 * x * y, x, y, 1.0
            add_equation(system, terms, -(x * x + y * y), 1.0)
    solved = solve(system, conic)
    d, b, e, f, c = conic[0], conic[1], conic[2], conic[3], conic[4]
    spread = math.sqrt(d * d + b * b)  # The eigenvalues are 1 plus and minus this.
    cx, cy = (b * f - (1 - d) * e) / (2 - 2 * spread**2), (b * e - (1 + d) * f) / (2 - 2 * spread**2)
    level = -(c + (e * cx + f * cy) / 2)
    if not (solved and spread < 1 and level > 0):
        return (0.0, 0.0, 0.0, 0.0, 0.0), math.nan

    squares = 0.0
    for points in (first, second):
        for i in range(len(points)):
            x, y = points[i, 0] - x0 - cx, points[i, 1] - y0 - cy
            gx, gy = (1 + d) * x + b * y, b * x + (1 - d) * y
            squares += (gx * x + gy * y - level) ** 2 / (4 * (gx * gx + gy * gy) + 1e-9)
    found = (x0 + cx, y0 + cy, math.sqrt(level / (1 - spread)), math.sqrt(level / (1 + spread)), math.atan2(-b, -d) / 2)
    return found, math.sqrt(squares / (len(first) + len(second)))
