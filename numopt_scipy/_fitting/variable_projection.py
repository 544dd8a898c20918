"""Variable projection (Golub and Pereyra, 1973), with Kaufman's Jacobian (1975).

Most models are linear in some parameters a, such as amplitudes and offsets, once the shape
parameters b are fixed:  r(a, b) = c(b) + Φ(b) a.  Eliminating them leaves a problem in b alone:

    a(b) minimises |c(b) + Φ(b) a|
    p minimises |P (r + J_b p)| within a radius,  where P projects out the columns of Φ
    b <- b + p  if |r(a(b + p), b + p)| is lower

So an amplitude that is far off cannot throw a rate across a pole or onto a plateau, and the long
valleys in which a makes up for b are gone. Which parameters are linear is found by probes. The
result is only a start for the ordinary iteration, on points whose residuals have been evaluated, so
a parameter that merely looked linear costs calls but never the answer.
"""

import math
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from .._arrays import EPS, Array, Indices, Mask, max_norm, norm2
from .._core.box import Box
from .._core.noise import NOISE_MARGIN
from .._derivatives.differences import CENTRAL_STEP, LONGEST_STEP
from .._derivatives.stencil import Stencil, nodes
from .._steps.radius import RadiusRule, reduction_ratio
from .dense_squares import DenseSquares
from .jacobian import Jacobian, triangle
from .model import StepRegion
from .point import FitPoint
from .residuals import Residuals

# Beyond these sizes a fit is rarely a curve, and the probes would cost more than they save.
MOST_PROJECTED_PARAMETERS, MOST_PROJECTED_ENTRIES = 30, 10**7
# The ordinary iteration takes over at this predicted reduction, or after this many trials.
HANDOVER, MOST_PROJECTED_TRIALS = 1e-3, 40
# A shape parameter shrinks to no less than this share in a step, since zero is often a pole.
LEAST_SHARE_KEPT = 0.2
# A parameter is linear if a long step deviates by less than this share: 100 times what forward
# differences can tell.
LINEAR_DEVIATION = 1e-6


def can_project(residuals: Residuals) -> bool:
    m, n = residuals.m, residuals.n
    return n < m and n <= MOST_PROJECTED_PARAMETERS and m * n <= MOST_PROJECTED_ENTRIES


class Projected(NamedTuple):
    """A point whose linear parameters are the best, and the size that is predicted there."""

    x: Array
    size: float
    # The columns of Φ that are free to move, one in each row.
    basis: Array
    # They are nearly dependent, as when two terms of a sum have the same shape.
    is_degenerate: bool = False


