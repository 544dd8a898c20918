"""The user's tolerances, and the first test of a point: that of the method's own model."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from .._arrays import EPS, Array, max_norm
from .._core.gate import Gate
from .._core.stop import Iterate
from . import messages

# By default the predicted decrease is at most this share of the variation of f: a twentieth of
# the last decrease that L-BFGS-B allows.
FTOL = 1e-10
# The step is then at most this share of x. Where f tends to zero its relative accuracy says
# nothing, so x is held closer; at a singular zero x creeps on long after f has lost its digits.
XTOL, ZERO_XTOL, SINGULAR_XTOL = 3e-6, 1e-6, 1e-3
# A model can be wrong, so the gradient too must be small: over a change of x by its own size, it
# may account for this share of the scale of f. With the user's `ftol` or `xtol`, for the second.
SLOPE, LOOSE_SLOPE = 1e-4, 0.1
# f tends to zero if the model accounts for this share of it. Then f has vanished at the second
# share of its variation.
TENDS_TO_ZERO, VANISHED = 1e-2, 1e-14
# A fall of more than this many times max(1, |f|) only shows a wild start, and loosens nothing.
WILD_FALL = 1e4
# Nor does a fall before the last stretch of the path, of this length relative to the size of x.
LAST_STRETCH = 1.0
# Towards a minimum at infinity f loses a digit in every so many iterations.
STEADY = 6


@dataclass(frozen=True)
class Tolerances:
    """What the user gave. Any one that is met suffices; with none, the default test applies.

    gtol         the largest entry of the projected gradient (of the Lagrangian)
    xtol, xatol  the model's whole step: at most xtol * (size of x) + xatol in each variable
    ftol, fatol  the decrease that the model predicts: at most ftol * (scale of f) + fatol
    """

    gtol: float | None = None
    xtol: float | None = None
    ftol: float | None = None
    xatol: float | None = None
    fatol: float | None = None

    def step_limit(self, size: Array) -> Array | None:
        """The change that the user finds negligible in variables of this size, if they said."""
        if self.xtol is None and self.xatol is None:
            return None
        return (self.xtol or 0.0) * size + (self.xatol or 0.0)

    def decrease_limit(self, scale: float) -> float | None:
        """The change that the user finds negligible in an f of this scale, if they said."""
        if self.ftol is None and self.fatol is None:
            return None
        return (self.ftol or 0.0) * scale + (self.fatol or 0.0)


NO_TOLERANCES = Tolerances()


class StoppingTest:
    """Follows the values of a run, which give the tolerances their meaning in any units."""

    def __init__(self, gate: Gate, tolerances: Tolerances) -> None:
        self._gate, self.tolerances = gate, tolerances
        self.by_default = tolerances == NO_TOLERANCES
        self.iterations = -1
        #: A point has passed because f has vanished, though x still moves.
        self.is_singular = False
        self._highest, self._lowest, self._implied = -np.inf, np.inf, 0.0
        if gate.settings.resumed is not None and math.isfinite(gate.first_value):
            self._highest = gate.first_value  # the fall that the journal has seen
        # The iterates of the last stretch and one before: the length of the path, and f.
        self._stretch: deque[tuple[float, float]] = deque()
        self._local = np.inf
        self._recent: deque[float] = deque(maxlen=5 * STEADY + 1)

    def observe(self, value: float, length: float = 0.0) -> None:
        """Take note of an iterate, the start included, and of the relative length of its step."""
        self.iterations += 1
        self._highest, self._lowest = max(self._highest, value), min(self._lowest, value)
        self._recent.append(abs(value))
        stretch = self._stretch
        if length or not stretch:
            stretch.append((path := length + (stretch[-1][0] if stretch else 0.0), value))
            while len(stretch) > 1 and path - stretch[1][0] >= LAST_STRETCH:
                stretch.popleft()
            if (share := (path - stretch[0][0]) / LAST_STRETCH) >= 1:
                self._local = abs(stretch[0][1] - value) / share / share

    def imply(self, second_difference: float) -> None:
        """A good start never sees f vary. Its second difference over the size of x shows that."""
        self._implied = abs(second_difference) / 100  # over a tenth of the size

    def resolution(self, value: float) -> float:
        return self._gate.noise.resolution(value)

    def variation(self, value: float) -> float:
        """How much f is known to vary."""
        size, seen = abs(value), min(self._highest - min(self._lowest, value), self._local)
        return min(max(seen, min(self._implied, size)), WILD_FALL * max(1.0, size))

    def depth(self, value: float) -> float:
        """What an f that tends to zero is measured against. Its last stretch may be level."""
        fall = min(self._highest - value, WILD_FALL * max(1.0, abs(value)))
        return max(self.variation(value), fall / 100)

    def scale(self, value: float) -> float:
        """The smaller of |f| and its variation: no constant and no wild start can inflate it."""
        return min(self.variation(value), abs(value))

    def negligible(self, value: float, share: float = FTOL) -> float:
        """The decrease from this value that is not worth going on for."""
        scale = self.scale(value)
        given = self.tolerances.decrease_limit(scale) or 0.0
        return max(given, share * scale, EPS * self.depth(value), self.resolution(value))

    def meets_gtol(self, slopes: Array) -> str | None:
        gtol = self.tolerances.gtol
        if gtol is not None and (norm := max_norm(slopes)) <= gtol:
            return messages.gradient_within(norm, gtol)
        return None

    def is_near(self, value: float, predicted: float) -> bool:
        """False for most iterates, which then need not pay for `passed`."""
        return not self.by_default or predicted <= max(
            FTOL * self.depth(value), self.resolution(value)
        )

    def passed(self, point: Iterate, slopes: Array, step: Array, predicted: float) -> str | None:
        """The measure and its tolerance, if one is met.

        `slopes` is the projected gradient, `step` leads to the minimum of the method's model,
        and `predicted` is the decrease there.
        """
        if reason := self.meets_gtol(slopes):
            return reason
        if not predicted >= 0:
            return None
        value, size = point.value, self._gate.scale.at(point.x)
        scale, slope = self.scale(value), float(np.abs(slopes) @ size)
        tends_to_zero = abs(value) <= max(predicted / TENDS_TO_ZERO, VANISHED * self.depth(value))
        if not self.by_default:
            allowed = max(LOOSE_SLOPE * scale, self.tolerances.fatol or 0.0)
            is_credible = tends_to_zero or slope <= allowed
            return self._within_given(scale, size, step, predicted) if is_credible else None
        if tends_to_zero and predicted <= FTOL * self.depth(value):
            return self._at_zero(point, step / size, size)
        if not slope <= SLOPE * scale:
            return None
        if predicted <= (resolution := self.resolution(value)):
            return messages.below_noise(predicted, resolution)
        if predicted <= FTOL * scale and (change := max_norm(step / size)) <= XTOL:
            return messages.step_within(change, XTOL)
        return None

    def _within_given(self, scale: float, size: Array, step: Array, predicted: float) -> str | None:
        limit = self.tolerances.decrease_limit(scale)
        if limit is not None and predicted <= limit:
            return messages.decrease_within(predicted, limit)
        longest = self.tolerances.step_limit(size)
        if longest is not None and (np.abs(step) <= longest).all():
            return messages.step_within_xtol(max_norm(step))
        return None

    def _at_zero(self, point: Iterate, relative_step: Array, size: Array) -> str | None:
        change, limit = max_norm(relative_step), VANISHED * self.depth(point.value)
        if change <= ZERO_XTOL:
            return messages.step_within(change, ZERO_XTOL)
        if abs(point.value) > limit:
            return None
        values = np.array(self._recent)[::-STEADY]
        # A valley after a wild start may lead outwards too, but there f does not fall steadily.
        is_steady = relative_step @ (point.x / size) > 0 and (values[1:] > 10 * values[:-1]).all()
        self.is_singular = bool(change <= SINGULAR_XTOL or is_steady)
        return messages.vanished(point.value, limit) if self.is_singular else None
