"""`curve_fit` without `p0` searches; with one it stays local."""

import warnings

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeWarning

from benchmarks.fitting.families import FAMILIES, HELD_OUT, plant
from numopt_scipy import curve_fit, least_squares
from tests.promises.examples import wiggle

X = np.linspace(400, 700, 80)
PEAK = np.array([50.0, 610.0, 12.0, 20.0])


def quiet(model):
    def call(*args):
        with np.errstate(all="ignore"):
            return model(*args)

    call.__wrapped__ = model
    return call


def peak(x, height, place, width, floor):
    return height * np.exp(-0.5 * ((x - place) / width) ** 2) + floor


Y = peak(X, *PEAK) + 0.5 * np.random.default_rng(0).normal(size=X.size)
DOSES, S = np.logspace(-1, 4, 11), 0.05 * 2.0 ** np.arange(-3, 5)
T5, T10, T60 = np.linspace(0, 5, 30), np.linspace(0, 10, 60), np.linspace(2, 60, 30)
REPORTED = {
    "michaelis_menten": (
        lambda s, v, k: v * s / (k + s),
        S,
        120 * S / (0.05 + S) * (1 + 0.01 * wiggle(8)),
        [118.83, 0.04901],
    ),
    "sine_with_offset": (
        lambda t, a, w, p, c: a * np.sin(w * t + p) + c,
        T10,
        5 * np.sin(0.85 * T10 + 1.5) + 50 + 0.1 * wiggle(60),
        [4.999, 0.8484, 1.508, 50.00],
    ),
    "warming_curve": (
        lambda t, a, k, c: a * np.exp(-k * t) + c,
        T5,
        80 - 60 * np.exp(-0.8 * T5) - 0.6 * wiggle(30),
        [-60.17, 0.8039, 80.08],
    ),
    "cooling_curve": (
        lambda t, a, tau, c: (a - c) * np.exp(-t / tau) + c,
        T60,
        70 * np.exp(-T60 / 15) + 20 + 0.35 * wiggle(30),
        [90.09, 14.96, 19.95],
    ),
    "dose_response": (
        lambda x, low, high, half, slope: low + (high - low) / (1 + (x / half) ** slope),
        DOSES,
        5 + 95 / (1 + DOSES / 100) + wiggle(11),
        [4.79, 100.20, 97.09, 0.994],
    ),
}


@pytest.mark.parametrize("has_ones", [False, True])
@pytest.mark.parametrize("name", REPORTED)
def test_reported_fits(name, has_ones):
    model, x, y, answer = REPORTED[name]
    p0 = np.ones(len(answer)) if has_ones else None
    popt, _, info, *_ = curve_fit(quiet(model), x, y, p0, full_output=True)
    assert_allclose(popt, answer, rtol=1e-3)
    assert info["nfev"] < 400


@pytest.mark.parametrize("name", [name for name in FAMILIES if name not in HELD_OUT])
def test_planted_fits_are_found_without_a_warning(name):
    case = plant(name, 100)
    popt, _ = curve_fit(quiet(case.model), case.x, case.y)
    found, planted = (case.model(case.x, *p) - case.y for p in (popt, case.parameters))
    assert found @ found <= planted @ planted


OUTLIERS = Y + 300 * (np.arange(X.size) % 17 == 3)
SHUFFLED = np.random.default_rng(1).permutation(np.tile(np.arange(X.size), 2))


@pytest.mark.parametrize(
    "options",
    [
        {"bounds": (0, np.inf)},
        {"bounds": ([0, 0, 0, 0], [1e4, 1e4, 100, 100])},
        {"bounds": ([0, 0, 0, 20], [np.inf, np.inf, np.inf, 20])},
        {"sigma": 1 + X / 700},
        {"sigma": np.eye(X.size) + 0.1},
        {"ydata": OUTLIERS, "loss": "soft_l1"},
        {"ydata": OUTLIERS, "loss": "cauchy"},
        {"ydata": OUTLIERS, "norm": 1},
        {"xdata": X[SHUFFLED], "ydata": Y[SHUFFLED]},
        {"jac": lambda x, *p: scipy.optimize.approx_fprime(p, lambda q: peak(x, *q))},
    ],
    ids=lambda options: "-".join(options),
)
def test_the_search_takes_every_option(options):
    call = {"f": quiet(peak), "xdata": X, "ydata": Y, **options}
    assert_allclose(curve_fit(**call)[0], curve_fit(**call, p0=PEAK)[0], rtol=1e-4)


@pytest.mark.parametrize("units", [(1e-9, 1e-12), (1e6, 1e15)])
def test_the_search_does_not_depend_on_units(units):
    expected = curve_fit(peak, X, Y, PEAK)[0] * np.array(units)[[1, 0, 0, 1]]
    assert_allclose(curve_fit(quiet(peak), units[0] * X, units[1] * Y)[0], expected, rtol=1e-4)


def test_the_search_in_the_maximum_norm():
    found, expected = (curve_fit(quiet(peak), X, Y, p0, norm=np.inf)[0] for p0 in (None, PEAK))
    assert np.abs(peak(X, *found) - Y).max() == pytest.approx(np.abs(peak(X, *expected) - Y).max())


