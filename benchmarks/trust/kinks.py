"""Kind 4: the minimum is on a kink, or where a smooth f looks like one. All are convex."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.special import expit

from .case import Array, Case
from .parts import bowl, decades, logistic_loss, root_of


def _sparse(rng: Generator, n: int) -> tuple[Array, Array]:
    """A vector with zeros and other entries, and a subgradient of the L1 norm there."""
    vector = rng.choice([-1, 1], n) * rng.uniform(0.3, 2, n)
    vector[rng.permutation(n)[: rng.integers(1, n)]] = 0
    return vector, np.where(vector, np.sign(vector), rng.uniform(-0.8, 0.8, n))


def _penalised(rng: Generator, kinks: Array, slope: Array | float = 0.0) -> Case:
    """A bowl plus a multiple of |x - kinks|, with `slope` as a subgradient at the answer."""
    weight, (offset, signs) = decades(rng, 0.1, 5), _sparse(rng, len(kinks))
    loss = bowl(rng, kinks + offset, slope=slope - weight * signs)
    return Case(
        fun=lambda x: loss["fun"](x) + weight * np.abs(x - kinks).sum(),
        jac=lambda x: loss["jac"](x) + weight * np.sign(x - kinks),
        x0=kinks + rng.choice([0, 1, 3]) * rng.normal(size=len(kinks)),
        answer=kinks + offset,
    )


def l1_penalty(rng: Generator) -> Case:
    return _penalised(rng, np.zeros(rng.integers(2, 8)))


def trading_costs(rng: Generator) -> Case:
    """An L1 penalty on the change from what is held, with the total fixed."""
    n = rng.integers(3, 7)
    case = _penalised(rng, rng.uniform(2, 4, n), slope=rng.normal())
    total = case.answer.sum()
    return replace(case, constraints=[LinearConstraint(np.ones((1, n)), total, total)])


def largest_of_several(rng: Generator) -> Case:
    """The maximum of a few smooth functions, which are all equal at the answer."""
    n = rng.integers(2, 6)
    pieces, answer = rng.integers(2, n + 2), rng.normal(size=n)
    slopes, curvatures = rng.normal(size=(pieces, n)), rng.uniform(0.5, 2, pieces)
    slopes -= rng.dirichlet(np.full(pieces, 5)) @ slopes

    def values(x: Array) -> Array:
        return 1 + slopes @ (x - answer) + curvatures * np.sum((x - answer) ** 2)

    def jac(x: Array) -> Array:
        top = values(x).argmax()
        return slopes[top] + 2 * curvatures[top] * (x - answer)

    x0 = answer + 2 * rng.normal(size=n)
    return Case(fun=lambda x: values(x).max(), jac=jac, x0=x0, answer=answer)


def turnover_limit(rng: Generator) -> Case:
    n = rng.integers(3, 8)
    held, (change, signs) = rng.uniform(2, 4, n), _sparse(rng, n)
    answer = held + change
    turnover = NonlinearConstraint(
        lambda x: np.abs(x - held).sum(),
        -np.inf,
        np.abs(change).sum(),
        jac=lambda x: np.sign(x - held)[None],
    )
    return Case(
        **bowl(rng, answer, slope=rng.normal() - rng.uniform(0.5, 3) * signs),
        x0=held,
        answer=answer,
        bounds=Bounds(np.zeros(n), 10),
        constraints=[LinearConstraint(np.ones((1, n)), answer.sum(), answer.sum()), turnover],
    )


def limit_on_the_largest(rng: Generator) -> Case:
    """max(x) <= 1 as one constraint, with several entries at the limit."""
    n = rng.integers(3, 8)
    tied = np.arange(n) < rng.integers(2, n + 1)
    answer = np.where(tied, 1, rng.uniform(-1, 0.7, n))
    limit = NonlinearConstraint(np.max, -np.inf, 1, jac=lambda x: np.eye(n)[[x.argmax()]])
    loss = bowl(rng, answer, slope=-rng.uniform(0.5, 3, n) * tied)
    return Case(**loss, x0=rng.uniform(-1, 1, n), answer=answer, constraints=[limit])


def trace_species(rng: Generator) -> Case:
    """A chemical equilibrium, by least Gibbs energy, in which some amounts are nearly zero."""
    elements, n = rng.integers(2, 4), rng.integers(6, 11)
    atoms = np.hstack([np.eye(elements), rng.integers(0, 3, (elements, n - elements))])
    atoms[0, ~atoms.any(axis=0)] = 1
    answer = np.r_[rng.uniform(0.2, 1, elements), decades(rng, 1e-10, 1, n - elements)]
    energies = -rng.uniform(5, 15, elements) @ atoms - np.log(answer / answer.sum())
    return Case(
        fun=lambda x: x @ (energies + np.log(x / x.sum())),
        jac=lambda x: energies + np.log(x / x.sum()),
        x0=np.full(n, 0.1),
        answer=answer,
        bounds=Bounds(np.full(n, 1e-12), np.inf),
        constraints=[LinearConstraint(atoms, atoms @ answer, atoms @ answer)],
    )


def rates_near_zero(rng: Generator) -> Case:
    """A Poisson likelihood with some rates just above their bound, where f is steep."""
    n = rng.integers(2, 6)
    answer = np.r_[decades(rng, 1e-9, 1e-4), decades(rng, 1e-6, 3, n - 2), rng.uniform(1, 3)]
    return Case(
        fun=lambda x: np.sum(x - answer * np.log(x)),
        jac=lambda x: 1 - answer / x,
        x0=rng.uniform(0.5, 4, n),
        answer=answer,
        bounds=Bounds(np.full(n, 1e-12), np.inf),
    )


def logit_in_raw_units(rng: Generator) -> Case:
    n = rng.integers(3, 6)
    standard = np.column_stack([np.ones(200), rng.normal(size=(200, n - 1))])
    outcomes = rng.random(200) < expit(standard @ rng.uniform(-1, 1, n))
    sizes = np.r_[1, decades(rng, 1e4, 1e6), decades(rng, 1e-2, 1e3, n - 2)]
    loss = logistic_loss((standard + np.r_[0, rng.uniform(1, 4, n - 1)]) * sizes, outcomes)
    return Case(
        **loss, x0=np.zeros(n), answer=root_of(loss["jac"], np.zeros(n), 1 / sizes), unit=10
    )


GENERATORS = (
    l1_penalty,
    trading_costs,
    largest_of_several,
    turnover_limit,
    limit_on_the_largest,
    trace_species,
    rates_near_zero,
    logit_in_raw_units,
)
