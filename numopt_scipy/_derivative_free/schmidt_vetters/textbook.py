"""The printed iteration as a whole method: its start points, its end, and a check of its answer."""

from collections.abc import Callable, Generator, Iterable, Sequence
from itertools import combinations

import numpy as np

from ..._arrays import Array
from ..._core.stop import Iterate, Status, Stop
from ..._geometry.polyhedron import Polyhedron
from ..termination import SMOOTH_XTOL, ValueRun
from .iteration import Move, Rule, outer_steps
from .schemes import Procedure

# Unless they are given, the other start points lie at multiples of this many units from x0.
START_SPACING = 1e-2


class PrintedBreakdown(Exception):
    """The printed iteration cannot go on. The argument says why."""


def printed_run(
    run: ValueRun,
    procedure: Procedure,
    rule: Rule,
    earlier: Iterable[Array] | None,
    report: Callable[[Iterate], Iterate],
) -> Generator[Iterate, None, tuple[Iterate, str]]:
    """Yields each outer step until the points stand still. Returns the last one, and the cause."""
    point, box, table, intervals = run.space.start, run.space.box, run.space.table, run.intervals
    if earlier is None:
        earlier = intervals.place(point.x, START_SPACING * intervals.unit(point), 3)[1:]

    def separate(points: Sequence[Array]) -> Sequence[Array]:
        """A slope between equal coordinates is a derivative; close nodes stand in for it."""
        here = Iterate(points[0], point.value)
        points = [box.clip(x) for x in points]
        gaps = np.abs([a - b for a, b in combinations(points, 2)]).min(axis=0)
        close = intervals.place(here.x, intervals.second(here), len(points) - 1)
        apart = gaps >= SMOOTH_XTOL * intervals.unit(here)
        return [np.where(apart, x, y) for x, y in zip(points, close, strict=True)]

    def guarded(hessian: Array) -> Move:
        if not np.isfinite(hessian).all():
            raise PrintedBreakdown("f is not finite at a node")
        move = rule(hessian)

        def within_bounds(x: Array, gradient: Array) -> Array:
            if not np.isfinite(gradient).all() or not np.isfinite(new := move(x, gradient)).all():
                raise PrintedBreakdown("f is not finite at a node")
            return box.clip(new)

        return within_bounds

    yield report(point)
    try:
        for x in outer_steps(table, procedure, [point.x, *earlier], guarded, separate):
            last, value = point, table.value(x)
            if value == np.inf:
                raise PrintedBreakdown("f is not finite at the next point")
            run.observe(point := Iterate(x, value))
            yield report(point)
            still = (np.abs(x - last.x) <= run.least_step(point)).all()
            if still or abs(value - last.value) <= run.least_change(value):
                break
    except np.linalg.LinAlgError:
        return point, "its matrix is singular"
    except PrintedBreakdown as breakdown:
        return point, str(breakdown)
    return point, "its steps have died out"


def programme_rule(polyhedron: Polyhedron) -> Rule:
    """Procedure 5: the minimum of the model on the feasible set."""

    def rule(hessian: Array) -> Move:
        def move(x: Array, gradient: Array) -> Array:
            solution = polyhedron.best_step(x, gradient, hessian, polyhedron.scale.at(x))
            if not solution.optimal:
                raise PrintedBreakdown("its model has no minimum")
            return polyhedron.box.move(x, solution.x)

        return move

    return rule


def unfinished(cause: str, goal: str) -> Stop:
    return Stop(
        Status.STALLED,
        f"Stalled: the printed iteration stopped because {cause}, and x is not {goal}. It is a "
        "local method: start closer, or leave out textbook=True.",
    )
