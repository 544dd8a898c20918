"""The one gate between a method and the user's function.

A method sees only the free variables. The gate keeps every call inside the bounds, counts it,
enforces the limits, and remembers the best feasible point.
"""

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array, is_finite, max_norm
from .._evaluation.call import CalledProblem
from .._evaluation.evaluator import Evaluator
from .._evaluation.functions import read_imaginary_part
from .._evaluation.progress import ProgressLine
from .box import Box, FreeVariables
from .constraints import Constraints
from .noise import LINE_LENGTH, NoiseModel
from .problem import Problem
from .restart import usable_calls
from .scale import Scale
from .settings import Settings
from .stop import Halt, Iterate, Status, limit_message

# f counts as unbounded once it still falls this far from the start, or has fallen this much.
ENDLESS_DISTANCE = 1e20
ENDLESS_FALL = 1e100
# Of the best point, in the note on an exception: some 20 kB of text.
MOST_ENTRIES_SHOWN = 1000
# So many difference nodes wait for `settle`.
MOST_DEFERRED = 100


class Gate(ABC):
    """What objectives and residuals share. A subclass says what the user's result is worth."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.variables = FreeVariables(problem.box)
        free = self.variables.restrict
        box = problem.box
        self.box = box if self.variables.all_free else Box(free(box.lower), free(box.upper))
        self.x0 = self.box.clip(free(problem.x0))
        self.n = self.x0.size
        nonlinear = tuple(part.fun for part in problem.constraints if part.fun)
        called = CalledProblem(problem.fun, problem.x0, problem.jac, nonlinear)
        self.evaluator = Evaluator(called, settings.workers, settings.batch_size, settings.journal)
        x_scale = settings.x_scale
        self.scale = Scale(self.x0, self.box, None if x_scale is None else free(x_scale))
        self.noise = NoiseModel(settings.noise)
        if settings.resumed is not None:
            self.x0 = settings.resumed.x  # the user's own start still says most about the scale
        limits = settings.maxfev, settings.maxtime, settings.maxiter
        self.progress = ProgressLine(*limits) if settings.disp else None
        self.nfev = self.njev = self.nhev = 0
        #: The lowest feasible point or, while there is none, the least infeasible one.
        self.best: Iterate | None = None
        #: What the user's function returned there.
        self.best_result: Any = None
        self.first_value = math.nan
        self._best_infeasibility = math.inf
        self._defers, self._deferred = False, deque[tuple[Array, Any]](maxlen=MOST_DEFERRED)
        self._deadline = time.monotonic() + settings.maxtime

    @cached_property
    def constraints(self) -> Constraints:
        """Built when they are first asked for: a small fit would notice the time."""
        route, tolerance = self.evaluator.routed, self.settings.feasibility_tol
        parts = self.problem.constraints
        routed = tuple(replace(part, fun=route(part.fun), jac=route(part.jac)) for part in parts)
        return Constraints(routed, self.variables, self.scale, tolerance)

    @abstractmethod
    def merit(self, result: Any) -> float:
        """The number to minimise, from what the user's function returned."""

    @property
    def calls_left(self) -> float:
        return self.settings.maxfev - self.nfev

    def size(self, x: Array) -> Array:
        """What a relative change of each variable is relative to, at x."""
        return self.scale.at(x)

    def evaluate(self, points: Iterable[Array], rows: list[Array] | None = None) -> list[Any]:
        """What the user's function returns at a batch of points, which may run in parallel.

        The caller must not change a point afterwards. A limit ends the run by raising `Halt`.
        If there is a list `rows`, the constraints are called with it, and their values appended.
        """
        before, results = self.best, []
        refusals: list[Halt] = []
        admitted = self._admit(points, refusals)
        for full, result in self.evaluator.map(self.problem.fun, admitted, rows is not None):
            x = self.variables.restrict(full)
            if rows is not None:
                rows.append(self.constraints.values(x))
            self._record(x, result)
            results.append(result)
            if self.progress is not None:
                self._show(self.progress)
        if self.best is not before:
            self._check_best()
        if refusals:
            raise refusals[0]
        return results

    def evaluate_one(self, x: Array) -> Any:
        """The same for one point, without the machinery of a batch."""
        if self.settings.workers is not None:
            return self.evaluate((x,))[0]
        before, x = self.best, self._admitted(x)
        result = self.evaluator.call(self.problem.fun, self.variables.expand(x))
        self._record(x, result)
        if self.progress is not None:
            self._show(self.progress)
        if self.best is not before:
            self._check_best()
        return result

    def values(self, points: Iterable[Array]) -> Array:
        """The merit at a batch of points, such as the rows of an array; +inf where not finite."""
        merits = map(self.merit, self.evaluate(points))
        return np.array([merit if math.isfinite(merit) else math.inf for merit in merits], float)

    def measure_noise(self, point: Iterate) -> bool:
        """Measure the noise on a line in the box, if need be. True if it is not as supposed."""
        x = point.x
        direction = self.box.irregular_direction(x, self.scale.at(x), LINE_LENGTH)
        return self.noise.measure(lambda t: self.values(x + np.outer(t, direction)), point.value)

    def imaginary_parts(self, points: Iterable[Array]) -> Array:
        """Im f at complex points, a row each. They count as calls, but cannot be the answer."""
        function = replace(self.problem.fun, read=read_imaginary_part)
        refusals: list[Halt] = []
        rows = []
        for _, row in self.evaluator.map(function, self._admit(points, refusals)):
            rows.append(row)
            if self.progress is not None:
                self._show(self.progress)
        if refusals:
            raise refusals[0]
        return np.array(rows)

    def prior_points(self) -> list[tuple[Array, Any]]:
        """After a restart from a journal: its points, each with what `fun` returned, lowest first.

        They lie within the bounds and their merit is finite, but they may violate constraints.
        """
        journal = self.evaluator.journal
        if journal is None or self.settings.resumed is None:
            return []
        calls = sorted(usable_calls(self, journal, journal.leg - 1), key=lambda pair: pair[0])
        return [(self.variables.restrict(call.x), call.result) for _, call in calls]

    def inherit(self, x: Array, result: Any) -> None:
        """Take a point of the journal as the best so far."""
        self._record(x, result)
        self._check_best()

    def settle(self) -> None:
        """Before the best point is returned: look at the latest difference nodes too.

        Only a call of the constraints tells whether a node is feasible, so that has been put off.
        """
        self._defers = False
        for x, result in sorted(self._deferred, key=lambda node: self.merit(node[1])):
            self._record(x, result)
        self._deferred.clear()

    def count_calls(self, count: int) -> None:
        """For the journal, whose values count as calls whether or not the method asks for them."""
        self.nfev += count
        if self.progress is not None:
            self.progress.calls += count

    def check_time(self) -> None:
        if time.monotonic() >= self._deadline:
            raise Halt(Status.LIMIT, limit_message("maxtime", self.settings.maxtime))

    def describe_best(self) -> str | None:
        """The best point in words, with every digit, so that a run can be started from it."""
        if self.best is None or not math.isfinite(self.best.value):
            return None
        x = self.variables.expand(self.best.x)
        entries = ", ".join(map(repr, x[:MOST_ENTRIES_SHOWN].tolist()))
        rest = f", ... ({x.size} in all)" if x.size > MOST_ENTRIES_SHOWN else ""
        text = f"The best point so far has f = {float(self.best.value)!r} at x = [{entries}{rest}]"
        if self._best_infeasibility:
            text += f", which violates the constraints by {self._best_infeasibility:.3g}"
        return text + "."

    def _admit(self, points: Iterable[Array], refusals: list[Halt]) -> Iterator[Array]:
        """The user's points, as far as the limits allow; calls under way are then still kept."""
        for x in points:
            try:
                x = self._admitted(x)
            except Halt as refusal:
                refusals.append(refusal)
                return
            yield self.variables.expand(x)

    def _admitted(self, x: Array) -> Array:
        """Count a call at x, moved into the bounds, or raise `Halt`."""
        if self.nfev + 1 > self.settings.maxfev:
            raise Halt(Status.LIMIT, limit_message("maxfev", self.settings.maxfev))
        if self.nfev and self._deadline < math.inf:
            self.check_time()
        if not is_finite(x):
            raise Halt(Status.STALLED, "The next point overflowed. Try bounds or x_scale.")
        self.nfev += 1
        return self.box.clip(x) if self.box.bounded and x.dtype == float else x

    def _record(self, x: Array, result: Any) -> None:
        value, best = self.merit(result), self.best
        if best is None:
            self.first_value = value
        elif not math.isfinite(value):
            return
        elif not math.isfinite(best.value):
            best = None
        elif self._best_infeasibility == 0 and value >= best.value:
            return
        if self._defers and best is not None:
            self._deferred.append((x, result))
            return
        infeasibility = (
            self.constraints.infeasibility(x)
            if self.problem.constraints and self.constraints
            else 0.0
        )
        if best is None or (infeasibility, value) < (self._best_infeasibility, best.value):
            self.best, self.best_result = Iterate(x, value), result
            self._best_infeasibility = infeasibility

    def _show(self, progress: ProgressLine) -> None:
        progress.count_call(self.best.value if self.best else math.nan, self._best_infeasibility)

    def _check_best(self) -> None:
        best = self.best
        if best is None or self._best_infeasibility or not math.isfinite(best.value):
            return
        if best.value <= self.settings.f_target:
            target = self.settings.f_target
            raise Halt(Status.CONVERGED, f"f = {best.value:.6g} has reached f_target={target:g}.")
        far = max_norm(best.x)
        if best.value < -ENDLESS_FALL * max(1.0, abs(self.first_value)) or (
            far > ENDLESS_DISTANCE and far > ENDLESS_DISTANCE * self.scale.typical.max()
        ):
            if np.isfinite(self.box.upper - self.box.lower).all():
                return
            raise Halt(
                Status.UNBOUNDED,
                f"f seems unbounded below, or least at infinity: it is {best.value:.3g} and "
                f"still falling at max|x| = {far:.3g}. Check its sign, or add bounds.",
            )
