"""The line-search methods. Each is a model and a step rule, by default and as the book has it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from .._arrays import Array, Operator
from .._core.objective import Objective
from .._core.settings import Tolerances
from .._core.sizes import MOST_DENSE_VARIABLES, require_size
from .._core.stop import Point, Steps
from .._evaluation.functions import UserFunction, read_vector
from .._steps.line import Rule
from .._steps.ray import RULES, TEXTBOOK_RULES
from .conjugate import ConjugateGradient, SteepestDescent, Variant
from .deferred import DeferredModel
from .descent import Model, descend
from .limited_memory import LimitedMemoryModel, default_memory
from .newton import NewtonModel
from .quasi_newton import BroydenModel, CholeskyModel, Scaling

# DFP and conjugate gradients, unlike BFGS, recover badly from inexact steps.
ACCURATE_C2 = 0.1
# When a gradient costs n values, a nearly exact step saves an eighth of all calls.
AIM_WITH_DIFFERENCES = 0.1
# The most pairs, and the most entries in all their steps: 16 GB with the changes of the gradient.
MOST_MEMORY, MOST_PAIR_ENTRIES = 1_000, 10**9


@dataclass(frozen=True)
class Search:
    """The options that all these methods share."""

    line_search: str | Rule | None = None
    c1: float | None = None
    c2: float | None = None
    textbook: bool = False

    def rule(self, default: str, in_the_book: str) -> Rule:
        choice = self.line_search or (in_the_book if self.textbook else default)
        rule = choice if callable(choice) else (TEXTBOOK_RULES if self.textbook else RULES)[choice]
        constants = {name: c for name, c in (("c1", self.c1), ("c2", self.c2)) if c is not None}
        if constants:
            if extra := constants.keys() - signature(rule).parameters.keys():
                raise ValueError(f"The line search {choice!r} has no constant `{extra.pop()}`.")
            rule = partial(rule, **constants)
            rule(lambda t: (t - 1) ** 2, lambda t: 2 * (t - 1))  # bad constants raise now
        return rule

    def for_model(self, objective: Objective, in_the_book: str) -> Rule:
        """Powell's rule, for a method whose t = 1 is usually good."""
        rule = self.rule("powell", in_the_book)
        if objective.has_gradient or self.line_search or self.textbook:
            return rule
        return partial(rule, aim=AIM_WITH_DIFFERENCES)  # type: ignore[call-arg]

    def accurate(self) -> "Search":
        chosen = self.line_search or self.c2 or self.textbook
        return self if chosen else replace(self, c2=max(ACCURATE_C2, min(2 * (self.c1 or 0), 0.99)))


def gradient_method(
    rule: str, objective: Objective, tolerances: Tolerances, **options: Any
) -> Steps:
    search = Search(**options)
    model = partial(SteepestDescent, objective, search.textbook)
    return descend(objective, tolerances, model, search.rule(rule, rule), search.textbook)


def broyden(
    name: str,
    objective: Objective,
    tolerances: Tolerances,
    *,
    phi: float,
    form: str | None = None,
    scaling: Scaling | None = None,
    hess_inv0: Array | None = None,
    **options: Any,
) -> Steps:
    require_size(name, objective.n, MOST_DENSE_VARIABLES)
    search = Search(**options)
    textbook = search.textbook
    first = None if hess_inv0 is None else _first_matrix(objective, hess_inv0)
    chosen_scaling = scaling or ("none" if textbook else "up")
    model: Callable[[Point], Model]
    if form == "cholesky" or (form is None and textbook and phi == 0):
        model = partial(CholeskyModel, objective, textbook, chosen_scaling, first)
    elif phi == 0 and not (textbook or scaling) and first is None:
        model = partial(DeferredModel, objective)
    else:
        model = partial(BroydenModel, objective, textbook, chosen_scaling, first, phi=phi)
    if phi > 0.5:
        rule = search.accurate().rule("strong_wolfe", "exact")
    else:
        rule = search.for_model(objective, "armijo")
    return descend(objective, tolerances, model, rule, textbook)


def limited_memory(
    objective: Objective, tolerances: Tolerances, *, memory: int | None = None, **options: Any
) -> Steps:
    search = Search(**options)
    memory = memory or (10 if search.textbook else default_memory(objective.n))
    most = min(MOST_MEMORY, max(default_memory(objective.n), MOST_PAIR_ENTRIES // objective.n))
    if memory > most:
        raise ValueError(
            f"`memory` must be at most {most:,} for this many variables, not {memory}."
        )
    model = partial(LimitedMemoryModel, objective, search.textbook, memory)
    return descend(
        objective, tolerances, model, search.for_model(objective, "powell"), search.textbook
    )


def conjugate_gradient(
    objective: Objective,
    tolerances: Tolerances,
    *,
    variant: Variant = "polak_ribiere",
    restart: int | None = None,
    preconditioner: Operator | None = None,
    **options: Any,
) -> Steps:
    search = Search(**options)
    apply = None if preconditioner is None else _preconditioning(objective, preconditioner)
    model = partial(ConjugateGradient, objective, search.textbook, variant, restart, apply)
    rule = search.accurate().rule("strong_wolfe", "exact")
    return descend(objective, tolerances, model, rule, search.textbook)


def newton(objective: Objective, tolerances: Tolerances, **options: Any) -> Steps:
    search = Search(**options)
    model = partial(NewtonModel, objective, search.textbook)
    return descend(
        objective, tolerances, model, search.for_model(objective, "armijo"), search.textbook
    )


def _first_matrix(objective: Objective, matrix: Array) -> Array:
    free = objective.variables.mask
    if matrix.shape != (free.size,) * 2:
        raise ValueError(f"`hess_inv0` must have shape {(free.size,) * 2}, not {matrix.shape}.")
    matrix = 0.5 * (matrix + matrix.T)[np.ix_(free, free)]
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise ValueError("`hess_inv0` must be positive definite.") from None
    return np.ascontiguousarray(matrix)


def _preconditioning(objective: Objective, given: Operator) -> Any:
    variables, shape = objective.variables, (objective.variables.mask.size,) * 2
    if not callable(given):
        given = given if hasattr(given, "shape") else np.asarray(given)
        if given.shape != shape:
            raise ValueError(f"`preconditioner` must have shape {shape}, not {given.shape}.")
        given = given.dot
    apply = UserFunction("preconditioner", given, (), read_vector)
    return lambda gradient: variables.restrict(apply(variables.pad(gradient)))
