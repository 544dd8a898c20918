"""Limited-memory BFGS (Nocedal, 1980), and with one pair the memoryless method (Shanno, 1978).

    p = -H g,    H = a diagonal D after BFGS updates with the last pairs (s, y)

The book takes D = (y's / y'y) I. By default every entry of D learns, by the update of Gilbert and
Lemaréchal (1989).
"""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._arrays import Array, Mask, Operator
from .._core.box import FreeVariables
from .._core.objective import Objective
from .._core.stop import Point, Steps
from .._steps.stored_pairs import CompactForm, ProductForm
from .._termination.tolerances import Tolerances
from .descent import descend
from .first_step import first_diagonal
from .quasi_newton import InverseEstimate, QuasiNewton, on_diagonal
from .step_rule import SearchChoice
from .termination import Curvature, GradientRun

# The most pairs, and the most entries in all their steps: 16 GB with the changes of the gradient.
MOST_MEMORY, MOST_PAIR_ENTRIES = 1_000, 10**9
# The updates soon mend a diagonal that is too large, and slowly one that is too small. Factors
# from 2 to 3 measured best on the CUTEst lists.
OVERESTIMATE = 2.0
# No entry of the diagonal grows by more than this in one step.
MOST_DIAGONAL_GROWTH = 1e8
# With fewer pairs than this, and than variables, a step says little of the way that is left.
FEWEST_PAIRS = 5


def lbfgs_steps(
    objective: Objective, tolerances: Tolerances, *, memory: int | None = None, **options: Any
) -> Steps:
    choice, n = SearchChoice(**options), objective.n
    # More pairs save calls, and cost next to nothing while they fit in the cache.
    usual = min(50, max(10, 100_000 // n))
    pairs = memory or (10 if choice.textbook else usual)
    if pairs > (most := min(MOST_MEMORY, max(usual, MOST_PAIR_ENTRIES // n))):
        raise ValueError(f"`memory` must be at most {most:,} for this many variables, not {pairs}.")

    def method(run: GradientRun, start: Point) -> QuasiNewton:
        diagonal = np.ones(n) if choice.textbook else first_diagonal(run.gradient, start)
        kind = PairsOnIdentity if choice.textbook else PairsOnDiagonal
        inverse = kind(CompactForm(diagonal, pairs))
        inverse.curvature = Curvature.LEARNT if pairs >= min(n, FEWEST_PAIRS) else Curvature.NONE
        return on_diagonal(objective, inverse, diagonal, use_values=not choice.textbook)

    rule = choice.weak_wolfe(objective, "powell")
    return descend(objective, tolerances, method, rule, choice.textbook)


def memoryless_bfgs_steps(objective: Objective, tolerances: Tolerances, **options: Any) -> Steps:
    return lbfgs_steps(objective, tolerances, memory=1, **options)


class PairsOnDiagonal(InverseEstimate):
    def __init__(self, pairs: CompactForm | ProductForm) -> None:
        self._pairs = pairs

    def apply(self, vector: Array) -> Array:
        return self._pairs.apply(vector)

    def solve_block(self, held: Mask, right: Array) -> Array:
        return self._pairs.solve_block(held, right)

    def rescale(self, s: Array, y: Array, curvature: float, model_curvature: float) -> float:
        """Scale D to y'Dy = y's, and keep the diagonal of the BFGS update of its inverse."""
        diagonal = self._pairs.diagonal
        gained, lost = diagonal * y, s / diagonal
        shrinkage = gained.dot(y) / (OVERESTIMATE * curvature)
        lost_weight = shrinkage / lost.dot(s)
        gained *= y
        gained *= 1 / (OVERESTIMATE * curvature)
        lost *= s
        lost *= lost_weight
        gained -= lost
        gained += shrinkage * (1 + 1 / MOST_DIAGONAL_GROWTH)
        diagonal /= gained
        return model_curvature

    def update(self, s: Array, y: Array, model_curvature: float) -> None:
        self._pairs.add(s, y)

    def reported(self, variables: FreeVariables) -> Any:
        return InverseHessian(self._pairs, variables)


class PairsOnIdentity(PairsOnDiagonal):
    def rescale(self, s: Array, y: Array, curvature: float, model_curvature: float) -> float:
        self._pairs.diagonal[:] = curvature / y.dot(y)
        return model_curvature


class InverseHessian(LinearOperator):  # type: ignore[misc]
    """`result.hess_inv`, like that of L-BFGS-B: an operator with a method `todense`."""

    def __init__(self, pairs: CompactForm | ProductForm, variables: FreeVariables) -> None:
        super().__init__(float, (variables.mask.size,) * 2)
        self._pairs, self._variables = pairs, variables

    def _matvec(self, vector: Array) -> Array:
        return self._variables.pad(self._pairs.apply(self._variables.restrict(vector.ravel())))

    def _adjoint(self) -> "InverseHessian":
        return self

    def todense(self) -> Operator:
        return self._variables.pad_matrix(self._pairs.matrix())
