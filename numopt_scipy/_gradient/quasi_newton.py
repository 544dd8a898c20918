"""Quasi-Newton methods: a matrix H that learns the inverse Hessian (Werner, section 7.3).

Two additions save calls. H is scaled up whenever a step shows it too small, which the update
alone mends slowly (Al-Baali, 1998); and the function values refine the curvature of each step.
"""

from abc import abstractmethod
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.linalg import cho_solve, cholesky
from scipy.linalg.blas import dsymm, dsymv

from .._arrays import EPS, Array, Mask
from .._core.objective import Objective
from .._core.stop import Point
from .._steps.updates import cubic_correction, update_cholesky, update_inverse
from .bounds import bounded_step
from .descent import Model
from .move import Move
from .units import first_length, step_units

Scaling: TypeAlias = Literal["up", "oren_luenberger", "first", "none"]


class InverseModel(Model):
    """A model given by its inverse Hessian, however that is stored."""

    def __init__(self, objective: Objective, textbook: bool) -> None:
        self._objective, self._textbook = objective, textbook
        self._force: Array | None = None

    @abstractmethod
    def apply(self, vector: Array) -> Array:
        """H times a vector."""

    @abstractmethod
    def solve_block(self, held: Mask, right: Array) -> Array:
        """Solve with the rows and columns `held` of H."""

    @abstractmethod
    def update(self, s: Array, y: Array, curvature: float, model_curvature: float) -> None:
        """Make H y = s. `curvature` is y's > 0; `model_curvature` is s'Bs, with B = H^-1."""

    def where_moving(self, s: Array, y: Array) -> Array:
        """y without the variables that rest on a bound, which say nothing of the others' scale."""
        return np.where(s != 0, y, 0.0) if self._objective.box.bounded else y

    def step(self, point: Point) -> Array:
        box = self._objective.box
        if not box.bounded:
            step = self.apply(point.gradient)
            return np.negative(step, out=step)
        try:
            solve = partial(self._on_face, point.gradient)
            step, self._force = bounded_step(solve, box, point.x, point.gradient)
        except np.linalg.LinAlgError:  # rounding has made H singular: the judge takes over
            return np.full(point.x.size, np.nan)
        return step

    def _on_face(self, gradient: Array, held: Mask, move: Array) -> tuple[Array, Array]:
        pull = np.where(held, 0.0, -gradient)
        step = self.apply(pull)
        if held.any():
            pull[held] = self.solve_block(held, (move - step)[held])
            step = np.where(held, move, self.apply(pull))
        return step, gradient + pull

    def learn(self, move: Move) -> None:
        s, curvature = move.step, move.new_slope - move.old_slope
        if not curvature > EPS * abs(move.old_slope):
            return
        y = move.new.gradient - move.old.gradient
        if not self._textbook:
            noise = self._objective.differences.noise or 0.0
            values = move.old.value, move.new.value
            factor = cubic_correction(*values, move.old_slope, move.new_slope, noise)
            y *= factor
            curvature *= factor
        # B p = force - g for the step p that was proposed.
        pushed = 0.0 if self._force is None else float(self._force.dot(s))
        expected = move.length * (pushed - move.old_slope)
        self.update(s, y, curvature, expected if expected > 0 else curvature)


class DenseModel(InverseModel):
    """H as a full matrix times a number, so that scaling it costs nothing."""

    def __init__(
        self,
        objective: Objective,
        textbook: bool,
        scaling: Scaling,
        first: Array | None,
        start: Point,
    ) -> None:
        super().__init__(objective, textbook)
        self._scaling = scaling
        self._factor, self._guessed = 1.0, first is None
        if first is None:
            units = np.ones(objective.n) if textbook else step_units(objective, start)
            first = np.diag(units**2)
            self._factor = (
                1 / (abs(start.value) or 1.0) if textbook else first_length(objective, start, units)
            )
        self._store(first)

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

    def _block(self, held: Mask) -> Array:
        return self._multiply(np.eye(held.size)[:, held])[held]

    def update(self, s: Array, y: Array, curvature: float, model_curvature: float) -> None:
        growth = 1.0
        if self._scaling == "oren_luenberger" or (self._guessed and self._scaling != "none"):
            moving = self.where_moving(s, y)
            growth = float(curvature / (moving @ self.apply(moving)))
        elif self._scaling == "up":
            growth = max(1.0, model_curvature / curvature)
        if not 0 < growth < np.inf:
            growth = 1.0
        self._factor *= growth
        self._guessed = False
        self._update(s, self._factor * y, self._factor * model_curvature / growth)

    def absorb(self, step: Array, change: Array) -> None:
        self._guessed = False
        self._update(step, self._factor * change, self._factor * float(step @ change))

    def details(self) -> dict[str, Any]:
        matrix = self._factor * self._block(np.ones(self._objective.n, dtype=bool))
        return {"hess_inv": self._objective.variables.pad_matrix(matrix)}


class BroydenModel(DenseModel):
    """Broyden's class on H itself. An iteration is two BLAS products and an update in place."""

    def __init__(self, *arguments: Any, phi: float) -> None:
        self._phi = phi
        super().__init__(*arguments)

    def _store(self, matrix: Array) -> None:
        self._upper = matrix.T  # Fortran order, for BLAS; the lower triangle is never read

    def _multiply(self, vectors: Array) -> Array:
        return np.asarray((dsymv if vectors.ndim == 1 else dsymm)(1.0, self._upper, vectors))

    def _block(self, held: Mask) -> Array:
        upper = self._upper if held.all() else self._upper[np.ix_(held, held)]
        return np.where(np.tri(len(upper), dtype=bool), upper.T, upper)

    def _update(self, s: Array, y: Array, model_curvature: float) -> None:
        update_inverse(self._upper, s, y, self._phi, model_curvature)


class CholeskyModel(DenseModel):
    """BFGS on the factor R of B = R'R, which rounding cannot make indefinite."""

    def _store(self, matrix: Array) -> None:
        self._upper: Array = cholesky(np.linalg.inv(matrix), check_finite=False)

    def _multiply(self, vectors: Array) -> Array:
        return np.asarray(cho_solve((self._upper, False), vectors, check_finite=False))

    def _update(self, s: Array, y: Array, model_curvature: float) -> None:
        self._upper = update_cholesky(self._upper, s, y)
