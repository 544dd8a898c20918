"""The parts that every linearly constrained method shares."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from numopt_scipy._adapter.arguments import read_problem
from numopt_scipy._core.objective import Objective
from numopt_scipy._core.settings import Settings
from numopt_scipy._geometry.polyhedron import Polyhedron


def polyhedron(x0, constraints, bounds=None):
    problem = read_problem(np.sum, x0, (), {"constraints": constraints, "bounds": bounds})
    objective = Objective(problem, Settings())
    return Polyhedron(objective), objective


@pytest.mark.parametrize("row_unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("x0", [1e-10, 0, 1e6])
def test_the_start_is_the_nearest_feasible_point(row_unit, x0):
    region, objective = polyhedron([x0] * 3, LinearConstraint([row_unit] * 3, row_unit, row_unit))
    np.testing.assert_allclose(region.start().x, 1 / 3, rtol=1e-8)
    assert objective.nfev == 1


def test_an_empty_polyhedron_is_reported():
    rows = [LinearConstraint([[1, -1], [1, 1]], ub=[5, 1]), LinearConstraint([2, 2], lb=8)]
    region, objective = polyhedron([0, 0], rows)
    stop = region.start()
    assert stop.status == 4
    assert "constraints[0] row 1 and constraints[1] cannot hold together" in stop.message
    assert objective.constraints.violation(stop.at.x) == pytest.approx(2)


def test_steps_and_multipliers_on_a_simplex():
    rows = [LinearConstraint([1, 0, 0], ub=0.5), LinearConstraint([[1, 1, 1]] * 2, 1, 1)]
    region, _ = polyhedron([0.2, 0.4, 0.4], rows, [(0, 1)])
    x = region.start().x
    assert region.longest_step(x, np.array([1, -0.5, -0.5])) == pytest.approx(0.3)
    assert region.longest_step(x, np.array([1.0, 0, 0])) == 0
    basis = region.null_space(np.array([1, 2, 3.0]))
    assert basis.shape == (3, 2)
    np.testing.assert_allclose(basis.sum(axis=0), 0, atol=1e-14)
    gradient = np.array([1.0, 3, 7])
    corner = region.box.move(x, region.best_step(x, gradient, None, np.ones(3)).x)
    np.testing.assert_allclose(corner, [0.5, 0.5, 0])
    details = region.details(corner, gradient)
    assert details["active"] == [(0, 0), (1, 0), (1, 1)]
    assert (details["multipliers"][:2].sum(), details["multipliers"][2]) == pytest.approx((3, 2))
