"""How `barrier` ends: each test holds a case that one of its checks is there for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

import numopt_scipy as no
from benchmarks.trust.kinds import build
from benchmarks.trust.solvers import SOLVERS
from benchmarks.trust.trial import Outcome, attempt
from numopt_scipy._constrained.barrier import crossover
from tests.promises.examples import assert_solved_within

from .test_barrier import Discs, differences, nearest


@pytest.fixture
def as_if_large(monkeypatch):
    """No `sqp` comes to the rescue."""
    monkeypatch.setattr(crossover, "MOST_BUNDLED", 0)


# What each case needs, and the calls that it may take. Without it they are far more.
GENERATED = {
    "a BFGS matrix that survives noise": ("noisy_bowl_in_a_box", 2_000_002, "barrier", 250),
    "probes that suit the curvature": ("peak_far_from_zero", 2_000_001, "barrier+jac", 200),
    "the rows' noise, after a stall": ("noisy_inequality", 2_000_001, "barrier+jac", 1000),
    "the noise of f, at the start": ("noisy_model", 2_000_001, "barrier", 1000),
    "sizes for a start near zero": ("entropy_with_tol", 2_000_000, "barrier", 2000),
    "the pairs of a check, for BFGS": ("far_from_the_origin", 2_000_001, "barrier", 1200),
    "a new Hessian in a flat direction": ("narrow_ellipsoid", 2_000_000, "barrier+jac", 100),
    "an end towards a minimum at infinity": ("one_group_without_events", 2_000_000, "barrier", 900),
    "no trust in steps within a difference": ("rates_near_zero", 2_000_001, "barrier", 1500),
}


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("needs", GENERATED)
def test_generated_cases_are_solved(needs):
    assert_solved_within(*GENERATED[needs])


def test_bfgs_takes_over_at_the_kinks_of_f():
    assert attempt(SOLVERS["barrier+jac"], build("trading_costs", 2_000_001)).outcome == "solved"


@pytest.mark.parametrize("generator", ["rates_near_zero", "trace_species"])
@pytest.mark.parametrize("solver", ["barrier", "barrier+jac"])
def test_an_answer_where_f_is_steep_beside_a_bound(generator, solver):
    trial = attempt(SOLVERS[solver], build(generator, 2_000_002))
    assert trial.outcome == Outcome.SOLVED, trial


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_sqp_finishes_at_a_kink_of_a_constraint(form):
    data = np.array([3.0, 2.5, 0.2, -0.1])
    ball = NonlinearConstraint(lambda x: np.abs(x).sum(), 0, 2, lambda x: form(np.sign([x])))
    result = nearest(data, ball, x0=np.full(4, 0.3))
    assert result.success, result.message
    assert "`sqp`" in result.message
    assert_allclose(result.x, [1.25, 0.75, 0, 0], atol=1e-4)


@pytest.mark.parametrize(
    "generator", ["at_a_minimum_on_bounds", "at_a_minimum_on_a_plane", "at_a_minimum_in_a_ball"]
)
def test_a_start_at_a_constrained_answer_is_confirmed(generator):
    trial = attempt(SOLVERS["barrier+jac"], build(generator, 2_000_000))
    assert trial.outcome == Outcome.SOLVED
    assert trial.jac_calls <= 10


@pytest.mark.parametrize("slopes", [(1.0, -1.0), (0.0, 0.0)], ids=["wrong sign", "no multiplier"])
def test_a_start_in_a_corner_that_is_no_minimum_is_left(slopes):
    result = minimize(
        lambda x: slopes @ x - x[1] ** 2,
        np.zeros(2),
        jac=lambda x: slopes - 2 * x * [0, 1],
        method=no.barrier,
        bounds=Bounds(0, 1),
    )
    assert result.success, result.message
    assert result.x[1] == 1
    assert result.nfev <= (20 if slopes[0] else 48)  # no check is spent on the start


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("rounded", [np.float32, lambda totals: np.round(totals, 8)])
def test_totals_that_agree_only_to_rounding_are_feasible(rounded):
    table = np.random.default_rng(4).uniform(0.1, 1, (3, 4))
    sums = np.vstack([np.kron(np.eye(3), np.ones(4)), np.kron(np.ones(3), np.eye(4))])
    totals = rounded(sums @ table.ravel()).astype(float)

    def solve(totals, **options):
        rows = LinearConstraint(sparse.csr_array(sums), totals, totals)
        return nearest(np.zeros(12), rows, x0=np.ones(12), bounds=Bounds(0), options=options)

    result = solve(totals)
    assert result.success, result.message
    assert_allclose(result.x, np.linalg.lstsq(sums, totals, rcond=None)[0], atol=1e-6)
    assert result.nit <= 30
    assert solve(totals, feasibility_tol=1e-11).status == 4
    assert solve(totals + 1e-4 * np.eye(7)[0]).status == 4


@pytest.mark.parametrize(("largest", "start"), [(1e2, 1.0), (1e6, 1.0), (1e9, 0.0)])
def test_one_slight_negative_curvature_among_many_large_ones_is_found(largest, start):
    weights = np.append(-1.0, np.geomspace(1, largest, 99))
    result = minimize(
        lambda x: weights @ x**2 + x[0] ** 4,
        np.append(0.0, np.full(99, start)),
        jac=lambda x: 2 * weights * x + 4 * x[0] ** 3 * np.eye(100)[0],
        method=no.barrier,
    )
    assert result.fun == pytest.approx(-0.25)


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("level", [0.0, 1.0], ids=["constant", "level on the rows"])
def test_a_problem_that_asks_only_for_a_feasible_point(level):
    rows = [LinearConstraint(differences(60), 0.01), LinearConstraint(np.ones(60), 3, 3)]
    result = minimize(
        lambda x: level * (x.sum() - 3),
        np.zeros(60),
        jac=lambda x: np.full(60, level),
        method=no.barrier,
        bounds=Bounds(-1, 1),
        constraints=rows,
    )
    assert result.success, result.message
    assert result.maxcv < 1e-9


def test_a_convex_plateau_among_few_variables_is_left():
    result = minimize(
        lambda x: 1 + (x[0] - 1) ** 2 + ((x[1] - 4) ** 2 - 1) * np.exp(-x[1]),
        [3.0, 45.0],
        jac=lambda x: [2 * (x[0] - 1), (2 * (x[1] - 4) - (x[1] - 4) ** 2 + 1) * np.exp(-x[1])],
        method=no.barrier,
    )
    assert result.x[1] == pytest.approx(5 - 2**0.5, abs=1e-4)


def test_gtol_is_not_met_on_the_central_path():
    cost = np.arange(1.0, 61)
    arguments = {"jac": lambda x: cost, "bounds": Bounds(0, 3), "options": {"gtol": 1e-6}}
    result = minimize(cost.dot, np.ones(60), method=no.barrier, **arguments)
    assert result.success
    assert result.fun < 1e-4


def test_a_wrong_gradient_whose_model_converges_is_named():
    data = np.linspace(1, 2, 60)
    result = nearest(data, (), jac=lambda x: x - 0.9 * data)
    assert "`jac` does not match" in result.message


@pytest.mark.usefixtures("as_if_large")
def test_a_wrong_jacobian_matters_only_in_a_row_that_is_near():
    def solve(lower, upper):
        wrong = NonlinearConstraint(np.sum, lower, upper, lambda x: -np.ones((1, 3)))
        return nearest(np.arange(3.0), wrong, x0=np.ones(3))

    assert solve(-100, 100).success
    assert "The `jac` of constraints[0]" in solve(10, 10).message


def test_a_start_where_the_gradients_of_f_and_of_the_row_vanish():
    weights, sphere = np.arange(1.0, 4), NonlinearConstraint(lambda x: x @ x, 1, 1, lambda x: 2 * x)
    arguments = {"jac": lambda x: 2 * weights * x, "constraints": sphere}
    result = minimize(lambda x: weights @ x**2, np.zeros(3), method=no.barrier, **arguments)
    assert result.success, result.message
    assert result.fun == pytest.approx(1)


@pytest.mark.usefixtures("as_if_large")
def test_noisy_equalities_with_a_given_jacobian_are_not_called_incompatible():
    discs, random = Discs(20), np.random.default_rng(0)
    noisy = NonlinearConstraint(
        lambda x: discs.rows(x) + random.normal(0, 1e-3, 20), 1, 1, discs.jacobian
    )
    result = nearest(discs.targets.ravel(), noisy, x0=np.ones(40))
    assert result.status != 4, result.message
    assert_allclose(result.x, discs.answer, atol=0.02)


@pytest.mark.usefixtures("as_if_large")
def test_a_stall_on_the_way_to_the_bounds_is_no_success():
    """The edge of f's domain stops every step, while the model sees only the bounds."""
    cost = np.arange(1.0, 13)
    result = minimize(
        lambda x: cost @ x if x.sum() >= 6 else np.nan,
        np.full(12, 0.9),
        jac=lambda x: cost,
        method=no.barrier,
        bounds=Bounds(0, 1),
    )
    assert not result.success or result.fun == pytest.approx(cost[:6].sum())


