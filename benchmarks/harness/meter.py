"""The functions that a solver sees. Every count comes from here, none from the solver."""

import math
import time
import zlib
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint, NonlinearConstraint

from .contest import Contest
from .problem import FEASIBLE, Array, Problem

# Several peers check their budget only between iterations, so they get room to return.
OVERDRAFT = 1.25


class Cut(BaseException):
    """Ends a run from outside; a solver's `except Exception` does not swallow it."""


class Progress(NamedTuple):
    """A new lowest feasible value, and what had been spent when it came."""

    calls: int
    rounds: int
    value: float


class Meter:
    """Counts the calls of one run, and notes its progress on the true, noiseless objective."""

    def __init__(self, problem: Problem, contest: Contest) -> None:
        self.problem, self.contest = problem, contest
        self.budget = contest.budget(problem)
        self.calls = self.rounds = self.outside_bounds = self.outside_linear = 0
        self.constraint_calls = 0
        # By the thread clock: the process clock turns coarse while a CPU timer is set.
        self.seconds = 0.0
        self.progress: list[Progress] = []
        self.x_seen, self._f_seen = problem.x0, math.inf
        self._lowest = math.inf
        self._in_batch = False
        self._random = np.random.default_rng([contest.seed, zlib.crc32(problem.name.encode())])

    def fun(self, point: ArrayLike) -> float:
        """The objective, with the contest's noise."""
        began = time.thread_time()
        x, problem = self._charge(point), self.problem
        value = problem.fun(x)
        self.outside_bounds += bool((x < problem.lower).any() or (x > problem.upper).any())
        self.outside_linear += problem.linear_violation(x) > FEASIBLE
        self.note(x, value)
        if self.contest.noise:
            value *= 1.0 + self.contest.noise * self._random.standard_normal()
        if value < self._f_seen:
            self.x_seen, self._f_seen = x, value
        self.seconds += time.thread_time() - began
        return value

    def gradient(self, point: ArrayLike) -> Array:
        began = time.thread_time()
        gradient = self.problem.gradient(self._charge(point))
        self.seconds += time.thread_time() - began
        return gradient

    def constraints(self) -> list[LinearConstraint | NonlinearConstraint]:
        """The problem's constraints. Their calls are counted apart, and not against the budget."""
        constraints = self.problem.constraints()
        for constraint in constraints:
            if isinstance(constraint, NonlinearConstraint):
                constraint.fun, constraint.jac = map(
                    self._counted, (constraint.fun, constraint.jac)
                )
        return constraints

    def _counted(self, function: Any) -> Any:
        def counted(x: Array) -> Array:
            self.constraint_calls += 1
            return function(x)

        return counted if callable(function) else function

    def map(self, function: Callable[[Any], Any], batch: Iterable[Any]) -> list[Any]:
        """A serial stand-in for a pool's `map`, which counts the rounds that the pool needs."""
        results = []
        self._in_batch = True
        try:
            for place, item in enumerate(batch):
                self.rounds += place % self.contest.workers == 0
                results.append(function(item))
        finally:
            self._in_batch = False
        return results

    def note(self, x: Array, value: float) -> None:
        """Credit the run with a point, if it is feasible, the lowest yet and within the budget."""
        lowest_in_time = -math.inf < value < self._lowest and self.calls <= self.budget
        if lowest_in_time and self.problem.violation(x) <= FEASIBLE:
            self._lowest = value
            self.progress.append(Progress(self.calls, self.rounds, value))

    def _charge(self, point: ArrayLike) -> Array:
        if self.calls >= OVERDRAFT * self.budget:
            raise Cut("budget")
        self.calls += 1
        self.rounds += not self._in_batch
        return np.array(point, float).reshape(self.problem.n)
