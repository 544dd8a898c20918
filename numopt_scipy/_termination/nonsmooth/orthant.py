"""Kinks at zero along the axes, as an L1 penalty has them. A bundle would need a cut for each.

Where f is smooth but for terms in |x_i|, two gradients, taken just above and just below the zeros
of x, give all its one-sided derivatives, and so the shortest subgradient g. The step is

    x <- x - t H g,  bent so that it stays in one orthant,

with the L-BFGS matrix H of the variables that are free to move. G. Andrew and J. Gao, "Scalable
training of L1-regularized log-linear models" (2007).
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Mask, irregular, is_finite, norm2
from ..._core.box import Box
from ..._core.stop import Iterate
from ..._steps.stored_pairs import CompactForm
from ..candidate import GradientCandidate, Resume
from ..tolerances import SLOPE, XTOL

# One-sided derivatives are taken this far from zero, as a share of the size of x.
BESIDE_ZERO = 1e-14
# The usual memory of L-BFGS, and the usual share in Armijo's rule.
ORTHANT_MEMORY, SUFFICIENT = 10, 1e-4
MOST_ORTHANT_STEPS, MOST_BACKTRACKS = 5000, 40


class OneSided(NamedTuple):
    """The derivatives along each axis, upwards and downwards; they differ only where x is 0."""

    above: Array
    below: Array

    def within(self, orthant: Array) -> Array:
        return np.where(orthant < 0, self.below, self.above)

    def shortest(self) -> Array:
        return np.where(self.above < 0, self.above, np.maximum(self.below, 0.0))


def l1_minimum(candidate: GradientCandidate) -> Resume | None:
    """If the user's gradient jumps where variables change sign, no orthant leads down.

    The variables that are nearly zero, or that the last step took across it, are set to zero. Only
    if the jumps there are independent of each other is the way down followed.
    """
    gate, x = candidate.gate, candidate.point.x
    if candidate.reason or not candidate.gradient.is_given or gate.constraints:
        return None
    before = x - candidate.secants[-1].step if candidate.secants else x
    zeros = (x * before < 0) | (np.abs(x) <= XTOL * candidate.size)
    zeros &= (gate.box.lower < 0) & (gate.box.upper > 0)
    if not zeros.any():
        return None
    point = _evaluated(candidate, np.where(zeros, 0.0, x))
    if point.value == math.inf:
        return None
    if not _has_separable_kinks(candidate, point.x, slopes := _one_sided(candidate, point.x)):
        return None
    point, reason = _descend(candidate, point, slopes)
    decrease = candidate.point.value - point.value
    if decrease > candidate.negligible or (reason and decrease >= -candidate.negligible):
        return Resume(point, reason=reason)
    return None


def _descend(
    candidate: GradientCandidate, point: Iterate, slopes: OneSided
) -> tuple[Iterate, str | None]:
    box, test = candidate.gate.box, candidate.test
    pairs: deque[tuple[Array, Array]] = deque(maxlen=ORTHANT_MEMORY)
    # A penalty on the sum of the |x_i| takes them to have one unit.
    length = SLOPE * norm2(candidate.size)
    for _ in range(MOST_ORTHANT_STEPS):
        x = point.x
        shortest = box.projected_gradient(x, slopes.shortest())
        orthant = np.where(x == 0, -np.sign(shortest), np.sign(x))
        free = (orthant != 0) & ~box.blocks(x, -slopes.within(orthant))
        step = _quasi_newton_step(pairs, shortest, free, length)
        if reason := test.passed(point, shortest, step, -float(step @ shortest) / 2):
            return point, reason if _has_separable_kinks(candidate, x, slopes) else None
        if (new := _backtrack(candidate, point, step, shortest, orthant)) is None:
            break
        old, slopes = slopes, _one_sided(candidate, new.x)
        if not is_finite(slopes.above + slopes.below):
            break
        pairs.append((new.x - x, slopes.within(orthant) - old.within(orthant)))
        point, length = new, 2 * norm2(new.x - x)
    return point, None


def _quasi_newton_step(
    pairs: deque[tuple[Array, Array]], gradient: Array, free: Mask, length: float
) -> Array:
    """Without a pair of positive curvature in the free variables, the steepest step."""
    convex = [(s * free, y * free) for s, y in pairs if s @ (y * free) > 0]
    if not convex:
        return -length * gradient / (norm2(gradient) or 1.0)
    s, y = convex[-1]
    matrix = CompactForm(np.full(s.size, (s @ y) / (y @ y)), ORTHANT_MEMORY)
    for pair in convex:
        matrix.add(*pair)
    return -matrix.apply(gradient)


def _backtrack(
    candidate: GradientCandidate, point: Iterate, step: Array, gradient: Array, orthant: Array
) -> Iterate | None:
    box = candidate.gate.box
    lower = np.where(orthant >= 0, np.maximum(box.lower, 0.0), box.lower)
    upper = np.where(orthant <= 0, np.minimum(box.upper, 0.0), box.upper)
    for halvings in range(MOST_BACKTRACKS):
        x = Box(lower, upper).move(point.x, step / 2**halvings)
        if (slope := float(gradient @ (x - point.x))) < 0:
            trial = _evaluated(candidate, x)
            if trial.value - point.value < SUFFICIENT * slope:
                return trial
    return None


def _evaluated(candidate: GradientCandidate, x: Array) -> Iterate:
    return Iterate(x, float(candidate.values(x[None])[0]))


def _beside(candidate: GradientCandidate, x: Array, sides: Array | float) -> Array:
    offset = BESIDE_ZERO * candidate.size * sides
    return candidate.gradient(candidate.gate.box.clip(np.where(x == 0, offset, x)))


def _one_sided(candidate: GradientCandidate, x: Array) -> OneSided:
    above = _beside(candidate, x, 1.0)
    return OneSided(
        above, above if x.all() else np.where(x == 0, _beside(candidate, x, -1.0), above)
    )


def _has_separable_kinks(candidate: GradientCandidate, x: Array, slopes: OneSided) -> bool:
    """The gradient jumps upwards, and each entry depends only on the sign of its own variable."""
    jumps = slopes.above - slopes.below
    if not jumps.max() > SLOPE * np.abs(slopes.above).max():
        return False
    sides = irregular(x.size)
    errors = [_beside(candidate, x, one) - slopes.within(one) for one in (sides, -sides)]
    return bool(max(np.abs(errors).max(), -jumps.min()) <= SLOPE * jumps.max())
