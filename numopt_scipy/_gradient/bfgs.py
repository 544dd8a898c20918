"""The method of Broyden, Fletcher, Goldfarb and Shanno (1970; Werner, section 7.3).

    p = -H g,    s = t p,    y = g(x + s) - g(x)
    H <- (I - s y' / y's) H (I - y s' / y's) + s s' / y's

The first matrix H0 decides how many steps the method needs, and is chosen when least is known. So
by default that choice is delayed. With V the product of the factors I - y s' / y's so far,

    H = V' H0 V + (terms free of H0),

and the two parts are kept apart while a diagonal H0 learns from the steps. After a few steps for
each variable little is left of H0, and H is formed.
"""

from typing import Any

import numpy as np
from scipy.linalg import cho_solve, cholesky

from .._arrays import Array, Mask
from .._core.box import FreeVariables
from .._core.objective import Objective
from .._core.sizes import MOST_DENSE_VARIABLES, require_size
from .._core.stop import Point, Steps
from .._steps.stored_pairs import CompactForm, ProductForm
from .._steps.updates import update_cholesky
from .._termination.tolerances import Tolerances
from .broyden import BroydenInverse, DenseInverse, Scaling, dense_method
from .descent import descend
from .first_step import first_diagonal
from .lbfgs import PairsOnDiagonal
from .quasi_newton import InverseEstimate, QuasiNewton, on_diagonal
from .step_rule import SearchChoice
from .termination import GradientRun

# H is formed after this many steps for each variable, or when a product with the pairs would cost
# more than one with the matrix.
PAIRS_PER_VARIABLE, MOST_PAIRS = 4, 200
# Up to this many variables the time goes into calling NumPy, not into its arithmetic.
MOST_FOR_PRODUCT_FORM = 60


def bfgs_steps(
    objective: Objective,
    tolerances: Tolerances,
    *,
    form: str | None = None,
    scaling: Scaling | None = None,
    hess_inv0: Array | None = None,
    **options: Any,
) -> Steps:
    require_size("bfgs", objective.n, MOST_DENSE_VARIABLES)
    choice = SearchChoice(**options)

    def delayed(run: GradientRun, start: Point) -> QuasiNewton:
        inverse = DelayedInverse(first_diagonal(run.gradient, start))
        return on_diagonal(objective, inverse, inverse.diagonal, use_values=True)

    method: Any = delayed
    is_factored = form == "cholesky" or (form is None and choice.textbook)
    if is_factored or choice.textbook or scaling or hess_inv0 is not None:
        storage = CholeskyFactor if is_factored else BroydenInverse
        method = dense_method(objective, storage, scaling, hess_inv0, choice.textbook)
    rule = choice.weak_wolfe(objective, "armijo")
    return descend(objective, tolerances, method, rule, choice.textbook)


class DelayedInverse(InverseEstimate):
    """The pairs on a diagonal that learns, none forgotten; then the matrix that they make."""

    def __init__(self, diagonal: Array) -> None:
        n = diagonal.size
        self._most = min(PAIRS_PER_VARIABLE * (n + 2), MOST_PAIRS)
        self._pairs = (ProductForm if n <= MOST_FOR_PRODUCT_FORM else CompactForm)(
            diagonal, self._most
        )
        self.diagonal = self._pairs.diagonal
        self._form: InverseEstimate = PairsOnDiagonal(self._pairs)

    def apply(self, vector: Array) -> Array:
        return self._form.apply(vector)

    def solve_block(self, held: Mask, right: Array) -> Array:
        return self._form.solve_block(held, right)

    def rescale(self, s: Array, y: Array, curvature: float, model_curvature: float) -> float:
        return self._form.rescale(s, y, curvature, model_curvature)

    def update(self, s: Array, y: Array, model_curvature: float) -> None:
        self._form.update(s, y, model_curvature)
        if len(self._pairs) == self._most and isinstance(self._form, PairsOnDiagonal):
            self._form = BroydenInverse(self._pairs.matrix(), "up", is_guessed=False)

    def reported(self, variables: FreeVariables) -> Any:
        if isinstance(self._form, PairsOnDiagonal):
            return variables.pad_matrix(self._pairs.matrix())
        return self._form.reported(variables)


class CholeskyFactor(DenseInverse):
    """The update on the factor R of H^-1 = R'R, which rounding cannot make indefinite."""

    def _store(self, matrix: Array) -> None:
        self._upper: Array = cholesky(np.linalg.inv(matrix), check_finite=False)

    def _multiply(self, vectors: Array) -> Array:
        return np.asarray(cho_solve((self._upper, False), vectors, check_finite=False))

    def _update(self, s: Array, y: Array, model_curvature: float) -> None:
        self._upper = update_cholesky(self._upper, s, y)
