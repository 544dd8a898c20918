"""A primal-dual interior method, after Wächter and Biegler (Math. Program. 106, 2006).

Each row gets a slack, so that the problem is to minimise f(x) where c(x) = s and v = (x, s) lies
in a box. Each finite side of the box has a gap g > 0 and a multiplier z > 0. An iteration is

    W  = ∇²f - Σ y ∇²c                                   given, or estimated
    μ  = a share of the mean of g z                      small if the step for μ = 0 goes far
    d  = Newton's step for  ∇f - J'y = z_x,  y = z_s,  c = s,  g z = μ
    v += α dv,  y += α dy,  z += α_z dz                  with g and z kept positive

where a filter accepts α if the violation or f - μ Σ log g falls. If it accepts none, a restoration
phase lowers the violation alone. Every iterate lies strictly inside the bounds.
"""

from collections.abc import Generator

from ..._core.objective import Objective
from ..._core.stop import Iterate, Steps, Stop
from ..._termination.tolerances import Tolerances
from .centring import Centring
from .filter_search import FilterSearch
from .hessian import LagrangianHessian
from .interior import State
from .kkt import Kkt
from .multipliers import Multipliers
from .newton import PrimalDualSystem
from .programme import Programme
from .start import Start, first_point
from .verdict import Verdict


def barrier_steps(objective: Objective, tolerances: Tolerances) -> Steps:
    programme = Programme(objective)
    kkt, curvature = Kkt(objective.n, programme.m), LagrangianHessian(programme)
    multipliers, verdict = Multipliers(programme), Verdict(programme, tolerances, curvature)

    def iterate_from(start: Start) -> Generator[Iterate, None, Stop | Start]:
        state, units = start.state(programme, curvature)
        state = multipliers.first(state, units)
        centring, search = Centring(state), FilterSearch(programme, state.point, units)
        verdict.begin(state)
        while True:
            hessian = curvature.at(state, units)
            units = programme.units(state.slopes, hessian.matrix.diagonal())
            give = multipliers.give(state, units)
            system = PrimalDualSystem(kkt, programme.sides, state, hessian, units, give)
            if not verdict.is_due(system) and (
                step := search.along(system, centring.target(system, verdict.least_gap(system)))
            ):
                curvature.learn(state.slopes, step.state, step.trials)
                yield verdict.iterate(state, step.state, step.length)
                state = multipliers.checked(step.state, units)
            elif isinstance(finding := verdict.review(system), State):
                state = finding
                search.restart(centring.mu, units)
            else:
                return finding

    outcome: Stop | Start = Start(*(yield from first_point(programme)))
    while isinstance(outcome, Start):
        outcome = yield from iterate_from(outcome)
    return outcome
