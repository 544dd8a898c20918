"""The examples and exercises of Werner (1992), chapter 6, and cases that users have reported."""

from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose

from numopt_scipy._adapter.linear import dual_simplex, linprog, matrix_game, simplex
from numopt_scipy._linear import LinearProgram
from numopt_scipy._linear.karmarkar import KarmarkarReduction, projective_steps

from .support import assert_optimal, every_solver


def inequalities(c, matrix, b):
    return {"c": c, "A_ub": matrix, "b_ub": b}


FIRST = inequalities([-1, -1], [[1, 3], [3, 1], [-1, 1]], [13, 15, 3])
BEALE = inequalities(
    [-3 / 4, 20, -1 / 2, 6], [[1 / 4, -8, -1, 9], [1 / 2, -12, -1 / 2, 3], [0, 0, 1, 0]], [0, 0, 1]
)
BLENDING = inequalities(
    [1.2, 1.8, 1], [[1, 0, -2], [1, -2, 0], [-1, 1, 0], [0, -2, 1], [-3, 0, 0]], [0, 0, 0, 0, -1]
) | {"A_eq": [[1, 1, 1]], "b_eq": [1]}
DEGENERATE = {
    "c": [0, 2, 0, 1, 0, 0, 1],
    "A_eq": np.hstack([[[1, 1, 1], [1, 0, 0], [0, 0, 1], [0, 3, 1]], np.eye(4)]),
    "b_eq": [4, 2, 3, 6],
}
FREE = inequalities([-1, 2, 3], [[1, 3, -2], [3, -2, -3]], [10, -5]) | {
    "A_eq": [[4, -2, 1]],
    "b_eq": [4],
    "bounds": [(0, None), (0, None), (None, None)],
}
# The problem, x, and the multipliers where they are unique.
CASES = {
    "first": (FIRST, [4, 3], [-1 / 4, -1 / 4, 0]),
    "farm": (
        inequalities([-100, -250], [[1, 1], [40, 120], [7, 12]], [40, 2400, 312]),
        [24, 12],
        [0, -55 / 36, -50 / 9],
    ),
    "blending": (BLENDING, [0.4, 0.2, 0.4], np.array([0, -1, 0, -6, 0, 31]) / 25),
    "beale": (BEALE, [1, 0, 1, 0], [0, -3 / 2, -5 / 4]),
    "degenerate": (DEGENERATE, [0, 1, 3, 0, 2, 0, 0], None),
    "plane": (
        inequalities([-2, -1], [[1, 1], [-1, 1], [6, 2]], [5, 0, 21]),
        [11 / 4, 9 / 4],
        [-1 / 2, 0, -1 / 4],
    ),
    "free": (FREE, [7 / 15, 0, 32 / 15], [0, -13 / 15, 2 / 5]),
    "dual": (
        inequalities([5, 3, 3, 6], [[-6, 1, 2, 4], [3, -2, -1, -5], [-2, 1, 0, 2]], [14, -25, 14]),
        [0, 10, 0, 1],
        [-1, -2, 0],
    ),
    "dual exercise": (
        inequalities([3, 1, 2, 4], [[-5, 2, -3, -1], [3, -4, 1, 4], [2, 5, -5, 2]], [20, -15, 12]),
        [0, 21 / 5, 9 / 5, 0],
        [0, -1, -3 / 5],
    ),
    "redundant row": (
        {"c": [1, 2, 4], "A_eq": [[1, 1, 1], [1, -1, 0], [2, 0, 1]], "b_eq": [3, 1, 4]},
        [2, 1, 0],
        None,
    ),
    "shadow prices": (
        inequalities([-5, -4], [[2, 1], [1, 2], [1, 0]], [10, 8, 7]),
        [4, 2],
        [-2, -1, 0],
    ),
    "tiny row": (inequalities([-3, -2], [[1, 1], [4e-10, 1e-10]], [10, 16e-10]), [2, 8], None),
}


@every_solver
@pytest.mark.parametrize(("problem", "x", "y"), CASES.values(), ids=CASES)
def test_reference_solution(solve, problem, x, y):
    result = solve(**problem)
    assert_optimal(problem, result)
    assert_allclose(result.x, x, atol=1e-6)
    if y is not None:
        assert_allclose([*result.ineqlin.marginals, *result.eqlin.marginals], y, atol=1e-6)


