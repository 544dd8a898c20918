"""A minimum at infinity ends soon and is named; a singular one is not taken for it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit

from tests.methods import Recorded, variants

quick_variants = pytest.mark.parametrize(
    "solve", variants("auto bfgs lbfgs trust_region newton sqp zettl", True, False), ids=repr
)


def separable():
    data = np.random.default_rng(0).normal(size=(40, 3))
    signed = data * np.sign(data @ [1, -2, 0.5])[:, None]
    return Recorded(
        lambda w: np.logaddexp(0, -signed @ w).sum(), lambda w: -expit(-signed @ w) @ signed
    )


@quick_variants
def test_separable_classes_cost_at_most_ten_times_what_scipy_spends(solve):
    problem = separable()
    theirs = minimize(problem, np.zeros(3), jac=problem.gradient if solve.with_gradient else None)
    result = solve(separable(), np.zeros(3))
    assert result.success and result.fun <= theirs.fun
    assert result.nfev <= 10 * theirs.nfev
    assert "at infinity" in result.message


@quick_variants
@pytest.mark.parametrize("centre", [[1, 2], [-1, 0]])
def test_a_singular_minimum_is_not_said_to_lie_at_infinity(solve, centre):
    problem = Recorded(
        lambda x: (x - centre) ** 6 @ [1, 3], lambda x: 6 * (x - centre) ** 5 * [1, 3]
    )
    result = solve(problem, [3.0, -1.0])
    assert result.success and "infinity" not in result.message
    assert_allclose(result.x, centre, atol=0.02)
