"""What the linear programming tests share."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.linear.checks import box, certificate_holds, ray_holds, stacked, violation
from numopt_scipy._adapter.linear import dual_simplex, interior_point, karmarkar, linprog, simplex

METHODS = [simplex, dual_simplex, interior_point, karmarkar]
SOLVERS = {
    "default": linprog,
    **{method.__name__: partial(linprog, method=method) for method in METHODS},
    "bland": partial(linprog, method=simplex, options={"pivot": "bland"}),
    "lexicographic": partial(linprog, method=simplex, options={"pivot": "lexicographic"}),
    "crossover": partial(linprog, method=interior_point, options={"crossover": True}),
}

every_solver = pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
every_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: method.__name__)
both_simplex_methods = pytest.mark.parametrize("method", METHODS[:2], ids=["primal", "dual"])


def assert_optimal(problem, result, tolerance=1e-6):
    """Primal and dual feasibility, and a dual objective equal to the primal one."""
    assert result.status == 0 and result.success
    assert violation(problem, result.x) <= tolerance
    matrix, limits, _ = stacked(problem)
    y = np.concatenate([result.ineqlin.marginals, result.eqlin.marginals])
    at_lower, at_upper = result.lower.marginals, result.upper.marginals
    assert (result.ineqlin.marginals <= 0).all() and (at_lower >= 0).all() and (at_upper <= 0).all()
    size = 1 + np.abs(problem["c"]) + abs(matrix).T @ np.abs(y)
    assert (np.abs(matrix.T @ y + at_lower + at_upper - problem["c"]) <= tolerance * size).all()
    lower, upper = box(problem)
    bound = y @ limits + at_lower[at_lower > 0] @ lower[at_lower > 0]
    bound += at_upper[at_upper < 0] @ upper[at_upper < 0]
    assert_allclose([result.fun, bound], np.dot(problem["c"], result.x), tolerance, tolerance)


def assert_proven(problem, result):
    """Whatever the verdict, its evidence holds."""
    if result.status == 2:
        assert certificate_holds(problem, result.certificate)
    elif result.status == 3:
        assert ray_holds(problem, result.ray)
    else:
        assert_optimal(problem, result)
