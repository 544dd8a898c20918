"""Orders of convergence and values per step of the printed iterations, in 3,000 digits."""

import math
from itertools import islice

import numpy as np
import pytest

from numopt_scipy._derivative_free.nodes import NodeTable
from numopt_scipy._derivative_free.schmidt_vetters.iteration import SchulzRule, outer_steps
from numopt_scipy._derivative_free.schmidt_vetters.schemes import (
    SCHEMES,
    Procedure,
    alpha_order,
    three_point_order,
)
from numopt_scipy._derivative_free.schmidt_vetters.slopes import GRIDS

mpmath = pytest.importorskip("mpmath")
DIGITS = 3000
STARTS = [[11, -7, 5], [-13, 17, 8], [19, 12, -15], [-6, -21, 23]]


def smooth(x):
    """Its minimum is at 0, and no derivative of order 3 or 4 vanishes by symmetry."""
    a, b, c = x
    p, q = a + 2 * b - c, 3 * a - b + 2 * c
    return 2 * a * a + 3 * b * b + 4 * c * c + a * b - b * c + p**3 / 3 + a * b * c + q**4 / 9


def invert(matrix):
    return np.array((mpmath.matrix(matrix.tolist()) ** -1).tolist())


def exact_rule(hessian):
    inverse = invert(hessian)
    return lambda x, gradient: x - inverse @ gradient


def measure(scheme, grid, k, rule=exact_rule):
    """The order over the last two steps, and the new values of the last one."""
    batches, digits, calls = [], [], []

    def evaluate(nodes):
        batches.append(len(nodes))
        return np.array([smooth(node) for node in nodes])

    with mpmath.workdps(DIGITS):
        starts = list(np.array(STARTS, dtype=object) / mpmath.mpf(1000))
        plan = Procedure(SCHEMES[scheme], GRIDS[grid], k)
        for x in islice(outer_steps(NodeTable(evaluate), plan, starts, rule), 40):
            digits.append(-mpmath.mag(max(abs(x))) * math.log10(2))
            calls.append(sum(batches))
            if digits[-1] > DIGITS / 8:
                break
    return math.sqrt((digits[-1] - digits[-2]) / (digits[-3] - digits[-4])), calls[-1] - calls[-2]


@pytest.mark.parametrize(
    ("scheme", "grid", "k", "order", "values"),
    [
        ("three_point", "staircase", 0, 1.325, 6),
        ("three_point", "staircase", 1, 1.618, 9),
        ("three_point", "staircase", 2, 2.148, 12),
        ("three_point", "staircase", 4, 3.080, 18),
        ("three_point", "star", 0, 1.325, 10),
        ("three_point", "star", 2, 2.148, 18),
        ("alpha", "staircase", 0, 1.414, 9),
        ("alpha", "staircase", 1, 2.0, 12),
        ("alpha", "star", 2, 2.303, 18),
        ("epsilon", "staircase", 0, 1.414, 9),
        ("four_point", "staircase", 0, 1.466, 10),
        ("alpha_alpha", "staircase", 0, 1.732, 19),
        # Below the 1.73 that Poll claims: the last point depends on the oldest iterate.
        ("epsilon_epsilon", "staircase", 0, 1.62, 19),
    ],
)
def test_order_and_values_per_step(scheme, grid, k, order, values):
    assert measure(scheme, grid, k) == (pytest.approx(order, rel=0.04), values)
    if SCHEMES[scheme].order:
        assert GRIDS[grid].cost(3, k, shares=scheme == "three_point") == values


@pytest.mark.parametrize("k", [0, 1, 2])
def test_schulzs_iteration_keeps_the_order(k):
    order, values = measure("three_point", "staircase", k, SchulzRule(k, invert))
    assert order == pytest.approx(three_point_order(k), rel=0.04) and values == 6 + 3 * k


def test_the_tables_of_orders():
    first = [1.32, 1.62, 2.15, 2.41, 3.08, 3.30, 4.05, 4.24, 5.03, 5.19, 6.02]
    second = [1.41, 2, 2.30, 3, 3.24, 4, 4.19, 5, 5.16, 6, 6.14]
    assert [round(three_point_order(k), 2) for k in range(11)] == first
    assert [round(alpha_order(k), 2) for k in range(11)] == second


@pytest.mark.parametrize(
    ("d", "k", "percent"),
    list(
        zip(
            [1, 2, 3, 4, 5, 6, 7, 10, 15, 20, 30],
            [0, 2, 2, 4, 4, 4, 4, 6, 8, 10, 12],
            [100, 86, 74, 65, 58, 54, 50, 42, 35, 31, 26],
            strict=True,
        )
    ),
)
def test_the_table_of_best_k(d, k, percent):
    grid = GRIDS["staircase"]

    def work(k):
        return grid.cost(d, k, shares=True) / math.log(three_point_order(k))

    assert SCHEMES["three_point"].best_inner_steps(grid, d) == k
    assert 100 * work(k) / work(0) == pytest.approx(percent, abs=0.6)
