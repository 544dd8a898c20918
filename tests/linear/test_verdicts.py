"""Verdicts against HiGHS and against their own definitions, on problems made to be awkward."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from benchmarks.linear import problems
from numopt_scipy._adapter.linear import dual_simplex, interior_point, karmarkar, linprog
from numopt_scipy._linear import inverse, matrices

from .support import METHODS, SOLVERS, assert_optimal, assert_proven, every_method, every_solver

seeds = st.integers(0, 10**6)


def assert_agrees_with_highs(solve, problem, posed=None):
    # With its presolve, HiGHS may not tell infeasible from unbounded.
    reference = scipy.optimize.linprog(**problem, options={"presolve": False})
    result = solve(**(posed or problem))
    assert_proven(posed or problem, result)
    if reference.status != 4:
        assert result.status == reference.status
    if reference.status == 0:
        assert result.fun == pytest.approx(reference.fun, rel=1e-6, abs=1e-6)


@every_solver
@given(seeds)
def test_degenerate_redundant_infeasible_and_unbounded_problems(solve, seed):
    assert_agrees_with_highs(solve, problems.awkward(np.random.default_rng(seed)))


@every_solver
@settings(max_examples=15)
@given(seeds)
def test_units_do_not_change_the_verdict(solve, seed):
    rng = np.random.default_rng(seed)
    problem = problems.awkward(rng)
    assert_agrees_with_highs(solve, problem, problems.disguised(rng, problem, decades=3))


@pytest.mark.parametrize("name", ["simplex", "dual_simplex", "interior_point", "crossover"])
@given(seeds)
def test_the_sparse_machinery_on_small_problems(name, seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(matrices, "ALWAYS_DENSE_ENTRIES", 0)
        patch.setattr(matrices, "DENSE_SHARE", 2)
        patch.setattr(inverse, "LARGEST_EXPLICIT", 0)
        assert_agrees_with_highs(SOLVERS[name], problems.awkward(np.random.default_rng(seed), 20))


@pytest.mark.parametrize("method", [interior_point, karmarkar], ids=["interior", "karmarkar"])
def test_the_interior_methods_reach_all_three_verdicts_without_pivoting(method):
    rng = np.random.default_rng(0)
    results = [
        method(rng.standard_normal(4), rng.standard_normal((4, 4)), rng.standard_normal(4))
        for _ in range(30)
    ]
    assert {result.status for result in results} == {0, 2, 3}
    assert not any(result.crossover_nit for result in results)


def budget_and_worst_case(rng):
    """Sparse but for one full column and one full row."""
    n = 1500
    band = sparse.diags([rng.random(n) + 1, rng.random(n - 1)], [0, 1])
    return {
        "c": np.append(np.zeros(n), 1.0),
        "A_ub": sparse.hstack([band, -np.ones((n, 1))]),
        "b_ub": rng.random(n),
        "A_eq": [np.append(np.ones(n), 0.0)],
        "b_eq": [n],
    }


SHAPES = {
    "wide": lambda rng: problems.gaussian(rng, 40, 600, equalities=True),
    "tall": lambda rng: problems.chebyshev_fit(rng, 1500, 40),
    "arrow": lambda rng: problems.l1_fit(rng, 400, 30),
    "singletons": lambda rng: problems.split_l1_fit(rng, 300, 8),
    "sparse": lambda rng: problems.gaussian(rng, 500, 700, density=0.003),
    "bordered": budget_and_worst_case,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_form_of_the_newton_system(shape):
    problem = SHAPES[shape](np.random.default_rng(0))
    result = interior_point(**problem)
    assert_optimal(problem, result)
    assert result.nit <= 25 and result.crossover_nit == 0


@pytest.mark.parametrize(("cap", "status"), [(None, 0), (0.1, 2)])
def test_rows_set_aside_in_a_very_tall_problem_still_count(cap, status):
    problem = problems.chebyshev_fit(np.random.default_rng(0), 2000, 30)
    problem["bounds"][-1] = (0, cap)
    result = linprog(**problem)
    assert result.status == status and result.crossover_nit <= 20
    assert_proven(problem, result)


@every_method
@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("part", ["c", "b_ub"])
def test_tiny_and_huge_costs_and_limits(method, unit, part):
    problem = problems.gaussian(np.random.default_rng(1), 6, 9)
    scaled = method(**problem | {part: problem[part] * unit})
    assert scaled.fun / unit == pytest.approx(scipy.optimize.linprog(**problem).fun, rel=1e-7)


@every_solver
@pytest.mark.parametrize("far", [1e6, 1e12, 1e18])
def test_far_bounds_do_not_hide_a_conflict(solve, far):
    rows = [[3, 1, -2, 1], [1, -5, 1, 2], [-4, 4, 1, -3]]
    assert solve([1, 2, 3, -1], rows, [1, 1, -2.001], bounds=(-far, far)).status == 2


@every_solver
@pytest.mark.parametrize("big", [1e9, 1e15])
def test_big_m_rows(solve, big):
    result = solve([1, 50], [[1, -big], [-1, 0]], [0, -0.5], bounds=[(0, None), (0, 1)])
    np.testing.assert_allclose(result.x, [0.5, 0.5 / big], rtol=1e-6, atol=1e-9)
    assert result.x[0] <= big * result.x[1] * (1 + 1e-7)


@pytest.mark.parametrize(("seed", "decades"), [(570, 0), (175, 6)])
def test_rounding_is_no_certificate(seed, decades):
    """Two opposite rows of these unbounded problems nearly cancel in a would-be Farkas vector."""
    rng = np.random.default_rng(seed)
    problem = problems.awkward(rng)
    assert (
        karmarkar(**problems.disguised(rng, problem, decades) if decades else problem).status == 3
    )


@every_solver
def test_infeasible_wins_over_a_ray(solve):
    assert solve([-1, -1], [[1, -1], [-1, 1]], [-1, -1]).status == 2


@pytest.mark.parametrize("method", [None, *METHODS])
def test_a_narrow_miss_is_named_and_tol_forgives_it(method):
    problem = {"c": [1, 1], "A_ub": [[1, 1], [-1, -1]], "b_ub": [1, -1 - 1e-7], "method": method}
    strict = linprog(**problem)
    assert strict.status == 2 and "e-08 of their size" in strict.message
    assert linprog(**problem, options={"tol": 1e-5}).fun == pytest.approx(1, abs=1e-5)


@every_solver
def test_problems_with_nothing_to_pivot_on(solve):
    assert solve([1, -1], bounds=(-2, 3)).fun == pytest.approx(-5)
    assert solve([0], bounds=(None, None)).fun == 0
    assert solve([1, -1]).ray.tolist() == pytest.approx([0, 1])
    assert solve([1, 2], [[1, 1]], [5], bounds=(2, 2)).fun == 6
    assert solve([1, 2], [[1, 1]], [3], bounds=(2, 2)).status == 2
    assert solve([1], A_eq=[[0]], b_eq=[1]).certificate.tolist() == [1]
    assert solve([1], A_eq=[[0]], b_eq=[0]).fun == pytest.approx(0, abs=1e-8)
    assert solve([-1], [[1], [1]], [1e30, 2]).fun == pytest.approx(-2)


@every_solver
def test_extreme_data_give_a_result_and_no_warning(solve):
    result = solve([1e300, -1e-300], [[1e-300, 1e300], [1e308, -1e308]], [1e-300, 1e19])
    assert result.status in (0, 4)


ROUNDINGS = {"single": np.float32, "eight decimals": lambda values: np.round(values, 8)}


def transport(supply, demand):
    """On a line, where the least cost is the area between the cumulative sums."""
    k = len(supply)
    rows = np.vstack([np.kron(np.eye(k), np.ones(k)), np.kron(np.ones(k), np.eye(k))])
    cost = np.abs(np.subtract.outer(np.arange(k), np.arange(k))).ravel()
    return {"c": cost, "A_eq": rows, "b_eq": np.concatenate([supply, demand])}


@pytest.mark.parametrize("method", [None, *METHODS])
@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("total", [1, 0.01])
def test_totals_that_agree_but_for_rounding_are_feasible(method, rounding, total):
    for seed in range(4):
        supply, demand = total * np.random.default_rng(seed).dirichlet(np.ones(6), 2)
        problem = transport(*ROUNDINGS[rounding]([supply, demand]))
        result = linprog(**problem, method=method)
        assert result.fun == pytest.approx(np.abs(np.cumsum(supply - demand)).sum(), abs=2e-7)
        assert np.abs(result.con).max() <= 1e-7


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_a_rounded_markov_chain_has_its_stationary_distribution(rounding):
    for seed in range(4):
        chain = np.random.default_rng(seed).dirichlet(np.ones(8), 8)
        rows = np.vstack([ROUNDINGS[rounding](chain).T - np.eye(8), np.ones(8)])
        result = linprog(np.zeros(8), A_eq=rows, b_eq=np.eye(9)[8])
        np.testing.assert_allclose(result.x, np.linalg.matrix_power(chain, 200)[0], atol=1e-6)


def test_many_separate_totals_are_forgiven_together():
    shares = np.random.default_rng(0).dirichlet(np.ones(3), (20, 2))
    parts = [transport(*np.round(pair, 8)) for pair in shares]
    problem = {key: np.concatenate([part[key] for part in parts]) for key in ("c", "b_eq")}
    rows = sparse.block_diag([sparse.csr_array(part["A_eq"]) for part in parts])
    result = dual_simplex(**problem, A_eq=rows)
    least = np.abs(np.cumsum(shares[:, 0] - shares[:, 1], axis=1)).sum()
    assert result.fun == pytest.approx(least, rel=1e-6) and "widened" in result.message


@pytest.mark.parametrize(
    ("supply", "demand", "options"),
    [(1e7, 1e7 + 1, {}), (1e-9, 2e-9, {}), (1, 1 + 1e-6, {}), (1, 1 + 5e-8, {"tol": 1e-9})],
    ids=["one in millions", "tiny units", "sixth digit", "tight tol"],
)
def test_a_true_shortage_is_not_forgiven(supply, demand, options):
    problem = transport([supply / 2] * 2, [demand / 2] * 2)
    assert linprog(**problem, options=options).status == 2


@pytest.mark.parametrize("method", [None, *METHODS[:3]])
@pytest.mark.parametrize("n", [30, 40, 50])
def test_equalities_that_are_dependent_to_working_precision(method, n):
    """In exact arithmetic, x = 1 is the only feasible point."""
    rows = scipy.linalg.hilbert(n)
    for cost, least in ((rows.sum(axis=0), rows.sum()), (np.ones(n), n)):
        result = linprog(cost, A_eq=rows, b_eq=rows.sum(axis=1), method=method)
        assert result.fun == pytest.approx(least, rel=1e-4)
        assert np.abs(result.con).max() <= 1e-7
