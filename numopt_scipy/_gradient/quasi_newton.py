"""Quasi-Newton methods: a matrix H that learns the inverse Hessian (Werner, section 7.3).

Two additions save calls. H is scaled up whenever a step shows it too small, which the update
alone mends slowly (Al-Baali, 1998); and the function values refine the curvature of each step.
"""

from abc import abstractmethod
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.linalg import cho_solve, cholesky
from scipy.linalg.blas import dsymm, dsymv

from .._core.arrays import EPS, Array, Mask
from .._core.objective import Objective
from .._core.stop import Point
from .._steps.updates import cubic_correction, update_cholesky, update_inverse
from .bounds import bounded_step
from .descent import Model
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
    def update(self, s: Array, y: Array, model_curvature: float) -> None:
        """Make H y = s, where y's > 0. `model_curvature` is s'Bs for the inverse B of H."""

    def step(self, point: Point) -> Array:
        gradient, box = point.gradient, self._objective.box

        def on_face(held: Mask, move: Array) -> tuple[Array, Array]:
            pull = np.where(held, 0.0, -gradient)
            step = self.apply(pull)
            if held.any():
                pull[held] = self.solve_block(held, (move - step)[held])
                step = np.where(held, move, self.apply(pull))
            return step, gradient + pull

        if not box.bounded:
            step = self.apply(gradient)
            return np.negative(step, out=step)
        try:
            step, self._force = bounded_step(on_face, box, point.x, gradient)
        except np.linalg.LinAlgError:  # rounding has made H singular: the judge takes over
            return np.full(gradient.size, np.nan)
        return step

    def learn(self, old: Point, new: Point, length: float) -> None:
        before, after = old.gradient, new.gradient
        s, y = new.x - old.x, after - before
        slope, curvature = float(before @ s), float(y @ s)
        if not curvature > EPS * abs(slope):
            return
        if not self._textbook:
            noise = self._objective.differences.noise or 0.0
            y *= cubic_correction(old.value, new.value, slope, slope + curvature, noise)
        # B p = force - g for the step p that was proposed.
        expected = length * ((0.0 if self._force is None else float(self._force @ s)) - slope)
        self.update(s, y, expected if expected > 0 else curvature)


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

    def update(self, s: Array, y: Array, model_curvature: float) -> None:
        growth = 1.0
        if self._scaling == "oren_luenberger" or (self._guessed and self._scaling != "none"):
            # The gradient of a variable that rests on its bound says nothing of the others' scale.
            moving = np.where(s != 0, y, 0.0) if self._objective.box.bounded else y
            growth = float(y @ s / (moving @ self.apply(moving)))
        elif self._scaling == "up":
            growth = max(1.0, model_curvature / float(y @ s))
        if not 0 < growth < np.inf:
            growth = 1.0
        self._factor *= growth
        self._guessed = False
        self._update(s / self._factor, y, model_curvature / growth / self._factor)

    def absorb(self, step: Array, change: Array) -> None:
        self._guessed = False
        self._update(step / self._factor, change, float(step @ change) / self._factor)

    def details(self) -> dict[str, Any]:
        variables = self._objective.variables
        matrix = self._factor * self._block(np.ones(self._objective.n, dtype=bool))
        if variables.all_free:
            return {"hess_inv": matrix}
        full = np.zeros((variables.mask.size,) * 2)
        full[np.ix_(variables.mask, variables.mask)] = matrix
        return {"hess_inv": full}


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
