"""The loop of `sqp` and `zettl`:

d = the step to the minimum of the method's model, within the linearised constraints
t = a length, from the line search
x <- x + t d
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy.linalg.lapack import dposv

from .._arrays import Array, max_norm
from .._core.stop import Iterate, Status, Steps, Stop
from .._steps.updates import cubic_correction
from .._termination import messages
from .._termination.candidate import Resume
from .._termination.stagnation import Stagnation
from .._termination.tolerances import FTOL, Tolerances
from .inside_differences import InsideDifferences
from .linearisation import FirstOrder, Linearisation, ModelStep
from .merit import MeritSearch, TrialPoint
from .termination import AT_A_KINK, ON_ARRIVAL, ON_STALL, KktTest

# A method keeps several matrices of this order, 200 MB each.
MOST_VARIABLES = 5000
# Over a shorter step, relative to x, the values show more of their errors than of a cubic term.
CUBIC_RANGE = 1e-3
# A restart, from a check's point or after restoration, is in vain if f has fallen by less than
# this share of its scale since the earlier ones. After so many in a row a kink is suspected, and
# after twice as many the run gives up.
VAIN_GAIN, MOST_VAIN_RESTARTS = 100 * FTOL, 2


class Model(Protocol):
    """A method's quasi-Newton approximation of the Lagrangian's Hessian."""

    def step(self, point: Linearisation) -> ModelStep: ...

    def learn(self, old: Linearisation, new: Linearisation, factor: float = 1.0) -> None:
        """A step was taken. The curvature at its end is `factor` times its mean."""

    def absorb(self, step: Array, change: Array) -> None:
        """A check has measured that this step changes the Lagrangian's gradient by this much."""

    def reset(self) -> None: ...

    def estimate(self) -> Array:
        """The Hessian for the result, in the free variables."""


def _give_up(point: Linearisation, step: ModelStep) -> Stop:
    return Stop(Status.STALLED, "Stalled: rounding keeps a row from holding. Try `x_scale`.")


