"""The QP solver, against the Karush-Kuhn-Tucker conditions and HiGHS."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space
from scipy.optimize import linprog

from numopt_scipy._core.box import Box
from numopt_scipy._core.constraints import LinearRows
from numopt_scipy._geometry.quadratic_programme import least_violation, solve_quadratic
from numopt_scipy._geometry.working_set import UnitConstraints, WorkingSet

seeds = given(st.integers(0, 2**32 - 1))
quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)


def degenerate_polytope(rng):
    """Many rows through one point, some of them repeated or sums of others, in any units."""
    n, m = rng.integers(1, 9), rng.integers(0, 14)
    matrix = rng.integers(-2, 3, (m, n)).astype(float)
    if m > 3:
        matrix[-1], matrix[-2] = matrix[0], matrix[1] + matrix[2]
    matrix *= 10.0 ** rng.integers(-8, 9, (m, 1))
    centre = rng.integers(-2, 3, n).astype(float)
    unit = np.abs(matrix).sum(axis=1) + 1e-8
    below, above = (unit * rng.choice([0, 0, 0.5, np.inf, np.inf], m) for _ in range(2))
    box = Box(centre - rng.choice([0, 1, 5], n), centre + rng.choice([0.5, 5], n))
    return LinearRows(matrix, matrix @ centre - below, matrix @ centre + above), box


def assert_kkt(solution, gradient, hessian, rows, box):
    x, unit = solution.x, np.abs(rows.matrix).sum(axis=1) + 1e-300
    assert solution.optimal
    assert solution.violation < 1e-12
    pull = rows.matrix.T @ solution.multipliers + solution.bound_multipliers
    np.testing.assert_allclose(gradient + hessian @ x, pull, atol=1e-9)
    for values, lower, upper, weights in (
        (x, box.lower, box.upper, solution.bound_multipliers),
        (rows.matrix @ x / unit, rows.lower / unit, rows.upper / unit, solution.multipliers * unit),
    ):
        assert (values >= lower - 1e-10).all()
        assert (values <= upper + 1e-10).all()
        assert (values - lower)[weights > 1e-9].max(initial=0) < 1e-10
        assert (upper - values)[weights < -1e-9].max(initial=0) < 1e-10


@pytest.mark.parametrize("kind", ["definite", "singular", "indefinite"])
@quick
@seeds
def test_the_answer_is_a_local_minimum(kind, seed):
    rng = np.random.default_rng(seed)
    rows, box = degenerate_polytope(rng)
    rows = LinearRows(*(a[rows.matrix.any(axis=1)] for a in (rows.matrix, rows.lower, rows.upper)))
    n = box.lower.size
    root = rng.normal(size=(n // 2 if kind == "singular" else n + 1, n))
    hessian = root.T @ root - (kind == "indefinite") * n * np.eye(n)
    active = None
    for gradient in 5 * rng.normal(size=(2, n)):
        solution = solve_quadratic(gradient, hessian, rows, box, active=active)
        assert_kkt(solution, gradient, hessian, rows, box)
        active = solution.active
        held = np.vstack([np.eye(n), rows.matrix])[active != 0]
        held /= np.linalg.norm(held, axis=1, keepdims=True)
        face = null_space(held) if held.size else np.eye(n)
        assert np.linalg.eigvalsh(face.T @ hessian @ face).min(initial=0) > -1e-9


@quick
@seeds
def test_a_linear_programme_agrees_with_highs(seed):
    rng = np.random.default_rng(seed)
    rows, box = degenerate_polytope(rng)
    cost = rng.normal(size=box.lower.size)
    unit = np.tile(np.abs(rows.matrix).sum(axis=1) + 1e-8, 2)
    matrix = np.vstack([rows.matrix, -rows.matrix]) / unit[:, None]
    sides = np.concatenate([rows.upper, -rows.lower]) / unit
    keep = np.isfinite(sides)
    truth = linprog(cost, matrix[keep], sides[keep], bounds=np.c_[box.lower, box.upper])
    assert cost @ solve_quadratic(cost, None, rows, box).x == pytest.approx(truth.fun, abs=1e-7)


def test_beales_cycling_example_ends():
    matrix = np.array([[0.25, -8, -1, 9], [0.5, -12, -0.5, 3], [0, 0, 1, 0]])
    rows = LinearRows(matrix, np.full(3, -np.inf), np.array([0.0, 0, 1]))
    cost = np.array([-0.75, 20, -0.5, 6])
    solution = solve_quadratic(cost, None, rows, Box(np.zeros(4), np.full(4, np.inf)))
    np.testing.assert_allclose(solution.x, [1, 0, 1, 0], atol=1e-12)


def test_an_endless_fall_is_not_optimal():
    rows = LinearRows(np.array([[1.0, 0]]), np.zeros(1), np.ones(1))
    assert not solve_quadratic(np.ones(2), np.diag([1.0, 0]), rows, Box.whole_space(2)).optimal


def test_the_least_violation_names_only_the_rows_in_conflict():
    matrix = np.array([[1.0, 1], [1, -1], [1, 1]])
    rows = LinearRows(matrix, np.array([-np.inf, -9, 3]), np.array([1, 9, np.inf]))
    x, violation, conflict = least_violation(rows, Box.whole_space(2), np.zeros(2), np.ones(3))
    assert (x.sum(), violation) == pytest.approx((2, 1))
    assert list(conflict) == [0, 2]


def test_the_last_active_set_leaves_nothing_to_change(monkeypatch):
    rng = np.random.default_rng(0)
    gradient, box = 3 * rng.normal(size=30), Box(-np.ones(30), np.ones(30))
    rows = LinearRows(np.empty((0, 30)), np.empty(0), np.empty(0))
    cold = solve_quadratic(gradient, np.eye(30), rows, box)
    monkeypatch.delattr(WorkingSet, "add")
    monkeypatch.delattr(WorkingSet, "drop")
    warm = solve_quadratic(gradient, np.eye(30), rows, box, active=cold.active)
    np.testing.assert_allclose(warm.x, np.clip(-gradient, -1, 1), atol=1e-14)


def test_a_large_programme_from_a_guessed_face():
    rng = np.random.default_rng(1)
    matrix, root = rng.normal(size=(15, 80)), rng.normal(size=(90, 80))
    values = matrix @ rng.uniform(0, 1, 80)
    rows = LinearRows(matrix, values - (np.arange(15) > 2), values)
    problem = 30 * rng.normal(size=80), root.T @ root, rows, Box(np.zeros(80), np.ones(80))
    assert_kkt(solve_quadratic(*problem), *problem)


@pytest.mark.parametrize(("n", "m"), [(6, 3), (90, 5), (90, 45)])
def test_the_factors_follow_each_change_of_the_working_set(n, m):
    rng = np.random.default_rng(2)
    matrix, hessian = rng.normal(size=(m, n)), np.diag(np.arange(1.0, n + 1))
    constraints = UnitConstraints(LinearRows(matrix, np.zeros(m), np.ones(m)), Box.whole_space(n))
    working_set = WorkingSet(constraints, np.repeat([0, -1], [n, m]).astype(np.int8))
    for index in [0, n, 1, n + 1, 0, n + 2, n, 1]:
        held = np.vstack([np.eye(n), constraints.matrix]) * (working_set.sides != 0)[:, None]
        basis, weights = working_set.basis, rng.normal(size=n + m) * working_set.sides
        np.testing.assert_allclose(
            basis @ basis.T, np.eye(n) - np.linalg.pinv(held, 1e-10) @ held, atol=1e-12
        )
        np.testing.assert_allclose(
            working_set.reduced(hessian), basis.T @ hessian @ basis, atol=1e-11
        )
        np.testing.assert_allclose(working_set.multipliers(weights @ held), weights, atol=1e-11)
        if working_set.sides[index]:
            working_set.drop(index)
        else:
            working_set.add(index, -1)
