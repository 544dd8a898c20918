"""What a method needs to stay within bounds and linear constraints."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import null_space

from .._arrays import Array, Mask
from .._core.box import Box
from .._core.constraints import LinearRows
from .._core.objective import Objective
from .._core.stop import Iterate, Status, Stop
from .quadratic_programme import EXACT_ROWS, Solution, least_violation, solve_quadratic
from .working_set import Sides

# A variable that has less than this share in every row is larger than it was guessed to be.
SLIGHT_SHARE = 1e-2
# A projection from far away leaves a rounding error, which the next one removes.
PROJECTIONS = 3


class Polyhedron:
    """The bounds and the linear rows of an objective, in its free variables."""

    def __init__(self, objective: Objective) -> None:
        self._objective, self.box, self.scale = objective, objective.box, objective.scale
        self.rows = rows = objective.constraints.linear_rows()
        if rows.lower.size:
            values = rows.matrix @ objective.x0
            gaps = np.minimum(np.abs(rows.lower - values), np.abs(rows.upper - values))
            objective.scale.balance(rows.matrix, gaps, SLIGHT_SHARE)

    def contains(self, x: Array) -> bool:
        """Whether the linear rows hold at x, a point of the box."""
        constraints, values = self._objective.constraints, self.rows.matrix @ x
        misses = np.maximum(self.rows.lower - values, values - self.rows.upper)
        return bool((misses <= constraints.allowance(x)[constraints.linear]).all())

    def start(self) -> Iterate | Stop:
        """The feasible point nearest to x0, where f is first called; or the verdict of none."""
        x = self.nearest(self._objective.x0)
        return self._objective.start(x) if self.contains(x) else self._conflict(x)

    def nearest(self, x: Array) -> Array:
        """The feasible point nearest to x, in units of the typical sizes, if there is any."""
        x = self.box.clip(x)
        for _ in range(PROJECTIONS):
            if self.contains(x):
                break
            unit = np.maximum(self.scale.typical, np.abs(x))
            step = self.best_step(x, np.zeros(x.size), np.diag(unit**-2), unit).x
            x = self.box.move(x, step)
        return x

    def feasible_part(self, x: Array, step: Array) -> Array:
        """The feasible step from x that is nearest to `step`."""
        if not self.rows.lower.size:
            return self.box.clip(x + step) - x
        size = self.scale.at(x)
        return self.best_step(x, -step / size**2, np.diag(size**-2), size).x

    def longest_step(self, x: Array, direction: Array) -> float:
        """The largest t for which `x + t * direction` is feasible; it may be infinite."""
        rows, size = self.rows, self.scale.at(x)
        rates, rounding = (
            rows.matrix @ direction,
            EXACT_ROWS * np.abs(direction / size).max() * size,
        )
        rates[np.abs(rates) <= np.abs(rows.matrix) @ rounding] = 0.0
        to_rows = Box(rows.lower, rows.upper).breakpoints(rows.matrix @ x, rates)
        to_bounds = self.box.breakpoints(x, np.where(np.abs(direction) > rounding, direction, 0.0))
        return max(0.0, float(min(to_bounds.min(), to_rows.min(initial=np.inf))))

    def null_space(self, unit: Array) -> Array:
        """Columns that span the steps which keep the equalities; orthonormal in `x / unit`."""
        normals = self.rows.matrix[self.rows.lower == self.rows.upper] * unit
        normals = normals[normals.any(axis=1)]
        if not normals.size:
            return np.diag(unit)
        normals /= np.hypot.reduce(normals, axis=1, initial=0.0)[:, None]
        basis: Array = unit[:, None] * null_space(normals, rcond=EXACT_ROWS)
        return basis

    def best_step(
        self,
        x: Array,
        gradient: Array,
        hessian: Array | None,
        unit: Array,
        radius: float = np.inf,
        active: Sides | None = None,
    ) -> Solution:
        """The feasible step d, with `|d| <= radius * unit`, that minimises g'd + d'Hd/2.

        The step is the solution's `x`; take it with `move`. H may be indefinite.
        """
        rows, values = self.rows, self.rows.matrix @ x
        solution = solve_quadratic(
            gradient * unit,
            None if hessian is None else hessian * unit * unit[:, None],
            LinearRows(rows.matrix * unit, rows.lower - values, rows.upper - values),
            self.box.steps_from(x, unit, radius),
            active=active,
        )
        return replace(
            solution, x=solution.x * unit, bound_multipliers=solution.bound_multipliers / unit
        )

    def steepest_descent(self, x: Array, gradient: Array, unit: Array) -> Solution:
        """`-gradient * unit`, projected on the cone of feasible directions in `x / unit`.

        The solution's `x` is zero just at a Karush-Kuhn-Tucker point, and its multipliers fit the
        gradient best. Nonlinear rows take part with their latest gradients.
        """
        constraints, box = self._objective.constraints, self.box
        at_lower, at_upper = constraints.tight(x)
        equal = constraints.lower == constraints.upper
        cone = LinearRows(constraints.jacobian * unit, *_cone(at_lower | equal, at_upper | equal))
        walls = Box(*_cone(x <= box.lower + EXACT_ROWS * unit, x >= box.upper - EXACT_ROWS * unit))
        return solve_quadratic(gradient * unit, np.eye(x.size), cone, walls)

    def details(self, x: Array, gradient: Array | None) -> dict[str, Any]:
        """The result's `multipliers` and `active`; the former are NaN without a gradient."""
        constraints = self._objective.constraints
        multipliers = np.full(constraints.lower.size, np.nan)
        if constraints and gradient is not None and np.isfinite(gradient).all():
            multipliers = self.steepest_descent(x, gradient, self.scale.at(x)).multipliers
        return constraints.fields(x, multipliers)

    def _conflict(self, x: Array) -> Stop:
        objective, rows, unit = (
            self._objective,
            self.rows,
            np.maximum(self.scale.typical, np.abs(x)),
        )
        values = rows.matrix @ x
        step, _, conflict = least_violation(
            LinearRows(rows.matrix * unit, rows.lower - values, rows.upper - values),
            self.box.steps_from(x, unit),
            np.zeros(x.size),
            np.ones(values.size),
        )
        least = self.box.move(x, step * unit)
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


def _cone(at_lower: Mask, at_upper: Mask) -> tuple[Array, Array]:
    return np.where(at_lower, 0.0, -np.inf), np.where(at_upper, 0.0, np.inf)
