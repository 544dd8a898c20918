"""The trust-region iteration, until the region can shrink no further.

A failed step has one of two causes. Either the region is too large for a quadratic, and it
shrinks; or the points say too little about some slope, and the next call goes there.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from ..._arrays import EPS, Array
from . import batch
from .goal import Goal
from .model import Model
from .roughness import Ending, Watch
from .search import Search
from .subproblem import Sides
from .survey import survey

# The constants were chosen on the Moré-Wild and CUTEst problems. The number of calls changed by
# only a few per cent with each of those that were varied.

# Ratios of the actual to the predicted decrease: below the first a step has failed.
FAILED, VERY_GOOD = 0.1, 0.5
# Factors of the radius. It hardly shrinks while the points may be to blame.
GROWTH, SLIGHT, MILD, SHARP = 3.0, 0.97, 0.6, 0.3
# The region is as small as it may be if it could shrink by no more than this factor.
AT_FLOOR = 0.7
# The points are poor if the model's uncertainty is above this.
POOR = 1.0
# Shares of the radius: a short step, and one that shows the region to be far too large.
SHORT, TINY = 0.1, 0.01
# After a tiny step the radius becomes this many times its length, but this share at least.
AROUND_TINY, LEAST_SHARE = 5.0, 1e-3
# After a good step the next one is expected to promise this share as much.
CONVERGENCE = 0.01
# The distance of a point that repairs the model. Nearer ones give better slopes but no curvature.
REPAIR = 0.3
# Where the sides leave less room than this share of a step, the region is too wide.
CRAMPED = 0.1
# The model must change by this many times the noise across the region.
SIGNAL = 100.0
# The region keeps its shape until there are this many points for each axis.
POINTS_BEFORE_RESHAPING = 4


class Trial(NamedTuple):
    """The lowest step of a round, against what the model predicted for it."""

    x: Array
    value: float
    length: float
    ratio: float
    error: float


class Descent:
    def __init__(self, search: Search, goal: Goal) -> None:
        self.search, self.goal = search, goal
        #: The decrease that the last model promised, and whether its step failed.
        self.promise, self.failed = 0.0, False
        #: The noise, and not the goal, keeps the region from shrinking.
        self.lost_in_noise = False
        self._repairs = 0
        # Slopes across the sides that hold the step matter only for the verdict.
        self._all_slopes = False
        self._watch = Watch(search)

    def run(self) -> Generator[None, None, Ending]:
        """Yield after each iteration that has called f."""
        search = self.search
        while True:
            calls = search.objective.nfev
            if (model := search.fit()) is None:
                survey(search)
                model = search.fit()
            ending = self._iterate(model) if model else Ending.WALL
            calls = search.objective.nfev - calls
            if calls:
                yield
            if ending is Ending.SETTLED and model and self._has_skipped_slopes(model):
                self._all_slopes = True
            elif ending:
                return ending
            enough = POINTS_BEFORE_RESHAPING * search.region.dimension + 1
            if calls and search.sample.values.size > enough:
                search.region.reshape(search.size(), math.sqrt(search.batch_size))

    def _has_skipped_slopes(self, model: Model) -> bool:
        return not (self._all_slopes or self.search.noisy) and model.doubt().variance > POOR

    def _iterate(self, model: Model) -> Ending | None:
        search, sides = self.search, self.search.sides()
        step = sides.best_step(model.gradient, model.hessian)
        length, self.promise = math.sqrt(step @ step), -model.change(step)
        idle = self.promise <= max(search.noise, 10 * EPS * abs(search.sample.value))
        # The sides may keep any point from helping, so the repairs are counted.
        doubt = model.doubt(None if self._all_slopes else sides.followed_by(step))
        poor = doubt.variance > POOR and self._repairs <= 2 * step.size
        # A batch carries its own repairs, and need not spend a round on them after a failure.
        if poor and (idle or length < SHORT or (self.failed and search.batch_size == 1)):
            self._repair(model, sides, doubt.direction, [] if idle else [step])
            return None
        if idle:
            self.failed = False
            return self._shrink(model, _to_fit(length, SHARP))
        trial = self._try(model, sides, step)
        self.failed = trial.ratio < FAILED
        if self.failed:
            return self._after_failure(model, trial, poor)
        ending = self._after_success(model, trial)
        finished = ending and not poor and trial.length <= SHORT
        return ending if finished and self.goal.accepts(CONVERGENCE * self.promise) else None

    def _after_success(self, model: Model, trial: Trial) -> Ending | None:
        self._repairs = 0
        factor = trial.length * (GROWTH if trial.ratio > VERY_GOOD else 1.0)
        if factor < 1:
            return self._shrink(model, _to_fit(trial.length, factor))
        self.search.region.resize(factor)
        return None

    def _after_failure(self, model: Model, trial: Trial, poor: bool) -> Ending | None:
        if ending := self._watch.after_failure(model, trial.error):
            return ending
        if poor and trial.value < math.inf:
            self._repairs += self.search.batch_size > 1
            self._shrink(model, SLIGHT)
            return None
        ending = self._shrink(model, _to_fit(trial.length, min(trial.length, MILD)))
        return Ending.WALL if ending and trial.value == math.inf else ending

    def _try(self, model: Model, sides: Sides, step: Array) -> Trial:
        trials = batch.trial_steps(model, sides, step, self.search.batch_size)
        spread = batch.SPREAD * max(math.sqrt(step @ step), SHORT, model.blur)
        return self._evaluate(model, sides, trials, step, spread)

    def _repair(self, model: Model, sides: Sides, direction: Array, trials: list[Array]) -> None:
        """Evaluate in the direction of the least known slope."""
        search = self.search
        distance = min(1.0, max(REPAIR, 3 * model.blur))
        step = sides.along(direction, distance)
        self.failed, self._repairs = False, self._repairs + 1
        if (room := abs(float(step @ direction)) / distance) < CRAMPED:
            search.region.stretch(direction, max(room, CRAMPED))
            return
        steps = [step, *trials][: search.batch_size]
        if self._evaluate(model, sides, steps, np.zeros(step.size), distance).value == math.inf:
            back = sides.towards(-step / np.linalg.norm(step), distance)
            if not back.any() or search.evaluate(search.points([back]))[0] == math.inf:
                search.region.stretch(direction, MILD)

    def _evaluate(
        self, model: Model, sides: Sides, steps: list[Array], around: Array, spread: float
    ) -> Trial:
        """Evaluate the steps, in a round that is filled up with points near `around`."""
        search, spare = self.search, self.search.batch_size - len(steps)
        more = batch.informative_steps(model, sides, steps, around, spread, spare, search.generator)
        points, before = search.points(steps + more), search.sample.value
        if search.noisy:
            before += model.offset
        values = search.evaluate(points)
        best = int(np.argmin(values[: len(steps)]))
        value, length = float(values[best]), float(np.linalg.norm(steps[best]))
        predicted, actual = -model.change(steps[best]), before - value
        ratio = actual / predicted if predicted > 0 else -1.0
        return Trial(points[best], value, length, ratio, abs(actual - predicted))

    def _shrink(self, model: Model, factor: float) -> Ending | None:
        """Shrink the region, or say that it is as small as it may be."""
        by_goal, noise = self.goal.least_factor(model.variation), self.search.noise
        by_noise = math.sqrt(SIGNAL * noise / model.variation) if model.variation else math.inf
        self.lost_in_noise = by_noise > by_goal
        if max(by_goal, by_noise) > AT_FLOOR:
            return Ending.SETTLED
        self.search.region.resize(max(factor, by_goal, by_noise))
        if factor < SLIGHT:
            self._repairs = 0
        return None


def _to_fit(length: float, factor: float) -> float:
    """The factor of the radius after a step: no less than `SHARP`, unless the step was tiny."""
    return max(AROUND_TINY * length, LEAST_SHARE) if length < TINY else max(factor, SHARP)
