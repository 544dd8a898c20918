"""What an MPS file says, as the arguments of `linprog`."""

from typing import Any

import numpy as np
from scipy import sparse

from .._adapter.linear.inputs import INFINITE
from .._adapter.warn import warn
from .._arrays import Array
from .parser import MpsParser


class MpsModel:
    """A linear programme with its names.

    Attributes
    ----------
    name : str
    sense : {'min', 'max'}
        What the file asks for. The costs of a maximisation are negated in `linprog_args`.
    offset : float
        The constant of the minimised objective, which is ``result.fun + offset``. For the file's
        own objective, whatever its sense, use `objective`.
    column_names, row_names : list of str
        In the file's order, without the rows of type N.
    inequality_names, equality_names : list of str
        The name of each row of `A_ub` and `A_eq`. A row with a range stands twice in `A_ub`.
    ignored_sets : list of str
        Only the first set of right-hand sides, of ranges and of bounds is read; these are the rest.
    """

    def __init__(self, parsed: MpsParser) -> None:
        self.name = parsed.name
        self.sense = parsed.sense
        self.column_names, self.row_names = list(parsed.columns), list(parsed.rows)
        self.ignored_sets = list(parsed.ignored_sets)
        self._sign = -1.0 if parsed.sense == "max" else 1.0
        self.offset = self._sign * parsed.constant + 0.0
        m, n = len(self.row_names), len(self.column_names)
        self._cost = self._sign * _filled(n, 0.0, parsed.costs) + 0.0
        rows, columns = np.array(list(parsed.entries), dtype=np.int32).reshape(-1, 2).T
        values = np.array(list(parsed.entries.values()))
        self._matrix = sparse.csr_array((values, (rows, columns)), shape=(m, n))
        self._matrix.eliminate_zeros()
        self._integrality = _filled(n, 0, parsed.integrality).astype(int)
        self._bounds = _column_bounds(parsed, self._integrality)
        self._select_rows(*_row_bounds(parsed))

    def _select_rows(self, lower: Array, upper: Array) -> None:
        equal = (lower == upper) & np.isfinite(lower)
        limits = np.column_stack([upper, -lower])
        self._inequalities, is_lower = np.nonzero((limits < INFINITE) & ~equal[:, None])
        self._signs = 1.0 - 2.0 * is_lower
        self._equalities = np.flatnonzero(equal)
        self._b_ub, self._b_eq = limits[self._inequalities, is_lower] + 0.0, upper[equal]
        self.inequality_names = [self.row_names[i] for i in self._inequalities]
        self.equality_names = [self.row_names[i] for i in self._equalities]

    def linprog_args(self) -> dict[str, Any]:
        """Keyword arguments for our `linprog` or SciPy's: always a minimisation, and fresh copies.

        The matrices are sparse, or None if there are no such rows. `integrality` is only present if
        the file has integer or semi-continuous variables.
        """
        arguments: dict[str, Any] = {"c": self._cost.copy()}
        arguments |= dict.fromkeys(("A_ub", "b_ub", "A_eq", "b_eq"))
        if self.inequality_names:
            rows = self._matrix[self._inequalities]
            rows.data *= np.repeat(self._signs, np.diff(rows.indptr))
            arguments |= {"A_ub": rows, "b_ub": self._b_ub.copy()}
        if self.equality_names:
            arguments |= {"A_eq": self._matrix[self._equalities], "b_eq": self._b_eq.copy()}
        arguments["bounds"] = self._bounds.copy()
        if self._integrality.any():
            arguments["integrality"] = self._integrality.copy()
        return arguments

    def objective(self, x: Array) -> float:
        """The file's objective at x, in its own sense and with its constant."""
        return self._sign * (float(self._cost @ x) + self.offset) + 0.0

    def __repr__(self) -> str:
        size = f"{len(self.row_names)} rows, {len(self.column_names)} columns"
        return f"<MPS model {self.name!r}: {self.sense}, {size}, {self._matrix.nnz} entries>"


def _filled(size: int, default: float, given: dict[int, Any]) -> Array:
    values = np.full(size, default, dtype=float)
    values[list(given)] = list(given.values())
    return values


def _row_bounds(parsed: MpsParser) -> tuple[Array, Array]:
    kinds = np.array(parsed.row_kinds, dtype=str)
    limits = _filled(len(kinds), 0.0, parsed.right_hand_sides)
    lower, upper = np.where(kinds == "L", -np.inf, limits), np.where(kinds == "G", np.inf, limits)
    for row, reach in parsed.ranges.items():
        if kinds[row] == "L" or (kinds[row] == "E" and reach < 0):
            lower[row] = float(limits[row]) - abs(reach)
        else:
            upper[row] = float(limits[row]) + abs(reach)
    return lower, upper


def _column_bounds(parsed: MpsParser, integrality: Any) -> Array:
    lower = _filled(len(integrality), 0.0, parsed.lower)
    upper = _filled(len(integrality), np.inf, parsed.upper)
    upper[
        [j for j in np.flatnonzero(integrality) if j not in parsed.lower and j not in parsed.upper]
    ] = 1.0
    if opened := [j for j in np.flatnonzero(upper < 0) if j not in parsed.lower]:
        lower[opened] = -np.inf
        name = list(parsed.columns)[opened[0]]
        warn(
            f"Column {name!r} has a negative upper bound and no lower bound, so it is taken to be "
            f"unbounded below ({len(opened)} such in all). An LO or MI bound settles this.",
            UserWarning,
        )
    lower[lower <= -INFINITE], upper[upper >= INFINITE] = -np.inf, np.inf
    return np.column_stack([lower, upper])
