"""The iteration once f is known to be noisy.

A smaller region would only drown the model in noise. So the region is kept at the size where the
model's own error just shows, the fit averages over many points, and the run ends when it has
long brought no decrease that stands out from the noise.
"""

import math

import numpy as np

from ..._arrays import Array
from . import batch
from .descent import AT_FLOOR, FAILED, GROWTH, MILD, POOR, VERY_GOOD, Descent
from .goal import Goal
from .model import Model
from .roughness import Ending
from .search import Search
from .subproblem import Sides

# In standard deviations of the noise: an error that it explains, and a step worth its call.
EXPLAINED, WORTHWHILE = 3.0, 0.3
# The run ends after this many calls for each axis in which f has fallen by less than the noise.
PATIENCE = 10
# The region grows by this factor while the model is right but for the noise, and else shrinks.
WIDENING = 1.3
# A step shorter than this ends at the model's own minimum.
INSIDE = 0.9


class NoisyDescent(Descent):
    def __init__(self, search: Search, goal: Goal) -> None:
        super().__init__(search, goal)
        self._record, self._record_at = math.inf, 0
        self._explained = False

    def _iterate(self, model: Model) -> Ending | None:
        search, sides, noise = self.search, self.search.sides(), self.search.noise
        if self._has_settled(search.sample.value + min(max(model.offset, 0.0), EXPLAINED * noise)):
            self.lost_in_noise = True
            return Ending.SETTLED
        step = sides.best_step(model.gradient, model.hessian)
        self.promise, poor = -model.change(step), model.doubt().variance > POOR
        if self.promise < WORTHWHILE * noise or (self.failed and (poor or self._explained)):
            self._explore(model, sides, poor)
            return None
        return self._step(model, sides, step, poor)

    def _step(self, model: Model, sides: Sides, step: Array, poor: bool) -> Ending | None:
        search, goal, trial = self.search, self.goal, self._try(model, sides, step)
        self.failed = trial.ratio < FAILED
        self._explained = trial.error <= EXPLAINED * search.noise
        if trial.ratio > 0:  # the centre's own value is the luckiest of many, and no fair bar
            search.sample.recentre(trial.x, trial.value)
        if self._explained:
            search.widen(trial.length * (GROWTH if trial.ratio > VERY_GOOD else WIDENING), 1.0)
        elif not self.failed:
            self._after_success(model, trial)
        elif ending := self._watch.after_failure(model, trial.error):
            return ending
        else:
            self._shrink(model, 1 / WIDENING**0.5 if poor else MILD)
        # Noise that falls with f may let the run reach its goal after all.
        small = not poor and trial.length < INSIDE and goal.least_factor(model.variation) > AT_FLOOR
        if small and (goal.accepts(self.promise) or not goal.tighten()):
            self.lost_in_noise = False
            return Ending.SETTLED
        return None

    def _explore(self, model: Model, sides: Sides, poor: bool) -> None:
        """Evaluate where on the region's edge f is least certain."""
        search, centre = self.search, np.zeros(model.gradient.size)
        steps = batch.informative_steps(model, sides, [], centre, 1.0, 1, search.generator)
        self.failed = False
        if self._evaluate(model, sides, steps, centre, 1.0).error <= EXPLAINED * search.noise:
            search.widen(WIDENING, 1.0)
        elif not poor:
            self._shrink(model, 1 / WIDENING)

    def _has_settled(self, value: float) -> bool:
        search, calls = self.search, self.search.objective.nfev
        if value < self._record - search.noise:
            self._record, self._record_at = value, calls
        patience = PATIENCE * (search.region.dimension + 1) * math.sqrt(search.batch_size)
        return calls - self._record_at > patience
