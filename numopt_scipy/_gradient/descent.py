"""The loop of every line-search method: a direction from a model, a length from a rule."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Array
from .._core.objective import Objective
from .._core.settings import Tolerances
from .._core.stop import Halt, Point, Status, Steps, Stop
from .._steps.line import Rule
from .._steps.ray import search
from .judge import Judge, Lead
from .move import Move

# A model without curvature cannot learn units that x0 does not show. After this many iterations
# for each variable (and ten more), it gets one step from a model that can.
PATIENCE = 10


class Model(ABC):
    """What a method believes of the curvature."""

    #: The last step that it proposed was an estimate of the whole way to the minimum.
    trusted = True

    @abstractmethod
    def step(self, point: Point) -> Array:
        """A way downhill, so long that t = 1 is the first length to try."""

    @abstractmethod
    def learn(self, move: Move) -> None:
        """The last step has led to this move."""

    def absorb(self, step: Array, change: Array) -> None:  # noqa: B027
        """Take note that this step changes the gradient by this much, if there is room for it."""

    def details(self) -> dict[str, Any]:
        return {}


def first_point(objective: Objective) -> Point:
    """The start, with its gradient."""
    start = objective.start()
    point = Point(start.x, start.value, objective.gradient(start.x, start.value))
    if not np.isfinite(point.gradient).all():
        index = objective.variables.user_index(int(np.argmin(np.isfinite(point.gradient))))
        source = "`jac`" if objective.has_gradient else "The difference quotient"
        raise Halt(
            Status.NOT_FINITE,
            f"{source} is not finite at the start, in component {index}. Start where f is smooth.",
        )
    return point


def descend(
    objective: Objective,
    tolerances: Tolerances,
    make_model: Callable[[Point], Model],
    rule: Rule,
    textbook: bool,
) -> Steps:
    point = first_point(objective)
    model, judge = make_model(point), Judge(objective, tolerances, point, textbook)
    patience = PATIENCE * (objective.n + 10)
    iteration = 0
    while True:
        point.details = model.details
        yield point
        iteration += 1
        old = point
        if iteration % patience == 0 and not (model.trusted or textbook):
            point = _follow(judge.help_along(point), model)
        while point.x is old.x:
            step = model.step(point)
            arrived = judge.accepts(point, step)
            if not arrived and (
                found := search(objective, point, step, rule, judge.least_gain(point, step))
            ):
                length, point = found
                move = Move(old, point, length)
                model.learn(move)
                if judge.sees_progress(move):
                    break
            review = judge.review(point, step, arrived, model.trusted)
            if isinstance(review, Stop):
                return review
            point = _follow(review, model)


def _follow(lead: Lead, model: Model) -> Point:
    for pair in lead.pairs:
        model.absorb(*pair)
    return lead.point
