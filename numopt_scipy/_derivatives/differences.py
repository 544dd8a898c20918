"""Finite differences whose steps suit the function, and whose nodes stay inside the bounds.

Forward differences come first, since they cost half. Central ones also show the curvature, and
with it whether a step is too short for the noise or too long for the function's shape (compare
Gill, Murray, Saunders and Wright, SIAM J. Sci. Stat. Comput. 4, 1983).
"""

import math
from collections.abc import Callable, Iterable
from itertools import chain

import numpy as np

from .._arrays import EPS, Array, Indices, Mask, is_finite, max_norm
from .._core.box import Box
from .._core.noise import NoiseModel
from .._core.scale import Scale
from .stencil import Stencil, nodes, parabola

# The best relative steps for values that are accurate to rounding.
FORWARD_STEP, CENTRAL_STEP, COMPLEX_STEP = EPS ** (1 / 2), EPS ** (1 / 3), 1e-30
# The same for second differences, which then keep half their digits: about EPS ** (1 / 4).
SECOND_STEP = 1e-4
SINGLE_EPS = float(np.finfo(np.float32).eps)
# Steps stay between these shares of a variable's size.
SHORTEST_STEP, LONGEST_STEP = 1e3 * EPS, 0.1
# A difference has two digits once it is this many times the noise.
RESOLVED = 100.0
# Until the noise is known, a second difference may be this share of all the change seen in f.
WIDEST_SHARE = 1e-4
# Enough to widen a step by `RESOLVED` from rounding to the variable's size.
ATTEMPTS = 8


