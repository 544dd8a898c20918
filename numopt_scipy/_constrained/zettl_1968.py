"""Zettl's step and line search as printed (1968).

H estimates the inverse Hessian and may be indefinite. With the active normals B the step is
u = -C g, where C = H - H B' (B H B')^-1 B H.
"""

from collections.abc import Iterator

import numpy as np

from .._arrays import Array, Mask, is_finite, max_norm
from .._geometry.working_set import EXACT_ROWS
from .._steps import line_minimum
from .._steps.updates import update_rank_one
from .._termination.curvature import PROBE, PROBE_STEPS
from .linearisation import FirstOrder, Linearisation, ModelStep
from .merit import MeritSearch, TrialPoint

# The paper's eigenvalues of C that mark a saddle, and its first step away from one.
CLEARLY_NEGATIVE, FIRST_ESCAPE = (-100.0, -0.01), 0.01
# A step that keeps less than this share of the free one shows that the face holds nothing more.
EMPTY_SHARE = 1e-10
# The start is probed in this many directions at most.
MOST_PROBES = 40


def probe_pairs(first_order: FirstOrder, point: Linearisation) -> Iterator[tuple[Array, Array]]:
    """Short steps that the equalities allow, each with its change of the gradient."""
    polyhedron, gradient, length = first_order.polyhedron, first_order.gradient, PROBE
    if gradient.is_estimated:
        length = PROBE_STEPS**2 * max_norm(gradient.steps(point.x) / point.size)
    for direction in length * polyhedron.null_space(point.size).T[:MOST_PROBES]:
        for step in direction, -direction:
            if polyhedron.longest_step(point.x, step) >= 1:
                if is_finite(change := gradient(point.x + step) - point.gradient):
                    yield step, change
                break


class PrintedModel:
    def __init__(self, first_order: FirstOrder, probes: bool) -> None:
        """With `probes`, H is measured anew after each step along negative curvature."""
        self._first_order, self._probes = first_order, probes
        objective = first_order.objective
        self._unit = (
            np.ones(objective.n) if not objective.scale.is_given else objective.scale.typical
        )
        self.reset()
        self._is_due = probes

    def estimate(self) -> Array:
        return np.asarray(self._hessian / np.outer(self._unit, self._unit))

    def reset(self) -> None:
        #: For the variables x / unit. The paper's program also keeps the Hessian itself.
        self.inverse, self._hessian = np.eye(self._unit.size), np.eye(self._unit.size)
        self._escaping = False

    def learn(self, old: Linearisation, new: Linearisation, factor: float = 1.0) -> None:
        if self._escaping and self._probes:
            self.reset()
            self._is_due = True
        else:
            self.absorb(new.x - old.x, new.gradient - old.gradient)

    def absorb(self, step: Array, change: Array) -> None:
        step, change = step / self._unit, change * self._unit
        update_rank_one(self.inverse, change, step)
        update_rank_one(self._hessian, step, change)

    def step(self, point: Linearisation) -> ModelStep:
        for pair in probe_pairs(self._first_order, point) if self._is_due else ():
            self.absorb(*pair)
        self._is_due = False
        unit, polyhedron = self._unit, self._first_order.polyhedron
        gradient, steepest = (
            point.gradient * unit,
            polyhedron.steepest_descent(point.x, point.gradient, unit),
        )
        normals, equal = self._tight_normals(point)
        projected = self._projected(normals[self._kept(normals, equal, gradient)])
        step = -projected @ gradient
        escape = self._escape(projected, gradient, step)
        self._escaping = False
        if escape is not None and gradient @ escape < 0 and not _leaves(normals, escape):
            step, self._escaping = escape, True
        stuck = np.linalg.norm(step) <= EMPTY_SHARE * np.linalg.norm(self.inverse @ steepest.x)
        if stuck or gradient @ step > 0 or _leaves(normals, step):
            step = steepest.x  # the paper does not provide for degenerate corners
        bound_multipliers = steepest.bound_multipliers / unit
        return ModelStep(step * unit, steepest.multipliers, bound_multipliers, self._hessian, unit)

    def _tight_normals(self, point: Linearisation) -> tuple[Array, Mask]:
        """The inward unit normals of the tight sides, and which belong to equalities."""
        constraints, box = self._first_order.objective.constraints, self._first_order.polyhedron.box
        at_lower, at_upper = constraints.tight(point.x)
        margin = EXACT_ROWS * self._unit
        sides = np.concatenate([at_lower, point.x <= box.lower + margin]).astype(float)
        sides[np.concatenate([at_upper, point.x >= box.upper - margin])] = -1.0
        normals = np.vstack([point.jacobian, np.eye(point.x.size)]) * self._unit * sides[:, None]
        lengths = np.linalg.norm(normals, axis=1)
        equal = np.append(constraints.lower == constraints.upper, np.zeros(point.x.size, bool))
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
            negative = values < -EMPTY_SHARE * np.abs(values).max()
        if not negative.any():
            return None
        direction: Array = vectors[:, np.flatnonzero(negative)[-1]]
        return direction * (-FIRST_ESCAPE if gradient @ direction > 0 else FIRST_ESCAPE)


class CubicSearch(MeritSearch):
    """Golden-section steps and a cubic, capped at the boundary and at `max_step`."""

    def along(
        self, point: Linearisation, step: ModelStep, noise: float, is_last: bool = False
    ) -> TrialPoint | None:
        slope = float(point.gradient @ step.direction)
        if not -slope > noise:
            return None
        move = step.direction * min(1.0, self._room(step.direction))
        longest = min(self._first_order.polyhedron.longest_step(point.x, move), self._room(move))
        if not longest > 0:
            return None
        trials = {0.0: TrialPoint(point.x, point.value, point.value)}

        def phi(t: float) -> float:
            if t not in trials:
                trials[t] = self._try(point, step, t * move) or trials[0.0]
            return trials[t].value

        t = line_minimum.zettl(phi, lambda _: float(point.gradient @ move), longest=longest)
        return trials[t] if t else None


def _leaves(normals: Array, step: Array) -> bool:
    return bool((normals @ step < -EXACT_ROWS * np.linalg.norm(step)).any())
