"""Kind 7: extreme units, offsets, weights and precision."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.optimize import LinearConstraint

from ..harness.residuals import heart8
from .case import Array, Case
from .noise import with_noise
from .parts import EPS, bowl, complex_step, curve, decades, rotation, valley


def tiny_unit_from_zero(rng: Generator) -> Case:
    """One variable is in a unit near 1e-9 or 1e9, and a start at zero gives no hint of it."""
    n = rng.integers(2, 6)
    units, centre = np.ones(n), rng.choice([-1, 1], n) * rng.uniform(0.5, 2, n)
    units[0] = decades(rng, 1e-10, 1e-7) ** rng.choice([1, 1, -1])
    loss = bowl(rng, centre)
    loose = LinearConstraint(1 / units[None], ub=np.abs(centre).sum() + 1)
    return Case(
        fun=lambda x: loss["fun"](x / units),
        jac=lambda x: loss["jac"](x / units) / units,
        x0=np.zeros(n),
        answer=centre * units,
        constraints=[loose] * rng.integers(2),
    )


def _wood(x: Array) -> Array:
    ties = [np.sqrt(10) * (x[1] + x[3] - 2), (x[1] - x[3]) / np.sqrt(10)]
    return np.concatenate([valley(x[:2]), valley(x[2:], np.sqrt(90)), ties])


def _singular(x: Array) -> Array:
    squares = [(x[1] - 2 * x[2]) ** 2, np.sqrt(10) * (x[0] - x[3]) ** 2]
    return np.array([x[0] + 10 * x[1], np.sqrt(5) * (x[2] - x[3]), *squares])


def _classic(rng: Generator) -> Case:
    """Rosenbrock's, Wood's or Powell's singular function, from up to 10 times its usual start."""
    residuals, start, answer = [
        (valley, [-1.2, 1], np.ones(2)),
        (_wood, [-3, -1, -3, -1], np.ones(4)),
        (_singular, [3, -1, 0, 1], np.zeros(4)),
    ][rng.integers(3)]
    x0 = decades(rng, 1, 10) * rng.uniform(0.8, 1.2, len(start)) * start
    return Case(fun=residuals, jac=complex_step(residuals), norm=2, x0=x0, answer=answer)


def large_constant(rng: Generator) -> Case:
    case, constant = _classic(rng), decades(rng, 1e4, 1e8)
    return replace(
        case,
        fun=lambda x: constant + case.value(x),
        jac=lambda x: 2 * case.fun(x) @ case.jac(x),
        norm=None,
        noise=EPS * constant,
    )


def heart_with_a_constant(rng: Generator) -> Case:
    """The dipole model of the heart (Dennis, Gay and Vu, 1983), from afar."""
    start = np.array([-0.3, -0.39, 0.3, -0.344, -1.2, 2.69, 1.59, -1.5])
    return Case(
        fun=lambda x: 1e6 + np.sum(heart8(x, 8) ** 2),
        x0=10 * start * rng.uniform(0.9, 1.1, 8),
        answer=None,
        least=1e6,
        noise=EPS * 1e6,
        sizes=1.0,
        budget=0.15,
    )


def far_from_the_origin(rng: Generator) -> Case:
    case, shift = _classic(rng), decades(rng, 1e5, 1e9)
    return replace(
        case,
        fun=lambda x: case.fun(x - shift),
        jac=lambda x: case.jac(x - shift),
        x0=case.x0 + shift,
        answer=case.answer + shift,
        noise=(30 * EPS * shift) ** 2,
    )


def classic_with_noise(rng: Generator) -> Case:
    return with_noise(_classic(rng), relative=1e-3)


def valley_in_single_precision(rng: Generator) -> Case:
    n = rng.integers(2, 5)
    root = np.float32(np.geomspace(1, decades(rng, 10, 300), n)[:, None] * rotation(rng, n))
    centre = np.float32(rng.normal(size=n))

    def fun(x: Array) -> float:
        return x.dtype.type(1) + np.sum((root @ (x - centre)) ** 2)

    return Case(
        fun=fun,
        observed=lambda x, _: fun(np.float32(x)),
        noise=np.finfo(np.float32).eps,
        x0=centre + 3 * rng.normal(size=n),
        answer=centre.astype(float),
    )


def _planted_norm_fit(rng: Generator) -> tuple[Array, Array, Array, float]:
    """The design, data and answer of a polynomial fit in the L1 or the maximum norm, and the norm.

    The first point is fitted exactly, so that a weight on it does not move the answer.
    """
    n, norm = rng.integers(2, 5), rng.choice([1, np.inf])
    t = np.linspace(-1, 1, 5 * n + 1)
    errors = rng.uniform(0.02, 0.08, t.size)
    if norm == 1:  # each abscissa three times, with the middle value on the curve
        t, errors = np.tile(t, 3), np.r_[0 * errors, errors, -rng.permutation(errors)]
    else:  # the largest error alternates n + 1 times
        errors[0], errors[1 : 2 * n + 2 : 2] = 0, 0.1 * (-1) ** np.arange(n + 1)
    design, answer = np.vander(t, n), rng.normal(size=n)
    return design, design @ answer + errors, answer, norm


def one_heavy_residual(rng: Generator) -> Case:
    design, y, answer, norm = _planted_norm_fit(rng)
    weights = np.r_[decades(rng, 1e6, 1e10), np.ones(y.size - 1)]
    return Case(
        fun=lambda p: weights * (design @ p - y),
        jac=lambda p: weights[:, None] * design,
        norm=norm,
        x0=np.zeros(answer.size),
        answer=answer,
        unit=0.1,
        noise=EPS * weights[0] * np.abs(answer).sum(),
    )


def huge_data(rng: Generator) -> Case:
    design, y, answer, norm = _planted_norm_fit(rng)
    size = decades(rng, 1e15, 1e22)
    return Case(
        fun=lambda p: design @ p - size * y,
        jac=lambda p: design,
        norm=norm,
        x0=np.ones(answer.size),
        answer=size * answer,
        unit=0.1 * size,
    )


def asymptotic_fit(rng: Generator) -> Case:
    """From a start of the wrong sign, the exponential can creep towards a straight line."""
    t, planted = np.linspace(0, 5, 30), rng.uniform([-80, 0.4, 50], [-20, 1.2, 100])
    return curve(rng, lambda p: p[0] * np.exp(-p[1] * t) + p[2], planted, np.ones(3), budget=0.5)


GENERATORS = (
    tiny_unit_from_zero,
    large_constant,
    heart_with_a_constant,
    far_from_the_origin,
    classic_with_noise,
    valley_in_single_precision,
    one_heavy_residual,
    huge_data,
    asymptotic_fit,
)
