"""The problem as the interior method sees it: f, the rows, their sparse derivatives and units."""

from dataclasses import replace

import numpy as np

from ..._arrays import EPS, Array, is_finite
from ..._core.constraints import NOISE_BAND, ROUNDED_DATA
from ..._core.noise import NOISE_MARGIN
from ..._core.objective import Objective
from ..._core.sparse_rows import row_indices
from ..._derivatives.gradient import Gradient
from ..._derivatives.sparse_jacobian import SparseJacobian
from .interior import Derivatives, Sides, State
from .kkt import Units

# Sizes within this factor of the mean are no evidence of different units.
ALIKE = 10.0


class Programme:
    def __init__(self, objective: Objective) -> None:
        self.objective, self.box = objective, objective.box
        self.constraints = constraints = objective.constraints
        self.gradient, self.jacobian = Gradient(objective), SparseJacobian(objective)
        self.m, self.nonlinear = constraints.lower.size, not constraints.linear.all()
        self.sides = self._sides(0.0)
        self._least_size: Array | float = 0.0

    def linearise(self, x: Array, value: float) -> Derivatives | None:
        """None if a derivative is not finite."""
        slopes = Derivatives(x, self.gradient(x, value), self.jacobian.at(x))
        if not (is_finite(slopes.gradient) and is_finite(slopes.jacobian.data)):
            return None
        self.constraints.observe(slopes.jacobian)
        return slopes

    def is_feasible(self, x: Array, rows: Array) -> bool:
        return bool((self.constraints.misses(rows) <= self.constraints.allowance(x)).all())

    def relinearised(self, state: State) -> State:
        """The same iterate, after the differences have been improved."""
        slopes = self.linearise(state.point.x, state.point.value)
        return replace(state, slopes=slopes or state.slopes)

    def forgive_rounded_data(self, x: Array) -> None:
        """If only the rounding of their data sets linear rows at odds, move their sides to x."""
        constraints, rows = self.constraints, self.constraints.values(x)
        shift = (rows - np.clip(rows, constraints.lower, constraints.upper)) * constraints.linear
        is_rounding = np.abs(shift) <= ROUNDED_DATA / 2 * (constraints.reach(x) + np.abs(rows))
        if constraints.tolerance is None and shift.any() and is_rounding.all():
            constraints.allow_for_rounded_data()
            self.sides = self._sides(shift)

    def size(self, x: Array) -> Array:
        """The size of each variable, as `balance` has revised it."""
        return np.maximum(self.objective.scale.at(x), self._least_size)

    def unit(self, x: Array) -> Array:
        """The unit in which steps are measured."""
        size = self.size(x)
        return size if self.objective.scale.is_given else np.clip(size.mean(), size, ALIKE * size)

    def units(self, slopes: Derivatives, curvatures: Array | float = 0.0) -> Units:
        x, jacobian = self.unit(slopes.x), slopes.jacobian
        terms = jacobian.data * x[jacobian.indices]
        rows = np.sqrt(np.bincount(row_indices(jacobian), terms**2, self.m))
        f = float(np.mean((np.abs(slopes.gradient) + np.abs(curvatures) * x) * x))
        measured = NOISE_BAND * self.constraints.noise * ~self.constraints.linear
        noise = np.maximum(NOISE_MARGIN * EPS, measured)
        return Units(x, np.where(rows > 0, rows, 1.0), f or 1.0, noise)

    def balance(self, slopes: Derivatives) -> None:
        """Enlarge the variables that start near zero, yet have no steep slopes to match."""
        scale, n = self.objective.scale, slopes.x.size
        if scale.is_given:
            return
        size, jacobian = scale.at(slopes.x), slopes.jacobian
        rows = np.append(row_indices(jacobian), np.full(n, self.m))
        columns = np.append(jacobian.indices, np.arange(n))
        effects = np.abs(np.append(jacobian.data, slopes.gradient)) * size[columns]
        largest, shares = np.zeros(self.m + 1), np.zeros(n)
        np.maximum.at(largest, rows, effects)
        np.maximum.at(shares, columns, effects / np.where(largest > 0, largest, 1.0)[rows])
        if shares.any():
            most = np.minimum(self.box.upper - self.box.lower, min(size.mean(), 1.0))
            self._least_size = np.minimum(size / shares, most)

    def inward(self, x: Array, lengths: Array) -> Array:
        """Steps of about these lengths, each to a side with room, that x + step holds exactly."""
        above, below = self.box.upper - x, x - self.box.lower
        upward = above >= np.minimum(below, 2 * lengths)
        steps = np.where(upward, np.minimum(lengths, above / 2), -np.minimum(lengths, below / 2))
        return np.asarray((x + steps) - x)

    def _sides(self, shift: Array | float) -> Sides:
        box, rows = self.box, self.constraints
        return Sides(
            np.append(box.lower, rows.lower + shift), np.append(box.upper, rows.upper + shift)
        )