def test_data_that_are_mostly_noise():
    x = np.linspace(400, 700, 600)
    y = peak(x, *PEAK) + 40 * np.random.default_rng(2).normal(size=x.size)
    assert_allclose(curve_fit(quiet(peak), x, y)[0], curve_fit(peak, x, y, PEAK)[0], rtol=1e-4)


def test_a_model_that_raises_and_warns_at_our_starts():
    def fussy(x, height, place, width, floor):
        if width < 0 or place < 0:
            raise RuntimeError("no such peak")
        if width > 100:
            warnings.warn("a wide peak", stacklevel=1)
        return peak(x, height, place, width, floor)

    filters = warnings.filters.copy()
    assert_allclose(curve_fit(fussy, X, Y)[0], PEAK, rtol=0.02)
    assert warnings.filters == filters


def test_an_exception_in_the_plain_fit_passes_through():
    with pytest.raises(ZeroDivisionError):
        curve_fit(lambda x, a: 1 // 0, X, Y)


def test_a_model_that_is_undefined_at_ones():
    x = np.linspace(-30, 5, 40)
    model = quiet(lambda x, a, b: a * np.sqrt(x + b))
    assert_allclose(curve_fit(model, x, model(x, 3, 33))[0], [3, 33])


def test_a_parameter_that_only_looks_linear():
    def saturating(x, gain, place, width):
        return np.minimum(peak(x, gain, place, width, 0), 30)

    y = saturating(X, *PEAK[:3]) + 0.1 * wiggle(X.size)
    expected = curve_fit(saturating, X, y, PEAK[:3])[0]
    assert_allclose(curve_fit(quiet(saturating), X, y)[0], expected, rtol=1e-4)


def test_a_poor_fit_names_p0():
    with pytest.warns(OptimizeWarning, match="Give `p0`"):
        curve_fit(quiet(peak), X, np.sin(X / 9))


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (lambda t, a, b: a * t + b, np.sin(T5)),
        (lambda t, a, k, c: a * np.exp(-k * t) + c, 1 / (1 + T5)),
        (peak, 1 / (1 + (T5 - 2) ** 2)),
    ],
)
def test_an_approximation_is_quiet_and_the_plain_fit_stays(model, y):
    popt = curve_fit(quiet(model), T5, y)[0]
    assert_array_equal(popt, curve_fit(quiet(model), T5, y, np.ones(popt.size))[0])


@pytest.mark.parametrize("height", [3.0, 0.01])
def test_with_p0_the_fit_stays_at_the_nearer_peak(height):
    y = Y + peak(X, 30, 450, 8, 0)
    assert curve_fit(peak, X, y, [height, 452, 9, 1])[0][1] == pytest.approx(450, abs=1)
    with pytest.warns(OptimizeWarning, match="check the model"):
        assert curve_fit(quiet(peak), X, y)[0][1] == pytest.approx(610, abs=1)


@pytest.mark.parametrize("limit", [100, 150])
def test_maxfev_ends_the_search_with_a_warning(limit):
    with pytest.warns(OptimizeWarning) as caught:
        info = curve_fit(quiet(peak), X, Y, maxfev=limit, full_output=True)[2]
    assert info["nfev"] == limit
    assert "`p0`" in str(caught[0].message)


def test_workers_and_a_journal_change_nothing(tmp_path):
    model, journal = quiet(peak), tmp_path / "fit.jsonl"
    expected, _, info, *_ = curve_fit(model, X, Y, full_output=True)
    with warnings.catch_warnings(action="ignore"):
        curve_fit(model, X, Y, journal=journal, maxfev=120)
    popt, _, resumed, *_ = curve_fit(model, X, Y, journal=journal, workers=map, full_output=True)
    assert_array_equal(popt, expected)
    assert (resumed["replayed"], resumed["nfev"]) == (120, info["nfev"])


def test_long_steps_from_ones_reach_what_scipys_do():
    case = plant("edge", 10)
    expected = scipy.optimize.curve_fit(case.model, case.x, case.y, case.parameters)[0]
    popt = curve_fit(quiet(case.model), case.x, case.y, np.ones(4))[0]
    assert_allclose(np.abs(popt), expected, rtol=1e-4)


def test_a_fit_does_not_creep_towards_an_asymptote():
    case = plant("peak_on_a_slope", 15)
    result = least_squares(lambda p: quiet(case.model)(case.x, *p) - case.y, np.ones(5))
    assert result.ncalls < 3000


@pytest.mark.filterwarnings("ignore:Covariance")
@pytest.mark.parametrize("level", [0.0, 2.0])
def test_constant_data(level):
    model = quiet(REPORTED["warming_curve"][0])
    assert_allclose(model(T5, *curve_fit(model, T5, np.full(T5.size, level))[0]), level, atol=1e-12)


def test_a_search_with_jac_keeps_trials_to_finish_its_fit():
    def jac(x, *p):
        return scipy.optimize.approx_fprime(p, lambda q: peak(x, *q))

    with pytest.warns(OptimizeWarning, match="Give `p0`"):
        curve_fit(quiet(peak), X, np.sin(X / 9), jac=quiet(jac), max_nfev=400)
