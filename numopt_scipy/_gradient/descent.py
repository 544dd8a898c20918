"""The loop of every line-search method (Werner, section 7.2):

p = a direction downhill, from the method's model
t = a length, from the step rule
x <- x + t p,  bent at the bounds
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from .._arrays import Array
from .._core.objective import Objective
from .._core.stop import Point, Steps, Stop
from .._steps.line import Rule
from .._steps.ray import search
from .._steps.secant import Secant
from .._termination.tolerances import Tolerances
from .termination import Curvature, GradientRun


class Direction(ABC):
    """What distinguishes one line-search method from another."""

    #: What the last step rested on.
    curvature = Curvature.NONE

    @abstractmethod
    def step(self, point: Point) -> Array:
        """A way downhill, so long that t = 1 is the first length to try."""

    @abstractmethod
    def learn(self, secant: Secant, length: float) -> None:
        """The last step was taken, with this t."""

    def absorb(self, step: Array, change: Array) -> None:  # noqa: B027
        """A check has measured that this step changes the gradient by this much."""

    def solve(self, gradient: Array) -> Array:
        """The model's inverse Hessian times a vector; needed unless `curvature` is NONE."""
        raise NotImplementedError

    def details(self) -> dict[str, Any]:
        return {}


def descend(
    objective: Objective,
    tolerances: Tolerances,
    method: Callable[[GradientRun, Point], Direction],
    rule: Rule,
    textbook: bool,
) -> Steps:
    run = GradientRun(objective, tolerances, textbook)
    point = run.start()
    direction = method(run, point)

    def details() -> dict[str, Any]:
        """Of the latest model, which may have been renewed since the last iterate."""
        return direction.details()

    while True:
        point.details = details
        yield point
        old = point
        while point.x is old.x:
            step = direction.step(point)
            predicted = -0.5 * float(step.dot(point.gradient))
            reason = run.arrival(point, step, predicted)
            may_step = not (reason or run.is_drowned(point))
            if may_step and (found := search(run.gradient, point, step, rule)):
                length, point = found
                secant = run.observe(old, point)
                direction.learn(secant, length)
                if run.is_progress(point, secant, length, direction.curvature):
                    break
            outcome = run.verify(point, reason, predicted, direction.curvature, direction.solve)
            if isinstance(outcome, Stop):
                return outcome
            point, pairs = outcome
            old = point if point.x is old.x else old
            # Renew a model that rounding has spoilt, or that rests on the first gradient.
            if not predicted >= 0 or point.x is objective.x0:
                direction = method(run, point)
            for pair in pairs:
                direction.absorb(*pair)
