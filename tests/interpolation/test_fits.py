"""`interpolation_gauss_newton`, and when a fit turns to it by itself."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal

import numopt_scipy as no
from tests.methods import Rounds

T, START = np.linspace(0, 4, 30), [1.0, 1.0, 0.0]


def decay(t, a, b, c):
    return a * np.exp(-b * t) + c


DATA = decay(T, 2.5, 1.3, 0.5) + 0.05 * np.sin(np.arange(30.0) ** 2)


def misfit(p):
    return decay(T, *p) - DATA


def noisy(level):
    errors = np.random.default_rng(0).normal
    return lambda p: misfit(p) + level * errors(size=T.size)


ANSWER = scipy.optimize.least_squares(misfit, START, xtol=1e-14, ftol=1e-14, gtol=1e-14).x


def test_rosenbrock_in_fewer_calls_than_dfo_ls():
    result = no.interpolation_gauss_newton(lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]], [-1.2, 1])
    assert result.success
    assert_allclose(result.x, 1, atol=1e-8)
    assert result.ncalls == result.nfev < 30  # it takes 33


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), ([0, 0, -1], [2.2, 5, 1])])
@pytest.mark.parametrize("loss", ["linear", "soft_l1", "cauchy"])
def test_it_agrees_with_scipy(bounds, loss):
    options = {"bounds": bounds, "loss": loss, "f_scale": 0.03}
    expected = scipy.optimize.least_squares(misfit, START, xtol=1e-14, ftol=1e-14, **options)
    result = no.interpolation_gauss_newton(misfit, START, **options)
    assert result.success, result.message
    assert_allclose(result.x, expected.x, rtol=1e-5)
    assert_array_equal(result.active_mask, expected.active_mask)


@pytest.mark.parametrize("norm", [1, np.inf])
def test_a_polynomial_in_the_other_norms_agrees_with_linear_programming(norm):
    A = np.vander(T, 4)
    slack = np.eye(30) if norm == 1 else np.ones((30, 1))
    costs, rows = np.r_[np.zeros(4), np.ones(slack.shape[1])], np.block([[A, -slack], [-A, -slack]])
    least = scipy.optimize.linprog(costs, rows, np.r_[DATA, -DATA], bounds=(None, None)).fun
    result = no.interpolation_gauss_newton(lambda p: A @ p - DATA, np.ones(4), norm=norm)
    assert result.success, result.message
    assert result.cost == pytest.approx(least, rel=1e-8)
    assert result.ncalls < 60


def test_curve_fit_gets_its_covariance_from_the_model():
    found, covariance = no.curve_fit(decay, T, DATA, START, method=no.interpolation_gauss_newton)
    assert_allclose(found, ANSWER, rtol=1e-6)
    assert_allclose(covariance, scipy.optimize.curve_fit(decay, T, DATA, START)[1], rtol=1e-3)


@pytest.mark.parametrize("options", [{}, {"noise": 1e-3}], ids=["found", "given"])
def test_noisy_residuals_lead_the_default_to_it(options):
    result = no.least_squares(noisy(1e-3), START, **options)
    assert (result.success, result.method) == (True, "interpolation_gauss_newton")
    assert np.sum(misfit(result.x) ** 2) < 1.01 * np.sum(misfit(ANSWER) ** 2)
    assert result.ncalls < 250


def test_a_noisy_curve_has_a_usable_covariance():
    fun = noisy(1e-3)
    _, covariance = no.curve_fit(lambda t, *p: fun(p) + DATA, T, DATA, START, noise=1e-3)
    assert_allclose(covariance, scipy.optimize.curve_fit(decay, T, DATA, START)[1], rtol=0.3)


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({}, "levenberg_marquardt"),
        ({"maxfev": 5000}, "levenberg_marquardt"),
        ({"workers": 1}, "levenberg_marquardt"),
        ({"workers": map, "jac": "3-point"}, "levenberg_marquardt"),
        ({"workers": map, "max_nfev": 50}, "levenberg_marquardt"),
        ({"workers": map}, "interpolation_gauss_newton"),
        ({"maxfev": 100}, "interpolation_gauss_newton"),
        ({"initial_trust_radius": 0.5}, "interpolation_gauss_newton"),
    ],
)
def test_the_signs_of_a_costly_fit(options, method):
    result = no.least_squares(misfit, START, **options)
    assert (result.success, result.method) == (True, method)
    assert_allclose(result.x, ANSWER, rtol=1e-5)


def test_batches_are_filled_and_workers_alone_change_nothing():
    alone, rounds = no.interpolation_gauss_newton(misfit, START), Rounds()
    assert_array_equal(no.interpolation_gauss_newton(misfit, START, workers=map).x, alone.x)
    result = no.least_squares(misfit, START, workers=rounds, batch_size=6)
    assert_allclose(result.x, ANSWER, rtol=1e-5)
    assert np.median(rounds.sizes) == 6
    assert len(rounds.sizes) < 0.6 * alone.ncalls


def test_max_nfev_counts_every_call():
    result = no.interpolation_gauss_newton(misfit, START, max_nfev=7, batch_size=4)
    assert (result.status, result.nfev, result.ncalls) == (0, 7, 7)


def test_too_many_residuals_are_refused_by_name_and_avoided_by_default():
    def many(x):
        return np.full(40_000, x[0] - 1)

    with pytest.raises(ValueError, match=r"33,333 residuals.*levenberg_marquardt"):
        no.interpolation_gauss_newton(many, [0.5])
    assert no.least_squares(many, [0.5], maxfev=50).method == "levenberg_marquardt"


def test_a_cubic_in_years_is_too_flat_for_the_models_alone():
    t = np.arange(1990.0, 2021)
    y = (t - 1995) * (t - 2004) * (t - 2018) + 20 * np.sin(np.arange(31.0) ** 2)
    least = np.polyfit(t - 2005, y, 3, full=True)[1][0]
    result = no.interpolation_gauss_newton(lambda p: np.polyval(p, t) - y, np.ones(4))
    assert result.success, result.message
    assert 2 * result.cost == pytest.approx(least, rel=1e-5)
