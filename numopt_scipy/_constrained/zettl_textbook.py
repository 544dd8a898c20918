"""Zettl's step and line search as printed (1968).

H estimates the inverse Hessian and may be indefinite. With the active normals B the step is
u = -C g, where C = H - H B' (B H B')^-1 B H.
"""

import numpy as np

from .._arrays import Array, Mask
from .._geometry.quadratic_programme import EXACT_ROWS
from .._steps import line_minimum
from .._steps.updates import update_rank_one
from .derivatives import Derivatives
from .fresh_model import second_opinion
from .merit_search import Landing, MeritSearch
from .site import Opinion, Plan, Site

# The paper's eigenvalues of C that mark a saddle, and its first step away from one.
CLEARLY_NEGATIVE, FIRST_ESCAPE = (-100.0, -0.01), 0.01
# The line search needs a slope. Level ways off a saddle are left to the check of the verdict.
LEAST_COSINE = 1e-8
# A step that keeps less than this share of the free one shows that the face holds nothing more.
EXHAUSTED = 1e-10


class ProjectedInverse:
    def __init__(self, derivatives: Derivatives, probes: bool) -> None:
        """With `probes`, H is measured anew after each step along negative curvature."""
        self._derivatives, self._probes = derivatives, probes
        objective = derivatives.objective
        self._unit = (
            np.ones(objective.n) if not objective.scale.is_given else objective.scale.typical
        )
        self.restart(None)

    def restart(self, opinion: Opinion | None) -> None:
        #: For the variables x / unit. The paper's program also keeps the Hessian itself.
        self.inverse, self._hessian = np.eye(self._unit.size), np.eye(self._unit.size)
        self._escaping = False
        for step, change in opinion.pairs if opinion else ():
            self.update(step, change)

    def learn(self, old: Site, new: Site) -> None:
        if self._escaping and self._probes:
            self.restart(second_opinion(self._derivatives, new, self.plan(new).unbound()))
        else:
            self.update(new.x - old.x, new.gradient - old.gradient)

    def update(self, step: Array, change: Array) -> None:
        step, change = step / self._unit, change * self._unit
        update_rank_one(self.inverse, change, step)
        update_rank_one(self._hessian, step, change)

    def plan(self, site: Site) -> Plan:
        unit, region = self._unit, self._derivatives.region
        gradient, steepest = (
            site.gradient * unit,
            region.steepest_descent(site.x, site.gradient, unit),
        )
        normals, equal = self._tight_normals(site)
        projected = self._projected(normals[self._kept(normals, equal, gradient)])
        step = -projected @ gradient
        escape = self._escape(projected, gradient, step)
        least = LEAST_COSINE * FIRST_ESCAPE * np.linalg.norm(steepest.x)
        self._escaping = bool(
            escape is not None and -gradient @ escape > least and not _leaves(normals, escape)
        )
        if escape is not None and self._escaping:
            step = escape
        stuck = np.linalg.norm(step) <= EXHAUSTED * np.linalg.norm(self.inverse @ steepest.x)
        if stuck or gradient @ step > 0 or _leaves(normals, step):
            step = steepest.x  # the paper does not provide for degenerate corners
        bound_multipliers = steepest.bound_multipliers / unit
        return Plan(step * unit, steepest.multipliers, bound_multipliers, self._hessian, unit)

    def _tight_normals(self, site: Site) -> tuple[Array, Mask]:
        """The inward unit normals of the tight sides, and which belong to equalities."""
        constraints, box = self._derivatives.objective.constraints, self._derivatives.region.box
        at_lower, at_upper = constraints.tight(site.x)
        margin = EXACT_ROWS * self._unit
        sides = np.concatenate([at_lower, site.x <= box.lower + margin]).astype(float)
        sides[np.concatenate([at_upper, site.x >= box.upper - margin])] = -1.0
        normals = np.vstack([site.slopes, np.eye(site.x.size)]) * self._unit * sides[:, None]
        lengths = np.linalg.norm(normals, axis=1)
        equal = np.append(constraints.lower == constraints.upper, np.zeros(site.x.size, bool))
        normals, equal = normals[lengths > 0] / lengths[lengths > 0, None], equal[lengths > 0]
        return np.vstack([normals, -normals[equal]]), np.append(equal, equal[equal])

    def _kept(self, normals: Array, equal: Mask, gradient: Array) -> Mask:
        """Release each inequality on trial, and put it back if the step would then leave.

        The paper tries only those from which the free step points inward. They come first here,
        but the others are tried too: without that a run can end short of the minimum.
        """
        kept = np.ones(equal.size, bool)
        for index in np.argsort(normals @ (self.inverse @ gradient)):
            kept[index] = equal[index]
            if _leaves(normals, -self._projected(normals[kept]) @ gradient):
                kept[index] = True
        return kept

    def _projected(self, normals: Array) -> Array:
        images = normals @ self.inverse
        if not images.size:
            return self.inverse
        weights = np.linalg.lstsq(images @ normals.T, images, rcond=None)[0]
        # B C = 0 holds only as well as B H B' is conditioned, and the step must keep the rows.
        within = np.eye(normals.shape[1]) - np.linalg.pinv(normals, EXACT_ROWS) @ normals
        return np.asarray(within @ (self.inverse - images.T @ weights) @ within)

    def _escape(self, projected: Array, gradient: Array, step: Array) -> Array | None:
        """A short step downhill along the most negative curvature, if a saddle is near."""
        values, vectors = np.linalg.eigh((projected + projected.T) / 2)
        negative = (values >= CLEARLY_NEGATIVE[0]) & (values <= CLEARLY_NEGATIVE[1])
        if not negative.any() and gradient @ step > 0:
            negative = values < -EXHAUSTED * np.abs(values).max()
        if not negative.any():
            return None
        direction: Array = vectors[:, np.flatnonzero(negative)[-1]]
        return direction * (-FIRST_ESCAPE if gradient @ direction > 0 else FIRST_ESCAPE)


class CubicSearch(MeritSearch):
    """Golden-section steps and a cubic, capped at the boundary and at `max_step`."""

    def along(self, site: Site, plan: Plan, last: bool = False) -> Landing | None:
        slope = float(site.gradient @ plan.step)
        if not -slope > self._derivatives.resolution(site, plan.multipliers):
            return None
        step = plan.step * min(1.0, self._room(plan.step))
        longest = min(self._region.longest_step(site.x, step), self._room(step))
        if not longest > 0:
            return None
        landings = {0.0: Landing(site.x, site.value, site.value)}

        def phi(t: float) -> float:
            if t not in landings:
                landings[t] = self._try(site, plan, t * step) or landings[0.0]
            return landings[t].value

        t = line_minimum.zettl(phi, lambda _: float(site.gradient @ step), longest=longest)
        return landings[t] if t else None


def _leaves(normals: Array, step: Array) -> bool:
    return bool((normals @ step < -EXACT_ROWS * np.linalg.norm(step)).any())
