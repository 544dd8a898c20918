"""Fits of the kinds that users report as trouble."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erf

from benchmarks.fitting import nist
from benchmarks.harness.more_wild import sums_of_squares
from numopt_scipy import curve_fit, least_squares

from .examples import DATA, T, decay, exact_jacobian, misfit

NORMS = [1, 2, np.inf]


def test_a_fit_in_si_units():
    t = np.linspace(0, 2e-8, 40)
    result = least_squares(
        lambda p: p[0] * np.exp(-t / p[1]) - 3e-9 * np.exp(-t / 4e-9), [2e-9, 6e-9]
    )
    assert result.success
    assert_allclose(result.x, [3e-9, 4e-9], rtol=1e-10)


def test_a_reused_output_array():
    t, out = np.linspace(1, 10, 12), np.empty(12)
    result = least_squares(
        lambda p: np.subtract(p[0] * t / (p[1] + t), 4 * t / (2.5 + t), out=out), [1, 1]
    )
    assert result.success
    assert_allclose(result.x, [4, 2.5], atol=1e-9)


def test_a_parameter_held_fixed():
    t, bounds = np.linspace(0, 4, 20), ([0, 0, 0.5], [10, 10, 0.5])
    result = least_squares(
        lambda p: decay(t, *p) - decay(t, 3, 0.8, 0.5), [1, 1, 0.5], bounds=bounds
    )
    assert result.success
    assert_allclose(result.x, [3, 0.8, 0.5], atol=1e-9)
    assert result.x[2] == 0.5
    assert result.jac.shape == (20, 3)


def test_a_minimax_polynomial():
    t = np.cos(np.arange(41) * np.pi / 40)
    result = least_squares(lambda c: np.polyval(c, t) - t**5, np.zeros(5), norm=np.inf)
    assert result.success
    assert_allclose(result.x, [0, 1.25, 0, -0.3125, 0], atol=1e-10)
    assert result.active_residuals.tolist() == [0, 8, 16, 24, 32, 40]


@pytest.mark.parametrize("name", nist.MODELS)
def test_nist_from_both_starts(shared_data, name):
    problem = nist.read(shared_data / "nist", name)
    for start in problem.starts:
        popt, pcov, info, *_ = curve_fit(
            problem.model, problem.x, problem.y, start, full_output=True
        )
        assert nist.digits(popt, problem.certified) >= 6
        assert info["nfev"] < 1000
        if name != "Lanczos1":  # its residuals are rounding errors
            assert nist.digits(np.sqrt(np.diag(pcov)), problem.standard_errors) >= 4


@pytest.mark.parametrize("number", [3, 11, 26, 27, 28, 31, 39, 42])
def test_singular_jacobians_and_large_residuals(number):
    problem = sums_of_squares()[number - 1]
    with np.errstate(over="ignore"):
        result = least_squares(problem.residuals, problem.x0)
    assert result.success
    assert 2 * result.cost == pytest.approx(problem.f_best, rel=1e-9, abs=1e-25)
    assert result.ncalls < 60 * (problem.x0.size + 1)


@pytest.mark.parametrize("norm", [1, np.inf])
def test_curvature_speeds_up_a_solution_that_is_no_vertex(norm):
    brown_dennis = sums_of_squares()[26]
    result = least_squares(brown_dennis.residuals, brown_dennis.x0, norm=norm)
    assert result.success
    assert result.cost == pytest.approx({1: 903.234332, np.inf: 115.706440}[norm], rel=1e-8)
    assert result.ncalls < 500  # without it, more than 1,300


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize(
    "model",
    [
        lambda p: decay(T, *p).astype(np.float32),
        lambda p: decay(T, *p.astype(np.float32)),
        lambda p: decay(T, *p).round(6),
        lambda p: decay(T, *p) + 1e8 - 1e8,
        lambda p: decay(T, *p) + 1e-7 * np.sin(1e12 * (p.sum() + T)),
    ],
    ids=["float32 result", "float32 argument", "rounded", "large constant", "noise"],
)
def test_a_model_with_few_digits(model, norm):
    result = least_squares(lambda p: model(p) - DATA, [1.1, 1.1, 0.9], norm=norm)
    assert result.success
    assert_allclose(result.x, least_squares(misfit, [1, 1, 1], norm=norm).x, rtol=1e-4)


@pytest.mark.parametrize("norm", NORMS)
def test_a_narrow_peak_far_from_zero(norm):
    now = 1.7e9
    t = now + np.linspace(-5, 5, 60)

    def peak(p):
        return p[0] * np.exp(-(((t - p[1]) / p[2]) ** 2))

    result = least_squares(lambda p: peak(p) - peak([2, now + 0.3, 1.2]), [1, now, 1], norm=norm)
    assert result.success
    assert_allclose(result.x - [0, now, 0], [2, 0.3, 1.2], atol=1e-5)


@pytest.mark.parametrize("factor", [1e-30, 1e20])
def test_data_far_from_the_default_start(factor):
    expected = curve_fit(decay, T, DATA)[0] * [factor, 1, factor]
    assert_allclose(curve_fit(decay, T, factor * DATA)[0], expected, rtol=1e-6)


def test_a_rate_that_starts_on_a_plateau():
    expected = curve_fit(decay, T, DATA)[0] * [1, 1e-3, 1]
    assert_allclose(curve_fit(decay, 1e3 * T, DATA)[0], expected, rtol=1e-6)


@pytest.mark.parametrize("norm", NORMS)
def test_a_polynomial_in_an_ill_conditioned_basis(norm):
    t = np.linspace(0, 1, 200)
    powers, y = np.vander(t, 12), np.abs(t - 0.3) ** 1.5
    basis = np.linalg.qr(powers)[0]
    expected = least_squares(lambda c: basis @ c - y, np.zeros(12), lambda c: basis, norm=norm)
    result = least_squares(lambda c: powers @ c - y, np.zeros(12), norm=norm)
    assert result.success
    assert result.cost == pytest.approx(expected.cost, rel=1e-5)


@pytest.mark.parametrize("weight", [1e6, 1e8, 1e10])
def test_a_constraint_imposed_by_a_heavy_weight(weight):
    result = least_squares(
        lambda p: [weight * (p[0] + p[1] - 1), p[0] - 3, p[1] ** 3 + 1], [0.3, 0.1]
    )
    reduced = least_squares(lambda q: [-q[0] - 2, q[0] ** 3 + 1], -1.0)
    assert result.success
    assert result.cost == pytest.approx(reduced.cost, rel=1e-5)


def test_a_minimum_on_a_kink_is_a_success():
    result = least_squares(lambda p: [1 + abs(p[0] - 0.3) + p[0] / 2, p[1] - p[0]], [2.0, 1.0])
    assert result.success
    assert_allclose(result.x, [0.3, 0.3], atol=1e-3)


@pytest.mark.parametrize("norm", NORMS)
def test_a_wrong_jacobian_is_no_success(norm):
    result = least_squares(
        misfit, [1, 1, 1], lambda p: exact_jacobian(misfit)(p) * [1, -1, 1], norm=norm
    )
    assert (result.success, result.status) == (False, 0)
    assert "`jac`" in result.message


def test_the_edge_of_the_domain_is_no_success_until_it_is_a_bound():
    def fun(p):
        return [np.sqrt(p[0]) + 1 if p[0] >= 0 else np.nan, p[1] - 2]

    result = least_squares(fun, [1, 1])
    assert not result.success
    assert "x[0]: give it a bound" in result.message
    assert_allclose(least_squares(fun, [1, 1], bounds=(0, 9)).x, [0, 2], atol=1e-9)


def test_a_start_on_a_bound_where_the_model_is_undefined():
    result = least_squares(lambda p: np.log(p) if p[0] else [np.nan], 0.0, bounds=(0, 9))
    assert_allclose(result.x, 1)


def test_the_users_difference_step_is_widened_if_it_shows_nothing():
    result = least_squares(misfit, [1e-12, 1, 1], diff_step=1e-6)
    assert_allclose(result.x, least_squares(misfit, [1, 1, 1]).x, rtol=1e-5)


def test_a_cliff_beside_a_plateau_does_not_pass_for_noise():
    def fun(p):
        return [p[0] - 1, p[0] ** 2 - 4, 1 + np.exp(4000 * (p[1] - 1.05))]

    result = least_squares(fun, [3.0, 1.0], bounds=([0, 0], [9, 1.2]))
    alone = least_squares(lambda p: [p[0] - 1, p[0] ** 2 - 4], 3.0)
    assert result.x[0] == pytest.approx(alone.x[0], rel=1e-6)


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("column", [0, 1, 2])
def test_a_zero_column_is_named(norm, column):
    def jac(p):
        return exact_jacobian(misfit)(p) * (np.arange(3) != column)

    result = least_squares(misfit, [1, 1, 1], jac, norm=norm)
    assert not result.success
    assert f"column {column}" in result.message


def test_a_rough_jacobian_that_leads_to_the_answer_is_accepted():
    result = least_squares(misfit, [1, 1, 1], lambda p: exact_jacobian(misfit)(p) * [1, 1.2, 1])
    assert result.success
    assert_allclose(result.x, least_squares(misfit, [1, 1, 1]).x, rtol=1e-5)


@pytest.mark.parametrize("norm", [1, np.inf])
@pytest.mark.parametrize("has_jac", [False, True])
def test_a_heavy_weight_and_huge_data_in_the_other_norms(norm, has_jac):
    powers = np.vander(T, 3)

    def solve(matrix, y):
        jac = (lambda c: matrix) if has_jac else "2-point"
        result = least_squares(lambda c: matrix @ c - y, np.ones(matrix.shape[1]), jac, norm=norm)
        assert result.success
        return result.x

    assert_allclose(solve(powers, 1e20 * DATA), 1e20 * solve(powers, DATA), rtol=1e-5)
    weights = np.append(1e10, np.ones(T.size - 1))
    through_the_first = [*solve(powers[:, :2], DATA - DATA[0]), DATA[0]]
    assert_allclose(solve(weights[:, None] * powers, weights * DATA), through_the_first, rtol=1e-4)


def test_a_skewness_of_zero_is_an_inflection_and_no_minimum():
    t = np.linspace(-3, 6, 40)

    def skewed(p):
        u = (t - p[1]) / p[2]
        return p[0] * np.exp(-u * u / 2) * (1 + erf(p[3] * u / np.sqrt(2)))

    result = least_squares(lambda p: skewed(p) - skewed([2, 0, 1.5, 3]), [3, 1, 1, 0])
    assert_allclose(result.x, [2, 0, 1.5, 3], atol=1e-6)


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("factor", [3e12, 5e15, 3e17, 4e18, 6e20])
@pytest.mark.parametrize("model", [lambda p: decay(T, *p), lambda p: np.polyval(p, T)])
def test_data_in_whose_last_digits_the_model_is_lost(model, factor, norm):
    expected = least_squares(lambda p: model(p) - DATA, np.ones(3), norm=norm)
    result = least_squares(lambda p: model(p) - factor * DATA, np.ones(3), norm=norm)
    assert result.success
    assert_allclose(result.fun / factor, expected.fun, atol=1e-6)


@pytest.mark.parametrize("end", [170, 460])
def test_a_start_at_which_the_model_dwarfs_the_data(end):
    t = np.linspace(0, end, 40)
    result = least_squares(lambda p: decay(t, *p, 0) - decay(t, 7, -3 / end, 0), [1, -1])
    assert_allclose(result.x, [7, -3 / end], rtol=1e-6)


def test_a_minimum_with_a_singular_jacobian_determines_x():
    result = least_squares(lambda p: [p[0] - 1, 1 + p[1] ** 2 + p[2] ** 2], [3.0, 0.0, 0.0])
    assert result.success
    assert "does not determine" not in result.message
