"""The check between a method's wish to stop and the verdict.

A method stops because its model says that it has arrived, or because it finds no lower point.
Either can be a mistake: the differences may be too coarse, the model stale, a variable in other
units than supposed, or `jac` wrong. Each doubt has a test here, which ends in a better point or in
nothing. What is left after all of them is convergence, or a stall with its cause.
"""

from dataclasses import dataclass, field

import numpy as np

from .._core.arrays import EPS, Array
from .._core.gradient_check import describe_mismatch
from .._core.noise import estimate_noise, probe_direction
from .._core.objective import NEAR, Objective
from .._core.settings import Tolerances
from .._core.stop import Point, Status, Stop
from .._steps.line_rules import powell
from .._steps.ray import search
from .convergence import FTOL, XTOL, ConvergenceTest
from .curvature import difference_steps
from .fresh_model import second_opinion
from .move import Move

# A change of f is real once it is this many times the noise.
NOISE_MARGIN = 10.0
# Forward differences say nothing about steps shorter than this many of their own.
FORWARD_REACH = 100.0
# The last two probes, relative to the size of x: a little beyond the accuracy that is claimed.
PROBE = 10 * XTOL
# A variable that the run has changed by less than this share may be in other units than supposed.
IDLE, MOST_IDLE_PROBES = 1e-3, 10
# After this many steps in a row that gain next to nothing, a method counts as stalled.
MOST_CRAWLS = 5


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
        self._test = ConvergenceTest(objective, tolerances, start)
        self._gtol = tolerances.gtol
        self._noise = 0.0
        self._measured_at: Point | None = None
        self._crawls = self._odd_steps = 0
        self._most_odd_steps = MOST_CRAWLS

    def accepts(self, point: Point, step: Array | None) -> bool:
        """Whether the method may ask for the verdict instead of taking `step`."""
        return self._test.passed(point, step) is not None

    def least_gain(self, point: Point, step: Array) -> float:
        """The gain along `step` below which a trial says nothing."""
        least = max(self._noise, EPS * abs(point.value))
        differences = self._objective.differences
        if self._objective.has_gradient or differences.scheme != "2-point":
            return least
        share = FORWARD_REACH / np.abs(step / differences.steps(point.x)).max()
        return max(least, float(min(share, 1.0) * abs(step @ point.gradient)))

    def sees_progress(self, move: Move) -> bool:
        fall = move.old.value - move.new.value
        crawled = fall <= self._resolution(move.new) and not self._textbook
        self._crawls = self._crawls + 1 if crawled else 0
        # Over a short step of a smooth f, the mean of the two slopes gives the change in value.
        claimed = -0.5 * (move.old_slope + move.new_slope)
        odd = self._objective.has_gradient and not 0.5 * fall < claimed < 2 * fall
        self._odd_steps = self._odd_steps + 1 if odd else 0
        return self._crawls < MOST_CRAWLS and self._odd_steps < self._most_odd_steps

    def review(self, point: Point, step: Array | None, arrived: bool, trusted: bool) -> Stop | Lead:
        """The verdict on a point where the method has `arrived` by its own model, or is stuck."""
        objective, self._crawls = self._objective, 0
        if self._odd_steps >= self._most_odd_steps:
            self._most_odd_steps *= 4  # if `jac` is cleared, the cause is a kink and will recur
            self._measure_noise(point)
            return self._mismatch(point) or Lead(point)
        if not objective.has_gradient and objective.differences.use_central():
            return self._with_new_gradient(point)
        reason = self._test.passed(point, step) if arrived else None
        if self._textbook and reason and not self._test.by_default:
            return self._converged(point, reason)
        trusted = trusted and not self._test.rests_on_model(point, step)
        if reason is None or not trusted or self._may_be_saddle(point):
            finding = self._reconsider(point, arrived)
            if not isinstance(finding, str):
                return finding
            reason = finding
        return (
            self._lower_point_elsewhere(point)
            or self._idle_variable(point)
            or self._wrong_gradient(point)
            or self._converged(point, reason)
        )

    def help_along(self, point: Point) -> Lead | None:
        """A fresh model's step for a method that is getting nowhere, without a verdict."""
        opinion = second_opinion(self._objective, point)
        found = search(self._objective, point, opinion.step, powell, self._resolution(point))
        return Lead(found[1], opinion.pairs) if found else None

    def _may_be_saddle(self, point: Point) -> bool:
        """A model knows nothing of a variable that symmetry has held at its start."""
        untouched = (point.x == self._start.x) & (point.gradient == 0)
        return point.x is self._start.x or bool(untouched.any())

    def _reconsider(self, point: Point, arrived: bool) -> Stop | Lead | str:
        """With a fresh model: a better point, a stall, or the reason why this one will do."""
        objective = self._objective
        if not (arrived or objective.has_gradient) and self._measure_noise(point):
            objective.differences.allow_for(self._noise)
            return self._with_new_gradient(point)
        opinion = second_opinion(objective, point)
        if opinion.escape is not None and (lower := self._leave_saddle(point, opinion.escape)):
            return Lead(lower, opinion.pairs)
        # Differences across a kink show a huge curvature, and so a step as short as their own.
        smooth = (np.abs(opinion.step) <= 0.03 * difference_steps(objective, point.x)).all()
        if (arrived or smooth) and (reason := self._test.passed(point, opinion.step)):
            return reason
        gain = -0.5 * float(opinion.step @ point.gradient)
        if gain > self._resolution(point):
            found = search(objective, point, opinion.step, powell, self._resolution(point))
            if found and point.value - found[1].value > self._resolution(point):
                return Lead(found[1], opinion.pairs)
            self._measure_noise(point)
        if gain > max(self._resolution(point), FTOL * self._test.value_scale(point)) and not (
            smooth and gain <= FTOL * self._test.fall(point)
        ):
            return self._lower_point_elsewhere(point) or self._stalled(point, gain)
        if flatter := self._flatter_point(point, opinion.step):
            return Lead(flatter, opinion.pairs)
        norm = f"the gradient norm is {self._test.gradient_norm(point):.1e}"
        if self._gtol is not None:
            norm += f" (gtol {self._gtol:g} is finer than can be resolved)"
        return (
            f"a fresh model promises to gain only {gain:.1e}, where f resolves "
            f"{self._resolution(point):.1e}, and {norm}"
        )

    def _resolution(self, point: Point) -> float:
        return NOISE_MARGIN * max(self._noise, EPS * abs(point.value))

    def _measure_noise(self, point: Point) -> bool:
        """False if the last measurement was near enough to hold here."""
        objective, last = self._objective, self._measured_at
        if last is not None and last.value - point.value <= max(
            0.5 * abs(point.value), NOISE_MARGIN * self._noise
        ):
            return False
        size = objective.size(point.x)
        self._noise = estimate_noise(objective.values, objective.box, point.x, point.value, size)
        self._measured_at = point
        return True

    def _with_new_gradient(self, point: Point) -> Lead:
        gradient = self._objective.gradient(point.x, point.value)
        point.gradient = np.where(np.isfinite(gradient), gradient, point.gradient)
        return Lead(point)

    def _arrive(self, x: Array, value: float) -> Point | None:
        gradient = self._objective.gradient(x, value)
        return Point(x, value, gradient) if np.isfinite(gradient).all() else None

    def _leave_saddle(self, point: Point, direction: Array) -> Point | None:
        enough = max(self._resolution(point), FTOL * self._test.value_scale(point))
        for length in (0.1, 1e-3):
            points = self._objective.box.clip(point.x + np.outer([length, -length], direction))
            values = self._objective.values(points)
            if values.min() < point.value - enough:
                return self._arrive(points[values.argmin()], float(values.min()))
        return None

    def _flatter_point(self, point: Point, step: Array) -> Point | None:
        """An exact gradient can still approach the user's `gtol` where the values all tie."""
        objective = self._objective
        if self._gtol is None or not objective.has_gradient or objective.best is None:
            return None
        x = objective.box.clip(point.x + step)
        if np.array_equal(x, point.x) or not np.isfinite(x).all():
            return None
        value = objective.value(x)
        if value > objective.best.value + self._resolution(point):
            self._measure_noise(point)
        if value > objective.best.value + self._resolution(point):
            return None
        trial = self._arrive(x, value)
        if trial and self._test.gradient_norm(trial) < 0.5 * self._test.gradient_norm(point):
            return trial
        return None

    def _lower_point_elsewhere(self, point: Point) -> Lead | None:
        """The run returns the lowest point seen, so the verdict has to be about that one."""
        best = self._objective.best
        if best is None or best.value >= point.value - self._resolution(point):
            return None
        if (np.abs(best.x - point.x) <= IDLE * NEAR * self._objective.size(point.x)).all():
            return None
        lower = self._arrive(best.x, best.value)
        return Lead(lower) if lower else None

    def _idle_variable(self, point: Point) -> Lead | None:
        """Try each variable that has hardly moved: f may fall along it for a long way."""
        objective, x = self._objective, point.x
        if not self._test.by_default and self._gtol is not None:
            return None
        slopes = objective.box.projected_gradient(x, point.gradient)
        reach = np.maximum(objective.size(x), 1.0)
        least = max(NOISE_MARGIN * self._resolution(point), EPS * self._test.fall(point))
        room = np.minimum(reach, objective.box.breakpoints(x, -np.sign(slopes)))
        promise = np.where(np.abs(x - self._start.x) <= IDLE * reach, np.abs(slopes) * room, 0.0)
        suspects = np.flatnonzero(promise > least)
        for axis in suspects[np.argsort(-promise[suspects])[:MOST_IDLE_PROBES]]:
            gain = min(promise[axis], max(least, 100 * FTOL * self._test.fall(point)))
            step = np.zeros(x.size)
            step[axis] = -gain / slopes[axis]
            if objective.value(x + step) <= point.value - 0.9 * gain and (
                found := search(objective, point, 10 * step, powell)
            ):
                s, y = found[1].x - x, found[1].gradient - point.gradient
                return Lead(found[1], [(s, y)] if s @ y > 0 else [])
        return None

    def _wrong_gradient(self, point: Point) -> Stop | None:
        """Two calls that ask whether f falls where the user's gradient says that it cannot."""
        objective = self._objective
        if not objective.has_gradient:
            return None
        move = PROBE * probe_direction(objective.box, point.x, objective.size(point.x), PROBE)
        points = objective.box.clip(point.x + np.array([move, -move]))
        tangent = point.value + (points - point.x) @ point.gradient
        shortfall = (tangent - objective.values(points)).max()
        if shortfall <= max(self._resolution(point), FTOL * self._test.value_scale(point)):
            return None
        self._measure_noise(point)
        if shortfall <= self._resolution(point):
            return None
        return self._mismatch(point)

    def _mismatch(self, point: Point) -> Stop | None:
        mismatch = describe_mismatch(self._objective, point, self._noise)
        return Stop(Status.STALLED, f"Stalled. {mismatch}") if mismatch else None

    def _converged(self, point: Point, reason: str) -> Stop:
        best = self._objective.best
        ties = best is not None and point.value <= best.value + self._resolution(point)
        holds_gtol = self._gtol is not None and self._objective.has_gradient
        return Stop(
            Status.CONVERGED, f"Converged: {reason}.", point if ties and holds_gtol else None
        )

    def _stalled(self, point: Point, gain: float) -> Stop:
        cause = self._objective.has_gradient and describe_mismatch(
            self._objective, point, self._noise
        )
        return Stop(
            Status.STALLED,
            f"Stalled with gradient norm {self._test.gradient_norm(point):.1e}: a fresh model "
            f"promises to gain {gain:.1e}, where f resolves {self._resolution(point):.1e}, but no "
            "step does. "
            + (
                cause
                or "f may have a kink or the edge of its domain here: try `interpolation_newton` "
                "or `hooke_jeeves`, or give bounds."
            ),
        )
