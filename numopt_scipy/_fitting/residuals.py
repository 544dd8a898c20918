"""The gate to a vector of residuals, and what is known of their noise.

A residual is a small difference of a model and its data, so its own size says little about its
error. The size of the model shows in the terms |x_j| |J_j|, and the noise is taken for the rounding
of those until there is reason to measure it.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays import EPS, Array, norm2
from .._core.gate import Gate
from .._core.noise import LINE_LENGTH, SURPRISE
from .._core.problem import Problem
from .._core.settings import Settings
from .._core.stop import Halt, Status, limit_message
from .._evaluation.shield import shielded
from .norm import ResidualNorm
from .point import FitPoint

# A start on a bound at which the model is undefined moves inwards by this share of its size, as
# SciPy moves every start.
NUDGE = 1e-10


class TrialsSpent(Halt):
    """`max_nfev` is reached. It does not limit differences, so one more Jacobian can be had."""


class Residuals(Gate):
    """The residuals as a method sees them, as a function of the free variables."""

    def __init__(
        self, problem: Problem, settings: Settings, norm: ResidualNorm, max_nfev: float = math.inf
    ) -> None:
        super().__init__(problem, settings)
        self.norm, self.max_nfev = norm, max_nfev
        #: The number of residuals, and of the calls that were not made for differences.
        self.m = self.trials = 0
        #: The start, the iterate that was last given to the driver, and the best of all trials.
        self.first: FitPoint
        self.current: FitPoint
        self.lowest: FitPoint | None = None
        #: The noise has been measured, and was more than rounding.
        self.is_noisy = False
        self._latest_size = math.nan
        is_limited = min(settings.maxfev, settings.maxtime) < math.inf
        self._is_watched = is_limited or settings.disp or settings.journal is not None

    def merit(self, result: Any) -> float:
        if result.size != self.m:
            self.require_count(result)
        self._latest_size = self.norm.size(result)
        return self._latest_size

    def require_count(self, result: Array) -> None:
        if self.m and result.size != self.m:
            raise ValueError(
                f"`fun` returned {self.m} residuals at first, but {result.size} later."
            )
        self.m = result.size

    def _check_best(self) -> None:
        """A norm is bounded below, however far the parameters go."""

    def start(self) -> FitPoint:
        point = self.at(self.x0)
        if point.value == math.inf:
            inwards = 1.0 * (self.x0 == self.box.lower) - (self.x0 == self.box.upper)
            if inwards.any():
                point = self.at(self.x0 + NUDGE * inwards * self.scale.typical)
        if point.value == math.inf:
            raise Halt(Status.NOT_FINITE, _describe_undefined(point.residuals))
        self.first = self.current = point
        return point

    def at(self, x: Array) -> FitPoint:
        """A trial point, which must lie within the bounds."""
        if self.trials >= self.max_nfev:
            raise TrialsSpent(Status.LIMIT, limit_message("max_nfev", self.max_nfev))
        before = self.nfev
        try:
            point = self.point(x, self.evaluate_one(x), self._latest_size)
        finally:
            self.trials += self.nfev - before
        if self.lowest is None or point.value < self.lowest.value:
            self.lowest = point
        return point

    def after(self, point: FitPoint, step: Array) -> FitPoint:
        """The trial point at the end of a step."""
        return self.at(self.box.move(point.x, step))

    def at_nodes(self, points: Iterable[Array]) -> Iterable[Array]:
        """The residuals at finite points within the bounds, which serve only for differences.

        Unless a limit could make one of them the answer, they are just counted.
        """
        if self.problem.jac is not None:  # then SciPy's `nfev` counts every call
            return (self.at(x).residuals for x in points)
        if self.settings.workers is not None:
            return self.evaluate(points)
        return map(self.evaluate_one if self._is_watched else self._at_node, points)

    def _at_node(self, x: Array) -> Array:
        self.nfev += 1
        result: Array = self.evaluator.call(self.problem.fun, self.variables.expand(x))
        if result.size != self.m:
            self.require_count(result)
        return result

    @contextmanager
    def shielded(self) -> Iterator[None]:
        """For points that the user did not ask for: no warning, and NaN for an exception."""
        problem = self.problem
        jac = problem.jac and shielded(problem.jac, (self.m, problem.x0.size))
        self.problem = replace(problem, fun=shielded(problem.fun, (self.m,)), jac=jac)
        try:
            yield
        finally:
            self.problem = problem

    def has_room(self) -> bool:
        """The limits allow one more trial."""
        return self.trials < self.max_nfev and self.calls_left >= 1

    def point(self, x: Array, result: Array, value: float | None = None) -> FitPoint:
        """`value` is the size of the residuals, if that is known."""
        norm = self.norm
        value = norm.size(result) if value is None else value
        length = value if norm.order == 2 and norm.loss is None else norm2(result)
        return FitPoint(x, value if value < math.inf else math.inf, residuals=result, length=length)

    def noise_level(self, point: FitPoint, norms: Array) -> float:
        """The 2-norm of the errors in the residuals, where the Jacobian's columns have `norms`."""
        rounding = EPS * magnitude(point, norms)
        return max(rounding, self.noise.level(point.length)) if self.is_noisy else rounding

    def measure_noise_at(self, point: FitPoint, norms: Array) -> bool:
        """Measure the noise, unless that is known. True if it is not as supposed."""
        if self.noise.holds_at(point.length):
            return False
        supposed, rounding = self.noise_level(point, norms), EPS * magnitude(point, norms)
        sizes = np.where(point.x == 0, self.scale.typical, np.abs(point.x))
        direction = self.box.irregular_direction(point.x, sizes, LINE_LENGTH)
        self.noise.measure(partial(self._section, point, direction), point.length)
        self.is_noisy = self.noise.measured > SURPRISE * rounding
        return not supposed / SURPRISE <= self.noise_level(point, norms) <= SURPRISE * supposed

    def _section(self, point: FitPoint, direction: Array, lengths: Array) -> Array:
        """Summed with random signs, independent errors have the deviation of their 2-norm."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], self.m)
        found = self.at_nodes(self.box.move(point.x, np.outer(lengths, direction)))
        return np.array([signs @ (result - point.residuals) for result in found])


def magnitude(point: FitPoint, norms: Array) -> float:
    """The 2-norm of what was added up to give the residuals. An undefined column adds nothing."""
    terms = point.x * norms
    total = norm2(terms)
    return point.length + (norm2(np.nan_to_num(terms)) if math.isnan(total) else total)


def _describe_undefined(residuals: Array) -> str:
    wrong = np.flatnonzero(~np.isfinite(residuals))
    if not wrong.size:
        return "The cost is negative or not finite in the initial point. Check `loss`."
    return (
        f"Residuals are not finite in the initial point: residual {wrong[0]} is "
        f"{residuals[wrong[0]]} ({wrong.size} of {residuals.size} are not finite). Check the data "
        "for NaN, and start where the model is defined and real."
    )