class Differences:
    """Derivatives of a function with scalar or vector values; row i belongs to variable i.

    `evaluate` maps a batch of points to their values, stacked. A value that is not finite puts
    the node on the other side. `chosen` gives the steps at x, if the user chose them.
    """

    def __init__(
        self,
        evaluate: Callable[[Iterable[Array]], Array],
        scale: Scale,
        noise: NoiseModel,
        central: bool = False,
        chosen: Callable[[Array], Array] | None = None,
    ) -> None:
        self._function, self._scale, self._chosen = evaluate, scale, chosen
        self.noise, self.central = noise, central
        #: The relative rounding error of the values.
        self.precision = EPS
        #: The largest second derivative along each axis, from the last central differences.
        self.curvatures: Array | None = None
        self._all_single = self._is_scalar = True
        self._first_level, self._lowest = math.nan, math.inf
        self.refit()

    def refit(self) -> None:
        """Forget the steps that were fitted: they took the noise for the function's shape."""
        self._is_first = True
        self._stretch: Array | None = None

    def derivative(self, x: Array, value: Array | float, box: Box) -> Array:
        """The derivative at x, where the function has `value`. NaN where it cannot be had."""
        is_scalar = self._is_scalar = isinstance(value, float)
        base = np.array(value, ndmin=1)
        level = float(value) if is_scalar else max_norm(base)
        if self._lowest == math.inf:
            self._first_level = level
        self._lowest = min(self._lowest, level)
        slopes = self._differentiate(x, base, box)
        precision = SINGLE_EPS if self._all_single and level else EPS
        if precision != self.precision:
            self.precision = precision
            self.refit()
            slopes = self._differentiate(x, base, box)
        return slopes[:, 0] if is_scalar else slopes

    def steps(self, x: Array) -> Array:
        """The length of the step in each variable that the present scheme would take at x."""
        if self._chosen is None:
            steps = self.precision ** (1 / 3 if self.central else 1 / 2) * self._scale.at(x)
        else:
            steps = np.maximum(self._chosen(x), SHORTEST_STEP * np.abs(x))
        if self._stretch is not None:
            steps = np.maximum(steps * self._stretch, SHORTEST_STEP * np.abs(x))
        return np.asarray(steps)

    def noise_at(self, value: float) -> float:
        return max(self.noise.level(value), self.precision * abs(value))

    def _differentiate(self, x: Array, base: Array, box: Box) -> Array:
        return (self._central if self.central else self._forward)(x, base, Stencil(box, x))

    def _changes(self, points: Iterable[Array], count: int, base: Array) -> Array:
        """Single precision shows in the values themselves, whatever type they come in."""
        values = self._function(points)
        if self._all_single:
            self._all_single = not np.count_nonzero(np.abs(values - values.astype(np.float32)) > 0)
        return values.reshape(count, -1) - base

    def _longest(self, x: Array) -> Array:
        # A variable that starts near zero may be of any size, so the unit 1 gets its chance.
        return LONGEST_STEP * np.maximum(np.maximum(np.abs(x), self._scale.typical), 1.0)

    def _widened(self, x: Array, steps: Array) -> Array:
        """A step that has outgrown its variable goes straight to the one for the unit 1."""
        return np.where(steps > self._scale.at(x), np.maximum(steps, FORWARD_STEP), steps)

    def _forward(self, x: Array, base: Array, stencil: Stencil) -> Array:
        steps, first, self._is_first = self.steps(x), self._is_first, False
        (places,) = stencil.places(steps, 1)
        changes = self._changes(nodes(x, places, range(x.size)), x.size, base)
        # Later on, a small difference only says that the minimum is near.
        enough = RESOLVED * self.noise_at(max_norm(base)) if first else -1.0
        if is_finite(changes.ravel()) and not (first and _magnitude(changes).min() <= enough):
            return np.asarray(changes / (places - x)[:, None])
        if self._is_scalar and _magnitude(changes).max() <= enough:
            # No axis shows a slope: x is stationary, or f is coarse. Either calls for central ones.
            self.central = True
            return self._central(x, base, stencil)
        return self._repeat_forward(x, base, stencil, steps, changes, enough)

    def _repeat_forward(
        self, x: Array, base: Array, stencil: Stencil, steps: Array, changes: Array, enough: float
    ) -> Array:
        """Take again the differences that are undefined, or no larger than `enough`."""
        (places,), longest = stencil.places(steps, 1), self._longest(x)
        for _ in range(ATTEMPTS):
            undefined, weak = ~np.isfinite(changes).all(axis=1), _magnitude(changes) <= enough
            wider = weak & (RESOLVED * steps <= longest)
            if not (pending := np.flatnonzero(undefined | wider)).size:
                break
            stencil.retreat(np.flatnonzero(undefined), (places - x)[undefined])
            steps = np.where(wider, self._widened(x, RESOLVED * steps), steps)
            places[pending] = stencil.places(steps, 1)[0, pending]
            changes[pending] = self._changes(nodes(x, places, pending), pending.size, base)
        return np.where(np.isfinite(changes), changes / (places - x)[:, None], np.nan)

    def _central(self, x: Array, base: Array, stencil: Stencil) -> Array:
        planned, shortest, longest = self.steps(x), SHORTEST_STEP * np.abs(x), self._longest(x)
        steps = np.minimum(planned, longest)
        slopes, curvatures = np.full((2, x.size, base.size), np.nan)
        noise = self.noise_at(max_norm(base))
        widest, pending = self._widest_second_difference(noise, base), np.arange(x.size)
        for _ in range(ATTEMPTS):
            offsets, changes, failed = self._sample_pairs(x, base, stencil, steps, pending)
            slope, curvature = parabola(*offsets[:, :, None], *changes)
            slopes[pending[~failed]], curvatures[pending[~failed]] = (
                slope[~failed],
                curvature[~failed],
            )
            second = _magnitude(curvature) * offsets[0] ** 2
            change = np.maximum(second, _magnitude(slope) * np.abs(offsets[0]))
            factor = np.where(
                change <= RESOLVED * noise,
                np.sqrt(10 * RESOLVED / np.fmax(change / noise, 1.0)),
                np.where(second > widest, np.sqrt(0.01 * widest / second), 1.0),
            )
            old = steps[pending]
            steps[pending] *= np.where(failed, 1.0, factor)
            new = np.clip(self._widened(x, steps), shortest, longest)[pending]
            steps[pending] = new
            pending = pending[failed | (new > 2 * old) | (new < old / 2)]
            if not pending.size:
                break
        self._stretch = steps / planned * (1.0 if self._stretch is None else self._stretch)
        self.curvatures = np.nan_to_num(_magnitude(curvatures))
        return np.asarray(slopes)

    def _sample_pairs(
        self, x: Array, base: Array, stencil: Stencil, steps: Array, axes: Indices
    ) -> tuple[Array, Array, Mask]:
        """Offsets and changes of value at two nodes on each axis, and the axes that failed."""
        places = stencil.places(steps, 2)
        points = chain(*(nodes(x, row, axes) for row in places))
        changes = self._changes(points, 2 * axes.size, base).reshape(2, axes.size, -1)
        offsets, undefined = (places - x)[:, axes], ~np.isfinite(changes).all(axis=2)
        if undefined.any():
            stencil.retreat(axes[np.nonzero(undefined)[1]], offsets[undefined])
        return offsets, changes, np.asarray(undefined.any(axis=0))

    def _widest_second_difference(self, noise: float, base: Array) -> float:
        """The largest at which truncation does not yet outweigh the noise."""
        variation = (self._first_level - self._lowest) or max_norm(base)
        if not variation:
            return np.inf
        widest = WIDEST_SHARE * variation
        if noise and (self.noise.measured or self.precision > EPS):
            # The two errors cost the same in f at about 3 (noise² variation)^(1/3).
            widest = min(widest, 300 * noise * min(np.cbrt(variation / noise), 1 / FORWARD_STEP))
        return max(widest, 300 * RESOLVED * noise)


def _magnitude(rows: Array) -> Array:
    largest: Array = np.abs(rows).max(axis=1, initial=0.0)
    return largest
