"""A problem with a known answer, and whether a point is that answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

Array = np.ndarray
Function = Callable[[Array], Any]


@dataclass(frozen=True)
class Margin:
    """How far from the answer a point may be."""

    share: float  # of `Case.unit`, in f
    violation: float  # of a constraint
    deviations: float  # of the noise, added to both


# A point within RIGHT is the answer and one beyond WRONG is not. Between them either verdict is
# fair, so that no solver is blamed for its choice of default tolerances.
RIGHT = Margin(share=1e-6, violation=1e-8, deviations=3)
WRONG = Margin(share=1e-3, violation=1e-5, deviations=100)


@dataclass(frozen=True, kw_only=True)
class Case:
    """`fun` and the constraints are exact. A solver sees `observed` and `jac`, which may not be."""

    fun: Function  # f; or the residuals, if `norm` is set
    x0: Array
    answer: Array | None  # None if the infimum is not attained, or only its value is known
    least: float | None = None  # by default the value at `answer`
    unit: float = 1.0  # a change of f that plainly matters to whoever posed the problem
    norm: float | None = None  # f is the sum of squares (2), or this norm, of the residuals
    jac: Function | None = None
    hess: Function | None = None
    bounds: Bounds | None = None
    constraints: Sequence[LinearConstraint | NonlinearConstraint] = ()
    tol: float | None = None
    observed: Callable[[Array, np.random.Generator], Any] | None = None
    noise: float = 0.0  # the uncertainty of f at the answer, from noise or rounding
    constraint_noise: float = 0.0  # the deviation of the noise added to nonlinear constraints
    sizes: Array | float | None = None  # of the variables; set if f may have other local minima
    wrong: str = ""  # "jac" or "hess" if that is wrong, which makes a failure fair anywhere
    budget: float = 1.0  # a share of the usual one, where most runs creep on without a verdict

    @property
    def n(self) -> int:
        return len(self.x0)

    def combine(self, values: Any) -> Any:
        """f, from what `fun` returns."""
        if self.norm is None:
            return values
        return values @ values if self.norm == 2 else np.linalg.norm(values, self.norm)

    def value(self, x: Array) -> float:
        return float(self.combine(self.fun(x)))

    def excess(self, x: Array) -> float:
        return self.value(x) - (self.value(self.answer) if self.least is None else self.least)

    def violation(self, x: Array) -> float:
        ranges = [(x, self.bounds)] if self.bounds else []
        for c in self.constraints:
            ranges.append((c.A @ x if isinstance(c, LinearConstraint) else c.fun(x), c))
        return max(
            (np.max(np.maximum(c.lb - v, v - c.ub), initial=0) for v, c in ranges), default=0
        )

    def is_within(self, margin: Margin, x: Array) -> bool:
        """Whether x is that near to the least value, or to another strict local minimum."""
        if not self.violation(x) <= margin.violation + margin.deviations * self.constraint_noise:
            return False
        allowed = margin.share * self.unit + margin.deviations * self.noise
        return self.excess(x) <= allowed or self._is_near_local_minimum(x, allowed)

    def _is_near_local_minimum(self, x: Array, allowed: float) -> bool:
        """Whether Newton's method, in steps that gain little, converges to a strict minimum."""
        if self.sizes is None:
            return False
        start = self.value(x)
        for _ in range(8):
            gradient, hessian = _derivatives(self.value, x, self.sizes)
            # A plateau has no curvature to speak of, and is no minimum.
            if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[0] < 1e-4 * self.unit:
                return False
            step = np.linalg.solve(hessian, -gradient)
            x = x + self.sizes * step
            if np.abs(step).max() < 1e-4:
                return abs(start - self.value(x)) <= allowed
        return False


def _derivatives(f: Function, x: Array, sizes: Array | float) -> tuple[Array, Array]:
    """The gradient and Hessian in x / sizes, by central differences."""
    h = 1e-4  # the fourth root of the precision, which balances the errors of a second difference
    steps = h * sizes * np.eye(len(x))
    gradient = np.array([f(x + s) - f(x - s) for s in steps]) / (2 * h)
    mixed = [
        [f(x + s + t) - f(x + s - t) - f(x - s + t) + f(x - s - t) for s in steps] for t in steps
    ]
    return gradient, np.array(mixed) / (4 * h * h)
