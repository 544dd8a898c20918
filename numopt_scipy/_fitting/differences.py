"""Jacobians by differences, with steps that follow from the Jacobian itself.

A step h in a variable leaves its column with the relative error

    resolution / h + (h / span) ** order.

The *resolution* is the change of the variable that the noise in the residuals hides, and the *span*
is the change over which its column alters. Unlike a gradient, a column does not vanish at the
solution, so both can be estimated at every point: the first from the column's norm, the second
from a guess that central differences then correct. Each step minimises the error, and a column
whose step turns out to be far off is taken again.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import EPS, Array
from .._core.gate import Gate
from .._derivatives.differences import COMPLEX_STEP, LONGEST_STEP, SHORTEST_STEP
from .._derivatives.sparsity import DenseLayout, SparseLayout
from .jacobian import ROUNDING, Jacobian
from .noise import Noise
from .point import Point
from .stencil import Stencil, nodes

# The error that is good enough for forward and for central differences, by their order.
GOOD_ENOUGH = {1: 1e-4, 2: 1e-8}
# A column is taken again only if that promises to divide its error by this.
WORTH_REPEATING = 10.0
# A change of less than this many times the noise does not even give the column's norm.
VISIBLE = 5.0
WIDENING, RECOVERY = 1e3, 100.0
ATTEMPTS = 8
# A variable near zero is taken to span at least this share of the change that would double the
# model, and a position far from zero at most this multiple of the change that doubles the rest.
LEAST_SPAN, MOST_SPAN = 1e-2, 1e3
# A second difference above this share of the first may be noise, and not the shape.
SUSPECT_BEND = 1e-3
# At a kink no step is short enough, but only few rows are wrong.
WORST_TRUNCATION = 1e-4


@dataclass(frozen=True, eq=False)
class Scales:
    """The span and the resolution of each variable at x. The latter is not finite if unknown."""

    x: Array
    spans: Array
    resolutions: Array
    precision: float

    def errors(self, steps: Array, order: int, most_truncation: float = np.inf) -> Array:
        return self.resolutions / steps + np.minimum((steps / self.spans) ** order, most_truncation)

    def best_steps(self, order: int, longest: Array) -> Array:
        known = (self.resolutions > 0) & (self.resolutions < np.inf)
        resolutions = np.where(known, self.resolutions, self.precision * self.spans)
        steps = np.minimum(self.spans * (resolutions / self.spans) ** (1 / (order + 1)), longest)
        return np.maximum(np.maximum(steps, 3 * VISIBLE * resolutions), 4 * EPS * np.abs(self.x))


class JacobianDifferences:
    """Remembers the columns' norms and spans from one Jacobian to the next."""

    def __init__(self, gate: Gate, layout: DenseLayout | SparseLayout, noise: Noise) -> None:
        self._gate, self._layout, self._noise = gate, layout, noise
        # Zero for a column that is unknown, or lost in the noise.
        self._norms = np.zeros(gate.n)
        # The spans that were measured, over those that were guessed.
        self._span_factors = np.ones(gate.n)
        self._first = True
        # A variable that starts near zero may be of any size, so the unit 1 gets its chance.
        self._widest = np.maximum(gate.scale.typical, 1.0)

    def at(self, point: Point, accurate: bool) -> Jacobian:
        settings = self._gate.settings
        if settings.finite_difference == "cs":
            return self._complex(point.x)
        accurate = accurate or self._noise.measured > 0
        order = 2 if accurate or settings.finite_difference == "3-point" else 1
        stencil = Stencil(self._gate, self._layout, point, order)
        scales = self._adapt(stencil, point)
        self._first = False
        errors = scales.errors(stencil.steps, order, WORST_TRUNCATION)
        errors = np.maximum(np.fmin(errors, 1.0), ROUNDING)
        return Jacobian(self._layout.matrix(), stencil.norms, errors, order == 2)

    def _adapt(self, stencil: Stencil, point: Point) -> Scales:
        """Sample the columns until no other step promises a much better one."""
        order, pending = stencil.order, np.ones(point.x.size, bool)
        # A column that was zero last time is searched for again only before a verdict.
        sought = (self._norms > 0) | (self._first or order == 2)
        longest = LONGEST_STEP * np.maximum(np.abs(point.x), self._widest)
        chosen = self._chosen_steps(point)
        steps = self._scales(point).best_steps(order, longest) if chosen is None else chosen
        # The longest step that has shown nothing.
        blank = np.zeros(point.x.size)
        for _ in range(ATTEMPTS):
            stencil.sample(steps, pending)
            if blank.any():
                # A wide step from a plateau may hit a cliff, which says nothing of the slope here.
                magnitude = self._noise.magnitude(point, self._norms)
                cliffs = (self._norms == 0) & (stencil.norms * stencil.steps > magnitude)
                steps, sought = np.where(cliffs & (blank > 0), blank, steps), sought & ~cliffs
                stencil.sample(steps, cliffs)
            scales = self._learn(stencil, point)
            if _looks_noisy(stencil, blank, scales) and self._noise.measure(point, stencil.norms):
                self._span_factors = np.ones(point.x.size)
                scales = self._learn(stencil, point)
            errors, invisible = scales.errors(steps, order), self._norms == 0
            if errors.max() <= GOOD_ENOUGH[order]:
                break
            blank = np.where(invisible, steps, blank)
            if invisible.all() and (steps >= longest).all():
                longest = WIDENING * longest  # the start is tiny beside the data
            best = np.maximum(scales.best_steps(order, longest), np.minimum(VISIBLE * blank, steps))
            best = np.where(invisible, np.minimum(WIDENING * steps, longest), best)
            limits = np.maximum(GOOD_ENOUGH[order], WORTH_REPEATING * scales.errors(best, order))
            is_poor = (errors > limits) & (chosen is None)
            pending = np.where(invisible, sought & (best > steps), is_poor)
            pending &= ~(stencil.cramped & (best >= stencil.steps))
            if not pending.any():
                break
            steps = np.where(pending, best, steps)
        return scales

    def _chosen_steps(self, point: Point) -> Array | None:
        """The user's steps. They are kept unless they show nothing."""
        if (shares := self._gate.settings.finite_diff_rel_step) is None:
            return None
        sizes = np.maximum(np.abs(point.x), self._guess(point)[0])
        return np.maximum(self._gate.variables.restrict(shares), SHORTEST_STEP) * sizes

    def _learn(self, stencil: Stencil, point: Point) -> Scales:
        noise = self._noise.level(point, stencil.norms)
        changes = stencil.norms * stencil.steps
        self._norms = np.where(changes > VISIBLE * noise, stencil.norms, 0.0)
        if stencil.order == 2:
            spans = stencil.steps * changes / np.maximum(stencil.bends - VISIBLE * noise, noise)
            factors = spans / self._guess(point)[0]
            # A bend that is lost in the noise shows only that the span is longer than this.
            longer = np.maximum(factors, np.minimum(1.0, RECOVERY * self._span_factors))
            factors = np.where(stencil.bends > VISIBLE * noise, factors, longer)
            self._span_factors = np.where((self._norms > 0) & (factors > 0), factors, 1.0)
        return self._scales(point)

    def _guess(self, point: Point) -> tuple[Array, Array]:
        """Spans from the sizes of x and of the columns, and the changes that double the model."""
        sizes, norms, scale = np.abs(point.x), self._norms, self._gate.scale.typical
        doubling = self._noise.magnitude(point, norms) / norms
        spans = np.maximum(sizes, np.fmin(scale, LEAST_SPAN * doubling))
        if sizes.size > 1 and (rest := np.sort(sizes * norms)[-2]) > 0:
            spans = np.minimum(spans, MOST_SPAN * (rest + point.length) / norms)
        return np.where(spans > 0, spans, scale), doubling

    def _scales(self, point: Point) -> Scales:
        guessed, doubling = self._guess(point)
        # An odd function shows no bend at zero, so a long span is believed only so far.
        most = np.maximum(guessed, np.fmin(doubling, self._widest))
        spans = np.minimum(guessed * self._span_factors, most)
        noise = self._noise.level(point, self._norms)
        precision = min(noise / self._noise.magnitude(point, self._norms), 1.0) if noise else EPS
        return Scales(point.x, spans, noise / self._norms, precision)

    def _complex(self, x: Array) -> Jacobian:
        layout, steps = self._layout, COMPLEX_STEP * self._gate.scale.at(x)
        points = nodes(x.astype(complex), x + 1j * steps, layout.groups)
        for group, parts in enumerate(self._gate.imaginary_parts(points)):
            slopes = parts[layout.rows(group)] / steps[layout.columns(group)]
            layout.storage[layout.places(group)] = slopes
        return Jacobian.exact(layout.matrix())


def _looks_noisy(stencil: Stencil, blank: Array, scales: Scales) -> bool:
    """A step that should have shown something did not, or a second difference is large."""
    if (blank > 4 * VISIBLE**2 * scales.resolutions).any():
        return True
    if stencil.order == 1:
        return False
    limits = np.maximum(SUSPECT_BEND * stencil.steps, VISIBLE * scales.resolutions)
    return bool((stencil.bends > stencil.norms * limits).any())
