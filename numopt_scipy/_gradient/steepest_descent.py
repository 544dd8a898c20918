"""The gradient method (Cauchy, 1847; Werner, section 7.2), with Armijo's or Powell's step rule.

    p = -D g

The book takes D = I. By default D has the units of x, and the length of Barzilai and Borwein
(1988), which would have been best for the curvature of the last step:

    D <- D (s'D^-1 s) / y's
"""

from typing import Any

import numpy as np

from .._arrays import Array
from .._core.box import Box
from .._core.objective import Objective
from .._core.stop import Point, Steps
from .._steps.secant import Secant
from .._termination.tolerances import Tolerances
from .descent import Direction, descend
from .first_step import first_diagonal
from .step_rule import SearchChoice
from .termination import GradientRun

# A step that met no upward curvature is followed by one this much longer.
LENGTHENING = 4.0


def steepest_descent(
    rule: str, objective: Objective, tolerances: Tolerances, **options: Any
) -> Steps:
    choice = SearchChoice(**options)

    def method(run: GradientRun, start: Point) -> SteepestDescent:
        if choice.textbook:
            return SteepestDescent(objective.box, np.ones(objective.n))
        return BarzilaiBorwein(objective.box, first_diagonal(run.gradient, start))

    return descend(objective, tolerances, method, choice.rule(rule, rule), choice.textbook)


class SteepestDescent(Direction):
    def __init__(self, box: Box, diagonal: Array) -> None:
        self._box, self._diagonal = box, diagonal

    def step(self, point: Point) -> Array:
        return -self._diagonal * self._box.projected_gradient(point.x, point.gradient)

    def learn(self, secant: Secant, length: float) -> None:
        """The book's method has no memory."""


class BarzilaiBorwein(SteepestDescent):
    def learn(self, secant: Secant, length: float) -> None:
        if secant.curvature > 0:
            self._diagonal *= secant.step @ (secant.step / self._diagonal) / secant.curvature
        else:
            self._diagonal *= LENGTHENING * length
