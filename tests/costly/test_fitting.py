"""The fitting functions pass the same gate, with residual vectors and Jacobians."""

from functools import partial

import numpy as np
import pytest
from scipy.sparse import coo_matrix

import numopt_scipy as no

from .runs import Counted, forbidden

# With no method named, `journal` and `workers` choose another method than a call without them.
curve_fit = partial(no.curve_fit, method=no.levenberg_marquardt)
least_squares = partial(no.least_squares, method=no.levenberg_marquardt)

TIMES = np.linspace(0, 4, 15)
DATA = 2.5 * np.exp(-1.3 * TIMES) + 0.01 * np.cos(40 * TIMES)
START = [1.0, 0.2]


def decay(t, height, rate):
    return height * np.exp(-rate * t)


def residuals(x):
    return decay(TIMES, *x) - DATA


def jacobian(x):
    return np.array([decay(TIMES, 1, x[1]), -TIMES * decay(TIMES, *x)]).T


JACOBIANS = {
    "differences": "2-point",
    "complex step": "cs",
    "dense": jacobian,
    "sparse": lambda x: coo_matrix(jacobian(x)),
}


def facts(result):
    return result.x.tolist(), result.fun.tolist(), result.grad.tolist(), result.ncalls


@pytest.mark.parametrize("jac", JACOBIANS.values(), ids=JACOBIANS)
def test_a_fit_resumes_and_replays(jac, tmp_path):
    whole, fun = least_squares(residuals, START, jac), Counted(residuals)
    journal = tmp_path / "fit.jsonl"
    least_squares(fun, START, jac, journal=journal, maxfev=4)
    resumed = least_squares(fun, START, jac, journal=journal)
    again = least_squares(forbidden, START, forbidden if callable(jac) else jac, journal=journal)
    assert facts(resumed) == facts(again) == facts(whole)
    assert (resumed.replayed, again.replayed, fun.calls) == (4, whole.ncalls, whole.ncalls)


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_a_curve_is_fitted_by_processes_and_replayed(tmp_path):
    journal, serial = tmp_path / "fit.jsonl", curve_fit(decay, TIMES, DATA, START)
    parallel = curve_fit(decay, TIMES, DATA, START, workers=2, journal=journal)
    np.testing.assert_equal(parallel, serial)
    np.testing.assert_equal(curve_fit(forbidden, TIMES, DATA, START, journal=journal), serial)


@pytest.mark.parametrize(
    "change", [{"ydata": 2 * DATA}, {"xdata": 2 * TIMES}, {"sigma": 1 + TIMES}]
)
def test_the_journal_of_other_data_is_refused(change, tmp_path):
    call = {"xdata": TIMES, "ydata": DATA, "p0": START, "journal": tmp_path / "fit.jsonl"}
    curve_fit(decay, **call)
    with pytest.raises(ValueError, match="another problem: the data"):
        curve_fit(forbidden, **call | change)


def test_an_exception_carries_the_best_parameters():
    with pytest.raises(OSError, match=r"best point so far .* at x = \[1\.0, 0\.2\]"):
        least_squares(Counted(residuals, fail_at=2), START)
