"""Kind 6: f falls towards a finite infimum that no point attains."""

import numpy as np
from numpy.random import Generator

from .case import Case
from .parts import bowl, logistic_loss, root_of


def separable_classes(rng: Generator) -> Case:
    n, count = rng.integers(2, 7), rng.integers(20, 100)
    design = np.column_stack([np.ones(count), rng.normal(size=(count, n - 1))])
    loss = logistic_loss(design, design @ np.r_[0.2, rng.normal(size=n - 1)] > 0)
    return Case(**loss, x0=np.zeros(n), answer=None, least=0.0, unit=10)


def one_group_without_events(rng: Generator) -> Case:
    """Quasi-complete separation: one coefficient diverges and the others have a limit."""
    n = rng.integers(2, 6)
    design = np.column_stack([np.ones(90), rng.normal(size=(90, n - 2)), np.arange(90) < 10])
    outcomes = (rng.random(90) < 0.5) & (design[:, -1] == 0)
    rest = logistic_loss(design[10:, :-1], outcomes[10:])
    least = rest["fun"](root_of(rest["jac"], np.zeros(n - 1)))
    return Case(
        **logistic_loss(design, outcomes), x0=np.zeros(n), answer=None, least=least, unit=10
    )


def vanishing_variance(rng: Generator) -> Case:
    """A variance whose best value is 0, with its logarithm as the variable."""
    n = rng.integers(2, 6)
    rest = bowl(rng, rng.normal(size=n - 1))
    return Case(
        fun=lambda x: rest["fun"](x[1:]) + np.exp(x[0]),
        jac=lambda x: np.concatenate([np.exp(x[:1]), rest["jac"](x[1:])]),
        x0=rng.normal(size=n),
        answer=None,
        least=1.0,
    )


GENERATORS = (separable_classes, one_group_without_events, vanishing_variance)
