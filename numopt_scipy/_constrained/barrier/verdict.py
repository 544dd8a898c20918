"""When the iteration pauses, and what follows: an answer, a failure or a new start."""

import math
from functools import partial

import numpy as np

from ..._arrays import EPS, Array, max_norm
from ..._core.stop import Iterate, Status, Stop
from ..._termination import gradient_checks, messages
from ..._termination.candidate import GradientCandidate, Resume, verify
from ..._termination.checks import plateau
from ..._termination.curvature import second_order
from ..._termination.tolerances import StoppingTest, Tolerances
from .face import (
    FaceCandidate,
    given_jacobian,
    landed,
    lowest_feasible,
    negative_curvature,
)
from .hessian import LagrangianHessian
from .interior import State
from .kinks import at_kink
from .newton import PrimalDualSystem
from .programme import Programme
from .progress import SLIGHT_MISS, ProgressTest
from .restoration import restore
from .start import PUSH, Start

# The sum of g z is aimed no lower than this share of a negligible decrease.
LEAST_GAP = 1e-5
# After a stall, a prediction within this many negligible decreases leaves the rest to the checks.
NEARLY = 100.0
# So many new starts in a row may fail to improve on the best point by this share of f.
MOST_VAIN_STARTS, SLIGHT_GAIN = 3, 1e-6
# Up to this size the curvature is always checked, since that is cheap.
FEW_VARIABLES = 8

CURVATURE_CHECKS = negative_curvature, second_order, gradient_checks.idle_variables, plateau
NOT_REGULAR = (
    "f or a constraint may have a kink here, or the active constraints no multipliers: try `sqp`."
)


