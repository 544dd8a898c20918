"""Finite differences whose steps suit the function, and whose nodes stay inside the bounds.

Forward differences come first, since they cost half. Central ones also show the curvature, and
with it whether a step is too short for the noise or too long for the function's shape (compare
Gill, Murray, Saunders and Wright, SIAM J. Sci. Stat. Comput. 4, 1983).
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .._arrays import EPS, Array, Indices, Mask
from .._core.gate import Gate

# The best relative step is this power of the precision of the values.
FORWARD_POWER, CENTRAL_POWER = 1 / 2, 1 / 3
FORWARD_STEP, CENTRAL_STEP, COMPLEX_STEP = EPS**FORWARD_POWER, EPS**CENTRAL_POWER, 1e-30
SINGLE_EPS = float(np.finfo(np.float32).eps)
# Steps stay between these shares of a variable's size.
SHORTEST_STEP, LONGEST_STEP = 1e3 * EPS, 0.1
# A difference means something once it is this many times the noise.
RESOLVED = 100.0
FORWARD_WIDENING = 100.0
# Forward differences say nothing about steps shorter than this many of their own.
FORWARD_REACH = 100.0
# Until the noise is known, a second difference may be this share of all the change seen in f.
WIDEST_SHARE = 1e-4
ATTEMPTS = 8
# Relative to the largest curvature that differences show: below FLAT one is lost in their error,
# and below -CLEARLY_NEGATIVE it marks a saddle.
FLAT, CLEARLY_NEGATIVE = 1e-12, 1e-6


class Differences:
    """Derivatives of a function with scalar or vector values; row i belongs to variable i.

    `evaluate` maps a batch of points to their values, stacked. A value that is not finite puts
    the node on the other side.
    """

    def __init__(self, evaluate: Callable[[Iterable[Array]], Array], gate: Gate) -> None:
        self._function, self._gate = evaluate, gate
        self.scheme = gate.settings.finite_difference
        #: The noise in the values, once it has been measured.
        self.noise: float | None = None
        self._precision = EPS
        self._all_single = True
        self._least_forward: Array | None = None
        self._stretch: Array | float = 1.0
        self._highest, self._lowest = -np.inf, np.inf

    def use_central(self) -> bool:
        """Give up forward differences. True if that changes anything."""
        changed = self.scheme == "2-point"
        if changed:
            self.scheme = "3-point"
        return changed

    def allow_for(self, noise: float) -> None:
        """Fit the steps to this noise from now on."""
        self.use_central()
        self.noise = noise

    def derivative(self, x: Array, value: Array | float) -> Array:
        """The derivative at x, where the function has `value`. NaN where it cannot be had."""
        base = np.atleast_1d(value)
        level = float(value) if isinstance(value, float) else float(np.abs(base).max(initial=0.0))
        self._highest, self._lowest = max(self._highest, level), min(self._lowest, level)
        if self.scheme == "cs":
            slopes = self._complex(x)
        else:
            differentiate = self._forward if self.scheme == "2-point" else self._central
            slopes = differentiate(x, base)
            precision = SINGLE_EPS if self._all_single and base.any() else EPS
            if precision != self._precision:
                self._precision, self._least_forward, self._stretch = precision, None, 1.0
                slopes = differentiate(x, base)
        return slopes if np.ndim(value) else slopes[:, 0]

    def steps(self, x: Array) -> Array:
        """The length of the step in each variable that the present scheme would take at x."""
        settings, free, size = (
            self._gate.settings,
            self._gate.variables.restrict,
            self._gate.size(x),
        )
        if settings.eps is not None:
            steps = free(settings.eps)
        elif settings.finite_diff_rel_step is not None:
            steps = free(settings.finite_diff_rel_step) * size
        else:
            power = FORWARD_POWER if self.scheme == "2-point" else CENTRAL_POWER
            steps = self._precision**power * size
        if self._least_forward is not None:
            steps = np.maximum(steps, self._least_forward)
        return np.maximum(steps * self._stretch, SHORTEST_STEP * np.abs(x))

    def _evaluate(self, nodes: Iterable[Array]) -> Array:
        """Single precision shows in the values themselves, whatever type they come in."""
        values = self._function(nodes)
        if self._all_single:
            self._all_single = not (np.abs(values - values.astype(np.float32)) > 0).any()
        return values

    def _longest(self, x: Array) -> Array:
        # A variable that starts near zero may be of any size, so the unit 1 gets its chance.
        return LONGEST_STEP * np.maximum(np.maximum(np.abs(x), self._gate.scale), 1.0)

    def _noise_at(self, base: Array) -> float:
        return max(self.noise or 0.0, self._precision * float(np.abs(base).max(initial=0.0)))

    def _complex(self, x: Array) -> Array:
        steps = COMPLEX_STEP * self._gate.size(x)
        nodes = _nodes(x.astype(complex), np.arange(x.size), x + 1j * steps)
        return self._gate.imaginary_parts(nodes) / steps[:, None]

    def _forward(self, x: Array, base: Array) -> Array:
        stencil, steps = _Stencil(self._evaluate, self._gate, x, base), self.steps(x)
        slopes = np.full((x.size, base.size), np.nan)
        # Later on, a small difference only says that the minimum is near.
        first = self._least_forward is None
        if self._least_forward is None:
            self._least_forward = np.zeros(x.size)
        enough = RESOLVED * self._noise_at(base) if first else -1.0
        pending, widened, longest = np.arange(x.size), np.zeros(x.size, bool), self._longest(x)
        for _ in range(ATTEMPTS):
            (offsets,), (changes,), failed = stencil.sample(pending, steps, 1)
            slopes[pending[~failed]] = (changes / offsets[:, None])[~failed]
            weak = ~failed & (_magnitude(changes) <= enough)
            # Keep a wider step than it took: the slope will fall as the run goes on.
            cured = pending[widened[pending] & ~weak & ~failed]
            self._least_forward[cured] = np.minimum(10 * steps[cured], longest[cured])
            weak &= FORWARD_WIDENING * steps[pending] <= longest[pending]
            steps[pending[weak]] *= FORWARD_WIDENING
            widened[pending[weak]] = True
            pending = pending[weak | failed]
            if not pending.size:
                break
        return slopes

    def _central(self, x: Array, base: Array) -> Array:
        stencil, planned = _Stencil(self._evaluate, self._gate, x, base), self.steps(x)
        shortest, longest = SHORTEST_STEP * np.abs(x), self._longest(x)
        steps = np.minimum(planned, longest)
        slopes = np.full((x.size, base.size), np.nan)
        noise = self._noise_at(base)
        widest = self._widest_bend(noise, base)
        pending = np.arange(x.size)
        for _ in range(ATTEMPTS):
            (a, b), (at_a, at_b), failed = stencil.sample(pending, steps, 2)
            slope_a, slope_b = at_a / a[:, None], at_b / b[:, None]
            half_curvature = (slope_b - slope_a) / (b - a)[:, None]
            slope = slope_a - a[:, None] * half_curvature
            slopes[pending[~failed]] = slope[~failed]
            bend = 2 * _magnitude(half_curvature) * a**2
            change = np.maximum(bend, _magnitude(slope) * np.abs(a))
            factor = np.where(
                change <= RESOLVED * noise,
                np.sqrt(10 * RESOLVED / np.fmax(change / noise, 1.0)),
                np.where(bend > widest, np.sqrt(0.01 * widest / bend), 1.0),
            )
            old = steps[pending]
            new = np.clip(old * np.where(failed, 1.0, factor), shortest[pending], longest[pending])
            steps[pending] = new
            pending = pending[failed | (new > 2 * old) | (new < old / 2)]
            if not pending.size:
                break
        self._stretch = self._stretch * steps / planned
        return slopes

    def _widest_bend(self, noise: float, base: Array) -> float:
        """The largest second difference at which truncation does not yet outweigh the noise."""
        variation = (self._highest - self._lowest) or float(np.abs(base).max(initial=0.0))
        if not variation:
            return np.inf
        widest = WIDEST_SHARE * variation
        if noise and (self.noise or self._precision > EPS):
            # The two errors cost the same in f at a bend of about 3 (noise² variation)^(1/3).
            widest = min(widest, 300 * noise * min(np.cbrt(variation / noise), 1 / EPS ** (1 / 2)))
        return max(widest, 300 * RESOLVED * noise)


class _Stencil:
    """Places nodes along the axes through x, on the sides where the function is defined."""

    def __init__(
        self, evaluate: Callable[[Iterable[Array]], Array], gate: Gate, x: Array, base: Array
    ) -> None:
        self._evaluate, self._box, self._x, self._base = evaluate, gate.box, x, base
        self._above, self._below = gate.box.upper - x, x - gate.box.lower

    def sample(self, axes: Indices, steps: Array, count: int) -> tuple[Array, Array, Mask]:
        """Offsets and changes of value at 1 or 2 nodes on each axis, and the axes that failed."""
        x, step = self._x[axes], steps[axes]
        above, below = self._above[axes], self._below[axes]
        upward = (above >= count * step) | (above >= below)
        one_sided = np.where(upward, 1, -1) * np.minimum(step, np.maximum(above, below) / count)
        offsets = one_sided[None]
        if count == 2:
            both = np.minimum(above, below) >= step
            offsets = np.where(both, [step, -step], [one_sided, 2 * one_sided])
        places = np.clip(x + offsets, self._box.lower[axes], self._box.upper[axes])
        offsets = places - x
        values = self._evaluate(_nodes(self._x, np.tile(axes, count), places.ravel()))
        changes = values.reshape(count, axes.size, -1) - self._base
        undefined = ~np.isfinite(changes).all(axis=2)
        # Take an undefined node for a sign of a bound, well short of it.
        for room, side in ((self._above, offsets > 0), (self._below, offsets < 0)):
            hit = (undefined & side).any(axis=0)
            room[axes[hit]] = np.abs(offsets[0, hit]) / FORWARD_WIDENING
        return offsets, changes, np.asarray(undefined.any(axis=0))


def _nodes(x: Array, axes: Indices, places: Array) -> Iterator[Array]:
    """One at a time: all of them together would fill n by n numbers."""
    for axis, place in zip(axes, places, strict=True):
        node = x.copy()
        node[axis] = place
        yield node


def _magnitude(rows: Array) -> Array:
    largest: Array = np.abs(rows).max(axis=1, initial=0.0)
    return largest
