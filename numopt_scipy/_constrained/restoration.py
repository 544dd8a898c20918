"""The way back to the nonlinear rows when their linearisation shows none. f is not called.

It is the method itself, run on: minimise t with each row's violation <= t times its unit. That
problem is always consistent, and where it ends at t > 0 its active rows are those in conflict.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, max_norm
from .._core.box import Box
from .._core.constraints import Constraint
from .._core.objective import Objective
from .._core.problem import Problem
from .._core.scale import balanced_sizes
from .._core.settings import Settings
from .._core.stop import Halt, Iterate, Status, Steps, Stop
from .._evaluation.functions import UserFunction, read_numbers, read_scalar
from .._geometry.polyhedron import no_feasible_point
from .linearisation import FirstOrder, Linearisation, ModelStep

# For each search, which no limit of the user's but `maxtime` would end.
MOST_ITERATIONS = 200
# The search begins this share of x along the subproblem's step.
LEAD = 0.01
# A row takes part in a conflict if it misses by this share of the largest violation.
CONFLICT_SHARE = 0.999
# A least violation may be only local, so the search is repeated from these distances, in sizes.
RESTARTS = (0.3, -1.0, 3.0, -3.0)


@dataclass(frozen=True)
class Restored:
    x: Array
    # The rows in conflict; none if x is feasible.
    conflict: list[int]


class Restoration:
    def __init__(self, first_order: FirstOrder, method: Callable[[Objective], Steps]) -> None:
        self._first_order, self._method = first_order, method
        self._objective, self._polyhedron = first_order.objective, first_order.polyhedron
        self._constraints = self._objective.constraints

    def restore(self, point: Linearisation, step: ModelStep) -> Linearisation | Stop:
        """A feasible point to go on from, or the verdict."""
        objective, first_order = self._objective, self._first_order
        # Rows may only seem to be violated or to conflict, through their noise.
        is_measured = first_order.refine_jacobian(point.x)
        if is_measured and (first_order.jacobian.estimated or first_order.is_noisy(point.value)):
            return first_order.at(point.x, point.value) or point
        # A little way along the step, so that f decides where the constraints are symmetric.
        lead = LEAD / max(max_norm(step.direction / point.size), LEAD) * (not step.is_consistent)
        found = self._from_point(self._polyhedron.nearest(point.x + lead * step.direction))
        best = objective.best
        if found.conflict and best and not self._constraints.infeasibility(best.x):
            found = Restored(best.x, [])  # the conflict is only local
        is_known = np.array_equal(point.x, found.x)
        end = Iterate(found.x, point.value if is_known else objective.value(found.x))
        if found.conflict:
            end.details = lambda: self._polyhedron.details(found.x, None)
            hint = ", or start elsewhere: the search is local"
            return no_feasible_point(objective, end, found.conflict, hint)
        new = first_order.at(end.x, end.value) if end.value < np.inf else None
        return new or Stop(
            Status.STALLED,
            "Stalled: f or a gradient is not finite where the constraints were restored. "
            "Start elsewhere, or give bounds.",
        )

    def _from_point(self, x: Array) -> Restored:
        """A feasible point, or else the one with the least `maxcv` that was found."""
        constraints, polyhedron = self._constraints, self._polyhedron
        size = self._sizes(x)
        units = constraints.reach(x) + constraints.misses(constraints.values(x))
        units = np.where(units > 0, units, 1.0)
        found = [self._least_violation(x, units)]
        way = Box.whole_space(x.size).irregular_direction(x, size, 1.0)
        for k, distance in enumerate(RESTARTS):
            if not found[-1].conflict:
                break
            start = polyhedron.nearest(x + distance * np.roll(way / size, k // 2) * size)
            if np.isfinite(constraints.values(start)).all():
                found.append(self._least_violation(start, units))
        if not found[-1].conflict:
            return found[-1]
        best = min(found, key=lambda one: constraints.violation(one.x))
        return self._least_violation(best.x, np.ones(units.size))

    def _sizes(self, x: Array) -> Array:
        """Large enough for the violated rows, whatever f suggests."""
        constraints, polyhedron = self._constraints, self._polyhedron
        misses = constraints.misses(constraints.values(x))
        sizes, violated = np.maximum(polyhedron.scale.typical, polyhedron.scale.at(x)), misses > 0
        most = polyhedron.scale.ceiling(sizes)
        return balanced_sizes(sizes, constraints.jacobian[violated], misses[violated], most, 1.0)

    def _least_violation(self, x: Array, units: Array) -> Restored:
        constraints = self._constraints
        misses = constraints.misses(constraints.values(x))
        if not constraints.infeasibility(x):
            return Restored(x, [])
        units = units * (misses / units).max()
        inner = self._problem(x, units)
        steps, last = self._method(inner), None
        try:
            for _, last in zip(range(MOST_ITERATIONS), steps, strict=False):
                self._objective.check_time()
                if not constraints.infeasibility(last.x[:-1]):
                    return Restored(last.x[:-1], [])
        except Halt:
            self._objective.check_time()
        finally:
            steps.close()
        ends = [x, *(point.x[:-1] for point in (last, inner.best) if point is not None)]
        x = min(ends, key=lambda x: (constraints.misses(constraints.values(x)) / units).max())
        if not constraints.infeasibility(x):
            return Restored(x, [])
        shares = constraints.misses(constraints.values(x)) / units
        tight = np.logical_or(*constraints.tight(x)) & constraints.linear
        return Restored(
            x, np.flatnonzero(tight | (shares >= CONFLICT_SHARE * shares.max())).tolist()
        )

    def _problem(self, x: Array, units: Array) -> Objective:
        """The problem in (x, t), from t = 1, with one row for each finite side."""
        constraints, rows, box = self._constraints, self._polyhedron.rows, self._polyhedron.box
        below = np.flatnonzero(np.isfinite(constraints.lower) & ~constraints.linear)
        above = np.flatnonzero(np.isfinite(constraints.upper) & ~constraints.linear)
        source = np.concatenate([below, above])
        sides = np.concatenate([constraints.lower[below], constraints.upper[above]])
        factors = np.repeat([1.0, -1.0], [below.size, above.size]) / units[source]

        def values(z: Array) -> Array:
            return np.asarray((constraints.values(z[:-1])[source] - sides) * factors + z[-1])

        def slopes(z: Array) -> Array:
            jacobian = self._first_order.jacobian.at(z[:-1])
            return np.column_stack([jacobian[source] * factors[:, None], np.ones(source.size)])

        def function(given: Callable[[Array], Array]) -> UserFunction:
            return UserFunction("violation", given, (), read_numbers)

        relaxed = Constraint(
            np.zeros(source.size),
            np.full(source.size, np.inf),
            None,
            function(values),
            function(slopes),
        )
        linear = Constraint(rows.lower, rows.upper, np.pad(rows.matrix, ((0, 0), (0, 1))))
        problem = Problem(
            UserFunction("violation", lambda z: z[-1], (), read_scalar),
            np.append(x, 1.0),
            Box(np.append(box.lower, 0.0), np.append(box.upper, np.inf)),
            jac=function(lambda z: np.append(np.zeros(x.size), 1.0)),
            constraints=(relaxed, linear),
        )
        sizes = np.append(self._sizes(x), 1.0)
        return Objective(problem, Settings(x_scale=sizes, f_target=0.0))
