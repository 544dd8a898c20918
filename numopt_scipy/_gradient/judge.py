"""The check between a method's wish to stop and the verdict.

A method stops because its model says that it has arrived, or because it finds no lower point.
Either can be a mistake: the differences may be too coarse, the model stale, a variable in other
units than supposed, or `jac` wrong. Each doubt has a test here, which ends in a better point or in
nothing. What is left after all of them is convergence, or a stall with its cause.
"""

from dataclasses import dataclass, field

import numpy as np

from .._arrays import EPS, Array
from .._core.noise import NOISE_MARGIN
from .._core.objective import Objective
from .._core.settings import Tolerances
from .._core.stop import Point, Status, Stop
from .._derivatives.differences import FORWARD_REACH
from .._derivatives.mismatch import describe_mismatch
from .._steps.line_rules import powell
from .._steps.ray import search
from . import probes
from .convergence import FTOL, ConvergenceTest
from .curvature import difference_steps
from .fresh_model import second_opinion
from .move import Move
from .resolution import Resolution
from .step_watch import StepWatch

# Differences across a kink show a huge curvature, and so give a step about as short as their own.
# One below this share of theirs is short because the gradient is small.
SMOOTH_SHARE = 0.03
# A model made from noisy values may promise this many times what f resolves, and be wrong, as
# long as that is a small share of f.
MODEL_ERROR, SMALL_SHARE = 100.0, 1e-4


@dataclass
class Lead:
    """Go on from here: a lower point, or the same one with a better gradient."""

    point: Point
    # Steps with their changes of the gradient, for the method's model.
    pairs: list[tuple[Array, Array]] = field(default_factory=list)


