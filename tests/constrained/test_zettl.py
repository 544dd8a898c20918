"""Zettl's method: the paper's values, and its promise to stay inside."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, minimize

from benchmarks.suites import portfolio, zettl_paper
from numopt_scipy import auto, sqp, zettl
from numopt_scipy._constrained.hessian import bfgs_matrix, rank_one_matrix
from numopt_scipy._steps.updates import update_rank_one
from tests.methods import Recorded

from .problems import distance_to

ROSENBROCK, SOMBRERO, QUARTIC, SMALL_FIT, LARGE_FIT = zettl_paper.examples()
both_ways = pytest.mark.parametrize("textbook", [False, True])


def solve(example, options, **arguments):
    return minimize(
        example.fun, example.start, jac=example.gradient, method=zettl, options=options, **arguments
    )


def test_the_updates_of_the_paper():
    hessian, inverse = np.array([[1.0, 2, 3], [2, 5, 8], [3, 8, 14]]), np.eye(3)
    printed = [
        (np.array([0, -2, -3]), np.array([[13, 0, 0], [0, 9, -6], [0, -6, 4]]) / 13),
        (np.array([-26, 16, -2]) / 13, np.array([[16, -8, 1], [-8, 7, -2], [1, -2, 1]]) / 3),
        (np.array([2, -4, 2]) / 3, np.array([[6, -4, 1], [-4, 5, -2], [1, -2, 1]])),
    ]
    for k, (y, expected) in enumerate(printed):
        assert_allclose(np.eye(3)[k] - inverse @ hessian[k], y, atol=1e-13)
        update_rank_one(inverse, hessian[k], np.eye(3)[k])
        assert_allclose(inverse, expected, atol=1e-12)
        at_once = rank_one_matrix(np.eye(3), hessian[: k + 1], np.eye(3)[: k + 1])
        assert_allclose(at_once, expected, atol=1e-12)


def test_bfgs_stays_definite_and_meets_the_last_secant():
    steps = np.random.default_rng(0).normal(size=(6, 4))
    changes = steps * [1, 2, 3, 4] * np.array([1, -1, 1, 0, 1, 1])[:, None]
    curvatures = np.einsum("ij,ij->i", steps, changes)
    gained = changes / np.sqrt(np.where(curvatures > 0, curvatures, np.inf))[:, None]
    matrix = bfgs_matrix(np.eye(4), steps, gained, 1.0 * (curvatures <= 0), np.tri(6, k=-1))
    assert np.linalg.eigvalsh(matrix)[0] > 0
    assert_allclose(matrix @ steps[-1], changes[-1])


@both_ways
def test_rosenbrock(textbook):
    result = solve(ROSENBROCK, {"textbook": textbook})
    assert result.success
    assert_allclose(result.x, 1, atol=1e-5)
    assert result.nit <= (32 if textbook else 42)


@both_ways
@pytest.mark.parametrize("probe_start", [False, True])
@pytest.mark.parametrize("start", [[1.96715, 0.01], [1.96715, 0.0]])
def test_the_sombrero_from_its_saddle(textbook, probe_start, start):
    options = {"textbook": textbook, "probe_start": probe_start}
    result = minimize(SOMBRERO.fun, start, jac=SOMBRERO.gradient, method=zettl, options=options)
    assert result.success
    assert_allclose(result.x, [-0.029896, 0], atol=2e-6)
    assert result.fun == pytest.approx(-0.00379124, abs=5e-9)


@both_ways
def test_powells_quartic(textbook):
    result = solve(QUARTIC, {"textbook": textbook})
    assert result.success
    assert_allclose(result.x, 0, atol=1e-3)


@both_ways
@pytest.mark.parametrize(
    "limits",
    [
        {"bounds": [(None, None)] * 2 + [(2, None)] * 2},
        {"constraints": LinearConstraint(np.eye(4)[2:], lb=2)},
    ],
    ids=["bounds", "rows"],
)
def test_powells_quartic_with_limits(textbook, limits):
    result = solve(QUARTIC, {"textbook": textbook}, **limits)
    assert result.success
    assert_allclose(result.x, [1.274976, 0.634735, 2, 2], atol=2e-6)
    assert result.fun == pytest.approx(189.118854, abs=1e-6)


@both_ways
@pytest.mark.parametrize("example", [SMALL_FIT, LARGE_FIT], ids=["13", "33"])
def test_the_rational_fits(textbook, example):
    result = solve(example, {"textbook": textbook, "f_target": 1e-9})
    assert result.fun <= 1e-9
    assert result.nit <= 150


@both_ways
def test_probes_make_the_first_step_exact_on_a_quadratic(textbook):
    hessian, answer = np.array([[1.0, 2, 3], [2, 5, 8], [3, 8, 14]]), np.array([1.0, 2, 1])
    result = minimize(
        lambda x: (x - answer) @ hessian @ (x - answer) / 2,
        [2, 1, 2],
        jac=lambda x: hessian @ (x - answer),
        method=zettl,
        options={"textbook": textbook, "probe_start": True, "maxiter": 1},
    )
    assert_allclose(result.x, answer, atol=1e-6)


@both_ways
def test_max_step(textbook):
    result = solve(ROSENBROCK, {"textbook": textbook, "max_step": 0.05, "return_all": True})
    assert result.success
    assert max(np.linalg.norm(b - a) for a, b in pairwise(result.allvecs)) <= 0.05 * (1 + 1e-12)


@both_ways
@pytest.mark.parametrize("with_gradient", [True, False])
@pytest.mark.parametrize("start", [[0, 0, 0], [-5, 9, 4], [0.1, 0.1, 0.7]])
def test_f_is_never_called_outside(textbook, with_gradient, start):
    """Four faces meet at the origin, and every axis leaves the polyhedron from there."""
    matrix = np.array([[3.0, 0, 1], [-3, 1, 1], [0, 3, 1], [1, -3, 1], [0, 0, -1]])
    matrix[:4, 2] -= 2 * matrix[:4, 0]
    centre, rows = np.array([1.0, 2, -3]), LinearConstraint(matrix, lb=[0, 0, 0, 0, -5])
    fun, jac = distance_to(centre), Recorded(lambda x: 2 * (x - centre))
    result = minimize(
        fun,
        start,
        jac=jac if with_gradient else None,
        method=zettl,
        constraints=rows,
        options={"textbook": textbook},
    )
    assert result.success
    assert_allclose(matrix.T @ result.multipliers, 2 * (result.x - centre), atol=1e-4)
    assert (np.array(fun.points + jac.points) @ matrix.T >= rows.lb - 1e-12).all()


def test_differences_leave_an_equality_only_for_its_multiplier():
    fun = distance_to([1, 2, 3, 4])
    result = minimize(
        fun, np.zeros(4), method=zettl, constraints=LinearConstraint(np.ones(4), 2, 2)
    )
    assert_allclose(result.x, [-1, 0, 1, 2], atol=1e-6)
    assert_allclose(result.multipliers, [-4], atol=1e-5)
    assert_allclose(result.jac, -4, atol=1e-5)
    misses = np.abs(np.sum(fun.points, axis=1) - 2)
    assert misses[:-1].max() < 1e-12
    assert misses[-1] < 1e-7


@pytest.mark.parametrize("jac", [None, lambda x: 2 * (x[0] - x[1]) * np.array([1, -1])])
def test_a_start_that_is_projected_onto_the_answer(jac):
    result = minimize(
        lambda x: (x[0] - x[1]) ** 2,
        [0, 0],
        jac=jac,
        method=zettl,
        bounds=[(0, None)],
        constraints=LinearConstraint([1, 1], 1, 1),
    )
    assert result.success
    assert_allclose(result.x, 0.5, atol=1e-7)


def test_a_variable_in_large_units_is_not_left_on_its_bound():
    """HS76 in units of 1e9, where x = 0 must not be taken for a sign of the unit 1."""
    hessian = np.array([[2.0, 0, -1, 0], [0, 1, 0, 0], [-1, 0, 2, 1], [0, 0, 1, 1]])
    matrix = np.array([[1, 2, 1, 1], [3, 1, 2, -1], [0, -1, -4, 0]])
    result = minimize(
        lambda x: x @ hessian @ x / 2e18 + x @ [-1, -3, 1, -1] / 1e9,
        [0.5e9] * 4,
        method=zettl,
        bounds=[(0, None)],
        constraints=LinearConstraint(matrix, ub=[5e9, 4e9, -1.5e9]),
    )
    assert result.success
    assert_allclose(result.x / 1e9, np.array([3, 23, 0, 6]) / 11, atol=1e-5)


def test_a_wrong_gradient_is_no_success_on_a_row():
    rows = LinearConstraint([1, 1, 1], 1, 1)
    result = minimize(
        distance_to(0), [1, 0, 0], jac=lambda x: 2 * x + [0.3, 0, 0], method=zettl, constraints=rows
    )
    assert not result.success
    assert "`jac` does not match `fun`" in result.message


def test_a_portfolio_is_no_worse_than_slsqps():
    problem = portfolio.portfolio(assets=100, sectors=8, seed=0)
    result, peer = minimize(**problem, method=auto), minimize(**problem, method="SLSQP", tol=1e-12)
    assert (result.success, result.method) == (True, "sqp")
    assert result.fun <= peer.fun + 1e-14
    assert result.maxcv < 1e-13


def test_the_default_is_a_rank_one_method():
    """On a quadratic it ends once the steps span the face, without exact line searches."""
    rng = np.random.default_rng(4)
    root, normal = rng.normal(size=(12, 6)), rng.normal(size=6)
    hessian, goal = root.T @ root, rng.normal(size=6)
    arguments = {
        "fun": lambda x: (x - goal) @ hessian @ (x - goal) / 2,
        "x0": np.ones(6),
        "jac": lambda x: hessian @ (x - goal),
        "constraints": LinearConstraint(normal, normal.sum(), normal.sum()),
        "options": {"return_all": True},
    }
    result, other = minimize(**arguments, method=zettl), minimize(**arguments, method=sqp)
    image = np.linalg.solve(hessian, normal)
    answer = goal + image * (normal @ (1 - goal)) / (normal @ image)
    assert_allclose(result.allvecs[min(7, result.nit)], answer, atol=1e-9)
    assert not np.allclose(result.allvecs[2], other.allvecs[2], atol=1e-6)
