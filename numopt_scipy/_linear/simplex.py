"""The primal and the dual simplex method, from a start to a checked verdict.

Each method may perturb the data, and each is the natural one to clean up after the other: true
costs leave a basis primal feasible, true bounds leave it dual feasible. If the check refuses the
result, the work goes on from the same basis with other tolerances.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from .._arrays import Array
from .certificate_check import FAR_BOUND, CertificateCheck
from .condensed import CondensedTableau
from .driver import drive
from .dual import DualSimplex, seek_dual_feasibility
from .matrices import is_dense
from .monitor import LpMonitor
from .pivot_rules import PivotRule, SteepestEdge
from .presolve import Presolve
from .primal import PrimalSimplex
from .problem import Basis, LinearProgram, LpOutcome, LpTolerances, LpVerdict
from .tableau import SimplexBreakdown, Tableau
from .warm_start import start_cold, start_from_basis, start_from_point

# Factors on the tolerances for one attempt after another: tighter twice, then looser.
STRICTNESS = (1.0, 1e-2, 1e-4, 1e1, 1e-3)
CLEANING_ROUNDS = 6
# The factor on the dual tolerance for a last look at an optimum.
POLISH = 1e-3
# In scaled units, what the rounding of a solve leaves of a zero.
ROUNDED_ZERO = 1e-12


def primal_simplex(
    problem: LinearProgram,
    start: Basis | Array | None = None,
    *,
    rule: type[PivotRule] = SteepestEdge,
    presolve: bool = True,
    tolerances: LpTolerances | None = None,
    monitor: LpMonitor | None = None,
) -> LpOutcome:
    """Solve by the two-phase primal method, from a basis, from a point or from scratch."""
    return drive(partial(_solve, start, rule, False, presolve), problem, tolerances, monitor)


def dual_simplex(
    problem: LinearProgram,
    start: Basis | Array | None = None,
    *,
    presolve: bool = True,
    tolerances: LpTolerances | None = None,
    monitor: LpMonitor | None = None,
) -> LpOutcome:
    """Solve by the dual method, from a basis, from a point or from scratch."""
    return drive(partial(_solve, start, SteepestEdge, True, presolve), problem, tolerances, monitor)


def small_simplex(
    problem: LinearProgram,
    *,
    presolve: bool = True,
    tolerances: LpTolerances | None = None,
    monitor: LpMonitor | None = None,
) -> LpOutcome:
    """Solve a small problem on a full tableau, and by the revised dual method if that fails."""
    return drive(partial(_solve_small, presolve), problem, tolerances, monitor)


def _solve_small(presolve: bool, check: CertificateCheck, monitor: LpMonitor) -> LpOutcome | None:
    claim = CondensedTableau(check.scaling.scaled, check.tolerances, monitor).solve()
    return _confirm_vertex(claim, check) or _solve(
        claim.basis, SteepestEdge, True, presolve, check, monitor
    )


def cross_over(
    check: CertificateCheck, monitor: LpMonitor, near: LpOutcome | None
) -> LpOutcome | None:
    """Finish an interior method's work by pivoting, from its last point if that is any good."""
    before = monitor.iterations
    if near is None or near.x is None:
        outcome = _solve(None, SteepestEdge, True, True, check, monitor)
    else:
        tableau = Tableau(check.scaling.scaled, check.tolerances)
        start_from_point(tableau, near.x, monitor, near.duals)
        outcome = _finish(tableau, check, monitor, SteepestEdge, not tableau.is_primal_feasible())
    if outcome is not None:
        outcome.crossover_iterations = monitor.iterations - before
    return outcome


def _solve(
    start: Basis | Array | None,
    rule: type[PivotRule],
    dual: bool,
    presolve: bool,
    check: CertificateCheck,
    monitor: LpMonitor,
) -> LpOutcome | None:
    problem = check.scaling.scaled
    if start is None and presolve and not is_dense(problem.matrix):
        claim = _solve_reduced(Presolve(problem), rule, dual, check.tolerances, monitor)
        if claim.verdict is not LpVerdict.OPTIMAL and (outcome := check.confirm(claim)) is not None:
            return outcome
        start = claim.basis
    tableau = Tableau(problem, check.tolerances)
    if start is None:
        _start_from_scratch(tableau, dual, monitor)
    elif isinstance(start, Basis):
        start_from_basis(tableau, start, monitor)
    else:
        start_from_point(tableau, start / check.scaling.columns, monitor)
    return _finish(tableau, check, monitor, rule, dual)


def _solve_reduced(
    presolve: Presolve,
    rule: type[PivotRule],
    dual: bool,
    tolerances: LpTolerances,
    monitor: LpMonitor,
) -> LpOutcome:
    tableau = Tableau(presolve.reduced, tolerances)
    with monitor.lifting(presolve.point), suppress(SimplexBreakdown):
        _start_from_scratch(tableau, dual, monitor)
        return presolve.restore(_optimise(tableau, monitor, rule, dual))
    return LpOutcome(LpVerdict.UNDECIDED)


