"""Methods that take turns on one gate, each going on from the best point so far."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._core.objective import Objective
from .._core.stop import Iterate, Status, Steps, Stop
from .._termination.messages import WrongGradient
from .._termination.tolerances import Tolerances
from .recipe import Recipe

# After a wrong gradient, which has usually led most of the way.
ITERATIONS_WITH_DIFFERENCES = 12


class Handover(Exception):
    """Ends a stage from within one of its calls."""


@dataclass(frozen=True)
class Stage:
    """A method hands over when it stalls, after `iterations`, or when it is `unsuited`."""

    recipe: Recipe
    iterations: float = math.inf
    is_unsuited: Callable[[Objective, Iterate], bool] | None = None


class Relay:
    """To be called like the steps of the first method, whose own options it is given."""

    def __init__(self, stages: Sequence[Stage], may_drop_gradient: bool) -> None:
        self._stages, self._may_drop_gradient = stages, may_drop_gradient
        #: The verdict on the user's gradient, if the run has gone on without it.
        self.wrong_gradient: Stop | None = None
        #: The method that ran last, and the gate that all have used.
        self.recipe = stages[0].recipe
        self.objective: Objective | None = None

    def __call__(self, objective: Objective, tolerances: Tolerances, **options: Any) -> Steps:
        first = self.recipe = self._stages[0].recipe
        self.objective = objective
        # Made here and not in the generator, so that a bad option raises before any call.
        return self._run(first.steps(objective, tolerances, **options), objective, tolerances)

    def _run(self, steps: Steps, objective: Objective, tolerances: Tolerances) -> Steps:
        stop = yield from _until_handover(steps, objective, self._stages[0], is_first=True)
        for stage in self._stages[1:]:
            if stop.status != Status.STALLED or isinstance(stop, WrongGradient):
                break
            self.recipe = recipe = stage.recipe
            steps = recipe.steps(
                objective, tolerances if recipe.order else replace(tolerances, gtol=None)
            )
            stop = yield from _until_handover(steps, objective, stage, is_first=False)
        if isinstance(stop, WrongGradient) and self._may_drop_gradient:
            self.wrong_gradient, self.recipe = stop, self._stages[0].recipe
            objective.drop_gradient()
            steps = self.recipe.steps(objective, tolerances)
            stage = Stage(self.recipe, ITERATIONS_WITH_DIFFERENCES)
            yield from _until_handover(steps, objective, stage, is_first=False)
        return stop


def _until_handover(
    steps: Steps, objective: Objective, stage: Stage, is_first: bool
) -> Generator[Iterate, None, Stop]:
    iterations = 0
    try:
        while iterations <= stage.iterations:
            point = next(steps)
            if iterations or is_first:  # a later start has been shown already
                yield point
            if stage.is_unsuited and stage.is_unsuited(objective, point):
                break
            iterations += 1
    except StopIteration as end:
        verdict: Stop = end.value
        return verdict
    except Handover:
        pass
    finally:
        steps.close()
    return Stop(Status.STALLED, "The next method takes over.")
