"""The gate keeps the bounds even for a method that does not."""

import numpy as np
from numpy.testing import assert_array_equal

from tests.methods import START, bowl

from .test_differences import gate


def test_a_point_outside_the_bounds_is_clipped_before_the_call():
    problem, outside = bowl(), np.array([5.0, 0.5, -9.0])
    objective = gate(problem, START, jac=problem.gradient, bounds=[(-3, 3)] * 3)
    objective.value(outside)
    objective.gradient(outside)
    assert_array_equal(problem.points + problem.gradient_points, [[3, 0.5, -3]] * 2)
