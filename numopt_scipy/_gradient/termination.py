"""What the gradient methods hand to `_termination`, and which checks they ask for."""

from collections import deque
from collections.abc import Callable, Sequence
from enum import Enum, auto

import numpy as np

from .._arrays import Array, is_finite, max_norm
from .._core.noise import NOISE_MARGIN
from .._core.objective import Objective
from .._core.scale import median
from .._core.stop import Halt, Point, Status, Stop
from .._derivatives.gradient import Gradient
from .._steps.secant import Secant
from .._termination import gradient_checks as first_order
from .._termination import messages
from .._termination.candidate import Finding, GradientCandidate, Resume, verify
from .._termination.checks import lowest_point, plateau
from .._termination.curvature import second_order, unexplored_directions
from .._termination.nonsmooth import nonsmooth_minimum, steep_edge
from .._termination.nonsmooth.detection import curvature_is_smooth
from .._termination.nonsmooth.orthant import l1_minimum
from .._termination.quadratic_model import MOST_DIRECTIONS
from .._termination.stagnation import Stagnation
from .._termination.tolerances import StoppingTest, Tolerances

# A method without curvature cannot learn units that x0 does not show. After this many iterations
# for each variable (and ten more), it gets one Newton step.
ITERATIONS_WITHOUT_CURVATURE = 10


class Curvature(Enum):
    """What a method's step knows of the Hessian."""

    NONE = auto()
    LEARNT = auto()
    # The user's, or its differences, and positive definite.
    EXACT = auto()


Checks = tuple[Callable[[GradientCandidate], Finding], ...]
_GRADIENT: Checks = first_order.forward_differences, first_order.given_gradient
_ELSEWHERE: Checks = plateau, first_order.idle_variables, first_order.corner, lowest_point
ON_ARRIVAL: dict[Curvature, Checks] = {
    Curvature.NONE: (*_GRADIENT, second_order, *_ELSEWHERE),
    Curvature.LEARNT: (*_GRADIENT, unexplored_directions, *_ELSEWHERE),
    Curvature.EXACT: (*_GRADIENT, *_ELSEWHERE),
}
ON_STALL: Checks = (
    steep_edge,
    *_GRADIENT,
    first_order.noisy_differences,
    l1_minimum,
    second_order,
    curvature_is_smooth,
    first_order.smaller_gradient,
    *_ELSEWHERE,
    nonsmooth_minimum,
)


class GradientRun:
    """The gradient of a run, and the evidence that its steps leave."""

    def __init__(self, objective: Objective, tolerances: Tolerances, textbook: bool) -> None:
        self.objective, self.gradient = objective, Gradient(objective)
        self._test, self._stagnation = StoppingTest(objective, tolerances), Stagnation()
        # The book's iteration ends at its tolerance, and takes every step however small.
        self._is_literal = textbook and not self._test.by_default
        n = objective.n
        self._secants: deque[Secant] = deque(maxlen=n + 5 if n <= MOST_DIRECTIONS else 1)
        self._period = np.inf if textbook else ITERATIONS_WITHOUT_CURVATURE * (n + 10)
        self._interim: Checks | None = None

    def start(self) -> Point:
        start = self.objective.start()
        point = Point(start.x, start.value, self.gradient(start.x, start.value))
        if not is_finite(point.gradient):
            axis = int(np.argmin(np.isfinite(point.gradient)))
            source = "`jac`" if self.objective.has_gradient else "The difference quotient"
            raise Halt(
                Status.NOT_FINITE,
                f"{source} is not finite at the start, in component "
                f"{self.objective.variables.user_index(axis)}. Start where f is smooth.",
            )
        self._test.observe(point.value)
        self._note_curvatures(point)
        return point

    def observe(self, old: Point, new: Point) -> Secant:
        """Take note of an accepted step."""
        step = new.x - old.x
        length = max_norm(step / self.objective.scale.at(new.x))
        secant = Secant(step, old.gradient, new.gradient, old.value - new.value, length)
        self._secants.append(secant)
        self._test.observe(new.value, length)
        if self._test.iterations == 1 and length:
            self._test.imply(secant.curvature / length / length)
        return secant

    def arrival(self, point: Point, step: Array | None, predicted: float) -> str | None:
        """Why the point will do by the model, whose whole step this is if it is not None."""
        if not self._test.is_near(point.value, predicted):
            return None
        slopes = self.objective.box.projected_gradient(point.x, point.gradient)
        if step is None:
            return self._test.meets_gtol(slopes)
        return self._test.passed(point, slopes, step, predicted)

    def is_drowned(self, point: Point) -> bool:
        """Whether rounding swamps the forward differences, so that steps would spoil the model."""
        if not self.gradient.is_forward:
            return False
        slopes = self.objective.box.projected_gradient(point.x, point.gradient)
        noise = self.gradient.differences.noise_at(point.value)
        if max_norm(slopes * self.gradient.steps(point.x)) >= NOISE_MARGIN * noise:
            return False
        self._interim = (first_order.forward_differences,)
        return True

    def is_progress(self, point: Point, secant: Secant, share: float, known: Curvature) -> bool:
        """False if the run is to be looked into, although this share of a step was accepted."""
        if self._stagnation.is_contradicted(secant):
            self._interim = (l1_minimum,)
            if self.gradient.is_estimated:
                self._interim = first_order.forward_differences, first_order.noisy_differences
            return False
        if known is Curvature.NONE and self._test.iterations % self._period == 0:
            self._interim = (second_order,)
            return False
        return self._is_literal or not self._stagnation.is_stalled(
            self._test, point.value, secant.decrease, share
        )

    def verify(
        self,
        point: Point,
        reason: str | None,
        predicted: float,
        known: Curvature,
        solve: Callable[[Array], Array],
    ) -> Stop | tuple[Point, Sequence[tuple[Array, Array]]]:
        """The end of the run, or the point to go on from and what was measured on the way."""
        candidate = GradientCandidate(
            self.objective,
            self._test,
            point,
            reason,
            predicted,
            gradient=self.gradient,
            slopes=point.gradient,
            secants=self._secants,
            solve=None if known is Curvature.NONE else solve,
        )
        checks, self._interim = self._interim, None
        if checks is not None:
            findings = (check(candidate) for check in checks)
            outcome = next((one for one in findings if isinstance(one, Stop | Resume)), None)
            if outcome is None:
                return point, ()
        elif reason:
            outcome = verify(candidate, () if self._is_literal else ON_ARRIVAL[known])
        else:
            outcome = verify(candidate, ON_STALL)
        return outcome if isinstance(outcome, Stop) else self._resume(candidate, point, outcome)

    def _note_curvatures(self, point: Point) -> None:
        curvatures = self.gradient.differences.curvatures
        if curvatures is not None and not self._test.iterations:
            self._test.imply(median(curvatures * self.objective.scale.at(point.x) ** 2))

    def _resume(
        self, candidate: GradientCandidate, old: Point, found: Resume
    ) -> Stop | tuple[Point, Sequence[tuple[Array, Array]]]:
        if found.reason:
            return messages.converged(found.reason, candidate.remarks)
        x, value = found.point.x, found.point.value
        gradient = self.gradient(x, value)
        if x is old.x:
            old.gradient = np.where(np.isfinite(gradient), gradient, old.gradient)
            self._note_curvatures(old)
            return old, found.pairs
        if not is_finite(gradient):
            return candidate.stalled()
        point = Point(x, value, gradient)
        secant = self.observe(old, point)
        is_convex = secant.curvature > 0 and max_norm(secant.change) > 0
        return point, [*found.pairs, *[(secant.step, secant.change)] * is_convex]
