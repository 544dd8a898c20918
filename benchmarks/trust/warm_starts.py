"""Kind 5: the start is the answer, and confirming it should cost little."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from .case import Array, Case
from .parts import bowl, curve


def _answer(rng: Generator) -> Array:
    return rng.normal(size=rng.choice([2, 4, 8, 12, 16, 30]))


def at_a_free_minimum(rng: Generator) -> Case:
    answer = _answer(rng)
    return Case(**bowl(rng, answer), x0=answer, answer=answer)


def beside_a_free_minimum(rng: Generator) -> Case:
    """The start is the answer as it was printed, to eight decimals."""
    answer = _answer(rng)
    return Case(**bowl(rng, answer), x0=answer.round(8), answer=answer)


def at_a_minimum_on_bounds(rng: Generator) -> Case:
    answer = _answer(rng)
    active = np.arange(answer.size) % 3 == 0
    bounds = Bounds(answer - ~active, answer + 2)
    return Case(**bowl(rng, answer, slope=1.0 * active), x0=answer, answer=answer, bounds=bounds)


def at_a_minimum_on_a_plane(rng: Generator) -> Case:
    answer = _answer(rng)
    normal = rng.normal(size=answer.size)
    plane = LinearConstraint(normal[None], normal @ answer, normal @ answer)
    return Case(**bowl(rng, answer, slope=normal), x0=answer, answer=answer, constraints=[plane])


def at_a_minimum_in_a_ball(rng: Generator) -> Case:
    """The constraint is active in half of the cases."""
    answer, active = _answer(rng), rng.integers(2)
    limit = answer @ answer + 1 - active
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, limit, jac=lambda x: 2 * x[None])
    loss = bowl(rng, answer, slope=-active * answer)
    return Case(**loss, x0=answer, answer=answer, constraints=[ball])


def refit(rng: Generator) -> Case:
    t, planted = np.linspace(0, 8, 50), rng.uniform([2, 0.2, 1, 0.5, 1], [6, 0.5, 3, 1, 3])

    def model(p: Array) -> Array:
        return p[0] * np.exp(-p[1] * t) * np.cos(p[2] * t + p[3]) + p[4]

    case = curve(rng, model, planted, planted)
    return replace(case, x0=case.answer)


GENERATORS = (
    at_a_free_minimum,
    beside_a_free_minimum,
    at_a_minimum_on_bounds,
    at_a_minimum_on_a_plane,
    at_a_minimum_in_a_ball,
    refit,
)
