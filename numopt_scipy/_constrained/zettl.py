"""Zettl's method for bounds and linear constraints.

G. Zettl, "Ein Verfahren zum Minimieren einer Funktion bei eingeschränktem Variationsbereich der
Parameter" (1968). Its rank-one update needs no exact line search, so a step may be cut short at a
constraint, and the curvature learnt is kept when constraints are added or released. f is called
only inside the polyhedron.

By default a quadratic programme picks the active set, so that one step can change many constraints.
`zettl_textbook` has the steps as they were printed.
"""

import math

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
from .site import Model
from .units import Units
from .zettl_textbook import CubicSearch, ProjectedInverse


def zettl_steps(
    objective: Objective,
    tolerances: Tolerances,
    max_step: float = math.inf,
    probe_start: bool = False,
    textbook: bool = False,
) -> Steps:
    require_size("zettl", objective.n, MOST_VARIABLES, "SciPy's 'trust-constr'")
    region = Polyhedron(objective)
    derivatives, units = Derivatives(objective, region, inside=True), Units(objective, region)
    model: Model = (
        ProjectedInverse(derivatives, probe_start) if textbook else Planner(derivatives, units)
    )
    search = (CubicSearch if textbook else MeritSearch)(derivatives, max_step)
    judge = Judge(derivatives, model, search, tolerances)
    return Course(derivatives, units, model, search, judge).steps(probe_start)
