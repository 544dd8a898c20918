"""The trust-region iteration, until the region can shrink no further.

With the model m of the merit function φ about the centre x, and the region x + A s, |s| <= 1:

    s = argmin m(s),        ratio = (φ(x) - φ(x + A s)) / (m(0) - m(s)).

A step that is short or has failed has one of two causes. Either the points are badly poised, so
that some slope is not known, and a geometry step goes that way; or the region is too large for a
quadratic, and it shrinks. Only finitely many geometry steps come between two such reductions, so
the iteration cannot cycle. The scheme is that of M. J. D. Powell's NEWUOA (2006).
"""

import math
from collections.abc import Generator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .._arrays import EPS, Array, max_norm, norm2
from .._core.noise import NOISE_MARGIN
from .._steps.dense import eigenpairs
from .._steps.radius import RadiusRule, reduction_ratio
from . import batch
from .builder import SIGNAL, ModelBuilder
from .design import survey
from .final_radius import FinalRadius
from .merit import Subproblem
from .roughness import RoughnessMonitor

# The constants were chosen on the Moré-Wild and CUTEst problems. The number of calls changed by
# only a few per cent with each of those that were varied.
RADIUS_RULE = RadiusRule(poor=0.1, good=0.5, shrink=1.0, grow=3.0, keep=0.0)
# Factors of the radius after a failed step: with badly poised points; otherwise at most; at least.
SLIGHT_CUT, MILD_CUT, SHARP_CUT = 0.97, 0.6, 0.3
# The region is as small as it may be if it could shrink by no more than this factor.
AT_FLOOR = 0.7
# Shares of the radius: a short step, and one that shows the region to be far too large.
SHORT_SHARE, TINY_STEP = 0.1, 0.01
# After a tiny step the radius becomes this many times its length, but this share at least.
AROUND_TINY, DEEPEST_CUT = 5.0, 1e-3
# The distance of points that serve the geometry. Nearer ones give better slopes but no curvature.
GEOMETRY_STEP = 0.3
# A multiplier is clearly positive if the Hessian may be wrong by this share of itself.
HESSIAN_ERROR = 0.3
# An iteration evens out the curvatures by the power RESHAPING / max(n, RESHAPING_AXES), so that the
# shape does not run ahead of the Hessian. It begins once there are RESHAPING_AXES points an axis.
RESHAPING, RESHAPING_AXES = 0.16, 4


class Ending(Enum):
    """Why the iteration has stopped."""

    FINAL_RADIUS = auto()
    #: A smaller region would be lost in the noise.
    NOISE_FLOOR = auto()
    #: Noise has been found that explains the failed steps.
    NOISE = auto()
    #: A kink is suspected, or steps keep leading to where f is not defined.
    NONSMOOTH = auto()


class TrialStep(NamedTuple):
    """The lowest step of a round, against what the model predicted for it."""

    x: Array
    outputs: Array
    length: float
    ratio: float
    #: Infinite if the call failed.
    error: float


