import math

import pytest
from scipy.integrate import quad

from onboard.common.abundance import abundance_from, covered_fraction, unseen_obstacle_chance

TABLE_6 = {6: 2.75, 5.6: 2.53, 1.5: 0.36, 0.9: 0.12, 20: 10.66, 1.8: 0.50, 2.6: 0.90, 1.2: 0.23}


@pytest.mark.parametrize(("k_percent", "covered_percent"), TABLE_6.items())
def test_the_model_gives_table_6_and_inverts(k_percent, covered_percent):
    covered = covered_fraction(k_percent / 100, 1.0)
    assert 100 * covered == pytest.approx(covered_percent, abs=0.006)
    assert abundance_from(covered, 1.0) == pytest.approx(k_percent / 100, rel=1e-6)


def test_the_chance_of_an_unseen_obstacle_is_the_integral_of_the_model():
    k, q = 0.012, 0.5648 + 0.01285 / 0.012
    expected, _ = quad(lambda d: k * q * math.exp(-q * d) * 5**2 / d**2, 0.5, 2)
    assert unseen_obstacle_chance(k, 2.0, 0.3, 5.0) == pytest.approx(1 - math.exp(-expected), rel=0.01)


def test_no_obstacle_is_unseen_when_the_smallest_one_shows():
    assert unseen_obstacle_chance(0.05, 0.4, 0.3, 5.0) == 0
