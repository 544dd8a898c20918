"""The gradient of f as a method gets it: the user's own, or the cheapest estimate that will do."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .._core.gate import Gate
from .._core.objective import Objective
from .differences import COMPLEX_STEP, Differences
from .stencil import nodes

# Forward differences say nothing about steps shorter than this many of their own.
FORWARD_REACH = 10.0


class Gradient:
    """Differences get better on demand: forward, then central, then fitted to measured noise."""

    def __init__(self, objective: Objective) -> None:
        self.objective, scheme = objective, objective.settings.finite_difference
        self.is_given = objective.has_gradient
        #: It comes from real differences, and so has errors beyond rounding.
        self.is_estimated = not objective.has_gradient and scheme != "cs"
        self.differences = Differences(
            objective.values,
            objective.scale,
            objective.noise,
            scheme == "3-point" or bool(objective.settings.noise),
            chosen_steps(objective),
        )

    def __call__(self, x: Array, value: float | None = None) -> Array:
        """The gradient at x, where f has `value` if that is known. Entries may be not finite."""
        objective = self.objective
        if self.is_given:
            return objective.gradient(x)
        if not self.is_estimated:
            return objective.gradient(x, lambda: self._by_complex_steps(x))
        base = objective.value(x) if value is None else value
        return objective.gradient(x, lambda: self._by_differences(x, base))

    @property
    def is_forward(self) -> bool:
        return self.is_estimated and not self.differences.central

    def steps(self, x: Array) -> Array:
        """The difference step in each variable."""
        return self.differences.steps(x)

    def shortest_share(self, x: Array, step: Array) -> float:
        """The share of a step below which the gradient does not tell uphill from downhill."""
        return FORWARD_REACH / np.abs(step / self.steps(x)).max() if self.is_forward else 0.0

    def use_central(self) -> bool:
        """Give up forward differences. True if that changes anything."""
        changed, self.differences.central = self.is_forward, True
        return changed

    def _by_differences(self, x: Array, value: float) -> Array:
        return self.differences.derivative(x, float(value), self.objective.box)

    def _by_complex_steps(self, x: Array) -> Array:
        steps = COMPLEX_STEP * self.objective.scale.at(x)
        points = nodes(x.astype(complex), x + 1j * steps, range(x.size))
        return np.asarray(self.objective.imaginary_parts(points)[:, 0] / steps)


def chosen_steps(gate: Gate) -> Callable[[Array], Array] | None:
    """The steps at x that `eps` or `finite_diff_rel_step` asks for, if either is given."""
    free, absolute = gate.variables.restrict, gate.settings.eps
    if absolute is not None:
        return lambda _: free(absolute)
    if (relative := gate.settings.finite_diff_rel_step) is not None:
        return lambda x: free(relative) * gate.scale.at(x)
    return None
