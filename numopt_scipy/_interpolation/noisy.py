"""The iteration once the outputs are known to be noisy.

A smaller region would only drown the model in noise. So the region is kept at the size where the
model's own error just shows, the fit averages over many points, and the run ends when it has
long brought no decrease that stands out from the noise.
"""

import math

import numpy as np

from .._arrays import Array, norm2
from . import batch
from .builder import ModelBuilder
from .final_radius import FinalRadius
from .iteration import AT_FLOOR, RADIUS_RULE, SLIGHT_CUT, Ending, TrustRegionIteration
from .merit import Subproblem

# In standard deviations of the noise: an error that it explains, and a step worth its call.
EXPLAINED, WORTHWHILE = 3.0, 0.3
# The run ends after this many calls for each axis in which f has fallen by less than the noise.
QUIET_CALLS = 10
# The region grows by this factor while the model is right but for the noise, and else shrinks.
NOISY_GROWTH = 1.3


class NoisyIteration(TrustRegionIteration):
    def __init__(self, builder: ModelBuilder, final: FinalRadius) -> None:
        super().__init__(builder, final)
        self._record, self._record_at = math.inf, 0
        self._is_explained = False

    def _iterate(self, subproblem: Subproblem) -> Ending | None:
        if self._has_settled(subproblem):
            return Ending.NOISE_FLOOR
        step = subproblem.step()
        is_idle = subproblem.decrease(step) < WORTHWHILE * self.builder.noise
        is_badly_poised = norm2(subproblem.model.slope_errors[:, 0]) > 1
        if is_idle or (self.missed and (is_badly_poised or self._is_explained)):
            self._explore(subproblem, is_badly_poised)
            return None
        return self._take(subproblem, step, is_badly_poised)

    def _take(self, subproblem: Subproblem, step: Array, is_badly_poised: bool) -> Ending | None:
        builder, final, trial = self.builder, self.final, self._try(subproblem, step)
        self._is_explained = trial.error <= EXPLAINED * builder.noise
        if trial.ratio > 0:  # the centre's own value is the luckiest of many, and no fair bar
            builder.move_to(trial.x, trial.outputs)
        factor = RADIUS_RULE.next(1.0, trial.length, trial.ratio)
        if self._is_explained:
            builder.widen(max(factor, NOISY_GROWTH * trial.length), 1.0)
        elif not self.missed:
            self._resize(subproblem, trial.length, factor)
        elif ending := self._diagnose(trial):
            return ending
        else:
            self._resize(subproblem, 1.0, 1 / NOISY_GROWTH)
        # Noise that falls with f may let the run reach its final radius after all.
        is_inside = not is_badly_poised and trial.length < SLIGHT_CUT
        if not (is_inside and final.factor(subproblem.variation) > AT_FLOOR):
            return None
        is_done = subproblem.decrease(step) <= final.negligible(subproblem) or not final.tighten()
        return Ending.FINAL_RADIUS if is_done else None

    def _explore(self, subproblem: Subproblem, is_badly_poised: bool) -> None:
        """Evaluate where on the region's edge the model is least certain."""
        builder, centre = self.builder, np.zeros(subproblem.gradient.size)
        steps = batch.informative_steps(subproblem, [], centre, 1.0, 1, builder.generator)
        self.missed = 0.0
        if self._evaluate(subproblem, steps, centre, 1.0).error <= EXPLAINED * builder.noise:
            builder.widen(NOISY_GROWTH, 1.0)
        elif not is_badly_poised:
            self._resize(subproblem, 1.0, 1 / NOISY_GROWTH)

    def _centre_value(self, subproblem: Subproblem) -> float:
        """By the model, which averages the noise out."""
        builder = self.builder
        return float(builder.merit.values((builder.outputs + subproblem.model.offsets)[None])[0])

    def _has_settled(self, subproblem: Subproblem) -> bool:
        builder, calls = self.builder, self.builder.gate.nfev
        if builder.value < self._record - builder.noise:
            self._record, self._record_at = builder.value, calls
        patience = QUIET_CALLS * (builder.region.dimension + 1) * math.sqrt(builder.batch_size)
        return calls - self._record_at > patience
