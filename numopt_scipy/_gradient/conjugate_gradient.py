"""Nonlinear conjugate gradients (Werner, section 7.4). With z = M g for a preconditioner M,

    p <- -z + beta p
    beta = g'z / (g'z)_old               Fletcher and Reeves (1964)
    beta = (g - g_old)'z / (g'z)_old     Polak and Ribière (1969)

A new active bound restarts it with p = -z. The book also restarts every n steps; by default that
happens when successive gradients are far from orthogonal (Powell, 1977).
"""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np

from .._arrays import Array, Operator
from .._core.box import Box
from .._core.objective import Objective
from .._core.stop import Point, Steps
from .._evaluation.functions import UserFunction, read_vector
from .._steps.secant import Secant
from .._termination.tolerances import Tolerances
from .descent import Direction, descend
from .first_step import first_diagonal
from .step_rule import SearchChoice
from .termination import GradientRun

Formula: TypeAlias = Literal["polak_ribiere", "fletcher_reeves"]

# Powell's value for the overlap of successive gradients that calls for a restart.
RESTART_OVERLAP = 0.2


def conjugate_gradient_steps(
    objective: Objective,
    tolerances: Tolerances,
    *,
    variant: Formula = "polak_ribiere",
    restart: int | None = None,
    preconditioner: Operator | None = None,
    **options: Any,
) -> Steps:
    choice, box = SearchChoice(**options), objective.box
    given = None if preconditioner is None else _preconditioning(objective, preconditioner)

    def method(run: GradientRun, start: Point) -> ConjugateGradient:
        if choice.textbook:
            return ConjugateGradient(box, variant, given or np.copy, restart or objective.n, np.inf)
        apply = given or first_diagonal(run.gradient, start).__mul__
        return ScaledConjugateGradient(box, variant, apply, restart or np.inf, RESTART_OVERLAP)

    return descend(objective, tolerances, method, choice.accurate(), choice.textbook)


class ConjugateGradient(Direction):
    def __init__(
        self,
        box: Box,
        formula: Formula,
        precondition: Callable[[Array], Array],
        period: float,
        most_overlap: float,
    ) -> None:
        self._box, self._formula, self._precondition = box, formula, precondition
        self._period, self._most_overlap = period, most_overlap
        self._since_restart = 0
        # g, z and p of the last step proposed, and of the last one taken if that led here.
        self._proposed: tuple[Array, Array, Array]
        self._taken: tuple[Array, Array, Array] | None = None

    def step(self, point: Point) -> Array:
        box = self._box
        gradient = box.projected_gradient(point.x, point.gradient)
        z = self._precondition(gradient)
        if box.bounded:
            z = np.where(box.blocks(point.x, -point.gradient), 0.0, z)
        direction = self._conjugate(point.x, gradient, z)
        self._since_restart = 1 if direction is None else self._since_restart + 1
        direction = -z if direction is None else direction
        self._proposed, self._taken = (gradient, z, direction), None
        return direction

    def learn(self, secant: Secant, length: float) -> None:
        self._taken = self._proposed

    def absorb(self, step: Array, change: Array) -> None:
        self._taken = None

    def _conjugate(self, x: Array, gradient: Array, z: Array) -> Array | None:
        if self._taken is None or self._since_restart >= self._period:
            return None
        old_gradient, old_z, old_direction = self._taken
        square, overlap = gradient @ z, old_gradient @ z
        if abs(overlap) >= self._most_overlap * square:
            return None
        if self._box.bounded and self._box.blocks(x, old_direction).any():
            return None
        numerator = square if self._formula == "fletcher_reeves" else square - overlap
        direction: Array = numerator / (old_gradient @ old_z) * old_direction - z
        return direction if gradient @ direction < 0 else None


class ScaledConjugateGradient(ConjugateGradient):
    """A search starts at the length with which the last one ended."""

    _length = 1.0

    def step(self, point: Point) -> Array:
        return self._length * super().step(point)

    def learn(self, secant: Secant, length: float) -> None:
        super().learn(secant, length)
        self._length *= length


def _preconditioning(objective: Objective, given: Operator) -> Callable[[Array], Array]:
    variables, shape = objective.variables, (objective.variables.mask.size,) * 2
    if not callable(given):
        given = given if hasattr(given, "shape") else np.asarray(given)
        if given.shape != shape:
            raise ValueError(f"`preconditioner` must have shape {shape}, not {given.shape}.")
        given = given.dot
    apply = UserFunction("preconditioner", given, (), read_vector)
    return lambda gradient: variables.restrict(apply(variables.pad(gradient)))
