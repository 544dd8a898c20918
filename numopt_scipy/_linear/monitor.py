"""The count of iterations, the limits on them, and the observer who sees each one."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .._arrays import Array
from .problem import LpVerdict

# Receives x, the phase (1 while seeking feasibility, then 2) and the count; true stops the run.
Observer = Callable[[Array, int, int], bool]


class LpHalt(Exception):
    """Ends a run from any depth."""

    def __init__(self, verdict: LpVerdict) -> None:
        self.verdict = verdict


class LpMonitor:
    """Watches one run."""

    def __init__(
        self,
        max_iterations: float = math.inf,
        seconds: float = math.inf,
        observer: Observer | None = None,
    ) -> None:
        self.iterations = 0
        self.observer = observer
        self._max_iterations = max_iterations
        self._deadline = time.monotonic() + seconds
        self._lifts: list[Callable[[Array], Array]] = []

    def check_clock(self) -> None:
        if time.monotonic() >= self._deadline:
            raise LpHalt(LpVerdict.TIME_LIMIT)

    def begin_iteration(self) -> None:
        if self.iterations + 1 > self._max_iterations:
            raise LpHalt(LpVerdict.ITERATION_LIMIT)
        self.check_clock()
        self.iterations += 1

    def report(self, locate: Callable[[], Array], phase: int) -> None:
        """Show the new iterate, which is only worked out if somebody is watching."""
        if self.observer is None:
            return
        x = locate()
        for lift in reversed(self._lifts):
            x = lift(x)
        if self.observer(x, phase, self.iterations):
            raise LpHalt(LpVerdict.INTERRUPTED)

    @contextmanager
    def lifting(self, lift: Callable[[Array], Array]) -> Iterator[None]:
        """While a transformed problem is solved, `lift` takes its points back for the observer."""
        self._lifts.append(lift)
        try:
            yield
        finally:
            self._lifts.pop()
