"""Whether a stationary point is a minimum, a maximum or a saddle."""

from typing import Literal, TypeAlias

import numpy as np

from ..gauge import RESOLVED, WIDEST_SPACING, Gauge
from ..region import Region
from .models import Model

Kind: TypeAlias = Literal["minimum", "maximum", "saddle", "degenerate"]

# The curvature is probed at these multiples of a distance, which is at least this many units.
PROBES, DISTANCE = np.array([1.0, -1.0, 3.0, -3.0]), 1e-4
# The probes of a quadratic agree; those of a cubic differ in sign, those of a quartic ninefold.
AGREEMENT = 3.0
# Errors in the eigenvectors alone give a curvature of this share of the largest.
NEGLIGIBLE_SHARE = 1e-10


def kind_from_signs(signs: list[float]) -> Kind:
    if min(signs) < 0 < max(signs):
        return "saddle"
    if 0 in signs:
        return "degenerate"
    return "minimum" if signs[0] > 0 else "maximum"


def probed_kind(region: Region, gauge: Gauge, model: Model) -> Kind:
    """An eigenvalue counts only if f itself bends like a parabola along its eigenvector."""
    point, unit = model.point, model.unit
    values, vectors = np.linalg.eigh(model.hessian * unit * unit[:, None])
    noise = gauge.noise(point.value)
    resolving = np.sqrt(RESOLVED * noise / np.abs(values))
    lengths = np.outer(np.fmin(np.fmax(resolving, DISTANCE), WIDEST_SPACING), PROBES)
    wanted = point.x + lengths[:, :, None] * (vectors.T * unit)[:, None, :]
    nodes = region.box.clip(wanted)
    rises = region.table.values(list(np.concatenate(nodes))).reshape(lengths.shape) - point.value
    usable = (nodes == wanted).all(axis=2) & np.isfinite(rises)
    signs = []
    for rise, length, inside, value in zip(rises, lengths, usable, values, strict=True):
        bends = (np.sign(value) * rise / length**2)[inside]
        least = max(NEGLIGIBLE_SHARE * np.abs(values).max(), 10 * noise / length[0] ** 2)
        regular = bends.size and bends.min() > max(least, bends.max() / AGREEMENT)
        signs.append(float(np.sign(value)) if regular else 0.0)
    return kind_from_signs(signs)
