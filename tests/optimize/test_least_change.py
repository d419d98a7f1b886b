import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from cosim.optimize.least_change import least_change


def test_it_agrees_with_scipy_on_random_programs():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(100):
        rates, weights = rng.normal(size=(3, 6)), rng.normal(size=6)
        lower = np.append(np.zeros(6), rng.normal(size=3))
        upper = lower + np.append(rng.random(6), [0, 0.5, 1])
        rows = LinearConstraint(rates, lower[6:], upper[6:])
        expected = milp(weights, bounds=Bounds(lower[:6], upper[:6]), constraints=rows)
        x = np.zeros(9)
        assert least_change(rates.copy(), weights.copy(), lower, upper, x) == expected.success
        outcomes.add(expected.success)
        if expected.success:
            assert weights @ x[:6] == pytest.approx(expected.fun, abs=1e-7)
    assert outcomes == {True, False}
