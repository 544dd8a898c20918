"""`divided_difference_newton` on a polyhedron: procedure 5."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, minimize

from numopt_scipy._adapter.divided_differences import divided_difference_newton

from ..methods import Recorded


def solve(f, x0, constraints, bounds=None, **options):
    method = divided_difference_newton
    return minimize(f, x0, method=method, constraints=constraints, bounds=bounds, options=options)


def hs35(x):
    a, b, c = x
    return 9 - 8 * a - 6 * b - 4 * c + 2 * a**2 + 2 * b**2 + c**2 + 2 * a * b + 2 * a * c


@pytest.mark.parametrize("options", [{}, {"textbook": True}, {"batch_size": 8}], ids=str)
@pytest.mark.parametrize("start", [[0.5, 0.5, 0.5], [5, 5, 5]])
def test_hock_and_schittkowski_35(options, start):
    result = solve(hs35, start, LinearConstraint([1, 1, 2], ub=3), [(0, None)] * 3, **options)
    assert result.success and result.x == pytest.approx([4 / 3, 7 / 9, 4 / 9], abs=1e-6)
    assert result.maxcv < 1e-8 and result.active == [(0, 0)]
    assert result.multipliers == pytest.approx([2 / 9], abs=1e-5)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6), st.integers(0, 2), st.integers(1, 6))
def test_a_planted_solution_is_found_from_inside(seed, equalities, active):
    """Up to six rows meet at the solution in four variables, so it is often degenerate."""
    random = np.random.default_rng(seed)
    solution, inward = random.normal(size=(2, 4))
    normals = random.normal(size=(equalities + active, 4))
    normals[:equalities] -= np.outer(normals[:equalities] @ inward, inward) / (inward @ inward)
    normals[equalities:] *= np.sign(normals[equalities:] @ inward)[:, None]
    gradient, sides = random.uniform(0.1, 1, len(normals)) @ normals, normals @ solution
    f = Recorded(lambda x: gradient @ x + np.cosh(x - solution).sum())
    upper = np.where(np.arange(sides.size) < equalities, sides, np.inf)
    result = solve(f, 2 * random.normal(size=4), LinearConstraint(normals, sides, upper))
    assert result.success and result.x == pytest.approx(solution, abs=1e-5)
    rows = np.array(f.points) @ normals.T
    assert (rows >= sides - 1e-8).all() and (rows <= upper + 1e-8).all()


@pytest.mark.parametrize("factor", [1, 1e-8])
def test_weights_that_sum_to_one(factor):
    def f(w):
        return factor * (w**2 @ [1, 2, 4, 8])

    result = solve(f, [0.25] * 4, LinearConstraint(np.ones(4), 1, 1), [(0, 1)] * 4)
    assert result.success and result.x == pytest.approx(np.array([8, 4, 2, 1]) / 15, abs=1e-6)
    assert np.isnan(result.multipliers).all()


def test_an_inequality_has_its_multiplier_beside_an_equality():
    rows = LinearConstraint([[1, 1, 1], [1, 0, 0]], [3, 2], [3, np.inf])
    result = solve(lambda x: x @ x, [3, 0, 0], rows)
    assert result.multipliers == pytest.approx([np.nan, 3], abs=1e-5, nan_ok=True)


def test_redundant_equalities():
    rows = np.vstack([np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))])
    sums = [6, 9, 4, 5, 6]
    result = solve(lambda x: x @ x, np.ones(6), LinearConstraint(rows, sums, sums))
    assert result.success and result.x == pytest.approx([1.5, 2, 2.5, 2.5, 3, 3.5], abs=1e-6)


def test_inequalities_that_amount_to_an_equality():
    rows = LinearConstraint([[1, 1], [-1, -1]], [1, -1], np.inf)
    result = solve(lambda x: x[0] ** 2 + 3 * x[1] ** 2, [5, 5], rows)
    assert result.success and result.x == pytest.approx([0.75, 0.25], abs=1e-6)


def test_one_feasible_point_and_none():
    box = [(0, 1)] * 2
    one = solve(lambda x: x @ x, [0, 0], LinearConstraint([1, 1], 2), box)
    assert one.success and one.nfev == 1 and one.x == pytest.approx([1, 1])
    none = solve(lambda x: x @ x, [0, 0], LinearConstraint([1, 1], 3), box)
    assert none.status == 4 and none.maxcv == pytest.approx(1)
