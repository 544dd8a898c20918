"""One step on a model, within a trust region that is measured in the units of x."""

from collections.abc import Iterator
from itertools import count

from ..._arrays import Array
from ..._core.stop import Iterate
from ..._steps.line import Trial, between, parabola_minimum
from ..gauge import DEFAULT_XTOL, SINGULAR_XTOL
from ..line import MOST_RUNGS, ladder
from ..region import Region
from .models import Model, Surveyor

FIRST_RADIUS = 1.0
# A matrix that was carried over from an earlier point is given up after this many failed steps.
PATIENCE = 3
# Shares of the promised decrease. Below POOR the region shrinks; above GOOD a step that it cut
# short is tried again, twice as long; above BETTER even a whole Newton step is.
POOR, GOOD, BETTER = 0.25, 0.5, 1.1
# Spare calls try steps whose lengths differ by this factor.
RUNG = 2.0
# A spare step must gain this much more than the planned one, whose slope is partly paid for.
SWITCH = 1.3


def least_point(region: Region, model: Model, radius: float) -> Array:
    """Where the model is least, after Poll's refinement if it has one and that leads down."""

    def least(model: Model) -> Array:
        return region.step(model.point.x, model.gradient, model.hessian, model.unit, radius)

    x = least(model)
    if (refined := model.refined(x)) is model:
        return x
    return better if model.decrease(better := least(refined)) > 0 else x


class TrustRegion:
    def __init__(self, region: Region, surveyor: Surveyor) -> None:
        self._region, self._surveyor = region, surveyor
        self.radius = FIRST_RADIUS

    def lower_point(self, model: Model) -> Iterate:
        """A lower point, or the model's own if it leads to none."""
        start, radius = model.point, self._telling_radius(model)
        attempt = self._in_turn if self._region.table.batch_size == 1 else self._at_once
        for failures in count(1):
            x = least_point(self._region, model, radius)
            if not model.decrease(x) > self._surveyor.gauge.noise(start.value):
                break
            trial = attempt(model, x, radius)
            length = model.distance(trial.x)
            if trial.value < start.value:
                share = _share(model, trial)
                self.radius = length * (0.7 if share < POOR else 1.5 if share < GOOD else 2.0)
                self.radius = max(self.radius, radius / 2 if share >= POOR else 0.0)
                return trial
            if length <= DEFAULT_XTOL or (model.interpolant is None and failures >= PATIENCE):
                break
            tangent = Trial(0.0, start.value, float(model.gradient @ (trial.x - start.x)))
            vertex = parabola_minimum(tangent, Trial(1.0, trial.value))
            radius = length * between(vertex, 0.0, 1.0, 0.1, 0.5)
        return start

    def _telling_radius(self, model: Model) -> float:
        """The radius, widened if only its smallness hides what a fresh model promises."""
        radius, level = self.radius, self._surveyor.gauge.least_change(model.point.value)
        while model.interpolant is not None and radius < FIRST_RADIUS:
            x = least_point(self._region, model, radius)
            if model.decrease(x) > level and radius > SINGULAR_XTOL:
                break
            radius *= 10
        return radius

    def _in_turn(self, model: Model, x: Array, radius: float) -> Iterate:
        """Go further while that pays: a value is cheap beside the slope that must follow it."""
        table = self._region.table
        trial, cut_short = Iterate(x, table.value(x)), model.distance(x) > 0.99 * radius
        while _share(model, trial) > (GOOD if cut_short else BETTER):
            x, cut_short = self._scaled(model, trial.x, 2.0, cut_short)
            if not (value := table.value(x)) < trial.value:
                break
            trial = Iterate(x, value)
        return trial

    def _at_once(self, model: Model, x: Array, radius: float) -> Iterate:
        """One round: the step, nodes for its slope if they save a round, and other lengths.

        If none is lower, the shortest is returned.
        """
        table, start = self._region.table, model.point
        others: list[Array] = []

        def spare() -> Iterator[Array]:
            yield from self._surveyor.advance_nodes(x)
            for factor in ladder(RUNG, MOST_RUNGS)[1:]:
                others.append(self._scaled(model, x, factor, model.distance(x) > 0.99 * radius)[0])
                yield others[-1]
            for other in others:
                yield from self._surveyor.advance_nodes(other)

        planned = Iterate(x, table.value(x, spare()))
        trials = [planned, *(Iterate(other, table(other)) for other in others if other in table)]
        best = min(trials, key=lambda trial: trial.value)
        if not best.value < start.value:
            return min(trials, key=lambda trial: model.distance(trial.x))
        return (
            best if start.value - best.value > SWITCH * (start.value - planned.value) else planned
        )

    def _scaled(self, model: Model, x: Array, factor: float, cut_short: bool) -> tuple[Array, bool]:
        """The step of another length, and whether the region cuts that one short.

        Beyond the model's own minimum it goes straight on.
        """
        start, radius = model.point.x, factor * model.distance(x)
        if cut_short or factor < 1:
            other = least_point(self._region, model, radius)
            return other, model.distance(other) > 0.99 * radius
        return self._region.box.clip(start + factor * (x - start)), False


def _share(model: Model, trial: Iterate) -> float:
    """Of the promised decrease. Where the model promises none, any gain is more than all."""
    gain, promise = model.point.value - trial.value, model.decrease(trial.x)
    return gain / promise if promise > 0 else 2.0 if gain > 0 else 0.0
