"""The model of a sum of squares, |c + A p|^2, and its minimiser within bounds and a radius.

A and c are the Jacobian and the residuals, weighted for a robust loss as by Triggs and others
("Bundle adjustment: a modern synthesis", 2000), and divided by the size of the residuals. How a
face of the box is solved is left to a `Squares`, for a dense or for a large Jacobian.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np

from .._arrays import Array, Mask, Operator, norm2
from .._steps.face_walk import walk_faces
from .jacobian import scale_rows
from .model import WEAK_REACH, FitModel, FitStep, StepRegion


class Squares(ABC):
    """|c + A p|^2 - |c|^2, as `walk_faces` asks for it."""

    #: The minimiser without bounds or radius, if A has full rank and it came at no cost.
    newton: FitStep | None = None
    is_dense = False
    _widths: Array

    @abstractmethod
    def change(self, step: Array) -> float:
        """The function at the end of a step."""

    @abstractmethod
    def slope(self, step: Array) -> Array:
        """A'(c + A p)."""

    @abstractmethod
    def solve_face(self, free: Mask, held: Array, radius: float) -> tuple[Array, float]:
        """The best step that equals `held` outside `free`, and its damping."""

    @abstractmethod
    def solve_damped(self, step: FitStep, vector: Array, widths: Array) -> Array:
        """The minimiser of |vector + A q| on the step's face, with the step's damping."""

    def minimise(self, region: StepRegion) -> FitStep:
        box, widths, radius = region
        newton = self.newton
        if newton and box.bounded and np.count_nonzero(box.clip(newton.change) - newton.change):
            newton = None
        if newton and norm2(newton.change / widths) <= radius:
            return newton
        self._widths = widths
        if not box.bounded:
            change, damping = self.solve_face(widths > 0, np.zeros(widths.size), radius)
            return FitStep(change, -self.change(change), damping)
        found = walk_faces(self, box, radius, widths)
        return FitStep(found.step, -found.change, found.shift, found.free)

    def with_curvature(self, extra: Array) -> "Squares":
        """The same with p' extra p added, if that can be done."""
        return self

    def is_rank_deficient(self) -> bool:
        return False

    def error_bound(self) -> Array | None:
        return None

    def longest_reach(self, sizes: Array) -> float:
        """A bound on |p / sizes| where |A p| = 1."""
        return np.inf


class SquaresModel(FitModel):
    squares: Squares
    _roots: Array | None = None

    def prepare(self, make: Callable[[Operator, Array], Squares], least_curvature: float) -> Self:
        """A loss keeps at least this share of the curvature that reweighted least squares has."""
        matrix, vector = self.jacobian.matrix, self.point.residuals
        if (weights := self.norm.weights(vector)) is not None:
            least = np.maximum(least_curvature * np.abs(weights[0]), np.finfo(float).tiny)
            self._roots = roots = np.sqrt(np.fmax(weights[1], least))
            matrix, vector = scale_rows(matrix, roots), weights[0] / roots * vector
        self.squares = make(matrix, vector)
        return self

    def length(self, vector: Array) -> float:
        return norm2(vector)

    def step(self, region: StepRegion) -> FitStep:
        return self.squares.minimise(region)

    def full_step(self) -> FitStep:
        return (not self.box.bounded and self.squares.newton) or super().full_step()

    def corrected(self, step: FitStep, deviation: Array, region: StepRegion) -> Array:
        vector = (deviation if self._roots is None else self._roots * deviation) / self.point.value
        return region.box.clip(step.change + self.squares.solve_damped(step, vector, region.widths))

    def gradient(self) -> Array:
        """A'c: half the gradient of the cost, as a share of the cost."""
        return self.squares.slope(np.zeros(self.sizes.size))

    def single_steps(self) -> Array:
        """The best change of each variable on its own, of at most its size."""
        newton = -(self.gradient() * self.units) * self.units * (self.reach < np.inf)
        return self.box.clip(np.clip(newton, -self.sizes, self.sizes))

    def stationarity(self) -> float:
        """The most that one variable can gain. Unlike the full step, it needs no regular J."""
        return float(np.abs(self.gradient() * self.single_steps()).max())

    def multipliers(self) -> Array:
        return self.norm.slopes(self.point.residuals)

    def with_curvature(self, extra: Array) -> Self:
        model = copy.copy(self)
        model.squares = self.squares.with_curvature(extra)
        return model

    def is_rank_deficient(self) -> bool:
        return self.squares.is_rank_deficient()

    def error_bound(self) -> Array | None:
        return self.squares.error_bound()

    def weak_directions(self) -> Array:
        if self.squares.longest_reach(self.sizes) < WEAK_REACH:
            return np.empty((0, self.sizes.size))
        return super().weak_directions()
