"""From the options of `divided_difference_newton` and `stationary_point` to a run."""

from dataclasses import dataclass, replace

from ..._arrays import Array
from ..._core.objective import Objective
from ..._core.sizes import require_size
from ..._core.stop import Iterate, Steps, Stop
from ..._geometry.polyhedron import Polyhedron
from ..._termination import messages
from ..._termination.quadratic_model import MOST_MODELLED
from ..._termination.tolerances import Tolerances
from ..space import ReducedSpace, SearchSpace
from ..termination import ValueRun
from .divided_difference_newton import checked_minimum, descend
from .iteration import Rule, SchulzRule, newton_rule
from .models import MOST_MODELLED_CUBIC
from .schemes import SCHEMES, Procedure
from .slopes import GRIDS
from .stationary_point import StationarySearch
from .textbook import printed_run, programme_rule, unfinished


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

    @property
    def most_variables(self) -> int:
        return MOST_MODELLED_CUBIC if SCHEMES[self.scheme].cubic else MOST_MODELLED

    def procedure(self, d: int) -> Procedure:
        scheme = SCHEMES[self.scheme]
        grid = GRIDS[self.grid or ("staircase" if self.textbook or scheme.cubic else "star")]
        k = scheme.best_inner_steps(grid, d) if self.inner_steps is None else self.inner_steps
        return Procedure(scheme, grid, k)

    def rule(self, procedure: Procedure) -> Rule:
        return SchulzRule(procedure.inner_steps) if self.schulz else newton_rule


def minimum_steps(objective: Objective, tolerances: Tolerances, variant: Variant) -> Steps:
    require_size("divided_difference_newton", objective.n, variant.most_variables)
    polyhedron = Polyhedron(objective)
    start = polyhedron.start() if objective.constraints else objective.start()
    if isinstance(start, Stop):
        return start
    box = SearchSpace(objective, start)
    space = ReducedSpace(objective, start, polyhedron) if objective.constraints else box
    if not space.kept.size:
        yield space.iterate(space.start)
        return messages.converged("the constraints leave only one point")
    run = ValueRun(space, tolerances)
    if not variant.textbook:
        return (yield from descend(run, variant.procedure(space.kept.size)))
    # The nodes of the printed grids keep only to the box; those of the check keep to the space.
    procedure = variant.procedure(objective.n)
    confined = (objective.constraints or objective.box.bounded) and not variant.schulz
    rule = programme_rule(polyhedron) if confined else variant.rule(procedure)

    def report(point: Iterate) -> Iterate:
        return replace(point, details=run.observe(space.lowest()).details)

    printed = ValueRun(box, tolerances)
    _, cause = yield from printed_run(printed, procedure, rule, variant.start_points, report)
    return checked_minimum(run, procedure) or unfinished(cause, "a minimum")


def stationary_steps(objective: Objective, tolerances: Tolerances, variant: Variant) -> Steps:
    require_size(
        "stationary_point", objective.n, variant.most_variables, "`least_squares` on the gradient"
    )
    procedure = variant.procedure(objective.n)
    run = ValueRun(SearchSpace(objective, objective.start()), tolerances)
    search = StationarySearch(run, procedure)
    if not variant.textbook:
        return (yield from search.steps())
    rule, earlier = variant.rule(procedure), variant.start_points
    point, cause = yield from printed_run(run, procedure, rule, earlier, search.report)
    return search.check(point) or unfinished(cause, "stationary")
