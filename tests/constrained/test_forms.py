"""Every way in which SciPy lets a constraint be written, and the fields of the result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, minimize
from scipy.sparse import csr_array, csr_matrix

from numopt_scipy import sqp, zettl
from tests.methods import Recorded

from .problems import distance_to, eq, ineq

# x + y + z = 3 and 0 <= x - y <= 1: the point nearest to (4, 0, 2) is (1.5, 0.5, 1).
A, LOWER, UPPER = np.array([[1.0, 1, 1], [1, -1, 0]]), [3, 0], [3, 1]
FORMS = {
    "dense": LinearConstraint(A, LOWER, UPPER),
    "sparse array": LinearConstraint(csr_array(A), LOWER, UPPER),
    "sparse matrix": (LinearConstraint(csr_matrix(A), LOWER, UPPER),),
    "nonlinear": NonlinearConstraint(lambda x: A @ x, LOWER, UPPER),
    "3-point": NonlinearConstraint(lambda x: A @ x, LOWER, UPPER, jac="3-point"),
    "cs": NonlinearConstraint(lambda x: A @ x, LOWER, UPPER, jac="cs"),
    "sparse jac": NonlinearConstraint(lambda x: A @ x, LOWER, UPPER, jac=lambda x: csr_array(A)),
    "dicts": [
        {"type": "INEQ", "fun": lambda x: [x[0] - x[1], 1 - x[0] + x[1]]},
        eq(lambda x, total: x.sum() - total, jac=lambda x, total: [1, 1, 1], args=[3]),
    ],
    "mixed": [NonlinearConstraint(lambda x: x[0] - x[1], 0, 1), LinearConstraint(A[0], 3, 3)],
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_answer_and_its_multipliers(form):
    result = minimize(distance_to([4, 0, 2]), np.zeros(3), method=sqp, constraints=FORMS[form])
    assert result.success
    assert_allclose(result.x, [1.5, 0.5, 1], atol=1e-6)
    assert_allclose(result.multipliers, [-2, 0, 3], atol=1e-5)
    assert result.maxcv <= 1e-8


@pytest.mark.parametrize("method", [zettl, sqp])
def test_multipliers_have_the_order_and_sign_of_slsqp(method):
    rows = [
        LinearConstraint(np.eye(5)[:2], [-1, 1], [0.5, 1]),
        LinearConstraint(np.eye(5)[2:4], [4, -np.inf], [9, 1]),
        LinearConstraint(np.eye(5)[4], 2, 2),
    ]
    arguments = {"fun": distance_to([1, 2, 3, 4, 5]), "x0": np.zeros(5), "constraints": rows}
    result = minimize(**arguments, method=method)
    assert_allclose(result.multipliers, [-2, -6, 2, 0, 6, 0, 1], atol=1e-5)
    assert result.active == [(0, 0), (0, 1), (1, 0), (1, 1), (2, 0)]
    with pytest.warns(OptimizeWarning, match="Equality and inequality"):
        peer = minimize(**arguments, method="SLSQP")
    if "multipliers" in peer:
        assert_allclose(result.multipliers, peer.multipliers, atol=1e-4)


@pytest.mark.parametrize("form", ["dense", "dicts", "sparse jac"])
def test_a_fixed_variable_moves_into_the_sides(form):
    bounds = [(None, None), (None, None), (0, 0)]
    result = minimize(
        distance_to([4, 0, 2]), np.zeros(3), method=sqp, bounds=bounds, constraints=FORMS[form]
    )
    assert_allclose(result.x, [2, 1, 0], atol=1e-6)


def test_a_constraint_is_called_inside_the_bounds_and_never_twice_at_a_point():
    row = Recorded(lambda x: 1 - x @ x)
    bounds = [(0, 0.5), (0, 3)]
    result = minimize(
        distance_to([2, 2]), [-1, 3], method=sqp, bounds=bounds, constraints=ineq(row)
    )
    assert_allclose(result.x, [0.5, 0.75**0.5], atol=1e-7)
    points = np.array(row.points)
    assert len(np.unique(points, axis=0)) == len(points)
    assert ((points >= 0) & (points <= [0.5, 3])).all()


@pytest.mark.parametrize(
    ("constraint", "error", "text"),
    [
        ({"fun": np.sum}, KeyError, "no 'type'"),
        ({"type": 1, "fun": np.sum}, TypeError, "must be a string"),
        ({"type": "geq", "fun": np.sum}, ValueError, "Unknown constraint type 'geq'"),
        ({"type": "eq"}, ValueError, "no function"),
        (eq(3), TypeError, "must be callable"),
        (eq(np.sum, jac="exact"), ValueError, r"constraints\[0\].jac"),
        (eq(np.sum, jac=lambda x: np.ones(3)), ValueError, r"shape \(1, 2\)"),
        (eq(lambda x: None), ValueError, "must return numbers"),
        (eq(lambda x: x[x == 1] - 3), ValueError, "returned 2 values at x0, but now 1"),
        ([np.sum], TypeError, r"constraints\[0\]"),
        (np.sum, TypeError, "`constraints` must be"),
        (LinearConstraint([1, 2, 3], 0, 1), ValueError, "3 columns"),
        (LinearConstraint([1, np.nan], 0, 1), ValueError, "must be finite"),
        (LinearConstraint([1, 2], 1, 0), ValueError, "leaves no value for row 0"),
        (NonlinearConstraint(np.sin, [0, 0, 0], 1), ValueError, "each of its 2 rows"),
    ],
)
def test_a_bad_constraint_is_named(constraint, error, text):
    with pytest.raises(error, match=text):
        minimize(distance_to(0), [1, 1], method=sqp, constraints=constraint)


@pytest.mark.parametrize(
    "constraint", [eq(np.sum, jacobian=None), NonlinearConstraint(np.sum, 0, 9, keep_feasible=True)]
)
def test_what_is_ignored_is_warned_of(constraint):
    with pytest.warns(OptimizeWarning, match="ignored"):
        minimize(distance_to(0), [1, 1], method=sqp, constraints=constraint)


def test_zettl_shows_how_to_write_a_linear_constraint():
    with pytest.raises(ValueError, match=r"LinearConstraint\(A, lb, ub\)"):
        minimize(distance_to(0), [1, 1], method=zettl, constraints=eq(np.sum))


@pytest.mark.parametrize("method", [zettl, sqp])
def test_too_many_variables_are_refused(method):
    with pytest.raises(ValueError, match="at most 5,000"):
        minimize(np.sum, np.ones(5001), method=method)
