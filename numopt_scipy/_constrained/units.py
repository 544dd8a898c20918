"""The units in which a constrained method measures its steps."""

import numpy as np

from .._arrays import Array
from .._core.objective import Objective
from .._geometry.polyhedron import Polyhedron, revised_scale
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
        self._guess = region.least_size
        # The steepest slope so far of f and of each row, in each variable.
        self._steepest = np.zeros((1 + objective.constraints.lower.size, objective.n))

    def observe(self, site: Site) -> None:
        objective = self._objective
        if objective.settings.x_scale is None:
            slopes = np.abs(np.vstack([site.gradient, site.slopes]))
            self._steepest = np.maximum(self._steepest, slopes)
            gaps = np.append(0.0, objective.constraints.misses(site.rows))
            sizes = np.maximum(self._guess, np.abs(site.x))
            most = self._region.most_size(sizes)
            revised = revised_scale(sizes, self._steepest, gaps, most, 1.0)
            self._region.least_size = np.where(revised > sizes, revised, self._guess)

    def enlarge_idle(self, site: Site, plan: Plan, least_gain: float) -> bool:
        """Find a variable whose slope seemed negligible only because its unit is far larger."""
        objective, region, x = self._objective, self._region, site.x
        residual, size = plan.residual(site), region.size(x)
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
            trial = region.move(x, step)
            owed = plan.multipliers @ (objective.constraints.values(trial) - site.rows)
            fall = site.value - objective.value(trial) + owed
            enlarged[axis] = 0.5 < fall / (PROBE * promise[axis]) < 2
        if enlarged.any():
            widths = region.box.upper - region.box.lower
            larger = np.maximum(size, np.minimum(ENLARGEMENT * size, widths))
            self._guess = np.where(enlarged, larger, self._guess)
        return bool((enlarged & (self._guess > size)).any())

    def at(self, x: Array) -> Array:
        size = self._region.size(x)
        if self._objective.settings.x_scale is not None:
            return size
        return np.asarray(np.minimum(size.max(), ALIKE * size))
