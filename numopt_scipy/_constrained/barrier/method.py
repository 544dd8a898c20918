"""A primal-dual interior method, after Wächter and Biegler (Math. Program. 106, 2006).

Each row gets a slack, so that the problem is to minimise f(x) where c(x) = s and v = (x, s) lies
in a box. Each finite side of the box has a gap g > 0 and a multiplier z > 0. An iteration is

    W  = ∇²f - Σ y ∇²c                                   given, or estimated
    μ  = a share of the mean of g z                      small if the step for μ = 0 goes far
    d  = Newton's step for  ∇f - J'y = z_x,  y = z_s,  c = s,  g z = μ
    v += α dv,  y += α dy,  z += α_z dz                  with g and z kept positive

where a filter accepts α if the violation or f - μ Σ log g falls. If it accepts none, a restoration
phase lowers the violation alone. Every iterate lies strictly inside the bounds. After a stall on a
small problem, `sqp` takes over.
"""

from collections.abc import Generator

from ..._core.objective import Objective
from ..._core.stop import Iterate, Status, Steps, Stop
from ..._termination.messages import WrongGradient
from ..._termination.tolerances import Tolerances
from .centring import Centring
from .crossover import can_cross_over, crossover_steps
from .filter_search import FilterSearch
from .hessian import LagrangianHessian
from .interior import State
from .kkt import Kkt
from .multipliers import Multipliers
from .newton import PrimalDualSystem
from .programme import Programme
from .start import Start, first_point
from .termination import Termination
from .warm_start import confirm_start


def barrier_steps(objective: Objective, tolerances: Tolerances) -> Steps:
    programme = Programme(objective)
    kkt, curvature = Kkt(objective.n, programme.m), LagrangianHessian(programme)
    multipliers, termination = Multipliers(programme), Termination(programme, tolerances, curvature)

    def iterate_from(start: Start) -> Generator[Iterate, None, Stop | Start]:
        state, units = start.state(programme, curvature)
        state = multipliers.first(state, units)
        centring, search = Centring(state), FilterSearch(programme, state.point, units)
        termination.begin(state)
        while True:
            hessian = curvature.at(state, units)
            units = programme.units(state.slopes, hessian.matrix.diagonal())
            stabilisation = multipliers.stabilisation(state, units)
            system = PrimalDualSystem(kkt, programme.sides, state, hessian, units, stabilisation)
            step = None if termination.is_due(system) else search.along(centring.target(system))
            if step is not None:
                curvature.learn(state.slopes, step.state, step.trials)
                yield termination.follow(state, step.state, step.length)
                state = multipliers.checked(step.state, units)
            elif isinstance(finding := termination.review(system), State):
                state = finding
                search.restart(centring.mu, units)
            else:
                return finding

    point, slopes = yield from first_point(programme)
    outcome = confirm_start(programme, tolerances, point, slopes) or Start(point, slopes)
    while isinstance(outcome, Start):
        outcome = yield from iterate_from(outcome)
    is_stalled = outcome.status == Status.STALLED and not isinstance(outcome, WrongGradient)
    if is_stalled and can_cross_over(objective):
        return (yield from crossover_steps(objective, tolerances))
    return outcome