class Verdict:
    def __init__(
        self, programme: Programme, tolerances: Tolerances, hessian: LagrangianHessian
    ) -> None:
        self._programme, self._hessian = programme, hessian
        self._test, self._progress = (
            StoppingTest(programme.objective, tolerances),
            ProgressTest(programme.objective.n),
        )
        self._reason: str | None = None
        self._holds, self._predicted, self._length = False, math.inf, 1.0
        self._vain_starts, self._record = 0, (math.inf, math.inf)

    def begin(self, state: State) -> None:
        self._test.observe(state.point.value)

    def iterate(self, old: State, new: State, length: float) -> Iterate:
        """Take note of a step, and say what the driver is told of it."""
        point, step, self._length = new.point, new.point.x - old.point.x, length
        relative = max_norm(step / self._programme.objective.scale.at(point.x))
        self._test.observe(point.value, relative)
        if self._test.iterations == 1 and relative**2:
            change = new.slopes.gradient - old.slopes.gradient
            self._test.imply(float(step @ change) / relative**2)
        fields = partial(self._programme.constraints.fields, point.x, new.y)
        return Iterate(point.x, point.value, new.slopes.gradient, fields)

    def least_gap(self, system: PrimalDualSystem) -> float:
        negligible = self._test.negligible(system.state.point.value)
        return max(LEAST_GAP * max(negligible, system.noise), EPS**2 * system.units.f)

    def is_due(self, system: PrimalDualSystem) -> bool:
        """Whether the iterate passes the stopping test, or the steps lead nowhere."""
        point = system.state.point
        self._holds = self._programme.holds(point.x, point.rows)
        self._predicted = system.gap + system.excess if system.state.slopes.gradient.any() else 0.0
        self._reason = self._passed(system) if self._holds else None
        negligible = max(self._test.negligible(point.value), system.noise)
        return bool(self._reason) or self._progress.has_ended(
            system, self._length, self._holds, negligible
        )

    def review(self, system: PrimalDualSystem) -> Stop | Start | State:
        """The end, a new start, or the same iterate with better derivatives."""
        if self._progress.zigzags() and (stop := at_kink(self._programme, self._test, system)):
            return stop
        self._progress, self._length = ProgressTest(self._programme.objective.n), 1.0
        if not self._holds:
            return self._restored(system)
        programme, state = self._programme, system.state
        point = Iterate(state.point.x, state.point.value, state.slopes.gradient)
        finding = self._check_derivatives(state, point) or self._check_face(system, point)
        if isinstance(finding, Stop):
            return finding
        self._hessian.absorb(finding.pairs)
        if finding.point.x is point.x:
            slopes = programme.linearize(point.x, point.value) or state.slopes
            return State(state.point, slopes, state.y, state.z)
        # A check has found a lower point. The new start must not be pushed or pulled far from it.
        step = finding.point.x - point.x
        programme.objective.scale.enlarge(np.where(abs(step) > system.units.x, step, 0.0))
        share = PUSH ** (1 + self._vain_starts)
        push = share * min(max_norm(step / system.units.x), 1.0)
        mu = share * abs(point.value - finding.point.value) / max(state.z.size, 1)
        return self._again(system, Start(finding.point, push=push, mu=mu))

    def _passed(self, system: PrimalDualSystem) -> str | None:
        state, point, predicted = system.state, system.state.point, self._predicted
        if not state.slopes.gradient.any():
            return "the gradient is zero at a feasible point"
        if not (self._test.is_near(point.value, predicted) or predicted <= system.noise):
            return None
        # A side holds a variable only as far as it is near.
        n, size = point.x.size, self._programme.objective.scale.at(point.x)
        stray = system.sides.total(state.z * point.gaps)[:n] / size
        slopes = np.abs(system.dual_residual[:n]) + stray
        # Where f is level on the constraints its values give no scale, but its gradient does.
        is_balanced = slopes @ size <= EPS**0.5 * (np.abs(state.slopes.gradient) @ size)
        if is_balanced and predicted <= system.noise:
            return messages.below_noise(predicted, system.noise)
        return self._test.passed(Iterate(point.x, point.value), slopes, system.affine.x, predicted)

    def _check_derivatives(self, state: State, point: Iterate) -> Stop | Resume | None:
        """These checks take f and the rows one by one, and need no active set."""
        programme = self._programme
        if programme.gradient.use_central():
            return Resume(point)
        candidate = GradientCandidate(
            *(programme.objective, self._test, point, self._reason, self._predicted),
            gradient=programme.gradient,
            slopes=state.slopes.gradient,
        )
        finding = (
            gradient_checks.noisy_differences(candidate)
            or gradient_checks.given_gradient(candidate)
            or gradient_checks.gradient_components(candidate)
            or given_jacobian(programme, state)
        )
        if isinstance(finding, Stop):
            return finding
        if finding or (not self._reason and programme.measure_noise(point)):
            self._hessian.forget()
            return Resume(point)
        return None

    def _check_face(self, system: PrimalDualSystem, point: Iterate) -> Stop | Resume:
        reason, predicted = self._reason, self._predicted
        candidate = FaceCandidate.of(self._programme, self._test, system, point, reason, predicted)
        # The checks stay on the face. Only the method's model can tell that no side is to be left.
        if not reason and system.active.any() and predicted > NEARLY * candidate.negligible:
            lower = lowest_feasible(candidate)
            return lower if isinstance(lower, Resume) else self._at_kink(system)
        # The inertia of a measured Hessian has already shown what those checks look for.
        is_convex = self._hessian.is_measured and not system.kkt.is_shifted
        is_known = reason and is_convex and point.x.size > FEW_VARIABLES
        finding = verify(candidate, [*(() if is_known else CURVATURE_CHECKS), lowest_feasible])
        if isinstance(finding, Resume):
            return finding
        if finding.status == Status.CONVERGED:
            return Stop(finding.status, finding.message, landed(candidate))
        return finding if candidate.is_noise_heavy() else self._at_kink(system)

    def _at_kink(self, system: PrimalDualSystem) -> Stop:
        return at_kink(self._programme, self._test, system) or self._stalled(system)

    def _stalled(self, system: PrimalDualSystem) -> Stop:
        resolution = self._programme.objective.noise.resolution(system.state.point.value)
        return messages.stalled(self._predicted, resolution, NOT_REGULAR)

    def _restored(self, system: PrimalDualSystem) -> Stop | Start:
        programme, point = self._programme, system.state.point
        objective, constraints = programme.objective, programme.constraints
        x, is_least = restore(programme, point.x, system.units)
        if is_least and programme.jacobian.measure_noise(x):
            x, is_least = restore(programme, x, system.units)
        self._hessian.forget()
        restored, rows = Iterate(x, objective.value(x)), constraints.values(x)
        is_slight = max_norm(constraints.misses(rows) / system.units.rows) <= SLIGHT_MISS
        if not is_least or is_slight or programme.holds(x, rows):
            violation = float(np.mean(np.abs(point.residual) / system.units.rows))
            return self._again(system, Start(restored, push=min(PUSH, max(violation, EPS**0.5))))
        if (best := objective.best) is not None and not constraints.infeasibility(best.x):
            return self._again(system, Start(best, push=PUSH ** (1 + self._vain_starts)))
        return self._infeasible(system, x)

    def _infeasible(self, system: PrimalDualSystem, x: Array) -> Stop:
        constraints = self._programme.constraints
        misses = constraints.misses(constraints.values(x))
        names = constraints.name(np.flatnonzero(misses > constraints.allowance(x)).tolist())
        return given_jacobian(self._programme, system.state) or Stop(
            Status.INFEASIBLE,
            f"No feasible point was found: the violation of {names} does not fall below "
            f"{misses.max():.3g}. The constraints may be incompatible; if not, try another start.",
        )

    def _again(self, system: PrimalDualSystem, start: Start) -> Start | Stop:
        """The new start, unless such starts keep coming to nothing."""
        objective = self._programme.objective
        best, (least, lowest) = objective.best or start.point, self._record
        infeasibility = objective.constraints.infeasibility(best.x)
        slight = max(self._test.negligible(best.value), SLIGHT_GAIN * self._test.scale(best.value))
        if infeasibility < least / 2 or (not infeasibility and best.value < lowest - slight):
            self._vain_starts, self._record = 0, (infeasibility, best.value)
        else:
            self._vain_starts += 1
        if self._vain_starts < MOST_VAIN_STARTS and math.isfinite(start.point.value):
            return start
        return self._infeasible(system, best.x) if infeasibility else self._stalled(system)
