"""Nonlinear constraints: units, verdicts, and the ways in which a linearisation fails."""

import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

from numopt_scipy import auto, sqp, zettl
from tests.methods import Recorded

from . import problems as hs
from .planted import Planted
from .problems import distance_to, eq, ineq

DISC = ineq(lambda x: 1 - x @ x)


def solve(fun, x0, constraints, options=None, **arguments):
    return minimize(fun, x0, method=sqp, constraints=constraints, options=options, **arguments)


def test_hs71_in_few_calls():
    result = solve(
        hs.hs71, hs.HS71_START, hs.HS71_ROWS, bounds=hs.HS71_BOUNDS, jac=hs.hs71_gradient
    )
    assert result.success
    assert_allclose(result.x, hs.HS71_ANSWER, atol=1e-6)
    assert_allclose(result.multipliers, hs.HS71_MULTIPLIERS, atol=1e-6)
    assert result.nfev + result.njev <= 16


@pytest.mark.parametrize(
    ("factor", "constant", "row_units", "units"),
    [
        (1e-8, 0, (1, 1), 1),
        (1e8, 0, (1, 1), 1),
        (1, 1e6, (1, 1), 1),
        (1, 0, (1e-12, 1e12), 1),
        (1, 0, (1, 1), 1e-9),
        (1, 0, (1, 1), 1e9),
        (1, 0, (1e6, 1e-6), np.array([1e-9, 1, 1e9, 1e3])),
    ],
)
def test_units_do_not_matter(factor, constant, row_units, units):
    rows = [
        {**row, "fun": lambda x, row=row, k=k: k * row["fun"](x / units)}
        for row, k in zip(hs.HS71_ROWS, row_units, strict=True)
    ]
    result = solve(
        lambda x: factor * hs.hs71(x / units) + constant,
        hs.HS71_START * units,
        rows,
        bounds=Bounds(units, 5 * units),
    )
    assert result.success
    assert_allclose(result.x / units, hs.HS71_ANSWER, atol=2e-4)


@pytest.mark.parametrize(
    "spoil",
    [np.float32, lambda value: value + 1e-7 * np.sin(1e15 * value)],
    ids=["single precision", "noise"],
)
def test_coarse_functions(spoil):
    rows = [{**row, "fun": lambda x, row=row: spoil(row["fun"](x))} for row in hs.HS71_ROWS]
    result = solve(lambda x: spoil(hs.hs71(x)), hs.HS71_START, rows, bounds=hs.HS71_BOUNDS)
    assert result.success
    assert_allclose(result.x, hs.HS71_ANSWER, atol=1e-2)


def test_noise_that_was_taken_for_curvature_at_the_start():
    """HS61: f is 0 at the start, and the rows have dependent gradients there."""

    def noisy(value, x):
        noise = np.random.default_rng(zlib.crc32(x.tobytes())).normal()
        return value + 1e-8 * noise * (1 + np.abs(value))

    def fun(x):
        return x**2 @ [4, 2, 2] + x @ [-33, 16, -24]

    def rows(x):
        return np.array([3 * x[0] - 2 * x[1] ** 2 - 7, 4 * x[0] - x[2] ** 2 - 11])

    result = solve(lambda x: noisy(fun(x), x), np.zeros(3), eq(lambda x: noisy(rows(x), x)))
    assert result.success
    exact = solve(fun, result.x, eq(rows))
    assert result.fun == pytest.approx(exact.fun, abs=1e-3)


def test_the_callback_sees_the_last_step():
    seen = []
    result = solve(distance_to([3, 4]), [0.1, 0.2], DISC, callback=seen.append)
    assert len(seen) == result.nit
    assert np.array_equal(seen[-1], result.x)


def test_a_small_objective():
    result = solve(
        lambda w: 1e-8 * w**2 @ [1, 2, 4, 8], [0.25] * 4, eq(lambda w: w.sum() - 1), bounds=[(0, 1)]
    )
    assert result.success
    assert_allclose(result.x, np.array([8, 4, 2, 1]) / 15, atol=1e-5)


@pytest.mark.parametrize("method", [sqp, auto])
def test_single_precision_without_constraints(method):
    def fun(x):
        x = x.astype(np.float32)
        return np.float32(1 + (x[0] - 1.5) ** 2 + 3 * (x[1] + 0.5) ** 2)

    result = minimize(fun, [4.0, 3.0], method=method)
    assert result.success
    assert_allclose(result.x, [1.5, -0.5], atol=1e-2)


def test_a_function_that_is_undefined_outside_the_bounds():
    fun = Recorded(lambda x: x[0] ** 1.5 + x[0] + (1 - x[1]) ** 1.5 - x[1] + (x[2] - 2) ** 2)
    result = solve(fun, [1, 0, 0.5], ineq(lambda x: 4 - x @ x), bounds=[(0, 1)])
    assert result.success
    assert_allclose(result.x, [0, 1, 1], atol=1e-8)
    assert np.min(fun.points) >= 0
    assert np.max(fun.points) <= 1


