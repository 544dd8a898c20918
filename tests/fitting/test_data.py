"""Data as people hold them: masked, complex, in pandas, and with dates."""

import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from numopt_scipy import curve_fit, least_squares

from .examples import DATA, T, decay, exact_jacobian

BAD = np.isin(np.arange(T.size), [3, 7])
SIGMA = 0.02 + 0.01 * T
W = np.logspace(0, 3, 20)
DAYS = np.datetime64("2024-01-01") + np.arange(30)


def masked(data):
    return np.ma.masked_equal(np.where(BAD, -999, data), -999)


def impedance(w, resistance, capacity):
    return resistance + 1 / (1j * w * capacity)


def test_masked_data():
    y = masked(3 * np.exp(-0.8 * T))
    assert_allclose(curve_fit(lambda t, a, k: a * np.exp(-k * t), T, y)[0], [3, 0.8])


@pytest.mark.parametrize(
    "jac", [None, lambda t, *p: exact_jacobian(lambda q: decay(t, *q))(np.array(p))]
)
@pytest.mark.parametrize("name", ["xdata", "ydata", "sigma"])
def test_masked_points_count_as_left_out(name, jac):
    data = {"xdata": T, "ydata": DATA, "sigma": SIGMA}
    found = curve_fit(decay, **{**data, name: masked(data[name])}, jac=jac)
    expected = curve_fit(decay, **{name: array[~BAD] for name, array in data.items()})
    assert_allclose(found[0], expected[0], rtol=1e-6)
    assert_allclose(found[1], expected[1], rtol=1e-4)


def test_an_image_with_invalid_pixels():
    grid = np.indices((6, 5))
    image = np.ma.masked_invalid(np.where(grid[0] == grid[1], np.nan, 2 * grid[0] - grid[1]))
    assert_allclose(curve_fit(lambda g, a, b: a * g[0] + b * g[1], grid, image)[0], [2, -1])


def test_complex_data():
    assert_allclose(curve_fit(impedance, W, impedance(W, 5, 0.02))[0], [5, 0.02])


@pytest.mark.parametrize("sigma", [0.3, 1 + W / 100, 0.2 + 0.5j])
def test_complex_data_are_two_real_sets(sigma):
    z = impedance(W, 5, 0.02) + np.random.default_rng(0).normal(size=(20, 2)) @ [0.1, 0.1j]

    def parts(values):
        return np.append(values.real, values.imag)

    deviations = parts(np.broadcast_to(sigma if np.iscomplexobj(sigma) else sigma * (1 + 1j), 20))
    expected = curve_fit(lambda w, *p: parts(impedance(w, *p)), W, parts(z), [1, 1], deviations)
    for jac in (None, lambda w, r, c: np.transpose([1 + 0 * w, -1 / (1j * w * c * c)])):
        for found, wanted in zip(
            curve_fit(impedance, W, z, None, sigma, jac=jac), expected, strict=True
        ):
            assert_allclose(found, wanted, rtol=1e-5, atol=1e-12)


def test_complex_residuals_and_their_count():
    calls = []

    def residuals(p):
        calls.append(p)
        return impedance(W, *p) - impedance(W, 5, 0.02)

    result = least_squares(residuals, [1, 0.1])
    assert_allclose(result.x, [5, 0.02])
    assert (result.fun.shape, result.ncalls) == ((40,), len(calls))


def test_a_model_that_is_real_but_for_rounding():
    def smoothed(t, *p):
        return np.fft.ifft(np.fft.fft(decay(t, *p)))

    popt, _, info, *_ = curve_fit(smoothed, T, DATA, [1, 1, 1], full_output=True)
    assert_allclose(popt, curve_fit(decay, T, DATA)[0], rtol=1e-6)
    assert info["fvec"].shape == T.shape


def test_pandas_objects_with_missing_values():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"t": T, "y": pd.array(np.where(BAD, np.nan, DATA), "Float64")})[::-1]
    expected = curve_fit(decay, T[~BAD], DATA[~BAD])[0]
    assert_allclose(curve_fit(decay, frame.t, frame.y, nan_policy="omit")[0], expected, rtol=1e-6)
    by_column = curve_fit(
        lambda f, *p: decay(f.t, *p), frame, frame.y, [1, 1, 1], nan_policy="omit"
    )
    assert_allclose(by_column[0], expected, rtol=1e-6)
    with pytest.raises(ValueError, match=r"ydata\[42\] is nan"):
        curve_fit(decay, frame.t, frame.y)


@pytest.mark.parametrize("form", ["array", "list", "pandas"])
def test_dates_reach_the_model_in_the_form_that_it_takes(form):
    dates = {"array": DAYS, "list": DAYS.astype(datetime.date).tolist()}.get(form)
    dates = pytest.importorskip("pandas").Series(DAYS) if dates is None else dates
    y = 4 + 0.5 * np.arange(30)
    elapsed = curve_fit(lambda t, a, b: a * ((t - DAYS[0]) / np.timedelta64(1, "D")) + b, dates, y)
    assert_allclose(elapsed[0], [0.5, 4])
    numbers = np.asarray(dates if form == "pandas" else DAYS).astype(float)
    assert_allclose(np.polyval(curve_fit(lambda t, a, b: a * t + b, dates, y)[0], numbers), y)


def test_a_missing_date_is_named():
    dates = np.where(np.arange(30) == 2, np.datetime64("NaT", "D"), DAYS)
    with pytest.raises(ValueError, match=r"xdata\[2\] is nan"):
        curve_fit(lambda t, a, b: a * t + b, dates, np.arange(30))
