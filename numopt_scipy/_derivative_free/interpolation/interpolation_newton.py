"""Newton's method on a quadratic that is fitted to the values already paid for.

At the centre x, in the trust region x + A s with |s| <= 1, an iteration takes

    m(s) = f(x) + g's + s'Hs/2,   fitted to the nearest points with the least likely change of H,
    s    = argmin m(s)            within the region, the bounds and the linear constraints,

and calls f once: at x + A s or, if the points are badly poised, where a slope is least known.
`_interpolation.iteration` takes that decision, and sets the radius. Nonlinear constraints get
quadratics from the same points, and H is then the Hessian of the Lagrangian: see `constraints`.

Schmidt and Vetters (1970) replace f by an interpolating quadratic on a fresh grid. Here, as in
Powell's NEWUOA (2006), the points are those of earlier steps.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._arrays import EPS, Array
from ..._core.objective import Objective
from ..._core.sizes import require_size
from ..._core.stop import Iterate, Steps, Stop
from ..._geometry.polyhedron import Polyhedron
from ..._interpolation.builder import ModelBuilder
from ..._interpolation.design import first_steps
from ..._interpolation.merit import MeritFunction
from ..._interpolation.sample import most_outputs
from ..._interpolation.termination import InterpolationRun
from ..._termination import messages
from ..._termination.tolerances import Tolerances
from .constraints import PenaltyFunction

# An iteration takes of the order of n^3 operations, and a run at least n iterations.
MOST_INTERPOLATED = 200


def interpolation_newton(
    objective: Objective,
    tolerances: Tolerances,
    initial_trust_radius: float | None = None,
) -> Steps:
    require_size("interpolation_newton", objective.n, MOST_INTERPOLATED)
    if (rows := np.count_nonzero(~objective.constraints.linear)) > most_outputs(objective.n):
        raise ValueError(
            f"With {objective.n} variables `interpolation_newton` takes at most "
            f"{most_outputs(objective.n):,} rows of nonlinear `constraints`, not {rows:,}. "
            "Use `sqp`."
        )
    polyhedron = Polyhedron(objective)
    start = polyhedron.start()
    if isinstance(start, Stop):
        return start
    if objective.constraints.linear.all():
        merit = MeritFunction(objective, tolerances)
    else:
        merit = PenaltyFunction(objective, tolerances, start)
    builder = ModelBuilder(merit, start, first_steps(objective, start.x, initial_trust_radius))
    details = partial(_details, builder, polyhedron)
    yield Iterate(start.x, start.value, details=details)
    if not builder.region.dimension:
        return merit.verdict(messages.converged("the constraints leave only one point"), start)
    rounds = InterpolationRun(builder).rounds()
    while True:
        try:
            next(rounds)
        except StopIteration as end:
            verdict: Stop = end.value
            if (at := verdict.at) is not None:
                verdict = replace(verdict, at=replace(at, details=partial(details, at.x)))
            return verdict
        best = objective.best or start
        yield Iterate(best.x, best.value, details=details)


def _details(
    builder: ModelBuilder, polyhedron: Polyhedron, x: Array | None = None
) -> dict[str, Any]:
    """The further fields of the result. They come from the last model, and cost no call."""
    gate, rows = builder.gate, polyhedron.rows
    x = (gate.best or builder.centre).x if x is None else x
    jacobian = builder.jacobian(x)
    gradient = None if jacobian is None else jacobian[0]
    # f was never called off the linear equalities, so its slopes across them are not known.
    unknown = gate.n - builder.region.dimension
    jac = np.full(gate.n, np.nan) if gradient is None or unknown else gradient
    fields: dict[str, Any] = {
        "jac": gate.variables.pad(jac, np.nan),
        "hess_inv": gate.variables.pad_matrix(_inverse_hessian(builder)),
        "njev": 0,
        "noise": gate.noise.level(builder.centre.value),
    }
    if constraints := gate.constraints:
        is_stated = unknown <= np.count_nonzero(rows.lower == rows.upper)
        fields |= polyhedron.details(x, gradient if is_stated else None)
        is_linear = constraints.linear[constraints.lower == constraints.upper]
        fields["multipliers"][np.flatnonzero(is_linear)] = np.nan
    return fields


def _inverse_hessian(builder: ModelBuilder) -> Array:
    """Positive definite along the region's axes, whatever the signs of the curvatures."""
    region = builder.region
    hessian = np.tensordot(builder.merit.weights(builder.outputs), region.hessians, 1)
    curvatures, vectors = np.linalg.eigh(hessian)
    least = EPS**0.5 * np.abs(curvatures).max(initial=0.0)
    root = region.axes @ vectors / np.sqrt(np.maximum(np.abs(curvatures), least or 1.0))
    return np.asarray(root @ root.T)
