"""Defining properties of the solutions, on random problems."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog, lsq_linear

from numopt_scipy import _linear, gauss_newton, least_squares
from numopt_scipy._derivatives.sparsity import colour_columns
from numopt_scipy._fitting.jacobian import triangle
from numopt_scipy._fitting.levenberg_marquardt import DampedSteps
from numopt_scipy._fitting.norm import LOSSES

from .examples import exact_jacobian, rational

quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)
generators = st.integers(0, 2**32).map(np.random.default_rng)


@quick
@given(generators, st.integers(0, 7))
def test_a_minimax_polynomial_equioscillates(generator, degree):
    t = np.sort(generator.uniform(-1, 1, 60))
    y = np.exp(generator.uniform(1, 3) * t) + np.sin(generator.uniform(3, 9) * t)
    result = least_squares(lambda c: np.polyval(c, t) - y, np.zeros(degree + 1), norm=np.inf)
    extremes = result.fun[result.active_residuals]
    assert result.success
    assert_allclose(np.abs(extremes), result.cost, rtol=1e-6)
    assert np.count_nonzero(np.diff(np.sign(extremes))) >= degree + 1


def test_a_minimax_rational_function_equioscillates():
    result = least_squares(rational, [0.5, 0, 0, 0, 0], norm=np.inf)
    signs = np.sign(result.fun[result.active_residuals])
    assert signs.size == 6
    assert (signs[1:] == -signs[:-1]).all()


def linear_optimum(matrix, y, norm, lower, upper):
    m, n = matrix.shape
    if norm == 2:
        return lsq_linear(matrix, y, (lower, upper), method="bvls", tol=1e-14).cost
    ties = np.eye(m) if norm == 1 else np.ones((m, 1))
    bounds = [*zip(lower, upper, strict=True)] + [(0, None)] * ties.shape[1]
    cost = np.append(np.zeros(n), np.ones(ties.shape[1]))
    return linprog(
        cost, np.block([[matrix, -ties], [-matrix, -ties]]), [*y, *-y], bounds=bounds
    ).fun


@quick
@given(generators, st.sampled_from([1, 2, np.inf]), st.booleans())
def test_bounded_linear_fits_agree_with_scipy(generator, norm, is_sparse):
    m, n = generator.integers(3, 30), generator.integers(1, 8)
    # Columns that are nearly parallel make the active bounds hard to tell.
    matrix = generator.normal(size=(m, 1)) + 10 ** generator.uniform(-3, 0) * generator.normal(
        size=(m, n)
    )
    y = generator.normal(size=m)
    lower, upper = -generator.choice([0, 0.3, 50], n), generator.choice([0.1, 2, 50], n)
    jac = (lambda x: sparse.csr_array(matrix)) if is_sparse else "2-point"
    result = least_squares(lambda x: matrix @ x - y, np.zeros(n), jac, (lower, upper), norm=norm)
    assert result.success
    expected = linear_optimum(matrix, y, norm, lower, upper)
    assert result.cost == pytest.approx(expected, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_gauss_newton_fits_a_linear_model_in_one_step(norm):
    generator = np.random.default_rng(1)
    matrix, y, points = generator.normal(size=(20, 4)), 100 * generator.normal(size=20), []
    result = gauss_newton(
        lambda x: matrix @ x - y,
        np.ones(4),
        jac=lambda x: matrix,
        norm=norm,
        callback=points.append,
    )
    assert_allclose(points[0], result.x, rtol=1e-9)


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_the_cost_falls_and_the_gradient_certifies_the_answer(norm):
    costs = []

    def callback(intermediate_result):
        costs.append(intermediate_result.cost)

    start, jac = [0.5, 0, 0, 0, 0], exact_jacobian(rational)
    result = least_squares(rational, start, jac, norm=norm, callback=callback)
    assert (np.diff(costs) <= 1e-9 * result.cost).all()
    assert result.optimality < 1e-8


@quick
@given(generators)
def test_the_step_in_a_ball_meets_its_optimality_conditions(generator):
    matrix = generator.normal(size=(6, 4)) * 10 ** generator.uniform(-3, 0, 4)
    vector, radius = generator.normal(size=6), 10 ** generator.uniform(-2, 3)
    step, damping = DampedSteps(matrix).within(vector, radius)
    exact = -np.linalg.solve(matrix.T @ matrix + damping * np.eye(4), matrix.T @ vector)
    assert_allclose(step, exact * min(1, radius / np.linalg.norm(exact)), rtol=1e-6)
    assert np.linalg.norm(exact) <= 1.1 * radius
    assert np.linalg.norm(step) <= 1.002 * radius
    assert damping == 0 or np.linalg.norm(step) >= 0.999 * radius


@pytest.mark.parametrize("shape", [(2, 5), (5, 5), (20_000, 3)])
def test_the_triangle_keeps_all_inner_products(shape):
    generator = np.random.default_rng(0)
    matrix, vector = generator.normal(size=shape), generator.normal(size=shape[0])
    top = triangle(matrix, vector)
    factor, reduced = top[:, :-1], top[:, -1]
    assert_allclose(factor.T @ factor, matrix.T @ matrix, atol=1e-9)
    assert_allclose(factor.T @ reduced, matrix.T @ vector, atol=1e-9)


@quick
@given(generators)
def test_columns_of_one_colour_share_no_row(generator):
    pattern = generator.random((30, 25)) < 0.1
    colours = colour_columns(sparse.csc_array(pattern))
    assert max(pattern[:, colours == colour].sum(axis=1).max() for colour in set(colours)) <= 1


@pytest.mark.parametrize("name", ["soft_l1", "huber", "cauchy", "arctan"])
def test_a_loss_has_the_derivatives_that_it_gives(name):
    z, loss = np.array([0.01, 0.5, 1.7, 30.0]), LOSSES[name]
    assert_allclose((loss(z + 1e-6) - loss(z - 1e-6))[:2] / 2e-6, loss(z)[1:], rtol=1e-5, atol=1e-9)


def test_warm_starts_take_few_pivots_however_many_points(monkeypatch):
    pivots, solve = [], _linear.dual_simplex

    def counted(*args, **options):
        outcome = solve(*args, **options)
        pivots.append(outcome.iterations)
        return outcome

    monkeypatch.setattr(_linear, "dual_simplex", counted)
    t = np.linspace(0, 4, 10**4)
    y = 2 * np.exp(-t) + 0.1 * np.random.default_rng(1).normal(size=t.size)
    assert least_squares(lambda p: p[0] * np.exp(-p[1] * t) + p[2] - y, [1, 2, 1], norm=1).success
    assert max(pivots) < 50
