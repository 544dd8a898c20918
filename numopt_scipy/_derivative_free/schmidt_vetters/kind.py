"""Whether a stationary point is a minimum, a maximum or a saddle."""

from typing import Literal, TypeAlias

import numpy as np

from ..._derivatives.differences import LONGEST_STEP, SECOND_STEP
from ..intervals import FOUR_DIGITS
from ..space import SearchSpace
from .models import GridModel

PointKind: TypeAlias = Literal["minimum", "maximum", "saddle", "degenerate"]

# The curvature is probed at these multiples of a distance at which it stands out from the noise.
PROBES = np.array([1.0, -1.0, 3.0, -3.0])
# The probes of a quadratic agree; those of a cubic differ in sign, those of a quartic ninefold.
AGREEMENT = 3.0
# Errors in the eigenvectors alone give a curvature of this share of the largest.
NEGLIGIBLE_SHARE = 1e-10


def kind_from_signs(signs: list[float]) -> PointKind:
    if min(signs) < 0 < max(signs):
        return "saddle"
    if 0 in signs:
        return "degenerate"
    return "minimum" if signs[0] > 0 else "maximum"


def probed_kind(space: SearchSpace, model: GridModel) -> PointKind:
    """An eigenvalue counts only if f itself bends like a parabola along its eigenvector."""
    point, unit = model.point, model.unit
    values, vectors = np.linalg.eigh(model.hessian * unit * unit[:, None])
    noise = space.objective.noise.level(point.value)
    resolving = np.sqrt(FOUR_DIGITS * noise / np.abs(values))
    lengths = np.outer(np.fmin(np.fmax(resolving, SECOND_STEP), LONGEST_STEP), PROBES)
    wanted = point.x + lengths[:, :, None] * (vectors.T * unit)[:, None, :]
    nodes = space.box.clip(wanted)
    rises = space.table.values(list(np.concatenate(nodes))).reshape(lengths.shape) - point.value
    usable = (nodes == wanted).all(axis=2) & np.isfinite(rises)
    signs = []
    for rise, length, inside, value in zip(rises, lengths, usable, values, strict=True):
        curvatures = (np.sign(value) * rise / length**2)[inside]
        least = max(NEGLIGIBLE_SHARE * np.abs(values).max(), 10 * noise / length[0] ** 2)
        regular = curvatures.size and curvatures.min() > max(least, curvatures.max() / AGREEMENT)
        signs.append(float(np.sign(value)) if regular else 0.0)
    return kind_from_signs(signs)
