"""Kind 2: the gradient vanishes on a saddle, a plateau or a stair."""

import numpy as np
from numpy.random import Generator
from scipy.optimize import NonlinearConstraint

from .case import Array, Case
from .parts import complex_step, curve, decades, definite, root_of


def oblique_saddle(rng: Generator) -> Case:
    """Two variables start alike and f treats them alike, but they differ at the minimum."""
    n, total, gap = rng.integers(2, 8), rng.normal(scale=3), rng.uniform(0.5, 2)
    others, coupling = rng.normal(size=(2, n - 2))
    size = decades(rng, 1e-2, 1e2)

    def residuals(x: Array) -> Array:
        z = x / size
        along = z[0] + z[1] - total
        return np.array([along, (z[0] - z[1]) ** 2 - gap**2, *(z[2:] - others - coupling * along)])

    x0 = rng.normal(scale=3, size=n)
    x0[1] = x0[0]
    answer = np.r_[(total + gap) / 2, (total - gap) / 2, others]
    jac = complex_step(residuals)
    return Case(fun=residuals, jac=jac, norm=2, x0=size * x0, answer=size * answer, unit=gap**4)


def twin_decays(rng: Generator) -> Case:
    t = np.linspace(0, 6, rng.integers(25, 60))
    planted = rng.uniform([1, 0.2, 1, 2], [4, 0.5, 4, 5])
    x0 = np.tile(rng.uniform(0.7, 2, 2), 2)
    return curve(rng, lambda p: p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t), planted, x0)


def mixture_means(rng: Generator) -> Case:
    """The means of a mixture of normal distributions, which all start at one value."""
    n = rng.integers(2, 5)
    planted = rng.normal(scale=3) + np.cumsum(rng.uniform(3, 5, n))
    data = (planted + rng.normal(size=(20, n))).reshape(-1, 1)

    def logs(means: Array) -> tuple[Array, Array]:
        each = -((data - means) ** 2) / 2
        return each, np.logaddexp.reduce(each, axis=1, keepdims=True)

    def jac(means: Array) -> Array:
        each, total = logs(means)
        return np.sum(np.exp(each - total) * (means - data), axis=0)

    x0 = np.full(n, data.mean() + rng.choice([0, 1]) * rng.normal())
    answer = root_of(jac, planted)
    return Case(fun=lambda m: -logs(m)[1].sum(), jac=jac, x0=x0, answer=answer, unit=10, sizes=1.0)


def factors_from_zero(rng: Generator) -> Case:
    """The best approximation u v' of a matrix. Along each axis f is constant at the start."""
    rows, columns = rng.integers(2, 5, 2)
    matrix = decades(rng, 0.1, 10) * rng.normal(size=(rows, columns))
    left, singular, right = np.linalg.svd(matrix)

    def residuals(x: Array) -> Array:
        return (np.outer(x[:rows], x[rows:]) - matrix).ravel()

    def jac(x: Array) -> Array:
        u, v = x[:rows, None], x[rows:, None]
        return np.hstack([np.kron(np.eye(rows), v), np.kron(u, np.eye(columns))])

    answer = np.sqrt(singular[0]) * np.r_[left[:, 0], right[0]]
    return Case(fun=residuals, jac=jac, norm=2, x0=0 * answer, answer=answer, unit=singular[0] ** 2)


def saddle_on_a_sphere(rng: Generator) -> Case:
    """The least eigenvector is (1, -1, 0, ...), and the start is orthogonal to it."""
    n = rng.integers(3, 9)
    swap, answer = np.r_[1, 0, 2:n], np.r_[1, -1, np.zeros(n - 2)] / np.sqrt(2)
    matrix = definite(rng, n, 10)
    matrix = (matrix + matrix[swap][:, swap]) / 2
    matrix -= (answer @ matrix @ answer + rng.uniform(0, 2)) * np.outer(answer, answer)
    x0 = rng.normal(size=n)
    return Case(
        fun=lambda x: x @ matrix @ x,
        jac=lambda x: 2 * matrix @ x,
        x0=(x0 + x0[swap]) / 2,
        answer=answer,
        constraints=[NonlinearConstraint(lambda x: x @ x, 1, 1, jac=lambda x: 2 * x[None])],
    )


def saturation(rng: Generator) -> Case:
    """From too low a height the rate overshoots, until the exponential has died out."""
    t = np.linspace(1, 10, rng.integers(6, 20))
    planted = np.array([decades(rng, 30, 3000), rng.uniform(0.2, 0.7)])
    return curve(rng, lambda p: p[0] * (1 - np.exp(-p[1] * t)), planted, [1, rng.uniform(0.5, 3)])


def sigmoid_beside_the_data(rng: Generator) -> Case:
    """At the start the step lies to the left of the data, where the model is nearly constant."""
    first = rng.uniform(8, 30)
    t = first + np.linspace(0, 10, 30)
    planted = np.array([decades(rng, 1, 100), first + rng.uniform(3, 7), rng.uniform(0.7, 2)])
    x0, sizes = np.ones(3), np.array([planted[0], 1, 1])
    return curve(
        rng, lambda p: p[0] * (1 + np.tanh((t - p[1]) / p[2] / 2)), planted, x0, sizes=sizes
    )


def rounded_variables(rng: Generator) -> Case:
    """f is separable, so every stair but the lowest has a lower neighbour."""
    n, grid = rng.integers(1, 6), rng.choice([1, 0.1, 0.01, 0.001])
    target, weights = grid * np.round(rng.uniform(5, 40, n) / grid), rng.uniform(1, 3, n)
    return Case(
        fun=lambda x: 1 + weights @ (grid * np.round(x / grid) - target) ** 2,
        x0=np.full(n, rng.choice([0.0, 1, 50])),
        answer=target,
    )


GENERATORS = (
    oblique_saddle,
    twin_decays,
    mixture_means,
    factors_from_zero,
    saddle_on_a_sphere,
    saturation,
    sigmoid_beside_the_data,
    rounded_variables,
)
