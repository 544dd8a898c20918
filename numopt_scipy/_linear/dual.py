"""The dual simplex method (Lemke, 1954; Werner, 1992, section 6.3.3) for bounded variables.

The reduced costs keep their signs while one infeasible basic variable after another is sent to its
bound. The row is chosen by dual steepest edge (Forrest and Goldfarb, 1992). The ratio test takes
long steps, flipping boxed variables to their other bound for as long as the dual objective still
rises (Fourer, 1994), and prefers large pivots among near ties (Harris, 1973). Phase one solves an
auxiliary problem in which every variable is boxed (Koberstein and Suhl, 2007).
"""

import numpy as np

from .._arrays import Array, Indices
from .anti_cycling import perturbations
from .monitor import LpMonitor
from .pivoting import PASSED_PIVOT_SHARE, SimplexMethod
from .problem import LpOutcome, LpVerdict
from .tableau import Tableau

# In phase one a wide box makes free variables enter the basis early, where they belong.
FREE_BOX = 1000.0
# Breakpoints are sorted this many at first: near the optimum a step passes only a few.
FIRST_BREAKPOINTS = 256

_NONE: Indices = np.empty(0, dtype=np.intp)


def seek_dual_feasibility(tableau: Tableau, monitor: LpMonitor) -> None:
    """Phase one: minimise the sum of the reduced costs of wrong sign that no flip can correct."""
    if not ((tableau.gains() > tableau.dual_tolerance) & (tableau.width == np.inf)).any():
        return
    lower, upper = tableau.lower, tableau.upper
    no_lower, no_upper = lower == -np.inf, upper == np.inf
    reach = np.where(no_lower & no_upper, FREE_BOX, 1.0)
    tableau.set_bounds(-reach * no_lower, reach * no_upper)
    try:
        DualSimplex(tableau, monitor, phase=1).run()
    finally:
        tableau.set_bounds(lower, upper)


