"""Linear constraints: f is called only where they hold."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, nnls

from .helpers import CENTRE, START, assert_right, bowl, solve


def distance(x):
    return np.sum((x - CENTRE) ** 2)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 5), st.sampled_from([1, 1, 4]))
def test_the_kkt_conditions_hold_on_random_convex_problems(seed, n, batch_size):
    generator = np.random.default_rng(seed)
    root, target = generator.standard_normal((n + 1, n)), generator.normal(0, 2, n)
    inside, A = generator.standard_normal(n), generator.standard_normal((n + 1, n))
    room = [0.0, 0.5, 2.0, np.inf]
    lower, upper = (A @ inside + sign * generator.choice(room, n + 1) for sign in (-1, 1))
    box = Bounds(inside - generator.choice(room[1:], n), inside + generator.choice(room, n))
    result = solve(
        lambda x: np.sum((root @ (x - target)) ** 2),
        generator.normal(0, 3, n),
        box,
        LinearConstraint(A, lower, upper),
        batch_size=batch_size,
    )
    assert result.success, result.message
    normals = np.vstack([A, -A, np.eye(n), -np.eye(n)])
    sides = np.concatenate([lower, -upper, box.lb, -box.ub])
    assert (result.calls @ normals.T >= sides - 1e-8).all()
    tight = np.vstack([normals[normals @ result.x <= sides + 1e-7], np.zeros(n)])
    assert nnls(tight.T, 2 * root.T @ root @ (result.x - target), maxiter=1000)[1] < 1e-3


def test_hock_schittkowski_37():
    rows = LinearConstraint([[1, 2, 2]], 0, 72)
    result = solve(lambda x: -np.prod(x), [10.0, 10.0, 10.0], [(0, 42)] * 3, rows)
    assert_right(result, [24, 12, 12], atol=1e-4)
    assert_allclose(result.multipliers, [0, 144], atol=0.05)
    assert result.active == [(0, 0)]
    assert result.nfev < 60


def test_redundant_equalities_from_an_infeasible_start():
    rows = np.vstack([np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))])
    sums = [6, 9, 4, 5, 6]
    result = solve(lambda x: x @ x, np.ones(6), constraints=LinearConstraint(rows, sums, sums))
    assert_right(result, [1.5, 2, 2.5, 2.5, 3, 3.5])
    assert np.abs(result.calls @ rows.T - sums).max() < 1e-9
    assert result.nfev < 30


def test_slopes_across_an_equality_are_not_made_up():
    rows = [LinearConstraint(np.ones(3), 0, 0), LinearConstraint([1, 0, 0], 1, np.inf)]
    result = solve(distance, START, constraints=rows)
    assert_right(result, [1, -2.25, 1.25])
    assert_allclose(result.multipliers, [np.nan, 2.5], atol=1e-3)
    assert np.isnan(result.jac).all()


@pytest.mark.parametrize("width", [0.0, 1e-7])
def test_two_inequalities_that_leave_a_plane_or_a_thin_slab(width):
    rows = LinearConstraint([[1, 1, 1], [2, 2, 2]], [0, -np.inf], [np.inf, width])
    assert_right(solve(distance, START, constraints=rows), CENTRE - CENTRE.mean())


def test_constraints_that_leave_one_point():
    result = solve(bowl, START, [(0, None)] * 3, LinearConstraint(np.ones(3), -np.inf, 0))
    assert_right(result, np.zeros(3))
    assert result.nfev == 1


def test_constraints_that_cannot_hold():
    result = solve(bowl, START, [(0, 1)] * 3, LinearConstraint(np.ones(3), 4, np.inf))
    assert (result.success, result.status) == (False, 4)
    assert result.maxcv == pytest.approx(1)


def test_an_answer_on_a_bound_lies_exactly_on_it():
    result = solve(bowl, START, [(0.7, 3), (-0.3, 3), (0, 3)])
    assert result.success
    assert list(result.x[:2]) == [0.7, -0.3]