@dataclass
class Loop:
    first_order: FirstOrder
    tolerances: Tolerances
    model: Model
    search: MeritSearch
    #: From a point that is not feasible and from which no step leads on: another, or the end.
    restore: Callable[[Linearisation, ModelStep], Linearisation | Stop] = _give_up

    def __post_init__(self) -> None:
        self._objective = self.first_order.objective
        self._constraints = self.first_order.constraints
        self._test, self._stagnation = KktTest(self.first_order, self.tolerances), Stagnation()
        self._is_stagnant, self._vain_restarts, self._lowest_restart = False, 0, np.inf

    def steps(self) -> Steps:
        point, shown = self._start(), None
        while isinstance(point, Linearisation):
            self._test.follow(point)
            point.details = partial(self._details, point, False)
            if point.x is not shown:
                yield point
            shown, point = point.x, self._advance(point)
        if point.status == Status.CONVERGED and point.at and point.at.x is not shown:
            yield point.at  # the last step is an iteration too
        return point

    def _start(self) -> Linearisation | Stop:
        start = self.first_order.polyhedron.start()
        if isinstance(start, Stop):
            return start
        return self.first_order.at(start.x, start.value) or self._not_finite(start.x)

    def _advance(self, point: Linearisation) -> Linearisation | Stop:
        step, test = self.model.step(point), self._test
        if not step.is_consistent:
            return self._restored(point, step)
        reason, predicted = test.arrival(point, step)
        noise, trial = test.resolution(point.value), None
        if self._is_stagnant:
            self._is_stagnant = False
        elif not reason:
            trial = self.search.along(point, step, noise)
        elif self._deserves_last_step(point, predicted > noise):
            trial = self.search.along(point, step, noise, is_last=True)
            is_checked_here = self.tolerances.gtol is not None
            if trial and not (is_checked_here or self._constraints.infeasibility(trial.x)):
                return self._verified(point, step, reason, predicted, trial)
        if trial and (new := self.first_order.at(trial.x, trial.value)):
            secant = point.secant_to(new, step.multipliers)
            is_long = secant.length > CUBIC_RANGE
            self.model.learn(point, new, cubic_correction(secant, noise) if is_long else 1.0)
            decrease = self.search.merit(point) - trial.merit
            share = secant.length / max_norm(step.direction / new.size)
            self._is_stagnant = self._stagnation.is_stalled(test, new.value, decrease, share)
            return new
        if not point.is_feasible:
            return self._restored(point, step)
        return self._verified(point, step, reason, predicted)

    def _deserves_last_step(self, point: Linearisation, would_gain: bool) -> bool:
        """The user's `gtol` has been checked here, and would not have been one step on."""
        is_worth = would_gain and self.tolerances.gtol is None and self._objective.calls_left >= 1
        return is_worth or not point.is_feasible

    def _restored(self, point: Linearisation, step: ModelStep) -> Linearisation | Stop:
        new = self.restore(point, step)
        if isinstance(new, Stop):
            return new
        if not (new.x != point.x).any():
            return self._refined(new)
        if self._goes_in_circles(new.value):
            return messages.relapsing(new.value)
        self._is_stagnant = self._vain_restarts >= MOST_VAIN_RESTARTS
        return new

    def _refined(self, point: Linearisation) -> Linearisation:
        """The differences have been taken anew. If noise was the cause, it has spoilt the model."""
        if self.first_order.is_noisy(point.value):
            self.model.reset()
            self.search.restart()
        return point

    def _verified(
        self,
        point: Linearisation,
        step: ModelStep,
        reason: str | None,
        predicted: float,
        last: TrialPoint | None = None,
    ) -> Linearisation | Stop:
        checks = ON_ARRIVAL if reason else ON_STALL
        if self._vain_restarts >= MOST_VAIN_RESTARTS and self._is_in_vain(point.value):
            checks, reason, last = AT_A_KINK, None, None
        outcome = self._test.verify(point, step, reason, predicted, checks)
        if isinstance(outcome, Resume):
            return self._resumed(point, outcome)
        if outcome.status != Status.CONVERGED:
            return outcome
        return self._converged(outcome, point, Iterate(last.x, last.value) if last else point)

    def _is_in_vain(self, value: float) -> bool:
        return value >= self._lowest_restart - self._test.negligible(value, VAIN_GAIN)

    def _goes_in_circles(self, value: float) -> bool:
        """Count a restart at this value of f."""
        self._vain_restarts = self._vain_restarts + 1 if self._is_in_vain(value) else 0
        self._lowest_restart = min(self._lowest_restart, value)
        return self._vain_restarts > 2 * MOST_VAIN_RESTARTS

    def _resumed(self, point: Linearisation, found: Resume) -> Linearisation | Stop:
        x, value = found.point.x, found.point.value
        if (new := self.first_order.at(x, value)) is None:
            return messages.stalled(0.0, 0.0, messages.NOT_SMOOTH)
        if found.reason and not self._constraints.infeasibility(x):
            return self._converged(messages.converged(found.reason), new, new)
        if x is point.x:
            return self._refined(new)
        if self._goes_in_circles(point.value):
            return messages.relapsing(point.value)
        self.search.restart()
        self.model.reset()
        self.model.step(new)
        for pair in found.pairs:
            self.model.absorb(*pair)
        self.model.learn(point, new)
        return new

    def _converged(self, stop: Stop, point: Linearisation, end: Iterate) -> Stop:
        """The answer is the end of the run, or a lower point beside it that is as feasible."""
        best, violation = self._objective.best or end, self._constraints.violation
        is_lower = best.value < end.value and self.tolerances.gtol is None
        if is_lower and violation(best.x) <= violation(end.x):
            end = best
        gradient = self.first_order.gradient
        if isinstance(gradient, InsideDifferences) and gradient.lacks_directions:
            whole = gradient.completed(point)
        else:
            whole = point.gradient
        # So close by, differences would show nothing new.
        reported = whole if gradient.is_estimated or end.x is point.x else None
        details = partial(
            self._details,
            point if whole is None else replace(point, gradient=whole),
            whole is not None,
        )
        return replace(stop, at=Iterate(end.x, end.value, reported, partial(details, end.x)))

    def _details(
        self, point: Linearisation, is_whole: bool, x: Array | None = None
    ) -> dict[str, Any]:
        """The result's `multipliers`, `active` and `hess_inv`."""
        gradient = self.first_order.gradient
        is_whole |= not (isinstance(gradient, InsideDifferences) and gradient.lacks_directions)
        x = point.x if x is None else x
        fields = self.first_order.polyhedron.details(x, point.gradient if is_whole else None)
        fields["hess_inv"] = self._objective.variables.pad_matrix(_inverse(self.model.estimate()))
        return fields

    def _not_finite(self, x: Array) -> Stop:
        constraints = self._constraints
        undefined = ~np.isfinite(constraints.values(x))
        steep = ~np.isfinite(self.first_order.jacobian.at(x)).all(axis=1)
        culprit = "The gradient of f"
        if undefined.any():
            culprit = f"The value of {constraints.name(np.flatnonzero(undefined).tolist())}"
        elif steep.any():
            culprit = f"The gradient of {constraints.name(np.flatnonzero(steep).tolist())}"
        message = f"{culprit} is not finite at the start. Start where it is smooth."
        return Stop(Status.NOT_FINITE, message)


def _inverse(hessian: Array) -> Array:
    """The identity, unless the matrix is positive definite."""
    inverse, failed = dposv(hessian, np.eye(len(hessian)))[1:]
    return np.eye(len(hessian)) if failed else (inverse + inverse.T) / 2
