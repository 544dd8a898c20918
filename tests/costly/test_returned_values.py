"""What a function may return: complex by rounding, masked, or with more after the gradient."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

import numopt_scipy as no

from ..methods import CENTRE, START, Recorded, bowl, every_method
from .runs import assert_same_run

HERMITIAN = np.array([[1, 0.3 - 0.7j, 0.2j], [0.3 + 0.7j, -0.4, 0.9], [-0.2j, 0.9, 0.6]])
LEAST = np.linalg.eigvalsh(HERMITIAN)[0]


def energy(p):
    state = p[:3] + 1j * p[3:]
    return np.vdot(state, HERMITIAN @ state) / np.vdot(state, state)


def half_real(x):
    """Least at 0.01, and complex a little to the left of it."""
    return float(x[0]) - 0.2 * float(x[0]) ** 0.5


@pytest.mark.parametrize(("factor", "shift"), [(1, 0), (1, LEAST), (1e8, LEAST), (1e-8, LEAST)])
def test_a_value_that_is_complex_by_rounding_is_real(factor, shift):
    start = [0.3, 0.5, 0.7, 0.1, 0.2, 0.9]
    result = no.minimize(lambda p: factor * (energy(p) - shift), start)
    assert_same_run(result, no.minimize(lambda p: factor * (energy(p) - shift).real, start))
    assert result.fun / factor + shift == pytest.approx(LEAST, abs=1e-7)


def test_residuals_and_gradients_that_are_complex_by_rounding_are_real():
    fit = no.least_squares(lambda x: x - CENTRE + 1e-17j, START)
    assert_allclose(fit.x, CENTRE)
    pair = no.minimize(lambda x: (x @ x + 1e-17j, 2 * x + 1e-17j), START, jac=True)
    assert pair.success and pair.jac.dtype == float and pair.fun < 1e-12


@every_method
def test_a_complex_value_at_the_start_is_named(solve):
    with pytest.raises(ValueError, match=r"`fun` must return real .* complex number 7\.74\+1j"):
        solve(Recorded(lambda x: x @ x + 1j), START)


def test_other_complex_functions_are_named():
    with pytest.raises(ValueError, match=r"`jac` .* complex"):
        no.least_squares(lambda x: x, START, lambda x: 1j * np.eye(3))
    with pytest.raises(ValueError, match=r"`jac` .* complex"):
        no.minimize(rosen, START, jac=lambda x: 1j * x)
    with pytest.raises(ValueError, match=r"`constraints\[0\]` .* complex"):
        no.minimize(rosen, START, constraints={"type": "eq", "fun": lambda x: 1j * x[0]})


@every_method
@pytest.mark.parametrize("factor", [1, 1e-20])
def test_leaving_the_real_line_later_is_a_step_too_long(solve, factor):
    result = solve(Recorded(lambda x: factor * half_real(x)), [1.0])
    undefined = Recorded(lambda x: factor * half_real(x) if x[0] >= 0 else np.nan)
    assert_same_run(result, solve(undefined, [1.0]))
    assert result.x == pytest.approx([0.01], abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_processes_tell_the_start_from_a_trial_point():
    options = {"workers": 2, "batch_size": 3, "initial_trust_radius": 2.0}
    result = no.minimize(half_real, [1.0], method=no.interpolation_newton, options=options)
    assert result.x == pytest.approx([0.01], abs=1e-4)
    with pytest.raises(ValueError, match="complex"):
        no.minimize(half_real, [-1.0], method=no.interpolation_newton, options=options)


def test_items_after_the_gradient_are_ignored():
    result = no.minimize(lambda x: (rosen(x), rosen_der(x), "log"), [-1.2, 1], jac=True)
    assert_allclose(result.x, 1, atol=1e-5)
    with pytest.raises(ValueError, match=r"must return \(value, gradient\)"):
        no.minimize(lambda x: (rosen(x),), [-1.2, 1], jac=True)


@every_method
def test_a_masked_value_counts_as_nan(solve):
    assert solve(Recorded(lambda x: np.ma.masked), START).status == 3
    fun = bowl(constant=1.0).fun
    result = solve(
        Recorded(lambda x: np.ma.array(fun(x) * (x[1] > -2.2), mask=x[1] <= -2.2)), START
    )
    assert result.fun == pytest.approx(1.0)


def test_a_masked_residual_counts_as_nan():
    with pytest.raises(ValueError, match="residual 1 is nan"):
        no.least_squares(lambda x: np.ma.array(x, mask=[0, 1, 0]), START)