@pytest.mark.usefixtures("as_if_large")
def test_one_wrong_slope_among_steep_ones_is_named():
    cost = np.append(0.0, np.full(11, 1e4))
    result = minimize(
        lambda x: cost @ x + (x[0] - 1) ** 2,
        np.full(12, 3.0),
        jac=lambda x: cost + 2 * (1 - x[0]) * np.eye(12)[0],
        method=no.barrier,
        bounds=Bounds(0, 5),
    )
    assert "component 0" in result.message


@pytest.mark.usefixtures("as_if_large")
def test_noise_that_the_start_does_not_show():
    random = np.random.default_rng(0)
    result = minimize(
        lambda x: 1 + np.sum((x - 3) ** 2 + (x - 3) ** 4) + 1e-5 * random.normal() * (x[0] > 2),
        np.array([1.0, 0.5, 1.5]),
        method=no.barrier,
    )
    assert result.success, result.message
    assert_allclose(result.x, 3, atol=0.02)


def test_a_variable_in_huge_units_that_has_not_moved():
    units, weights = np.append(1e7, np.ones(69)), np.geomspace(1, 30, 70)
    result = minimize(
        lambda x: 1 + weights @ (d := x / units - 2) ** 2 + d[1:].sum() ** 2,
        np.ones(70),
        jac=lambda x: 2 * (weights * (d := x / units - 2) + d[1:].sum() * (units == 1)) / units,
        method=no.barrier,
    )
    assert result.success, result.message
    assert_allclose(result.x / units, 2, atol=1e-3)
