"""`golden_section` and `fibonacci`, through SciPy's `minimize_scalar`."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import OptimizeWarning, minimize_scalar

from numopt_scipy._adapter.scalar import fibonacci, golden_section

both = pytest.mark.parametrize("method", [golden_section, fibonacci])


def solve(method, f, **arguments):
    calls = []
    result = minimize_scalar(lambda x: calls.append(x) or f(x), method=method, **arguments)
    assert result.nfev == len(calls) == len(set(calls))
    return result, calls


@both
@pytest.mark.parametrize(
    "where",
    [
        {},
        {"bracket": (5, 6)},
        {"bracket": (-3, -4)},
        {"bracket": (0, 1, 5)},
        {"bracket": (3, 4, 5)},
        {"bounds": (-1, 9)},
        {"bounds": (0, None)},
        {"bounds": (-np.inf, 7)},
        {"bracket": (0, 0.1), "bounds": (0, 2.1)},
    ],
    ids=str,
)
def test_every_way_to_say_where(method, where):
    result, _ = solve(method, lambda x: math.cosh(x - 2), **where)
    assert result.success and result.status == 0 and result.method == method.__name__
    assert isinstance(result.x, float) and result.x == pytest.approx(2, abs=1e-7)
    assert result.fun == math.cosh(result.x - 2)


@both
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.floats(-12, 12), st.sampled_from([0, 1e-3, 1, 30]), st.floats(0.01, 100), st.booleans())
def test_quasi_unimodal_functions(method, left, width, steepness, bounded):
    def f(x):
        return max(steepness * (left - x), 0, math.sqrt(max(x - left - width, 0)))

    lower, upper = (-10, 10) if bounded else (-np.inf, np.inf)
    result, calls = solve(method, f, bounds=(lower, upper))
    first, last = np.clip([left, left + width], lower, upper)
    assert result.success and first - 2e-7 <= result.x <= last + 2e-7
    assert lower <= min(calls) and max(calls) <= upper


@both
@pytest.mark.parametrize(("slope", "end"), [(1, 1.0), (-1, 5.0)])
def test_an_end_is_returned_exactly(method, slope, end):
    assert solve(method, lambda x: slope * x, bounds=(1, 5))[0].x == end


@both
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_units_do_not_matter(method, unit, factor):
    for where in ({}, {"bounds": (0, 10 * unit)}):
        result, _ = solve(method, lambda x: factor * (x / unit - 3) ** 2, **where)
        assert result.success and result.x / unit == pytest.approx(3, abs=1e-6)


@both
def test_plateaus_and_undefined_parts_are_crossed(method):
    plateau, _ = solve(method, lambda x: -math.exp(-x * x), bounds=(-100, 1000))
    assert plateau.x == pytest.approx(0, abs=1e-7)
    holes, _ = solve(method, lambda x: x - math.log(x) if x > 0 else math.nan, bounds=(-100, 2))
    assert holes.x == pytest.approx(1, abs=1e-7)


@both
def test_verdicts(method):
    assert solve(method, lambda x: -x)[0].status == 5
    assert solve(method, lambda x: math.nan)[0].status == 3
    assert solve(method, lambda x: 1.0)[0].success
    assert solve(method, abs, bounds=(2, 2))[0].x == 2
    result, calls = solve(method, lambda x: abs(x - 0.3), options={"maxfev": 7})
    assert (result.status, len(calls)) == (1, 7)
    assert result.fun == min(abs(x - 0.3) for x in calls)


@pytest.mark.parametrize(("calls", "parts"), [(4, 8), (9, 89), (19, 10946)])
def test_fibonacci_keeps_kiefers_bound(calls, parts):
    """n calls place a minimum to one part in F(n + 2); golden section needs one more."""
    options, golden = {"xatol": 1 / parts}, []
    for minimum in np.linspace(0.3, 0.7, 12) + 1e-5:

        def f(x, minimum=minimum):
            return abs(x - minimum)

        result, _ = solve(fibonacci, f, bounds=(0, 1), options=options)
        assert result.success and result.nfev <= calls and result.fun <= 1 / parts
        assert solve(fibonacci, f, bounds=(0, 1), options={"maxfev": calls})[0].fun <= 1 / parts
        golden.append(solve(golden_section, f, bounds=(0, 1), options=options)[0].nfev)
    assert max(golden) == calls + 1


@both
def test_args_tol_and_pickling(method):
    copy = pickle.loads(pickle.dumps(method))
    result = minimize_scalar(lambda x, a: abs(x - a), args=(3,), method=copy, tol=1e-12)
    assert result.x == pytest.approx(3, abs=3e-12)


@both
@pytest.mark.parametrize(
    "bad",
    [
        {"bracket": (1, 1)},
        {"bracket": (0, 2, 1)},
        {"bracket": (0, 1, 2, 3)},
        {"bracket": (0, np.nan)},
        {"bracket": (0, 3), "bounds": (0, 1)},
        {"bounds": (2, 1)},
        {"bounds": (0, 1, 2)},
        {"bounds": 3},
    ],
    ids=str,
)
def test_bad_input_names_the_argument(method, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        minimize_scalar(abs, method=method, **bad)


@both
def test_a_misspelt_option(method):
    with pytest.warns(OptimizeWarning, match="xatol"):
        minimize_scalar(abs, method=method, options={"xatoll": 1})


@pytest.mark.parametrize("method", [golden_section, fibonacci])
@pytest.mark.parametrize("shape", [(), (1,), (1, 1)])
def test_the_result_has_the_shape_of_the_value_as_in_scipy(method, shape):
    def f(x):
        return np.full(shape, (x - 2) ** 2 + 1)

    ours, theirs = minimize_scalar(f, method=method), minimize_scalar(f)
    assert np.shape(ours.fun) == np.shape(ours.x) == np.shape(theirs.x) == shape
    assert ours.x == pytest.approx(theirs.x, abs=1e-6)
