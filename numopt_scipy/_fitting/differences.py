"""Jacobians by differences, with steps that follow from the Jacobian itself.

A step h in a variable leaves its column with the relative error

    resolution / h + (h / span) ** order.

The *resolution* is the change of the variable that the noise in the residuals hides, and the *span*
is the change over which its column alters. Unlike a gradient, a column does not vanish at the
solution, so both can be estimated at every point: the first from the column's norm, the second
from a guess that central differences then correct. Each step minimises the error, and a column
whose step turns out to be far off is taken again.
"""

import numpy as np

from .._core.arrays import EPS, Array
from .._core.differences import COMPLEX_STEP, LONGEST_STEP, SHORTEST_STEP
from .._core.gate import Gate
from .jacobian import ROUNDING, Jacobian
from .layouts import DenseLayout, SparseLayout
from .noise import Noise
from .point import Point
from .stencil import Stencil, nodes

# The error that is good enough for forward and for central differences, by their order.
GOOD_ENOUGH = {1: 1e-4, 2: 1e-8}
# A column is taken again only if that promises to divide its error by this.
WORTH_REPEATING = 10.0
# A change of less than this many times the noise does not even give the column's norm.
VISIBLE = 10.0
WIDENING = 1e3
ATTEMPTS = 8
# A variable near zero is taken to span at least this share of the change that would double the
# model, and a position far from zero at most this multiple of the change that doubles the rest.
LEAST_SPAN, MOST_SPAN = 1e-2, 1e3
# A second difference above this share of the first may be noise, and not the shape.
SUSPECT_BEND = 1e-3
# At a kink no step is short enough, but only few rows are wrong.
WORST_TRUNCATION = 1e-4


