"""A point at which a constrained method wishes to stop, as the shared checks see it.

Their merit function is the Lagrangian, and their probes keep to the binding constraints.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array, Mask, max_norm
from .._core.box import Box
from .._core.stop import Iterate, Stop
from .._geometry.affine_hull import equality_set
from .._geometry.working_set import WorkingSet
from .._termination import messages
from .._termination.candidate import GradientCandidate, Probes
from .._termination.subspace import Subspace
from .correction import corrected
from .linearisation import FirstOrder, Linearisation

# A constraint binds if its multiplier carries this share of the gradient, beyond its errors.
BINDING_SHARE = 1e-7
# A probe may leave the constraints by this share of its length, for which the Lagrangian makes up.
OFF_FACE = 1e-3
# The exact penalty of the nonsmooth check is this many times a multiplier.
EXACT_PENALTY = 5.0


@dataclass(eq=False, kw_only=True)
class ConstrainedCandidate(GradientCandidate):
    """`slopes` is the gradient of the Lagrangian, the bounds' part included."""

    point: Linearisation
    first_order: FirstOrder
    #: The latest iterates, this one last.
    path: Sequence[Linearisation]
    multipliers: Array
    bound_multipliers: Array
    #: The rows that the model's step ends on. After a stall they need not bind at the point.
    working_rows: Mask
    #: The resolution before any check has measured the noise.
    supposed_resolution: float

    @property
    def resolution(self) -> float:
        return self.test.resolution(self.point.value)

    def is_noise_heavy(self) -> bool:
        """The rounding of the constraints is no noise, however level f is."""
        return self.first_order.is_noisy(self.point.value) and super().is_noise_heavy()

    @cached_property
    def binding(self) -> tuple[Mask, Mask]:
        """The rows and the bounds that bind."""
        point, constraints = self.point, self.gate.constraints
        least = BINDING_SHARE * max_norm(point.gradient * self.size)
        rows = np.abs(self.multipliers) * self.reach > least
        bounds = np.abs(self.bound_multipliers) * self.size > least
        return rows | (constraints.lower == constraints.upper), bounds

    @cached_property
    def curvatures(self) -> Array:
        measured = self.first_order.curvatures(self.size)
        return self.secant_curvatures() if measured is None else measured

    def face(self) -> Subspace:
        return self._face

    def tied(self) -> Mask:
        return np.asarray(self.point.jacobian[self.binding[0]].any(axis=0))

    def projected_slopes(self) -> Array:
        return self.slopes

    def gradient_after(self, step: Array) -> Array:
        x = self.gate.box.move(self.point.x, step)
        slopes: Array = self.gradient(x) - self.multipliers @ self.first_order.jacobian.at(x)
        return slopes - self.bound_multipliers

    def room(self, step: Array) -> float:
        """Up to a bound, or to the tangent of a constraint that does not bind."""
        constraints, point = self.gate.constraints, self.point
        room = self.first_order.polyhedron.longest_step(point.x, step)
        if self.first_order.is_curved:
            rates = np.where(self.binding[0] | constraints.linear, 0.0, point.jacobian @ step)
            sides = Box(constraints.lower, constraints.upper, True)
            room = min(room, max(0.0, sides.breakpoints(point.rows, rates).min()))
        return room

    def probe(self, steps: Array) -> Probes:
        points, rows, is_near = self._onto_face(steps)
        values = np.full(len(steps), np.inf)
        values[is_near] = self.values(points[is_near])
        changes = values - self.point.value
        changes[is_near] -= (rows[is_near] - self.point.rows) @ self.multipliers
        return Probes(list(map(Iterate, points, values.tolist())), changes)

    def changes_of_f(self, steps: Array) -> Array:
        points = map(self.first_order.polyhedron.nearest, self.gate.box.move(self.point.x, steps))
        return self.values(np.array(list(points))) - self.point.value

    def measure_noise(self) -> bool:
        """That of f, and that of the constraints."""
        gate, x, value = self.gate, self.point.x, self.point.value
        before = self.resolution
        self.first_order.refine_jacobian(x)
        if gate.noise.holds_at(value):
            return self.resolution > 3 * before
        way = self.first_order.irregular_way(x)
        is_news = gate.noise.measure(
            lambda t: gate.values(gate.box.move(x, np.outer(abs(t), way))), value
        )
        return is_news or self.resolution > 3 * before

    def penalty(self, x: Array) -> float:
        if not self.first_order.is_curved:
            return 0.0
        misses = self.gate.constraints.misses(self.first_order.rows(x))
        return float(self._penalties @ misses) if np.isfinite(misses).all() else np.inf

    def subgradient(self, x: Array) -> Array | None:
        constraints, jacobian = self.gate.constraints, self.first_order.jacobian
        if jacobian.estimated or (gradient := super().subgradient(x)) is None:
            return None
        rows = self.first_order.rows(x)
        signs = 1.0 * (rows > constraints.upper) - (rows < constraints.lower)
        return gradient + (signs * self._penalties) @ jacobian.at(x) if signs.any() else gradient

    def converged(self, reason: str) -> Stop:
        return messages.converged(reason, self.remarks, self.point)

    @cached_property
    def reach(self) -> Array:
        reach: Array = np.abs(self.point.jacobian) @ self.size
        return reach

    @cached_property
    def _penalties(self) -> Array:
        """At a kink the multipliers are in doubt, so each row may have to carry f's slope."""
        whole = np.abs(self.point.gradient) @ self.size / np.where(self.reach > 0, self.reach, 1.0)
        penalties = EXACT_PENALTY * np.maximum(np.abs(self.multipliers), whole)
        return np.where(self.gate.constraints.linear, 0.0, penalties)

    @cached_property
    def _face(self) -> Subspace:
        rows, bounds = self.binding
        unit = np.where(bounds, 0.0, self.unit)
        if not rows.any():
            return Subspace(unit)
        normals, accuracy = self.point.jacobian * unit, self.first_order.jacobian.accuracy
        return Subspace(unit, equality_set(normals, rows, accuracy, bounds).basis)

    @cached_property
    def _working_set(self) -> WorkingSet:
        rows, bounds = self.binding
        normals = self.point.jacobian * self.point.unit
        return equality_set(normals, rows, self.first_order.jacobian.accuracy, bounds)

    def _onto_face(self, steps: Array) -> tuple[Array, Array, Mask]:
        """The points for these steps, the rows there, and where those are as they should be."""
        first_order, point, constraints = self.first_order, self.point, self.gate.constraints
        # A search ends at a constraint in its way: a projection would leave the face.
        if constraints and len(steps) == 1 and OFF_FACE < (room := self.room(steps[0])) < 1:
            steps = room * steps
        points = self.gate.box.move(point.x, steps)
        if first_order.polyhedron.has_rows:
            points = np.array(list(map(first_order.polyhedron.nearest, points)))
        rows = np.array(list(map(first_order.rows, points)))
        lengths = np.abs(steps / self.size).max(axis=1, keepdims=True)
        tolerances = OFF_FACE * np.minimum(lengths, 1.0) * self.reach + point.allowance
        # Nothing makes up for the violation of a constraint that has no multiplier.
        slack, is_binding = point.misses + point.allowance, self.binding[0]
        lower = np.where(is_binding, point.rows - tolerances, constraints.lower - slack)
        upper = np.where(is_binding, point.rows + tolerances, constraints.upper + slack)
        for i in np.flatnonzero(((rows < lower) | (rows > upper)).any(axis=1)):
            points[i], rows[i] = corrected(
                first_order, point, self._working_set, points[i], point.rows, tolerances[i]
            )
        return points, rows, np.asarray(((lower <= rows) & (rows <= upper)).all(axis=1))