class DualSimplex(SimplexMethod):
    """Ends at a feasible basis or with a Farkas vector. It may leave the costs shifted."""

    def __init__(self, tableau: Tableau, monitor: LpMonitor, phase: int = 2) -> None:
        super().__init__(tableau, monitor)
        self._phase = phase
        self._has_boxes = bool(((tableau.width > 0) & (tableau.width < np.inf)).any())

    def run(self) -> LpOutcome:
        tableau = self._tableau
        self._restore_dual_feasibility()
        while True:
            position = self._leaving_position()
            if position is None:
                if tableau.is_fresh or self._phase == 1:
                    return LpOutcome(LpVerdict.OPTIMAL)
                self._anti_cycling.note_apparent_end()
                self._refresh()
            elif (farkas := self._iterate(position)) is not None:
                return LpOutcome(LpVerdict.INFEASIBLE, farkas=farkas)

    def _refresh(self) -> None:
        self._tableau.refresh()
        self._restore_dual_feasibility()

    def _restore_dual_feasibility(self) -> None:
        """Flip each variable of wrong sign that has another bound; shift the others' costs."""
        tableau = self._tableau
        wrong = (tableau.gains() > tableau.dual_tolerance).nonzero()[0]
        if not wrong.size:
            return
        boxed = tableau.width[wrong] < np.inf
        if boxed.any():
            tableau.flip(wrong[boxed])
        if (rest := wrong[~boxed]).size:
            tableau.shift_costs(rest, -tableau.reduced_costs[rest])
            self._perturb(rest)

    def _perturb(self, indices: Indices) -> None:
        tableau = self._tableau
        change = perturbations(tableau, tableau.cost[indices], self._monitor.iterations)
        direction = tableau.side.copy()
        direction[tableau.free] = 0.0
        tableau.shift_costs(indices, direction[indices] * change)

    def _leaving_position(self) -> int | None:
        tableau = self._tableau
        if not tableau.m:
            return None
        violations = tableau.violations()
        violations[violations <= tableau.primal_tolerance] = 0.0
        merits = violations * violations / tableau.inverse.weights()
        if self._rejected:
            merits[self._rejected] *= 1e-100
        position = int(merits.argmax())
        return position if merits[position] > 0 else None

    def _iterate(self, position: int) -> Array | None:
        """Pivot in this row, postpone it, or return the Farkas vector that it yields."""
        tableau = self._tableau
        above = tableau.values[position] - tableau.basic_upper[position]
        to_upper = bool(above > 0)
        violation = above if to_upper else tableau.basic_lower[position] - tableau.values[position]
        row = tableau.inverse.row(position)
        pivot_row = tableau.columns.price(row)
        entering, flips = self._ratio_test(pivot_row if to_upper else -pivot_row, violation)
        if entering is None:
            is_clear = violation > 1e-6 * (1 + np.abs(pivot_row) @ np.abs(tableau.x))
            if self._postpones(position, is_sound=is_clear):
                return None
            unit = np.zeros(tableau.m)
            unit[position] = 1.0 if to_upper else -1.0
            return tableau.multipliers(unit)
        column = tableau.solved_column(entering)
        if self._rejects_pivot(position, column, position, pivot_row[entering]):
            return None
        self._monitor.begin_iteration()
        if flips.size:
            tableau.flip(flips)
        self._step_in_the_dual(entering, pivot_row)
        tableau.exchange(position, entering, column, to_upper)
        tableau.inverse.exchange(position, column, row)
        self._finish_iteration()
        return None

    def _step_in_the_dual(self, entering: int, pivot_row: Array) -> None:
        tableau = self._tableau
        room = tableau.reduced_costs[entering] * tableau.side[entering]
        self._anti_cycling.note_step(is_degenerate=room <= tableau.dual_tolerance)
        if room < 0:  # Harris's test let it stray; stepping backwards could cycle
            tableau.shift_costs(entering, -tableau.reduced_costs[entering])
        tableau.update_reduced_costs(entering, pivot_row)

    def _finish_iteration(self) -> None:
        tableau = self._tableau
        self._rejected.clear()
        if tableau.is_stale:
            self._refresh()
        if self._anti_cycling.wants_perturbation():
            near_zero = np.abs(tableau.reduced_costs) <= 100 * tableau.dual_tolerance
            self._perturb(near_zero.nonzero()[0])
        self._monitor.report(tableau.point, self._phase)

    def _ratio_test(self, pivot_row: Array, violation: float) -> tuple[int | None, Indices]:
        """The entering variable, None if the dual is unbounded, and the variables to flip."""
        tableau = self._tableau
        if tableau.free.size:
            tableau.side[tableau.free] = np.where(pivot_row[tableau.free] < 0, -1.0, 1.0)
        rates = pivot_row * tableau.side
        candidates = (rates > self._pivot_tolerance).nonzero()[0]
        if not candidates.size:
            return None, _NONE
        rates = rates[candidates]
        ratios = np.maximum(tableau.reduced_costs[candidates] / pivot_row[candidates], 0.0)
        choice = _harris(ratios, rates, tableau.dual_tolerance)
        slope = violation - tableau.primal_tolerance
        if not self._has_boxes or rates[choice] * tableau.width[candidates[choice]] >= slope:
            return int(candidates[choice]), _NONE
        order, passed = _breakpoints(ratios, rates * tableau.width[candidates], slope)
        if passed == len(order):
            return None, _NONE
        rates = rates[order]
        choice = passed + _harris(ratios[order[passed:]], rates[passed:], tableau.dual_tolerance)
        if passed and rates[choice] < (fair := PASSED_PIVOT_SHARE * rates[:passed].max()):
            choice = passed = int((rates[:passed] >= fair).nonzero()[0][-1])
        return int(candidates[order[choice]]), candidates[order[:passed]]


def _harris(ratios: Array, rates: Array, tolerance: float) -> int:
    """The largest pivot whose step leaves no reduced cost wrong by more than the tolerance."""
    relaxed = ratios + 0.5 * tolerance / rates
    return int((rates * (ratios <= relaxed[relaxed.argmin()])).argmax())


def _breakpoints(ratios: Array, drops: Array, slope: float) -> tuple[Indices, int]:
    """The nearest breakpoints in order, and how many are passed before the slope is used up."""
    if len(ratios) > 4 * FIRST_BREAKPOINTS:
        nearest = np.argpartition(ratios, FIRST_BREAKPOINTS)[:FIRST_BREAKPOINTS]
        order = nearest[ratios[nearest].argsort()]
        passed = int(drops[order].cumsum().searchsorted(slope))
        if passed < FIRST_BREAKPOINTS and ratios[order[passed]] < ratios[order[-1]]:
            return order, passed
    order = ratios.argsort()
    return order, int(drops[order].cumsum().searchsorted(slope))
