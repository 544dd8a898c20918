"""Code written for `scipy.optimize.minimize` keeps working when its import changes."""

import inspect
from functools import partial

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning, rosen, rosen_der, rosen_hess

import numopt_scipy as no
from numopt_scipy import minimize


def distance(x, centre=(2.0, -1.0)):
    return np.sum((x - centre) ** 2)


def test_the_signature_is_scipys():
    ours, theirs = (
        [(p.name, p.default) for p in inspect.signature(function).parameters.values()]
        for function in (minimize, scipy.optimize.minimize)
    )
    assert ours == theirs


@pytest.mark.parametrize("name", ["Nelder-Mead", "Powell", "BFGS", "L-BFGS-B", "SLSQP", "TNC"])
def test_a_string_means_scipys_method(name):
    ours, theirs = (
        run(rosen, [0.5, 0.5], method=name) for run in (minimize, scipy.optimize.minimize)
    )
    assert ours.keys() == theirs.keys() | {"method"}
    assert (ours.nfev, ours.method) == (theirs.nfev, name)
    assert_array_equal(ours.x, theirs.x)


def test_the_users_own_method_is_called_as_scipy_calls_it():
    def mine(fun, x0, args, tol, step, **_):
        return OptimizeResult(x=x0 + step, fun=fun(x0, *args), tol=tol)

    result = minimize(distance, [1, 1], ((0, 0),), mine, tol=0.5, options={"step": 2})
    assert (result.fun, result.tol, result.method) == (2, 0.5, "mine")


@pytest.mark.parametrize("jac", [None, rosen_der])
@pytest.mark.parametrize("bounds", [None, [(-2, 2)] * 2])
def test_the_default_has_the_fields_of_scipys_default(jac, bounds):
    ours, theirs = (
        run(rosen, [-1.2, 1], jac=jac, bounds=bounds) for run in (minimize, scipy.optimize.minimize)
    )
    assert ours.keys() >= theirs.keys()
    assert_allclose(ours.jac, 0, atol=1e-3)
    inverse = ours.hess_inv.todense() if bounds else ours.hess_inv
    assert_allclose(inverse, np.linalg.inv(rosen_hess(ours.x)), rtol=0.2)


@pytest.mark.parametrize("method", [None, no.bfgs, partial(no.lbfgs, memory=3)])
def test_a_scheme_given_as_jac_is_honoured(method):
    points = []

    def fun(x):
        points.append(x)
        return distance(x)

    assert minimize(fun, [1.0, 1.0], method=method, jac="cs").success
    assert np.iscomplexobj(points[1])
    points.clear()
    assert minimize(fun, [1.0, 1.0], method=method, jac="3-point").success
    assert_allclose(np.mean(points[1:5], axis=0), [1, 1], atol=1e-15)


def test_a_complex_step_through_a_real_function_is_refused():
    with pytest.raises(ValueError, match="returned a real one"):
        minimize(lambda x: np.sum(np.abs(x) ** 2), [1.0, 1.0], jac="cs")


@pytest.mark.parametrize(
    "bounds",
    [
        [(None, 1), (0, None)],
        ((-np.inf, 1), (0, np.inf)),
        [[None, 1.0], [0.0, None]],
        np.array([(None, 1), (0, None)]),
        np.array([(None, 1), (0, None)], dtype=float),
        [(-5, np.array([1.0])), (np.float32(0), 5)],
        Bounds([None, 0], [1, None]),
        Bounds(0, 1),
        Bounds(0, 1, keep_feasible=True),
        [(0, 1)],
        "generator",
    ],
    ids=lambda bounds: type(bounds).__name__,
)
def test_every_way_of_writing_bounds(bounds):
    bounds = zip([0, 0], [1, 1], strict=True) if isinstance(bounds, str) else bounds
    assert_allclose(minimize(distance, [0.5, 0.5], bounds=bounds).x, [1, 0], atol=1e-6)


