"""The trust-region iteration, until the region can shrink no further."""

import math
from collections.abc import Iterator

import numpy as np

from ..._core.arrays import Array
from . import batch
from .model import Model
from .roughness import NoiseWatch
from .search import Search
from .subproblem import Sides

# Ratios of the actual to the predicted decrease: below the first a step has failed.
FAILED, VERY_GOOD = 0.1, 0.7
GROWTH, MILD_SHRINKING, SHARP_SHRINKING, POOR_SHRINKING = 2.5, 0.6, 0.1, 0.9
# The points are poor if the model's uncertainty is above this.
POOR = 1.0
# A step is short, or too short to be worth a call, below these shares of the radius.
SHORT, TINY = 0.1, 0.01
# The distance of a point that repairs the model. Nearer ones give better slopes but no curvature.
REPAIR = 0.3
# Where the sides leave less room than this share of a step, the region is too wide.
CRAMPED = 0.1
# The model must change by this many times the noise across the region.
SIGNAL = 100.0
# The region keeps its shape until there are this many points for each axis.
POINTS_BEFORE_RESHAPING = 3


class Descent:
    def __init__(self, search: Search, finest: float) -> None:
        self.search, self.finest = search, finest
        self.model: Model | None = None
        self.promise = 0.0
        self.lost_in_noise = False
        self._failed = False
        self._repairs = 0
        self._generator = np.random.default_rng(0)
        self._watch = NoiseWatch(search)

    def run(self) -> Iterator[None]:
        search = self.search
        while True:
            calls = search.objective.nfev
            going = self._iterate()
            if search.objective.nfev > calls:
                yield
            if not going:
                return
            if search.sample.values.size > POINTS_BEFORE_RESHAPING * search.region.dimension + 1:
                for _ in range(max(1, min(RESHAPES, search.objective.nfev - calls))):
                    search.region.reshape()

    def _iterate(self) -> bool:
        search = self.search
        self.model = model = search.fit()
        if model is None:
            return False
        sides = search.sides()
        step = sides.best_step(model.gradient, model.hessian)
        length, self.promise = math.sqrt(step @ step), -model.change(step)
        idle = self.promise <= search.noise
        poor = model.uncertainty > POOR and self._repairs <= 2 * step.size
        if poor and (idle or (self._failed and search.batch_size == 1) or length < SHORT):
            self._repair(model, sides, [] if idle else [step])
            return True
        if idle or length < TINY:
            if not idle and (TAKE_TINY or self._least_factor(model) > 0.7):
                self._try(model, sides, step)
            return self._shrink(model, max(JUMP * length, LEAST))
        ratio, length, error = self._try(model, sides, step)
        self._failed = ratio < FAILED
        if not self._failed:
            self._repairs = 0
            factor = max(KEEP, length * (GROWTH if ratio > VERY_GOOD else 1.0))
            if factor >= 1:
                search.region.resize(factor)
                return True
            return self._shrink(model, factor) or poor or length > SHORT
        if self._watch.finds_noise(error):
            return True
        if poor and error < math.inf:
            self._shrink(model, POOR_SHRINKING if search.batch_size == 1 else BPOOR)
            self._repairs += search.batch_size > 1
            return True
        return self._shrink(model, min(max(length, SHARP_SHRINKING), MILD_SHRINKING))

    def _try(self, model: Model, sides: Sides, step: Array) -> tuple[float, float, float]:
        """The best trial step's ratio of actual to predicted decrease, length and error."""
        search, value = self.search, self.search.sample.value
        trials = batch.trial_steps(model, sides, step, search.batch_size)
        spread = batch.SPREAD * max(math.sqrt(step @ step), SHORT, model.blur)
        values = self._evaluate(model, sides, trials, step, spread)[: len(trials)]
        best = int(np.argmin(values))
        predicted, actual = -model.change(trials[best]), value + model.offset - values[best]
        ratio = actual / predicted if predicted > 0 and values[best] < value else -1.0
        return ratio, float(np.linalg.norm(trials[best])), abs(actual - predicted)

    def _repair(self, model: Model, sides: Sides, trials: list[Array]) -> None:
        """Evaluate in the direction of the least known slope."""
        search, direction = self.search, model.least_known
        distance = min(1.0, max(REPAIR, 3 * model.blur))
        step = sides.along(direction, distance)
        self._failed, self._repairs = False, self._repairs + 1
        if (room := abs(float(step @ direction)) / distance) < CRAMPED:
            search.region.stretch(direction, max(room, CRAMPED))
            return
        steps = [step, *trials][: search.batch_size]
        if self._evaluate(model, sides, steps, np.zeros(step.size), distance)[0] == math.inf:
            self._shrink(model, MILD_SHRINKING)

    def _evaluate(
        self, model: Model, sides: Sides, steps: list[Array], around: Array, spread: float
    ) -> Array:
        spare = self.search.batch_size - len(steps)
        more = batch.informative_steps(model, sides, steps, around, spread, spare, self._generator)
        return self.search.evaluate(self.search.points(steps + more))

    def _least_factor(self, model: Model) -> float:
        """How far the region may still shrink."""
        search = self.search
        by_size = self.finest / search.extent()
        by_noise = math.sqrt(SIGNAL * search.noise / model.variation) if model.variation else 1.0
        self.lost_in_noise = by_noise > by_size
        return max(by_size, by_noise)

    def _shrink(self, model: Model, factor: float) -> bool:
        """Shrink the region, or say that it is as small as it may be."""
        least = self._least_factor(model)
        if least > 0.7:
            return False
        self.search.region.resize(max(factor, least))
        if factor < POOR_SHRINKING:
            self._repairs = 0
        return True


RESHAPES = 1
TAKE_TINY = 0
JUMP = 0
LEAST = 0.2
KEEP = 0.5
BPOOR = 0.6
