"""Where the interior method stalls on a small problem, `sqp` goes on from its best point.

An active-set method needs no interior, so it copes with degenerate constraints. It also has the
nonsmooth check, for a kink in f or in a constraint.
"""

from dataclasses import replace

from scipy.sparse import csr_array

from ..._core.objective import Objective
from ..._core.stop import Steps
from ..._termination.nonsmooth import MOST_BUNDLED
from ..._termination.tolerances import Tolerances
from ..sqp import sqp_steps


def can_cross_over(objective: Objective) -> bool:
    best, constraints = objective.best, objective.constraints
    is_small = max(objective.n, constraints.lower.size) <= MOST_BUNDLED
    return is_small and best is not None and not constraints.infeasibility(best.x)


def crossover_steps(objective: Objective, tolerances: Tolerances) -> Steps:
    constraints = objective.constraints
    constraints.observe(csr_array(constraints.jacobian).toarray())
    objective.start(objective.best.x if objective.best else None)  # `sqp` then takes over there
    stop = yield from sqp_steps(objective, tolerances)
    return replace(stop, message=f"{stop.message} The last steps were those of `sqp`.")
