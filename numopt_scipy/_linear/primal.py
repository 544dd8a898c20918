"""The revised primal simplex method (Dantzig, 1947; Werner, 1992, section 6.2), with bounds.

Phase one needs no artificial variables: from any basis it minimises the sum of the violations of
the basic variables' bounds (Wolfe, 1965). Phase two then lowers the cost from vertex to vertex.
Which variable enters and which leaves is up to a rule from `pivot_rules`.
"""

import numpy as np

from .._arrays import Array, Indices
from .anti_cycling import perturbations
from .monitor import LpMonitor
from .pivot_rules import Blockers, PivotRule
from .pivoting import PASSED_PIVOT_SHARE, SimplexMethod
from .problem import LpOutcome, LpVerdict
from .tableau import SimplexBreakdown, Tableau


class PrimalSimplex(SimplexMethod):
    """Ends at an optimal basis, a ray or a Farkas vector. It may leave the bounds shifted."""

    def __init__(self, tableau: Tableau, monitor: LpMonitor, rule: type[PivotRule]) -> None:
        super().__init__(tableau, monitor)
        self._rule = rule(tableau)
        # In phase one the cost of each basic variable: -1 below its bounds, 1 above, else 0.
        self._penalties: Array | None = None

    def run(self) -> LpOutcome:
        tableau = self._tableau
        self._choose_phase()
        while True:
            entering = self._entering()
            if entering is not None:
                if (ray := self._iterate(entering)) is not None:
                    return LpOutcome(LpVerdict.UNBOUNDED, x=tableau.point(), ray=ray)
            elif not tableau.is_fresh:
                self._anti_cycling.note_apparent_end()
                self._refresh()
            elif self._penalties is None:
                return LpOutcome(LpVerdict.OPTIMAL)
            else:
                tableau.compute_reduced_costs()
                return LpOutcome(LpVerdict.INFEASIBLE, farkas=tableau.multipliers(self._penalties))

    def _refresh(self) -> None:
        self._tableau.refresh()
        self._choose_phase()

    def _choose_phase(self) -> None:
        """While the basis is infeasible, the reduced costs are those of the sum of violations."""
        tableau = self._tableau
        violated = tableau.violations() > tableau.primal_tolerance
        if violated.any():
            self._penalties = np.where(tableau.values > tableau.basic_upper, 1.0, -1.0) * violated
            y = tableau.inverse.solve_transposed(self._penalties)
            tableau.reduced_costs = -tableau.columns.price(y)
            tableau.dual_tolerance = tableau.strictness * tableau.tolerances.dual
        elif self._penalties is not None:
            self._penalties = None
            tableau.compute_reduced_costs()

    def _entering(self) -> int | None:
        gains = self._tableau.gains()
        gains[gains <= self._tableau.dual_tolerance] = 0.0
        if self._rejected:
            others = gains.copy()
            others[self._rejected] = 0.0
            gains = others if others.any() else gains
        entering = self._rule.entering(gains)
        return entering if gains[entering] > 0 else None

    def _iterate(self, entering: int) -> Array | None:
        """Move this variable, postpone it, or return the ray along which it can move for ever."""
        tableau = self._tableau
        column = tableau.solved_column(entering)
        blockers = self._blockers(entering, column)
        width = tableau.width[entering]
        if not blockers.positions.size and width == np.inf:
            return self._ray(entering, column)
        choice = self._rule.leaving(blockers, entering) if blockers.positions.size else None
        if choice is None or width <= blockers.ratios[choice]:
            self._monitor.begin_iteration()
            self._anti_cycling.note_step(is_degenerate=False)
            self._rule.note_flip()
            tableau.flip(np.array([entering]))
            self._finish_iteration()
        else:
            self._pivot(entering, column, int(blockers.positions[choice]))
        return None

    def _blockers(self, entering: int, column: Array) -> Blockers:
        """The basic variables that meet a bound as the entering one moves."""
        tableau = self._tableau
        rates = column * -tableau.side[entering]
        moving = np.abs(rates) > self._pivot_tolerance
        self._to_upper = rates > 0
        if self._penalties is not None:
            # A violated variable never stops on its way out. On its way in, it may stop at the
            # bound that it violates.
            moving &= self._penalties * rates <= 0
            inbound = (moving & (self._penalties != 0)).nonzero()[0]
            if self._rule.allows_perturbation:
                inbound = self._not_passed(inbound, rates, abs(tableau.reduced_costs[entering]))
            self._to_upper[inbound] ^= True
        bounds = np.where(self._to_upper, tableau.basic_upper, tableau.basic_lower)
        positions = (moving & np.isfinite(bounds)).nonzero()[0]
        rates = rates[positions]
        ratios = (bounds - tableau.values)[positions] / rates
        return Blockers(positions, ratios, rates)

    def _not_passed(self, inbound: Indices, rates: Array, slope: float) -> Indices:
        """A long step lets variables enter their bounds while the sum of violations still falls."""
        sizes = np.abs(rates[inbound])
        order = (self._tableau.violations()[inbound] / sizes).argsort()
        sizes = sizes[order]
        passed = min(int(sizes.cumsum().searchsorted(0.999 * slope)), len(sizes) - 1)
        if passed > 0:
            is_fair = sizes[: passed + 1] >= PASSED_PIVOT_SHARE * sizes[:passed].max()
            passed = int(is_fair.nonzero()[0][-1])
        return inbound[order[max(passed, 0) :]]

    def _ray(self, entering: int, column: Array) -> Array | None:
        tableau = self._tableau
        if self._postpones(entering, is_sound=self._penalties is None):
            return None
        if self._penalties is not None:  # a sum of violations cannot fall for ever
            raise SimplexBreakdown
        ray = np.zeros(tableau.n + tableau.m)
        ray[entering], ray[tableau.basic] = 1.0, -column
        ray[tableau.basic] -= tableau.inverse.solve(tableau.columns.times(ray))
        direction: Array = tableau.side[entering] * ray[: tableau.n]
        return direction

    def _pivot(self, entering: int, column: Array, position: int) -> None:
        tableau = self._tableau
        pivot_row = tableau.columns.price(tableau.inverse.row(position))
        if self._rejects_pivot(entering, column, position, pivot_row[entering]):
            return
        self._monitor.begin_iteration()
        to_upper = bool(self._to_upper[position])
        is_degenerate = self._meet_bound(position, to_upper)
        self._anti_cycling.note_step(is_degenerate)
        self._rule.note_pivot(position, entering, column, pivot_row, is_degenerate)
        tableau.update_reduced_costs(entering, pivot_row)
        tableau.exchange(position, entering, column, to_upper)
        tableau.inverse.exchange(position, column)
        self._finish_iteration()

    def _meet_bound(self, position: int, to_upper: bool) -> bool:
        """Whether the step is null. A bound already overstepped moves, lest the step go back."""
        tableau = self._tableau
        value = tableau.values[position]
        lower, upper = tableau.basic_lower[position], tableau.basic_upper[position]
        room = upper - value if to_upper else value - lower
        if -tableau.primal_tolerance <= room < 0:
            if lower == upper:
                lower = upper = value
            shifted = np.array([min(lower, value)]), np.array([max(upper, value)])
            tableau.shift_bounds(np.array([position]), *shifted)
        return bool(abs(room) <= tableau.primal_tolerance and lower < upper)

    def _finish_iteration(self) -> None:
        tableau = self._tableau
        self._rejected.clear()
        if self._anti_cycling.wants_perturbation() and self._rule.allows_perturbation:
            self._widen_active_bounds()
        if tableau.is_stale:
            self._refresh()
        elif self._penalties is not None:
            self._choose_phase()
        self._monitor.report(tableau.point, 2 if self._penalties is None else 1)

    def _widen_active_bounds(self) -> None:
        tableau = self._tableau
        lower, upper = tableau.basic_lower, tableau.basic_upper
        active = np.abs(tableau.violations()) <= 100 * tableau.primal_tolerance
        positions = (active & (lower < upper)).nonzero()[0]
        change = perturbations(tableau, tableau.values[positions], self._monitor.iterations)
        tableau.shift_bounds(positions, lower[positions] - change, upper[positions] + change)
