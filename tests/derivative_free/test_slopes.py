"""The identities that define the slopes, in exact arithmetic."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from numopt_scipy._derivative_free.nodes import NodeTable
from numopt_scipy._derivative_free.schmidt_vetters.schemes import Interpolant
from numopt_scipy._derivative_free.schmidt_vetters.slopes import GRIDS

STAIRCASE, STAR = GRIDS["staircase"], GRIDS["star"]
seeded = settings(max_examples=20, derandomize=True, deadline=None, database=None)
coordinate = st.lists(st.integers(-40, 40), min_size=4, max_size=4, unique=True)
four_points = st.lists(coordinate, min_size=1, max_size=4).map(
    lambda columns: list(np.array(columns, dtype=object).T * Fraction(1, 7))
)


def rational(x):
    return sum((i + 2) * t**3 for i, t in enumerate(x)) * x[0] / (1 + x @ x) + np.prod(x)


def quadratic(d):
    matrix = np.array([[(i + 1) * (k + 1) - 3 * abs(i - k) for i in range(d)] for k in range(d)])
    matrix = matrix.astype(object)
    return (lambda x: x @ matrix @ x / 2 + sum(x)), matrix


def table_of(f):
    return NodeTable(lambda nodes: np.array([f(node) for node in nodes]))


@seeded
@given(four_points)
def test_each_slope_is_the_exact_difference_of_the_one_before(points):
    u, v, w, t = points

    def s(*points):
        return STAIRCASE.slope(rational, *points)

    assert rational(u) - rational(v) == s(u, v) @ (u - v)
    assert (s(u, v) - s(u, w) == s(u, v, w) @ (v - w)).all()
    assert (s(u, w) - s(v, w) == s(u, v, w).T @ (u - v)).all()
    assert (s(u, v, w) - s(u, v, t) == s(u, v, w, t) @ (w - t)).all()
    assert not np.triu(s(u, v, w), 1).any()


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
@seeded
@given(four_points)
def test_a_quadratic_gets_its_own_derivatives(grid, points):
    f, hessian = quadratic(points[0].size)
    model = Interpolant(table_of(f), grid, points[:3])
    assert (model.hessian == hessian).all()
    assert (model.gradient == hessian @ points[0] + 1).all()
    assert (grid.half(model.hessian) == model.second).all()


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
@seeded
@given(four_points)
def test_the_model_interpolates_at_all_its_nodes(grid, points):
    u, v, w = points[:3]
    model = Interpolant(table_of(rational), grid, (u, v, w))
    nodes = {tuple(node) for node in grid.nodes(u, v, w)}
    assert len(nodes) == comb(u.size + 2, 2)
    for node in map(np.array, nodes):
        step = node - u
        assert rational(u) + step @ (model.gradient + model.hessian @ step / 2) == rational(node)


@seeded
@given(four_points)
def test_polls_refinement_has_the_gradient_of_a_cubic_at_the_first_estimate(points):
    def cubic(x):
        return sum(x) ** 3 + x[0] * x[-1] ** 2

    r = points[0] + Fraction(1, 3)
    gradient = 3 * sum(r) ** 2 + 0 * r
    gradient[0] += r[-1] ** 2
    gradient[-1] += 2 * r[0] * r[-1]
    at_u, second = Interpolant(table_of(cubic), STAIRCASE, points).refined(r)
    assert (at_u + (second + second.T) @ (r - points[0]) == gradient).all()


def test_the_star_slope_moves_one_coordinate_at_a_time():
    slope = STAR.slope(np.prod, np.array([2.0, 3.0]), np.array([5.0, 7.0]))
    assert slope.tolist() == [3.0, 2.0]


def test_the_table_evaluates_a_node_once_and_fills_the_last_round():
    batches = []
    table = NodeTable(lambda nodes: batches.append(np.ravel(nodes).tolist()) or np.ravel(nodes), 4)
    points = list(np.arange(10.0)[:, None])
    table.fetch([points[0], points[1], points[0]], spare=points[1:])
    table.fetch(points[:4], spare=points)
    assert batches == [[0, 1, 2, 3]]
