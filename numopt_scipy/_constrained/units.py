"""The units in which a constrained method measures its steps."""

import numpy as np

from .._arrays import Array
from .._core.objective import Objective
from .._geometry.polyhedron import Polyhedron
from .site import Plan, Site

# Sizes within this factor of the largest are no evidence of different units.
ALIKE = 10.0
# A variable is idle if its slopes have always been a faint share of the others', and its residual
# is still a fair share of them.
FAINT_SHARE, IDLE_SHARE, MOST_IDLE_PROBES = 1e-3, 1e-2, 10
# Its probe, relative to its size; and the factor on that size if f follows its tangent that far.
PROBE, ENLARGEMENT = 0.1, 1e3


class Units:
    """The sizes of x0, as far as the gradients seen so far bear them out."""

    def __init__(self, objective: Objective, region: Polyhedron) -> None:
        self._objective, self._region = objective, region
        # The steepest slope so far of f and of each row, in each variable.
        self._steepest = np.zeros((1 + objective.constraints.lower.size, objective.n))

    def observe(self, site: Site) -> None:
        objective = self._objective
        if not objective.scale.is_given:
            slopes = np.abs(np.vstack([site.gradient, site.slopes]))
            self._steepest = np.maximum(self._steepest, slopes)
            gaps = np.append(0.0, objective.constraints.misses(site.rows))
            objective.scale.observe(site.x, self._steepest, gaps)

    def enlarge_idle(self, site: Site, plan: Plan, least_gain: float) -> bool:
        """Find a variable whose slope seemed negligible only because its unit is far larger."""
        objective, region, x = self._objective, self._region, site.x
        residual, size = plan.residual(site), region.scale.at(x)
        terms = np.append(1.0, np.abs(plan.multipliers)) @ self._steepest
        effects = self._steepest * size
        faint = (effects <= FAINT_SHARE * effects.max(axis=1)[:, None]).all(axis=0) & (terms > 0)
        idle = faint & (np.abs(residual) >= IDLE_SHARE * terms)
        promise = np.where(idle, np.abs(residual) * size, 0.0)
        suspects = np.flatnonzero(PROBE * promise > least_gain)
        enlarged = np.zeros(x.size, bool)
        for axis in suspects[np.argsort(-promise[suspects])[:MOST_IDLE_PROBES]]:
            wish = np.where(np.arange(x.size) == axis, -np.copysign(PROBE * size, residual), 0.0)
            step = region.feasible_part(x, wish)
            if abs(step[axis]) < 0.5 * PROBE * size[axis] or objective.calls_left < 1:
                continue
            trial = region.box.move(x, step)
            owed = plan.multipliers @ (objective.constraints.values(trial) - site.rows)
            fall = site.value - objective.value(trial) + owed
            enlarged[axis] = 0.5 < fall / (PROBE * promise[axis]) < 2
        larger = np.minimum(ENLARGEMENT * size, region.box.upper - region.box.lower)
        objective.scale.enlarge(np.where(enlarged, larger, 0.0))
        return bool((region.scale.at(x) > size).any())

    def at(self, x: Array) -> Array:
        size = self._region.scale.at(x)
        if self._objective.scale.is_given:
            return size
        return np.asarray(np.minimum(size.max(), ALIKE * size))
