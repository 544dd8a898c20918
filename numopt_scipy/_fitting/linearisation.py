"""Takes the Jacobian at a point, and builds the model that suits it and the norm."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._arrays import EPS, Array, Mask, Operator, is_finite, max_norm, norm2
from .._core.box import Box
from .._core.stop import Halt, Status
from .._derivatives.sparsity import DenseLayout, SparseLayout
from .damped import DampedSolver
from .dense_squares import DenseSquares
from .differences import JacobianDifferences
from .jacobian import Jacobian, dense
from .large_squares import LargeSquares
from .model import FitModel
from .point import FitPoint
from .polyhedral import PolyhedralModel, Solver, WarmSimplex
from .residuals import Residuals
from .squares import Squares, SquaresModel

# Up to these sizes a sparse Jacobian is factorised as a dense one, which is exact and no slower.
MOST_DENSIFIED_COLUMNS, MOST_DENSIFIED_ENTRIES = 200, 2_000_000
# A loss leaves an outlier little curvature or none. The model gives it at least a share of that of
# reweighted least squares, which cannot overshoot; the share falls to this while steps go well.
LEAST_LOSS_CURVATURE = 1e-4
# A start this far below the change that doubles the residuals stands for zero, and not for a size.
NEGLIGIBLE_START = 1e-5


class FitLineariser:
    """`iterative` says whether to use LSMR, with `lsmr_options`; by default, the size decides."""

    def __init__(
        self,
        residuals: Residuals,
        pattern: csc_array | None = None,
        iterative: bool | None = None,
        lsmr_options: Mapping[str, Any] | None = None,
        solver: Solver | None = None,
    ) -> None:
        self.residuals, self._pattern, self.iterative = residuals, pattern, iterative
        self._damped_solver = DampedSolver(lsmr_options or {})
        self._solver = solver or WarmSimplex()
        #: The latest Jacobian and its place; and, if it is the user's, all its columns.
        self.latest: tuple[FitPoint, Jacobian] | None = None
        self.given_matrix: Operator | None = None
        self.model: FitModel | None = None
        self.forget()

    def forget(self) -> None:
        """Begin a fit."""
        self._differences: JacobianDifferences | None = None
        self._typical: Array | None = None
        self._loss_curvature = 1.0
        #: The variables that the steps leave alone, since the cost has a kink in them, and the
        #: size of the residuals when the last of them was found.
        self.held: Mask | None = None
        self.held_at = np.inf
        #: The directions below the estimated errors of the Jacobian have proved real.
        self.keeps_rank = False

    def memory(self) -> dict[str, Any]:
        """All that is known of a fit, for `recall` after others have been tried."""
        return vars(self).copy()

    def recall(self, memory: dict[str, Any]) -> None:
        vars(self).update(memory)

    def at(self, point: FitPoint, accurate: bool) -> FitModel:
        return self.model_of(point, self.jacobian(point, accurate))

    def model_of(self, point: FitPoint, jacobian: Jacobian) -> FitModel:
        self.model = self.build(point, jacobian.taken_as_exact() if self.keeps_rank else jacobian)
        return self.model

    def jacobian(self, point: FitPoint, accurate: bool) -> Jacobian:
        """The user's Jacobian, or differences: central ones if it is to be `accurate`."""
        residuals = self.residuals
        if residuals.problem.jac is not None:
            self.given_matrix = self.call_jac(point.x)
            jacobian = Jacobian.exact(self.free_columns(self.given_matrix))
        else:
            differences = self.differences()
            self.latest = None  # its memory is used again
            jacobian = differences.at(point, accurate or self.keeps_rank)
            residuals.njev += 1
        self.latest = point, jacobian
        if not is_finite(jacobian.norms):
            index = residuals.variables.user_index(int(np.argmin(np.isfinite(jacobian.norms))))
            raise Halt(
                Status.STALLED,
                f"The derivative by x[{index}] is not finite. Try bounds that keep x where the "
                "residuals are smooth.",
            )
        return jacobian

    def differences(self) -> JacobianDifferences:
        if self._differences is None:
            self._differences = JacobianDifferences(self.residuals, self._layout())
        return self._differences

    def call_jac(self, x: Array) -> Operator:
        residuals = self.residuals
        assert residuals.problem.jac is not None
        matrix = residuals.evaluator.call(residuals.problem.jac, residuals.variables.expand(x))
        residuals.njev += 1
        self._require_shape("The result of `jac`", matrix)
        return matrix

    def build(self, point: FitPoint, jacobian: Jacobian) -> FitModel:
        """The model for any Jacobian, within the bounds. The residuals must not be zero."""
        residuals = self.residuals
        norm, box = residuals.norm, residuals.box
        box = box.steps_from(point.x) if box.bounded else box
        if self.held is not None:
            box = Box(np.where(self.held, 0.0, box.lower), np.where(self.held, 0.0, box.upper))
        if self._typical is None:
            is_start = point is residuals.first
            self._typical = (
                self._typical_sizes(point, jacobian) if is_start else residuals.scale.typical
            )
        noise = residuals.noise_level(point, jacobian.norms) / point.value
        if norm.loss is not None:
            noise *= norm2(norm.slopes(point.residuals)) / point.value
        parts = point, jacobian, norm, box, self._typical, max(norm.power * noise, 2 * EPS)
        if norm.order != 2:
            return PolyhedralModel(*parts).prepare(self._solver)
        model = SquaresModel(*parts)

        def squares(matrix: Operator, vector: Array) -> Squares:
            if self.is_large(matrix):
                return LargeSquares(matrix, vector, point.value, model.units, self._damped_solver)
            return DenseSquares.of(dense(matrix), vector, point.value, jacobian.errors)

        return model.prepare(squares, self._loss_curvature)

    def learn(self, ratio: float) -> None:
        """Take note of a step's reduction ratio."""
        factor = 0.25 if ratio > 0.9 else 4.0 if ratio < 0.5 else 1.0
        self._loss_curvature = min(1.0, max(LEAST_LOSS_CURVATURE, factor * self._loss_curvature))

    def is_large(self, matrix: Operator) -> bool:
        if self.iterative is not None or isinstance(matrix, np.ndarray):
            return bool(self.iterative)
        m, n = matrix.shape
        return bool(n > MOST_DENSIFIED_COLUMNS or m * n > MOST_DENSIFIED_ENTRIES)

    def selection(self) -> Operator:
        """The sparse matrix that pads a vector of free variables with zeros."""
        mask = self.residuals.variables.mask
        return eye_array(mask.size, format="csc")[:, mask]

    def free_columns(self, matrix: Operator) -> Operator:
        variables = self.residuals.variables
        if variables.all_free:
            return matrix
        if isinstance(matrix, LinearOperator):
            return matrix @ aslinearoperator(self.selection())
        return matrix[:, np.flatnonzero(variables.mask)]

    def _typical_sizes(self, point: FitPoint, jacobian: Jacobian) -> Array:
        scale = self.residuals.scale
        effects = scale.typical * jacobian.norms / point.length
        if scale.is_given or max_norm(1 / effects) < 1 / NEGLIGIBLE_START:
            return scale.typical
        is_zero = (effects > 0) & (effects < NEGLIGIBLE_START)
        return np.where(is_zero, np.maximum(scale.typical, 1.0), scale.typical)

    def _layout(self) -> DenseLayout | SparseLayout:
        if self._pattern is None:
            return DenseLayout(self.residuals.m, self.residuals.n)
        self._require_shape("`jac_sparsity`", self._pattern)
        return SparseLayout(self.free_columns(self._pattern))

    def _require_shape(self, what: str, matrix: Operator) -> None:
        expected = self.residuals.m, self.residuals.variables.mask.size
        if matrix.shape != expected:
            raise ValueError(
                f"{what} has wrong shape: expected {expected}, a row for each residual and a "
                f"column for each parameter, but it is {matrix.shape}."
            )
