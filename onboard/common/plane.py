"""Places on a level plane are complex numbers, east + i north, so a turn and a change of scale are one product."""

import math

from onboard.compiled import inlined

NOWHERE = complex(math.nan, math.nan)


@inlined
def squared(a: complex) -> float:
    return a.real * a.real + a.imag * a.imag


@inlined
def length(a: complex) -> float:
    """Several times faster than `abs`, which guards against an overflow that cannot happen here."""
    return math.sqrt(squared(a))


@inlined
def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@inlined
def cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


@inlined
def times(a: complex, factor: float) -> complex:
    return complex(a.real * factor, a.imag * factor)


@inlined
def over(a: complex, b: complex) -> complex:
    """a / b, but NaN where Numba's division would raise."""
    return times(complex(dot(b, a), cross(b, a)), 1 / squared(b))


@inlined
def direction(a: complex) -> complex:
    """Of unit length; east for zero."""
    size = length(a)
    return times(a, 1 / size) if size > 0 else 1 + 0j