def test_redundant_equalities():
    rows = [
        eq(lambda x: x.reshape(2, 3).sum(axis=1) - [6, 9]),
        eq(lambda x: x.reshape(2, 3).sum(axis=0) - [4, 5, 6]),
    ]
    for start in np.ones(6), np.random.default_rng(0).uniform(0, 5, 6):
        result = solve(distance_to(0), start, rows)
        assert result.success
        assert_allclose(result.x, [1.5, 2, 2.5, 2.5, 3, 3.5], atol=1e-5)


def test_an_equality_that_is_redundant_only_where_it_holds():
    rows = [eq(lambda x: x @ x - 1), eq(lambda x: np.exp(x @ x) - np.e)]
    result = solve(distance_to([3, 4]), [2, -1], rows)
    assert result.success
    assert_allclose(result.x, [0.6, 0.8], atol=1e-5)


def test_more_equalities_than_variables():
    rows = eq(lambda x: [x @ x - 5, x[0] * x[1] - 2, x[0] ** 3 + x[1] - 3])
    result = solve(np.sum, [3, 3], rows)
    assert result.success
    assert_allclose(result.x, [1, 2], atol=1e-7)


@pytest.mark.parametrize("start", [0, 1e-10])
@pytest.mark.parametrize("jac", [None, lambda x: 2 * x])
def test_a_start_where_the_constraint_has_no_gradient(start, jac):
    result = solve(lambda x: x @ [3, 4], [start] * 2, eq(lambda x: x @ x - 1, jac=jac))
    assert result.success
    assert_allclose(result.x, [-0.6, -0.8], atol=1e-5)


def test_a_start_near_zero_and_far_from_a_row():
    result = solve(lambda x: x @ [1, 2], [1e-10] * 2, eq(lambda x: x[0] - 800), bounds=[(0, None)])
    assert result.success
    assert_allclose(result.x, [800, 0], atol=1e-6)


def test_a_symmetric_start_does_not_end_on_a_saddle():
    result = solve(lambda x: x[0] ** 2 + 4 * x[1] ** 2 + x[2] ** 2 / 4, [2, 1, 0], eq(DISC["fun"]))
    assert result.success
    assert_allclose(np.abs(result.x), [0, 0, 1], atol=1e-4)


@pytest.mark.parametrize(
    ("line", "least"),
    [(ineq(lambda x: x.sum() - 3), 1.0), (LinearConstraint([1, 1], lb=3), 3.5)],
    ids=["both give way", "a linear row holds"],
)
def test_constraints_that_cannot_hold(line, least):
    fun = distance_to([1, 0])
    result = solve(fun, [0.2, 0.1], [DISC, ineq(lambda x: x[0] + 9), line])
    assert result.status == 4
    assert "No feasible point was found: constraints[0] and constraints[2]" in result.message
    assert result.maxcv == pytest.approx(least, abs=1e-6)
    assert result.fun == fun(result.x)
    assert result.nfev < 30


def test_a_row_that_is_undefined_at_a_trial_point_shortens_the_step():
    row = ineq(lambda x: np.log(x[0]) + np.log(x[1]) if x.min() > 0 else np.nan)
    result = solve(lambda x: x @ [1, 4], [9, 9], row)
    assert result.success
    assert_allclose(result.x, [2, 0.5], atol=1e-4)


def test_a_row_that_is_undefined_at_the_start():
    result = solve(np.sum, [1, 1], [DISC, ineq(lambda x: np.nan)])
    assert result.status == 3
    assert "constraints[1]" in result.message


def test_a_fall_without_end_along_a_curve():
    assert solve(lambda x: -x[0], [1, 1], ineq(lambda x: x[0] * x[1] - 1)).status == 5


def test_a_wrong_jacobian_is_named():
    row = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=lambda x: [2 * x[0], x[1]])
    result = solve(distance_to([3, 4]), [0.1, 0.1], row)
    assert not result.success
    assert "`jac` of constraints[0] does not match" in result.message
    assert result.nfev < 300


def test_feasibility_tol_is_absolute():
    rows = [ineq(lambda x: x[0] - 1.001), DISC]
    assert solve(distance_to([2, 0]), [0, 0], rows).status == 4
    loose = solve(distance_to([2, 0]), [0, 0], rows, {"feasibility_tol": 0.01})
    assert loose.status != 4
    assert loose.maxcv <= 0.01


@pytest.mark.parametrize("maxfev", range(1, 30, 4))
def test_a_limit_returns_the_lowest_feasible_point(maxfev):
    fun = distance_to([3, 4])
    result = solve(fun, [0.5, -0.5], DISC, {"maxfev": maxfev})
    assert result.nfev == len(fun.points) <= maxfev
    assert result.maxcv <= 1e-8
    assert result.fun <= min(fun.fun(x) for x in fun.points if x @ x <= 1) + 1e-8


@pytest.mark.parametrize("tolerance", ["tol", "gtol", "xtol", "ftol"])
def test_each_tolerance_acts(tolerance):
    loose, tight = (
        solve(lambda x: np.cosh(x - [1, 2, 3]).sum(), [0, 0, 0], DISC, {tolerance: value})
        for value in (1e-2, 1e-14)
    )
    assert loose.success
    assert tight.success
    assert loose.nfev < tight.nfev
    assert_allclose(loose.x, tight.x, atol=0.05)


