"""The one loop that runs a method: it counts iterations, calls back, and picks the answer."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays import Array
from .._evaluation.functions import UserStopIteration
from .gate import Gate
from .stop import Halt, Iterate, Status, Steps, Stop, limit_message

# Told of each iteration: the user's x, f there, and the count. StopIteration ends the run.
Watcher = Callable[[Array, float, int], None]


@dataclass
class Outcome:
    """How a run went. `answer` and `last` are in the free variables, `path` in the user's."""

    stop: Stop
    answer: Iterate
    last: Iterate | None = None
    iterations: int = 0
    path: list[Array] = field(default_factory=list)
    # What every kind of result gains: `replayed`, if there is a journal.
    fields: dict[str, Any] = field(default_factory=dict)


def drive(gate: Gate, steps: Steps, watcher: Watcher | None = None) -> Outcome:
    """Run `steps` until it ends, a limit is reached or the watcher stops it."""
    run, stop = _Iterations(gate, watcher), None
    try:
        with gate.evaluator.opened():
            stop = run.to_end(steps)
    except BaseException as error:
        _leave_notes(error, gate)
        raise
    finally:
        if gate.progress is not None:
            gate.progress.finish(stop.message if stop else None)
    answer = stop.at or gate.best or Iterate(gate.x0, math.nan)
    journal = gate.evaluator.journal
    fields = {} if journal is None else {"replayed": journal.replayed}
    return Outcome(stop, answer, run.last, run.iterations, run.path, fields)


def _leave_notes(error: BaseException, gate: Gate) -> None:
    """An exception leaves no result, so it carries what the calls so far have found."""
    if (best := gate.describe_best()) is None:
        return
    with suppress(AttributeError, TypeError):  # a frozen exception takes no notes
        error.add_note(best)
        if (journal := gate.evaluator.journal) is not None:
            error.add_note(f"The same call resumes from the journal {journal.path!r}.")


class _Iterations:
    def __init__(self, gate: Gate, watcher: Watcher | None) -> None:
        self.gate, self.watcher = gate, watcher
        self.last: Iterate | None = None
        self.iterations = 0
        self.path: list[Array] = []
        self.user_error_state = np.geterr()

    def to_end(self, steps: Steps) -> Stop:
        try:
            # Overflow and NaN are ordinary events that the methods test for.
            with np.errstate(all="ignore"):
                return self._follow(steps)
        except Halt as halt:
            return halt.stop
        except UserStopIteration as escape:
            escaped = escape.error
        finally:
            steps.close()
        raise escaped

    def _follow(self, steps: Steps) -> Stop:
        settings = self.gate.settings
        while True:
            started = self.last is not None
            try:
                self.last = point = next(steps)
            except StopIteration as end:
                verdict: Stop = end.value
                return verdict
            self.iterations += started
            if self.gate.progress is not None:
                self.gate.progress.iterations = self.iterations
            if settings.return_all:
                self.path.append(self.gate.variables.expand(point.x).copy())
            if started and not self._watcher_agrees(point):
                return Stop(Status.CALLBACK, "`callback` raised `StopIteration`.")
            if self.iterations >= settings.maxiter:
                return Stop(Status.LIMIT, limit_message("maxiter", settings.maxiter))
            self.gate.check_time()

    def _watcher_agrees(self, point: Iterate) -> bool:
        if self.watcher is not None:
            x = self.gate.variables.expand(point.x).copy()
            try:
                with np.errstate(**self.user_error_state):
                    self.watcher(x, point.value, self.iterations)
            except StopIteration:
                return False
        return True
