"""The length of a step, by Armijo's rule on the l1 merit function (Han, 1977)

    f(x) + sum of rho_i * (the violation of the nonlinear constraint i),

with the penalty parameters rho of Powell (1978). Bounds and linear constraints hold throughout.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, is_finite, max_norm, norm2
from .._steps.line import Trial, between, parabola_minimum
from .correction import corrected
from .linearisation import FirstOrder, Linearisation, ModelStep

# Armijo's usual constant. So many halvings shorten a step by twelve digits.
SUFFICIENT_DECREASE, MOST_MERIT_TRIALS = 1e-4, 40
# A penalty parameter is this many times its multiplier, which makes the step a descent direction.
PENALTY_FACTOR = 2.0
# A step is lengthened if the values put the minimum this many times as far, by this factor at most.
LEAST_STRETCH, MOST_STRETCH = 3.0, 10.0
# The first trial is no longer than a radius, in sizes of x: its start, and how fast it changes.
FIRST_STEP_LIMIT, LIMIT_GROWTH, LIMIT_FALL = 3.0, 4.0, 0.2
# f is not called where a row has got worse by this share of its reach, since the merit may have
# no lower bound out there.
FAR_OUTSIDE = 0.5
# A correction ends at this share of the step's squared length.
CORRECTED = 1e-3


class TrialPoint(NamedTuple):
    x: Array
    value: float
    merit: float


class MeritSearch:
    def __init__(self, first_order: FirstOrder, max_step: float = np.inf) -> None:
        self._first_order, self._max_step = first_order, max_step
        self._objective, self._constraints = first_order.objective, first_order.constraints
        self.penalties = np.zeros(self._constraints.lower.size)
        self._factors = np.where(self._constraints.linear, 0.0, PENALTY_FACTOR)
        self._radius = FIRST_STEP_LIMIT

    def merit(self, point: Linearisation) -> float:
        return point.value + float(self.penalties.dot(point.misses))

    def restart(self) -> None:
        self._radius = FIRST_STEP_LIMIT

    def along(
        self, point: Linearisation, step: ModelStep, noise: float, is_last: bool = False
    ) -> TrialPoint | None:
        """A point of lower merit, or a full step that `noise` hides; None if there is neither.

        The last step of a run is tried once, as it is.
        """
        direction, gradient = step.direction, self._first_order.gradient
        if self._first_order.is_curved:
            needed = self._factors * np.abs(step.multipliers)
            self.penalties = np.maximum(needed, (needed + self.penalties) / 2)
        start = Trial(0.0, self.merit(point), self._slope(point, direction))
        length = max_norm(direction / point.unit)
        if not (length and start.slope <= noise):
            return None
        t = first = min(1.0, self._radius / length + is_last, self._room(direction))
        for failures in range(MOST_MERIT_TRIALS):
            if (trial := self._try(point, step, t * direction)) is None:
                return None
            decrease = start.value - trial.merit
            if decrease > max(0.0, -SUFFICIENT_DECREASE * t * start.slope):
                break
            # A step that noise hides is trusted if the gradient is exact or the rows need it.
            is_hidden = t == 1 and max(-start.slope, -decrease) <= noise
            if is_hidden and not (gradient.is_estimated and point.is_feasible):
                break
            least = 0.1 ** min(failures + 1, 3) if trial.merit < np.inf else 0.25
            t = between(parabola_minimum(start, Trial(t, trial.merit)), 0.0, t, least, 0.5)
            if (
                is_last
                or -t * start.slope <= noise
                or t < gradient.shortest_share(point.x, direction)
            ):
                return None
        else:
            return None
        if t < first:
            self._radius = max(2 * t * length, LIMIT_FALL * self._radius)
            return trial
        if not is_last and decrease > noise:
            trial = self._stretched(point, step, start, t, trial)
        self._radius = max(self._radius, LIMIT_GROWTH * max_norm((trial.x - point.x) / point.unit))
        return trial

    def _stretched(
        self, point: Linearisation, step: ModelStep, start: Trial, t: float, best: TrialPoint
    ) -> TrialPoint:
        """Lengthen a step while the values show far less curvature than the model has."""
        slope = t * start.slope
        for _ in range(MOST_MERIT_TRIALS):
            growth = parabola_minimum(Trial(0.0, start.value, slope), Trial(1.0, best.merit))
            if growth < LEAST_STRETCH or step.stretched is None:
                break
            t *= min(growth, MOST_STRETCH)
            move = t * step.direction if t <= 1 else step.stretched(t)
            move = move * min(1.0, self._room(move))
            slope, before = self._slope(point, move), slope
            # Constraints may keep the step from growing.
            trial = self._try(point, step, move) if slope < LEAST_STRETCH / 2 * before else None
            if trial is None or not trial.merit < best.merit:
                break
            best = trial
        return best

    def _room(self, move: Array) -> float:
        return self._max_step / (norm2(move) or 1.0)

    def _slope(self, point: Linearisation, move: Array) -> float:
        """The change of the merit over a move, if everything were linear."""
        slope = float(point.gradient.dot(move))
        if self._first_order.is_curved:
            misses = self._constraints.misses(point.rows + point.jacobian.dot(move))
            slope += float(self.penalties.dot(misses - point.misses))
        return slope

    def _try(self, point: Linearisation, step: ModelStep, move: Array) -> TrialPoint | None:
        """The point for this move; None if that is where the search began."""
        first_order, constraints, penalty = self._first_order, self._constraints, 0.0
        # Rounding adds up over long steps, and would carry x out of the linear constraints.
        x = first_order.polyhedron.nearest(self._objective.box.move(point.x, move))
        if not np.count_nonzero(move := x - point.x):
            return None
        if first_order.is_curved and step.working_set:
            reach = np.abs(point.jacobian).dot(point.unit)
            tolerance = CORRECTED * norm2(move / point.unit) ** 2 * reach + point.allowance / 10
            linear = point.rows + point.jacobian.dot(move)
            x, rows = corrected(first_order, point, step.working_set, x, linear, tolerance)
            misses = constraints.misses(rows)
            penalty = float(self.penalties.dot(misses)) if is_finite(misses) else np.inf
            if np.count_nonzero(misses > point.misses + point.allowance + FAR_OUTSIDE * reach):
                return TrialPoint(x, np.inf, np.inf)
        value = self._objective.value(x)
        return TrialPoint(x, value, value + penalty)
