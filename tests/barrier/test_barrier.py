"""`barrier` on problems whose answers are known otherwise."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    isotonic_regression,
    linprog,
    minimize,
)
from scipy.sparse.linalg import aslinearoperator

import numopt_scipy as no
from benchmarks.scalable.judge import BEST_KNOWN, kkt_residual, violation
from benchmarks.scalable.problems import FAMILIES, control
from tests.methods import Recorded


def solve(problem, method=no.barrier, **changes):
    arguments = {"jac": problem.gradient, "bounds": problem.bounds}
    arguments |= {"constraints": problem.constraints} | changes
    return minimize(problem.fun, problem.x0, method=method, **arguments)


def differences(n):
    return sparse.csr_array(sparse.diags([-1.0, 1.0], [0, 1], (n - 1, n)))


def nearest(data, constraints, **arguments):
    arguments = {"x0": np.zeros(data.size), "jac": lambda x: x - data} | arguments
    arguments.setdefault("method", no.barrier)
    return minimize(lambda x: np.sum((x - data) ** 2) / 2, constraints=constraints, **arguments)


class Discs:
    """Each pair of variables lies on the unit circle, as near to its target as it can."""

    def __init__(self, count):
        self.targets = np.random.default_rng(0).normal(size=(count, 2)) + 2
        self.lengths = np.linalg.norm(self.targets, axis=1)
        self.answer = (self.targets / self.lengths[:, None]).ravel()
        self.pattern = sparse.csr_array(sparse.kron(sparse.identity(count), [[1, 1]]))
        self.calls = 0

    def rows(self, x):
        self.calls += 1
        return self.pattern @ x**2

    def jacobian(self, x):
        return self.pattern * (2 * x)

    def hessian(self, x, weights):
        return sparse.diags(2 * weights.repeat(2))

    def solve(self, constraint, **arguments):
        result = nearest(self.targets.ravel(), constraint, **arguments)
        assert result.success, result.message
        assert_allclose(result.x, self.answer, atol=1e-5)
        assert_allclose(result.multipliers, (1 - self.lengths) / 2, atol=1e-4)
        return result


@pytest.mark.parametrize("name", FAMILIES)
def test_the_scalable_classics(name):
    problem = FAMILIES[name](100)
    result = solve(problem)
    assert result.success, result.message
    assert violation(problem, result.x) <= 1e-8
    if problem.convex:
        assert result.fun == pytest.approx(BEST_KNOWN[name]["100"], rel=1e-6)
    else:
        assert kkt_residual(problem, result.x) < 1e-5
    assert result.nit <= (600 if name == "electrons" else 60)


def test_the_answer_lies_exactly_on_its_active_sides():
    data = np.linspace(-1, 2, 300) + np.random.default_rng(0).normal(0, 0.3, 300)
    rising = LinearConstraint(differences(300), 0, np.inf)
    result = nearest(data, rising, bounds=Bounds(0, 1))
    answer = np.clip(isotonic_regression(data).x, 0, 1)
    assert_allclose(result.x, answer, atol=1e-9)
    assert (result.x[0], result.x[-1]) == (0, 1)
    assert result.active == [(0, row) for row in np.flatnonzero(np.diff(answer) == 0)]


def test_multipliers_are_those_of_sqp():
    constraints = [
        {"type": "ineq", "fun": lambda x: np.prod(x) - 25},
        NonlinearConstraint(lambda x: x @ x, 40, 40),
        LinearConstraint([1, 1, 0, 0], -5, 9),
    ]
    ours, theirs = (
        minimize(
            lambda x: x[0] * x[3] * x[:3].sum() + x[2],
            [1, 5, 5, 1],
            method=method,
            bounds=Bounds(1, 5),
            constraints=constraints,
        )
        for method in (no.barrier, no.sqp)
    )
    assert ours.success
    assert ours.fun == pytest.approx(17.0140173)  # Hock and Schittkowski's problem 71
    assert_allclose(ours.multipliers, theirs.multipliers, atol=1e-4)
    assert ours.active == theirs.active


def test_a_start_where_the_jacobian_vanishes():
    discs = Discs(60)
    discs.solve(NonlinearConstraint(discs.rows, 1, 1, discs.jacobian))


@pytest.mark.parametrize(
    "form", [lambda matrix: matrix, sparse.csr_array.toarray, aslinearoperator]
)
def test_given_hessians_save_the_gradients(form):
    discs, seen = Discs(60), []

    def hessian(x, weights):
        seen.append(weights)
        return form(sparse.csr_array(discs.hessian(x, weights)))

    result = discs.solve(
        NonlinearConstraint(discs.rows, 1, 1, discs.jacobian, hessian),
        x0=np.ones(120),
        hess=lambda x: form(sparse.csr_array(sparse.identity(120))),
    )
    assert_allclose(seen[-1], -result.multipliers, atol=1e-4)  # trust-constr's sign
    assert result.nit <= 12
    assert result.njev <= result.nit + 12


def test_coloured_differences_take_few_calls_and_skip_fixed_variables():
    discs = Discs(1000)
    lower, upper = np.full(2000, -np.inf), np.full(2000, np.inf)
    discs.targets[0], discs.lengths[0], discs.answer[:2] = (0, 2), 2, (0, 1)
    lower[0] = upper[0] = 0
    constraint = NonlinearConstraint(discs.rows, 1, 1, finite_diff_jac_sparsity=discs.pattern)
    discs.solve(constraint, x0=np.ones(2000), bounds=Bounds(lower, upper))
    assert discs.calls < 1000  # half of one Jacobian by columns


def test_a_pattern_that_grows_on_the_way():
    """The penalty, and with it all coupling, is absent at the start."""
    rise = differences(200)
    data = 3 * np.sin(np.arange(200.0))

    def excess(x):
        return np.maximum(rise @ x - 0.5, 0)

    result = minimize(
        lambda x: np.sum((x - data) ** 2) / 2 + 100 * np.sum(excess(x) ** 3),
        np.zeros(200),
        jac=lambda x: x - data + 300 * excess(x) ** 2 @ rise,
        method=no.barrier,
    )
    assert result.success, result.message
    assert np.abs(result.jac).max() < 1e-4
    assert result.nit < 50


def test_a_linear_programme_with_redundant_rows_far_from_the_start():
    random = np.random.default_rng(3)
    rows = sparse.csr_array(sparse.random(60, 150, 0.05, random_state=3) + sparse.eye(60, 150))
    rows = sparse.csr_array(sparse.vstack([rows, rows[:5] + rows[5:10]]))
    totals, cost = rows @ random.uniform(0, 100, 150), random.uniform(1, 2, 150)
    result = minimize(
        cost.dot,
        np.zeros(150),
        jac=lambda x: cost,
        method=no.barrier,
        bounds=Bounds(0, np.inf),
        constraints=LinearConstraint(rows, totals, totals),
    )
    assert result.success, result.message
    assert result.fun == pytest.approx(linprog(cost, A_eq=rows, b_eq=totals).fun, rel=1e-9)


def test_a_saddle_among_many_variables_is_left():
    result = minimize(
        lambda x: np.sum((x**2 - 1) ** 2),
        np.zeros(200),
        jac=lambda x: 4 * x * (x**2 - 1),
        method=no.barrier,
        constraints=LinearConstraint(differences(200)[::2], 0, 0),
    )
    assert result.success, result.message
    assert_allclose(np.abs(result.x), 1, atol=1e-5)


def test_the_example_on_which_line_searches_jam():
    """Wächter and Biegler (2000): steps that meet the linearised rows never get there."""
    rows = NonlinearConstraint(lambda x: [x[0] ** 2 - x[1] - 1, x[0] - x[2] - 0.5], 0, 0)
    bounds = Bounds([-np.inf, 0, 0], np.inf)
    result = minimize(
        lambda x: x[0], [-2, 1, 1], method=no.barrier, bounds=bounds, constraints=rows
    )
    assert result.success, result.message
    assert_allclose(result.x, [1, 0, 0.5], atol=1e-6)


def test_incompatible_rows_are_named():
    rising = LinearConstraint(differences(150), 0.01, np.inf)
    result = nearest(np.zeros(150), rising, bounds=Bounds(0, 1))
    assert (result.success, result.status) == (False, 4)
    assert "constraints[0] row" in result.message
    assert result.maxcv == pytest.approx(0.01 - 1 / 149, rel=0.05)


def test_a_wrong_jacobian_is_named():
    discs = Discs(30)
    wrong = NonlinearConstraint(
        discs.rows, 1, 1, lambda x: discs.jacobian(x * np.tile([1, 1.2], 30))
    )
    result = nearest(discs.targets.ravel(), wrong, x0=np.ones(60))
    assert not result.success
    assert "The `jac` of constraints[0]" in result.message


def test_f_may_be_undefined_on_the_bounds_and_outside_the_rows():
    gaps = differences(50)
    problem = Recorded(lambda x: -np.sum(np.log(gaps @ x)), lambda x: -(1 / (gaps @ x)) @ gaps)
    result = minimize(
        problem,
        np.zeros(50),
        jac=problem.gradient,
        method=no.barrier,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(gaps, 1e-3, np.inf),
    )
    assert result.success, result.message
    assert_allclose(result.x, np.linspace(0, 1, 50), atol=1e-6)
    assert 0 <= np.min(problem.points) <= np.max(problem.points) <= 1


@pytest.mark.parametrize(("of_f", "of_rows"), [(1e-8, 1e6), (1e8, 1e-6)])
def test_the_units_of_f_and_of_the_rows_do_not_matter(of_f, of_rows):
    problem = control(100)
    *linear, defects = problem.constraints
    scaled = NonlinearConstraint(
        lambda x: of_rows * defects.fun(x), 0, 0, lambda x: of_rows * defects.jac(x)
    )
    result = minimize(
        lambda x: of_f * problem.fun(x),
        problem.x0,
        jac=lambda x: of_f * problem.gradient(x),
        method=no.barrier,
        bounds=problem.bounds,
        constraints=[*linear, scaled],
    )
    assert result.success, result.message
    assert_allclose(result.x, solve(problem).x, atol=1e-5)


def test_auto_takes_a_problem_that_no_dense_method_can_hold():
    data = np.random.default_rng(0).normal(size=12_000)
    pairs = LinearConstraint(differences(12_000), -10, 10)
    tracemalloc.start()
    result = nearest(data, pairs, method=no.auto, options={"maxiter": 2})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.method, result.nit) == ("barrier", 2)
    assert peak < 40e6  # the dense rows would take 1,150 MB
    with pytest.raises(ValueError, match=r"`sqp` keeps them dense.*Use `barrier`"):
        nearest(data, pairs, method=no.sqp)


@pytest.mark.parametrize("method", [no.auto, no.barrier])
def test_a_dense_problem_that_cannot_be_held_is_refused_at_once(method):
    problem = Recorded(np.sum)
    with pytest.raises(ValueError, match="at most"):
        minimize(problem, np.ones(20_000), method=method, constraints={"type": "eq", "fun": np.sin})
    assert not problem.points


def test_auto_keeps_a_dense_method_for_rows_that_must_be_kept():
    kept = LinearConstraint(differences(110)[:3], 0, np.inf, keep_feasible=True)
    assert nearest(np.arange(110.0), kept, method=no.auto).method != "barrier"
    with pytest.warns(OptimizeWarning, match="keep_feasible"):
        nearest(np.arange(110.0), kept)


@pytest.mark.parametrize("method", [no.barrier, no.sqp, no.auto])
@pytest.mark.parametrize("fun", [lambda x: bool(x[0] > 1), lambda x: x > 1])
def test_a_constraint_that_returns_a_bool_is_refused(method, fun):
    with pytest.raises(ValueError, match=r"`constraints\[0\]` returned a bool"):
        nearest(np.ones(2), {"type": "ineq", "fun": fun}, method=method)


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        (LinearConstraint(sparse.csr_array([[1, np.nan]]), 0, 1), r"A\[0, 1\] is nan"),
        (NonlinearConstraint(np.sin, 0, 1, lambda x: sparse.identity(3)), r"shape \(2, 2\)"),
        (NonlinearConstraint(np.sin, 0, 1, finite_diff_jac_sparsity=[1]), "sparsity` must have"),
    ],
)
def test_bad_sparse_input(constraint, cause):
    with pytest.raises(ValueError, match=cause):
        nearest(np.ones(2), constraint)


def test_the_callers_matrix_is_not_changed():
    twice = sparse.csr_matrix(([1.0, 1.0, 1.0], [1, 0, 1], [0, 3]), shape=(1, 2))
    result = nearest(np.zeros(2), LinearConstraint(twice, 5, 5))
    assert_allclose(result.x, [1, 2])
    assert_array_equal(twice.indices, [1, 0, 1])
