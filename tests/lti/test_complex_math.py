import cmath

import numpy as np
import pytest

from bitloop.lti import complex_math

POINTS = [0.3 + 0.95j, -1 + 0j, complex(-1, -0.0), 1.01 - 0.2j, -0.97j]


@pytest.mark.parametrize("name", ["exp", "log"])
def test_against_cmath(name):
    expected = list(map(getattr(cmath, name), POINTS))
    assert getattr(complex_math, name)(np.array(POINTS)) == pytest.approx(expected, rel=1e-15, abs=1e-15)


def test_each_row_may_have_its_own_power():
    exponents = np.array([[0], [3], [-99], [100], [-1000], [7001]])
    expected = np.array([[cmath.exp(n * cmath.log(z)) for z in POINTS] for (n,) in exponents])
    assert complex_math.power(np.array(POINTS), exponents) == pytest.approx(expected, rel=1e-11, abs=0)
