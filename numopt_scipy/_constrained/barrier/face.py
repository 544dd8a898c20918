"""The last iterate as the shared checks see it: the Lagrangian, on the active constraints."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ..._arrays import Array, Mask, max_norm
from ..._core.stop import Iterate, Stop
from ..._termination import messages
from ..._termination.candidate import GradientCandidate, Probes
from ..._termination.quadratic_model import MOST_DIRECTIONS
from ..._termination.subspace import Subspace
from ..._termination.tolerances import StoppingTest
from .kkt import Kkt, Units, metric
from .newton import RIGID, PrimalDualSystem
from .programme import Programme

# A probe returns to the active rows by so many chord steps at most.
MOST_CHORDS = 8
# A projection of a random vector that is shorter than this is the error of the KKT solve.
RANK_LIMIT = 1e-6
NOT_REGULAR = (
    "f or a constraint may have a kink here, or the active constraints no multipliers: try `sqp`."
)


@dataclass(frozen=True)
class TangentSpace(Subspace):
    """A face with too many directions for a basis."""

    projection: Callable[[Array], Array] = np.copy
    size: int = 0

    @property
    def dimension(self) -> int:
        return self.size

    def project(self, u: Array) -> Array:
        return self.projection(u)


@dataclass(eq=False, kw_only=True)
class FaceCandidate(GradientCandidate):
    programme: Programme
    system: PrimalDualSystem
    #: The variables and the rows that lie on a side, and the multipliers of the rows.
    held: Mask
    binding: Mask
    multipliers: Array = field(repr=False)
    #: The system's Hessian has been measured at the point, so its diagonal can be believed.
    is_measured: bool = False

    @classmethod
    def of(
        cls, programme: Programme, test: StoppingTest, system: PrimalDualSystem, reason: str | None
    ) -> "FaceCandidate":
        state, sides, n = system.state, system.sides, programme.objective.n
        point = Iterate(state.point.x, state.point.value, state.slopes.gradient)
        on_side = sides.fixed | (sides.total(system.active) > 0)
        y = (state.y + system.affine.y) * on_side[n:] * state.slopes.gradient.any()
        return cls(
            *(programme.objective, test, point, reason, system.predicted),
            gradient=programme.gradient,
            slopes=state.slopes.lagrangian_gradient(y),
            programme=programme,
            system=system,
            held=on_side[:n],
            binding=on_side[n:],
            multipliers=y,
        )

    @property
    def resolution(self) -> float:
        return super().resolution + self.system.noise

    @cached_property
    def curvatures(self) -> Array:
        """They shorten the probes along a variable whose scale is far below its size."""
        measured = self.gradient.differences.curvatures
        diagonal = np.abs(self.system.hessian.matrix.diagonal()) * self.is_measured
        return diagonal if measured is None else measured

    def projected_slopes(self) -> Array:
        return np.where(self.held, 0.0, self.slopes)

    def measure_noise(self) -> bool:
        return self.gate.measure_noise(self.point)

    def gradient_after(self, step: Array) -> Array:
        x = self.gate.box.move(self.point.x, step)
        if not self.multipliers.any():
            return self.gradient(x)
        return np.asarray(self.gradient(x) - self.multipliers @ self.programme.jacobian.at(x))

    def room(self, step: Array) -> float:
        state, constraints = self.system.state, self.programme.constraints
        rates = np.where(self.binding, 0.0, state.slopes.jacobian @ step)
        sides = np.where(rates > 0, constraints.upper, constraints.lower)
        times = np.abs(sides - state.point.rows)[rates != 0] / np.abs(rates[rates != 0])
        return min(super().room(step), float(times.min(initial=math.inf)))

    def probe(self, steps: Array) -> Probes:
        if not self.programme.m:
            return super().probe(steps)
        rows = self.system.state.point.rows
        ends = [self.onto_rows(self.gate.box.move(self.point.x, step), rows) for step in steps]
        values = iter(self.gate.values([x for x in ends if x is not None]).tolist())
        points, changes = [self.point] * len(ends), np.full(len(ends), np.inf)
        for k, x in enumerate(ends):
            if x is not None:
                points[k] = Iterate(x, next(values))
                by_rows = self.multipliers @ (self.programme.constraints.values(x) - rows)
                changes[k] = points[k].value - self.point.value - by_rows
        return Probes(points, changes)

    def onto_rows(self, x: Array, levels: Array) -> Array | None:
        """A feasible point near x at which the active rows have these values, if there is one."""
        constraints, last = self.programme.constraints, math.inf
        for _ in range(MOST_CHORDS):
            rows = constraints.values(x)
            errors = np.where(self.binding, rows - levels, 0.0)
            error = max_norm(errors / np.maximum(constraints.allowance(x), 1e-300))
            if error <= 1 or not error < last / 2:
                return x if error <= 1 and self.programme.is_feasible(x, rows) else None
            x, last = self.gate.box.clip(x + self._nearest(0 * x, -errors)), error
        return None

    def stalled(self) -> Stop:
        if self.is_noise_heavy():
            return super().stalled()
        return messages.stalled(self.predicted, self.resolution, NOT_REGULAR)

    def answer(self) -> Iterate | None:
        """The point to return, with its multipliers; None for the gate's best one."""
        point = self._landed() or self.point
        # Without rows no point can be lower by violating them.
        is_best = point.value - (self.gate.best or point).value <= 4 * math.ulp(point.value)
        if not (is_best or self.programme.m or self.test.tolerances.gtol is not None):
            return None
        point.details = partial(self.gate.constraints.fields, point.x, self.multipliers)
        return point

    def _landed(self) -> Iterate | None:
        """The end of the affine step, exactly on the active sides, if that is no worse."""
        system, point, n = self.system, self.point, self.gate.n
        if not system.active.any() or self.gate.calls_left < 1:
            return None
        v = np.append(point.x + system.affine.x, system.state.point.slacks)
        v[system.sides.index[system.active]] = system.sides.level[system.active]
        if (x := self.onto_rows(self.gate.box.clip(v[:n]), v[n:])) is None:
            return None
        value = self.programme.objective.value(x)
        if not value <= point.value + self.predicted + self.resolution:
            return None
        return Iterate(x, value, point.gradient if self.gradient.is_estimated else None)

    def face(self) -> Subspace:
        return self._face

    @cached_property
    def _face(self) -> Subspace:
        unit = np.where(self.held, 0.0, self.unit)
        if not self.binding.any():
            return Subspace(unit)

        def project(u: Array) -> Array:
            return self._nearest(u * unit, np.zeros(self.binding.size)) / self.unit

        # Dependent rows make the face wider than this.
        least = int(np.count_nonzero(unit) - np.count_nonzero(self.binding))
        count, random = max(least, 0) + 2, np.random.default_rng(0)
        while count <= MOST_DIRECTIONS + 2:
            samples = np.array([project(u) for u in random.standard_normal((count, unit.size))])
            _, lengths, axes = np.linalg.svd(samples, full_matrices=False)
            if (rank := np.count_nonzero(lengths > RANK_LIMIT)) < count:
                return Subspace(unit, axes[:rank].T)
            count *= 2
        return TangentSpace(unit, None, project, max(least, 10 * MOST_DIRECTIONS))

    def _nearest(self, step: Array, changes: Array) -> Array:
        """The step nearest to this one that changes the active rows by so much, and no held x."""
        return np.where(self.held, 0.0, self._projector.solve(step / self.unit**2, changes)[0])

    @cached_property
    def _projector(self) -> Kkt:
        kkt = Kkt(self.held.size, self.binding.size)
        units = Units(self.unit, self.system.units.rows, 1.0)
        # A huge Σ holds a variable, and a huge D frees a row.
        sigma, slack = RIGID * self.held / units.x**2, RIGID * ~self.binding * units.rows**2
        kkt.factorise(metric(units), sigma, self.system.state.slopes.jacobian, slack, units)
        return kkt
