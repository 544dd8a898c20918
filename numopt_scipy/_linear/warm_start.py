"""A starting basis from an earlier basis, or from a point.

Either one ranks the variables by their priority for the basis. The m best are tried as they are; if
they are dependent, those that form a triangle replace the logicals at once (Bixby, 1992), and the
rest are pivoted in one by one, best first.
"""

import numpy as np

from .._arrays import Array, Indices, Mask
from .columns import SingularBasis
from .inverse import MOST_UPDATES
from .matrices import single_entries, triangular_pivots
from .monitor import LpMonitor
from .problem import AT_UPPER, BASIC, Basis
from .tableau import Tableau

# A column joins the basis only on a pivot of at least this share of its largest entry.
SAFE_PIVOT = 1e-5
# In the scaled matrix, a pivot of the triangle must be this large, since none is checked later.
CRASH_PIVOT = 1e-2
# Nearer to its bound than this, in scaled units, a variable counts as lying on it.
ON_BOUND = 1e-9


def start_cold(tableau: Tableau) -> None:
    """From the logicals, except in equalities that bring a slack variable of their own."""
    basic = np.arange(tableau.n, tableau.n + tableau.m)
    is_equality = tableau.lower[tableau.n :] == tableau.upper[tableau.n :]
    if is_equality.any():
        columns, rows, entries = single_entries(tableau.problem.matrix)
        is_open = tableau.upper[columns] - tableau.lower[columns] == np.inf
        chosen = is_equality[rows] & is_open & (np.abs(entries) > SAFE_PIVOT)
        basic[rows[chosen]] = columns[chosen]
    tableau.start(basic, np.abs(tableau.upper) < np.abs(tableau.lower))


def start_from_basis(tableau: Tableau, basis: Basis, monitor: LpMonitor) -> None:
    statuses = basis.statuses()
    _start(tableau, (statuses == BASIC).astype(float), statuses == AT_UPPER, monitor)


def start_from_point(
    tableau: Tableau, x: Array, monitor: LpMonitor, y: Array | None = None
) -> None:
    """Start near the point x and, if they are known, the multipliers y."""
    problem = tableau.problem
    values = np.concatenate([x, problem.matrix @ x])
    to_lower, to_upper = np.abs(values - tableau.lower), np.abs(tableau.upper - values)
    distances = np.minimum(np.minimum(to_lower, to_upper), 1e30)
    if y is None:
        priorities = np.where(distances > ON_BOUND, distances, 0.0)
        # A column off its bounds was surely basic. A row may only seem loose because its bound has
        # moved since, so the rows compete for the places that are left.
        priorities[: tableau.n] *= 1e30
    else:
        reduced_costs = np.abs(tableau.cost - tableau.columns.price(y))
        priorities = (distances + 1e-15) / (reduced_costs + 1e-15)
    priorities[tableau.lower == tableau.upper] = 0.0
    _start(tableau, priorities, to_upper < to_lower, monitor)


def _start(tableau: Tableau, priorities: Array, at_upper: Mask, monitor: LpMonitor) -> None:
    wanted = priorities.nonzero()[0]
    if len(wanted) != tableau.m:
        wanted = np.argsort(-priorities, kind="stable")[: len(wanted)]
    try:
        if len(wanted) < tableau.m or not tableau.columns.is_matched(wanted[: tableau.m]):
            raise SingularBasis
        tableau.start(wanted[: tableau.m], at_upper)
    except SingularBasis:
        try:
            tableau.start(_pivot_in(tableau, priorities, monitor), at_upper)
        except SingularBasis:
            start_cold(tableau)


def _crash(tableau: Tableau, priorities: Array) -> tuple[Indices, Indices]:
    """A triangular basis of high priority, and the columns that may yet improve it, best first."""
    m, n, matrix = tableau.m, tableau.n, tableau.problem.matrix
    basic = np.arange(n, n + m)
    singles, rows, entries = single_entries(matrix)
    better = np.flatnonzero(
        (priorities[singles] > priorities[n + rows]) & (np.abs(entries) > SAFE_PIVOT)
    )
    better = better[np.argsort(-priorities[singles[better]], kind="stable")]
    rows, first = np.unique(rows[better], return_index=True)
    basic[rows] = singles[better[first]]
    ranked = np.argsort(-priorities, kind="stable")
    is_strong = np.zeros(n + m, dtype=bool)
    is_strong[ranked[:m]] = priorities[ranked[:m]] > 0
    others = ranked[(ranked < n) & ~np.isin(ranked, singles)]
    strong = others[is_strong[others]]
    rows, columns = triangular_pivots(matrix[:, strong], ~is_strong[basic], CRASH_PIVOT)
    basic[rows] = strong[columns]
    return basic, others[~np.isin(others, basic)]


def _pivot_in(tableau: Tableau, priorities: Array, monitor: LpMonitor) -> Indices:
    """An independent set of m variables, chosen greedily by their priorities."""
    inverse = tableau.inverse
    basic, candidates = _crash(tableau, priorities)
    inverse.reset(basic)
    held = priorities[basic]
    for index in candidates:
        weaker = held < priorities[index]
        if not weaker.any():
            break
        monitor.check_clock()
        column = tableau.solved_column(index)
        sizes = np.abs(column)
        eligible = (weaker & (sizes > SAFE_PIVOT * max(1.0, sizes.max()))).nonzero()[0]
        if not eligible.size:
            continue
        weakest = eligible[held[eligible] <= 10 * held[eligible].min()]
        position = int(weakest[sizes[weakest].argmax()])
        inverse.exchange(position, column)
        basic[position], held[position] = index, np.inf
        if inverse.updates == MOST_UPDATES:
            inverse.reset(basic)
    return basic
