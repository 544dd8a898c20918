"""Sequential quadratic programming, after Han (1977) and Powell (1978).

Each step minimises a quasi-Newton model of the Lagrangian on the linearised rows. Bounds and linear
rows hold at every iterate. Where the linearisation has no solution, the run first returns to the
nonlinear rows without calling f, or shows that they cannot hold.
"""

from .._core.objective import Objective
from .._core.sizes import require_size
from .._core.stop import Steps
from .._geometry.polyhedron import Polyhedron
from .._termination.tolerances import Tolerances
from .course import MOST_VARIABLES, Course
from .derivatives import Derivatives
from .judge import Judge
from .merit_search import MeritSearch
from .planner import Planner
from .restoration import Restoration
from .units import Units


def sqp_steps(objective: Objective, tolerances: Tolerances) -> Steps:
    require_size("sqp", objective.n, MOST_VARIABLES, "SciPy's 'trust-constr'")
    course = _course(objective, tolerances)
    course.restore = Restoration(
        course.derivatives, course.model, lambda inner: _course(inner, Tolerances()).steps()
    ).restore
    return course.steps()


def _course(objective: Objective, tolerances: Tolerances) -> Course:
    region = Polyhedron(objective)
    derivatives, units = Derivatives(objective, region, inside=False), Units(objective, region)
    model, search = Planner(derivatives, units), MeritSearch(derivatives)
    return Course(derivatives, units, model, search, Judge(derivatives, model, search, tolerances))
