"""`curve_fit`: its data, its weights and its covariance."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeWarning

from numopt_scipy import curve_fit

from .examples import DATA, T, decay, exact_jacobian

SIGMA = 0.02 + 0.01 * T
CORRELATED = np.outer(SIGMA, SIGMA) * 0.5 ** np.abs(np.subtract.outer(*[np.arange(T.size)] * 2))


def line(t, intercept, slope):
    return intercept + slope * t


def decay_jacobian(t, *parameters):
    return exact_jacobian(lambda p: decay(t, *p))(np.array(parameters))


@pytest.mark.parametrize("jac", [None, decay_jacobian])
@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("sigma", [None, 0.1, SIGMA, CORRELATED], ids=["none", "0-D", "1-D", "2-D"])
def test_weights_agree_with_scipy(sigma, absolute, jac):
    popt, pcov = curve_fit(decay, T, DATA, None, sigma, absolute, jac=jac)
    expected = scipy.optimize.curve_fit(decay, T, DATA, None, sigma, absolute, ftol=1e-14)
    assert_allclose(popt, expected[0], rtol=1e-6)
    assert_allclose(pcov, expected[1], rtol=1e-4)


def test_bounds_give_the_start_and_a_loss_the_covariance_as_in_scipy():
    options = {"bounds": (0, [3, 1, 0.5]), "loss": "soft_l1", "f_scale": 0.1}
    expected = scipy.optimize.curve_fit(decay, T, DATA, **options, ftol=1e-14, xtol=1e-14)
    for ours, theirs in zip(curve_fit(decay, T, DATA, **options), expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-4)


@pytest.mark.parametrize("units", [(1, 1), (1e-12, 1e12), (1e30, 1e-30)])
@pytest.mark.parametrize("intercept", [0.0, 1e-13, 3.0])
def test_the_covariance_of_a_line_at_any_scale_and_at_zero(units, intercept):
    design = np.vander(T, 2, increasing=True)
    scatter = DATA - design @ np.linalg.lstsq(design, DATA, rcond=None)[0]
    expected = np.linalg.inv(design.T @ design) * (scatter @ scatter) / (T.size - 2)

    def model(t, a, b):
        return line(t, a / units[0], b / units[1])

    popt, pcov = curve_fit(model, T, line(T, intercept, 2) + scatter, units)
    assert_allclose(popt / units, [intercept, 2], atol=1e-7)
    assert_allclose(pcov / np.outer(units, units), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("model", "lost", "names"),
    [
        (lambda t, a, k, c, d: decay(t, a * d, k, c), [0, 3], "a, d"),
        (lambda t, a, k, c, d: decay(t, a, k + 3 * d, c), [1, 3], "k, d"),
        (lambda t, a, k, c, unused: decay(t, a, k, c), [3], "unused"),
        (lambda t, *p: decay(t, p[0], p[1], p[2] - p[3]), [2, 3], r"p\[2\], p\[3\]"),
    ],
)
@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_undetermined_parameters_are_named_and_spoil_no_others(model, lost, names, norm):
    with pytest.warns(OptimizeWarning, match=f"do not determine {names}[.]") as caught:
        _, pcov = curve_fit(model, T, DATA, [1, 1, 1, 0.2], norm=norm)
    assert caught[0].filename == __file__
    assert np.flatnonzero(np.isinf(np.diag(pcov))).tolist() == lost
    kept = np.ix_(*[[i for i in range(3) if i not in lost]] * 2)
    assert_allclose(pcov[kept], curve_fit(decay, T, DATA, norm=norm)[1][kept], rtol=1e-4)


def test_a_fixed_parameter_has_no_variance_and_costs_no_freedom():
    popt, pcov = curve_fit(decay, T, DATA, bounds=([0, 0, 0.5], [9, 9, 0.5]))
    expected = curve_fit(lambda t, a, k: decay(t, a, k, 0.5), T, DATA)
    assert_allclose(popt, [*expected[0], 0.5], rtol=1e-6)
    assert_allclose(pcov, np.pad(expected[1], (0, 1)), rtol=1e-5)


def test_an_exact_fit_has_no_covariance_unless_sigma_is_absolute():
    with pytest.warns(OptimizeWarning, match="Covariance of the parameters could not be estimated"):
        assert np.isinf(curve_fit(line, [0, 1], [1, 3])[1]).all()
    assert_allclose(curve_fit(line, [0, 1], [1, 3], absolute_sigma=True)[1], [[1, -1], [-1, 2]])


@pytest.mark.parametrize(
    ("noise", "variance"), [("standard_normal", np.pi / 2), ("standard_cauchy", np.pi**2 / 4)]
)
def test_the_variance_of_a_median(noise, variance):
    y = getattr(np.random.default_rng(0), noise)(size=20_001)
    popt, pcov, info, *_ = curve_fit(lambda t, level: level, None, y, norm=1, full_output=True)
    assert popt[0] == pytest.approx(np.median(y), abs=1e-10)
    assert pcov[0, 0] == pytest.approx(variance / y.size, rel=0.3)
    assert y[info["active_residuals"]] == np.median(y)


def test_full_output():
    popt, pcov, info, message, status = curve_fit(
        decay, T, DATA, sigma=SIGMA, absolute_sigma=True, full_output=True
    )
    assert_allclose(info["fvec"], (decay(T, *popt) - DATA) / SIGMA, atol=1e-12)
    factor = np.triu(info["fjac"].T[:3]) @ np.eye(3)[info["ipvt"]]
    assert_allclose(np.linalg.inv(factor.T @ factor), pcov, rtol=1e-9)
    assert status in (1, 2, 3, 4) and "satisfied" in message


def test_points_with_nan_can_be_left_out():
    x, y = np.array([T, T**2]), DATA.copy()
    x[1, 3] = y[8] = np.nan
    kept = ~np.isin(np.arange(T.size), [3, 8])

    def model(x, a, b, c):
        return a + b * x[0] + c * x[1]

    found = curve_fit(model, x, y, sigma=CORRELATED, nan_policy="omit")
    expected = curve_fit(model, x[:, kept], y[kept], sigma=CORRELATED[np.ix_(kept, kept)])
    assert_allclose(found[1], expected[1], rtol=1e-6)


def test_xdata_may_be_any_object_and_ydata_a_grid():
    grid = {"x": T[:, None], "y": T[None, :5]}
    popt, _ = curve_fit(lambda g, a, b: a * g["x"] + b * g["y"], grid, 2 * grid["x"] - grid["y"])
    assert_allclose(popt, [2, -1])


def test_the_keywords_of_leastsq_are_understood():
    options = {"maxfev": 0, "epsfcn": 1e-12, "factor": 10, "diag": [1, 2, 3], "gtol": 0.0}
    expected = curve_fit(decay, T, DATA)[0]
    assert_allclose(curve_fit(decay, T, DATA, **options)[0], expected, rtol=1e-6)
    found = curve_fit(decay, T, DATA, jac=lambda *given: decay_jacobian(*given).T, col_deriv=True)
    assert_allclose(found[0], expected, rtol=1e-6)


def test_failure_is_a_runtime_error_and_a_journal_goes_on_from_it(tmp_path):
    with pytest.raises(RuntimeError, match="Optimal parameters not found: Stopped at maxfev=7"):
        curve_fit(decay, T, DATA, maxfev=7, journal=tmp_path / "fit")
    popt, _, info, *_ = curve_fit(decay, T, DATA, journal=tmp_path / "fit", full_output=True)
    assert_array_equal(popt, curve_fit(decay, T, DATA)[0])
    assert info["replayed"] == 7


def spoilt(data, value):
    return np.where(np.arange(data.size) == 4, value, data)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ydata": spoilt(DATA, np.nan)}, r"ydata\[4\] is nan"),
        ({"xdata": spoilt(T, np.inf)}, r"xdata\[4\] is inf"),
        ({"ydata": spoilt(DATA, np.nan), "nan_policy": "raise"}, r"ydata\[4\] is nan"),
        ({"ydata": spoilt(DATA, np.nan), "check_finite": False}, "residual 4 is nan"),
        ({"ydata": DATA * np.nan, "nan_policy": "omit"}, "Every point"),
        ({"nan_policy": "propagate"}, "nan_policy"),
        ({"ydata": []}, "empty"),
        ({"ydata": DATA.astype(str).astype(object) + "m"}, "`ydata` must be an array of numbers"),
        ({"ydata": DATA * 1j, "jac": "cs"}, "needs real residuals"),
        ({"sigma": SIGMA * 1j}, "`sigma` must be real"),
        ({"xdata": T[:2], "ydata": DATA[:2]}, "parameters=3 must not exceed .* data points=2"),
        ({"xdata": T[:-1]}, r"shape \(49,\), but `ydata` has shape \(50,\)"),
        ({"sigma": SIGMA[:-1]}, "`sigma` has incorrect shape"),
        ({"sigma": spoilt(SIGMA, 0)}, r"sigma\[4\] is 0"),
        ({"sigma": -CORRELATED}, "positive definite"),
        ({"f": lambda t, *p: t}, "Give `p0`"),
        ({"f": lambda t, a: None}, "`f` must return numbers"),
        ({"p0": [1, np.nan, 1]}, r"p0\[1\]"),
        ({"args": (1,)}, "args"),
        ({"norm": 1, "method": "lm"}, "has no `norm`"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        curve_fit(**{"f": decay, "xdata": T, "ydata": DATA, **options})


def test_too_few_points_is_also_scipys_type_error():
    with pytest.raises(TypeError):
        curve_fit(decay, T[:2], DATA[:2])


def test_fewer_points_than_parameters_give_no_covariance():
    with pytest.warns(OptimizeWarning, match="Covariance"):
        found, covariance = curve_fit(
            lambda t, *p: np.polyval(p, t), [1, 2], [1, 3], np.ones(3), bounds=(-9, 9)
        )
    assert_allclose(np.polyval(found, [1, 2]), [1, 3])
    assert np.isinf(covariance).all()
