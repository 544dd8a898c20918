"""What the generators build their cases from."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.optimize import least_squares

from .case import Array, Case, Function

EPS = np.finfo(float).eps


def decades(rng: Generator, low: float, high: float, size: int | None = None) -> Any:
    """Numbers whose logarithm is uniform between those of `low` and `high`."""
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def rotation(rng: Generator, n: int) -> Array:
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def definite(rng: Generator, n: int, condition: float) -> Array:
    """A symmetric matrix with eigenvalues from 1 to `condition`."""
    q = rotation(rng, n)
    return q * np.geomspace(1, condition, n) @ q.T


def complex_step(fun: Function) -> Function:
    """The derivative of an analytic function, exact to rounding (Squire and Trapp, 1998)."""
    return lambda x: np.array([np.imag(fun(x + s)) for s in 1e-40j * np.eye(len(x))]).T * 1e40


def bowl(rng: Generator, centre: Array, slope: Array | float = 0.0) -> dict[str, Function]:
    """`fun` and `jac` of a convex quartic that is 1 at `centre` and has this gradient there."""
    hessian = definite(rng, len(centre), decades(rng, 2, 100))

    def fun(x: Array) -> float:
        d = x - centre
        return 1 + d @ (slope + hessian @ d / 2 + 0.1 * d**3)

    return {"fun": fun, "jac": lambda x: slope + hessian @ (x - centre) + 0.4 * (x - centre) ** 3}


def valley(x: Array, steepness: float = 10.0) -> Array:
    """The residuals of Rosenbrock's chained function, which vanish at x = 1."""
    return np.concatenate([steepness * (x[1:] - x[:-1] ** 2), 1 - x[:-1]])


def linear_fit(rng: Generator, design: Array, basis: Array, trend: Array, **fields: Any) -> Case:
    """A fit to `trend` plus unit errors. `basis` spans what `design` does, but is well scaled."""
    y = trend + rng.normal(size=len(trend))
    fitted = basis @ np.linalg.lstsq(basis, y, rcond=None)[0]
    least = np.sum((y - fitted) ** 2)
    lengths = np.linalg.norm(design, axis=0)
    answer = np.linalg.lstsq(design / lengths, y, rcond=None)[0] / lengths
    return Case(
        fun=lambda p: design @ p - y,
        jac=lambda p: design,
        norm=2,
        answer=answer,
        least=least,
        unit=least,
        noise=2 * EPS * np.linalg.norm(np.abs(design) @ np.abs(answer)),
        **fields,
    )


def curve(rng: Generator, model: Function, planted: Array, x0: Any, **fields: Any) -> Case:
    """A fit to `model(planted)` with errors of 1%. MINPACK finds the answer from `planted`."""
    exact = model(planted)
    y = exact + 0.01 * np.ptp(exact) * rng.normal(size=len(exact))
    sizes = fields.pop("sizes", np.abs(planted))

    def residuals(p: Array) -> Array:
        return model(p) - y

    jac = complex_step(residuals)
    polished = least_squares(
        lambda z: residuals(planted + sizes * z),
        np.zeros(len(planted)),
        lambda z: jac(planted + sizes * z) * sizes,
        method="lm",
        ftol=1e-14,
        xtol=1e-14,
    )
    return Case(
        fun=residuals,
        jac=jac,
        norm=2,
        x0=np.array(x0, float),
        answer=planted + sizes * polished.x,
        unit=2 * polished.cost,
        sizes=sizes,
        **fields,
    )


def logistic_loss(design: Array, outcomes: Array) -> dict[str, Function]:
    """`fun` and `jac` of the negative log-likelihood of a logistic regression."""
    signed = design * np.where(outcomes, -1.0, 1.0)[:, None]
    return {
        "fun": lambda p: np.logaddexp(0, signed @ p).sum(),
        "jac": lambda p: signed.T @ np.exp(-np.logaddexp(0, -signed @ p)),
    }


def root_of(gradient: Function, start: Array, sizes: Array | float = 1.0) -> Array:
    """The stationary point next to `start`, by MINPACK."""
    found = least_squares(
        lambda z: sizes * gradient(start + sizes * z), 0 * start, method="lm", xtol=1e-14
    )
    return start + sizes * found.x
