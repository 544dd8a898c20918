import numpy as np
import pytest
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    rosen,
    rosen_der,
    rosen_hess,
)

from numopt_scipy import minimize
from tests.methods import Recorded


def square(x):
    return np.sum((x - 1) ** 2)


JAC = {"jac": lambda x: 2 * (x - 1)}
PLANE = LinearConstraint(np.ones(3), 3, 3)


@pytest.mark.parametrize(
    ("n", "arguments", "expected"),
    [
        (3, {}, "bfgs"),
        (3, {"bounds": [(0, 2)]}, "bfgs"),
        (3, {"options": {"maxfev": 800}}, "interpolation_newton"),
        (3, {"options": {"maxfun": 15_000}}, "bfgs"),
        (3, {"options": {"rhobeg": 0.5}}, "interpolation_newton"),
        (3, {"options": {"workers": map, "batch_size": 1}}, "interpolation_newton"),
        (3, {"options": {"workers": 1}}, "bfgs"),
        (51, {"options": {"maxfev": 800}}, "bfgs"),
        (
            51,
            {"bounds": [(1, 1)] * 48 + [(0, 2)] * 3, "options": {"maxfev": 800}},
            "interpolation_newton",
        ),
        (31, {"options": {"batch_size": 32}}, "interpolation_newton"),
        (3, JAC, "bfgs"),
        (1001, JAC, "lbfgs"),
        (3, JAC | {"hess": lambda x: 2 * np.eye(3)}, "bfgs"),
        (3, JAC | {"hessp": lambda x, p: 2 * p}, "bfgs"),
        (3, JAC | {"hessp": lambda x, p: 2 * p, "options": {"eta": 0.1}}, "trust_region"),
        (3, JAC | {"hess": "2-point"}, "bfgs"),
        (3, JAC | {"constraints": PLANE}, "sqp"),
        (3, {"constraints": PLANE}, "sqp"),
        (3, {"constraints": LinearConstraint(np.ones(3), ub=5)}, "sqp"),
        (3, {"constraints": {"type": "ineq", "fun": np.sum}}, "sqp"),
        (3, JAC | {"constraints": [PLANE, NonlinearConstraint(square, 0, 9)]}, "sqp"),
        (3, {"jac": "3-point"}, "bfgs"),
        (3, {"options": {"gtol": 1e-6}}, "bfgs"),
        (3, {"options": {"maxiter": 50}}, "bfgs"),
        (3, {"options": {"maxcor": 5}}, "lbfgs"),
        (3, {"options": {"maxls": 50, "iprint": -1}}, "bfgs"),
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


def test_a_noisy_function_is_handed_to_interpolation_in_one_run():
    generator, seen = np.random.default_rng(1), []
    problem = Recorded(lambda x: rosen(x) * (1 + 1e-3 * generator.normal()))
    result = minimize(problem, [-12, 10], callback=seen.append, options={"return_all": True})
    assert (result.method, result.success) == ("interpolation_newton", True)
    assert rosen(result.x) < 1e-6
    assert (result.nfev, result.nit) == (len(problem.values), len(seen))
    assert len(result.allvecs) == result.nit + 1


def test_a_slow_run_goes_on_with_the_hessian():
    given, bare = (minimize(rosen, [-12, 10], jac=rosen_der, hess=h) for h in (rosen_hess, None))
    assert (given.method, given.success) == ("trust_region", True)
    assert given.nfev + given.njev + given.nhev < bare.nfev + bare.njev
    np.testing.assert_allclose(given.hess, rosen_hess([1, 1]), rtol=1e-4)


def test_a_quick_run_asks_for_the_hessian_only_to_report_it():
    result = minimize(square, np.zeros(3), hess=lambda x: 2 * np.eye(3), **JAC)
    assert (result.nhev, result.hess.tolist()) == (1, (2 * np.eye(3)).tolist())


@pytest.mark.parametrize(
    "hess", [lambda x: 1 / 0, lambda x: np.full((2, 2), np.nan), lambda x: 1e18 * rosen_hess(x)]
)
def test_a_hessian_that_does_not_work_costs_no_answer(hess):
    result = minimize(rosen, [-12, 10], jac=rosen_der, hess=hess)
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-5)


@pytest.mark.parametrize("options", [{}, {"maxfev": 800}, {"maxfev": 1, "gtol": 1}])
def test_many_fixed_variables_leave_room_for_the_result(options):
    bounds = np.zeros((200_000, 2))
    bounds[:5, 1] = 2
    result = minimize(
        lambda x: square(x[:5]), np.zeros(200_000), bounds=Bounds(*bounds.T), options=options
    )
    assert result.hess_inv.shape == (200_000, 200_000)
    assert result.nfev == 1 or result.fun < 1e-10


def test_a_wrong_gradient_is_reported_after_differences_have_found_the_minimum():
    centre = np.array([1.0, -2.0, 3.0])
    result = minimize(
        lambda x: np.cosh(x - centre).sum(),
        [0.5, 0.5, 0.5],
        jac=lambda x: np.sinh(x - centre) * [1, -1, 1],
    )
    assert (result.success, result.status) == (False, 2)
    assert "`jac` does not match `fun`: component 1 " in result.message
    np.testing.assert_allclose(result.x, centre, atol=1e-4)