@pytest.mark.parametrize(("pivot", "steps"), [("lexicographic", 2), ("bland", 6)])
def test_the_classic_rules_leave_beales_cycle_as_by_hand(pivot, steps):
    assert linprog(**BEALE, method=simplex, options={"pivot": pivot}).nit == steps


def test_the_lexicographic_rule_does_not_cycle_on_rounding_errors():
    matrix = np.random.default_rng(2).standard_normal((60, 200))
    result = simplex(
        np.ones(400),
        A_eq=np.hstack([matrix, -matrix]),
        b_eq=matrix[:, :5].sum(axis=1),
        pivot="lexicographic",
        maxiter=3000,
    )
    assert result.fun == pytest.approx(5)


@every_solver
def test_chebyshev_quartic_to_the_exponential(solve):
    t = np.linspace(0, 1, 11)
    design, ones = np.vander(t, 5, increasing=True), np.ones((11, 1))
    rows, limits = np.block([[design, -ones], [-design, -ones]]), np.append(np.exp(t), -np.exp(t))
    result = solve([0, 0, 0, 0, 0, 1], rows, limits, bounds=(None, None))
    coefficients = [1.00002603, 0.99871406, 0.51007702, 0.13971662, 0.06972207]
    assert_allclose(result.x[:5], coefficients, atol=1e-6)
    assert result.fun == pytest.approx(2.602632e-5, rel=1e-4)


def test_an_added_row_costs_one_dual_pivot_or_proves_infeasibility_at_once():
    basis = dual_simplex(**FIRST).basis
    cut = dual_simplex(FIRST["c"], [*FIRST["A_ub"], [1, 0]], [*FIRST["b_ub"], 3], basis=basis)
    assert cut.nit == 1
    assert_allclose(cut.x, [3, 10 / 3])
    gone = dual_simplex(FIRST["c"], [*FIRST["A_ub"], [-1, -1]], [*FIRST["b_ub"], -8], basis=basis)
    assert gone.nit == 0
    assert_allclose(gone.certificate, [-1 / 4, -1 / 4, 0, -1])
    assert "A_ub[0], A_ub[1], A_ub[3] (see" in gone.message


def test_projective_steps_stay_feasible_and_lower_the_potential_as_guaranteed():
    rows, limits = np.array(FIRST["A_ub"], float), np.array(FIRST["b_ub"], float)
    problem = LinearProgram(
        -np.ones(2), rows, np.full(3, -np.inf), limits, np.zeros(2), np.full(2, np.inf)
    )
    reduction = KarmarkarReduction(problem)
    matrix, cost = reduction.normal_form()
    n = len(cost)
    points = np.array([np.ones(n), *islice(projective_steps(matrix, cost), 16)])
    assert_allclose(points @ matrix.T, 0, atol=1e-12)
    assert_allclose(points.sum(axis=1), n)
    potentials = n * np.log(points @ cost) - np.log(points).sum(axis=1)
    assert (np.diff(potentials) <= np.log(2) - 1).all()
    assert_allclose(reduction.point(points[-1]), [4, 3], atol=1e-6)


def test_game_values():
    value, rows, columns = matrix_game([[2, -1], [-1, 1]])
    assert_allclose([value, *rows, *columns], [0.2, 0.4, 0.6, 0.4, 0.6])
    saddle = matrix_game([[3, 1, 4], [5, 2, 6]])
    assert saddle.value == 2
    assert_allclose([*saddle.row_strategy, *saddle.column_strategy], [0, 1, 0, 1, 0], atol=1e-12)
    assert matrix_game([[7]]).value == 7
    assert matrix_game(np.zeros((2, 3))).value == 0


@pytest.mark.parametrize("shape", [(3, 7), (40, 5), (130, 150)])
@pytest.mark.parametrize(("unit", "stake"), [(1, 0), (1e-12, 0), (1, 1e6)])
def test_neither_player_of_a_game_can_do_better(shape, unit, stake):
    payments = unit * np.random.default_rng(0).standard_normal(shape) + stake
    value, rows, columns = matrix_game(payments)
    assert min(rows.min(), columns.min()) >= 0
    assert_allclose([rows.sum(), columns.sum()], 1)
    assert_allclose([(rows @ payments).min(), (payments @ columns).max()], value, 0, 1e-8 * unit)


@pytest.mark.parametrize("payments", [[], [1, 2], [[1, np.nan]]])
def test_a_bad_game_is_refused(payments):
    with pytest.raises(ValueError, match="A must"):
        matrix_game(payments)
