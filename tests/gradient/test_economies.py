"""Parts of the gradient methods that only save calls. Each docstring gives the cost without it."""

import numpy as np
import pytest
from scipy.linalg import hilbert
from scipy.optimize import minimize, rosen

import numopt_scipy as no
from benchmarks.suites.choice import scalable
from benchmarks.trust.kinds import build
from benchmarks.trust.solvers import SOLVERS
from benchmarks.trust.trial import Outcome, attempt


def calls(solver, generator, seeds):
    trials = [attempt(SOLVERS[solver], build(generator, seed)) for seed in seeds]
    assert all(trial.outcome == Outcome.SOLVED for trial in trials)
    return sum(trial.calls + trial.jac_calls for trial in trials)


def test_at_a_good_start_the_curvature_shows_how_much_f_varies():
    """440 calls with that of the first step alone, and 960 with none."""
    assert calls("bfgs", "refit", range(6)) < 330


def test_a_search_ends_once_its_parabola_gains_nothing():
    """113 calls."""
    assert calls("bfgs+jac", "refit", (0, 3, 4, 5)) < 100


def test_noise_is_not_measured_where_the_nodes_show_none():
    """337 calls."""
    assert calls("bfgs", "peak_far_from_zero", (0, 1, 3, 4)) < 270


def test_the_gradient_tells_a_start_near_zero_from_a_small_unit():
    """Over 1,900 calls."""
    assert calls("bfgs", "entropy_with_tol", (2, 3, 4, 5)) < 900


def test_with_differences_the_steps_are_nearly_exact():
    """99 calls."""
    hessian = hilbert(6) + np.diag(np.arange(6.0))
    result = no.bfgs(lambda x: 1 + x @ hessian @ x / 2, np.full(6, -3.0))
    assert result.success and result.fun == pytest.approx(1) and result.nfev < 85


def test_a_model_that_rests_on_a_poor_first_gradient_is_renewed():
    """219 calls."""
    result = no.bfgs(lambda x: rosen(x / [1e-9, 1]), [0.0, 0.0])
    assert result.success and result.fun < 1e-8 and result.nfev < 185


def test_a_better_gradient_reopens_a_collapsed_trust_region():
    """197 calls."""
    result = no.trust_region(lambda x: (x[0] - 1) ** 2 + 100 * (x[1] - x[0] ** 3) ** 2, [-1.2, 1])
    assert result.success and result.fun < 1e-8 and result.nfev < 180


def test_the_bundle_pays_for_no_cut_or_normal_that_it_can_do_without():
    """Over 650 calls without any one of these: to skip the cut after a very good step, to skip
    the normal after one, and to use the normal of a flat edge again."""
    random = np.random.default_rng([2, 1])
    root, centre = random.normal(size=(3, 2)), random.normal(size=2)
    hessian, centre = root.T @ root + 0.1 * np.eye(2), 3 * centre / np.linalg.norm(centre)
    normal, start = centre / 3 + 0.2 * random.normal(size=2), 0.1 * random.normal(size=4)[2:]

    def f(x):
        return (x - centre) @ hessian @ (x - centre) / 2 + 1

    result = no.bfgs(
        lambda x: f(x) if normal @ x <= 1 else np.nan, start, jac=lambda x: hessian @ (x - centre)
    )
    edge = {"type": "ineq", "fun": lambda x: 1 - normal @ x}
    assert result.success and result.nfev + result.njev < 580
    assert result.fun == pytest.approx(minimize(f, start, constraints=edge, tol=1e-12).fun)


def test_no_step_is_taken_on_differences_that_rounding_swamps():
    """Such steps spoil the model, and the runs then take 2,250 calls."""
    cases = [case for n in range(48, 53) for case in scalable(n)]
    counts = [minimize(case.fun, case.x0, method=no.bfgs).nfev for case in cases]
    assert np.exp(np.mean(np.log(counts))) < 2070
