"""The verdict is true on a kink, at the edge of f's domain, and where f only looks rough."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen
from scipy.special import expit

from benchmarks.trust.parts import logistic_loss, root_of
from tests.methods import CENTRE, COUPLING, START

from .examples import DIRECT, FAST, FITTING, INTERPOLATING, example, on_every_method


def logit_with_income():
    i = np.arange(200)
    income, age = 20_000 + 900.0 * i, 20.0 + 37 * i % 50
    bought = (0.618 * i % 1) < expit(-4 + 2e-5 * income + 0.04 * age)
    loss = logistic_loss(np.column_stack([np.ones(200), income, age]), bought)
    answer = root_of(loss["jac"], np.zeros(3), np.array([1, 1e-5, 0.02]))
    return example(loss["fun"], [0, 0, 0], answer, jac=loss["jac"], unit=10)


def turnover_limit():
    held, wanted = np.full(5, 0.2), np.array([0.6, 0.21, 0.19, 0, 0])
    return example(
        lambda w: np.sum((w - wanted) ** 2),
        held,
        [0.35, 0.2, 0.2, 0.125, 0.125],
        jac=lambda w: 2 * (w - wanted),
        bounds=Bounds(np.zeros(5), 1),
        constraints=[
            NonlinearConstraint(np.sum, 1, 1),
            NonlinearConstraint(lambda w: np.abs(w - held).sum(), -np.inf, 0.3),
        ],
    )


def trace_species(linear):
    atoms = np.array(
        [
            [1, 2, 2, 0, 0, 1, 0, 0, 0, 1],
            [0, 0, 0, 1, 2, 1, 1, 0, 0, 0],
            [0, 0, 1, 0, 0, 0, 1, 1, 2, 1],
        ]
    )
    energies = -np.array([33.5, 19.8, 19.4, 27, 31.1, 34.4, 23.2, 23.6, 34.3, 27.9])
    totals = [2, 1, 1]
    kind, rows = (LinearConstraint, atoms) if linear else (NonlinearConstraint, atoms.dot)
    return example(
        lambda n: n @ (energies + np.log(n / n.sum())),
        np.full(10, 0.1),
        None,
        {"auto", "sqp", "zettl"},
        least=-121.75888,
        unit=100,
        jac=lambda n: energies + np.log(n / n.sum()),
        bounds=Bounds(np.full(10, 1e-12), np.inf),
        constraints=[kind(rows, totals, totals)],
    )


def direct(fun, x0, answer):
    return example(fun, x0, answer, DIRECT, atol=1e-3)


def wall_across_the_valley(beyond):
    def fun(x):
        return beyond if x[0] < 0.2 and x[1] < 0 else rosen(x)

    return example(fun, [-1.2, 1], 1, {"interpolation_newton"}, atol=1e-5)


def bowl_behind_a_wall(penalty, solved_by):
    """Beyond x + y = 2 the residuals are those of `penalty`."""

    def residuals(x):
        return x - [3, 2] if x.sum() <= 2 else penalty(x - [3, 2])

    return example(residuals, [-1, 0.5], [1.5, 0.5], solved_by, norm=2, unit=20)


FOLLOWING_WALLS = (FAST | DIRECT) - FITTING - {"barrier"}
EXAMPLES = {
    "wall_of_a_huge_constant": bowl_behind_a_wall(lambda r: np.full(2, 1e5), FOLLOWING_WALLS),
    "wall_of_an_added_penalty": bowl_behind_a_wall(lambda r: r - 100, FOLLOWING_WALLS),
    "wall_of_nan": bowl_behind_a_wall(lambda r: r * np.nan, FOLLOWING_WALLS),
    "steep_exact_penalty": example(
        lambda x: 10 + np.sum((x - [3, 2, 4, 3]) ** 2) + 1e6 * max(x.sum() - 10, 0),
        [1, 2, 1, 0.5],
        [2.5, 1.5, 3.5, 2.5],
        {"auto", "bfgs"},
        atol=0.02,
    ),
    "kink_into_a_corner_of_rows": example(
        lambda x: 2 * abs(x[0] - x[1]) - x.sum() + x @ x / 2,
        [0, 0],
        1,
        {"auto", "sqp", "zettl"},
        constraints=[LinearConstraint(np.eye(2), 0, 5)],
    ),
    "logit_with_income": logit_with_income(),
    "minimum_at_a_kink": example(
        lambda x: (x[0] - 1) ** 2 + (x[1] - 0.1) ** 2 + (x[0] * x[1]) ** 2 + 0.5 * np.abs(x).sum(),
        [1, 1],
        [0.75, 0],
        (FAST | DIRECT) - {"newton", "trust_region"},
        jac=lambda x: 2 * (x - [1, 0.1]) + 2 * x * x[::-1] ** 2 + 0.5 * np.sign(x),
    ),
    "turnover_limit": turnover_limit(),
    "trace_species": trace_species(linear=False),
    "trace_species_linear": trace_species(linear=True),
    "six_equal_largest": direct(lambda x: np.abs(x).max(), [-0.5] * 6, 0),
    "narrow_ridge": direct(lambda x: 100 * abs(x[0] - x[1]) + (x.sum() - 2) ** 2, [-1, -1], 1),
    "curved_ridge": direct(lambda x: 8 * abs(x[0] ** 2 - x[1]) + (1 - x[0]) ** 2, [-1.2, 1], 1),
    "l1_fit": direct(lambda x: np.abs(COUPLING @ (x - CENTRE)).sum(), START, CENTRE),
    "minimax_fit": direct(lambda x: 1 + np.abs(COUPLING @ (x - CENTRE)).max(), START, CENTRE),
    "start_on_a_sharp_ridge": example(
        lambda x: 100 * abs(x[0] - x[1]) + abs(x.sum() - 2), [3, 3], 1, INTERPOLATING, atol=1e-5
    ),
    "corner_that_only_the_diagonal_leaves": example(
        lambda x: abs(x[0] - x[1]) - 0.4 * x.sum(),
        [0, 0],
        1,
        INTERPOLATING,
        atol=1e-5,
        bounds=Bounds([0, 0], 1),
    ),
    "straight_edge": direct(
        lambda x: (x[0] + 1) ** 2 + (x[1] - 1) ** 2 if x[0] >= 0 else np.nan, [0.5, -0.2], [0, 1]
    ),
    "slope_to_a_round_edge": direct(lambda x: x.sum() if x @ x <= 2 else np.nan, [0.5, -0.2], -1),
    "bowl_beyond_a_round_edge": example(
        lambda x: np.nan if x @ x > 1 else np.sum((x - [3, 4]) ** 2),
        [-0.2, 0.1],
        [0.6, 0.8],
        INTERPOLATING,
        atol=5e-3,
        unit=10,
    ),
    "nan_across_the_valley": wall_across_the_valley(np.nan),
    "cliff_across_the_valley": wall_across_the_valley(1e10),
}


@on_every_method(EXAMPLES)
def test_the_verdict_is_true(name, solver):
    EXAMPLES[name].check(solver)
