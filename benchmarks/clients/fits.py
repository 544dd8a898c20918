"""Fits by real libraries, to data that they bundle. A library is imported only if asked for."""

import importlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

Fits = Iterator[tuple[str, Callable[[], object]]]


def _table(name: str) -> Any:
    return importlib.import_module(f"statsmodels.datasets.{name}").load_pandas().data


def _returns(index: str) -> Any:
    prices = importlib.import_module(f"arch.data.{index}").load()["Adj Close"]
    return 100 * prices.pct_change().dropna()


def sklearn() -> Fits:
    from sklearn import datasets, linear_model
    from sklearn.gaussian_process import GaussianProcessClassifier, GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, WhiteKernel
    from sklearn.neural_network import MLPClassifier
    from sklearn.preprocessing import scale

    relevance = 1.0 * RBF(np.ones(10)) + WhiteKernel()
    for name, model, data, rows, prepare in (
        ("logistic", linear_model.LogisticRegression(), "breast_cancer", None, scale),
        ("logistic", linear_model.LogisticRegression(), "digits", None, scale),
        ("raw logistic", linear_model.LogisticRegression(max_iter=500), "iris", None, np.array),
        ("Huber", linear_model.HuberRegressor(), "diabetes", None, scale),
        ("Poisson", linear_model.PoissonRegressor(alpha=1e-3), "diabetes", None, scale),
        ("gamma", linear_model.GammaRegressor(alpha=1e-2), "diabetes", None, scale),
        ("positive ridge", linear_model.Ridge(positive=True), "diabetes", None, scale),
        ("quantile", linear_model.QuantileRegressor(alpha=0.01), "diabetes", None, scale),
        ("perceptron", MLPClassifier(50, solver="lbfgs", random_state=0), "wine", None, scale),
        ("process", GaussianProcessRegressor(relevance, normalize_y=True), "diabetes", 150, scale),
        ("process", GaussianProcessClassifier(1.0 * RBF()), "breast_cancer", 200, scale),
    ):
        x, y = getattr(datasets, f"load_{data}")(return_X_y=True)
        yield f"{name} {data}", partial(model.fit, prepare(x)[:rows], y[:rows])


def statsmodels() -> Fits:
    import statsmodels.api as sm

    tsa, nile = sm.tsa, _table("nile").volume.to_numpy()
    orders, health = _table("elec_equip").to_numpy()[:, 0], _table("randhie").to_numpy()[::5]
    growth = 100 * np.diff(np.log(_table("macrodata")[["realgdp", "realcons"]]), axis=0)
    counts = health[:, 0], sm.add_constant(health[:, 1:])
    seasons = {"trend": "add", "seasonal": "mul", "seasonal_periods": 12}
    yield "ARMA", tsa.ARIMA(_table("sunspots").SUNACTIVITY.to_numpy(), order=(2, 0, 1)).fit
    yield "Holt-Winters", tsa.ExponentialSmoothing(orders, **seasons).fit
    yield (
        "mixed model",
        sm.MixedLM.from_formula("invest ~ value", _table("grunfeld"), groups="firm").fit,
    )
    for name, model in {
        "airline": tsa.SARIMAX(orders[:120], order=(0, 1, 1), seasonal_order=(0, 1, 1, 12)),
        "local level": tsa.UnobservedComponents(nile, "llevel"),
        "VAR": tsa.VARMAX(growth, order=(1, 0)),
        "Markov switching": tsa.MarkovRegression(growth[:, 0], 2, switching_variance=True),
        "ETS": tsa.ETSModel(orders, error="add", **seasons),
        "negative binomial": sm.NegativeBinomial(*counts),
    }.items():
        yield name, partial(model.fit, disp=0)


def arch() -> Fits:
    from arch import arch_model

    for name, index, form in (
        ("GARCH", "sp500", {}),
        ("GJR, t", "sp500", {"o": 1, "dist": "t"}),
        ("TARCH", "nasdaq", {"o": 1, "power": 1.0}),
        ("EGARCH, skewed t", "nasdaq", {"vol": "EGARCH", "o": 1, "dist": "skewt"}),
        ("HARCH", "sp500", {"vol": "HARCH", "p": [1, 5, 22]}),
    ):
        yield name, partial(arch_model(_returns(index), **form).fit, disp="off")


def stats() -> Fits:
    import scipy.optimize
    import scipy.stats

    for sample, names in (
        (_returns("sp500").to_numpy()[-1500:], ["t", "johnsonsu", "gennorm"]),
        (_table("engel").income.to_numpy(), ["fisk", "invgamma", "exponnorm"]),
        (_table("nile").volume.to_numpy(), ["genextreme", "pearson3"]),
    ):
        for name in names:
            yield (
                name,
                partial(getattr(scipy.stats, name).fit, sample, optimizer=scipy.optimize.fmin),
            )


def lmfit() -> Fits:
    from lmfit import models

    counts, edges = np.histogram(_returns("sp500"), 200)
    spots, output = _table("sunspots").set_index("YEAR").loc[1954:1964], _table("macrodata").realgdp
    sea = _table("elnino").to_numpy()[:10, 1:].ravel()
    for model, x, y in (
        (models.VoigtModel(), edges[1:], counts),
        (models.Pearson7Model(), edges[1:], counts),
        (models.SkewedGaussianModel(), spots.index, spots.SUNACTIVITY),
        (models.SineModel(), np.arange(sea.size), sea - sea.mean()),
        (models.ExponentialModel(), output.index / 4, output),
    ):
        x, y = np.array(x, float), np.array(y, float)
        fit = partial(model.fit, y, model.guess(y, x=x), x=x, method="least_squares")
        yield type(model).__name__, fit


LIBRARIES = {fits.__name__: fits for fits in (sklearn, statsmodels, arch, stats, lmfit)}
