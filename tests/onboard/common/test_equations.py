"""Least squares in lanes against NumPy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onboard.common.equations import add_batch, build_batch, build_system, end_equation, invert
from onboard.memory import Memory


def system_of(terms, values, weights):
    unknowns, count = terms.shape[1], 0
    system, batch = build_system("system", unknowns, Memory()), build_batch("batch", unknowns, Memory())
    for row, value, weight in zip(terms, values, weights, strict=True):
        batch[count, :unknowns] = row
        count = end_equation(system, batch, count, value, weight)
    add_batch(system, batch, count)
    return system


@given(st.integers(0, 10_000), st.integers(1, 20))
def test_the_solution_the_inverse_and_the_determinant_are_numpys(seed, unknowns):
    rng = np.random.default_rng(seed)
    terms = rng.normal(size=(rng.integers(30, 100), unknowns))
    values, weights = rng.normal(size=len(terms)), rng.uniform(0.1, 10, len(terms))
    system, normal = system_of(terms, values, weights), terms.T * weights @ terms
    assert invert(system) == pytest.approx(np.linalg.det(normal))
    assert system[:, :unknowns] == pytest.approx(np.linalg.inv(normal))
    assert system[:, unknowns] == pytest.approx(np.linalg.solve(normal, terms.T * weights @ values))


@pytest.mark.parametrize("spoilt", [0.0, np.nan])
def test_an_unknown_that_nothing_determines_is_refused(spoilt):
    assert invert(system_of(np.diag([1.0, spoilt, 1.0]), np.ones(3), np.ones(3))) == 0
