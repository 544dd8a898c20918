"""Differences whose nodes satisfy the linear constraints.

Each direction moves one variable, and a few basic ones that make up for it in the equalities. That
also saves a call for each equality. A direction that is blocked both ways is tilted inwards.
"""

from collections.abc import Iterable

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dgeqp3, dgesv

from .._arrays import Array, Indices, is_finite
from .._core.box import Box
from .._core.constraints import LinearRows
from .._core.objective import Objective
from .._core.scale import Scale
from .._core.stop import Point
from .._derivatives.differences import FORWARD_STEP, Differences
from .._derivatives.gradient import Gradient, chosen_steps
from .._geometry.polyhedron import Polyhedron
from .._geometry.quadratic_programme import solve_quadratic
from .._geometry.working_set import row_lengths

# A side is in the way if it is nearer than this many steps.
NEAR_STEPS = 4.0
# A corner so sharp that the way inward is this long leaves no room worth having.
LONGEST_TILT = 1e3
# The weight of a variable on its bound, in the choice of the basic ones.
BOUND_WEIGHT = 1e-4


class InsideDifferences(Gradient):
    def __init__(self, objective: Objective, polyhedron: Polyhedron) -> None:
        super().__init__(objective)
        self._polyhedron, self._on_axes = polyhedron, self.differences
        size = objective.scale.at(objective.x0)
        self._equalities = polyhedron.equalities(size)
        count = objective.n - len(self._equalities)
        # The coordinates along the directions.
        self._origin = origin = np.zeros(count)
        chosen = (self._on_axes.steps(objective.x0) / size).max()
        self.differences = Differences(
            self._values,
            Scale(origin, Box.whole_space(count), np.ones(count)),
            objective.noise,
            self._on_axes.central,
            chosen_steps(objective) and (lambda _: np.full(count, chosen)),
        )
        #: There are equalities, across which no differences are taken.
        self.lacks_directions = count < objective.n
        self._x, self._directions = objective.x0, np.empty((count, objective.n))

    def steps(self, x: Array) -> Array:
        return self._relative_step() * self.objective.scale.at(x)

    def completed(self, point: Point) -> Array | None:
        """The gradient with its part across the equalities, if the limit on calls allows it.

        There is no room for these differences inside, and only the multipliers need them.
        """
        objective, x, box = self.objective, point.x, self.objective.box
        size = objective.scale.at(x)
        basic = self._elimination(x, size)[0]
        if objective.calls_left < basic.size:
            return None
        scale = abs(point.value) + np.abs(point.gradient) @ size
        steps = max(FORWARD_STEP, np.sqrt(objective.noise.measured / (scale or 1.0))) * size
        steps = np.where(box.upper - x >= np.minimum(steps, x - box.lower), steps, -steps)
        nodes = box.clip(x + np.diag(steps)[basic])
        slopes = (objective.values(nodes) - point.value) / (nodes - x).sum(axis=1)
        weights = dgesv(self._equalities[:, basic].T, slopes - point.gradient[basic])[2]
        return point.gradient + weights @ self._equalities if is_finite(weights) else None

    def _by_differences(self, x: Array, value: float) -> Array:
        """The gradient within the equalities; across them it is zero."""
        if not self._origin.size:
            return np.zeros(x.size)
        size, least_room = self.objective.scale.at(x), NEAR_STEPS / 2 * self._relative_step()
        directions = self._elimination(x, size)[1]
        ahead, behind = self._polyhedron.rooms(x, directions * size)
        if (cramped := np.maximum(ahead, behind) < least_room).any():
            if (inward := self._inward(x, size)) is None:
                return self._on_axes.derivative(x, float(value), self.objective.box)
            blocked = directions[cramped]
            tilted = blocked * np.copysign(1.0, blocked @ inward)[:, None] + inward
            directions[cramped] = tilted / row_lengths(tilted)[:, None]
            ahead, behind = self._polyhedron.rooms(x, directions * size)
        self._x, self._directions = x, directions * size
        slopes = self.differences.derivative(self._origin, float(value), Box(-behind, ahead))
        normals = self._equalities * size
        system = np.concatenate((directions, normals / row_lengths(normals)[:, None]))
        return np.asarray(dgesv(system, np.concatenate((slopes, np.zeros(len(normals)))))[2] / size)

    def _elimination(self, x: Array, size: Array) -> tuple[Indices, Array]:
        """The basic variables, and for each other one a row: its direction, for x / size."""
        rank, box = len(self._equalities), self.objective.box
        if not rank:
            return np.arange(0), np.eye(x.size)
        weights = np.clip(np.minimum(x - box.lower, box.upper - x) / size, BOUND_WEIGHT, 1.0)
        normals = self._equalities * (size * weights)
        factors, order, *_ = dgeqp3(normals / row_lengths(normals)[:, None])
        basic, others = order[:rank] - 1, order[rank:] - 1
        directions = np.zeros((others.size, x.size))
        directions[np.arange(others.size), others] = 1.0
        if others.size:
            directions[:, basic] = dtrsm(-1.0, factors[:, :rank], factors[:, rank:]).T
        # In the order of the variables, so that each keeps the step that has been fitted to it.
        directions = directions[others.argsort()] * weights
        return basic, directions / np.abs(directions).max(axis=1, keepdims=True)

    def _relative_step(self) -> float:
        return float(self.differences.steps(self._origin).max(initial=0.0)) or FORWARD_STEP

    def _values(self, points: Iterable[Array]) -> Array:
        return self.objective.values(self._x + t.dot(self._directions) for t in points)

    def _inward(self, x: Array, size: Array) -> Array | None:
        """The shortest step that leaves every near side by 1, for x / size."""
        rows, box = self._polyhedron.rows, self.objective.box
        near, lengths = NEAR_STEPS * self._relative_step(), row_lengths(rows.matrix * size)
        values, equal = rows.matrix @ x, rows.lower == rows.upper
        is_void = equal | ~rows.matrix.any(axis=1)
        lower = np.where(values - rows.lower < near * lengths, lengths, -np.inf)
        upper = np.where(rows.upper - values < near * lengths, -lengths, np.inf)
        floor = np.where(x - box.lower < near * size, 1.0, -LONGEST_TILT)
        ceiling = np.where(box.upper - x < near * size, -1.0, LONGEST_TILT)
        lower, upper = np.where(is_void, 0.0, lower), np.where(is_void, 0.0, upper)
        if (lower > upper).any() or (floor > ceiling).any():
            return None
        cone = LinearRows(rows.matrix * size, lower, upper)
        solution = solve_quadratic(np.zeros(x.size), np.eye(x.size), cone, Box(floor, ceiling))
        return None if solution.violation else solution.x
