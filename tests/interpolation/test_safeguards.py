"""Each safeguard or economy, on a problem that is lost or takes far more calls without it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint, rosen

import numopt_scipy as no
from benchmarks.harness import more_wild
from benchmarks.harness.contest import Contest
from benchmarks.harness.run import run
from benchmarks.harness.solvers import Method
from benchmarks.trust.kinds import build
from benchmarks.trust.solvers import SOLVERS
from benchmarks.trust.trial import Outcome, attempt
from tests.promises.examples import assert_solved_within

from .helpers import CENTRE, START, assert_right, bowl, solve

MORE_WILD = {problem.name: problem for problem in more_wild.problems()}
FITS = {problem.name: problem for problem in more_wild.sums_of_squares()}
NEWTON = Method("interpolation_newton", no.interpolation_newton)


def test_a_start_on_the_edge_of_the_domain():
    result = solve(lambda x: np.nan if (x > 1).any() else bowl(np.add(x, [0, 0, 1.5])), START)
    assert_right(result, CENTRE - [0, 0, 1.5])


def test_a_variable_in_large_units_that_starts_at_zero():
    result = solve(lambda x: (x[0] - 1) ** 2 + (x[1] / 1e9 - 1) ** 2, [0.5, 0.0])
    assert_allclose(result.x, [1, 1e9], rtol=1e-6)
    assert result.success and result.nfev < 35


def test_a_start_at_a_zero_of_f_is_confirmed_quickly():
    result = solve(bowl, CENTRE)
    assert_right(result, CENTRE)
    assert result.nfev < 40


def test_a_variable_without_effect_at_the_start_is_not_sent_far_away():
    result = solve(lambda x: (x[1] * x[0] - 0.8) ** 2 + (x[1] - 1) ** 2, [1.0, 0.0])
    assert_right(result, [0.8, 1])
    assert result.calls[:, 0].max() < 2


def test_the_region_shrinks_at_once_around_a_tiny_step():
    assert solve(bowl, START).nfev < 48


def test_slopes_across_active_bounds_are_left_to_the_end():
    target = np.r_[1, 2, -np.ones(8)]
    result = solve(
        lambda x: np.sum((x - target) ** 2) + (x[0] * x[1] - 2) ** 2, np.ones(10), [(0, None)] * 10
    )
    assert_right(result, target.clip(0))
    assert result.nfev < 75


def test_a_bound_counts_as_active_only_if_its_multiplier_is_clearly_positive():
    def pspdoc(x):
        return np.sqrt(1 + x[:2] ** 2 + np.diff(x[1:]) ** 2).sum()

    result = solve(pspdoc, np.full(4, 3.0), [(None, -1)] + [(None, None)] * 3)
    assert_right(result, [-1, 0, 0, 0])
    assert result.nfev < 80


def test_many_variables_share_what_is_learnt_of_their_curvature():
    answer = np.linspace(0, 1, 20)
    result = solve(lambda x: np.cosh(x - answer).sum(), np.full(20, 2.0))
    assert_right(result, answer)
    assert result.nfev < 430


@pytest.mark.parametrize("power", [4, 6, 8])
def test_a_singular_valley_is_followed_to_rounding(power):
    result = solve(lambda x: (x[0] + x[1] - 1) ** 2 + (x[0] - x[1]) ** power, [3.0, 1.0], tol=0)
    assert result.fun < 1e-25


def test_a_region_of_limited_elongation_does_not_settle_on_an_asymptote():
    solver = SOLVERS["interpolation_gauss_newton"]
    outcomes = [attempt(solver, build("asymptotic_fit", seed)).outcome for seed in range(8)]
    assert Outcome.FALSE_SUCCESS not in outcomes


def test_rounding_at_a_zero_of_f_is_not_averaged():
    result = solve(lambda x: x @ x - 2 * x @ CENTRE + CENTRE @ CENTRE, START, tol=0)
    assert_right(result, CENTRE)
    assert result.nfev < 100


def test_values_that_overflow_the_model_do_not_end_the_run():
    assert_allclose(solve(lambda x: 1e305 * rosen(x), [-1.2, 1.0]).x, 1, atol=1e-5)


def test_a_minimum_at_infinity_is_named():
    assert "infinity" in solve(lambda x: np.exp(-x).sum(), [1.0, 1.0]).message


def test_a_plateau_at_a_kink_gives_no_false_success():
    t = np.linspace(0.2, 4.2, 20)

    def misfit(p):
        return np.abs(p[0] * np.exp(-p[1] * t) + p[2] - 2 * np.exp(0.2 - t)).sum() + abs(p[0] - 1)

    assert solve(misfit, [1.0, 150.0, 1.0], maxfev=300).fun < 8  # 8.12 on the plateau


def test_no_point_of_a_batch_is_asked_for_twice():
    result = solve(bowl, START, batch_size=8)
    assert len(np.unique(result.calls, axis=0)) == result.nfev


def test_a_penalty_function_without_a_lower_bound_on_hock_schittkowski_56():
    def rows(x):
        return np.append(x[:3], x[:3] @ [1, 2, 2]) - [4.2, 4.2, 4.2, 7.2] * np.sin(x[3:]) ** 2

    start = [1, 1, 1, 0.50973968, 0.50973968, 0.50973968, 0.98511078]
    equalities = NonlinearConstraint(rows, 0, 0)
    result = solve(lambda x: -x[:3].prod(), start, constraints=equalities, maxfev=150)
    assert result.success and result.fun == pytest.approx(-3.456)


def test_a_violation_that_cannot_fall_ends_the_run_soon():
    result = solve(
        np.sum, [3.0, 1.0], constraints={"type": "eq", "fun": lambda x: np.cosh(x).sum()}
    )
    assert result.status == 4 and result.nfev < 60


def with_noise(fun, rows, x0, seed):
    errors = np.random.default_rng(seed).normal
    equalities = {"type": "eq", "fun": lambda x: rows(x) + 1e-6 * errors(size=np.shape(rows(x)))}
    return solve(lambda x: fun(x) * (1 + 1e-6 * errors()), x0, constraints=equalities)


def test_a_run_with_noisy_rows_goes_on_until_they_hold():
    result = with_noise(lambda x: (1 - x[0]) ** 2, lambda x: 10 * (x[1] - x[0] ** 2), [-1.2, 1], 2)
    assert_right(result, [1, 1], atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_noisy_rows_whose_gradients_vanish_give_no_false_success(seed):
    """The problem of Fletcher, Leyffer and Toint, which has no multipliers."""
    result = with_noise(lambda x: (x[1] - 1) ** 2, lambda x: x[0] ** np.array([2, 3]), [1, 0], seed)
    assert result.fun < 1e-3 if result.success else "noise in the constraints" in result.message


@pytest.mark.parametrize("name", ["33_chebyquad", "42_bdqrtic"])
def test_noise_in_many_variables_gives_no_false_success(name):
    record = run(NEWTON, MORE_WILD[name], Contest(noise=1e-3))
    assert record.returned(1e-3) and not record.false_success


def test_noise_that_falls_with_f_lets_the_run_reach_its_final_radius():
    record = run(NEWTON, MORE_WILD["29_chebyquad"], Contest(noise=1e-3))
    assert record.returned(1e-7) and record.calls < 220


@pytest.mark.parametrize(("norm", "most"), [(1, 60), (2, 60), (np.inf, 50)])
def test_the_curvature_of_the_residuals_carries_a_fit_round_a_ring(norm, most):
    result = no.interpolation_gauss_newton(
        lambda x: [100 * (x @ x - 1), x[0] - 1, x[1]], [-0.8, 0.6], norm=norm
    )
    assert result.success and result.nfev < most
    assert np.linalg.norm(result.x) == pytest.approx(1)


@pytest.mark.parametrize(
    ("method", "generator", "seed", "most"),
    [
        ("interpolation_newton", "turnover_limit", 1, 600),  # the penalty rises at a kink
        ("interpolation_gauss_newton", "huge_data", 1, 90),  # rounding hides the first steps
        ("interpolation_gauss_newton", "one_heavy_residual", 0, 70),  # rounding ends the run
        ("interpolation_gauss_newton", "peak_far_from_zero", 0, 200),  # a peak is no noise
        ("interpolation_gauss_newton", "peak_far_from_zero", 1, 200),  # nor is it a kink
    ],
)
def test_generated_cases_that_need_a_safeguard(method, generator, seed, most):
    assert_solved_within(generator, seed, method, most - 1)


def test_a_large_constant_seldom_hides_a_long_valley():
    """Which draws it hides depends on rounding. Without the narrower region it hides 7."""
    cases = [build("heart_with_a_constant", seed) for seed in range(24)]
    outcomes = [attempt(SOLVERS["interpolation_newton"], case, 45).outcome for case in cases]
    assert outcomes.count(Outcome.FALSE_SUCCESS) <= 5


def test_a_slight_slope_at_the_minimum_does_not_prolong_the_run():
    t = np.linspace(3.5, -3.5, 15)
    data = np.round(np.exp(-(t**2) / 2) / np.sqrt(2 * np.pi), 4)
    result = solve(
        lambda p: np.sum((p[0] * np.exp(-p[1] * (t - p[2]) ** 2 / 2) - data) ** 2), [0.4, 1, 0]
    )
    assert_right(result, [0.39896, 1, 0], atol=1e-4)
    assert result.nfev < 50
