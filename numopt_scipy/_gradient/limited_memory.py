"""BFGS that keeps only its last pairs (s, y): Nocedal (1980), and with one pair Shanno (1978).

The diagonal on which the pairs act learns as well, by the update of Gilbert and Lemaréchal (1989).
"""

from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy

from .._arrays import Array, Mask
from .._core.objective import Objective
from .._core.stop import Point
from .pairs import InverseHessian, MultipliedPairs, Pairs
from .quasi_newton import InverseModel
from .units import first_length, step_units

# The updates soon mend a diagonal that is too large, and slowly one that is too small. Factors
# from 2 to 3 measured best.
BOLDNESS = 2.0
# No entry of the diagonal grows by more than this in one step.
MOST_GROWTH = 1e8
# With fewer pairs than this, and than variables, a step says little of the way that is left.
FEWEST_TRUSTED = 5


def default_memory(n: int) -> int:
    """More pairs save calls, and cost next to nothing while they fit in the cache."""
    return min(50, max(10, 100_000 // n))


class LimitedMemoryModel(InverseModel):
    def __init__(
        self,
        objective: Objective,
        textbook: bool,
        memory: int,
        start: Point,
        store: type[Pairs | MultipliedPairs] = Pairs,
    ) -> None:
        super().__init__(objective, textbook)
        units = np.ones(objective.n) if textbook else step_units(objective, start)
        length = 1.0 if textbook else first_length(objective, start, units)
        self.pairs = store(length * units**2, memory)
        self.trusted = memory >= min(objective.n, FEWEST_TRUSTED)

    def apply(self, vector: Array) -> Array:
        return self.pairs.apply(vector)

    def solve_block(self, held: Mask, right: Array) -> Array:
        return self.pairs.solve_block(held, right)

    def update(self, s: Array, y: Array, curvature: float, model_curvature: float) -> None:
        self.pairs.add(s, y)
        diagonal, y = self.pairs.diagonal, self.where_moving(s, y)
        gained = diagonal * y
        total = gained.dot(y)
        if self._textbook:
            diagonal *= curvature / total
            return
        # Scale D to y'Dy = y's, and keep the diagonal of the BFGS update of its inverse.
        shrinkage, lost = total / (BOLDNESS * curvature), s / diagonal
        lost_weight = -shrinkage / lost.dot(s)
        gained *= y
        gained *= shrinkage / total
        gained += shrinkage * (1 + 1 / MOST_GROWTH)
        lost *= s
        diagonal /= daxpy(lost, gained, a=lost_weight)

    def absorb(self, step: Array, change: Array) -> None:
        self.pairs.add(step, change)

    def details(self) -> dict[str, Any]:
        return {"hess_inv": InverseHessian(self.pairs, self._objective.variables)}
