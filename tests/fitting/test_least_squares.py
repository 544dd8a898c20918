"""`least_squares` takes what SciPy's takes, and answers in the same way."""

import inspect

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import Bounds, OptimizeWarning
from scipy.sparse.linalg import aslinearoperator

import numopt_scipy
from numopt_scipy import curve_fit, least_squares, levenberg_marquardt, madsen, patch_scipy
from tests.methods import Recorded

from .examples import DATA, T, decay, exact_jacobian, misfit, rosenbrock

TIGHT = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}


def broyden(x):
    return (3 - x) * x + 1 - np.append(0, x[:-1]) - 2 * np.append(x[1:], 0)


def broyden_jacobian(x):
    ones = np.ones(x.size - 1)
    return sparse.diags_array([-ones, 3 - 2 * x, -2 * ones], offsets=[-1, 0, 1])


@pytest.mark.parametrize("ours", [least_squares, curve_fit])
def test_the_signature_begins_with_scipys(ours):
    def positional(function):
        parameters = inspect.signature(function).parameters.values()
        return [p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD]

    theirs = positional(getattr(scipy.optimize, ours.__name__))
    assert positional(ours)[: len(theirs)] == theirs


@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy", "arctan"])
@pytest.mark.parametrize(
    "bounds", [(-np.inf, np.inf), (0, [3, 1.1, 9]), Bounds([0, 0, 0.9], [9] * 3)]
)
def test_every_field_agrees_with_scipy(loss, bounds):
    def fun(x):
        return misfit(x) - (np.arange(T.size) % 9 == 4)

    options = {"bounds": bounds, "loss": loss, "f_scale": 0.3}
    ours = least_squares(fun, [2, 1, 1], **options)
    theirs = scipy.optimize.least_squares(fun, [2, 1, 1], exact_jacobian(fun), **options, **TIGHT)
    assert ours.keys() >= theirs.keys()
    assert ours.success and 1 <= ours.status <= 4
    for field in ("x", "cost", "fun", "jac", "grad", "active_mask"):
        assert_allclose(ours[field], theirs[field], rtol=1e-5, atol=1e-5, err_msg=field)
    assert ours.optimality < 1e-5


def test_a_loss_may_be_a_callable():
    def loss(z):
        return [np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2]

    expected = least_squares(misfit, [1, 1, 1], loss="cauchy", f_scale=0.02)
    assert_allclose(least_squares(misfit, [1, 1, 1], loss=loss, f_scale=0.02).x, expected.x)


@pytest.mark.parametrize(
    "options",
    [
        {"jac": "3-point"},
        {"jac": "cs"},
        {"jac": exact_jacobian(rosenbrock)},
        {"x_scale": "jac"},
        {"x_scale": [0.1, 10]},
        {"diff_step": 1e-4},
        {"tr_solver": "lsmr", "tr_options": {"regularize": False, "atol": 1e-12}},
        {"tr_solver": "exact", "jac_sparsity": [[1, 1], [1, 0]]},
        {"ftol": None, "xtol": None},
    ],
)
def test_scipys_example_with_a_bound(options):
    result = least_squares(rosenbrock, [2, 2], bounds=([-np.inf, 1.5], np.inf), **options)
    assert_allclose(result.x, [1.22437075, 1.5], atol=1e-7)
    assert result.active_mask.tolist() == [0, -1]


def test_args_and_kwargs_reach_both_functions():
    def fun(x, a, *, b):
        return a * x[0] - b

    result = least_squares(fun, 1, lambda x, a, *, b: a, args=[2.0], kwargs={"b": 3.0})
    assert_allclose(result.x, [1.5])


def test_counts():
    fun, jac = Recorded(misfit), Recorded(exact_jacobian(misfit))
    result = least_squares(fun, [1, 1, 1], jac)
    assert (result.nfev, result.ncalls, result.njev) == (len(fun.points),) * 2 + (len(jac.points),)


@pytest.mark.parametrize(("name", "status"), [("gtol", 1), ("ftol", 2), ("xtol", 3)])
def test_a_loose_tolerance_stops_sooner_and_gives_its_status(name, status):
    result = least_squares(
        misfit, [1, 1, 1], **{"gtol": None, "ftol": None, "xtol": None, name: 1e-2}
    )
    assert result.status == status
    assert result.ncalls < least_squares(misfit, [1, 1, 1]).ncalls


