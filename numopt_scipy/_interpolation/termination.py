"""Iterate, find out why the iteration has stopped, and go on unless that was at a minimum."""

import math
from collections.abc import Generator

import numpy as np

from .._arrays import max_norm
from .._core.noise import NOISE_MARGIN, SURPRISE
from .._core.stop import Iterate, Status, Stop
from .._termination import messages
from .._termination.candidate import verify
from .._termination.checks import ELSEWHERE, plateau
from .._termination.nonsmooth import nonsmooth_minimum
from .._termination.tolerances import FTOL
from .builder import SIGNAL, ModelBuilder
from .checks import InterpolationCandidate, neighbouring_stairs, weak_variables
from .design import WIDEST, initial_design, survey
from .final_radius import FinalRadius
from .iteration import AT_FLOOR, SHARP_CUT, Ending, TrustRegionIteration
from .merit import Subproblem
from .noisy import NoisyIteration
from .roughness import SHRUNK, SMALL_EXTENT, roughness

# Where f bends across the region by more than this share of its depth, the variables are smaller
# than was supposed, and a smooth f may well look like a kink. Above the second share the
# nonsmooth check would only waste its calls.
COARSE_BEND, WILD_BEND = 1e-6, 1e-2
# Each raises the penalty tenfold. More would mean that the constraints cannot hold.
MOST_STIFFENINGS = 3
CHECKS = neighbouring_stairs, nonsmooth_minimum, weak_variables, plateau


class InterpolationRun:
    def __init__(self, builder: ModelBuilder) -> None:
        self._builder, self._merit, self._final = builder, builder.merit, FinalRadius(builder)
        self._values_before: dict[Ending, float] = {}
        self._stiffenings = 0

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
            return self._meet_noise()
        if (subproblem := builder.fit()) is None:
            return self._verify(None)
        if builder.is_noisy and ending is not Ending.NONSMOOTH:
            return self._conclude_in_noise(ending)
        if ending is Ending.NONSMOOTH or (rough := roughness(builder, subproblem)):
            known = builder.noise
            builder.measure_noise()
            least = subproblem.variation if ending is Ending.NONSMOOTH else rough
            if builder.noise > max(SURPRISE * known, least / SIGNAL**2):
                return self._meet_noise()
            return self._conclude_if_rough(ending, subproblem, missed)
        if ending is Ending.NOISE_FLOOR:
            return self._conclude_at_rounding()
        # A step that failed leaves its prediction open.
        predicted = max(subproblem.decrease(subproblem.step()), missed)
        negligible = final.negligible(subproblem)
        if not (predicted <= negligible and final.is_level(subproblem)) and final.tighten():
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

    def _conclude_at_rounding(self) -> Stop | None:
        """Rounding may hide a slope along an axis that is too short, so each gets a longer try."""
        if self._is_loud():
            return self._meet_noise()
        if not self._has_gained(Ending.NOISE_FLOOR):
            return self._verify(messages.no_step_beats_noise(self._builder.noise))
        self._reopen(1.0)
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

    def _meet_noise(self) -> Stop | None:
        builder = self._builder
        builder.is_noisy = self._is_loud()
        if not (builder.is_noisy or self._has_gained(Ending.NOISE)):
            return self._verify(messages.no_step_beats_noise(builder.noise))
        self._reopen(SHRUNK, keeps_curvature=self._merit.noise_model.is_given)
        return None

    def _verify(
        self, reason: str | None, predicted: float = 0.0, is_smooth: bool = True
    ) -> Stop | None:
        builder, best = self._builder, self._builder.gate.best
        if builder.is_noisy:
            lowest = self._merit.best_of(builder.sample.outputs, builder.x)
            builder.move_to(builder.sample.points[lowest], builder.sample.outputs[lowest])
        if best is not None and best.value < builder.value == builder.centre.value:
            # It is the point to be returned, and needs a verdict of its own if it lies elsewhere.
            is_elsewhere = max_norm((best.x - builder.x) / builder.size) > ELSEWHERE
            is_lower = builder.value - best.value > NOISE_MARGIN * builder.noise
            if is_elsewhere and is_lower and self._has_gained(Ending.FINAL_RADIUS):
                self._restart(best)
                return None
            if not (is_elsewhere and is_lower):
                builder.move_to(best.x, self._merit.outputs_at(best))
        if reason is None:
            self._merit.stiffen()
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
            is_feasible = not builder.gate.constraints.infeasibility(builder.x)
            self._stiffenings += not is_feasible
            is_final = is_feasible or self._stiffenings > MOST_STIFFENINGS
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

    def _reopen(self, factor: float, keeps_curvature: bool = True) -> None:
        """Widen the region, and look along each of its axes afresh."""
        builder, region = self._builder, self._builder.region
        if not keeps_curvature:
            region.hessians = np.zeros_like(region.hessians)
        elif builder.latest:
            region.align(builder.latest[0].hessian)
        builder.widen(factor, WIDEST)
        survey(builder)

    def _is_loud(self) -> bool:
        """Whether the noise is worth averaging. Less only limits the region."""
        value = self._builder.centre.value
        return self._builder.noise > FTOL * max(abs(value), self._merit.test.variation(value) / 1e3)

    def _has_gained(self, occasion: Ending) -> bool:
        """Whether f has fallen since the last occasion of this kind. True the first time."""
        builder, value = self._builder, self._builder.value
        before, self._values_before[occasion] = self._values_before.get(occasion, math.inf), value
        return before - value > max(
            self._merit.test.negligible(builder.centre.value), builder.noise
        )
