"""Kind 3: noise in f, in the residuals or in the constraints."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from .case import Array, Case
from .parts import bowl, curve, decades, definite, valley


def with_noise(case: Case, absolute: float = 0.0, relative: float = 0.0) -> Case:
    """The case without derivatives, and with normal errors in each value of f."""

    def observed(x: Array, rng: Generator) -> float:
        value = case.value(x)
        return value + (absolute + relative * abs(value)) * rng.normal()

    noise = absolute + relative * abs(case.value(case.answer))
    return replace(case, fun=case.value, norm=None, jac=None, observed=observed, noise=noise)


def _valley(rng: Generator) -> Case:
    n, steepness = rng.integers(2, 4), decades(rng, 3, 20)
    x0 = decades(rng, 1, 10) * np.resize([-1.2, 1], n) * rng.uniform(0.8, 1.2, n)
    return Case(fun=lambda x: valley(x, steepness), norm=2, x0=x0, answer=np.ones(n), sizes=1.0)


def valley_with_relative_noise(rng: Generator) -> Case:
    return with_noise(_valley(rng), relative=decades(rng, 1e-5, 3e-3))


def valley_with_absolute_noise(rng: Generator) -> Case:
    return with_noise(_valley(rng), absolute=decades(rng, 1e-8, 1e-2))


def noisy_bowl_in_a_box(rng: Generator) -> Case:
    n = rng.integers(2, 9)
    answer, active = rng.normal(size=n), rng.random(n) < 0.3
    case = Case(
        **bowl(rng, answer, slope=active * rng.uniform(0.5, 2, n)),
        x0=answer + rng.uniform(0.5, 4, n),
        answer=answer,
        bounds=Bounds(answer - 5 * ~active, answer + 5),
    )
    return with_noise(case, relative=decades(rng, 1e-9, 1e-3))


def noisy_bowl_on_a_plane(rng: Generator) -> Case:
    n = rng.integers(3, 7)
    answer, normal = rng.normal(size=(2, n))
    plane = LinearConstraint(normal[None], normal @ answer, normal @ answer)
    x0 = answer + 2 * rng.normal(size=n)
    case = Case(**bowl(rng, answer, slope=normal), x0=x0, answer=answer, constraints=[plane])
    return with_noise(case, absolute=decades(rng, 1e-9, 1e-3))


def printed_values(rng: Generator) -> Case:
    """f is read from the output of a program that prints a few digits."""
    n, digits = rng.integers(2, 7), rng.integers(4, 10)
    answer = rng.normal(size=n)
    fun = bowl(rng, answer)["fun"]
    return Case(
        fun=fun,
        observed=lambda x, _: float(f"{fun(x):.{digits}e}"),
        noise=10.0**-digits / 2,
        x0=answer + 3 * rng.normal(size=n),
        answer=answer,
    )


def noisy_model(rng: Generator) -> Case:
    """A fit of a model that a simulation computes with errors."""
    t, planted = np.linspace(0, 5, 25), rng.uniform([2, 0.5, 1], [6, 1.5, 3])
    x0, level = planted * decades(rng, 0.4, 2.5, 3), decades(rng, 1e-9, 1e-4)
    case = curve(rng, lambda p: p[0] * np.exp(-p[1] * t) + p[2], planted, x0)
    return replace(
        case,
        jac=None,
        observed=lambda p, errors: case.fun(p) + level * errors.normal(size=t.size),
        noise=2 * level * np.sqrt(case.unit),
    )


def noisy_equalities(rng: Generator) -> Case:
    """The lowest point of a sphere cut by a plane, which is the only local minimum."""
    n, level = rng.integers(3, 7), decades(rng, 1e-9, 1e-4)
    cost, normal = rng.normal(size=(2, n))
    along = cost - normal * (normal @ cost) / (normal @ normal)
    rows = NonlinearConstraint(lambda x: np.array([x @ x, normal @ x]), [4, 0], [4, 0])
    multipliers = [np.linalg.norm(along) / 4, normal @ cost / (normal @ normal)]
    return Case(
        fun=lambda x: cost @ x,
        jac=lambda x: cost,
        x0=rng.normal(size=n),
        answer=-2 * along / np.linalg.norm(along),
        constraints=[rows],
        constraint_noise=level,
        noise=level * np.abs(multipliers).sum(),
    )


def noisy_inequality(rng: Generator) -> Case:
    n, level, multiplier = rng.integers(2, 7), decades(rng, 1e-9, 1e-4), rng.uniform(0.5, 3)
    shape, answer = definite(rng, n, 10), rng.normal(size=n)
    answer /= np.sqrt(answer @ shape @ answer)
    return Case(
        **bowl(rng, answer, slope=-2 * multiplier * shape @ answer),
        x0=rng.normal(size=n),
        answer=answer,
        constraints=[NonlinearConstraint(lambda x: x @ shape @ x, -np.inf, 1)],
        constraint_noise=level,
        noise=level * multiplier,
    )


GENERATORS = (
    valley_with_relative_noise,
    valley_with_absolute_noise,
    noisy_bowl_in_a_box,
    noisy_bowl_on_a_plane,
    printed_values,
    noisy_model,
    noisy_equalities,
    noisy_inequality,
)