def test_a_callback_sees_the_iterate_and_may_stop_the_fit():
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result)
        if intermediate_result.nit == 2:
            raise StopIteration

    result = least_squares(misfit, [1, 1, 1], callback=callback)
    assert (result.status, result.success, len(seen)) == (-2, False, 2)
    assert_array_equal(seen[-1].fun, misfit(seen[-1].x))
    assert_allclose(result.x, seen[-1].x, rtol=1e-6)
    assert_allclose(result.jac, exact_jacobian(misfit)(result.x), atol=1e-6)


@pytest.mark.parametrize("verbose", [0, 1, 2])
def test_verbose(verbose, capsys):
    result = least_squares(misfit, [1, 1, 1], verbose=verbose)
    text = capsys.readouterr().out
    assert text.count(result.message) == ("final cost" in text) == (verbose > 0)
    assert ("best f" in text) == (verbose == 2)


@pytest.mark.parametrize("n", [30, 3000])
@pytest.mark.parametrize("form", ["pattern", "complex", "sparse", "operator"])
def test_sparse_jacobians(form, n):
    options = {
        "pattern": {"jac_sparsity": broyden_jacobian(np.zeros(n))},
        "complex": {"jac_sparsity": broyden_jacobian(np.zeros(n)), "jac": "cs"},
        "sparse": {"jac": broyden_jacobian},
        "operator": {"jac": lambda x: aslinearoperator(broyden_jacobian(x))},
    }[form]
    result = least_squares(broyden, -np.ones(n), **options)
    assert result.success and result.cost < 1e-20
    assert result.ncalls < 50
    assert_allclose(result.jac @ result.x, broyden_jacobian(result.x) @ result.x, atol=1e-6)


def test_a_large_sparse_fit_with_bounds_and_a_fixed_parameter():
    n = 400
    lower, upper = -0.9 + 0.3 * np.sin(np.arange(n) / 40), np.zeros(n)
    lower[7] = upper[7] = -0.5
    options = {"bounds": (lower, upper), "jac_sparsity": broyden_jacobian(np.zeros(n))}
    result = least_squares(broyden, np.full(n, -0.5), **options)
    gradient = broyden_jacobian(result.x).T @ result.fun
    assert result.success and sparse.issparse(result.jac)
    assert np.abs(np.clip(result.x - gradient, lower, upper) - result.x).max() < 1e-5


def test_an_ill_conditioned_banded_system():
    n = 2000
    second = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    t = np.arange(1, n + 1) / (n + 1)
    exact = np.sin(np.pi * t)
    load = second @ exact + exact**3 / n**2
    result = least_squares(
        lambda x: second @ x + x**3 / n**2 - load, t * (1 - t), jac_sparsity=second
    )
    assert result.success
    assert_allclose(result.x, exact, atol=1e-7)


@pytest.mark.parametrize("method", ["trf", "dogbox", "lm"])
def test_a_string_means_scipys_method_even_when_patched(method):
    theirs = scipy.optimize.least_squares(misfit, [1, 1, 1], method=method, ftol=1e-3)
    their_curve = scipy.optimize.curve_fit(decay, T, DATA, method=method)
    with patch_scipy():
        ours = scipy.optimize.least_squares(misfit, [1, 1, 1], method=method, ftol=1e-3)
        our_curve = scipy.optimize.curve_fit(decay, T, DATA, method=method)
        assert scipy.optimize.least_squares(misfit, [1, 1, 1], method=madsen).method == "madsen"
    assert ours.keys() == theirs.keys()
    assert_array_equal(ours.x, theirs.x)
    assert_array_equal(our_curve[1], their_curve[1])


