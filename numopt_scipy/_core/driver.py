"""The one loop that runs a method: it counts iterations, calls back, and picks the answer."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Array
from .._evaluation.functions import UserStopIteration
from .gate import Gate
from .restart import Restart, begin_leg, end_leg
from .stop import Halt, Iterate, Status, Steps, Stop, limit_message

if TYPE_CHECKING:
    from .._evaluation.journal import Journal

# Told of each iteration: the user's x, f there, and the count. StopIteration ends the run.
Watcher = Callable[[Array, float, int], None]
# Relative to the size of x. Central differences of a smooth f reach a tenth as far.
NODE_DISTANCE = 1e-4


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


def drive(
    gate: Gate, steps: Steps, watcher: Watcher | None = None, minimises: bool = True
) -> Outcome:
    """Run `steps` until it ends, a limit is reached or the watcher stops it.

    With a journal, a method that `minimises` may be ended by a `Restart`: see `in_legs`.
    """
    journal = gate.evaluator.journal
    run, stop = _Iterations(gate, watcher), None
    try:
        with gate.evaluator.opened():
            if journal is not None and gate.settings.resumed is None:
                journal.warn_of_changes()
            stop = run.to_end(steps, journal if minimises else None)
    except Restart as restart:
        restart.iterates, restart.path = run.iterates, run.path
        raise
    except BaseException as error:
        _leave_notes(error, gate)
        raise
    finally:
        if gate.progress is not None:
            gate.progress.finish(stop.message if stop else None)
    answer = stop.at or gate.best or Iterate(gate.x0, math.nan)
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
        earlier = gate.settings.resumed
        self.iterates = 0 if earlier is None else earlier.iterates
        self.iterations = max(self.iterates - 1, 0)
        self.path: list[Array] = [] if earlier is None else earlier.path
        self.user_error_state = np.geterr()

    def to_end(self, steps: Steps, journal: "Journal | None") -> Stop:
        try:
            # Overflow and NaN are ordinary events that the methods test for.
            with np.errstate(all="ignore"):
                try:
                    if journal is not None:
                        begin_leg(self.gate, journal)
                    stop = self._follow(steps)
                except Halt as halt:
                    stop = halt.stop
                if stop.at is None:
                    self.gate.settle()
                return stop if journal is None else end_leg(self.gate, journal, stop)
        except UserStopIteration as escape:
            escaped = escape.error
        finally:
            steps.close()
        raise escaped

    def _follow(self, steps: Steps) -> Stop:
        settings = self.gate.settings
        while True:
            try:
                self.last = point = next(steps)
            except StopIteration as end:
                verdict: Stop = end.value
                return verdict
            self.iterations, self.iterates = self.iterates, self.iterates + 1
            if self.gate.progress is not None:
                self.gate.progress.iterations = self.iterations
            if settings.return_all:
                self.path.append(self.gate.variables.expand(point.x).copy())
            if self.iterations and not self._watcher_agrees(point):
                return Stop(Status.CALLBACK, "`callback` raised `StopIteration`.")
            if self.iterations >= settings.maxiter:
                return Stop(Status.LIMIT, limit_message("maxiter", settings.maxiter), self._shown())
            self.gate.check_time()

    def _shown(self) -> Iterate | None:
        """The last iterate, if the lowest point is only one of its difference nodes."""
        gate, last, best = self.gate, self.last, self.gate.best
        if last is None or best is None or gate.constraints.infeasibility(last.x):
            return None
        moves = np.abs(best.x - last.x) / gate.scale.at(last.x)
        return (
            last
            if 0 < moves.max(initial=0.0) <= NODE_DISTANCE and last.gradient is not None
            else None
        )

    def _watcher_agrees(self, point: Iterate) -> bool:
        if self.watcher is not None:
            x = self.gate.variables.expand(point.x).copy()
            try:
                with np.errstate(**self.user_error_state):
                    self.watcher(x, point.value, self.iterations)
            except StopIteration:
                return False
        return True
