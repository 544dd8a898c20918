"""The problem as the interior method sees it: f, the rows, their sparse derivatives and units."""

import numpy as np

from ..._arrays import EPS, Array, is_finite
from ..._core.constraints import NOISE_BAND
from ..._core.noise import NOISE_MARGIN
from ..._core.objective import Objective
from ..._core.sparse_rows import row_indices
from ..._core.stop import Iterate
from ..._derivatives.gradient import Gradient
from ..._derivatives.sparse_jacobian import SparseJacobian
from .interior import Linearization, Sides
from .kkt import Units

# Sizes within this factor of the mean are no evidence of different units.
ALIKE = 10.0


class Programme:
    def __init__(self, objective: Objective) -> None:
        self.objective, self.box = objective, objective.box
        self.constraints = constraints = objective.constraints
        self.gradient, self.jacobian = Gradient(objective), SparseJacobian(objective)
        self.m, self.nonlinear = constraints.lower.size, not constraints.linear.all()
        self.sides = Sides(
            np.append(self.box.lower, constraints.lower),
            np.append(self.box.upper, constraints.upper),
        )

    def linearize(self, x: Array, value: float) -> Linearization | None:
        """None if a derivative is not finite."""
        slopes = Linearization(x, self.gradient(x, value), self.jacobian.at(x))
        if not (is_finite(slopes.gradient) and is_finite(slopes.jacobian.data)):
            return None
        self.constraints.observe(slopes.jacobian)
        return slopes

    def holds(self, x: Array, rows: Array) -> bool:
        return bool((self.constraints.misses(rows) <= self.constraints.allowance(x)).all())

    def sizes(self, x: Array) -> Array:
        size = self.objective.scale.at(x)
        return size if self.objective.scale.is_given else np.clip(size.mean(), size, ALIKE * size)

    def units(self, slopes: Linearization, curvatures: Array | float = 0.0) -> Units:
        x, jacobian = self.sizes(slopes.x), slopes.jacobian
        terms = jacobian.data * x[jacobian.indices]
        rows = np.sqrt(np.bincount(row_indices(jacobian), terms**2, self.m))
        f = float(np.mean((np.abs(slopes.gradient) + np.abs(curvatures) * x) * x))
        noise = np.maximum(NOISE_MARGIN * EPS, NOISE_BAND * self.constraints.noise)
        return Units(x, np.where(rows > 0, rows, 1.0), f or 1.0, noise)

    def measure_noise(self, point: Iterate) -> bool:
        """Fit all differences to the noise of f and of the rows. True if either is news."""
        is_news = self.objective.measure_noise(point)
        if is_news and self.gradient.is_estimated:
            self.gradient.use_central()
            self.gradient.differences.refit()
        return self.jacobian.measure_noise(point.x) or is_news

    def balance(self, slopes: Linearization) -> None:
        """Enlarge the variables that start near zero, yet have no steep slopes to match."""
        scale, n = self.objective.scale, slopes.x.size
        size, jacobian = scale.at(slopes.x), slopes.jacobian
        rows = np.append(row_indices(jacobian), np.full(n, self.m))
        columns = np.append(jacobian.indices, np.arange(n))
        effects = np.abs(np.append(jacobian.data, slopes.gradient)) * size[columns]
        largest, shares = np.zeros(self.m + 1), np.zeros(n)
        np.maximum.at(largest, rows, effects)
        np.maximum.at(shares, columns, effects / np.where(largest > 0, largest, 1.0)[rows])
        balanced = size / shares if shares.any() else size
        widths = self.box.upper - self.box.lower
        scale.enlarge(np.minimum(np.minimum(balanced, widths), min(size.mean(), 1.0)))

    def inward(self, x: Array, lengths: Array) -> Array:
        """Steps of about these lengths, each to a side with room, that x + step holds exactly."""
        above, below = self.box.upper - x, x - self.box.lower
        upward = above >= np.minimum(below, 2 * lengths)
        steps = np.where(upward, np.minimum(lengths, above / 2), -np.minimum(lengths, below / 2))
        return np.asarray((x + steps) - x)
