"""The model of a sum of squares, |c + A p|^2, and its minimiser within bounds and a radius.

A and c are the Jacobian and the residuals, weighted for a robust loss as by Triggs and others
("Bundle adjustment: a modern synthesis", 2000), and divided by the size of the residuals. How a
face of the box is solved is left to the subclasses, for dense and for large Jacobians.
"""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from .._arrays import EPS, Array, Mask, Operator, norm2
from .._core.box import Box
from .jacobian import scale_rows
from .model import Model, Region, Site, Step
from .point import Point

# Newton's method for the damping rises to its root, and takes about a dozen steps at worst.
MOST_NEWTON_STEPS = 60
RADIUS_ACCURACY = 1e-3
# Faces of the box that one step may visit. The next iteration goes on from there.
MOST_FACES, MOST_RELEASES = 30, 5


class SquaresModel(Model):
    """`weights` are the factors of a loss on the slope and on the curvature of each square."""

    def __init__(self, site: Site, weights: tuple[Array, Array] | None) -> None:
        super().__init__(site)
        self.weights = weights

    @cached_property
    def matrix(self) -> Operator:
        if self.weights is None:
            return self.jacobian.matrix
        return scale_rows(self.jacobian.matrix, np.sqrt(self.weights[1]))

    @cached_property
    def vector(self) -> Array:
        if self.weights is None:
            return self.point.residuals
        return np.asarray(self.weights[0] / np.sqrt(self.weights[1]) * self.point.residuals)

    @abstractmethod
    def image(self, change: Array) -> Array:
        """A p, or a vector of the same length."""

    @abstractmethod
    def slope(self, change: Array) -> Array:
        """A'(c + A p)."""

    @abstractmethod
    def solve_face(self, free: Mask, held: Array, widths: Array, radius: float) -> Step:
        """The best change of the free variables when the others change by `held`."""

    @abstractmethod
    def solve_damped(self, step: Step, vector: Array, widths: Array) -> Array:
        """The minimiser of |vector + matrix q| on the step's face, with the step's damping."""

    @cached_property
    def gradient(self) -> Array:
        """A'c: half the gradient of the cost, as a share of the cost."""
        return self.slope(np.zeros(self.units.size))

    def gain(self, change: Array) -> float:
        return -2 * float(self.gradient @ change) - float(np.square(norm2(self.image(change))))

    def length(self, vector: Array) -> float:
        return norm2(vector)

    def step(self, region: Region) -> Step:
        """Descend to the minimum of a face; then let go of the bounds that hinder, and go on."""
        box, origin = region.box, np.zeros(region.widths.size)
        movable = box.lower < box.upper
        free = movable & ~box.blocks(origin, -self.gradient)
        best = self._descend(Step(origin, 0.0, free=free), free, region)
        for _ in range(MOST_RELEASES):
            if best.free is None or not (held := movable & ~best.free).any():
                break
            slope = self.slope(best.change) + best.damping * best.change / region.widths**2
            released = held & ~box.blocks(best.change, -slope) & (slope != 0)
            if not released.any():
                break
            before, best = best, self._descend(best, best.free | released, region)
            if not best.gain > before.gain:
                break
        return best

    def _descend(self, best: Step, free: Mask, region: Region) -> Step:
        """Go towards the minimiser; a variable that meets a side stays there for the next try."""
        change, widths, radius = best.change, region.widths, region.radius
        for _ in range(MOST_FACES):
            held = np.where(free, 0.0, change)
            used = min(1.0, norm2(held / widths) / radius)
            if not (used < 1 and free.any()):
                break
            goal = self.solve_face(free, held, widths, radius * math.sqrt(1 - used * used))
            change, met = self._towards(change, goal.change, region.box)
            if not met.any():
                return goal if goal.gain >= best.gain else best
            free = free & ~met
            if (gain := self.gain(change)) >= best.gain:
                best = Step(change, gain, goal.damping, free)
        return best

    def _towards(self, start: Array, goal: Array, box: Box) -> tuple[Array, Mask]:
        """The better of the goal's projection and the way to the first side, and the sides met."""
        outside = (goal < box.lower) | (goal > box.upper)
        if not outside.any():
            return goal, outside
        projected, times = box.clip(goal), box.breakpoints(start, goal - start)
        first = outside & (times <= times[outside].min())
        partial = np.where(first, projected, box.clip(start + times[first][0] * (goal - start)))
        if self.gain(partial) > self.gain(projected):
            return partial, first
        return projected, outside

    def corrected(self, step: Step, deviation: Array, region: Region) -> Array:
        if self.weights is not None:
            deviation = np.sqrt(self.weights[1]) * deviation
        return region.box.clip(step.change + self.solve_damped(step, deviation, region.widths))

    def single_steps(self, sizes: Array) -> Array:
        """The best change of each variable on its own, of at most `sizes`."""
        newton = -(self.gradient * self.units) * self.units * (self.reach < np.inf)
        return self.box.clip(np.clip(newton, -sizes, sizes))

    def slack(self, sizes: Array) -> float:
        """The most that one variable can gain. Unlike the full step, it needs no regular J."""
        return float(np.abs(self.gradient * self.single_steps(sizes)).max())

    def pull(self, trial: Point) -> Array:
        """The `gradient` that another point would have with this Jacobian."""
        weights = self.measure.weights(trial.residuals)
        residuals = trial.residuals if weights is None else weights[0] * trial.residuals
        return np.asarray(self.jacobian.matrix.T @ (residuals / trial.value) / trial.value)


class Ball:
    """Minimises |b + M u| subject to |u| <= radius, from one singular value decomposition of M.

    The damping comes from Newton's method on 1 / |u| (Werner, 1992, section 7.5.3).
    """

    def __init__(self, matrix: Array) -> None:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        kept = values > EPS * values.max(initial=0.0)
        self._left, self._values, self._right = left[:, kept], values[kept], right[kept]

    def solve(self, vector: Array, radius: float) -> tuple[Array, float]:
        """The minimiser, and the multiplier of the radius."""
        if not self._values.size:
            return np.zeros(self._right.shape[1]), 0.0
        unit = self._values[0]
        values = self._values / unit
        slopes, squares = values * (vector @ self._left) / unit, values**2
        damping = max(0.0, float((np.abs(slopes) / radius - squares).max()))
        for _ in range(MOST_NEWTON_STEPS):
            parts = slopes / (squares + damping)
            size = norm2(parts)
            if size <= (1 + RADIUS_ACCURACY) * radius:
                break
            damping += (size / radius - 1) / ((parts / size) ** 2 @ (1 / (squares + damping)))
        return -parts @ self._right, damping * unit * unit

    def solve_damped(self, gradient: Array, damping: float) -> Array:
        """The minimiser of |b + M u|^2 + damping |u|^2, from M'b."""
        return np.asarray(-(self._right @ gradient / (self._values**2 + damping)) @ self._right)
