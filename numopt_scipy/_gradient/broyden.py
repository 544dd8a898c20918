"""Broyden's class of quasi-Newton methods (1967; Werner, section 7.3). With B = H^-1,

    B <- B - B s s'B / s'Bs + y y' / y's + phi (s'Bs) v v',    v = y / y's - B s / s'Bs.

phi = 0 is BFGS and phi = 1 is DFP. By default H is scaled up before the update whenever a step
shows it too small, which the update alone mends slowly (Al-Baali, 1998).
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.linalg.blas import dsymm, dsymv

from .._arrays import Array, Mask
from .._core.box import FreeVariables
from .._core.objective import Objective
from .._core.sizes import MOST_DENSE_VARIABLES, require_size
from .._core.stop import Point, Steps
from .._steps.updates import update_inverse
from .._termination.tolerances import Tolerances
from .descent import descend
from .first_step import first_diagonal
from .quasi_newton import InverseEstimate, QuasiNewton
from .step_rule import SearchChoice
from .termination import GradientRun

Scaling: TypeAlias = Literal["up", "oren_luenberger", "first", "none"]


def broyden_steps(
    objective: Objective,
    tolerances: Tolerances,
    *,
    phi: float = 0.5,
    scaling: Scaling | None = None,
    hess_inv0: Array | None = None,
    name: str = "broyden",
    **options: Any,
) -> Steps:
    require_size(name, objective.n, MOST_DENSE_VARIABLES)
    choice, storage = SearchChoice(**options), partial(BroydenInverse, phi=phi)
    method = dense_method(objective, storage, scaling, hess_inv0, choice.textbook)
    rule = choice.accurate() if phi > 0.5 else choice.weak_wolfe(objective, "armijo")
    return descend(objective, tolerances, method, rule, choice.textbook)


def dense_method(
    objective: Objective,
    storage: Callable[[Array, Scaling, bool], "DenseInverse"],
    scaling: Scaling | None,
    hess_inv0: Array | None,
    textbook: bool,
) -> Callable[[GradientRun, Point], QuasiNewton]:
    """The book starts from I / |f(x0)|, and neither scales H nor uses the values."""
    given = None if hess_inv0 is None else _free_block(objective, hess_inv0)

    def method(run: GradientRun, start: Point) -> QuasiNewton:
        first = given
        if first is None and textbook:
            first = np.eye(objective.n) / (abs(start.value) or 1.0)
        elif first is None:
            first = np.diag(first_diagonal(run.gradient, start))
        inverse = storage(first, scaling or ("none" if textbook else "up"), given is None)
        return QuasiNewton(objective, inverse, use_values=not textbook)

    return method


class DenseInverse(InverseEstimate):
    """H as a full matrix times a number, so that scaling it costs nothing."""

    def __init__(self, first: Array, scaling: Scaling, is_guessed: bool) -> None:
        self._scaling, self._is_guessed = scaling, is_guessed
        self._n, self._factor = len(first), float(first.diagonal().max())
        self._store(first / self._factor)

    @abstractmethod
    def _store(self, matrix: Array) -> None: ...

    @abstractmethod
    def _multiply(self, vectors: Array) -> Array:
        """The stored matrix times a vector, or times each column."""

    @abstractmethod
    def _update(self, s: Array, y: Array, model_curvature: float) -> None: ...

    def apply(self, vector: Array) -> Array:
        return self._factor * self._multiply(vector)

    def solve_block(self, held: Mask, right: Array) -> Array:
        return np.asarray(np.linalg.solve(self._block(held), right / self._factor))

    def rescale(self, s: Array, y: Array, curvature: float, model_curvature: float) -> float:
        growth = 1.0
        if self._scaling == "oren_luenberger" or (self._is_guessed and self._scaling != "none"):
            growth = float(curvature / (y @ self.apply(y)))
        elif self._scaling == "up":
            growth = max(1.0, model_curvature / curvature)
        growth = growth if 0 < growth < np.inf else 1.0
        self._factor *= growth
        return model_curvature / growth

    def update(self, s: Array, y: Array, model_curvature: float) -> None:
        self._is_guessed = False
        self._update(s, self._factor * y, self._factor * model_curvature)

    def reported(self, variables: FreeVariables) -> Any:
        return variables.pad_matrix(self._factor * self._block(np.ones(self._n, dtype=bool)))

    def _block(self, held: Mask) -> Array:
        return self._multiply(np.eye(held.size)[:, held])[held]


class BroydenInverse(DenseInverse):
    """The update on H itself: two BLAS products and a change of rank two or three, in place."""

    def __init__(self, first: Array, scaling: Scaling, is_guessed: bool, phi: float = 0.0) -> None:
        super().__init__(first, scaling, is_guessed)
        self._phi = phi

    def _store(self, matrix: Array) -> None:
        self._upper = np.asfortranarray(matrix.T)  # for BLAS; the lower triangle is never read

    def _multiply(self, vectors: Array) -> Array:
        return np.asarray((dsymv if vectors.ndim == 1 else dsymm)(1.0, self._upper, vectors))

    def _block(self, held: Mask) -> Array:
        upper = self._upper if held.all() else self._upper[np.ix_(held, held)]
        return np.where(np.tri(len(upper), dtype=bool), upper.T, upper)

    def _update(self, s: Array, y: Array, model_curvature: float) -> None:
        update_inverse(self._upper, s, y, self._phi, model_curvature)


def _free_block(objective: Objective, matrix: Array) -> Array:
    free = objective.variables.mask
    if matrix.shape != (free.size,) * 2:
        raise ValueError(f"`hess_inv0` must have shape {(free.size,) * 2}, not {matrix.shape}.")
    matrix = 0.5 * (matrix + matrix.T)[np.ix_(free, free)]
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise ValueError("`hess_inv0` must be positive definite.") from None
    return matrix
