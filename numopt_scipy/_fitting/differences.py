"""Jacobians by differences, with steps that follow from the Jacobian itself.

A step h in a variable leaves its column with the relative error

    resolution / h + (h / span) ** order.

The *resolution* is the change of the variable that the noise in the residuals hides, and the *span*
is the change over which its column alters. Unlike a gradient, a column does not vanish at the
solution, so both can be estimated at every point: the first from the column's norm, the second
from a guess that central differences then correct. Each step minimises the error, and a column
whose step turns out to be far off is taken again.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._arrays import EPS, Array, Mask, is_finite, norm2
from .._derivatives.differences import ATTEMPTS, COMPLEX_STEP, LONGEST_STEP, SHORTEST_STEP
from .._derivatives.sparsity import DenseLayout, SparseLayout
from .._derivatives.stencil import Stencil, nodes, parabola
from .forward_columns import GOOD_ENOUGH, LEAST_SPAN, MOST_SPAN, ForwardColumns
from .jacobian import EXACT_ERROR, Jacobian
from .point import FitPoint
from .residuals import Residuals, magnitude

# A change of less than this many times the noise does not even give the column's norm.
VISIBLE = 5.0
# A step that shows nothing grows by this factor, and `ATTEMPTS` of them span 24 decades.
BLANK_WIDENING = 1e3


class Spans(NamedTuple):
    """The span and the resolution of each variable. The latter is not finite if unknown."""

    spans: Array
    resolutions: Array

    def errors(self, steps: Array, order: int, most_truncation: float = np.inf) -> Array:
        return self.resolutions / steps + np.minimum((steps / self.spans) ** order, most_truncation)


class SampledColumns:
    """The columns at one point, from `order` nodes each. An undefined column has the norm NaN."""

    def __init__(
        self, residuals: Residuals, layout: DenseLayout | SparseLayout, point: FitPoint, order: int
    ) -> None:
        self._residuals, self._layout, self._point, self.order = residuals, layout, point, order
        self._stencil = Stencil(residuals.box, point.x)
        #: For each column: its norm, that of its second difference, and the step taken.
        self.norms, self.seconds = np.zeros(residuals.n), np.zeros(residuals.n)
        self.steps = self.norms

    def sample(self, steps: Array, wanted: Mask | None = None) -> None:
        """Take the wanted columns, or all, and those that share a group with them."""
        x, layout = self._point.x, self._layout
        for _ in range(ATTEMPTS):
            groups = range(len(layout.groups)) if wanted is None else layout.groups_of(wanted)
            places = self._stencil.places(steps, self.order)
            (self._forward if self.order == 1 else self._central)(groups, places)
            taken = np.abs(places[0] - x)
            self.steps = taken if wanted is None else np.where(wanted, taken, self.steps)
            if is_finite(self.norms):
                break
            wanted = ~np.isfinite(self.norms)

    def adopt(self, forward: ForwardColumns) -> None:
        """Begin with columns that are stored already."""
        self.norms, offsets = np.array(forward.norms), np.nan_to_num(forward.steps)
        self.steps = np.abs(offsets)
        if not is_finite(self.norms):
            self._retreat(undefined := ~np.isfinite(self.norms), offsets)
            self.sample(self.steps, undefined)

    def _forward(self, groups: Sequence[int], places: Array) -> None:
        x, base, layout = self._point.x, self._point.residuals, self._layout
        members, inverses = [layout.groups[group] for group in groups], 1 / (places[0] - x)
        found = self._residuals.at_nodes(nodes(x, places[0], members))
        for group, member, values in zip(groups, members, found, strict=True):
            slopes, rows, columns = layout.entries(group)
            np.subtract(values[rows], base[rows], slopes)
            slopes *= inverses[columns]
            self.norms[member] = layout.norms(group, slopes)
        if not is_finite(self.norms):
            self._retreat(~np.isfinite(self.norms), places[0] - x)

    def _central(self, groups: Sequence[int], places: Array) -> None:
        x, base, layout = self._point.x, self._point.residuals, self._layout
        members, offsets = [layout.groups[group] for group in groups], places - x
        pairs = zip(nodes(x, places[0], members), nodes(x, places[1], members), strict=True)
        found, undefined = iter(self._residuals.at_nodes(chain(*pairs))), np.zeros(offsets.shape)
        for group, member in zip(groups, members, strict=True):
            slopes, rows, columns = layout.entries(group)
            a, b = offsets[:, columns]
            changes = next(found)[rows] - base[rows], next(found)[rows] - base[rows]
            # In units of the first offset, so that no curvature overflows.
            first, second = parabola(np.ones_like(a), b / a, *changes)
            np.divide(first, a, slopes)
            self.norms[member] = layout.norms(group, slopes)
            self.seconds[member] = layout.norms(group, second)
            if not is_finite(second):
                undefined[:, member] = [layout.norms(group, change) for change in changes]
        for norms, row in zip(undefined, offsets, strict=True):
            if not is_finite(norms):
                self._retreat(~np.isfinite(norms), row)

    def _retreat(self, undefined: Mask, offsets: Array) -> None:
        self.norms[undefined] = np.nan
        self._stencil.retreat(np.flatnonzero(undefined), offsets[undefined])


class JacobianDifferences:
    """Remembers the columns' norms and spans from one Jacobian to the next."""

    def __init__(self, residuals: Residuals, layout: DenseLayout | SparseLayout) -> None:
        self._residuals, self._layout = residuals, layout
        #: The variables in which the residuals seem linear, so that no step is too long.
        self.linear: Mask | None = None
        # Zero for a column that is unknown, or lost in the noise.
        self._norms = np.zeros(residuals.n)
        # The spans that were measured, over those that were guessed.
        self._span_factors: Array | None = None
        # It grows if the start is tiny beside the data, which leaves the sizes unknown.
        self._longest: Array | float = 0.0
        self._forward: ForwardColumns | None = None
        if isinstance(layout, DenseLayout) and residuals.settings.finite_diff_rel_step is None:
            self._forward = ForwardColumns(residuals, layout.storage)
        # No column has needed a step other than that which the guessed span gives.
        self._is_ordinary = True

    def at(self, point: FitPoint, accurate: bool) -> Jacobian:
        residuals = self._residuals
        if (scheme := residuals.settings.finite_difference) == "cs":
            return self._complex(point.x)
        order = 2 if accurate or residuals.is_noisy or scheme == "3-point" else 1
        forward = self._forward if order == 1 and self._is_ordinary else None
        if forward and (good := forward.sample(point)):
            self._norms = np.array(forward.norms)
            return Jacobian(self._layout.matrix(), self._norms, np.array(good), False)
        columns = SampledColumns(residuals, self._layout, point, order)
        if forward:
            columns.adopt(forward)
        found = self._adapt(columns, point)
        is_guessed = self._span_factors is None and self._norms.all()
        self._is_ordinary = bool(is_guessed and (found.spans >= np.abs(point.x)).all())
        if self._forward and self._is_ordinary:
            self._forward.follow(point.x, *found)
        # At a kink no step is short enough, but only few rows are wrong.
        errors = found.errors(columns.steps, order, GOOD_ENOUGH[1])
        errors = np.maximum(np.fmin(errors, 1.0), EXACT_ERROR)
        return Jacobian(self._layout.matrix(), columns.norms, errors, order == 2)

    def _adapt(self, columns: SampledColumns, point: FitPoint) -> Spans:
        """Sample the columns until no other step promises a much better one."""
        residuals, order = self._residuals, columns.order
        scale, sought = residuals.scale, np.ones(residuals.n, bool)
        longest = LONGEST_STEP * np.maximum(scale.reach(point.x), scale.typical)
        longest = np.maximum(longest, self._longest)
        steps, chosen = columns.steps, self._chosen_steps(point)
        if not steps.any():
            steps = self._best_steps(point, order, longest) if chosen is None else chosen
            columns.sample(steps)
        # The longest step that has shown nothing.
        blank = np.zeros(steps.size)
        for _ in range(ATTEMPTS):
            found = self._learn(columns, point)
            is_noisy = _looks_noisy(columns, blank, found)
            if is_noisy and residuals.measure_noise_at(point, self._norms):
                self._span_factors = None
                found = self._learn(columns, point)
            errors, invisible = found.errors(steps, order), self._norms == 0
            blank = np.where(invisible, steps, blank)
            if _is_tiny(point, self._norms):
                widest = BLANK_WIDENING * steps[invisible.all() | ~invisible].max()
                self._longest = longest = np.maximum(longest, widest)
            best = self._best_steps(point, order, longest)
            best = np.maximum(best, np.minimum(VISIBLE * blank, steps))
            best = np.where(invisible, np.minimum(BLANK_WIDENING * steps, longest), best)
            # A column is taken again only if that promises it another digit.
            is_poor = errors > np.maximum(GOOD_ENOUGH[order], 10 * found.errors(best, order))
            pending = np.where(invisible, sought & (best > steps), is_poor & (chosen is None))
            pending &= (columns.steps >= steps / 2) | (best < columns.steps)  # or there is no room
            if not pending.any():
                break
            steps = np.where(pending, best, steps)
            columns.sample(steps, pending)
            # A wide step from a plateau may hit a cliff, which says nothing of the slope here.
            cliffs = invisible & (columns.norms * columns.steps > magnitude(point, self._norms))
            if cliffs.any():
                steps, sought = np.where(cliffs, blank, steps), sought & ~cliffs
                columns.sample(steps, cliffs)
        else:
            found = self._learn(columns, point)
        return found

    def _best_steps(self, point: FitPoint, order: int, longest: Array) -> Array:
        spans, resolutions = self._spans(point)
        noise = self._residuals.noise_level(point, self._norms)
        precision = min(noise / magnitude(point, self._norms), 1.0) if noise else EPS
        known = (resolutions > 0) & (resolutions < np.inf)
        resolutions = np.where(known, resolutions, precision * spans)
        steps = np.minimum(spans * (resolutions / spans) ** (1 / (order + 1)), longest)
        if self.linear is not None and order == 2:
            steps = np.where(self.linear & known, LONGEST_STEP * resolutions / precision, steps)
        return np.maximum(np.maximum(steps, 3 * VISIBLE * resolutions), 4 * EPS * np.abs(point.x))

    def _chosen_steps(self, point: FitPoint) -> Array | None:
        """The user's steps. They are kept unless they show nothing."""
        if (shares := self._residuals.settings.finite_diff_rel_step) is None:
            return None
        sizes = np.maximum(np.abs(point.x), self._guess(point)[0])
        return np.maximum(self._residuals.variables.restrict(shares), SHORTEST_STEP) * sizes

    def _learn(self, columns: SampledColumns, point: FitPoint) -> Spans:
        noise = self._residuals.noise_level(point, columns.norms)
        steps, seconds = columns.steps, columns.seconds
        changes = columns.norms * steps
        # Nodes on either side of a narrow peak show no slope, but change the whole of it.
        changes = np.where(seconds > np.maximum(changes, point.length / 2), seconds, changes)
        self._norms = np.where(changes > VISIBLE * noise, changes / steps, 0.0)
        if columns.order == 2:
            is_curved = seconds > VISIBLE * noise
            spans = steps * changes / np.maximum(seconds - VISIBLE * noise, noise)
            factors = spans / self._guess(point)[0]
            # A second difference that is lost in the noise shows only that the span is longer.
            factors = np.where(is_curved, factors, np.maximum(factors, 1.0))
            self._span_factors = np.where((self._norms > 0) & (factors > 0), factors, 1.0)
            if self.linear is not None:
                self.linear = self.linear & ~is_curved
        return self._spans(point)

    def _guess(self, point: FitPoint) -> tuple[Array, Array]:
        """Spans from the sizes of x and of the columns, and the changes that double the model."""
        sizes, norms, typical = np.abs(point.x), self._norms, self._residuals.scale.typical
        doubling = magnitude(point, norms) / norms
        spans = np.maximum(sizes, np.fmin(typical, LEAST_SPAN * doubling))
        rest = np.sort(sizes * norms)[-2] if sizes.size > 1 else self._residuals.first.length
        if rest > 0:
            spans = np.minimum(spans, MOST_SPAN * (rest + point.length) / norms)
        return np.where(spans > 0, spans, typical), doubling

    def _spans(self, point: FitPoint) -> Spans:
        spans, doubling = self._guess(point)
        if self._span_factors is not None:
            # An odd function shows no curvature at zero, so a long span is believed only so far.
            widest = np.maximum(self._residuals.scale.typical, 1.0)
            most = np.maximum(spans, np.fmin(doubling, widest))
            spans = np.minimum(spans * self._span_factors, most)
        if self.linear is not None:
            spans = np.where(self.linear & (self._norms > 0), doubling / EPS**0.5, spans)
        return Spans(spans, self._residuals.noise_level(point, self._norms) / self._norms)

    def _complex(self, x: Array) -> Jacobian:
        layout, steps = self._layout, COMPLEX_STEP * self._residuals.scale.at(x)
        points = nodes(x.astype(complex), x + 1j * steps, layout.groups)
        for group, parts in enumerate(self._residuals.imaginary_parts(points)):
            slopes, rows, columns = layout.entries(group)
            slopes[:] = parts[rows] / steps[columns]
        return Jacobian.exact(layout.matrix())


def _is_tiny(point: FitPoint, norms: Array) -> bool:
    """The whole model is lost in the last digits of the data."""
    return norm2(point.x * norms) < BLANK_WIDENING**2 * EPS * point.length


def _looks_noisy(columns: SampledColumns, blank: Array, found: Spans) -> bool:
    """A step that should have shown something did not, or a second difference is large."""
    if (blank > 4 * VISIBLE**2 * found.resolutions).any():
        return True
    limits = np.maximum(columns.steps / MOST_SPAN, VISIBLE * found.resolutions)
    return columns.order == 2 and bool((columns.seconds > columns.norms * limits).any())
