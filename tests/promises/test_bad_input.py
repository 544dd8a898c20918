"""Bad input raises before the objective is called, and names its cause."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, minimize

import numopt_scipy as no
from tests.methods import GRADIENT, START, bowl, every_method, variants


@every_method
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"x0": [1.0, np.nan, 0.0]}, r"x0\[1\] is nan"),
        ({"x0": []}, "`x0` is empty"),
        ({"x0": [1j, 0, 0]}, "`x0` must be an array of real numbers"),
        ({"x0": ["a", "b", "c"]}, "`x0` must be an array of real numbers"),
        ({"bounds": [(0, 1), (0, 1)]}, "`bounds` must have 1 or 3 entries"),
        ({"bounds": [(0, 1), (2, 1), (0, 1)]}, r"no value for x\[1\]"),
        ({"bounds": [0, 1, 2]}, "`bounds` must be Bounds or"),
        ({"hess": "exact"}, "`hess` must be"),
        ({"tol": -1}, "`tol` must be"),
        ({"options": {"maxfev": 0}}, "`maxfev` must be"),
        ({"options": {"maxiter": "many"}}, "`maxiter` must be"),
        ({"options": {"x_scale": [1, 0, 1]}}, "`x_scale` must be positive"),
        ({"options": {"x_scale": [1, 1]}}, "`x_scale` must have 1 or 3"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_argument(solve, arguments, cause):
    problem = bowl()
    with pytest.raises(ValueError, match=cause):
        minimize(problem, **{"x0": START, "method": solve.method} | arguments)
    assert not problem.points


@every_method
@pytest.mark.parametrize(
    ("returned", "cause"),
    [(None, "returned None"), (np.ones(3), "scalar"), ((1.0, np.ones(3)), "jac=True")],
)
def test_an_objective_that_returns_no_number(solve, returned, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(lambda x: returned, START, method=solve.method)


@every_method
def test_a_misspelt_option_gets_the_nearest_name(solve):
    with pytest.warns(OptimizeWarning, match="maxfevs .*'maxfev'"):
        assert solve(bowl(), START, {"maxfevs": 3}).success


@pytest.mark.parametrize(
    "solve", variants(f"{GRADIENT} coordinate_search hooke_jeeves", False), ids=repr
)
def test_a_constraint_is_refused_and_not_dropped(solve):
    with pytest.raises(ValueError, match="`sqp`"):
        solve(bowl(), START, constraints=LinearConstraint(np.ones(3), 0, 1))


@pytest.mark.parametrize("name", [*GRADIENT.split(), "auto"])
def test_a_gradient_that_is_not_finite_at_the_start(name):
    result = minimize(bowl(), START, jac=lambda x: [1, np.nan, 0], method=getattr(no, name))
    assert result.status == 3 and "not finite at the start" in result.message


@pytest.mark.parametrize("method", [no.sqp, no.barrier])
@pytest.mark.parametrize(
    ("row", "jac", "cause"),
    [(lambda x: np.nan, "2-point", "value of"), (np.sum, lambda x: [[1, np.inf, 1]], "smooth")],
)
def test_a_row_that_is_not_finite_at_the_start(method, row, jac, cause):
    rows = NonlinearConstraint(row, 0, 9, jac=jac)
    result = minimize(bowl(), START, method=method, constraints=rows)
    assert result.status == 3 and cause in result.message
