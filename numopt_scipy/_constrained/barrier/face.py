"""The last iterate as the shared checks see it: the Lagrangian, on the active constraints."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ..._arrays import Array, Mask, max_norm
from ..._core.stop import Iterate, Status, Stop
from ..._derivatives.mismatch import WRONG_SHARE
from ..._termination.candidate import Finding, GradientCandidate, Probes
from ..._termination.checks import lower_along, lowest_point
from ..._termination.quadratic_model import MOST_DIRECTIONS
from ..._termination.subspace import Subspace
from ..._termination.tolerances import StoppingTest
from .interior import State
from .kkt import Hessian, Kkt, Units, diagonal_matrix
from .newton import PrimalDualSystem
from .programme import Programme

# The stiffness that holds a variable, and the softness that frees a row, in units.
RIGID = 1e20
# A probe returns to the active rows by so many chord steps at most.
MOST_CHORDS = 8
# A projection of a random vector that is shorter than this is its error.
RANK_LIMIT = 1e-6
INVERSE_ITERATIONS = 6
# The probe of a given Jacobian, relative to x. A second one, this many times as long, tells a
# wrong slope (whose error grows as much) from curvature and from noise.
PROBE, LONGER = 1e-6, 4.0
# A wrong Jacobian is harmless in a row that is further from its sides, relative to its reach.
NEAR = 1e-2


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

    @classmethod
    def of(
        cls,
        programme: Programme,
        test: StoppingTest,
        system: PrimalDualSystem,
        point: Iterate,
        reason: str | None,
        predicted: float,
    ) -> "FaceCandidate":
        state, sides, n = system.state, system.sides, point.x.size
        on_side = sides.fixed | (sides.total(system.active) > 0)
        y = (state.y + system.affine.y) * on_side[n:] * state.slopes.gradient.any()
        return cls(
            *(programme.objective, test, point, reason, predicted),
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
                owed = self.multipliers @ (self.programme.constraints.values(x) - rows)
                changes[k] = points[k].value - self.point.value - owed
        return Probes(points, changes)

    def onto_rows(self, x: Array, levels: Array) -> Array | None:
        """A feasible point near x at which the active rows have these values, if there is one."""
        constraints, last = self.programme.constraints, math.inf
        for _ in range(MOST_CHORDS):
            rows = constraints.values(x)
            errors = np.where(self.binding, rows - levels, 0.0)
            error = max_norm(errors / np.maximum(constraints.allowance(x), 1e-300))
            if error <= 1 or not error < last / 2:
                return x if error <= 1 and self.programme.holds(x, rows) else None
            x, last = self.gate.box.clip(x + self._nearest(0 * x, -errors)), error
        return None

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
        kkt, rows = Kkt(self.held.size, self.binding.size), self.system.units.rows
        metric = self.unit**-2.0
        kkt.factorize(
            Hessian(diagonal_matrix(metric)),
            RIGID * self.held * metric,
            self.system.state.slopes.jacobian,
            RIGID * ~self.binding * rows**2,
            Units(self.unit, rows, 1.0),
        )
        return kkt


def negative_curvature(candidate: FaceCandidate) -> Finding:
    """If the KKT matrix needed a shift, f does not fall along the direction that caused it."""
    system, unit = candidate.system, candidate.system.units.x
    if not system.kkt.is_shifted:
        return None
    step = unit * np.random.default_rng(0).standard_normal(unit.size)
    for _ in range(INVERSE_ITERATIONS):
        step = system.kkt.solve(step / unit**2, np.zeros(candidate.binding.size))[0]
        step /= max_norm(step / unit) or 1.0
    bend = float(step @ (system.hessian.matrix @ step))
    if not bend < -100 * candidate.negligible:
        return None
    step *= math.sqrt(100 * candidate.negligible / -bend)
    return lower_along(candidate, step) or lower_along(candidate, -step)


def lowest_feasible(candidate: FaceCandidate) -> Finding:
    """No point seen is clearly lower, by more than it gains from missing the rows a little."""
    best, constraints = candidate.gate.best or candidate.point, candidate.programme.constraints
    if best.value >= candidate.point.value - candidate.negligible:
        return None
    gained = np.abs(candidate.multipliers) @ constraints.misses(constraints.values(best.x))
    is_lower = best.value + 2 * gained < candidate.point.value - candidate.negligible
    return lowest_point(candidate) if is_lower else None


def landed(candidate: FaceCandidate) -> Iterate | None:
    """The answer: the end of the affine step, exactly on the active sides, if that is no worse."""
    system, programme, point = candidate.system, candidate.programme, candidate.point
    sides, active, n = system.sides, system.active, point.x.size
    v = np.append(point.x + system.affine.x, system.state.point.slacks)
    v[sides.index[active]] = sides.level[active]
    x = None
    if active.any() and programme.objective.calls_left >= 1:
        x = candidate.onto_rows(programme.box.clip(v[:n]), v[n:])
    if x is not None:
        value = programme.objective.value(x)
        if value <= point.value + candidate.predicted + candidate.resolution:
            estimate = point.gradient if programme.gradient.is_estimated else None
            point = Iterate(x, value, estimate)
    # Without rows no point can be lower by cheating, so the gate's best one is returned.
    is_best = point.value - (programme.objective.best or point).value <= 4 * math.ulp(point.value)
    if not (is_best or programme.m or candidate.test.tolerances.gtol is not None):
        return None
    point.details = partial(programme.constraints.fields, point.x, candidate.multipliers)
    return point


def given_jacobian(programme: Programme, state: State) -> Stop | None:
    """The Jacobians that the user gave explain the values of their rows."""
    constraints, x = programme.constraints, state.point.x
    given = np.array([part.jac is not None for part in constraints.given], bool)[constraints.owner]
    if not given.any():
        return None
    size = programme.objective.scale.at(x)
    step = PROBE * programme.box.irregular_direction(x, size, LONGER * PROBE)
    slopes = state.slopes.jacobian @ step
    near, far = (
        constraints.values(programme.box.clip(x + t * step)) - state.point.rows - t * slopes
        for t in (1, LONGER)
    )
    least = WRONG_SHARE * (abs(state.slopes.jacobian) @ np.abs(step)) + constraints.rounding(x)
    wrong = given & (np.abs(near) > least) & (np.abs(far - LONGER * near) < np.abs(near) / 2)
    is_near = np.minimum(
        *np.abs(state.point.rows - [constraints.lower, constraints.upper])
    ) <= NEAR * constraints.reach(x)
    if not (wrong := wrong & (is_near | (constraints.misses(state.point.rows) > 0))).any():
        return None
    return Stop(
        Status.STALLED,
        f"Stalled. The `jac` of {constraints.name(np.flatnonzero(wrong).tolist())} does not match "
        "its function, or that has a kink here. Correct it, or leave it out.",
    )