class TrustRegionIteration:
    def __init__(self, builder: ModelBuilder, final: FinalRadius) -> None:
        self.builder, self.final = builder, final
        #: The decrease that the last step predicted in vain; zero if it did not fail.
        self.missed = 0.0
        self._geometry_steps = 0
        # Slopes across the sides that hold the step matter only for the verdict.
        self._needs_all_slopes = False
        self._monitor, self._unshaped = RoughnessMonitor(builder), 0.0

    def run(self) -> Generator[None, None, Ending]:
        """Yield after each iteration that has called the function."""
        builder = self.builder
        while True:
            calls = builder.gate.nfev
            if (subproblem := builder.fit()) is None:
                survey(builder)
                subproblem = builder.fit()
            ending = self._iterate(subproblem) if subproblem else Ending.NONSMOOTH
            if has_called := builder.gate.nfev > calls:
                yield
            if ending and not (subproblem and self._has_skipped_slopes(subproblem, ending)):
                return ending
            if has_called and subproblem:
                self._reshape(subproblem)

    def _iterate(self, subproblem: Subproblem) -> Ending | None:
        step = subproblem.step()
        length, predicted = norm2(step), subproblem.decrease(step)
        rounding = NOISE_MARGIN * EPS * abs(self.builder.value)
        is_idle = predicted <= max(self.builder.noise, rounding)
        is_short = length < SHORT_SHARE and not subproblem.is_decisive(predicted)
        if (is_idle or is_short or self.missed) and self._is_badly_poised(subproblem, step):
            self._improve_geometry(subproblem, step, [] if is_idle else [step])
            return None
        if is_idle:
            self.missed = 0.0
            return self._resize(subproblem, length, SHARP_CUT)

        trial = self._try(subproblem, step)
        factor = RADIUS_RULE.next(1.0, trial.length, trial.ratio)
        if not self.missed:
            self._geometry_steps = 0
            ending = self._resize(subproblem, trial.length, factor)
            # A good short step at the final radius saves the iteration that would confirm it.
            is_last = ending and trial.length <= SHORT_SHARE
            return ending if is_last and predicted <= self.final.negligible(subproblem) else None
        if ending := self._diagnose(trial):
            return ending
        if trial.error < math.inf and self._is_badly_poised(subproblem, step):
            self._resize(subproblem, 1.0, SLIGHT_CUT)
            return None
        ending = self._resize(subproblem, trial.length, min(factor, MILD_CUT))
        # A call may fail by chance. At an edge, the model's minimum lies beyond the region.
        is_blocked = trial.error == math.inf and trial.length > SLIGHT_CUT
        return Ending.NONSMOOTH if ending and is_blocked else ending

    def _diagnose(self, trial: TrialStep) -> Ending | None:
        if self._monitor.finds_noise(trial.error):
            return Ending.NOISE
        return Ending.NONSMOOTH if self._monitor.finds_kink() else None

    def _resize(self, subproblem: Subproblem, length: float, factor: float) -> Ending | None:
        """After a step of this length. The ending, if the region is as small as it may be."""
        if factor < 1:
            variation, noise = subproblem.variation, self.builder.noise
            by_tolerance = self.final.factor(variation)
            by_noise = math.sqrt(SIGNAL * noise / variation) if variation else math.inf
            if max(by_tolerance, by_noise) > AT_FLOOR:
                return Ending.NOISE_FLOOR if by_noise > by_tolerance else Ending.FINAL_RADIUS
            if factor < SLIGHT_CUT:
                self._geometry_steps = 0
            is_tiny = length < TINY_STEP
            factor = max(AROUND_TINY * length, DEEPEST_CUT) if is_tiny else max(factor, SHARP_CUT)
            factor = max(factor, by_tolerance, by_noise)
        self.builder.region.resize(factor)
        return None

    def _is_badly_poised(self, subproblem: Subproblem, step: Array) -> bool:
        """Whether a slope that matters is in doubt by more than the Hessian may have changed."""
        # The sides may keep any point from helping, so the geometry steps are counted.
        if self._geometry_steps > 2 * step.size:
            return False
        return norm2(self._least_known_slope(subproblem, step)) > 1

    def _least_known_slope(self, subproblem: Subproblem, step: Array) -> Array:
        """Its direction times its error. Sides on which the step clearly presses are left out."""
        errors, sides = subproblem.model.slope_errors, subproblem.sides
        if self._needs_all_slopes or not sides.distances.size:
            return errors[:, 0]
        if not (normals := sides.followed_by(step)).size:
            return errors[:, 0]
        to_multipliers = -np.linalg.pinv(normals.T)
        doubts = max_norm(subproblem.hessian.ravel()) * np.linalg.norm(
            to_multipliers @ errors, axis=1
        )
        pressed = normals[to_multipliers @ subproblem.gradient > HESSIAN_ERROR * doubts]
        if pressed.size:
            errors = errors - np.linalg.pinv(pressed) @ (pressed @ errors)
        variances, directions = eigenpairs(errors @ errors.T)
        return directions[:, -1] * math.sqrt(max(variances[-1], 0.0))

    def _has_skipped_slopes(self, subproblem: Subproblem, ending: Ending) -> bool:
        if self._needs_all_slopes or ending not in (Ending.FINAL_RADIUS, Ending.NOISE_FLOOR):
            return False
        self._needs_all_slopes = True
        return not self.builder.is_noisy and norm2(subproblem.model.slope_errors[:, 0]) > 1

    def _improve_geometry(self, subproblem: Subproblem, step: Array, trials: list[Array]) -> None:
        """Evaluate downhill along the least known slope. Narrow the region if that is blocked."""
        builder, sides = self.builder, subproblem.sides
        direction = self._least_known_slope(subproblem, step)
        direction = direction / math.copysign(norm2(direction), -direction @ subproblem.gradient)
        distance = min(1.0, max(GEOMETRY_STEP, 3 * subproblem.model.noise_ratio))
        step = sides.along(direction, distance)
        self.missed, self._geometry_steps = 0.0, self._geometry_steps + 1
        if abs(step @ direction) < SHORT_SHARE * distance:
            builder.region.stretch(direction, SHORT_SHARE)
            return
        steps = [step, *trials][: builder.batch_size]
        if self._evaluate(subproblem, steps, 0 * step, distance).error == math.inf:
            builder.region.stretch(direction, MILD_CUT)

    def _try(self, subproblem: Subproblem, step: Array) -> TrialStep:
        steps = batch.trial_steps(subproblem, step, self.builder.batch_size)
        spread = GEOMETRY_STEP * max(norm2(step), SHORT_SHARE)
        trial = self._evaluate(subproblem, steps, step, spread)
        self.missed = subproblem.decrease(step) if trial.ratio < RADIUS_RULE.poor else 0.0
        return trial

    def _evaluate(
        self, subproblem: Subproblem, steps: list[Array], around: Array, spread: float
    ) -> TrialStep:
        """Evaluate the steps, in a round that is filled up with points near `around`."""
        builder, spare = self.builder, self.builder.batch_size - len(steps)
        more = batch.informative_steps(subproblem, steps, around, spread, spare, builder.generator)
        points, before = builder.points(np.array(steps + more)), self._centre_value(subproblem)
        values, outputs = builder.evaluate(points)
        best = values[: len(steps)].argmin() if len(steps) > 1 else 0
        predicted, actual = subproblem.decrease(steps[best]), before - float(values[best])
        ratio, error = reduction_ratio(actual, predicted), abs(actual - predicted)
        return TrialStep(points[best], outputs[best], norm2(steps[best]), ratio, error)

    def _centre_value(self, subproblem: Subproblem) -> float:
        return self.builder.value

    def _reshape(self, subproblem: Subproblem) -> None:
        builder, n = self.builder, self.builder.region.dimension
        if len(builder.sample) > RESHAPING_AXES * n + 1:
            self._unshaped += RESHAPING * math.sqrt(builder.batch_size) / max(n, RESHAPING_AXES)
        # Slight changes are saved up, since each costs an eigendecomposition.
        if self._unshaped >= RESHAPING / RESHAPING_AXES:
            # Half would even out the curvatures at once.
            builder.region.reshape(subproblem.hessian, builder.size, min(self._unshaped, 0.25))
            self._unshaped = 0.0