def _start_from_scratch(tableau: Tableau, dual: bool, monitor: LpMonitor) -> None:
    start_cold(tableau)
    if dual:
        with suppress(SimplexBreakdown):  # shifted costs can stand in for phase one
            seek_dual_feasibility(tableau, monitor)


def _finish(
    tableau: Tableau, check: CertificateCheck, monitor: LpMonitor, rule: type[PivotRule], dual: bool
) -> LpOutcome | None:
    """Pivot until the check confirms a verdict."""
    for attempt, strictness in enumerate(STRICTNESS):
        try:
            if attempt:
                tableau.strictness = strictness
                tableau.restore()
                tableau.refresh()
            claim = _optimise(tableau, monitor, rule, dual)
        except SimplexBreakdown:
            start_cold(tableau)
        else:
            if (outcome := _confirm_vertex(claim, check)) is not None:
                return _polished(outcome, tableau, check, monitor)
            if (outcome := check.confirm(claim, may_be_huge=True)) is not None:
                return _hidden_infeasibility(check, monitor) or outcome
        dual, rule = not dual, SteepestEdge
    return None


def _confirm_vertex(
    claim: LpOutcome, check: CertificateCheck, may_be_huge: bool = False
) -> LpOutcome | None:
    """At a degenerate vertex, basic variables miss their bounds by rounding. Put them on them."""
    if (x := claim.x) is not None:
        lower, upper = check.scaling.scaled.lower, check.scaling.scaled.upper
        exact = np.where(x - lower <= ROUNDED_ZERO, lower, x)
        exact = np.where(upper - exact <= ROUNDED_ZERO, upper, exact)
        if (exact != x).any() and (outcome := check.confirm(replace(claim, x=exact), may_be_huge)):
            return outcome
    return check.confirm(claim, may_be_huge)


def _polished(
    outcome: LpOutcome, tableau: Tableau, check: CertificateCheck, monitor: LpMonitor
) -> LpOutcome:
    """Follow slopes that are within the tolerance but above rounding: their edges may be long."""
    if outcome.verdict is not LpVerdict.OPTIMAL or tableau.is_modified:
        return outcome
    if not tableau.gains().max() > max(POLISH * tableau.dual_tolerance, 10 * tableau.dual_noise):
        return outcome
    tableau.tolerances = replace(tableau.tolerances, dual=POLISH * tableau.tolerances.dual)
    with suppress(SimplexBreakdown):
        tableau.compute_reduced_costs()
        claim = _optimise(tableau, monitor, SteepestEdge, dual=False)
        if claim.verdict is LpVerdict.OPTIMAL:
            return _confirm_vertex(claim, check, may_be_huge=True) or outcome
    return outcome


def _hidden_infeasibility(check: CertificateCheck, monitor: LpMonitor) -> LpOutcome | None:
    """At a huge x, rounding can cover up a conflict of the rows. Without far bounds it shows."""
    problem = check.scaling.scaled
    lower = np.where(problem.lower < -FAR_BOUND, -np.inf, problem.lower)
    upper = np.where(problem.upper > FAR_BOUND, np.inf, problem.upper)
    if np.array_equal(lower, problem.lower) and np.array_equal(upper, problem.upper):
        return None
    tableau = Tableau(replace(problem.without_costs(), lower=lower, upper=upper), check.tolerances)
    with suppress(SimplexBreakdown):
        start_cold(tableau)
        claim = _optimise(tableau, monitor, SteepestEdge, dual=True)
        if claim.verdict is LpVerdict.INFEASIBLE:
            return check.confirm(claim)
    return None


def _optimise(tableau: Tableau, monitor: LpMonitor, rule: type[PivotRule], dual: bool) -> LpOutcome:
    """Alternate between the methods until one ends on the true data."""
    for _ in range(CLEANING_ROUNDS):
        method = DualSimplex(tableau, monitor) if dual else PrimalSimplex(tableau, monitor, rule)
        claim = method.run()
        if not tableau.is_modified:
            break
        tableau.restore()
        dual = not tableau.is_primal_feasible()
        if claim.verdict is LpVerdict.INFEASIBLE or (
            claim.verdict is LpVerdict.UNBOUNDED and not dual
        ):
            break
        if not dual and tableau.is_dual_feasible():
            break
    claim.basis = tableau.basis()
    if claim.verdict is not LpVerdict.INFEASIBLE:
        claim.x = tableau.point()
    if claim.verdict is LpVerdict.OPTIMAL:
        claim.duals = tableau.reduced_costs[tableau.n :]
    return claim
