"""What every method of fitting promises, in every norm that it takes."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from numopt_scipy import (
    curve_fit,
    gauss_newton,
    interpolation_gauss_newton,
    least_squares,
    levenberg_marquardt,
    madsen,
)
from tests.methods import Recorded

from .examples import CURVE, DATA, T, decay, misfit

START = np.array([2.0, 1.0, 1.0])
CASES = [(levenberg_marquardt, 2)] + [
    (method, norm)
    for method in (madsen, gauss_newton, interpolation_gauss_newton)
    for norm in (1, 2, np.inf)
]


@pytest.fixture(params=CASES, ids=lambda case: f"{case[0].__name__}-{case[1]}")
def solve(request):
    method, norm = request.param
    return lambda fun, x0=START, **options: least_squares(
        fun, x0, method=method, norm=norm, **options
    )


with_differences = pytest.mark.parametrize(
    "solve", [case for case in CASES if case[0] is not interpolation_gauss_newton], indirect=True
)


@pytest.fixture
def answer(solve):
    result = solve(misfit)
    assert result.success
    assert_allclose(result.x, CURVE, rtol=0.1)
    return result.x


@pytest.mark.parametrize("factor", [1e-200, 1e-8, 1e8, 1e200])
def test_units_of_the_residuals_do_not_matter(solve, answer, factor):
    result = solve(lambda x: factor * misfit(x))
    assert result.success
    assert_allclose(result.x, answer, rtol=1e-6)


@pytest.mark.parametrize("units", [1e-9, 1e9, np.array([1e-9, 1e9, 1e3]), 1e25])
def test_units_of_x_do_not_matter(solve, answer, units):
    result = solve(lambda x: misfit(x / units), START * units)
    assert result.success
    assert_allclose(result.x / units, answer, rtol=1e-6)


@pytest.mark.parametrize("start", [[2, 1, 0], [2, 1, 1e-10], [0, 1, 1], None])
def test_starts_at_zero_near_zero_and_at_the_answer(solve, answer, start):
    result = solve(misfit, answer if start is None else start)
    assert result.success
    assert_allclose(result.x, answer, rtol=1e-6)


@pytest.mark.parametrize("jac", ["2-point", "3-point"])
def test_no_call_is_outside_the_bounds(solve, jac):
    fun, lower, upper = Recorded(misfit), [2.0, 0.0, 1.0 - 1e-9], [9.0, 1.0, 1.0]
    result = solve(fun, jac=jac, bounds=(lower, upper))
    assert result.success
    assert (np.array(fun.points) >= lower).all() and (np.array(fun.points) <= upper).all()
    assert result.active_mask[2] == -1


@pytest.mark.parametrize("limit", [1, 2, 4, 5, 11])
def test_maxfev_is_exact_and_the_best_point_is_returned(solve, limit):
    fun = Recorded(misfit)
    result = solve(fun, maxfev=limit)
    assert (result.status, result.success) == (0, False)
    assert "maxfev" in result.message
    assert result.ncalls == len(fun.points) == limit
    assert_array_equal(result.fun, misfit(result.x))
    assert result.cost == min(solve(misfit, x, maxfev=1).cost for x in fun.points)


@with_differences
def test_max_nfev_leaves_out_differences(solve):
    result = solve(misfit, max_nfev=2)
    assert (result.status, result.nfev) == (0, 2)
    assert result.ncalls > 2


def test_maxtime_stops_after_the_first_call(solve):
    result = solve(misfit, maxtime=0)
    assert (result.status, result.ncalls) == (0, 1)


def test_nan_means_a_step_too_long(solve):
    def fun(x):
        return np.log(x) - np.log([1e-3, 2.0]) if (x > 0).all() else np.full(2, np.nan)

    result = solve(fun, [5.0, 90.0])
    assert result.success
    assert_allclose(result.x, [1e-3, 2.0], rtol=1e-9)


@pytest.mark.parametrize("error", [KeyError("mine"), StopIteration("mine")])
def test_the_users_exception_passes_through(solve, error):
    def fun(x):
        if x[0] != START[0]:
            raise error
        return misfit(x)

    with pytest.raises(type(error)) as caught:
        solve(fun)
    assert caught.value is error


def test_the_function_may_spoil_its_argument(solve, answer):
    def fun(x):
        residuals = misfit(x)
        x[:] = np.nan
        return residuals

    start = START.copy()
    assert_array_equal(solve(fun, start).x, answer)
    assert_array_equal(start, START)


@with_differences
def test_workers_get_the_differences_and_change_nothing(solve, answer):
    batches = []

    def workers(fun, points):
        batches.append(len(points := list(points)))
        return map(fun, points)

    assert_array_equal(solve(misfit, workers=workers).x, answer)
    assert max(batches) >= 3


def test_a_journal_resumes_the_fit(solve, answer, tmp_path):
    journal, fun = tmp_path / "fit.jsonl", Recorded(misfit)
    solve(misfit, maxfev=9, journal=journal)
    result = solve(fun, journal=journal)
    assert_array_equal(result.x, answer)
    assert (result.replayed, len(fun.points)) == (9, result.ncalls - 9)


def test_fits_may_run_in_threads(solve, answer):
    with ThreadPoolExecutor(2) as pool:
        for result in pool.map(solve, [misfit] * 2):
            assert_array_equal(result.x, answer)


def test_constant_residuals_leave_x_alone(solve):
    result = solve(lambda x: DATA)
    assert result.success
    assert_array_equal(result.x, START)


def test_bounds_may_fix_every_parameter(solve):
    result = solve(misfit, bounds=(START, START))
    assert (result.success, result.ncalls) == (True, 1)


def test_a_curve_can_be_sent_to_processes():
    assert_array_equal(curve_fit(decay, T, DATA, workers=2)[0], curve_fit(decay, T, DATA)[0])
    assert pickle.loads(pickle.dumps(madsen)) is madsen
