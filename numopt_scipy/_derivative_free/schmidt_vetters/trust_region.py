"""One step on a model, within a trust region that is measured in the units of x."""

from collections.abc import Iterator
from itertools import count

from ..._arrays import Array
from ..._core.stop import Iterate
from ..._steps.line import Trial, between, parabola_minimum
from ..._steps.radius import RadiusRule, reduction_ratio
from ..line import BATCH_LENGTHS
from ..space import SearchSpace
from ..termination import SMOOTH_XTOL, ValueRun
from .models import GridBuilder, GridModel

# The first step may be as long as x.
FIRST_RADIUS = 1.0
RADIUS_RULE = RadiusRule()
# A good step that the region cut short is tried twice as long. So is a whole Newton step above this
# reduction ratio, as on x^4, where it is 1.2: that saves 5% of the calls on Moré and Wild's set.
UNDERESTIMATE = 1.1
# A matrix that was carried over from an earlier point is given up after this many failed steps.
MOST_STALE_FAILURES = 3
# In a batch, a step of another length must gain this many times as much as the planned one, whose
# slope is partly paid for: that saves 2% of the rounds.
SWITCH = 1.3


def least_point(space: SearchSpace, model: GridModel, radius: float) -> Array:
    """Where the model is least, after Poll's refinement if it has one and that leads down."""

    def least(model: GridModel) -> Array:
        return space.step(model.point.x, model.gradient, model.hessian, model.unit, radius)

    x = least(model)
    if (refined := model.refined(x)) is model:
        return x
    return better if model.decrease(better := least(refined)) > 0 else x


class StepControl:
    def __init__(self, run: ValueRun, builder: GridBuilder) -> None:
        self._run, self._space, self.builder = run, run.space, builder
        self.radius = FIRST_RADIUS

    def lower_point(self, model: GridModel) -> Iterate:
        """A lower point, or the model's own if it leads to none."""
        start, radius = model.point, self.radius
        attempt = self._in_turn if self._space.table.batch_size == 1 else self._at_once
        for failures in count(1):
            x = least_point(self._space, model, radius)
            if not model.decrease(x) > self._run.noise.level(start.value):
                break
            trial = attempt(model, x, radius)
            length = model.distance(trial.x)
            # Any decrease is accepted: the value is paid for, and the next slope costs far more.
            if trial.value < start.value:
                self.radius = RADIUS_RULE.next(radius, length, _ratio(model, trial))
                return trial
            if length <= SMOOTH_XTOL or (
                model.interpolant is None and failures >= MOST_STALE_FAILURES
            ):
                break
            tangent = Trial(0.0, start.value, float(model.gradient @ (trial.x - start.x)))
            vertex = parabola_minimum(tangent, Trial(1.0, trial.value))
            radius = length * between(vertex, 0.0, 1.0, 0.1, 0.5)
        return start

    def _in_turn(self, model: GridModel, x: Array, radius: float) -> Iterate:
        """Go further while that pays: a value is cheap beside the slope that must follow it."""
        table = self._space.table
        trial, cut_short = Iterate(x, table.value(x)), model.distance(x) > 0.99 * radius
        while _ratio(model, trial) > (RADIUS_RULE.good if cut_short else UNDERESTIMATE):
            x, cut_short = self._scaled(model, trial.x, 2.0, cut_short)
            if not (value := table.value(x)) < trial.value:
                break
            trial = Iterate(x, value)
        return trial

    def _at_once(self, model: GridModel, x: Array, radius: float) -> Iterate:
        """One round: the step, nodes for its slope if they save a round, and other lengths."""
        table, start = self._space.table, model.point
        others: list[Array] = []

        def spare() -> Iterator[Array]:
            yield from self.builder.advance_nodes(x)
            for factor in BATCH_LENGTHS[1:]:
                others.append(self._scaled(model, x, factor, model.distance(x) > 0.99 * radius)[0])
                yield others[-1]
            for other in others:
                yield from self.builder.advance_nodes(other)

        planned = Iterate(x, table.value(x, spare()))
        trials = [planned, *(Iterate(other, table(other)) for other in others if other in table)]
        best = min(trials, key=lambda trial: trial.value)
        if not best.value < start.value:
            return min(trials, key=lambda trial: model.distance(trial.x))
        return (
            best if start.value - best.value > SWITCH * (start.value - planned.value) else planned
        )

    def _scaled(
        self, model: GridModel, x: Array, factor: float, cut_short: bool
    ) -> tuple[Array, bool]:
        """The step of another length, and whether the region cuts that one short.

        Beyond the model's own minimum it goes straight on.
        """
        start, radius = model.point.x, factor * model.distance(x)
        if cut_short or factor < 1:
            other = least_point(self._space, model, radius)
            return other, model.distance(other) > 0.99 * radius
        return self._space.box.clip(start + factor * (x - start)), False


def _ratio(model: GridModel, trial: Iterate) -> float:
    return reduction_ratio(model.point.value - trial.value, model.decrease(trial.x))
