"""BFGS that keeps only its last pairs (s, y): Nocedal (1980), and with one pair Shanno (1978).

With the pairs as rows of S and Y, scaled to y's = 1, and R the upper triangle of S Y',

    H = (I - S' R^-T Y) D (I - Y' R^-1 S) + S' R^-T R^-1 S

(Byrd, Nocedal and Schnabel, 1994), so that a product is four passes of BLAS over the pairs.
The diagonal D learns as well, by the update of Gilbert and Lemaréchal (1989).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg.blas import dtrsv
from scipy.sparse.linalg import LinearOperator

from .._core.arrays import Array, Mask
from .._core.box import FreeVariables
from .._core.objective import Objective
from .._core.stop import Point
from .quasi_newton import InverseModel
from .units import first_length, step_units

# The updates soon mend a diagonal that is too large, and slowly one that is too small. Factors
# from 2 to 3 measured best.
BOLDNESS = 2.0


def default_memory(n: int) -> int:
    """More pairs save calls, and cost next to nothing while they fit in the cache."""
    return min(50, max(10, 100_000 // n))


class Pairs:
    """The matrix H above. The oldest pair is overwritten, so rows are not in order of age."""

    def __init__(self, diagonal: Array, memory: int) -> None:
        self.diagonal = diagonal
        self._memory, self._added = memory, 0
        self._rows = np.empty((2, 0, diagonal.size))
        self._s, self._y = self._rows
        self._by_age = np.arange(0)
        self._triangle = np.empty((0, 0))

    def add(self, s: Array, y: Array) -> None:
        row, count = self._added % self._memory, min(self._added + 1, self._memory)
        if not self._added:
            self._rows = np.empty((2, self._memory, s.size))
        self._added += 1
        self._s, self._y = self._rows[:, :count]
        weight = 1 / np.sqrt(y @ s)
        np.multiply(s, weight, out=self._s[row])
        np.multiply(y, weight, out=self._y[row])
        self._by_age = (np.arange(count) + row + 1) % count
        kept = self._triangle[len(self._triangle) - count + 1 :, len(self._triangle) - count + 1 :]
        self._triangle = np.zeros((count, count), order="F")
        self._triangle[:-1, :-1] = kept
        self._triangle[:, -1] = (self._s @ self._y[row])[self._by_age]

    def __len__(self) -> int:
        return len(self._s)

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        """The oldest first."""
        return ((self._s[row], self._y[row]) for row in self._by_age)

    def apply(self, vector: Array) -> Array:
        if not self._added:
            return self.diagonal * vector
        alpha = self._solve(self._s @ vector, transposed=False)
        result: Array = alpha @ self._y
        np.subtract(vector, result, out=result)
        result *= self.diagonal
        result += self._solve(alpha - self._y @ result, transposed=True) @ self._s
        return result

    def solve_block(self, held: Mask, right: Array) -> Array:
        """By Woodbury's formula, since H is D plus a matrix of low rank."""
        diagonal, count = self.diagonal[held], len(self._s)
        if not count:
            return right / diagonal
        s, y = self._s.compress(held, axis=1), self._y.compress(held, axis=1)
        y_free = self._y.compress(~held, axis=1)
        age = np.argsort(self._by_age)
        mixed = s @ y.T - self._triangle[np.ix_(age, age)]
        capacitance = np.block(
            [
                [(s / diagonal) @ s.T, mixed],
                [mixed.T, -np.eye(count) - (y_free * self.diagonal[~held]) @ y_free.T],
            ]
        )
        weights = np.linalg.solve(capacitance, np.concatenate([s @ (right / diagonal), y @ right]))
        return np.asarray((right - weights[:count] @ s) / diagonal - weights[count:] @ y)

    def _solve(self, right: Array, transposed: bool) -> Array:
        solution = np.empty(right.size)
        solution[self._by_age] = dtrsv(self._triangle, right[self._by_age], trans=transposed)
        return solution


class InverseHessian(LinearOperator):  # type: ignore[misc]
    """`result.hess_inv`, like that of L-BFGS-B: an operator with a method `todense`."""

    def __init__(self, pairs: Pairs, variables: FreeVariables) -> None:
        super().__init__(float, (variables.mask.size,) * 2)
        self._pairs, self._variables = pairs, variables

    def _matvec(self, vector: Array) -> Array:
        return self._variables.pad(self._pairs.apply(self._variables.restrict(vector.ravel())))

    def _adjoint(self) -> "InverseHessian":
        return self

    def todense(self) -> Array:
        return np.asarray(self @ np.eye(self.shape[0]))


class LimitedMemoryModel(InverseModel):
    def __init__(self, objective: Objective, textbook: bool, memory: int, start: Point) -> None:
        super().__init__(objective, textbook)
        units = np.ones(objective.n) if textbook else step_units(objective, start)
        length = 1.0 if textbook else first_length(objective, start, units)
        self.pairs = Pairs(length * units**2, memory)
        self.trusted = memory >= min(objective.n, 5)

    def apply(self, vector: Array) -> Array:
        return self.pairs.apply(vector)

    def solve_block(self, held: Mask, right: Array) -> Array:
        return self.pairs.solve_block(held, right)

    def update(self, s: Array, y: Array, model_curvature: float) -> None:
        diagonal, curvature = self.pairs.diagonal, float(y @ s)
        moving = np.where(s != 0, y, 0.0) if self._objective.box.bounded else y
        diagonal *= curvature / (moving @ (diagonal * moving))
        if not self._textbook:
            # The diagonal of the BFGS update of 1/D, relative to 1/D.
            share = s * s / diagonal
            diagonal /= np.maximum(1 - share / share.sum() + diagonal * moving**2 / curvature, 1e-8)
            diagonal *= BOLDNESS
        self.pairs.add(s, y)

    def absorb(self, step: Array, change: Array) -> None:
        self.pairs.add(step, change)

    def details(self) -> dict[str, Any]:
        return {"hess_inv": InverseHessian(self.pairs, self._objective.variables)}
