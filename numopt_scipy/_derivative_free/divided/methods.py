"""From the options of `divided_difference_newton` and `stationary_point` to a run."""

from dataclasses import dataclass, replace

from ..._arrays import Array
from ..._core.objective import Objective
from ..._core.sizes import require_size
from ..._core.stop import Iterate, Status, Steps, Stop
from ..._geometry.polyhedron import Polyhedron
from ..._termination.tolerances import Tolerances
from ..gauge import Gauge
from ..region import PolyhedralRegion, Region
from .descent import Descent
from .models import MOST_MODELLED, MOST_MODELLED_CUBIC
from .printed import Rule, SchulzRule, newton_rule
from .schemes import SCHEMES, Plan
from .slopes import GRIDS
from .stationary import StationarySearch
from .textbook import printed_run, programme_rule, unfinished

# The printed iteration takes differences between its iterates, so it cannot get as close.
PRINTED_XTOL = 1e-6


@dataclass(frozen=True)
class Variant:
    """The options that choose among the procedures, already checked against each other."""

    scheme: str = "three_point"
    grid: str | None = None
    inner_steps: int | None = None
    textbook: bool = False
    schulz: bool = False
    # The iterates before x0, newest first, in the free variables.
    start_points: Array | None = None

    def require_size(self, n: int) -> None:
        most = MOST_MODELLED_CUBIC if SCHEMES[self.scheme].cubic else MOST_MODELLED
        require_size(f"scheme={self.scheme!r}", n, most)

    def plan(self, d: int) -> Plan:
        scheme = SCHEMES[self.scheme]
        grid = GRIDS[self.grid or ("staircase" if self.textbook or scheme.cubic else "star")]
        k = scheme.best_inner_steps(grid, d) if self.inner_steps is None else self.inner_steps
        return Plan(scheme, grid, k)

    def rule(self, plan: Plan) -> Rule:
        return SchulzRule(plan.inner_steps) if self.schulz else newton_rule


def minimum_steps(objective: Objective, tolerances: Tolerances, variant: Variant) -> Steps:
    variant.require_size(objective.n)
    polyhedron = Polyhedron(objective)
    start = polyhedron.start() if objective.constraints else objective.start()
    if isinstance(start, Stop):
        return start
    box = Region(objective, start)
    region = PolyhedralRegion(objective, start, polyhedron) if objective.constraints else box
    if not region.start.x.size:
        yield region.iterate(region.start)
        return Stop(Status.CONVERGED, "The constraints leave only one point.")
    if variant.textbook:
        return (yield from _printed_minimum(box, region, polyhedron, tolerances, variant))
    return (yield from Descent(region, variant.plan(region.start.x.size), tolerances).steps())


def _printed_minimum(
    box: Region, region: Region, polyhedron: Polyhedron, tolerances: Tolerances, variant: Variant
) -> Steps:
    """The nodes of the printed grids keep to the box; those of the check keep to the region."""
    objective = box.objective
    plan, gauge = variant.plan(objective.n), Gauge(box, tolerances)
    confined = (objective.constraints or objective.box.bounded) and not variant.schulz
    rule = programme_rule(polyhedron) if confined else variant.rule(plan)

    def report(point: Iterate) -> Iterate:
        if not objective.constraints:
            return point
        return replace(point, details=lambda: polyhedron.details(box.lowest().x, None))

    _, cause = yield from printed_run(box, gauge, plan, rule, variant.start_points, report)
    verdict = Descent(region, plan, _lenient(tolerances)).check() or unfinished(cause, "a minimum")
    return replace(verdict, at=replace(box.lowest(), details=region.iterate(region.start).details))


def stationary_steps(objective: Objective, tolerances: Tolerances, variant: Variant) -> Steps:
    variant.require_size(objective.n)
    plan = variant.plan(objective.n)
    region = Region(objective, objective.start())
    if not variant.textbook:
        return (yield from StationarySearch(region, plan, tolerances).steps())
    search = StationarySearch(region, plan, _lenient(tolerances))
    point, cause = yield from printed_run(
        region,
        Gauge(region, tolerances),
        plan,
        variant.rule(plan),
        variant.start_points,
        search.report,
    )
    return search.check(point) or unfinished(cause, "stationary")


def _lenient(tolerances: Tolerances) -> Tolerances:
    given = tolerances.xtol is not None or tolerances.xatol is not None
    return tolerances if given else replace(tolerances, xtol=PRINTED_XTOL)
