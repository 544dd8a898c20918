"""The gate to a scalar objective: its values, and the derivatives that the user gave."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._arrays import Array, Operator, max_norm, restricted
from .._evaluation.functions import UserStopIteration
from .gate import Gate
from .problem import Problem
from .settings import Settings
from .stop import Halt, Iterate, Status

# A line search may go back to an earlier trial for the gradient that came with its value.
GRADIENTS_KEPT = 3


class Objective(Gate):
    """f as a method sees it: defined on the free variables, and +inf wherever it is not finite."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        #: The gradient is the user's own, not an estimate.
        self.has_gradient = problem.has_gradient
        self._has_started = False
        self._gradients: deque[tuple[Array, Array]] = deque(maxlen=GRADIENTS_KEPT)

    def merit(self, result: Any) -> float:
        value: float = result[0] if self.problem.returns_gradient else result
        return value

    def drop_gradient(self) -> None:
        """The user's gradient has proved wrong, so the next method takes differences."""
        self.has_gradient = False

    def start(self, x: Array | None = None) -> Iterate:
        """Evaluate the first point, by default x0. The run ends if f is not finite there.

        A method that takes over from another starts at the best point.
        """
        if self._has_started and self.best is not None:
            return Iterate(self.best.x, self.best.value)
        self._has_started = True
        x = self.x0 if x is None else x
        value = self.value(x)
        if value == math.inf:
            raise Halt(
                Status.NOT_FINITE,
                f"`fun` is {self.first_value} at the start. Start where it is finite.",
            )
        return Iterate(x, value)

    def value(self, x: Array) -> float:
        result = self.evaluate_one(x)
        if self.problem.returns_gradient:
            self._gradients.appendleft((x, result[1]))
        value = self.merit(result)
        return value if math.isfinite(value) else math.inf

    def gradient(self, x: Array, estimate: Callable[[], Array] | None = None) -> Array:
        """The user's gradient, or else an `estimate`. Entries may be not finite."""
        self.njev += 1
        if estimate is not None:
            self._defers = bool(self.problem.constraints)
            gradient = estimate()
            self._defers = False
            return gradient
        if self.problem.jac is None:
            return self.variables.restrict(self._gradient_with_value(x))
        full = self.variables.expand(self.box.clip(x))
        return self.variables.restrict(self.evaluator.call(self.problem.jac, full))

    def reported_gradient(self, x: Array, last: Iterate | None, near: float) -> Array:
        """The gradient at x, in the user's variables, without another call of `fun`; or NaN.

        Without `jac` it is that of the last iterate, if x is `near` that relative to its size.
        """
        variables = self.variables
        gradient = None if last is None else last.gradient
        at_last = gradient is not None and last is not None and _same(x, last.x)
        at_best = self.best is not None and _same(x, self.best.x)
        if self.problem.returns_gradient and at_best:
            return np.array(self.best_result[1])
        if self.problem.jac is not None and not (at_last and variables.all_free):
            if not math.isfinite(self.first_value):
                return np.full(variables.mask.size, np.nan)
            self.njev += 1
            try:
                return np.array(self.evaluator.call(self.problem.jac, variables.expand(x)))
            except UserStopIteration as carrier:  # the driver, which unwraps it, has ended
                raise carrier.error from None
        if last is not None and not at_last and max_norm((x - last.x) / self.scale.at(x)) > near:
            gradient = None
        return variables.pad(np.full(self.n, np.nan) if gradient is None else gradient, np.nan)

    def hessian(self, x: Array) -> Operator | None:
        """The user's Hessian: dense, sparse or a LinearOperator. None if they gave none."""
        variables, hess, hessp = self.variables, self.problem.hess, self.problem.hessp
        full = variables.expand(x)
        if hess is not None:
            self.nhev += 1
            return restricted(self.evaluator.call(hess, full), variables.mask)
        if hessp is None:
            return None

        def product(vector: Array) -> Array:
            self.check_time()
            self.nhev += 1
            padded = variables.pad(vector.ravel())
            return variables.restrict(self.evaluator.call(hessp, full, padded))

        return LinearOperator((self.n, self.n), matvec=product, dtype=float)

    def _gradient_with_value(self, x: Array) -> Array:
        for point, gradient in self._gradients:
            if _same(point, x):
                return gradient
        self.value(x)
        return self._gradients[0][1]


def _same(x: Array, other: Array) -> bool:
    return x is other or np.array_equal(x, other)