class Projection:
    """`steps` are changes of the `linear` parameters that show well in the residuals."""

    def __init__(self, residuals: Residuals, linear: Mask, steps: Array) -> None:
        self._residuals, self.linear, self._steps = residuals, linear, steps
        self._axes, self.shapes = np.flatnonzero(linear), np.flatnonzero(~linear)

    @classmethod
    def at(cls, residuals: Residuals, point: FitPoint, jacobian: Jacobian, sizes: Array) -> Self:
        """For a set of parameters in which the residuals are jointly linear; it may be empty."""
        reach = np.nan_to_num(point.length / jacobian.norms, posinf=0.0)
        # Long enough to show curvature, and to show at all beside the data.
        steps = np.maximum(LONGEST_STEP * sizes, LINEAR_DEVIATION * reach)
        (places,) = Stencil(residuals.box, point.x).places(steps, 1)
        steps, changes = places - point.x, {}
        noise = NOISE_MARGIN * residuals.noise_level(point, jacobian.norms)
        # A rough column will do where the step is so long that no nonlinearity could hide.
        most_errors = np.where(steps > sizes, 1.0, LONGEST_STEP / NOISE_MARGIN)
        axes = np.flatnonzero(jacobian.errors < most_errors).tolist()
        for axis, found in zip(axes, residuals.at_nodes(nodes(point.x, places, axes)), strict=True):
            change, expected = found - point.residuals, steps[axis] * jacobian.matrix[:, axis]
            share = min(max(NOISE_MARGIN * jacobian.errors[axis], LINEAR_DEVIATION), 0.5)
            if norm2(change - expected) <= share * norm2(expected) + noise:
                changes[axis] = change
        linear = np.zeros(point.x.size, bool)
        linear[_jointly_linear(residuals, point, places, changes, noise)] = True
        return cls(residuals, linear, np.maximum(sizes, reach))

    def size(self, residuals: Array) -> float:
        """The maximum norm has no weights to iterate, so the 2-norm stands in for it."""
        norm = self._residuals.norm
        size = norm2(residuals) if norm.order == math.inf else norm.size(residuals)
        return size if size < math.inf else math.inf

    def project(self, x: Array, known: Array | None = None) -> Projected:
        """The best linear parameters for the shape of x, whose residuals may be `known`."""
        gate, axes = self._residuals, self._axes
        (places,) = Stencil(gate.box, x).places(np.maximum(np.abs(x), self._steps), 1)
        found = list(gate.at_nodes(chain([x] if known is None else [], nodes(x, places, axes))))
        base = found.pop(0) if known is None else known
        basis, steps = np.array(found).reshape(-1, base.size) - base, (places - x)[axes]
        norms, length = np.array(list(map(norm2, basis))), norm2(base)
        if not (axes.size and length > 0 and length + norms.sum() < math.inf):
            return Projected(x, math.inf if axes.size and length else self.size(base), basis)
        noise = np.maximum(EPS * (length + norms), gate.noise.measured)
        errors, box = np.minimum(NOISE_MARGIN * noise / norms, 1.0), _part(gate.box, x, axes, steps)
        region, roots, fitted = StepRegion(box, np.ones(axes.size)), None, base
        # Reweighted least squares, on the prediction alone.
        for _ in range(1 if self._roots(base) is None else 5):
            rows, vector = (basis, base) if roots is None else (basis * roots, base * roots)
            squares = DenseSquares.of(rows.T, vector, length, errors)
            step = squares.minimise(region)
            fitted = base + step.change.dot(basis)
            roots = self._roots(fitted)
        change = np.zeros(x.size)
        change[axes] = step.change * steps
        is_degenerate = squares.longest_reach(1 / squares.norms) > 1 / HANDOVER
        free = errors < 1 if step.free is None else (errors < 1) & step.free
        return Projected(gate.box.move(x, change), self.size(fitted), basis[free], is_degenerate)

    def descend(self, point: FitPoint, typical: Array) -> FitPoint:
        """Where the iteration ends. `typical` are the sizes of the variables."""
        gate, shapes = self._residuals, self.shapes
        projected, size = self.project(point.x, point.residuals), self.size(point.residuals)
        if projected.is_degenerate and shapes.size > 1:
            # Terms of one shape are a saddle, which the iteration would leave only by rounding.
            aside = LONGEST_STEP * gate.box.irregular_direction(point.x, typical, LONGEST_STEP)
            split = self.project(gate.box.move(point.x, aside * ~self.linear))
            if split.size < (1 + LONGEST_STEP) * projected.size:
                projected, size = split, math.inf
        radius, presses, squares = 1.0, 0 * shapes, None
        for _ in range(MOST_PROJECTED_TRIALS):
            if projected.size < size:
                trial = gate.at(projected.x)
                if not self.size(trial.residuals) < size:
                    break
                before, point, size, squares = size, trial, self.size(trial.residuals), None
                if 0 < size < EPS**0.5 * before < math.inf:  # what is left may be cancellation
                    projected = self.project(point.x, point.residuals)
                    continue
            if not (size and (squares := squares or self._reduce(point, projected.basis, typical))):
                break
            b = point.x[shapes]
            widths = np.maximum(np.abs(b), np.fmin(typical[shapes], 1 / squares.norms))
            box = _short_of_zero(_part(gate.box, point.x, shapes), b, presses < 2)
            step = squares.minimise(StepRegion(box, widths, radius))
            pressed = ((step.change <= box.lower) | (step.change >= box.upper)) & (step.change != 0)
            length, least = norm2(step.change / widths), HANDOVER * min(1.0, radius)
            if not (length > HANDOVER**2 and (step.predicted > least or pressed.any())):
                break
            change = np.zeros(point.x.size)
            change[shapes] = step.change
            projected = self.project(gate.box.move(point.x, change))
            actual = 1 - (projected.size / size) ** (1 if gate.norm.order == 1 else 2)
            radius = RadiusRule().next(radius, length, reduction_ratio(actual, step.predicted))
            presses = (presses + 1) * pressed if actual > 0 else presses
        return point

    def _reduce(self, point: FitPoint, basis: Array, typical: Array) -> DenseSquares | None:
        """|P (r + J_b p)|², as a share of |r|². None if it is not defined."""
        if not self.shapes.size:
            return None
        columns = self._shape_columns(point, typical)
        rows, vector = np.concatenate([basis, columns]), point.residuals
        if (roots := self._roots(vector)) is not None:
            rows, vector = rows * roots, vector * roots
        top = triangle(rows.T, vector)[:, len(basis) :] / norm2(vector)
        if not np.isfinite(top).all():
            return None
        # What the projection leaves of a column keeps all of that column's error.
        kept = np.abs(np.hypot.reduce(top[len(basis) :, :-1]) / np.hypot.reduce(top[:, :-1]))
        return DenseSquares(top[len(basis) :], np.fmin(1e-8 / kept, 1.0))

    def _shape_columns(self, point: FitPoint, typical: Array) -> Array:
        gate, x, shapes = self._residuals, point.x, self.shapes
        steps = CENTRAL_STEP / 10 * np.maximum(np.abs(x), LONGEST_STEP * typical)
        steps *= max(
            1.0, (gate.noise.measured / (EPS * gate.first.length or math.inf)) ** 0.5 / 100
        )
        (places,) = Stencil(gate.box, x).places(steps, 1)
        changes = np.array(list(gate.at_nodes(nodes(x, places, shapes)))) - point.residuals
        return np.asarray(changes / (places - x)[shapes, None])

    def _roots(self, residuals: Array) -> Array | None:
        """The square roots of the weights of reweighted least squares."""
        norm = self._residuals.norm
        if norm.order == 1:
            sizes = np.abs(residuals) / (max_norm(residuals) or 1.0)
            return np.asarray(np.maximum(sizes, max(np.median(sizes) / 4, EPS)) ** -0.5)
        weights = norm.weights(residuals)
        return None if weights is None else np.sqrt(np.abs(weights[0]))


