"""What a method needs to stay within bounds and linear constraints."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Array, matrix_product
from .._core.box import Box
from .._core.constraints import ACTIVE_MARGIN, ROUNDED_DATA, LinearRows
from .._core.objective import Objective
from .._core.stop import Iterate, Status, Stop
from .affine_hull import equality_set
from .quadratic_programme import LeastViolation, Solution, least_violation, solve_quadratic
from .working_set import EXACT_ROWS, SUM_ROUNDING, WorkingSet

# A variable that has less than this share in every row is larger than it was guessed to be.
SLIGHT_SHARE = 1e-2
# A projection from far away leaves a rounding error, which the next one removes.
PROJECTIONS = 3


class Polyhedron:
    """The bounds and the linear rows of an objective, in its free variables."""

    def __init__(self, objective: Objective) -> None:
        self._objective, self.box, self.scale = objective, objective.box, objective.scale
        self.rows = rows = objective.constraints.linear_rows()
        #: By how much the sides of the rows have been moved to make them agree.
        self.shift = np.zeros(rows.lower.size)
        self.has_rows = bool(rows.lower.size)
        if self.has_rows:
            values = rows.matrix @ objective.x0
            gaps = np.minimum(np.abs(rows.lower - values), np.abs(rows.upper - values))
            objective.scale.balance(rows.matrix, gaps, SLIGHT_SHARE)

    def contains(self, x: Array) -> bool:
        """Whether the linear rows hold at x, a point of the box."""
        if not self.has_rows:
            return True
        constraints, values = self._objective.constraints, self.rows.matrix.dot(x)
        misses = np.maximum(self.rows.lower - values, values - self.rows.upper)
        if not np.count_nonzero(misses > SUM_ROUNDING * np.abs(values)):
            return True
        return bool((misses <= constraints.allowance(x)[constraints.linear]).all())

    def start(self) -> Iterate | Stop:
        """The feasible point nearest to x0, where f is first called; or the verdict of none."""
        x = self.nearest(self._objective.x0)
        if not self.contains(x):
            x = self._reconciled(x)
        return self._objective.start(x) if self.contains(x) else self._conflict(x)

    def nearest(self, x: Array) -> Array:
        """The feasible point nearest to x, in units of the typical sizes, if there is any."""
        x = self.box.clip(x)
        for _ in range(PROJECTIONS):
            if self.contains(x):
                break
            x = self.box.move(x, self._projected(x, np.zeros(x.size), self._start_sizes(x)))
        return x

    def feasible_part(self, x: Array, step: Array) -> Array:
        """The feasible step from x that is nearest to `step`."""
        if not self.has_rows:
            return self.box.clip(x + step) - x
        return self._projected(x, step, self.scale.at(x))

    def longest_step(self, x: Array, direction: Array) -> float:
        """The largest t for which `x + t * direction` is feasible; it may be infinite."""
        return float(self.rooms(x, direction[None])[0][0])

    def rooms(self, x: Array, directions: Array) -> tuple[Array, Array]:
        """The same for each row of `directions`: ahead, and behind."""
        rows, box, size = self.rows, self.box, self.scale.at(x)
        rates = np.concatenate((directions, matrix_product(directions, rows.matrix.T)), axis=1)
        lengths = np.abs(directions / size).max(axis=1, keepdims=True)
        reach = np.concatenate((size, np.abs(rows.matrix).dot(size)))
        rates[np.abs(rates) <= EXACT_ROWS * lengths * reach] = np.nan  # rounding blocks nothing
        values = np.concatenate((x, rows.matrix.dot(x)))
        up = np.maximum(np.concatenate((box.upper, rows.upper)) - values, 0.0) / rates
        down = np.minimum(np.concatenate((box.lower, rows.lower)) - values, 0.0) / rates
        ahead = np.fmin.reduce(np.maximum(up, down), axis=1, initial=np.inf)
        return ahead, -np.fmax.reduce(np.minimum(up, down), axis=1, initial=-np.inf)

    def equalities(self, unit: Array) -> Array:
        """The normals of an independent set of the equalities."""
        return self.rows.matrix.compress(self._equality_set(unit).sides[unit.size :], axis=0)

    def null_space(self, unit: Array) -> Array:
        """Columns that span the steps which keep the equalities; orthonormal in `x / unit`."""
        return unit[:, None] * self._equality_set(unit).basis

    def best_step(
        self, x: Array, gradient: Array, hessian: Array | None, unit: Array, radius: float = np.inf
    ) -> Solution:
        """The feasible step d, with `|d| <= radius * unit`, that minimises g'd + d'Hd/2.

        The step is the solution's `x`; take it with `move`. H may be indefinite.
        """
        solution = solve_quadratic(
            gradient * unit,
            None if hessian is None else hessian * unit * unit[:, None],
            self.rows.steps_from(x, unit),
            self.box.steps_from(x, unit, radius),
        )
        return replace(
            solution, x=solution.x * unit, bound_multipliers=solution.bound_multipliers / unit
        )

    def steepest_descent(
        self,
        x: Array,
        gradient: Array,
        unit: Array,
        jacobian: Array | None = None,
        near: Array | float = 0.0,
    ) -> Solution:
        """`-gradient * unit`, projected on the cone of feasible directions in `x / unit`.

        The solution's `x` is zero just at a Karush-Kuhn-Tucker point, and its multipliers fit the
        gradient best. Nonlinear rows take part with this `jacobian`, or else with the latest.
        Each bound and then each row is active within its entry of `near`, if that is given.
        """
        constraints, box = self._objective.constraints, self.box
        values = np.concatenate((x, constraints.values(x)))
        lower, upper = (
            np.append(box.lower, constraints.lower),
            np.append(box.upper, constraints.upper),
        )
        near = np.maximum(
            near, np.append(EXACT_ROWS * unit, ACTIVE_MARGIN * constraints.allowance(x))
        )
        lower, upper = (
            np.where((values <= lower + near) | (lower == upper), 0.0, -np.inf),
            np.where((values >= upper - near) | (lower == upper), 0.0, np.inf),
        )
        active = np.where(lower == 0, -1, upper == 0).astype(np.int8)
        normals = (constraints.jacobian if jacobian is None else jacobian) * unit
        cone = LinearRows(normals, lower[x.size :], upper[x.size :])
        walls = Box(lower[: x.size], upper[: x.size])
        return solve_quadratic(gradient * unit, np.eye(x.size), cone, walls, active=active)

    def details(self, x: Array, gradient: Array | None) -> dict[str, Any]:
        """The result's `multipliers` and `active`; the former are NaN without a gradient."""
        constraints = self._objective.constraints
        multipliers = np.full(constraints.lower.size, np.nan)
        if constraints and gradient is not None and np.isfinite(gradient).all():
            multipliers = self.steepest_descent(x, gradient, self.scale.at(x)).multipliers
        return constraints.fields(x, multipliers)

    def _equality_set(self, unit: Array) -> WorkingSet:
        return equality_set(self.rows.matrix * unit, self.rows.lower == self.rows.upper)

    def _start_sizes(self, x: Array) -> Array:
        return np.maximum(self.scale.typical, np.abs(x))

    def _projected(self, x: Array, step: Array, unit: Array) -> Array:
        rows, box = self.rows.steps_from(x, unit), self.box.steps_from(x, unit)
        return solve_quadratic(-step / unit, np.eye(x.size), rows, box).x * unit

    def _least_violation(self, x: Array, unit: Array, row_units: Array) -> LeastViolation:
        rows, box = self.rows.steps_from(x, unit), self.box.steps_from(x, unit)
        found = least_violation(rows, box, np.zeros(x.size), row_units)
        return found._replace(x=self.box.move(x, found.x * unit))

    def _reconciled(self, x: Array) -> Array:
        """If only the rounding of their data sets the rows at odds, move their sides to agree."""
        constraints, rows, size = self._objective.constraints, self.rows, self.scale.at(x)
        levels = np.abs(rows.matrix) @ size + np.abs(rows.matrix @ x)
        moved, violation, _ = self._least_violation(x, size, np.where(levels > 0, levels, 1.0))
        if constraints.tolerance is None and violation <= ROUNDED_DATA / 2:
            constraints.allow_for_rounded_data()
        if not self.contains(moved):
            return x
        values = rows.matrix @ moved
        self.shift = values - np.clip(values, rows.lower, rows.upper)
        self.rows = LinearRows(rows.matrix, rows.lower + self.shift, rows.upper + self.shift)
        return moved

    def _conflict(self, x: Array) -> Stop:
        objective, rows, values = self._objective, self.rows, self.rows.matrix @ x
        least, _, conflict = self._least_violation(x, self._start_sizes(x), np.ones(values.size))
        if not conflict.size:  # the rows' units differ so much that the conflict is rounded away
            least, conflict = x, np.flatnonzero((values < rows.lower) | (values > rows.upper))
        named = np.flatnonzero(objective.constraints.linear)[conflict]
        point = Iterate(least, objective.value(least), details=lambda: self.details(least, None))
        return no_feasible_point(objective, point, list(named))


def no_feasible_point(
    objective: Objective, point: Iterate, rows: list[int], hint: str = ""
) -> Stop:
    """The verdict on rows that cannot hold together, at the least-violating point."""
    box, x, constraints = objective.box, point.x, objective.constraints
    on_bounds = ((x <= box.lower) | (x >= box.upper)).any() or not objective.variables.all_free
    return Stop(
        Status.INFEASIBLE,
        f"No feasible point was found: {constraints.name(rows)} cannot hold"
        f"{' together' * (len(rows) > 1)}{' within the bounds' * bool(on_bounds)}. x is the "
        f"least-violating point, with maxcv = {constraints.violation(x):.3g}. "
        f"Relax {'one of them' if len(rows) > 1 else 'it'}{hint}.",
        at=point,
    )
