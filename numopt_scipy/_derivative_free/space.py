"""Where a method may call f: a box, or a polyhedron with its equalities eliminated."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import null_space, qr

from .._arrays import Array
from .._core.box import Box
from .._core.constraints import LinearRows
from .._core.objective import Objective
from .._core.stop import Iterate
from .._geometry.affine_hull import NO_ROOM, affine_hull
from .._geometry.polyhedron import Polyhedron
from .._geometry.quadratic_programme import solve_quadratic
from .._geometry.working_set import EXACT_ROWS
from .._steps.trust_subproblem import box_step
from .._termination.subspace import Subspace
from .nodes import NodeTable


class SearchSpace:
    """The box of an objective. `table` gives f, and `start` is the first point."""

    def __init__(self, objective: Objective, start: Iterate) -> None:
        self.objective, self.box, self.start = objective, objective.box, start
        #: The free variables that the method works in.
        self.kept = np.arange(start.x.size)
        self.table = NodeTable(self._values, objective.settings.batch_size or 1)
        self.table.enter(start.x, start.value)
        #: The latest estimate of the gradient, if the method makes any.
        self.gradient: Array | None = None

    def _values(self, points: Sequence[Array]) -> Array:
        return self.objective.values(points)

    def size(self, x: Array) -> Array:
        return self.objective.scale.at(x)

    def lift(self, x: Array) -> Array:
        """All the free variables, from the method's."""
        return x

    def reduce(self, full: Array) -> Array:
        return full[..., self.kept]

    def iterate(self, point: Iterate) -> Iterate:
        """The point as the driver knows it."""
        return point

    def lowest(self) -> Iterate:
        """The lowest point seen."""
        best = self.objective.best
        return self.start if best is None else Iterate(self.reduce(best.x), best.value)

    def anchor(self, x: Array, reach: Array) -> tuple[Array, float]:
        """A point near x from which nodes may lie `reach` away, and the share of it that fits.

        Bounds are the caller's to keep, by putting the nodes on the other side.
        """
        return x, 1.0

    def step(self, x: Array, gradient: Array, hessian: Array, unit: Array, radius: float) -> Array:
        """The feasible point within the radius, in multiples of `unit`, where a model is least."""
        room = self.box.steps_from(x, unit)
        step = box_step(gradient * unit, hessian * unit * unit[:, None], radius, room)
        return self.box.move(x, step * unit)

    # What a check asks, in all the free variables.

    def feasible_points(self, full: Array, steps: Array) -> Array:
        return self.objective.box.move(full, steps)

    def longest_step(self, full: Array, step: Array) -> float:
        return float(self.box.breakpoints(full, step).min())

    def face(self, full: Array, unit: Array) -> Subspace:
        return Subspace(np.where((self.box.lower < full) & (full < self.box.upper), unit, 0.0))


