import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from numopt_scipy import minimize


def square(x):
    return np.sum((x - 1) ** 2)


JAC = {"jac": lambda x: 2 * (x - 1)}
PLANE = LinearConstraint(np.ones(3), 3, 3)


@pytest.mark.parametrize(
    ("n", "arguments", "expected"),
    [
        (3, {}, "interpolation_newton"),
        (3, {"bounds": [(0, 2)]}, "interpolation_newton"),
        (31, {}, "bfgs"),
        (31, {"bounds": [(1, 1)] * 28 + [(0, 2)] * 3}, "interpolation_newton"),
        (31, {"options": {"batch_size": 32}}, "interpolation_newton"),
        (3, JAC, "bfgs"),
        (1001, JAC, "lbfgs"),
        (3, JAC | {"hess": lambda x: 2 * np.eye(3)}, "trust_region"),
        (3, JAC | {"hessp": lambda x, p: 2 * p}, "trust_region"),
        (3, JAC | {"hess": "2-point"}, "bfgs"),
        (3, JAC | {"constraints": PLANE}, "zettl"),
        (3, {"constraints": PLANE}, "zettl"),
        (3, {"constraints": LinearConstraint(np.ones(3), ub=5)}, "interpolation_newton"),
        (3, {"constraints": {"type": "ineq", "fun": np.sum}}, "sqp"),
        (3, JAC | {"constraints": [PLANE, NonlinearConstraint(square, 0, 9)]}, "sqp"),
        (3, {"jac": "3-point"}, "bfgs"),
        (3, {"options": {"gtol": 1e-6}}, "bfgs"),
        (3, {"options": {"maxiter": 50}}, "bfgs"),
        (3, {"options": {"maxcor": 5}}, "lbfgs"),
        (31, {"options": {"noise": 1e-12}}, "interpolation_newton"),
    ],
)
def test_the_choice_is_named_and_solves_the_problem(n, arguments, expected):
    result = minimize(square, np.zeros(n), **arguments)
    assert (result.method, result.success) == (expected, True)
    assert result.x == pytest.approx(np.ones(n), abs=1e-4)


def test_multipliers_are_nan_before_the_first_gradient():
    result = minimize(square, np.zeros(3), constraints=PLANE, options={"maxfev": 1})
    assert result.status == 1
    assert np.isnan(result.multipliers).tolist() == [True]


def test_a_number_of_workers_is_the_batch_size():
    by_workers, by_size, serial = (
        minimize(square, np.zeros(3), options=options)
        for options in ({"workers": 2}, {"batch_size": 2}, {})
    )
    assert by_workers.nfev == by_size.nfev != serial.nfev
    assert np.array_equal(by_workers.x, by_size.x)
