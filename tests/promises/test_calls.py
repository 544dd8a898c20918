"""Where the objective is called, how often, and which point comes back."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, minimize, rosen, rosen_der

from tests.methods import (
    CENTRE,
    START,
    Recorded,
    bowl,
    every_method,
    every_method_with_gradient,
    every_variant,
)


def assert_inside(problem, lower, upper):
    points = np.array(problem.points + problem.gradient_points)
    assert (points >= lower).all()
    assert (points <= upper).all()


def assert_best(result, problem):
    assert result.nfev == len(problem.values)
    assert result.fun == problem.fun(result.x)
    assert result.fun <= np.nanmin(problem.values) + 1e-12


@every_variant
@pytest.mark.parametrize("x0", [(1.0, 0.0, 0.5), (0.3, 0.3, 0.3), (-5.0, 9.0, 0.0)], ids=str)
def test_a_function_that_is_undefined_outside_the_bounds(solve, x0):
    problem = Recorded(
        lambda x: x[0] ** 1.5 + x[0] + (1 - x[1]) ** 1.5 - x[1] + (x[2] - 0.6) ** 2,
        lambda x: np.array([1.5 * x[0] ** 0.5 + 1, -1.5 * (1 - x[1]) ** 0.5 - 1, 2 * (x[2] - 0.6)]),
    )
    result = solve(problem, x0, bounds=Bounds(0, 1))
    assert result.success, result.message
    assert_allclose(result.x, [0, 1, 0.6], atol=1e-4)
    assert_inside(problem, 0, 1)
    assert_best(result, problem)


@every_variant
def test_open_sides_a_fixed_variable_and_a_narrow_one(solve):
    lower, upper = np.array([1.5, -1.0, 0.3]), np.array([np.inf, -1.0, 0.3 + 1e-9])
    problem = bowl()
    result = solve(problem, START, bounds=[(1.5, None), (-1, -1), (0.3, 0.3 + 1e-9)])
    assert result.success, result.message
    assert result.x[1] == -1
    assert_allclose(result.x, lower, atol=1e-5)
    assert_inside(problem, lower, upper)


@every_variant
def test_every_variable_fixed(solve):
    problem = bowl()
    result = solve(problem, START, bounds=Bounds(CENTRE + 1, CENTRE + 1))
    assert (result.success, result.nfev, result.nit) == (True, 1, 0)
    assert_array_equal(result.x, CENTRE + 1)


@every_variant
@pytest.mark.parametrize("maxfev", [1, 2, 7, 20])
def test_maxfev_is_exact_and_the_best_point_is_kept(solve, maxfev):
    problem = Recorded(rosen, rosen_der)
    result = solve(problem, np.full(5, -1.0), {"maxfev": maxfev})
    assert (result.success, result.status) == (False, 1)
    assert f"maxfev={maxfev}" in result.message
    assert result.nfev <= maxfev
    assert_best(result, problem)


@every_method_with_gradient
def test_with_jac_true_every_call_is_counted(solve):
    calls = []

    def both(x):
        calls.append(x)
        return rosen(x), rosen_der(x)

    for maxfev in (5, 60):
        calls.clear()
        result = minimize(
            both, [-1.2, 1], jac=True, method=solve.method, options={"maxfev": maxfev}
        )
        assert result.nfev == len(calls) <= maxfev
        assert_array_equal(result.jac, rosen_der(result.x))


@every_variant
def test_maxiter_the_callback_and_allvecs_agree(solve):
    seen = []
    options = {"maxiter": 3, "return_all": True}
    result = solve(Recorded(rosen, rosen_der), [-1.2, 1], options, callback=seen.append)
    assert (result.status, result.nit) == (1, 3)
    assert_array_equal(result.allvecs, [[-1.2, 1], *seen])
    assert len(seen) == 3


@every_variant
def test_a_callback_can_stop_the_run(solve):
    def stop(intermediate_result):
        assert intermediate_result.fun == rosen(intermediate_result.x)
        raise StopIteration

    problem = Recorded(rosen, rosen_der)
    result = solve(problem, [-1.2, 1], callback=stop)
    assert (result.success, result.status, result.nit) == (False, 99, 1)
    assert_best(result, problem)


@every_variant
def test_f_target_and_maxtime(solve):
    reached = solve(bowl(), START, {"f_target": 0.5})
    assert reached.success
    assert reached.fun <= 0.5
    assert reached.nfev < solve(bowl(), START).nfev
    late = solve(bowl(), START, {"maxtime": 0})
    assert (late.status, late.nfev) == (1, 1)


@every_variant
def test_the_best_point_survives_a_kink(solve):
    problem = Recorded(
        lambda x: abs(x[0] - 0.3) + 3 * abs(x[1] + 0.7),
        lambda x: np.array([np.sign(x[0] - 0.3), 3 * np.sign(x[1] + 0.7)]),
    )
    result = solve(problem, [2.0, 1.0], {"maxfev": 2000})
    assert result.fun < 6.8
    assert "does not match" not in result.message
    assert_best(result, problem)


@every_variant
@pytest.mark.parametrize("beyond", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_means_a_step_too_long(solve, beyond):
    a = np.array([0.02, 0.5, 3.0])
    problem = Recorded(
        lambda x: np.sum(x - a * np.log(x)) if (x > 0).all() else beyond, lambda x: 1 - a / x
    )
    result = solve(problem, np.full(3, 4.0))
    assert result.success, result.message
    assert_allclose(result.x, a, rtol=1e-2)


@every_variant
def test_not_finite_at_the_start(solve):
    result = solve(Recorded(lambda x: np.nan, np.ones_like), START)
    assert (result.success, result.status, result.nfev) == (False, 3, 1)
    assert_array_equal(result.x, START)


@every_method
@pytest.mark.parametrize(
    "kind", [KeyError, StopIteration, np.linalg.LinAlgError, FloatingPointError]
)
@pytest.mark.parametrize("call", [1, 9])
def test_an_exception_passes_through(solve, kind, call):
    error = kind("mine")

    def fun(x):
        if len(problem.points) == call:
            raise error
        return rosen(x)

    problem = Recorded(fun)
    with pytest.raises(kind) as caught:
        solve(problem, [-1.2, 1])
    assert caught.value is error


@every_variant
def test_neither_side_can_spoil_the_others_arrays(solve):
    clean, buffer = bowl(), np.empty(3)

    def fun(x):
        value = clean.fun(x)
        x[:] = np.nan
        return np.array([[value]])

    def gradient(x):
        buffer[:] = clean.gradient(x)
        x[:] = np.nan
        return buffer

    x0, lower = START.copy(), np.full(3, -9.0)
    x0.flags.writeable = lower.flags.writeable = False
    bounds = Bounds(lower, 9)
    result = solve(Recorded(fun, gradient), x0, bounds=bounds, callback=lambda x: x.fill(np.nan))
    assert_array_equal(result.x, solve(bowl(), START, bounds=bounds).x)
    assert result.x.flags.writeable


@every_variant
def test_runs_repeat_in_threads_and_leave_the_global_generator_alone(solve):
    state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(lambda _: solve(bowl(), START), range(2))
    assert_array_equal(one.x, other.x)
    assert one.nfev == other.nfev
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002


@every_method
def test_runs_nest(solve):
    def outer(y):
        inner = Recorded(lambda x: (x[0] - y[0]) ** 2 + (y[0] - 2) ** 2)
        solve(inner, [0.0], {"maxfev": 3})
        return (y[0] - 2) ** 2

    assert_array_equal(
        solve(Recorded(outer), [0.5]).x, solve(Recorded(lambda y: (y[0] - 2) ** 2), [0.5]).x
    )


@every_method
def test_methods_and_results_can_be_pickled_and_printed(solve):
    assert pickle.loads(pickle.dumps(solve.method)) is solve.method
    result = solve(bowl(), START)
    assert_array_equal(pickle.loads(pickle.dumps(result)).x, result.x)
    assert result.message[:30] in repr(result)
    assert solve.name in (result.method, "auto")
