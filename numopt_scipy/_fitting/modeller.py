"""Builds the model that suits the norm and the Jacobian, and keeps what outlasts one model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays import EPS, Array, norm2
from .._core.box import Box
from .damped import DampedSolver
from .dense_squares import DenseSquares
from .jacobian import Jacobian
from .large_squares import LargeSquares
from .model import Model, Site
from .point import Point
from .polyhedral import PolyhedralModel, Solver, WarmSimplex
from .residuals import Residuals

# Up to these sizes a sparse Jacobian is factorised as a dense one, which is exact and no slower.
FEW_VARIABLES, FEW_ENTRIES = 200, 2_000_000
# A loss leaves an outlier little curvature or none. The model gives it at least a share of that of
# reweighted least squares, which cannot overshoot; the share falls while steps go well.
LEAST_SHARE, SHARE_FACTOR = 1e-4, 4.0


class Modeller:
    """`iterative` says whether to use LSMR, with `lsmr_options`; by default, the size decides."""

    def __init__(
        self,
        residuals: Residuals,
        iterative: bool | None = None,
        lsmr_options: Mapping[str, Any] | None = None,
        solver: Solver | None = None,
    ) -> None:
        self.residuals, self._iterative = residuals, iterative
        self._damped_solver = DampedSolver(lsmr_options or {})
        self._solver = solver or WarmSimplex()
        self._share = 1.0
        self.latest: Model | None = None
        #: The variables that the steps leave alone, since the cost has a kink in them.
        self.held = np.zeros(residuals.n, bool)
        #: The directions below the estimated errors of the Jacobian have proved real.
        self.bold = False

    def at(self, point: Point, accurate: bool) -> Model:
        self.latest = self.build(point, self.residuals.jacobian(point, accurate or self.bold))
        return self.latest

    def build(self, point: Point, jacobian: Jacobian) -> Model:
        residuals = self.residuals
        box = Box(
            np.where(self.held, 0.0, residuals.box.lower - point.x),
            np.where(self.held, 0.0, residuals.box.upper - point.x),
        )
        if self.bold:
            jacobian = jacobian.taken_as_exact()
        weights = self._weights(point)
        site = Site(point, jacobian, residuals.measure, box, self._blur(point, jacobian, weights))
        if residuals.measure.norm != 2:
            return PolyhedralModel(site, self._solver)
        if self._is_large(jacobian):
            return LargeSquares(site, weights, self._damped_solver)
        return DenseSquares(site, weights)

    def learn(self, ratio: float) -> None:
        """Take note of a step's actual gain over its expected one."""
        factor = 1 / SHARE_FACTOR if ratio > 0.9 else SHARE_FACTOR if ratio < 0.5 else 1.0
        self._share = min(1.0, max(LEAST_SHARE, self._share * factor))

    def _blur(self, point: Point, jacobian: Jacobian, weights: tuple[Array, Array] | None) -> float:
        if not point.value:
            return np.inf
        noise = self.residuals.residual_noise.level(point, jacobian.norms) / point.value
        if weights is not None:
            noise *= norm2(weights[0] * point.residuals) / point.value
        return max(self.residuals.measure.power * noise, 2 * EPS)

    def _weights(self, point: Point) -> tuple[Array, Array] | None:
        if (weights := self.residuals.measure.weights(point.residuals)) is None:
            return None
        slopes, curvatures = weights
        least = np.maximum(self._share * np.abs(slopes), np.finfo(float).tiny)
        return slopes, np.fmax(curvatures, least)

    def _is_large(self, jacobian: Jacobian) -> bool:
        if self._iterative is not None:
            return self._iterative
        m, n = jacobian.matrix.shape
        is_small = n <= FEW_VARIABLES and m * n <= FEW_ENTRIES
        return not (is_small or isinstance(jacobian.matrix, np.ndarray))