def test_the_users_own_method_gets_the_keywords_that_were_given():
    assert least_squares(misfit, 1, ftol=0.1, method=lambda fun, x0, **rest: rest) == {"ftol": 0.1}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x0": [[1, 1, 1]]}, "x0"),
        ({"x0": [1, np.nan, 1]}, r"x0\[1\] is nan"),
        ({"bounds": (2, 3)}, r"outside of provided bounds: x0\[0\]"),
        ({"bounds": [(0, 2)] * 3}, "bounds"),
        ({"bounds": ([0, 0], 2)}, "bounds"),
        ({"bounds": (2, 0)}, "bounds"),
        ({"bounds": (0, None)}, "bounds"),
        ({"norm": 3}, "norm"),
        ({"norm": 1, "loss": "huber"}, "loss"),
        ({"norm": 1, "method": levenberg_marquardt}, "madsen"),
        ({"norm": 1, "method": "trf"}, "has no `norm`"),
        ({"maxfev": 9, "method": "trf"}, "has no `maxfev`"),
        ({"method": 3}, "method"),
        ({"loss": "hubert"}, "loss"),
        ({"loss": lambda z: z}, r"`loss` must return shape \(3, 50\)"),
        ({"loss": "huber", "f_scale": 0}, "f_scale"),
        ({"jac": "5-point"}, "jac"),
        ({"jac": lambda x: np.ones((3, 50))}, r"`jac` has wrong shape: expected \(50, 3\)"),
        ({"jac_sparsity": np.eye(3)}, "`jac_sparsity` has wrong shape"),
        ({"x_scale": -1}, "x_scale"),
        ({"x_scale": "auto"}, "x_scale"),
        ({"tr_solver": "best"}, "tr_solver"),
        ({"ftol": -1}, "ftol"),
        ({"max_nfev": 0}, "max_nfev"),
        ({"verbose": 3}, "verbose"),
        ({"fun": lambda x: np.ones((4, 2))}, r"shape \(4, 2\)"),
        ({"fun": lambda x: []}, "no residuals"),
        ({"fun": lambda x: None}, "must return numbers"),
        ({"fun": lambda x: [1, np.nan]}, "not finite in the initial point: residual 1 is nan"),
        ({"fun": lambda x: np.ones(4 if x[0] == 1 else 5)}, "4 residuals at first, but 5"),
        ({"fun": lambda x: np.ones(10**5), "x0": np.ones(10**5)}, "jac_sparsity"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        least_squares(**{"fun": misfit, "x0": [1, 1, 1], **options})


def test_a_misspelt_option_of_a_method_gets_the_nearest_name():
    with pytest.warns(OptimizeWarning, match="did you mean 'max_nfev'"):
        madsen(misfit, [1, 1, 1], max_nfevs=3)


@pytest.mark.parametrize("norm", [1, 2])
@pytest.mark.parametrize("limit", [1, 2, 3, 4, 7])
def test_the_jacobian_at_max_nfev_is_that_at_x(limit, norm):
    result = least_squares(rosenbrock, [-1.2, 1], max_nfev=limit, norm=norm)
    assert result.nfev <= limit
    assert_allclose(result.jac, exact_jacobian(rosenbrock)(result.x), atol=1e-5)


@pytest.mark.parametrize("minimize", [scipy.optimize.minimize, numopt_scipy.minimize])
@pytest.mark.parametrize("name", ["gauss_newton", "levenberg_marquardt", "madsen"])
def test_minimize_is_told_where_a_method_of_fitting_belongs(minimize, name):
    with pytest.raises(ValueError, match=f"`{name}` fits .* `least_squares`"):
        minimize(lambda x: x @ x - 1, [2.0, 1.0], method=getattr(numopt_scipy, name))


@pytest.mark.parametrize(("name", "home"), [("bfgs", "minimize"), ("simplex", "linprog")])
def test_a_method_of_another_family_is_refused(name, home):
    method = getattr(numopt_scipy, name)
    with pytest.raises(ValueError, match=f"`{name}` is no method of `least_squares`.*`{home}`"):
        least_squares(misfit, [1, 1, 1], method=method)
    with pytest.raises(ValueError, match=f"`{name}` is no method of `curve_fit`.*`{home}`"):
        curve_fit(decay, T, DATA, method=method)


def test_a_refusal_for_size_names_the_method():
    with pytest.raises(ValueError, match=r"`madsen` .* 1,000,000,000 entries"):
        madsen(lambda x: np.ones(10**5), np.ones(10**5))
