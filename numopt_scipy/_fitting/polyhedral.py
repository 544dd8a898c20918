"""The model in the 1- and the maximum norm, whose minimiser solves a linear programme.

As Werner (1992, section 7.5.4) advises, the simplex method works on the dual, which has a row for
each variable and not for each residual. With y in the unit ball of the dual norm, it is

    minimise  -r'y + upper'a - lower'b   subject to   J'y + a - b = 0,   a, b >= 0,

and the step is its vector of multipliers. Each programme starts from the basis of the last.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from .. import _linear
from .._arrays import Array, Indices, Operator
from .._core.noise import NOISE_MARGIN
from .._core.stop import Halt, Status
from .jacobian import dense, triangle
from .model import FitModel, FitStep, StepRegion
from .point import FitPoint

STEP_TOLERANCES = _linear.LpTolerances(primal=1e-10, dual=1e-10)
# The most that a variable's move is charged for the error in its column.
MOST_CHARGE = 1e-6
# The charges distort a direction whose singular value is within this factor of the errors.
BARELY_RESOLVED = 100.0
# A residual is at its level within this share of a typical one: the accuracy of x.
ACTIVE_SHARE = 1e-6

# From a programme to its solution and multipliers.
Solver = Callable[[_linear.LinearProgram], tuple[Array, Array]]


class WarmSimplex:
    """Solves a sequence of programmes of one shape."""

    def __init__(self) -> None:
        self._basis: _linear.Basis | None = None

    def __call__(self, programme: _linear.LinearProgram) -> tuple[Array, Array]:
        outcome = _linear.dual_simplex(programme, self._basis, tolerances=STEP_TOLERANCES)
        if outcome.verdict is not _linear.LpVerdict.OPTIMAL:
            outcome = _linear.primal_simplex(programme)
        if outcome.x is None or outcome.duals is None:
            raise Halt(
                Status.STALLED,
                "The linear programme for a step is too ill-conditioned to solve. Try bounds, "
                "or a model with fewer parameters.",
            )
        self._basis = outcome.basis
        return outcome.x, outcome.duals


class PolyhedralModel(FitModel):
    def prepare(self, solver: Solver) -> Self:
        point, norm = self.point, self.norm.order
        self._norm, self._solver = norm, solver
        # The solver's tolerances suit residuals and entries of order 1.
        self._residual_unit = point.value / (point.residuals.size if norm == 1 else 1)
        typical = point.length / np.sqrt(point.residuals.size)
        self._step_units = self.units * (self._residual_unit / typical)
        self._multipliers = np.zeros(point.residuals.size)
        return self

    def multipliers(self) -> Array:
        """Those of the last programme."""
        return self._multipliers

    def is_rank_deficient(self) -> bool:
        matrix, norms = self.jacobian.matrix, self.jacobian.norms
        seen = (self.jacobian.errors < 1) & (norms > 0)
        if not (isinstance(matrix, np.ndarray) and seen.any()):
            return False
        factor = triangle(matrix, self.point.residuals)[:, :-1] / (norms * self.jacobian.errors)
        return bool(np.linalg.svd(factor[:, seen], compute_uv=False)[-1] < BARELY_RESOLVED)

    def length(self, vector: Array) -> float:
        return float(np.abs(vector).max())

    def step(self, region: StepRegion) -> FitStep:
        change, self._multipliers = self._minimise(self.point.residuals, region)
        after = self.norm.size(self.point.residuals + self.jacobian.matrix @ change)
        return FitStep(
            change, max(0.0, 1 - after / self.point.value), multipliers=self._multipliers
        )

    def corrected(self, step: FitStep, deviation: Array, region: StepRegion) -> Array:
        return self._minimise(self.point.residuals + deviation, region)[0]

    def stationarity(self) -> float:
        return self.step(StepRegion(self.box, self.sizes, 1.0)).predicted

    def _minimise(self, residuals: Array, region: StepRegion) -> tuple[Array, Array]:
        m, n = self.jacobian.matrix.shape
        lower, upper = region.sides()
        sides = np.concatenate([upper, -lower]) / np.tile(self._step_units, 2)
        costs = -residuals / self._residual_unit
        # Letting J'y miss zero by its error charges for each move, so that a variable without
        # effect stays where it is.
        charges = np.minimum(self.jacobian.errors, MOST_CHARGE) * (m**0.5 if self._norm == 1 else 1)
        if self._norm == 1:
            least, most, rows = np.full(m, -1.0), np.ones(m), (-charges, charges)
        else:  # y is the difference of two parts, which sum to at most 1
            costs = np.concatenate([costs, -costs])
            least, most = np.zeros(2 * m), np.full(2 * m, 2.0)
            rows = np.append(-charges, -np.inf), np.append(charges, 1.0)
        # No entry of J'y exceeds m. With such idle bounds on all columns, any basis is dual
        # feasible after flips, so a warm start never needs the primal method.
        closed = np.isfinite(sides)
        solution, duals = self._solver(
            _linear.LinearProgram(
                np.concatenate([costs, np.where(closed, sides, 0.0)]),
                self._matrix,
                *rows,
                np.concatenate([least, np.zeros(2 * n)]),
                np.concatenate([most, np.where(closed, 2.0 * m, 0.0)]),
            )
        )
        change = duals[:n] * self._step_units
        # A variable that a side holds lies on it exactly.
        at_upper, at_lower = solution[-2 * n :].reshape(2, n) * closed.reshape(2, n) > 1e-9
        change = np.where(at_upper, upper, np.where(at_lower, lower, np.clip(change, lower, upper)))
        return change, solution[:m] if self._norm == 1 else solution[:m] - solution[m : 2 * m]

    @cached_property
    def _matrix(self) -> Operator:
        matrix, (m, n) = self.jacobian.matrix, self.jacobian.matrix.shape
        factors = self._step_units / self._residual_unit * (self.jacobian.errors < 1)
        is_sparse = sparse.issparse(matrix)
        if is_sparse:
            rows, identity = sparse.diags_array(factors) @ matrix.T, sparse.eye_array(n)
        else:
            rows, identity = factors[:, None] * dense(matrix).T, np.eye(n)
        blocks = [[rows, identity, -identity]]
        if self._norm != 1:
            ones, zeros = np.ones((1, m)), np.zeros((1, n))
            blocks = [[rows, -rows, identity, -identity], [ones, ones, zeros, zeros]]
        return sparse.block_array(blocks, format="csc") if is_sparse else np.block(blocks)


def active_residuals(point: FitPoint, order: float, noise: float) -> Indices:
    """The indices of those that are zero in the 1-norm, or largest in the maximum norm."""
    sizes, margin = np.abs(point.residuals), NOISE_MARGIN * noise
    if order == 1:
        return np.flatnonzero(sizes <= max(ACTIVE_SHARE * float(np.median(sizes)), margin))
    return np.flatnonzero(point.value - sizes <= max(ACTIVE_SHARE * point.value, margin))
