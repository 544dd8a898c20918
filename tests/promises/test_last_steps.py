"""Confirming an answer costs little, and the result describes the point that it returns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint, minimize, rosen, rosen_der

import numopt_scipy as no
from benchmarks.trust.trial import Outcome, attempt
from tests.methods import GRADIENT, START, Recorded, bowl, every_method_with_gradient

from .examples import example, on_every_method

WEIGHTS = np.arange(1.0, 13)


def at_the_answer(**fields):
    return example(
        lambda x: 1 + WEIGHTS @ (x - 1) ** 2,
        np.ones(12),
        1,
        jac=lambda x: 2 * WEIGHTS * (x - 1),
        **fields,
    )


EXAMPLES = {
    "start_at_the_answer": at_the_answer(constraints=[NonlinearConstraint(np.sum, -np.inf, 100)]),
    "start_at_a_free_answer": at_the_answer(),
}


@on_every_method(EXAMPLES)
def test_a_start_at_the_answer_costs_no_hessian(name, solver):
    trial = attempt(solver, EXAMPLES[name].case)
    assert trial.outcome == Outcome.SOLVED
    assert trial.calls <= 8 * (trial.n + 1) and trial.jac_calls <= 10


@pytest.mark.parametrize("method", [getattr(no, name) for name in f"{GRADIENT} sqp zettl".split()])
def test_jac_at_a_limit_is_the_gradient_at_x_or_nan(method):
    for maxfev in (21, 43, 59, 118):
        result = minimize(rosen, [-1.2, 1], method=method, options={"maxfev": maxfev})
        if not np.isnan(result.jac).all():
            assert_allclose(result.jac, rosen_der(result.x), rtol=1e-2, atol=1e-3)


@every_method_with_gradient
def test_stop_iteration_from_the_last_call_of_jac_passes_through(solve):
    for maxfev in range(2, 7):
        counted = bowl()
        solve(counted, START, {"maxfev": maxfev})
        allowed = iter(counted.gradient_points[:-1])

        def gradient(x, allowed=allowed):
            next(allowed)
            return bowl().gradient(x)

        with pytest.raises(StopIteration):
            solve(Recorded(counted.fun, gradient), START, {"maxfev": maxfev})


@pytest.mark.parametrize("method", [no.bfgs, no.lbfgs, no.conjugate_gradient])
def test_a_lower_point_that_a_search_passed_over_is_followed_up(method):
    """The first search looks into a deeper well, and then steps towards the shallow one."""
    looks = list(np.geomspace(0.01, 100, 60))

    def rule(phi, slope):
        while looks:
            phi(looks.pop())
        return no.line_search.armijo(phi, slope)

    def jac(x):
        return 2 * x + 200 * (x + 6) * np.exp(-((x + 6) ** 2))

    result = method(
        lambda x: x[0] ** 2 - 100 * np.exp(-((x[0] + 6) ** 2)), [1.0], jac=jac, line_search=rule
    )
    assert result.success and result.fun < -60
    assert abs(jac(result.x)) < 1e-2
