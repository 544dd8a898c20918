"""The linear system of an interior-point step, solved on whichever side is cheaper.

    diag(h) dx - A'dy = g
    A dx + diag(e) dy = r

Eliminating dx leaves a matrix of the order of the rows, eliminating dy one of the order of the
columns. If the one chosen proves too inaccurate, the system is factored as it stands.
"""

from collections.abc import Callable
from functools import cache
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._arrays import Array, Mask, Operator
from .matrices import MatrixProducts, best_storage, entries, largest, single_entries
from .normal_matrix import FactorizationFailed, plan

Solve = Callable[[Array, Array], tuple[Array, Array]]

# Stands in for the zero e of an equality row where that must be divided by, relative to 1 / h.
EQUALITY_SLACK = 1e-9
# Keeps an empty row from making the matrix singular.
TINY = 1e-30
# A side counts as this much slower if it must divide by a free column's h, or an equality's e.
FREE_PENALTY, EQUALITY_PENALTY = 1.5, 5.0
# Pivoting may fill the whole system's factors, so it is only tried up to this order and size.
LARGEST_WHOLE_ORDER, MOST_WHOLE_ENTRIES = 10_000, 100_000
MOST_REFINEMENTS = 4


class Elimination(Protocol):
    def factorize(self, h: Array, e: Array, rough: bool) -> Solve: ...


class NewtonSystem:
    """`free` marks the columns whose h is all but zero, `equal` the rows whose e is zero."""

    def __init__(self, matrix: Operator, free: Mask, equal: Mask) -> None:
        self._matrix, self.products = matrix, MatrixProducts(matrix)
        by_rows, by_columns = ByRows(matrix, self.products), ByColumns(matrix, free, self.products)
        row_time = by_rows.time * (FREE_PENALTY if free.any() else 1.0)
        column_time = by_columns.time * (EQUALITY_PENALTY if by_columns.is_bare(equal) else 1.0)
        self._elimination: Elimination = by_rows if row_time <= column_time else by_columns

    def turn_careful(self) -> bool:
        """Change to the slow and stable factorisation; false if there is none left to try."""
        if (
            isinstance(self._elimination, AugmentedSystem)
            or sum(self._matrix.shape) > LARGEST_WHOLE_ORDER
            or entries(self._matrix).size > MOST_WHOLE_ENTRIES
        ):
            return False
        self._elimination = AugmentedSystem(self._matrix)
        return True

    def factorize(self, h: Array, e: Array, rough: bool) -> None:
        self._h, self._e = h, e
        self._solve = self._elimination.factorize(h, e, rough)

    def estimate(self, g: Array, r: Array) -> tuple[Array, Array]:
        return self._solve(g, r)

    def solve(self, g: Array, r: Array, targets: tuple[float, float]) -> tuple[Array, Array, float]:
        """dx, dy and the error that is left in the two equations, as a multiple of `targets`."""
        dx, dy = self._solve(g, r)
        best = dx, dy, np.inf
        for _ in range(MOST_REFINEMENTS):
            g_left = g - self._h * dx + self.products.transposed_times(dy)
            r_left = r - self.products.times(dx) - self._e * dy
            error = max(largest(g_left) / targets[0], largest(r_left) / targets[1])
            is_slow = not error < 0.5 * best[2]
            if error < best[2]:
                best = dx, dy, error
            if error <= 1 or is_slow:
                break
            x_change, y_change = self._solve(g_left, r_left)
            dx, dy = dx + x_change, dy + y_change
        return best


class ByRows:
    """The usual normal equations, with A diag(1/h) A' + diag(e)."""

    def __init__(self, matrix: Operator, products: MatrixProducts) -> None:
        self._products = products
        self.time, build = plan(matrix)
        self._normal = cache(build)

    def factorize(self, h: Array, e: Array, rough: bool) -> Solve:
        solve_normal = self._normal().factorize(1 / h, e + TINY, rough)

        def solve(g: Array, r: Array) -> tuple[Array, Array]:
            dy = solve_normal(r - self._products.times(g / h))
            return (g + self._products.transposed_times(dy)) / h, dy

        return solve


class ByColumns:
    """With A' diag(1/e) A + diag(h), after columns of one entry have joined their rows' e."""

    def __init__(self, matrix: Operator, free: Mask, products: MatrixProducts) -> None:
        self._products = products
        columns, rows, values = single_entries(matrix)
        bounded = ~free[columns]
        self._singles, self._rows, self._entries = columns[bounded], rows[bounded], values[bounded]
        self._others = np.delete(np.arange(len(free)), self._singles)
        self.time, build = plan(
            (best_storage(matrix[:, self._others]) if bounded.any() else matrix).T
        )
        self._normal = cache(build)

    def is_bare(self, equal: Mask) -> bool:
        """Whether some row is left with e = 0."""
        return bool(np.delete(equal, self._rows).any())

    def factorize(self, h: Array, e: Array, rough: bool) -> Solve:
        singles, others, rows = self._singles, self._others, self._rows
        h_singles = h[singles]
        shares = self._entries / h_singles
        e = e + np.bincount(rows, shares * self._entries, len(e))
        if not e.all():
            e = np.where(e > 0, e, EQUALITY_SLACK * np.median(np.minimum(1 / h, 1.0)))
        solve_normal = self._normal().factorize(1 / e, h[others], rough)

        def solve(g: Array, r: Array) -> tuple[Array, Array]:
            g_singles = g[singles]
            r = r - np.bincount(rows, shares * g_singles, len(r))
            dx = np.zeros(len(g))
            dx[others] = solve_normal((g + self._products.transposed_times(r / e))[others])
            dy = (r - self._products.times(dx)) / e
            dx[singles] = g_singles / h_singles + shares * dy[rows]
            return dx, dy

        return solve


class AugmentedSystem:
    """Sparse LU with threshold pivoting on the system itself, which squares no condition number."""

    def __init__(self, matrix: Operator) -> None:
        matrix = sparse.csc_array(matrix)
        self._off_diagonal = sparse.bmat([[None, matrix.T], [matrix, None]], format="csc")

    def factorize(self, h: Array, e: Array, rough: bool) -> Solve:
        system = self._off_diagonal + sparse.diags(np.concatenate([-h, e + 1e-14]))
        try:
            lu = splu(sparse.csc_matrix(system), diag_pivot_thresh=0.01)
        except RuntimeError as error:
            raise FactorizationFailed from error

        def solve(g: Array, r: Array) -> tuple[Array, Array]:
            z = lu.solve(np.concatenate([-g, r]))
            return z[: len(g)], z[len(g) :]

        return solve
