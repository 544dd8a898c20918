"""How a run goes on when its path leaves that of its journal.

Another release, BLAS or option changes a point by rounding, and the paths never meet again. If
the run has not yet reached the journal's best point, its method is started anew from there: a new
leg. The journal notes the leg of each call, so a resumed run restarts at the same place.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._arrays import Array, max_norm
from .._evaluation.call import Call
from .constraints import PLAINLY_SMALL
from .stop import Iterate, Status, Stop

if TYPE_CHECKING:
    from .._evaluation.journal import Journal
    from .gate import Gate

Result = TypeVar("Result")

# A verdict holds also for a lower point within these shares of x or of f. Values alone locate a
# flat minimum, such as that of x⁴, only to about eps^(1/4).
SAME_POINT, SAME_VALUE = 1e-3, 1e-8


@dataclass(eq=False)
class Restart(BaseException):
    """Ends one leg of a run, and says how the next begins. No handler of errors may catch it."""

    leg: int
    # The start, in the free variables, and what `fun` returned there if the journal knows.
    x: Array
    result: Any
    is_feasible: bool
    # How many values the run replayed before it first left the journal's path.
    agreed: int
    # The merit at the user's own start, against which a small one is measured.
    first_value: float
    # The iterates of the earlier legs: their number, and their points if these are kept.
    iterates: int = 0
    path: list[Array] = field(default_factory=list)


def in_legs(solve: Callable[[Restart | None], Result]) -> Result:
    """Call `solve`, which builds a gate and drives a method, once for each leg."""
    restart = None
    while True:
        try:
            return solve(restart)
        except Restart as next_leg:
            restart = next_leg.with_traceback(None)


def begin_leg(gate: "Gate", journal: "Journal") -> None:
    """Follow the journal. The values of earlier legs count as calls of this one, each once."""
    restart = gate.settings.resumed
    leg = 0 if restart is None else restart.leg
    journal.follow(leg, lambda: restart_if_behind(gate, journal), lambda: gate.count_calls(-1))
    if restart is not None:
        journal.replayed = int(min(journal.inherited, gate.settings.maxfev))
        gate.count_calls(journal.replayed)
        if restart.result is not None:
            gate.inherit(restart.x, restart.result)
            if math.isfinite(restart.first_value):
                gate.first_value = restart.first_value


def end_leg(gate: "Gate", journal: "Journal", stop: Stop) -> Stop:
    """The verdict, unless the journal knows a better point from which to go on."""
    if journal.is_ahead and stop.status not in (Status.LIMIT, Status.CALLBACK):
        restart_if_behind(gate, journal, has_ended=True)
    if (restart := gate.settings.resumed) is None:
        return stop
    if restart.is_feasible:
        stop = _no_worse_than(Iterate(restart.x, gate.merit(restart.result)), gate, stop)
    note = (
        f"The run left the journal's path after {restart.agreed} of its {journal.inherited} "
        "values, and went on from the best of them."
    )
    return replace(stop, message=f"{stop.message} {note}")


def _no_worse_than(start: Iterate, gate: "Gate", stop: Stop) -> Stop:
    """A method may end above its start, by rounding or by holding the constraints more tightly."""
    answer = stop.at or gate.best
    if answer is None or answer.value <= start.value:
        return stop
    lowest = gate.best if gate.best and gate.best.value <= start.value else start
    is_near = max_norm((lowest.x - answer.x) / gate.scale.at(answer.x)) <= SAME_POINT
    is_level = answer.value - lowest.value <= SAME_VALUE * abs(answer.value)
    if is_near or is_level or stop.status in (Status.LIMIT, Status.CALLBACK):
        return replace(stop, at=replace(lowest, details=answer.details))
    message = (
        f"The method ended at f = {answer.value:.6g}, above the journal's best point, which is "
        "returned but may be no minimum. Try another method from there."
    )
    return Stop(Status.STALLED, message, at=lowest)


def restart_if_behind(gate: "Gate", journal: "Journal", has_ended: bool = False) -> None:
    """The run is leaving the journal's path, by a new point or by its verdict."""
    if has_ended or journal.leg == journal.last_leg:
        best, _ = best_recorded(gate, journal, journal.last_leg)
        if best is None or journal.was_replayed(best):
            return
    (start, is_feasible), earlier = best_recorded(gate, journal, journal.leg), gate.settings.resumed
    raise Restart(
        journal.next_leg(),
        gate.x0 if start is None else gate.variables.restrict(start.x),
        None if start is None else start.result,
        is_feasible,
        journal.replayed if earlier is None else earlier.agreed,
        gate.first_value,
    )


def usable_calls(gate: "Gate", journal: "Journal", last_leg: int) -> Iterator[tuple[float, Call]]:
    """The calls of `fun` up to that leg, within today's bounds, each with its finite merit."""
    box = gate.problem.box
    for call in journal.values(last_leg):
        if call.x.dtype == float and np.array_equal(box.clip(call.x), call.x):
            merit = gate.merit(call.result)
            if math.isfinite(merit):
                yield merit, call


def best_recorded(gate: "Gate", journal: "Journal", last_leg: int) -> tuple[Call | None, bool]:
    """The lowest feasible call, or else the least infeasible one, and whether it is feasible."""
    calls = usable_calls(gate, journal, last_leg)
    if not gate.constraints:
        _, best = min(calls, key=lambda pair: pair[0], default=(0.0, None))
        return best, best is not None
    known = [
        (merit, call, rows)
        for merit, call in calls
        if (rows := _recorded_rows(gate, journal, call.x, last_leg)) is not None
    ]
    if not known:
        return None, False
    constraints = gate.constraints
    # No slope need be known yet, so the range of a row's values stands in for its reach.
    reach = np.ptp([rows for _, _, rows in known], axis=0)
    wanted = PLAINLY_SMALL * np.minimum(reach, 1.0)

    def rank(entry: tuple[float, Call, Array]) -> tuple[float, float]:
        merit, call, rows = entry
        rounding = constraints.rounding(gate.variables.restrict(call.x))
        misses = constraints.misses(rows)
        holds = (misses <= (constraints.tolerance or np.maximum(wanted, rounding))).all()
        return 0.0 if holds else float(misses.max()), merit

    first = min(known, key=rank)
    return first[1], rank(first)[0] == 0


def _recorded_rows(gate: "Gate", journal: "Journal", x: Array, last_leg: int) -> Array | None:
    """The values of all constraints at the user's x, if they are known and finite."""
    parts = []
    for part in gate.problem.constraints:
        if part.fun is None:
            rows = np.asarray(part.matrix) @ x
        elif (rows := part.known.get(x.tobytes())) is None:
            rows = journal.result_of(Call(part.fun.name, x), last_leg)
        if np.shape(rows) != part.lower.shape or not np.isfinite(rows).all():
            return None
        parts.append(rows)
    return np.concatenate(parts)
