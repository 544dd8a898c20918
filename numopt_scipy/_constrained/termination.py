"""What `sqp` and `zettl` hand to `_termination`, and which checks they ask for."""

from collections import deque
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from .._arrays import EPS, Array, max_norm
from .._core.noise import NOISE_MARGIN
from .._core.scale import median
from .._core.stop import Stop
from .._termination.candidate import Finding, Resume, verify
from .._termination.checks import lowest_point, plateau
from .._termination.curvature import second_order, unexplored_directions
from .._termination.gradient_checks import idle_variables, noisy_differences
from .._termination.nonsmooth import nonsmooth_minimum, steep_edge
from .._termination.nonsmooth.detection import curvature_is_smooth
from .._termination.quadratic_model import MOST_DIRECTIONS
from .._termination.tolerances import FTOL, SLOPE, StoppingTest, Tolerances
from .candidate import ConstrainedCandidate
from .checks import (
    forward_differences,
    given_derivatives,
    smooth_corner,
    steepest_descent,
    unforeseen_noise,
    weakly_active,
)
from .linearisation import FirstOrder, Linearisation, ModelStep

# The last step is taken to contract like the one before, but by no more than this.
BEST_RATE = 0.03

Checks = tuple[Callable[[ConstrainedCandidate], Finding], ...]
_ELSEWHERE: Checks = weakly_active, plateau, idle_variables, smooth_corner, lowest_point
ON_ARRIVAL: Checks = (
    forward_differences,
    given_derivatives,
    steepest_descent,
    unexplored_directions,
    unforeseen_noise,
    *_ELSEWHERE,
    nonsmooth_minimum,
)
ON_STALL: Checks = (
    steep_edge,
    forward_differences,
    given_derivatives,
    noisy_differences,
    second_order,
    curvature_is_smooth,
    *_ELSEWHERE,
    nonsmooth_minimum,
)
# Where smooth models keep sending the run on in vain, there may be a kink.
AT_A_KINK: Checks = (nonsmooth_minimum,)


class KktTest(StoppingTest):
    """The stopping test for the Lagrangian, whose value has the errors of the constraints too."""

    def __init__(self, first_order: FirstOrder, tolerances: Tolerances) -> None:
        super().__init__(first_order.objective, tolerances)
        self._first_order, self._constraints = first_order, first_order.constraints
        self._path: deque[Linearisation] = deque(maxlen=min(self._gate.n, MOST_DIRECTIONS) + 6)
        self._last_length = 0.0
        # The second difference of f over the size of x, where a warm start has measured it.
        self._bend = 0.0
        self._is_curved = ~self._constraints.linear
        # Each row's level times its multiplier.
        self._terms = np.zeros(self._constraints.lower.size)

    def follow(self, point: Linearisation) -> None:
        """Take note of an iterate."""
        path = self._path
        if self.iterations <= 0 and (seen := self._first_order.curvatures(point.size)) is not None:
            self._bend = median(seen * point.size**2)
        if path and path[-1].x is point.x:
            path[-1] = point
            return
        self._last_length = max_norm((point.x - path[-1].x) / point.size) if path else 0.0
        self.observe(point.value, self._last_length)
        path.append(point)

    def resolution(self, value: float) -> float:
        in_rows = self._terms.dot(np.maximum(self._constraints.noise * self._is_curved, EPS))
        return super().resolution(value) + NOISE_MARGIN * float(in_rows)

    def arrival(self, point: Linearisation, step: ModelStep) -> tuple[str | None, float]:
        """Why the step may be the last, if it may; and by how much f can still change."""
        weights, direction = np.abs(step.multipliers), step.direction
        # Constraints can keep f level by trading one variable for another.
        traded = float(np.abs(point.gradient).dot(point.size)) if weights.size else 0.0
        self.imply(max(traded, self._bend))
        if weights.size:
            levels = np.abs(point.jacobian).dot(point.size) + np.abs(point.rows)
            # The huge multipliers of degenerate constraints would excuse anything.
            self._terms = np.minimum(weights * levels, traded / SLOPE)
        predicted = abs(float(point.gradient.dot(direction))) / 2
        if not point.is_feasible:
            predicted = max(predicted, float(weights.dot(point.misses)))
        length = max_norm(direction / point.size)
        rate = min(max(length / (self._last_length or length or 1.0), BEST_RATE), 1.0)
        rate = rate if self.by_default else 1.0
        if not self.is_near(point.value, rate**2 * predicted):
            return None, predicted
        slopes = point.lagrangian_gradient(step.multipliers) - step.bound_multipliers
        if self.tolerances.gtol is not None:
            # A multiplier may belong to a side that only the step would reach.
            slopes = np.maximum(np.abs(slopes), predicted / max_norm(point.size))
        # Where no constraint holds x, a short step may as well have met the floor of a long valley.
        slopes = rate * slopes if weights.any() else slopes
        return self.passed(point, slopes, rate * direction, rate**2 * predicted), predicted

    def verify(
        self,
        point: Linearisation,
        step: ModelStep,
        reason: str | None,
        predicted: float,
        checks: Checks,
    ) -> Stop | Resume:
        multipliers, bound_multipliers = step.multipliers, step.bound_multipliers
        if not reason:
            multipliers, bound_multipliers = self._first_order_multipliers(point, step)
        candidate = ConstrainedCandidate(
            gate=self._gate,
            test=self,
            point=point,
            reason=reason,
            predicted=predicted,
            gradient=self._first_order.gradient,
            slopes=point.lagrangian_gradient(multipliers) - bound_multipliers,
            secants=[old.secant_to(new, multipliers) for old, new in pairwise(self._path)],
            solve=lambda slopes: step.solve(candidate.face(), slopes),
            first_order=self._first_order,
            path=self._path,
            multipliers=multipliers,
            bound_multipliers=bound_multipliers,
            working_rows=step.multipliers != 0,
            supposed_resolution=self.resolution(point.value),
        )
        return verify(candidate, checks)

    def _first_order_multipliers(
        self, point: Linearisation, step: ModelStep
    ) -> tuple[Array, Array]:
        """Those that fit the gradient best, since after a stall the model is in doubt.

        A side counts as active if there is nothing to gain on the way to it.
        """
        gain = self.negligible(point.value, FTOL)
        weights = np.abs(np.concatenate((step.bound_multipliers, step.multipliers)))
        near = np.where(weights > 0, gain / weights, 0.0)
        solution = self._first_order.polyhedron.steepest_descent(
            point.x, point.gradient, point.size, point.jacobian, near
        )
        return solution.multipliers, solution.bound_multipliers / point.size
