"""The gate to a vector of residuals and its Jacobian."""

import math
from typing import Any

import numpy as np
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._arrays import Array, Operator
from .._core.gate import Gate
from .._core.problem import Problem
from .._core.settings import Settings
from .._core.stop import Halt, Status
from .._derivatives.sparsity import DenseLayout, SparseLayout
from .differences import JacobianDifferences
from .jacobian import Jacobian
from .measure import Measure
from .noise import Noise
from .point import Point

# A start on a bound at which the model is undefined moves inwards by this share of its size.
NUDGE = 1e-10


class Residuals(Gate):
    """The residuals as a method sees them, as a function of the free variables."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        measure: Measure,
        pattern: csc_array | None = None,
        most_trials: float = math.inf,
    ) -> None:
        super().__init__(problem, settings)
        self.measure, self.residual_noise = measure, Noise(self)
        #: The calls that were not made for differences.
        self.trials = 0
        #: The latest Jacobian and its place; and, if it is the user's, all its columns.
        self.latest: tuple[Array, Jacobian] | None = None
        self.given_matrix: Operator | None = None
        #: The iterate that was last given to the driver.
        self.current: Point
        self._pattern, self._most_trials = pattern, most_trials
        self._count: int | None = None
        self._differences: JacobianDifferences | None = None

    def merit(self, result: Any) -> float:
        if self._count is None:
            self._count = result.size
        if result.size != self._count:
            raise ValueError(
                f"`fun` returned {self._count} residuals at first, but {result.size} later."
            )
        return self.measure.size(result)

    def _check_best(self) -> None:
        """A norm is bounded below, however far the parameters go."""

    def start(self) -> Point:
        point = self.at(self.x0)
        if point.value == math.inf:
            inwards = 1.0 * (self.x0 == self.box.lower) - (self.x0 == self.box.upper)
            if inwards.any():
                point = self.at(self.x0 + NUDGE * inwards * self.scale.typical)
        if point.value == math.inf:
            raise Halt(Status.NOT_FINITE, _describe_undefined(point.residuals))
        return point

    def at(self, x: Array) -> Point:
        if self.trials >= self._most_trials:
            raise Halt(
                Status.LIMIT,
                f"Stopped at max_nfev={self._most_trials:.10g}; x is the best point seen. "
                "Raise `max_nfev` to go on.",
            )
        x, before = self.box.clip(x), self.nfev
        try:
            (result,) = self.evaluate((x,))
        finally:
            self.trials += self.nfev - before
        return self.point(x, result)

    def has_room(self) -> bool:
        """The limits allow one more trial."""
        return self.trials < self._most_trials and self.calls_left >= 1

    def point(self, x: Array, result: Array) -> Point:
        value = self.merit(result)
        value = value if math.isfinite(value) else math.inf
        return Point(x, value, residuals=result)

    def jacobian(self, point: Point, accurate: bool) -> Jacobian:
        """The user's Jacobian, or differences: central ones if it is to be `accurate`."""
        if self.problem.jac is not None:
            matrix = self.evaluator.call(self.problem.jac, self.variables.expand(point.x))
            self._require_shape("The result of `jac`", matrix)
            self.given_matrix = matrix
            jacobian = Jacobian.exact(self._free_columns(matrix))
        else:
            if self._differences is None:
                self._differences = JacobianDifferences(
                    self, self._layout(point), self.residual_noise
                )
            self.latest = None  # its memory is used again
            jacobian = self._differences.at(point, accurate)
        self.njev += 1
        self.latest = point.x, jacobian
        if not np.isfinite(jacobian.norms).all():
            index = self.variables.user_index(int(np.argmin(np.isfinite(jacobian.norms))))
            raise Halt(
                Status.STALLED,
                f"The derivative by x[{index}] is not finite. Try bounds that keep x where the "
                "residuals are smooth.",
            )
        return jacobian

    def selection(self) -> Operator:
        """The sparse matrix that pads a vector of free variables with zeros."""
        return eye_array(self.variables.mask.size, format="csc")[:, self.variables.mask]

    def _free_columns(self, matrix: Operator) -> Operator:
        if self.variables.all_free:
            return matrix
        if isinstance(matrix, LinearOperator):
            return matrix @ aslinearoperator(self.selection())
        return matrix[:, np.flatnonzero(self.variables.mask)]

    def _layout(self, point: Point) -> DenseLayout | SparseLayout:
        if self._pattern is None:
            return DenseLayout(point.residuals.size, self.n)
        self._require_shape("`jac_sparsity`", self._pattern)
        return SparseLayout(self._free_columns(self._pattern))

    def _require_shape(self, what: str, matrix: Operator) -> None:
        expected = self._count, self.variables.mask.size
        if matrix.shape != expected:
            raise ValueError(
                f"{what} has wrong shape: expected {expected}, a row for each residual and a "
                f"column for each parameter, but it is {matrix.shape}."
            )


def _describe_undefined(residuals: Array) -> str:
    wrong = np.flatnonzero(~np.isfinite(residuals))
    if not wrong.size:
        return "The cost is negative or not finite in the initial point. Check `loss`."
    return (
        f"Residuals are not finite in the initial point: residual {wrong[0]} is "
        f"{residuals[wrong[0]]} ({wrong.size} of {residuals.size} are not finite). Check the data "
        "for NaN, and start where the model is defined and real."
    )
