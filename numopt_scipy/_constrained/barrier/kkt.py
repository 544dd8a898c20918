"""The KKT system, with the slacks eliminated:

    ⎡ W + Σ + δI   J' ⎤ ⎡ dx ⎤   ⎡ a ⎤
    ⎣     J       -D  ⎦ ⎣ -dy⎦ = ⎣ b ⎦

D is zero on equalities. The step descends if there are just as many negative eigenvalues as rows,
and δ is raised until that holds (Wächter and Biegler, algorithm IC). What is factorised has both
diagonal blocks moved off zero, so that redundant rows do no harm; refinement takes that back.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import csr_array

from ..._arrays import Array
from ..._core.sparse_rows import row_indices
from ..._core.stop import Halt, Status
from .factor import Solve, SymmetricPattern

# From algorithm IC: the first δ; its growth, the first time and later; its decay; its range.
FIRST_SHIFT, FIRST_GROWTH, GROWTH, DECAY = 1e-4, 100.0, 8.0, 3.0
LEAST_SHIFT, MOST_SHIFT = 1e-20, 1e30
# Refinement could not take back more padding than this.
MOST_PADDING = 1e-7
# A row counts as this share of its unit at least, squared, however firmly its variables are held.
LEAST_ROW = 1e-12
# The relative residual of a solution.
REFINED, MOST_REFINEMENTS = 1e-8, 10


@dataclass(frozen=True)
class Hessian:
    """W = matrix - columns @ inv(middle) @ columns.T, where the second term may be absent."""

    matrix: csr_array
    columns: Array | None = None
    middle: Array | None = None


@dataclass(frozen=True)
class Units:
    """The size of each variable and of each row's terms, and of the terms of f."""

    x: Array
    rows: Array
    f: float
    # The share of its unit within which a row's value means nothing.
    noise: Array | float = 0.0


def diagonal_matrix(entries: Array) -> csr_array:
    n = entries.size
    return csr_array((entries, np.arange(n), np.arange(n + 1)), shape=(n, n))


def metric(units: Units) -> Hessian:
    """The identity in these units. With it for W, Newton's step is a projected gradient."""
    return Hessian(diagonal_matrix(units.f / units.x**2))


class Kkt:
    def __init__(self, n: int, m: int) -> None:
        self._n, self._m = n, m
        self._structure: list[Array] = []
        #: The δ of the present factors, in the units given; 0 if W is convex on the constraints.
        self.shift = 0.0
        self._last_shift = 0.0

    def factorise(
        self, hessian: Hessian, sigma: Array, jacobian: csr_array, d: Array, units: Units
    ) -> None:
        """Factorise with the least δ that gives the right inertia."""
        n, m = self._n, self._m
        self._analyse(hessian.matrix, jacobian)
        self._scale = scale = _equilibration(sigma, jacobian, d, units)
        parts = sigma, -d, hessian.matrix.data, jacobian.data, jacobian.data
        entries = np.concatenate(parts) * scale[self._rows] * scale[self._columns]
        identity = np.append(units.f * (scale[:n] / units.x) ** 2, np.zeros(m))
        padding = np.repeat([1.0, -1.0], [n, m])

        diagonal, least, self.shift = entries[: n + m].copy(), self._pattern.least_pivot, 0.0
        while True:
            entries[: n + m] = diagonal + self.shift * identity + least * padding
            factors = self._pattern.factorise(entries)
            if factors is not None and factors[1] == m:
                break
            # Only rounding can give too few negative pivots, or too many if W is plainly convex.
            is_rounding = (factors is not None and factors[1] < m) or _is_convex(hessian.matrix)
            if is_rounding and least < MOST_PADDING:
                least *= FIRST_GROWTH
            elif self.shift < MOST_SHIFT:
                self.shift = self._next_shift()
            else:
                raise Halt(Status.STALLED, "Stalled: the KKT matrix is not finite. Try `x_scale`.")
        self._last_shift = self.shift or self._last_shift

        entries[: n + m] = diagonal + self.shift * identity
        self._matrix.data = entries[self._by_row]
        self._solve, self._multiply = factors[0], self._matrix.dot
        if hessian.columns is not None and hessian.middle is not None:
            self._subtract(hessian.columns * scale[:n, None], hessian.middle)

    def solve(self, a: Array, b: Array) -> tuple[Array, Array]:
        """dx and dy, by iterative refinement with the step length that leaves least residual."""
        residual = np.concatenate([a, b]) * self._scale
        goal = REFINED**2 * (residual @ residual)
        solution = self._solve(residual)
        residual -= self._multiply(solution)
        for _ in range(MOST_REFINEMENTS):
            if not (left := residual @ residual) > goal:
                break
            step = self._solve(residual)
            image = self._multiply(step)
            length = (overlap := image @ residual) / (image @ image)
            if not length * overlap > left / 100:  # the rest lies outside the range
                break
            solution += length * step
            residual -= length * image
        solution *= self._scale
        return solution[: self._n], -solution[self._n :]

    def _next_shift(self) -> float:
        if self.shift:
            return self.shift * (GROWTH if self._last_shift else FIRST_GROWTH)
        return max(self._last_shift / DECAY, LEAST_SHIFT) if self._last_shift else FIRST_SHIFT

    def _analyse(self, hessian: csr_array, jacobian: csr_array) -> None:
        structure = [hessian.indptr, hessian.indices, jacobian.indptr, jacobian.indices]
        if self._structure and all(map(np.array_equal, structure, self._structure)):
            return
        self._structure, order = structure, self._n + self._m
        everything, rows = np.arange(order), self._n + row_indices(jacobian)
        self._rows = np.concatenate([everything, row_indices(hessian), rows, jacobian.indices])
        self._columns = np.concatenate([everything, hessian.indices, jacobian.indices, rows])
        self._pattern = SymmetricPattern(self._rows, self._columns, order)
        self._by_row = np.argsort(self._rows, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(self._rows)))
        layout = np.zeros(self._rows.size), self._columns[self._by_row], starts
        self._matrix = csr_array(layout, shape=(order, order))

    def _subtract(self, columns: Array, middle: Array) -> None:
        """Take a term of low rank off the matrix, by the formula of Woodbury."""
        columns = np.vstack([columns, np.zeros((self._m, columns.shape[1]))])
        solve, multiply, solved = self._solve, self._multiply, self._solve(columns)
        solve_middle, solve_inner = lu_solver(middle), lu_solver(middle - columns.T @ solved)
        self._solve = lambda b: solve(b) + solved @ solve_inner(b @ solved)
        self._multiply = lambda v: multiply(v) - columns @ solve_middle(v @ columns)


def _equilibration(sigma: Array, jacobian: csr_array, d: Array, units: Units) -> Array:
    """A symmetric scaling after which Σ, D and the rows of J are at most about 1."""
    of_x = np.maximum(units.f / units.x**2, sigma) ** -0.5
    terms = jacobian.data * of_x[jacobian.indices]
    squares = d + np.bincount(row_indices(jacobian), terms**2, d.size)
    return np.append(of_x, (squares + LEAST_ROW * units.rows**2 / units.f) ** -0.5)


def _is_convex(matrix: csr_array) -> bool:
    """Whether it is diagonally dominant."""
    sums = np.bincount(row_indices(matrix), np.abs(matrix.data), matrix.shape[0])
    return bool((2 * matrix.diagonal() >= sums).all())


def lu_solver(square: Array) -> Solve:
    factors, swaps, _ = dgetrf(square)
    return lambda b: dgetrs(factors, swaps, b)[0]