class JacobianDifferences:
    """Remembers the columns' norms and spans from one Jacobian to the next."""

    def __init__(self, gate: Gate, layout: DenseLayout | SparseLayout, noise: Noise) -> None:
        self._gate, self._layout, self._noise = gate, layout, noise
        self._norms = np.zeros(gate.n)
        # The spans that were measured, over those that were guessed.
        self._span_factors = np.ones(gate.n)
        self._first = True

    def at(self, point: Point, accurate: bool) -> Jacobian:
        scheme = self._gate.settings.finite_difference
        if scheme == "cs":
            return self._complex(point.x)
        order = 2 if accurate or scheme == "3-point" else 1
        stencil = Stencil(self._gate, self._layout, point, order)
        chosen = self._gate.settings.finite_diff_rel_step
        if chosen is None:
            self._adapt(stencil, point)
        else:
            sizes = np.where(point.x == 0, self._gate.scale, np.abs(point.x))
            steps = self._gate.variables.restrict(chosen) * sizes
            stencil.sample(np.maximum(steps, SHORTEST_STEP * sizes), np.ones(sizes.size, bool))
            self._learn(stencil, point)
        self._first = False
        rounding, truncation = self._errors(point, stencil.steps, order)
        errors = rounding + np.minimum(truncation, WORST_TRUNCATION)
        errors = np.clip(np.nan_to_num(errors, nan=1.0), ROUNDING, 1.0)
        return Jacobian(self._layout.matrix(stencil.storage), stencil.norms, errors, order == 2)

    def _adapt(self, stencil: Stencil, point: Point) -> None:
        """Sample the columns until no other step promises a much better one."""
        order, pending = stencil.order, np.ones(point.x.size, bool)
        # A column that was zero last time is searched for again only before a verdict.
        sought = (self._norms > 0) | self._first | (order == 2)
        steps, hidden = self._best_steps(point, order), np.zeros(point.x.size)
        longest = self._longest(point)
        for _ in range(ATTEMPTS):
            stencil.sample(steps, pending)
            self._learn(stencil, point)
            noise = self._noise.level(point, stencil.norms)
            suspect = stencil.norms * hidden > VISIBLE**2 * noise
            if order == 2:
                changes = stencil.norms * steps
                suspect |= stencil.bends > np.maximum(SUSPECT_BEND * changes, VISIBLE * noise)
            if suspect.any() and self._noise.measure(point, stencil.norms):
                self._learn(stencil, point)
            invisible, best = self._norms == 0, self._best_steps(point, order)
            hidden = np.where(invisible, steps, hidden)
            if invisible.all() and (steps >= longest).all():
                longest = WIDENING * longest  # the start is tiny beside the data
            best = np.where(invisible, np.minimum(WIDENING * steps, longest), best)
            best = np.maximum(best, np.minimum(VISIBLE * hidden, steps))
            error = np.add(*self._errors(point, steps, order))
            least = np.add(*self._errors(point, best, order))
            poor = error > np.maximum(GOOD_ENOUGH[order], WORTH_REPEATING * least)
            pending = np.where(invisible, sought & (best > steps), poor) & ~stencil.cramped
            if not pending.any():
                return
            steps = np.where(pending, best, steps)

    def _learn(self, stencil: Stencil, point: Point) -> None:
        noise = self._noise.level(point, stencil.norms)
        changes = stencil.norms * stencil.steps
        self._norms = np.where(changes > VISIBLE * noise, stencil.norms, 0.0)
        if stencil.order == 2:
            spans = stencil.steps * changes / np.maximum(stencil.bends - VISIBLE * noise, noise)
            factors = spans / self._guessed_spans(point)
            self._span_factors = np.where((self._norms > 0) & (factors > 0), factors, 1.0)

    def _guessed_spans(self, point: Point) -> Array:
        sizes = np.abs(point.x)
        terms = sizes * self._norms
        doubling = self._noise.magnitude(point, self._norms) / self._norms
        spans = np.maximum(sizes, np.fmin(self._gate.scale, LEAST_SPAN * doubling))
        if terms.size > 1 and (rest := np.partition(terms, -2)[-2]) > 0:
            spans = np.minimum(spans, MOST_SPAN * (rest + point.length) / self._norms)
        return np.where(spans > 0, spans, self._gate.scale)

    def _spans(self, point: Point) -> Array:
        guessed = self._guessed_spans(point)
        # An odd function shows no bend at zero, so a long span is believed only so far.
        doubling = self._noise.magnitude(point, self._norms) / self._norms
        most = np.maximum(guessed, np.fmin(doubling, np.maximum(self._gate.scale, 1.0)))
        return np.minimum(guessed * self._span_factors, most)

    def _longest(self, point: Point) -> Array:
        # A variable that starts near zero may be of any size, so the unit 1 gets its chance.
        return LONGEST_STEP * np.maximum(np.maximum(np.abs(point.x), self._gate.scale), 1.0)

    def _best_steps(self, point: Point, order: int) -> Array:
        spans = self._spans(point)
        resolutions = self._noise.level(point, self._norms) / self._norms
        known = (self._norms > 0) & (resolutions > 0)
        resolutions = np.where(known, resolutions, self._noise.precision * spans)
        steps = spans * (resolutions / spans) ** (1 / (order + 1))
        steps = np.minimum(steps, self._longest(point))
        return np.maximum(np.maximum(steps, 3 * VISIBLE * resolutions), 4 * EPS * np.abs(point.x))

    def _errors(self, point: Point, steps: Array, order: int) -> tuple[Array, Array]:
        """The relative errors from noise and from truncation."""
        noise = self._noise.level(point, self._norms)
        return noise / (self._norms * steps), (steps / self._spans(point)) ** order

    def _complex(self, x: Array) -> Jacobian:
        layout, steps = self._layout, COMPLEX_STEP * self._gate.size(x)
        storage = layout.storage()
        points = nodes(x.astype(complex), x + 1j * steps, layout.groups)
        for group, parts in enumerate(self._gate.imaginary_parts(points)):
            storage[layout.places(group)] = parts[layout.rows(group)] / steps[layout.columns(group)]
        return Jacobian.exact(layout.matrix(storage))
