"""When the iteration pauses, and what follows: an answer, a failure or a new start."""

import math
from functools import partial

import numpy as np

from ..._arrays import EPS, Array, max_norm
from ..._core.stop import Iterate, Status, Stop
from ..._termination import messages
from ..._termination.tolerances import StoppingTest, Tolerances
from .checks import check_derivatives, check_face, given_jacobian
from .crossover import can_cross_over
from .face import NOT_REGULAR, FaceCandidate
from .hessian import LagrangianHessian
from .interior import State
from .newton import PrimalDualSystem
from .programme import Programme
from .progress import SLIGHT_VIOLATION, ProgressTest
from .restoration import restore
from .start import PUSH, Start

# The checks stay on the face, so only the model can tell that no side is to be left. After a stall
# it must predict no more than this many negligible decreases.
NEARLY = 100.0
# So many new starts in a row may fail to improve on the best point; then the run is cycling.
MOST_FAILED_STARTS = 3
# Up to this size the curvature is always probed, since that is cheap.
FEW_VARIABLES = 8


class Termination:
    def __init__(
        self, programme: Programme, tolerances: Tolerances, hessian: LagrangianHessian
    ) -> None:
        self._programme, self._hessian = programme, hessian
        self._test = StoppingTest(programme.objective, tolerances)
        self._progress = ProgressTest(programme.objective.n)
        self._reason: str | None = None
        self._is_feasible, self._length = False, 1.0
        # The violation and the value of the best point, when a new start last improved on it.
        self._failed_starts, self._record = 0, (math.inf, math.inf)

    def begin(self, state: State) -> None:
        self._test.observe(state.point.value)

    def follow(self, old: State, new: State, length: float) -> Iterate:
        """Take note of a step, and give the iterate for the driver."""
        point, step, self._length = new.point, new.point.x - old.point.x, length
        relative = max_norm(step / self._programme.objective.scale.at(point.x))
        self._test.observe(point.value, relative)
        fields = partial(self._programme.constraints.fields, point.x, new.y)
        return Iterate(point.x, point.value, new.slopes.gradient, fields)

    def is_due(self, system: PrimalDualSystem) -> bool:
        """Whether the iterate passes the stopping test, or the steps lead nowhere."""
        point = system.state.point
        self._is_feasible = self._programme.is_feasible(point.x, point.rows)
        self._reason = self._passed(system) if self._is_feasible else None
        negligible = max(self._test.negligible(point.value), system.noise)
        return bool(self._reason) or self._progress.has_ended(
            system, self._length, self._is_feasible, negligible
        )

    def review(self, system: PrimalDualSystem) -> Stop | Start | State:
        """The end, a new start, or the same iterate with better derivatives."""
        programme, state = self._programme, system.state
        if self._progress.zigzags() and can_cross_over(programme.objective):
            return self._stalled(system)
        self._progress, self._length = ProgressTest(programme.objective.n), 1.0
        if not self._is_feasible:
            return self._restored(system)
        if programme.gradient.use_central():
            return programme.relinearised(state)

        candidate = FaceCandidate.of(programme, self._test, system, self._reason)
        candidate.is_measured = self._hessian.is_measured
        finding = check_derivatives(candidate)
        if finding is None:
            is_near = system.predicted <= NEARLY * candidate.negligible
            if system.active.any() and not (self._reason or is_near):
                return self._stalled(system)
            # The inertia of a measured Hessian has already shown what probes would look for.
            is_convex = candidate.is_measured and not system.kkt.shift
            is_known = bool(self._reason) and is_convex and programme.objective.n > FEW_VARIABLES
            finding = check_face(candidate, probe_curvature=not is_known)
        if isinstance(finding, Stop):
            return finding
        if finding.point.x is state.point.x:
            self._hessian.forget()
            return programme.relinearised(state)
        # A check has found a lower point. The new start must not be pushed or pulled far from it.
        self._hessian.absorb(finding.pairs)
        push = PUSH * min(max_norm((finding.point.x - state.point.x) / system.units.x), 1.0)
        mu = PUSH * abs(state.point.value - finding.point.value) / max(state.z.size, 1)
        return self._again(system, Start(finding.point, push=push, mu=mu))

    def _passed(self, system: PrimalDualSystem) -> str | None:
        state, point, predicted = system.state, system.state.point, system.predicted
        if not state.slopes.gradient.any():
            return "the gradient is zero at a feasible point"
        if not (self._test.is_near(point.value, predicted) or predicted <= system.noise):
            return None
        # A bound excuses a slope only as far as it is near.
        n, size = point.x.size, self._programme.objective.scale.at(point.x)
        complementarity = system.sides.total(state.z * point.gaps)[:n] / size
        slopes = np.abs(system.dual_residual[:n]) + complementarity
        # Where a whole face is optimal, as in many linear programmes, x never comes to rest.
        is_stationary = slopes @ size <= EPS**0.5 * (np.abs(state.slopes.gradient) @ size)
        if is_stationary and predicted <= system.noise:
            return messages.below_noise(predicted, system.noise)
        return self._test.passed(Iterate(point.x, point.value), slopes, system.affine.x, predicted)

    def _restored(self, system: PrimalDualSystem) -> Stop | Start:
        programme, units = self._programme, system.units
        objective, constraints = programme.objective, programme.constraints
        x, is_least = restore(programme, system.state.point.x, units)
        if is_least:
            programme.jacobian.measure_noise(x)
            programme.forgive_rounded_data(x)
        self._hessian.forget()
        restored, rows = Iterate(x, objective.value(x)), constraints.values(x)
        is_slight = max_norm(constraints.misses(rows) / units.rows) <= SLIGHT_VIOLATION
        if not is_least or is_slight or programme.is_feasible(x, rows):
            return self._again(system, Start(restored))
        return self._failure(system, x)

    def _again(self, system: PrimalDualSystem, start: Start) -> Start | Stop:
        """The new start, unless such starts keep coming to nothing."""
        objective = self._programme.objective
        best, (least, lowest) = objective.best or start.point, self._record
        violation = objective.constraints.infeasibility(best.x)
        is_lower = not violation and best.value < lowest - self._test.negligible(best.value)
        if is_lower or violation < least / 2:
            self._failed_starts, self._record = 0, (violation, best.value)
        else:
            self._failed_starts += 1
        if self._failed_starts < MOST_FAILED_STARTS and math.isfinite(start.point.value):
            return start
        return self._failure(system, best.x)

    def _failure(self, system: PrimalDualSystem, x: Array) -> Stop:
        """A stall if any feasible point has been seen; otherwise the rows that x violates."""
        constraints, best = self._programme.constraints, self._programme.objective.best
        if best is not None and not constraints.infeasibility(best.x):
            return self._stalled(system)
        misses = constraints.misses(constraints.values(x))
        names = constraints.name(np.flatnonzero(misses > constraints.allowance(x)).tolist())
        return given_jacobian(self._programme, system.state) or Stop(
            Status.INFEASIBLE,
            f"No feasible point was found: the violation of {names} does not fall below "
            f"{misses.max():.3g}. The constraints may be incompatible; if not, try another start.",
        )

    def _stalled(self, system: PrimalDualSystem) -> Stop:
        resolution = self._test.resolution(system.state.point.value)
        return messages.stalled(system.predicted, resolution, NOT_REGULAR)