@pytest.mark.parametrize("method", [sqp, zettl])
@pytest.mark.parametrize("rounded", [np.float32, lambda totals: np.round(totals, 8)])
def test_totals_that_agree_only_to_rounding_are_feasible(method, rounded):
    table = np.random.default_rng(4).uniform(0.1, 1, (3, 4))
    sums = np.vstack([np.kron(np.eye(3), np.ones(4)), np.kron(np.ones(3), np.eye(4))])
    totals = rounded(sums @ table.ravel()).astype(float)
    assert 1e-9 < abs(totals[:3].sum() - totals[3:].sum()) < 1e-6
    rows = LinearConstraint(sums, totals, totals)
    result = minimize(distance_to(0), np.ones(12), method=method, constraints=rows)
    assert result.success
    assert_allclose(result.x, np.linalg.lstsq(sums, totals, rcond=None)[0], atol=1e-5)
    assert result.maxcv < 1e-6
    totals[0] += 1e-4
    rows = LinearConstraint(sums, totals, totals)
    assert minimize(distance_to(0), np.ones(12), method=method, constraints=rows).status == 4


def test_a_function_that_is_linear_in_fact_is_differenced_once():
    weights, budget = np.arange(1.0, 21), Recorded(lambda w: w.sum() - 1)
    result = solve(lambda w: weights @ w**2, np.full(20, 0.05), eq(budget))
    assert_allclose(result.x, 1 / weights / np.sum(1 / weights), atol=1e-5)
    assert len(budget.points) < result.nfev / 2


def test_a_constraint_that_is_linear_only_at_first():
    row = ineq(lambda x: 4 - x.sum() - max(x[0] - 1, 0) ** 2)
    result = solve(distance_to([5, 2, 2, 2, 0, 0]), np.zeros(6), row)
    normal = np.array([2 * result.x[0] - 1, 1, 1, 1, 1, 1])
    assert result.success
    assert_allclose(2 * (result.x - [5, 2, 2, 2, 0, 0]), -result.multipliers * normal, atol=1e-4)


def test_differences_keep_to_the_linear_constraints():
    fun, rows = distance_to([3, 4, 5]), [LinearConstraint([1, 1, 1], ub=1), DISC]
    assert solve(fun, [0.1, 0.1, 0.1], rows).success
    assert np.sum(fun.points, axis=1).max() <= 1 + 1e-12


@pytest.mark.parametrize("method", [sqp, zettl])
def test_a_saddle_in_a_corner_without_multipliers_is_left(method):
    result = minimize(
        lambda x: -x[0] * x[1], [0, 0], jac=lambda x: -x[::-1], method=method, bounds=[(0, 1)] * 2
    )
    assert result.success
    assert_allclose(result.x, 1)


@pytest.mark.parametrize("method", [sqp, zettl])
def test_hess_inv_is_that_of_a_quadratic(method):
    hessian = np.array([[4.0, 1], [1, 2]])
    result = minimize(
        lambda x: x @ hessian @ x / 2 + 1, [3, -1], jac=lambda x: hessian @ x, method=method
    )
    assert_allclose(result.hess_inv, np.linalg.inv(hessian), atol=0.15)


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_f_chooses_the_branch_where_the_constraints_are_symmetric(signs):
    """HS61, whose linearised constraints conflict at the start."""
    linear = np.array([-33, 16 * signs[0], 24 * signs[1]])
    rows = eq(lambda x: [3 * x[0] - 2 * x[1] ** 2 - 7, 4 * x[0] - x[2] ** 2 - 11])
    result = solve(lambda x: x**2 @ [4, 2, 2] + x @ linear, np.zeros(3), rows)
    assert result.success
    assert result.fun == pytest.approx(-143.646142, abs=1e-5)


@pytest.mark.parametrize(
    ("row", "bounds"),
    [(DISC, [(1, None), (None, None)]), (eq(lambda x: (x[0] - 1) ** 2 + x[1] ** 2), None)],
    ids=["a disc that touches a bound", "a sum of squares"],
)
@pytest.mark.parametrize("jac", [None, lambda x: 2 * (x - [3, 4])], ids=["values", "jac"])
def test_an_answer_without_multipliers(row, bounds, jac):
    result = solve(distance_to([3, 4]), [2, 1], row, bounds=bounds, jac=jac)
    assert result.success
    assert_allclose(result.x, [1, 0], atol=2e-4)
    assert result.nit <= 100


@pytest.mark.parametrize("seed", [601, 603, 604])
def test_noisy_rows_with_an_exact_jacobian(seed):
    problem = Planted("sqp", seed, noise=1e-5)
    result = problem.solve(jac=True)
    assert result.success
    assert problem.is_solved_by(result)


def test_a_local_minimum_of_the_violation_is_left():
    """The row peaks below zero at x = -1, and holds only beyond its real root."""
    result = solve(lambda x: x @ x, [-1.1], ineq(lambda x: x**3 - 3 * x - 3))
    assert result.success
    assert_allclose(result.x, np.roots([1, 0, -3, -3]).real.max())
