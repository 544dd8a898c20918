"""Cases that a single check stands between and a wrong verdict."""

import math

import numpy as np
import pytest
from scipy.special import expit

import numopt_scipy as no
from benchmarks.trust.kinds import build
from benchmarks.trust.solvers import SOLVERS
from benchmarks.trust.trial import FAULTS, attempt
from numopt_scipy._core.noise import estimate_noise

METHODS = pytest.mark.parametrize("method", [no.bfgs, no.lbfgs, no.sqp])


@METHODS
@pytest.mark.parametrize("with_gradient", [False, True])
def test_one_idle_variable_among_many_is_found_to_be_in_large_units(method, with_gradient):
    units, centre, weights = np.r_[np.ones(29), 1e7], np.linspace(1, 2, 30), np.linspace(1, 3, 30)
    jac = (lambda x: 2 * weights * (x / units - centre) / units) if with_gradient else None
    result = method(lambda x: 1 + weights @ (x / units - centre) ** 2, np.zeros(30), jac=jac)
    assert result.success and result.x / units == pytest.approx(centre, rel=1e-3)


@METHODS
def test_a_saddle_in_a_corner_that_leaves_no_room_for_a_random_probe(method):
    result = method(
        lambda x: 1 + x @ x - 3 * x[0] * x[2],
        np.zeros(6),
        jac=lambda x: 2 * x - 3 * np.array([x[2], 0, x[0], 0, 0, 0]),
        bounds=[(0, 1)] * 6,
    )
    assert result.success and result.x == pytest.approx([1, 0, 1, 0, 0, 0], abs=1e-6)


def test_cancellation_in_the_gradient_does_not_pass_for_curvature():
    trial = attempt(SOLVERS["bfgs+jac"], build("polynomial_in_years", 1))
    assert trial.outcome not in FAULTS, trial


def test_the_rounding_of_a_steep_wall_is_not_the_noise_at_its_foot():
    noise = estimate_noise(lambda t: 50 + 1e21 * t**2 * (1 + 1e-13 * np.sin(1e30 * t)), 50.0)
    assert noise < 1e-6


@pytest.mark.parametrize("seed", [2, 8])
def test_a_logarithm_beside_a_bound_does_not_pass_for_noise(seed):
    trial = attempt(SOLVERS["bfgs"], build("rates_near_zero", seed))
    assert trial.outcome not in FAULTS, trial


@pytest.mark.parametrize("start", [[-1.2, 1], [-0.5, -1]])
def test_a_concave_kink_where_f_tends_to_zero_is_a_success(start):
    result = no.bfgs(lambda x: 20 * abs(x[0] ** 2 - x[1]) + (1 - x[0]) ** 2, start)
    assert result.success and result.fun < 1e-5


def test_newton_does_not_leap_from_a_flat_tail_into_overflow():
    """The whole step is 80,000 long."""
    result = no.newton(
        lambda x: math.log(1 + math.exp(x[0])) - x[0] / 2, [-12.0], jac=lambda x: expit(x) - 0.5
    )
    assert result.success and result.x == pytest.approx(0, abs=1e-5)
