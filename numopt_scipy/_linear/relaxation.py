"""Rows that conflict only by the rounding of their data.

Totals that should agree, such as supply and demand, seldom do once the data have been held in
single precision or printed to eight decimals. The Farkas vector measures the conflict. If it is
slight, all rows are widened by the least share of their sizes that removes it.

Equalities that are dependent to working precision leave no basis that can be factored. Widened,
they leave their logicals room to be basic; that is the last resort before giving no verdict.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arrays import Array
from .certificate_check import lowest_corner
from .monitor import LpMonitor
from .problem import LinearProgram, LpOutcome, LpVerdict
from .scaling import scale
from .simplex import dual_simplex

# No row is widened by more than this share of its size: eight decimals of 0.001 are within it.
LARGEST_SHARE = 1e-5
# Widening by a little more than the conflict leaves the feasible set an interior.
EXCESS = 1.01
# Of the tolerance: ten times the accuracy that the simplex method aims at.
REGULARISING_SHARE = 0.1


def solve_with_rounded_rows(
    solve: Callable[[LinearProgram], LpOutcome],
    problem: LinearProgram,
    tolerance: float,
    monitor: LpMonitor,
) -> LpOutcome:
    """Solve, and forgive a conflict that moving one row by less than `tolerance` would remove."""
    widened, share = problem, 0.0
    outcome = solve(problem)
    while (farkas := outcome.farkas) is not None and _is_rounding(farkas, problem, tolerance):
        if outcome.basis is None:  # an interior method's certificate understates the conflict
            sharp = dual_simplex(widened.without_costs(), monitor=monitor).farkas
            outcome.iterations = monitor.iterations
            if not _is_rounding(farkas := farkas if sharp is None else sharp, problem, tolerance):
                break
        sizes, conflict = _row_sizes(problem), conflict_terms(farkas, problem).sum()
        share = max(float(EXCESS * conflict / (np.abs(farkas) @ sizes)), 2 * share)
        if not 0 < share <= LARGEST_SHARE:
            break
        widths = np.minimum(share * sizes, tolerance)
        outcome = solve(widened := _widened(problem, widths))
        outcome.widening = float(widths.max())
    if outcome.verdict is LpVerdict.UNDECIDED and not share:
        widths = REGULARISING_SHARE * tolerance * np.minimum(_row_sizes(problem), 1.0)
        if (second := solve(_widened(problem, widths))).verdict is not LpVerdict.UNBOUNDED:
            outcome, second.widening = second, float(widths.max(initial=0.0))
        outcome.iterations = monitor.iterations
    return outcome


def _widened(problem: LinearProgram, widths: Array) -> LinearProgram:
    lower, upper = problem.row_lower - widths, problem.row_upper + widths
    return replace(problem, row_lower=lower, row_upper=upper)


def _is_rounding(farkas: Array, problem: LinearProgram, tolerance: float) -> bool:
    """Whether the conflict is slight, and all that is left where limits or whole rows cancel."""
    terms = conflict_terms(farkas, problem)
    if not 0 < EXCESS * terms.sum() < tolerance:
        return False
    if terms.sum() <= LARGEST_SHARE * np.abs(terms).sum():
        return True
    slopes, sizes = farkas @ problem.matrix, np.abs(farkas) @ abs(problem.matrix)
    return bool((np.abs(slopes) <= LARGEST_SHARE * sizes).all())


def conflict_terms(farkas: Array, problem: LinearProgram) -> Array:
    """The terms whose sum is the margin by which y'A x falls short of y'r."""
    with np.errstate(all="ignore"):
        slopes = -(farkas @ problem.matrix)
        limits = lowest_corner(farkas, problem.row_lower, problem.row_upper)
        corner = lowest_corner(slopes, problem.lower, problem.upper)
        ends = np.nan_to_num(np.concatenate([limits, corner]), posinf=0, neginf=0)
        terms: Array = np.concatenate([farkas, slopes]) * ends
    return terms


def _row_sizes(problem: LinearProgram) -> Array:
    """A row's limit, or its unit if that is larger, as it is for a balance with limit zero."""
    limits = np.nan_to_num([problem.row_lower, problem.row_upper], posinf=0, neginf=0)
    with np.errstate(all="ignore"):
        sizes: Array = np.maximum(np.abs(limits).max(axis=0), 1 / scale(problem).rows)
    return sizes
