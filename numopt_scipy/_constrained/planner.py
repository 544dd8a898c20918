"""The step of a quasi-Newton method: a quadratic programme over the linearised rows.

The rank-one estimate of the curvature is usually the better one, but may be indefinite. It is used
where it has a minimum on the linearised rows; elsewhere the positive definite BFGS estimate is.
Both are kept across changes of the active set, and a row is released when its multiplier says so.
"""

import numpy as np

from .._arrays import Array
from .._core.constraints import LinearRows
from .._geometry.quadratic_programme import Solution, solve_quadratic
from .._geometry.working_set import Sides
from .curvature import Curvature
from .derivatives import Derivatives
from .site import Opinion, Plan, Site
from .units import Units

# No linearisation is believed beyond this many times the size of x.
HORIZON = 1e3
# A rank-one step is not believed if it is this many times the BFGS step, unless it is short.
MOST_RATIO, SHORT = 10.0, 0.1


class Planner:
    def __init__(self, derivatives: Derivatives, units: Units) -> None:
        self._derivatives, self._units = derivatives, units
        self._box, self._constraints = derivatives.region.box, derivatives.objective.constraints
        self._curvature = Curvature(derivatives.objective.n, ~self._constraints.linear)
        self._multipliers = np.zeros(self._constraints.lower.size)
        self._active: Sides | None = None

    def learn(self, old: Site, new: Site) -> None:
        self._curvature.learn(old, new)

    def restart(self, opinion: Opinion | None) -> None:
        self._curvature.restart(opinion.hessian if opinion else None)

    def plan(self, site: Site) -> Plan:
        unit, constraints = self._units.at(site.x), self._constraints
        # With this curvature, the first step is about as long as x.
        slopes = self._box.projected_gradient(site.x, site.gradient) * unit
        guess = float(np.hypot.reduce(slopes, initial=0.0) or np.abs(site.gradient * unit).max())
        hessian, rank_one = self._curvature.estimates(self._multipliers, unit, guess or 1.0)
        if not np.isfinite(hessian).all():
            self.restart(None)
            hessian, rank_one = (guess or 1.0) * np.eye(unit.size), None
        solution = self._solve(site, hessian, unit)
        self._active = solution.active
        left = constraints.misses(site.rows + site.slopes @ (solution.x * unit))
        consistent = not solution.violation or bool((left <= constraints.allowance(site.x)).all())
        if consistent and rank_one is not None:
            bolder = self._solve(site, rank_one, unit, convex=True)
            if self._is_sound(site, bolder, solution, unit):
                hessian, solution = rank_one, bolder
        if consistent:
            self._multipliers = solution.multipliers
        at_horizon = np.abs(solution.x) >= HORIZON
        return Plan(
            solution.x * unit,
            solution.multipliers,
            np.where(at_horizon, 0.0, solution.bound_multipliers / unit),
            hessian,
            unit,
            consistent,
            lambda factor: self._solve(site, hessian / factor, unit, factor).x * unit,
        )

    def _is_sound(self, site: Site, bolder: Solution, safe: Solution, unit: Array) -> bool:
        """Whether the rank-one step is a minimum, within reach, and downhill for the merit."""
        longest = max(MOST_RATIO * np.abs(safe.x).max(), SHORT)
        if not bolder.optimal or np.abs(bolder.x).max() > longest:
            return False
        owed = np.abs(bolder.multipliers) @ self._constraints.misses(site.rows)
        return bool(site.gradient @ (bolder.x * unit) < owed)

    def _solve(
        self, site: Site, hessian: Array, unit: Array, stretch: float = 1.0, convex: bool = False
    ) -> Solution:
        constraints = self._constraints
        lower, upper = constraints.lower - site.rows, constraints.upper - site.rows
        return solve_quadratic(
            site.gradient * unit,
            hessian,
            LinearRows(site.slopes * unit, lower, upper),
            self._box.steps_from(site.x, unit, HORIZON * stretch),
            active=self._active,
            accuracy=self._derivatives.row_accuracy,
            firm=constraints.linear,
            convex=convex,
        )
