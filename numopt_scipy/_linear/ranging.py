"""How far one cost or one right-hand side can move before an optimal basis stops being optimal.

Werner (1992), section 6.3.2. A right-hand side moves the basic variables along a column of the
inverse until one meets a bound; the cost of a basic variable moves the reduced costs along its row
of the tableau until one changes sign.
"""

from collections.abc import Iterator

import numpy as np

from .._arrays import Array, Indices
from .monitor import LpMonitor
from .problem import Basis, LinearProgram, LpTolerances
from .scaling import scale
from .tableau import Tableau
from .warm_start import start_from_basis

# Entries of the scaled tableau below this are rounded zeros.
NEGLIGIBLE = 1e-11
# The tableau is worked through in blocks of this many entries.
BLOCK_ENTRIES = 500_000


def basis_ranges(problem: LinearProgram, basis: Basis) -> tuple[Array, Array]:
    """(n, 2) limits for the costs and (m, 2) for the rows' upper bounds.

    Each row must be an equality, whose two bounds move together, or have no lower bound.
    """
    with np.errstate(all="ignore"):
        scaling = scale(problem)
        tableau = Tableau(scaling.scaled, LpTolerances())
        start_from_basis(tableau, basis, LpMonitor())
        costs = _cost_changes(tableau) * (scaling.objective / scaling.columns)[:, None]
        rows = _row_bound_ranges(tableau) / scaling.rows[:, None]
        return problem.cost[:, None] + costs, rows


def _cost_changes(tableau: Tableau) -> Array:
    side = tableau.side
    # How far each reduced cost may fall and rise.
    fall = np.where(side > 0, np.maximum(tableau.reduced_costs, 0.0), np.inf)
    rise = np.where(side < 0, np.maximum(-tableau.reduced_costs, 0.0), np.inf)
    fall[tableau.free] = rise[tableau.free] = 0.0
    changes = np.column_stack([-fall, rise])
    for positions, units in _blocks(tableau, np.flatnonzero(tableau.basic < tableau.n)):
        rates = -tableau.columns.price(tableau.inverse.solve_transposed(units))
        changes[tableau.basic[positions]] = _intervals(rates, fall, rise)
    return changes[: tableau.n]


def _row_bound_ranges(tableau: Tableau) -> Array:
    problem, n = tableau.problem, tableau.n
    fall = np.maximum(tableau.values - tableau.basic_lower, 0.0)
    rise = np.maximum(tableau.basic_upper - tableau.values, 0.0)
    bounds, is_equality = problem.row_upper, problem.row_lower == problem.row_upper
    activities = np.minimum(problem.matrix @ tableau.point(), bounds)
    ranges = np.where(
        is_equality[:, None], bounds[:, None], np.column_stack([activities, bounds + np.inf])
    )
    tight = np.setdiff1d(np.arange(tableau.m), tableau.basic - n)
    for rows, units in _blocks(tableau, tight):
        ranges[rows] = bounds[rows, None] + _intervals(tableau.inverse.solve(units), fall, rise)
    return ranges


def _blocks(tableau: Tableau, indices: Indices) -> Iterator[tuple[Indices, Array]]:
    """Some of the indices at a time, with their unit vectors as columns."""
    size = max(1, BLOCK_ENTRIES // (tableau.m + tableau.n))
    for first in range(0, len(indices), size):
        block = indices[first : first + size]
        yield block, np.equal.outer(np.arange(tableau.m), block).astype(float)


def _intervals(rates: Array, fall: Array, rise: Array) -> Array:
    """For each column of rates, the least and greatest t with -fall <= t * rates <= rise."""
    sizes = np.abs(rates)
    counted = sizes > NEGLIGIBLE
    ends = []
    for rising in (rates < 0, rates > 0):
        room = np.where(rising, rise[:, None], fall[:, None])
        ends.append((room / sizes).min(axis=0, where=counted, initial=np.inf))
    return np.column_stack([-ends[0], ends[1]])
