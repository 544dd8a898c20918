"""Set a run up, and report its iterations."""

from functools import partial

import numpy as np

from ..._arrays import Array
from ..._core.objective import Objective
from ..._core.scale import BOX_WIDTHS, ORDINARY
from ..._core.sizes import require_size
from ..._core.stop import Iterate, Status, Steps, Stop
from ..._geometry.polyhedron import Polyhedron
from ..._termination.tolerances import Tolerances
from . import report
from .domain import Domain
from .goal import Goal
from .search import Search
from .survey import survey
from .verdict import Run

# An iteration takes of the order of n^3 operations, and a run at least n iterations.
MOST_VARIABLES = 200
# The first steps, as a share of each variable's size.
FIRST_RADIUS = 0.15


def interpolation_newton(
    objective: Objective,
    tolerances: Tolerances,
    initial_trust_radius: float | None = None,
) -> Steps:
    require_size("interpolation_newton", objective.n, MOST_VARIABLES)
    polyhedron = Polyhedron(objective)
    start = polyhedron.start()
    if isinstance(start, Stop):
        return start
    unit = _first_steps(objective, polyhedron, start.x, initial_trust_radius)
    domain = Domain(polyhedron, start.x, unit)
    search = Search(objective, domain, domain.region(unit, 1.0), start, objective.settings.noise)

    details = partial(report.details, search, polyhedron)
    yield Iterate(start.x, start.value, details=details)
    if not search.region.dimension:
        return Stop(Status.CONVERGED, "The constraints leave only one point.")
    survey(search, first=True)
    rounds = Run(search, Goal(search, tolerances)).rounds()
    while True:
        best = objective.best or start
        yield Iterate(best.x, best.value, details=details)
        try:
            next(rounds)
        except StopIteration as end:
            verdict: Stop = end.value
            return verdict


def _first_steps(
    objective: Objective, polyhedron: Polyhedron, x: Array, radius: float | None
) -> Array:
    """How far the first region lets each variable move."""
    if objective.scale.is_given:
        return (radius or FIRST_RADIUS) * polyhedron.scale.typical
    width = objective.box.upper - objective.box.lower
    if radius is not None:
        return np.minimum(radius, 0.5 * width)
    # The feasible point may be far from x0, and of another size.
    sizes = np.maximum(polyhedron.scale.typical, np.minimum(np.abs(x), width))
    # Entries that differ less than units would may differ by chance, so they meet half-way.
    evened = np.minimum(np.sqrt(sizes * sizes.max()), BOX_WIDTHS * width)
    return FIRST_RADIUS * np.where(ORDINARY * sizes > sizes.max(), evened, sizes)
