"""The printed iteration as a whole method: its start points, its end, and a check of its answer."""

from collections.abc import Callable, Generator, Iterable, Sequence
from itertools import combinations

import numpy as np

from ..._arrays import Array
from ..._core.stop import Iterate, Status, Stop
from ..._geometry.polyhedron import Polyhedron
from ..gauge import Gauge
from ..region import Region
from .printed import Move, Rule, outer_steps
from .schemes import Plan

# Unless they are given, the other start points lie at multiples of this many units from x0.
START_SPACING = 1e-2
# Closer than this, in units, coordinates count as equal, and differences divide rounding errors.
COINCIDING = 1e-8


class Breakdown(Exception):
    """The printed iteration cannot go on. The argument says why."""


def printed_run(
    region: Region,
    gauge: Gauge,
    plan: Plan,
    rule: Rule,
    earlier: Iterable[Array] | None,
    report: Callable[[Iterate], Iterate],
) -> Generator[Iterate, None, tuple[Iterate, str]]:
    """Yields each outer step until the points stand still. Returns the last one, and the cause."""
    point, box, table = region.start, region.box, region.table
    if earlier is None:
        earlier = gauge.place(point.x, START_SPACING * gauge.unit(point), 3)[1:]

    def separate(points: Sequence[Array]) -> Sequence[Array]:
        """A slope between equal coordinates is a derivative; close nodes stand in for it."""
        here = Iterate(points[0], point.value)
        points = [box.clip(x) for x in points]
        gaps = np.abs([a - b for a, b in combinations(points, 2)]).min(axis=0)
        close = gauge.place(here.x, gauge.spacing(here), len(points) - 1)
        apart = gaps >= COINCIDING * gauge.unit(here)
        return [np.where(apart, x, y) for x, y in zip(points, close, strict=True)]

    def guarded(hessian: Array) -> Move:
        if not np.isfinite(hessian).all():
            raise Breakdown("f is not finite at a node")
        move = rule(hessian)

        def within_bounds(x: Array, gradient: Array) -> Array:
            if not np.isfinite(gradient).all() or not np.isfinite(new := move(x, gradient)).all():
                raise Breakdown("f is not finite at a node")
            return box.clip(new)

        return within_bounds

    yield report(point)
    try:
        for x in outer_steps(table, plan, [point.x, *earlier], guarded, separate):
            last, value = point, table.value(x)
            if value == np.inf:
                raise Breakdown("f is not finite at the next point")
            yield report(point := Iterate(x, value))
            still = (np.abs(x - last.x) <= gauge.least_step(gauge.unit(point))).all()
            if still or abs(value - last.value) <= gauge.least_change(value):
                break
    except np.linalg.LinAlgError:
        return point, "its matrix is singular"
    except Breakdown as breakdown:
        return point, str(breakdown)
    return point, "its steps have died out"


def programme_rule(polyhedron: Polyhedron) -> Rule:
    """Procedure 5: the minimum of the model on the feasible set."""

    def rule(hessian: Array) -> Move:
        def move(x: Array, gradient: Array) -> Array:
            solution = polyhedron.best_step(x, gradient, hessian, polyhedron.scale.at(x))
            if not solution.optimal:
                raise Breakdown("its model has no minimum")
            return polyhedron.box.move(x, solution.x)

        return move

    return rule


def unfinished(cause: str, goal: str) -> Stop:
    return Stop(
        Status.STALLED,
        f"The printed iteration stopped because {cause}, and x is not {goal}. It is a local "
        "method: start closer, or leave out textbook=True.",
    )
