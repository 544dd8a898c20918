"""Iterate, find out why the iteration has stopped, and go on unless that was at a minimum."""

import math
from collections.abc import Generator

import numpy as np

from .._core.noise import SURPRISE
from .._core.stop import Iterate, Status, Stop
from .._termination import messages
from .._termination.candidate import verify
from .._termination.checks import plateau
from .._termination.nonsmooth import nonsmooth_minimum
from .._termination.tolerances import FTOL
from .builder import SIGNAL, ModelBuilder
from .checks import InterpolationCandidate, lowest_seen, neighbouring_stairs, weak_variables
from .design import WIDEST, initial_design, survey
from .final_radius import FinalRadius
from .iteration import AT_FLOOR, SHARP_CUT, Ending, TrustRegionIteration
from .merit import Subproblem
from .noisy import NoisyIteration
from .roughness import SHRUNK, SMALL_EXTENT, roughness

# If the model's curvature across the region exceeds this share of the depth of f, the variables are
# smaller than was supposed, and a smooth f may look like a kink. Above the second share the
# nonsmooth check would only waste its calls. Both were set on narrow peaks far from zero.
COARSE_BEND, WILD_BEND = 1e-6, 1e-2
# Each raises the penalty tenfold. More would mean that the constraints cannot hold.
MOST_PENALTY_RISES = 3
CHECKS = neighbouring_stairs, nonsmooth_minimum, weak_variables, plateau, lowest_seen


class InterpolationRun:
    def __init__(self, builder: ModelBuilder) -> None:
        self._builder, self._merit, self._final = builder, builder.merit, FinalRadius(builder)
        self._values_before: dict[Ending, float] = {}
        self._penalty_rises = 0

    def rounds(self) -> Generator[None, None, Stop]:
        """Yield after the initial design and after each iteration, and return the verdict."""
        builder = self._builder
        initial_design(builder)
        yield
        while True:
            kind = NoisyIteration if builder.is_noisy else TrustRegionIteration
            iteration = kind(builder, self._final)
            ending = yield from iteration.run()
            if (stop := self._conclude(ending, iteration.missed)) is not None:
                return self._merit.verdict(stop, builder.centre)

    def _conclude(self, ending: Ending, missed: float) -> Stop | None:
        """The verdict, or None once the region has been made ready to go on."""
        builder, final = self._builder, self._final
        if ending is Ending.NOISE:
            self._adapt_to_noise()
            return None
        if (subproblem := builder.fit()) is None:
            return self._verify(None)
        if builder.is_noisy and ending is not Ending.NONSMOOTH:
            return self._conclude_in_noise(ending)
        if ending is Ending.NONSMOOTH or (rough := roughness(builder, subproblem)):
            known = builder.noise
            builder.measure_noise()
            least = subproblem.variation if ending is Ending.NONSMOOTH else rough
            if builder.noise > max(SURPRISE * known, least / SIGNAL**2):
                self._adapt_to_noise()
                return None
            return self._conclude_if_rough(ending, subproblem, missed)
        if ending is Ending.NOISE_FLOOR:
            if not self._is_loud():
                return self._verify(messages.no_step_beats_noise(builder.noise))
            self._adapt_to_noise()
            return None
        # A step that failed leaves its prediction open.
        predicted = max(subproblem.decrease(subproblem.step()), missed)
        if predicted > final.negligible(subproblem):
            return None if final.tighten() else self._verify(None, predicted)
        if final.may_hide_valley(missed) and self._has_gained(ending) and final.tighten():
            return None
        # A regular minimum is located more sharply, so this one may lie at infinity.
        self._merit.test.is_singular = builder.extent() > SMALL_EXTENT
        return self._verify(messages.model_minimum(builder.extent(), predicted), predicted)

    def _conclude_if_rough(
        self, ending: Ending, subproblem: Subproblem, missed: float
    ) -> Stop | None:
        """A smaller region is tried before the run gives up, since f may be smooth in it."""
        depth = self._merit.test.depth(self._builder.centre.value)
        bend = self._merit.curvature(subproblem.model.hessians)
        if ending is Ending.FINAL_RADIUS and bend > COARSE_BEND * depth and self._final.tighten():
            return None
        if ending is not Ending.NONSMOOTH or self._final.factor(subproblem.variation) > AT_FLOOR:
            return self._verify(None, missed)
        if bend <= WILD_BEND * depth and self._has_gained(Ending.NONSMOOTH):
            stop = self._verify(None, missed)
            if stop is None or stop.status != Status.STALLED:
                return stop
        self._builder.region.resize(SHARP_CUT)
        return None

    def _conclude_in_noise(self, ending: Ending) -> Stop | None:
        """The noise that hides any further decrease is measured where the run has ended."""
        builder, supposed = self._builder, self._builder.noise
        if ending is Ending.NOISE_FLOOR:
            builder.measure_noise()
            is_as_supposed = supposed / SURPRISE <= builder.noise <= SURPRISE * supposed
            if not is_as_supposed and self._has_gained(Ending.NOISE):
                builder.is_noisy = self._is_loud()
                return None
        return self._verify(messages.no_step_beats_noise(builder.noise))

    def _adapt_to_noise(self) -> None:
        """Drop the Hessians, which were fitted to the noise, and sample a wider region."""
        builder = self._builder
        builder.is_noisy = self._is_loud()
        builder.region.hessians = np.zeros_like(builder.region.hessians)
        builder.widen(SHRUNK, WIDEST)
        survey(builder)

    def _verify(
        self, reason: str | None, predicted: float = 0.0, is_smooth: bool = True
    ) -> Stop | None:
        """Apply the shared checks. Without a `reason`, the nonsmooth check must supply one."""
        builder = self._builder
        if reason is None:
            self._merit.raise_penalty()
            builder.recentre(builder.x, builder.outputs)
        candidate = InterpolationCandidate(
            builder.gate,
            self._merit.test,
            builder.centre,
            reason,
            predicted,
            builder=builder,
            is_smooth=is_smooth and bool(reason),
        )
        outcome = verify(candidate, CHECKS)
        if isinstance(outcome, Stop):
            return outcome
        if outcome.reason:
            builder.move_to(outcome.point.x, self._merit.outputs_at(outcome.point))
            # Where the penalty was too low to end feasibly, the check goes on with a higher one.
            is_feasible = self._merit.has_answer(builder.centre)
            self._penalty_rises += not is_feasible
            is_final = is_feasible or self._penalty_rises > MOST_PENALTY_RISES
            return self._verify(outcome.reason if is_final else None, is_smooth=False)
        self._restart(outcome.point)
        return None

    def _restart(self, point: Iterate) -> None:
        builder, outputs = self._builder, self._merit.outputs_at(point)
        builder.move_to(point.x, outputs)
        builder.sample.add(builder.x[None], outputs[None])
        builder.region = builder.domain.ball(SMALL_EXTENT * builder.size, outputs.size)
        self._final = FinalRadius(builder)
        survey(builder)

    def _is_loud(self) -> bool:
        """Whether the noise is worth averaging. Less only limits the region."""
        value = self._builder.centre.value
        # Where f tends to zero by cancellation, its rounding error does not.
        size = max(abs(value), self._merit.test.variation(value) / 1e3)
        return self._builder.noise > FTOL * size

    def _has_gained(self, occasion: Ending) -> bool:
        """Whether f has fallen since the last occasion of this kind. True the first time."""
        builder, value = self._builder, self._builder.value
        before, self._values_before[occasion] = self._values_before.get(occasion, math.inf), value
        return before - value > max(
            self._merit.test.negligible(builder.centre.value), builder.noise
        )