class ReducedSpace(SearchSpace):
    """The variables that the equalities leave independent. The others' bounds become rows.

    f is not called outside the polyhedron: there it counts as undefined.
    """

    def __init__(self, objective: Objective, start: Iterate, polyhedron: Polyhedron) -> None:
        self._polyhedron, self._origin = polyhedron, start.x
        unit, rows, box = polyhedron.scale.at(start.x), polyhedron.rows, objective.box
        matrix = np.vstack([rows.matrix, np.eye(objective.n)])
        lower, upper = np.append(rows.lower, box.lower), np.append(rows.upper, box.upper)
        at_start = matrix @ start.x
        scaled = LinearRows(matrix * unit, lower - at_start, upper - at_start)
        basis, loose = affine_hull(scaled)
        pivots = qr(basis.T, pivoting=True)[2] if basis.size else np.arange(0)
        kept = np.sort(pivots[: basis.shape[1]])
        self._basis = unit[:, None] * (basis @ np.linalg.inv(basis[kept])) / unit[kept]
        self._basis[kept] = np.eye(kept.size)
        loose[rows.lower.size + kept] = False
        reduced = matrix[loose] @ self._basis
        shift = at_start[loose] - reduced @ start.x[kept]
        self._rows = LinearRows(reduced, lower[loose] - shift, upper[loose] - shift)
        super().__init__(objective, Iterate(start.x[kept], start.value))
        self.box, self.kept = Box(box.lower[kept], box.upper[kept]), kept

    def lift(self, x: Array) -> Array:
        full: Array = self._origin + self._basis @ (x - self._origin[self.kept])
        full[self.kept] = x
        return full

    def _values(self, points: Sequence[Array]) -> Array:
        lifted = [self.objective.box.clip(self.lift(x)) for x in points]
        inside = np.array([self._polyhedron.contains(x) for x in lifted])
        values = np.full(inside.size, np.inf)
        values[inside] = self.objective.values(
            x for x, ok in zip(lifted, inside, strict=True) if ok
        )
        return values

    def size(self, x: Array) -> Array:
        size: Array = self._polyhedron.scale.at(self.lift(x))[self.kept]
        return size

    def iterate(self, point: Iterate) -> Iterate:
        x = self.objective.box.clip(self.lift(point.x))
        return Iterate(x, point.value, details=self.details)

    def details(self) -> dict[str, Any]:
        """The result's fields. Values on the equalities cannot show their multipliers."""
        objective, polyhedron = self.objective, self._polyhedron
        x, gradient = (objective.best or self.iterate(self.start)).x, None
        none_implicit = polyhedron.null_space(polyhedron.scale.at(x)).shape[1] == self.kept.size
        if self.gradient is not None and none_implicit:
            gradient = np.zeros(x.size)
            gradient[self.kept] = self.gradient
        fields = polyhedron.details(x, gradient)
        equalities = np.count_nonzero(polyhedron.rows.lower == polyhedron.rows.upper)
        fields["multipliers"][:equalities] = np.nan
        return fields

    def anchor(self, x: Array, reach: Array) -> tuple[Array, float]:
        rows = self._rows.steps_from(x, reach)
        margin = np.abs(rows.matrix).sum(axis=1)
        if (rows.lower <= -margin).all() and (rows.upper >= margin).all():
            return x, 1.0
        room, share = self.box.steps_from(x, reach), 1.0
        while True:
            inner = LinearRows(
                rows.matrix, rows.lower + share * margin, rows.upper - share * margin
            )
            if (inner.lower < inner.upper).all():
                shift = solve_quadratic(np.zeros(x.size), np.eye(x.size), inner, room)
                if not shift.violation:
                    return self.box.move(x, shift.x * reach), share
            if (share := share / 8) < NO_ROOM:
                return x, 1.0

    def step(self, x: Array, gradient: Array, hessian: Array, unit: Array, radius: float) -> Array:
        """If a row is in the way, the region is a cube: a quadratic programme (procedure 5)."""
        trial = super().step(x, gradient, hessian, unit, radius)
        values = self._rows.matrix @ trial
        if ((self._rows.lower <= values) & (values <= self._rows.upper)).all():
            return trial
        solution = solve_quadratic(
            gradient * unit,
            hessian * unit * unit[:, None],
            self._rows.steps_from(x, unit),
            self.box.steps_from(x, unit, radius),
        )
        # The set is convex, so the step can be drawn back into the ball.
        step = solution.x / max(1.0, float(np.linalg.norm(solution.x)) / radius)
        return self.box.move(x, step * unit)

    def feasible_points(self, full: Array, steps: Array) -> Array:
        polyhedron = self._polyhedron
        return np.array([polyhedron.nearest(x) for x in super().feasible_points(full, steps)])

    def longest_step(self, full: Array, step: Array) -> float:
        return self._polyhedron.longest_step(full, step)

    def face(self, full: Array, unit: Array) -> Subspace:
        box, rows = self.objective.box, self._polyhedron.rows
        on_bound = np.minimum(full - box.lower, box.upper - full) <= NO_ROOM * unit
        tight = np.logical_or(*self.objective.constraints.tight(full))
        normals = np.vstack([rows.matrix[tight] * unit, np.eye(full.size)[on_bound]])
        normals /= np.hypot.reduce(normals, axis=1, initial=np.finfo(float).tiny)[:, None]
        return Subspace(unit, null_space(normals, rcond=EXACT_ROWS) if normals.size else None)
