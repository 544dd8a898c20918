"""Our methods inside the libraries that call `minimize`. None may run another method unseen."""

from functools import partial
from importlib.util import find_spec

import numpy as np
import pytest
import scipy
from numpy.lib import NumpyVersion
from numpy.testing import assert_allclose
from scipy import optimize, stats

import numopt_scipy as no
from numopt_scipy._adapter.recipe import Recipe

METHODS = pytest.mark.parametrize(
    "method", [no.bfgs, no.interpolation_newton, no.auto], ids=lambda method: method.__name__
)
BOX = [(-2, 2), (-1.5, 1.5)]
CAMEL_MINIMUM = -1.0316284535


def camel(x):
    """The six-hump camel, with two global minima among six."""
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def needs(package):
    return pytest.mark.skipif(not find_spec(package), reason=f"needs {package}")


@pytest.fixture(autouse=True)
def runs(monkeypatch):
    """The results of our methods during the test, of which there must be one at least."""
    results, run = [], Recipe.run

    def watched(*arguments):
        results.append(run(*arguments))
        return results[-1]

    monkeypatch.setattr(Recipe, "run", watched)
    yield results
    assert any(result.success for result in results)


@METHODS
def test_basinhopping(method, runs):
    result = optimize.basinhopping(
        camel, [1.7, -0.8], 15, stepsize=1.5, minimizer_kwargs={"method": method}, seed=1
    )
    assert result.fun == pytest.approx(CAMEL_MINIMUM, abs=1e-8)
    assert result.nfev == sum(run.nfev for run in runs)


@METHODS
def test_dual_annealing(method):
    local = {"method": method, "bounds": BOX}
    result = optimize.dual_annealing(camel, BOX, maxiter=20, minimizer_kwargs=local, seed=1)
    assert result.fun == pytest.approx(CAMEL_MINIMUM, abs=1e-8)


@METHODS
def test_shgo(method):
    result = optimize.shgo(
        camel, BOX, n=32, sampling_method="sobol", minimizer_kwargs={"method": method}
    )
    assert result.fun == pytest.approx(CAMEL_MINIMUM, abs=1e-8)


@pytest.mark.skipif(
    NumpyVersion(scipy.__version__) < "1.17.0", reason="`polish` takes a callable from SciPy 1.17"
)
@METHODS
def test_differential_evolution(method):
    polish = partial(optimize.minimize, method=method)
    result = optimize.differential_evolution(camel, BOX, polish=polish, tol=0.1, seed=1)
    assert result.fun == pytest.approx(CAMEL_MINIMUM, abs=1e-8)


@METHODS
def test_brute(method):
    x = optimize.brute(camel, BOX, Ns=8, finish=partial(optimize.minimize, method=method))
    assert camel(x) == pytest.approx(CAMEL_MINIMUM, abs=1e-8)


@METHODS
def test_stats_fit(method):
    data = stats.gamma.rvs(3, scale=2, size=300, random_state=1)
    fit = stats.fit(
        stats.gamma,
        data,
        {"a": (0.1, 20), "scale": (0.1, 20)},
        guess={"a": 1, "scale": 1},
        optimizer=partial(optimize.minimize, method=method),
    )
    assert_allclose(fit.params, stats.gamma.fit(data, floc=0), rtol=1e-4)


@METHODS
def test_rv_continuous_fit(method):
    data = stats.weibull_min.rvs(2, loc=1, scale=3, size=300, random_state=1)

    def optimizer(fun, x0, args=(), disp=0):
        return optimize.minimize(fun, x0, args, method=method).x

    ours, theirs = stats.weibull_min.fit(data, optimizer=optimizer), stats.weibull_min.fit(data)
    assert stats.weibull_min.nnlf(ours, data) <= stats.weibull_min.nnlf(theirs, data) + 1e-8
    assert_allclose(ours, theirs, rtol=1e-2)


@needs("statsmodels")
@pytest.mark.filterwarnings("ignore:Method bfgs does not use Hessian:RuntimeWarning")
@pytest.mark.parametrize("method", [no.bfgs, no.newton, no.trust_region, no.auto])
def test_statsmodels(method):
    api = pytest.importorskip("statsmodels.api")
    generator = np.random.default_rng(0)
    design = api.add_constant(generator.standard_normal((200, 3)))
    model = api.Logit(generator.random(200) < stats.logistic.cdf(design @ [0.5, 1, -1, 0]), design)
    fit = model.fit(method="minimize", min_method=method, disp=False)
    assert fit.mle_retvals["converged"]
    assert_allclose(fit.params, model.fit(disp=False).params, atol=1e-5)


@needs("lmfit")
@METHODS
def test_lmfit(method):
    lmfit = pytest.importorskip("lmfit")
    t = np.linspace(0, 4, 30)
    parameters = lmfit.create_params(a=1, k={"value": 0.3, "min": 0})

    def residuals(p):
        return p["a"] * np.exp(-p["k"] * t) - 3 * np.exp(-0.8 * t)

    fit = lmfit.Minimizer(residuals, parameters, calc_covar=False).scalar_minimize(method=method)
    assert_allclose([fit.params["a"].value, fit.params["k"].value], [3, 0.8], rtol=1e-4)
    with pytest.raises(TypeError, match="scalar_minimize"):
        lmfit.minimize(residuals, parameters, method=method)