class Judge:
    def __init__(
        self, objective: Objective, tolerances: Tolerances, start: Point, textbook: bool
    ) -> None:
        self._objective, self._start, self._textbook = objective, start, textbook
        self._test, self._gtol = ConvergenceTest(objective, tolerances, start), tolerances.gtol
        self._resolution, self._watch = Resolution(objective), StepWatch()

    def accepts(self, point: Point, step: Array | None) -> bool:
        """Whether the method may ask for the verdict instead of taking `step`."""
        return self._test.passed(point, step) is not None

    def least_gain(self, point: Point, step: Array) -> float:
        """The gain along `step` below which a trial says nothing."""
        least, differences = self._resolution.at(point) / NOISE_MARGIN, self._objective.differences
        if self._objective.has_gradient or differences.scheme != "2-point":
            return least
        share = FORWARD_REACH / np.abs(step / differences.steps(point.x)).max()
        return max(least, float(min(share, 1.0) * abs(step @ point.gradient)))

    def sees_progress(self, move: Move) -> bool:
        resolution = 0.0 if self._textbook else self._resolution.at(move.new)
        return self._watch.sees_progress(move, resolution, FTOL * self._test.fall(move.new))

    def help_along(self, point: Point) -> Lead:
        """A fresh model's step for a method that is getting nowhere, without a verdict."""
        opinion = second_opinion(self._objective, point)
        return Lead(self._search(point, opinion.step) or point, opinion.pairs)

    def review(self, point: Point, step: Array | None, arrived: bool, trusted: bool) -> Stop | Lead:
        """The verdict on a point where the method has `arrived` by its own model, or is stuck."""
        objective = self._objective
        if self._watch.reset() and objective.has_gradient:
            self._resolution.measure(point)
            return self._mismatch(point) or Lead(point)
        if not objective.has_gradient and objective.differences.use_central():
            return self._with_new_gradient(point)
        reason = self._test.passed(point, step) if arrived else None
        if self._textbook and reason and not self._test.by_default:
            return self._converged(point, reason)
        if not (reason and trusted) or self._test.rests_on_model(point, step) or self._blind(point):
            finding = self._reconsider(point, arrived)
            if not isinstance(finding, str):
                return finding
            reason = finding
        return (
            self._idle_variable(point)
            or self._lower_elsewhere(point)
            or (self._wrong_gradient(point) if arrived else None)
            or self._converged(point, reason)
        )

    def _blind(self, point: Point) -> bool:
        """A model knows nothing at the start, nor of a variable that symmetry has held there."""
        untouched = (point.x == self._start.x) & (point.gradient == 0)
        return point.x is self._start.x or bool(untouched.any())

    def _reconsider(self, point: Point, arrived: bool) -> Stop | Lead | str:
        """With a fresh model: a better point, a stall, or the reason why this one will do."""
        objective = self._objective
        if not (arrived or objective.has_gradient) and self._resolution.measure(point):
            objective.differences.allow_for(self._resolution.noise)
            return self._with_new_gradient(point)
        if not arrived and (stop := self._wrong_gradient(point)):
            return stop
        opinion = second_opinion(objective, point)
        step, escape = opinion.step, opinion.escape
        if escape is not None and (
            lower := probes.off_saddle(objective, point, escape, self._real_gain(point))
        ):
            return Lead(lower, opinion.pairs)
        smooth = (np.abs(step) <= SMOOTH_SHARE * difference_steps(objective, point.x)).all()
        if (arrived or smooth) and (reason := self._test.passed(point, step)):
            return reason
        gain = -0.5 * float(step @ point.gradient)
        negligible = smooth and gain <= FTOL * self._test.fall(point)
        if gain > self._resolution.at(point) and (objective.has_gradient or not negligible):
            if lower := self._search(point, step):
                return Lead(lower, opinion.pairs)
            self._resolution.measure(point)
        if not (negligible or self._is_lost_in_noise(point, gain)):
            return self._lower_elsewhere(point) or self._stalled(point, gain)
        if flatter := self._flatter_point(point, step):
            return Lead(flatter, opinion.pairs)
        unmet = "" if self._gtol is None else f" (gtol {self._gtol:g} is finer than f allows)"
        return f"{self._promise(point, gain)}{unmet}"

    def _search(self, point: Point, step: Array) -> Point | None:
        least = self._resolution.at(point)
        found = search(self._objective, point, step, powell, least)
        return found[1] if found and point.value - found[1].value > least else None

    def _real_gain(self, point: Point) -> float:
        """The least gain that is worth going on for."""
        return max(self._resolution.at(point), FTOL * self._test.value_scale(point))

    def _is_lost_in_noise(self, point: Point, gain: float) -> bool:
        small = SMALL_SHARE * self._test.value_scale(point)
        return gain <= max(
            self._real_gain(point), min(MODEL_ERROR * self._resolution.at(point), small)
        )

    def _with_new_gradient(self, point: Point) -> Lead:
        gradient = self._objective.gradient(point.x, point.value)
        point.gradient = np.where(np.isfinite(gradient), gradient, point.gradient)
        return Lead(point)

    def _flatter_point(self, point: Point, step: Array) -> Point | None:
        """An exact gradient can still approach the user's `gtol` where the values all tie."""
        objective, x = self._objective, self._objective.box.clip(point.x + step)
        if self._gtol is None or not objective.has_gradient or not (abs(x - point.x).max() > 0):
            return None
        value = objective.value(x)
        if not self._ties_with_best(point, value):
            self._resolution.measure(point)
        trial = (
            probes.with_gradient(objective, x, value)
            if self._ties_with_best(point, value)
            else None
        )
        if trial and self._test.gradient_norm(trial) < 0.5 * self._test.gradient_norm(point):
            return trial
        return None

    def _ties_with_best(self, point: Point, value: float) -> bool:
        return value <= (self._objective.best or point).value + self._resolution.at(point)

    def _lower_elsewhere(self, point: Point) -> Lead | None:
        lower = probes.lowest_elsewhere(self._objective, point, self._resolution.at(point))
        return Lead(lower) if lower else None

    def _idle_variable(self, point: Point) -> Lead | None:
        if self._gtol is not None:  # the user has said which slopes are too gentle to matter
            return None
        fall = self._test.fall(point)
        least = max(NOISE_MARGIN * self._resolution.at(point), EPS * fall)
        lower = probes.along_idle_variable(
            self._objective, point, self._start.x, least, 100 * FTOL * fall
        )
        if lower is None:
            return None
        s, y = lower.x - point.x, lower.gradient - point.gradient
        return Lead(lower, [(s, y)] if s @ y > 0 else [])

    def _wrong_gradient(self, point: Point) -> Stop | None:
        if not self._objective.has_gradient:
            return None
        shortfall = probes.fall_below_tangent(self._objective, point)
        if shortfall > self._real_gain(point):
            self._resolution.measure(point)
        return self._mismatch(point) if shortfall > self._real_gain(point) else None

    def _mismatch(self, point: Point) -> Stop | None:
        mismatch = describe_mismatch(self._objective, point, self._resolution.noise)
        return Stop(Status.STALLED, f"Stalled. {mismatch}") if mismatch else None

    def _converged(self, point: Point, reason: str) -> Stop:
        holds_gtol = self._gtol is not None and self._objective.has_gradient
        at = point if holds_gtol and self._ties_with_best(point, point.value) else None
        return Stop(Status.CONVERGED, f"Converged: {reason}.", at)

    def _stalled(self, point: Point, gain: float) -> Stop:
        mismatch = self._mismatch(point) if self._objective.has_gradient else None
        return mismatch or Stop(
            Status.STALLED,
            f"Stalled: {self._promise(point, gain)}, but no step lowers f. It may have a kink or "
            "the edge of its domain here: try `interpolation_newton`, or give bounds.",
        )

    def _promise(self, point: Point, gain: float) -> str:
        return (
            f"a fresh model promises to gain {gain:.1e}, where f resolves "
            f"{self._resolution.at(point):.1e}, and the gradient norm is "
            f"{self._test.gradient_norm(point):.1e}"
        )
