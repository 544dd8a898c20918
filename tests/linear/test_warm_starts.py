"""Solving again after a change, and the ranges within which there is nothing to do."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from benchmarks.linear import problems
from numopt_scipy import _linear
from numopt_scipy._adapter.linear import dual_simplex, interior_point, linprog, simplex
from numopt_scipy._linear.columns import BorderedColumns, SingularBasis, columns_of

from .support import assert_optimal, assert_proven, both_simplex_methods


def test_changed_costs_from_the_last_solution():
    rng = np.random.default_rng(7)
    rows, limits, c = (
        rng.uniform(0.1, 1, (40, 60)),
        rng.uniform(9, 11, 40),
        -rng.uniform(0.9, 1.1, 60),
    )
    first = simplex(c, rows, limits)
    c = c * (1 + 0.02 * rng.uniform(-1, 1, 60))
    cold, warm = simplex(c, rows, limits), simplex(c, rows, limits, x0=first.x)
    assert warm.fun == pytest.approx(cold.fun, rel=1e-9)
    assert warm.nit <= min(5, cold.nit / 2)


def moved(rng, values):
    return values * (1 + 0.01 * rng.standard_normal(len(values)))


def with_a_cut(rng, problem, x):
    row = rng.standard_normal(len(x))
    return {"A_ub": [*problem["A_ub"], row], "b_ub": [*problem["b_ub"], row @ x - 0.05]}


CHANGES = {
    "b": lambda rng, problem, x: {"b_ub": moved(rng, problem["b_ub"])},
    "c": lambda rng, problem, x: {"c": moved(rng, problem["c"])},
    "bounds": lambda rng, problem, x: {"bounds": (0, 0.97 * x.max())},
    "row": with_a_cut,
}


@both_simplex_methods
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("through", ["x0", "basis"])
def test_a_warm_start_saves_most_of_the_pivots(method, change, through):
    rng = np.random.default_rng(3)
    problem = problems.gaussian(rng, 40, 80)
    first = method(**problem)
    problem |= CHANGES[change](rng, problem, first.x)
    warm = method(**problem, **{through: first.x if through == "x0" else first.basis})
    assert_optimal(problem, warm)
    assert warm.nit <= first.nit / 3


@both_simplex_methods
@pytest.mark.parametrize("density", [1.0, 0.01])
def test_the_basis_restarts_without_a_pivot_even_after_presolve(method, density):
    shape = (30, 50) if density == 1 else (220, 300)
    problem = problems.gaussian(np.random.default_rng(0), *shape, density=density)
    basis = json.loads(json.dumps([part.tolist() for part in method(**problem).basis]))
    assert method(**problem, basis=basis).nit == 0


def test_a_basis_takes_new_variables_and_rows_of_both_kinds():
    basis = simplex([-1, -2], [[1, 1]], [4], [[1, -1]], [0]).basis
    grown = {"c": [-1, -2, -1], "A_ub": [[1, 1, 1], [1, 0, 0]], "b_ub": [4, 1.5]}
    grown |= {"A_eq": [[1, -1, 0], [0, 0, 1]], "b_eq": [0, 0.5]}
    assert_allclose(simplex(**grown, basis=basis).x, [1.5, 1.5, 0.5])
    with pytest.raises(ValueError, match="basis is for 2 variables, but the problem has only 1"):
        simplex([1], basis=basis)


@both_simplex_methods
@given(st.integers(0, 10**6))
def test_any_start_is_safe(method, seed):
    rng = np.random.default_rng(seed)
    problem = problems.awkward(rng)
    status = method(**problem).status
    basis = [rng.integers(-1, 2, len(problem[key])) for key in ("c", "b_ub", "b_eq")]
    for start in ({"basis": basis}, {"x0": rng.integers(-2, 3, len(problem["c"]))}):
        result = method(**problem, **start)
        assert result.status == status
        assert_proven(problem, result)


def test_long_steps_solve_a_wide_boxed_problem_in_few_pivots():
    """The dual of an L1 fit; without bound flipping it takes thousands."""
    rng = np.random.default_rng(0)
    design, data, ones = rng.standard_normal((5000, 5)), rng.standard_normal(5000), np.ones(5000)
    problem = _linear.LinearProgram(data, design.T, np.zeros(5), np.zeros(5), -ones, ones)
    outcome = _linear.dual_simplex(problem)
    assert outcome.iterations <= 60
    assert np.abs(design @ outcome.duals - data).sum() == pytest.approx(-data @ outcome.x)


def test_ranges_by_hand():
    result = simplex([-5, -4], [[2, 1], [1, 2], [1, 0]], [10, 8, 7])
    assert_allclose(result.ranges.c, [[-8, -2], [-10, -2.5]])
    assert_allclose(result.ranges.b_ub, [[4, 14.5], [5, 20], [4, np.inf]])
    assert result.ranges.b_eq.shape == (0, 2)


@pytest.mark.parametrize("method", [None, dual_simplex], ids=["default", "dual"])
@pytest.mark.parametrize("part", ["c", "b_ub", "b_eq"])
def test_the_basis_holds_just_inside_each_range_and_not_just_outside(method, part):
    rng = np.random.default_rng(5)
    problem, extra = problems.gaussian(rng, 4, 8), rng.standard_normal((2, 8))
    problem |= {"bounds": [(None, None), (0.5, 0.5)] + [(0, 1.2)] * 6}
    problem |= {"A_eq": extra, "b_eq": extra @ linprog(**problem).x + 0.05}
    result = linprog(**problem, method=method)
    for index, ends in enumerate(getattr(result.ranges, part)):
        for end, outward in zip(ends, (-1, 1), strict=True):
            trials = {outward * 1e3: True}
            if np.isfinite(end):
                trials = {end - outward * 1e-5: True, end + outward * 1e-5: False}
            for value, holds in trials.items():
                changed = problem[part].copy()
                changed[index] = value
                again = simplex(**problem | {part: changed}, basis=result.basis)
                assert (again.status == 0 and again.nit == 0) == holds


def test_ranges_belong_to_the_data_as_they_were_and_survive_pickling():
    c, rows, limits = np.array([-5.0, -4]), np.array([[2.0, 1], [1, 2]]), np.array([10.0, 8])
    result = interior_point(c, rows, limits, crossover=True)
    c[:], rows[:], limits[:], result.basis.x[:] = 1, 1, 1, 1
    assert_allclose(pickle.loads(pickle.dumps(result)).ranges.c, [[-8, -2], [-10, -2.5]])


@pytest.mark.parametrize("make", [problems.l1_fit, problems.split_l1_fit])
def test_the_block_factors_of_a_fit_solve_with_its_basis(make):
    problem = make(np.random.default_rng(0), 500, 45)
    matrix = problem.get("A_ub", problem.get("A_eq"))
    basic = np.flatnonzero(np.concatenate(linprog(**problem).basis) == _linear.BASIC)
    columns = columns_of(sparse.csc_array(matrix))
    assert isinstance(columns, BorderedColumns)
    solve, square = columns.factorize(basic), np.hstack([matrix, -np.eye(len(matrix))])[:, basic]
    for b in (np.arange(len(matrix), dtype=float), np.eye(len(matrix), 3)):
        assert_allclose(square @ solve(b, False), b, atol=1e-7)
        assert_allclose(square.T @ solve(b, True), b, atol=1e-7)
    for repeated in (0, len(basic) - 2):
        with pytest.raises(SingularBasis):
            columns.factorize(np.append(basic[:-1], basic[repeated]))