@pytest.mark.parametrize(
    "x0",
    [[1, 1], (1, 1), range(2), np.ones(2, np.float32), np.ones(2, bool), np.ones(2, object)],
    ids=repr,
)
def test_every_kind_of_start(x0):
    result = minimize(distance, x0)
    assert result.x.dtype == float
    assert_allclose(result.x, [2, -1], atol=1e-6)


def test_pandas_objects():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"low": [None, 0], "high": [1, None], "centre": [2, -1]}, ["a", "b"])
    result = minimize(
        lambda x, centre: ((x - centre) ** 2).sum(),
        pandas.Series([0, 1], frame.index),
        args=(frame.centre,),
        jac=lambda x, centre: 2 * (x - centre),
        bounds=frame[["low", "high"]],
    )
    assert_allclose(result.x, [1, 0], atol=1e-6)


@pytest.mark.parametrize("run", [minimize, partial(scipy.optimize.minimize, method=no.auto)])
def test_args_reach_every_function_and_a_list_is_one_argument(run):
    result = run(
        distance,
        [0, 0],
        args=[3, 4],
        jac=lambda x, centre: 2 * (x - centre),
        hessp=lambda x, p, centre: len(centre) * p,
    )
    assert_allclose(result.x, [3, 4], atol=1e-6)


def test_every_kind_of_callback():
    seen = []
    minimize(rosen, [0, 0], callback=max)
    minimize(rosen, [0, 0], callback=lambda xk, label="x": seen.append(label))
    assert set(seen) == {"x"}
    assert minimize(rosen, [0, 0], callback=lambda x, state: state.nit >= 2).nit == 2


@pytest.mark.parametrize(
    "options",
    [
        {"gtol": 1e-6, "maxiter": 100.1, "disp": False, "return_all": True},
        {"maxcor": 20, "maxfun": 1e4, "ftol": 1e-12, "eps": 1e-8},
        {"xrtol": 1e-9, "c1": 1e-4, "c2": 0.9, "hess_inv0": np.eye(2)},
        {"xatol": 1e-8, "fatol": 1e-14, "maxfev": np.inf, "maxiter": None},
        {"maxiter": 60},
        {"finite_diff_rel_step": None, "workers": None},
    ],
    ids=lambda options: "+".join(options),
)
def test_scipys_option_names(options):
    result = minimize(rosen, [-1.2, 1], options=options)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-4)


@pytest.mark.parametrize("options", [{"adaptive": True}, {"maxls": 5}, {"iprint": 1, "norm": 2}])
def test_an_option_that_only_tunes_scipys_algorithms_warns_if_a_method_is_named(options):
    with pytest.warns(OptimizeWarning, match=next(iter(options))):
        assert minimize(rosen, [-1.2, 1], method=no.bfgs, options=options).success
    assert minimize(rosen, [-1.2, 1], options=options).success


def test_unused_derivatives_get_scipys_warning():
    with pytest.warns(RuntimeWarning, match=r"does not use Hessian information \(hess\)"):
        minimize(rosen, [0, 0], jac=rosen_der, hess=rosen_hess, method=no.bfgs)
    with pytest.warns(RuntimeWarning, match=r"does not use gradient information \(jac\)"):
        minimize(distance, [0, 0], jac=lambda x: x, method=no.hooke_jeeves)


@pytest.mark.parametrize(
    "arguments",
    [
        {"x0": np.ones((2, 2))},
        {"bounds": [(1, 0), (0, 1)]},
        {"bounds": [(0, 1)] * 3},
        {"fun": lambda x: x},
        {"method": "no such method"},
        {"fun": None},
    ],
    ids="".join,
)
def test_bad_input_raises_scipys_class(arguments):
    arguments = {"fun": distance, "x0": [0.5, 0.5]} | arguments
    with pytest.raises((ValueError, TypeError)) as theirs:
        scipy.optimize.minimize(**arguments)
    with pytest.raises(theirs.type):
        minimize(**arguments)


def test_the_users_choice_of_floating_point_errors_holds_in_their_function():
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        minimize(lambda x: np.sum(1 / x), [0.0])
