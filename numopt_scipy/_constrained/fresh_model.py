"""A second opinion: the Hessian of the Lagrangian, measured within the binding constraints."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import null_space

from .._arrays import Array
from .._derivatives.differences import CENTRAL_STEP
from .derivatives import Derivatives
from .site import Opinion, Plan, Site

FLAT, CLEARLY_NEGATIVE = 1e-12, 1e-6
# A larger face is measured along this many Lanczos vectors of the residual.
MOST_PROBES = 40
# The length of a probe relative to the size of x; on differences, a number of their steps.
PROBE, PROBE_STEPS, LONGEST_PROBE = 1e-6, 10.0, 0.1
# A probe is left out if there is room for less than this share of it.
LEAST_ROOM = 1e-2
# A constraint binds if its multiplier carries this share of the gradient, and it is this near.
BINDING_SHARE, BINDING_DISTANCE = 1e-7, 1e-4
# Steps have explored a direction if it has this share in them; errors alone give it less.
EXPLORED_SHARE = 1e-3


def second_opinion(derivatives: Derivatives, site: Site, plan: Plan) -> Opinion | None:
    """None if the binding constraints leave nothing to measure."""
    size = derivatives.region.scale.at(site.x)
    pairs = list(_probes(derivatives, site, plan, size))
    if not pairs:
        return None
    steps, changes = (np.array(part) for part in zip(*pairs, strict=True))
    reduced = steps @ changes.T
    curvatures, axes = np.linalg.eigh((reduced + reduced.T) / 2)
    axes, largest = steps.T @ axes, np.abs(curvatures).max()
    typical = largest or np.abs(site.gradient * size).max() or 1.0
    hessian = (axes * np.maximum(np.abs(curvatures), FLAT * typical)) @ axes.T
    if len(steps) < size.size:
        # Across the face nothing is known. Too little curvature there can only cost a trial.
        across = np.abs(curvatures).min() if len(steps) == MOST_PROBES else typical
        hessian += max(across, FLAT * typical) * (np.eye(size.size) - steps.T @ steps)
    return Opinion(
        [(step * size, change / size) for step, change in pairs],
        hessian / size / size[:, None],
        axes[:, 0] * size if curvatures[0] < -CLEARLY_NEGATIVE * largest else None,
    )


def unexplored(
    derivatives: Derivatives, site: Site, plan: Plan, steps: Sequence[Array]
) -> Array | None:
    """A direction within the binding constraints in which no step has gone, if there is one.

    A start on a plane of symmetry keeps a run in it, and the end may then be a saddle.
    """
    size = derivatives.region.scale.at(site.x)
    face = _binding_face(derivatives, site, plan, size)
    if face.size and steps:
        relative = np.array(steps) / size
        _, lengths, axes = np.linalg.svd(relative @ face)
        face = face @ axes[np.count_nonzero(lengths > EXPLORED_SHARE * np.abs(relative).max()) :].T
    wish = derivatives.region.box.irregular_direction(site.x, size, LEAST_ROOM) / size
    direction: Array = size * (face @ (wish @ face))
    return direction if direction.any() else None


def _binding_face(derivatives: Derivatives, site: Site, plan: Plan, size: Array) -> Array:
    """An orthonormal basis, in x / size, of the steps that keep every binding constraint."""
    constraints = derivatives.objective.constraints
    least = BINDING_SHARE * np.abs(site.gradient * size).max()
    # The plan's multipliers may belong to sides that only its step would reach.
    box = derivatives.region.box
    free = np.minimum(site.x - box.lower, box.upper - site.x) > BINDING_DISTANCE * size
    free |= np.abs(plan.bound_multipliers) * size <= least
    normals = site.slopes * size
    lengths = np.linalg.norm(normals, axis=1)
    equal = constraints.lower == constraints.upper
    binding = (np.abs(plan.multipliers) * lengths > least) | (equal & (lengths > 0))
    slack = np.minimum(site.rows - constraints.lower, constraints.upper - site.rows)
    binding &= slack <= BINDING_DISTANCE * lengths
    basis: Array = np.eye(size.size)[:, free]
    if binding.any() and free.any():
        held = (normals[binding] / lengths[binding, None])[:, free]
        basis = basis @ null_space(held, derivatives.row_accuracy)
    return basis


def _probes(
    derivatives: Derivatives, site: Site, plan: Plan, size: Array
) -> Iterator[tuple[Array, Array]]:
    """Orthonormal directions of the face, each with the Hessian times it; all for x / size."""
    region, face = derivatives.region, _binding_face(derivatives, site, plan, size)
    length = PROBE
    if derivatives.estimated or derivatives.jacobian.estimated:
        step = max((derivatives.steps(site.x) / size).max(), CENTRAL_STEP)
        length = min(max(PROBE_STEPS * step, derivatives.row_accuracy**0.5), LONGEST_PROBE)
    base, whole = site.lagrangian_gradient(plan.multipliers), face.shape[1] <= MOST_PROBES
    wish = plan.residual(site) * size
    for _ in range(min(face.shape[1], MOST_PROBES)):
        along = wish @ face
        if whole or not np.linalg.norm(along) > 0:
            direction, face = face[:, 0], face[:, 1:]
        else:
            direction, face = face @ along / np.linalg.norm(along), face @ null_space(along[None])
        ahead, behind = (
            min(length, region.longest_step(site.x, sign * direction * size)) for sign in (1, -1)
        )
        t = ahead if ahead >= behind else -behind
        if abs(t) >= LEAST_ROOM * length:
            x = region.box.move(site.x, t * direction * size)
            gradient = derivatives.gradient(x) - plan.multipliers @ derivatives.jacobian.at(x)
            wish = (gradient - base) * size / t
            if np.isfinite(wish).all():
                yield direction, wish
