"""A whole run: descend, find out why the descent ended, and go on unless it was at a minimum."""

import numpy as np

from ..._core.objective import Objective
from ..._core.settings import Tolerances
from ..._core.sizes import require_size
from ..._core.stop import Iterate, Status, Steps, Stop
from ..._steps.polyhedron import Polyhedron
from .descent import Descent
from .domain import Domain
from .roughness import is_smooth, measure_noise, reopen
from .search import Search
from .survey import survey

MOST_VARIABLES = 200
FIRST_RADIUS = 0.1
RESOLUTION = 1e-5
NEGLIGIBLE = 1e-11


def interpolation_newton(
    objective: Objective,
    tolerances: Tolerances,
    initial_trust_radius: float | None = None,
    noise: float | None = None,
) -> Steps:
    require_size("interpolation_newton", objective.n, MOST_VARIABLES)
    polyhedron = Polyhedron(objective)
    start = polyhedron.start()
    if isinstance(start, Stop):
        return start
    yield start
    unit = polyhedron.scale
    domain = Domain(polyhedron, start.x, unit)
    region = domain.region(unit, FIRST_RADIUS)
    if not region.dimension:
        return Stop(Status.CONVERGED, "The constraints leave only one point.")
    search = Search(objective, domain, region, start, noise)
    sample = search.sample
    survey(search, np.full(objective.n, objective.settings.x_scale is None))
    descent = Descent(search, RESOLUTION)
    last = np.inf
    while True:
        for _ in descent.run():
            yield Iterate(sample.x, sample.value)
        model = descent.model
        if model is None:
            return Stop(Status.STALLED, "no model")
        fall = start.value - sample.value
        if not descent.lost_in_noise and descent.finest > 1e-14:
            if descent.promise > max(NEGLIGIBLE * fall, search.noise):
                descent.finest /= 100
                continue
            value = sample.value
            if is_smooth(search, model):
                if value - sample.value <= NEGLIGIBLE * fall:
                    return Stop(Status.CONVERGED, "The model has a minimum within 1e-05 of x.")
                continue
            if not search.noise_is_given:
                search.learn_noise(measure_noise(search))
            if descent.finest > 1e-8:
                descent.finest /= 100
                continue
        if last - sample.value <= max(search.noise, NEGLIGIBLE * fall):
            return Stop(Status.CONVERGED, "noise" if descent.lost_in_noise else "rough")
        last = sample.value
        reopen(search, (5.0 if search.noisy else 1.0) if descent.lost_in_noise else 1e4)
