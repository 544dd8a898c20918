"""Eighteen small problems of the kinds that users report, as a new user would write them.

Two of them name one method, because `test_verdict` runs their like on all.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, minimize, rosen
from scipy.stats import norm

import numopt_scipy as no
from tests.methods import CONSTRAINED, GRADIENT, VALUES_ONLY, Recorded


def on(names):
    return pytest.mark.parametrize(
        "method", [getattr(no, n) for n in names.split()], ids=names.split()
    )


nonlinear = on("sqp auto")
squares = on("least_squares levenberg_marquardt gauss_newton madsen")
linear = on("simplex dual_simplex interior_point karmarkar")
every = on(f"{GRADIENT} {CONSTRAINED} {VALUES_ONLY}")


def assert_right(result, x, atol=0.0, rtol=0.0):
    assert result.success, result.message
    assert_allclose(result.x, x, atol=atol, rtol=rtol)


@nonlinear
def test_a_small_objective(method):
    result = minimize(
        lambda w: 1e-8 * (w**2 @ [1, 2, 4, 8]),
        np.full(4, 0.25),
        method=method,
        bounds=Bounds(0, 1),
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
    )
    assert_right(result, np.array([8, 4, 2, 1]) / 15, 1e-3)


@squares
def test_a_fit_in_si_units(method):
    t = np.linspace(0, 2e-8, 40)
    result = method(lambda p: p[0] * np.exp(-t / p[1]) - 3e-9 * np.exp(-t / 4e-9), [2e-9, 6e-9])
    assert_right(result, [3e-9, 4e-9], rtol=1e-4)


@linear
def test_a_tiny_row(method):
    result = no.linprog([-3, -2], [[1, 1], [4e-10, 1e-10]], [10, 16e-10], method=method)
    assert_right(result, [2, 8], 1e-6)


def test_precision_loss_at_the_answer():
    size = 20_000
    data = 5 + 2 * norm.ppf((np.arange(size) + 0.5) / size)
    result = minimize(
        lambda p: size * p[1] + 0.5 * np.exp(-2 * p[1]) * np.sum((data - p[0]) ** 2),
        [4, 1],
        method=no.bfgs,
    )
    assert_right(result, [data.mean(), np.log(data.std())], 1e-4)


@on("trust_region newton auto")
def test_a_start_on_a_saddle(method):
    result = minimize(
        lambda x: x[0] ** 2 + (x[1] ** 2 - 2) ** 2,
        [0, 0],
        jac=lambda x: [2 * x[0], 4 * x[1] * (x[1] ** 2 - 2)],
        hess=lambda x: [[2, 0], [0, 12 * x[1] ** 2 - 8]],
        method=method,
    )
    assert_right(result, [0, np.copysign(np.sqrt(2), result.x[1])], 1e-4)


@nonlinear
def test_constraints_that_cannot_hold(method):
    constraints = [
        {"type": "ineq", "fun": lambda x: 1 - x @ x},
        {"type": "ineq", "fun": lambda x: x.sum() - 3},
    ]
    result = minimize(
        lambda x: (x[0] - 1) ** 2 + x[1] ** 2, [0.2, 0.1], method=method, constraints=constraints
    )
    assert (result.success, result.status) == (False, 4)
    assert np.isfinite(result.x).all()
    assert "no feasible point" in result.message.lower()


def test_single_precision():
    def fun(x):
        x = x.astype(np.float32)
        return np.float32(1 + (x[0] - 1.5) ** 2 + 3 * (x[1] + 0.5) ** 2)

    assert_right(minimize(fun, [4.0, 3.0], method=no.auto), [1.5, -0.5], 1e-2)


@on(f"{GRADIENT} {CONSTRAINED}")
def test_nan_beyond_the_domain(method):
    a = np.array([0.02, 0.5, 3])
    problem = Recorded(lambda x: np.sum(x - a * np.log(x)))
    assert_right(
        minimize(problem, np.full(3, 4.0), jac=lambda x: 1 - a / x, method=method), a, rtol=1e-2
    )


@squares
def test_a_reused_output_array(method):
    t, out = np.linspace(1, 10, 12), np.empty(12)
    result = method(
        lambda p: np.subtract(p[0] * t / (p[1] + t), 4 * t / (2.5 + t), out=out), [1, 1]
    )
    assert_right(result, [4, 2.5], 1e-5)


@nonlinear
def test_undefined_outside_the_bounds(method):
    problem = Recorded(lambda x: x[0] ** 1.5 + x[0] + (1 - x[1]) ** 1.5 - x[1] + (x[2] - 2) ** 2)
    ball = {"type": "ineq", "fun": lambda x: 4 - x @ x}
    result = minimize(problem, [1, 0, 0.5], method=method, bounds=[(0, 1)] * 3, constraints=ball)
    assert_right(result, [0, 1, 1], 1e-4)
    assert 0 <= np.min(problem.points) <= np.max(problem.points) <= 1


@every
def test_a_budget_is_a_limit(method):
    problem, x0 = Recorded(rosen), np.full(30, -1.0)
    result = minimize(problem, x0, method=method, options={"maxfev": 100})
    assert not result.success
    assert result.nfev == len(problem.values) <= 100
    assert result.fun == rosen(result.x) < rosen(x0)


@on(f"{GRADIENT} {CONSTRAINED}")
def test_the_best_point_is_kept(method):
    problem = Recorded(lambda x: abs(x[0] - 0.3) + 3 * abs(x[1] + 0.7))
    result = minimize(
        problem,
        [2, 1],
        jac=lambda x: np.sign(x - [0.3, -0.7]) * [1, 3],
        method=method,
    )
    assert result.fun == problem.fun(result.x) < 6.8
    assert result.fun <= min(problem.values) + 1e-9


@on(f"{GRADIENT} sqp zettl")
def test_parallel_differences(method):
    centre, mapped = np.arange(8) / 4, []

    def workers(function, points):
        points = list(points)
        mapped.extend(points)
        return map(function, points)

    serial, parallel = (
        minimize(lambda x: np.sum(np.cosh(x - centre)), np.zeros(8), method=method, options=options)
        for options in ({}, {"workers": workers})
    )
    assert_right(parallel, centre, 1e-3)
    assert_array_equal(parallel.x, serial.x)
    assert len(mapped) >= parallel.nfev / 2


@nonlinear
def test_redundant_equalities(method):
    sums = [
        {"type": "eq", "fun": lambda x: x.reshape(2, 3).sum(axis=1) - [6, 9]},
        {"type": "eq", "fun": lambda x: x.reshape(2, 3).sum(axis=0) - [4, 5, 6]},
    ]
    result = minimize(lambda x: x @ x, np.ones(6), method=method, constraints=sums)
    assert_right(result, [1.5, 2, 2.5, 2.5, 3, 3.5], 1e-4)


@squares
def test_a_parameter_held_fixed(method):
    t = np.linspace(0, 4, 20)
    result = method(
        lambda p: p[0] * np.exp(-p[1] * t) + p[2] - 3 * np.exp(-0.8 * t) - 0.5,
        [1, 1, 0.5],
        bounds=([0, 0, 0.5], [10, 10, 0.5]),
    )
    assert_right(result, [3, 0.8, 0.5], 1e-5)
    assert result.x[2] == 0.5


@on("least_squares madsen gauss_newton")
def test_a_minimax_fit(method):
    t = np.cos(np.arange(41) * np.pi / 40)
    result = method(lambda p: np.polyval(p, t) - t**5, np.zeros(5), norm=np.inf)
    assert_right(result, [0, 1.25, 0, -0.3125, 0], 1e-5)


@on("simplex dual_simplex")
def test_a_warm_start(method):
    generator = np.random.default_rng(7)
    matrix, limits = generator.uniform(0.1, 1, (40, 60)), generator.uniform(9, 11, 40)
    costs = -generator.uniform(0.9, 1.1, 60)
    moved = costs * (1 + 0.02 * generator.uniform(-1, 1, 60))
    first, cold = (no.linprog(c, matrix, limits, method=method) for c in (costs, moved))
    warm = no.linprog(moved, matrix, limits, method=method, x0=first.x)
    assert warm.fun == pytest.approx(cold.fun, rel=1e-7)
    assert warm.nit <= cold.nit / 2


@linear
def test_shadow_prices(method):
    result = no.linprog([-5, -4], [[2, 1], [1, 2], [1, 0]], [10, 8, 7], method=method)
    assert_right(result, [4, 2], 1e-7)
    assert_allclose(result.ineqlin.marginals, [-2, -1, 0], atol=1e-7)