def _jointly_linear(
    residuals: Residuals, point: FitPoint, places: Array, changes: dict[int, Array], noise: float
) -> list[int]:
    """Axes whose changes add up. Of two factors of a product, the first is kept."""

    def add_up(axes: list[int]) -> bool:
        (result,) = residuals.at_nodes(nodes(point.x, places, [axes]))
        least = min(norm2(changes[axis]) for axis in axes)
        deviation = result - point.residuals - sum(changes[axis] for axis in axes)
        return norm2(deviation) <= LINEAR_DEVIATION * least + noise

    axes = list(changes)
    if len(axes) < 2 or add_up(axes):
        return axes
    chosen = axes[:1]
    for axis in axes[1:] if len(axes) > 2 else ():
        if add_up([*chosen, axis]):
            chosen.append(axis)
    return chosen


def _part(box: Box, x: Array, axes: Indices, unit: Array | float = 1.0) -> Box:
    """The steps of some variables that stay in the box, in multiples of a signed unit."""
    if not box.bounded:
        return Box(box.lower[axes], box.upper[axes], False)
    sides = (box.lower - x)[axes] / unit, (box.upper - x)[axes] / unit
    return Box(np.minimum(*sides), np.maximum(*sides))


def _short_of_zero(box: Box, x: Array, is_held: Mask) -> Box:
    limits = (LEAST_SHARE_KEPT - 1) * x
    lower = np.where(is_held & (x > 0), np.maximum(box.lower, limits), box.lower)
    return Box(lower, np.where(is_held & (x < 0), np.minimum(box.upper, limits), box.upper), True)
