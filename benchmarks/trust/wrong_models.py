"""Kind 1: a stale or wrong model predicts no decrease where there is one."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from .case import Array, Case
from .parts import EPS, bowl, complex_step, curve, decades, linear_fit, rotation, valley


def polynomial_in_years(rng: Generator) -> Case:
    terms, years = rng.integers(3, 5), rng.integers(15, 60)
    t = rng.integers(1850, 2000) + np.arange(float(years))
    basis = np.vander(np.linspace(-1, 1, years), terms)
    trend = basis @ rng.normal(scale=20, size=terms)
    return linear_fit(
        rng, np.vander(t, terms), basis, trend, x0=np.full(terms, rng.choice([0.0, 1]))
    )


def line_in_unix_time(rng: Generator) -> Case:
    """The slope must not be negative, and is not."""
    count = rng.integers(15, 60)
    t = rng.uniform(1e9, 2e9) + rng.choice([3600, 86400, 604800]) * np.arange(count)
    basis = np.vander(np.linspace(-1, 1, count), 2)
    linear = LinearConstraint([[1.0, 0]], 0)
    opaque = NonlinearConstraint(lambda p: p[:1], 0, np.inf, jac=lambda p: linear.A)
    constraint = linear if rng.random() < 0.5 else opaque
    trend = basis @ rng.uniform(5, 30, 2)
    return linear_fit(rng, np.vander(t, 2), basis, trend, x0=np.zeros(2), constraints=[constraint])


def regression_in_raw_units(rng: Generator) -> Case:
    """Predictors of very different sizes, which vary little about their means."""
    n = rng.integers(3, 8)
    basis = np.column_stack([np.ones(50), rng.normal(size=(50, n - 1))])
    design = (basis + np.r_[0, decades(rng, 1, 1e4, n - 1)]) * np.r_[
        1, decades(rng, 1e-3, 1e3, n - 1)
    ]
    return linear_fit(rng, design, basis, basis @ rng.normal(scale=3, size=n), x0=np.zeros(n))


def narrow_ellipsoid(rng: Generator) -> Case:
    n = rng.integers(2, 9)
    root = np.geomspace(1, decades(rng, 1e3, 1e6), n)[:, None] * rotation(rng, n)
    centre, floor = rng.normal(size=n), rng.choice([0.0, 1, 100])
    return Case(
        fun=lambda x: floor + np.sum((root @ (x - centre)) ** 2),
        jac=lambda x: 2 * root.T @ (root @ (x - centre)),
        x0=centre + decades(rng, 1, 30) * rng.normal(size=n),
        answer=centre,
    )


def shallow_edge(rng: Generator) -> Case:
    """A linear programme in which one multiplier is tiny, and the edge that it opens is long."""
    n = rng.integers(3, 21)
    rows, vertex = rotation(rng, n) + rng.normal(size=(n, n)) / (3 * n), rng.normal(size=n)
    multipliers, slack = rng.uniform(0.5, 2, (2, n))
    slack[0] = decades(rng, 1e2, 1e5)
    multipliers[0] = decades(rng, 0.02, 1) / slack[0]
    cost = -multipliers @ rows
    x0 = vertex - np.linalg.solve(rows, slack)
    if rng.random() < 0.5:  # start at the origin, far from the answer
        x0, vertex = 0 * x0, vertex - x0
    return Case(
        fun=lambda x: cost @ x,
        jac=lambda x: cost,
        x0=x0,
        answer=vertex,
        constraints=[LinearConstraint(rows, ub=rows @ vertex)],
    )


def entropy_with_tol(rng: Generator) -> Case:
    """Some variables start on a tiny bound, where the curvature is huge."""
    n, floor = rng.integers(2, 7), decades(rng, 1e-200, 1e-15)
    weights, x0 = rng.uniform(0.5, 3, (2, n))
    x0[: rng.integers(1, n)] = floor
    return Case(
        fun=lambda x: x @ np.log(x / weights),
        jac=lambda x: np.log(x / weights) + 1,
        hess=lambda x: np.diag(1 / x),
        x0=x0,
        answer=weights / np.e,
        bounds=Bounds(np.full(n, floor), np.inf),
        tol=decades(rng, 1e-9, 1e-5),
    )


def wrong_jacobian(rng: Generator) -> Case:
    """One column is zero, negated, a copy of another, or lacks the inner derivative."""
    t, planted = np.linspace(0, 4, rng.integers(12, 40)), rng.uniform([2, 0.5, 1], [6, 1.5, 3])
    x0 = planted * decades(rng, 0.4, 2.5, 3)
    case = curve(rng, lambda p: p[0] * np.exp(-p[1] * t) + p[2], planted, x0)
    column, slip = rng.integers(3), rng.integers(4)

    def jac(p: Array) -> Array:
        columns = case.jac(p)
        right = columns[:, column]
        columns[:, column] = (0, -right, columns[:, column - 1], right / (1 + t))[slip]
        return columns

    return replace(case, jac=jac, wrong="jac")


def forgotten_term(rng: Generator) -> Case:
    """The gradient leaves out the ridge penalty that f has."""
    n, weight = rng.integers(2, 11), decades(rng, 0.5, 10)
    answer = rng.choice([-1, 1], n) * rng.uniform(1, 3, n)
    loss = bowl(rng, answer, slope=-2 * weight * answer)
    return Case(
        fun=lambda x: loss["fun"](x) + weight * x @ x,
        jac=loss["jac"],
        x0=answer + 3 * rng.normal(size=n),
        answer=answer,
        wrong="jac",
    )


def wrong_hessian(rng: Generator) -> Case:
    """The Hessian is far too large, in all variables or in one."""
    n = rng.integers(2, 4)
    factors = np.full(n, decades(rng, 1e3, 1e10))
    if rng.random() < 0.5:
        factors[1:] = 1
    jac = complex_step(valley)
    return Case(
        fun=valley,
        jac=jac,
        hess=lambda x: 2 * (jac(x) * factors).T @ (jac(x) * factors),
        norm=2,
        x0=rng.uniform(-2, 0, n),
        answer=np.ones(n),
        wrong="hess",
    )


def peak_far_from_zero(rng: Generator) -> Case:
    """A difference step in proportion to the position spans the whole peak."""
    position, width = decades(rng, 1e6, 2e9), rng.uniform(2, 20)
    t = position + width * np.linspace(-4, 4, 41)
    n = rng.integers(1, 4)
    planted, sizes = np.array([position, 2, width]), np.array([width, 2, width])

    def model(p: Array) -> Array:
        centre, height, spread = *p, *planted[n:]
        return height * np.exp(-(((t - centre) / spread) ** 2))

    x0 = planted + sizes * rng.choice([-1, 1], 3) * rng.uniform([0.4, 0, 0], [0.9, 0.3, 0.3])
    return curve(rng, model, planted[:n], x0[:n], sizes=sizes[:n], noise=(EPS * position) ** 2)


GENERATORS = (
    polynomial_in_years,
    line_in_unix_time,
    regression_in_raw_units,
    narrow_ellipsoid,
    shallow_edge,
    entropy_with_tol,
    wrong_jacobian,
    forgotten_term,
    wrong_hessian,
    peak_far_from_zero,
)
