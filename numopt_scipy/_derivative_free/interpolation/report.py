"""The further fields of the result. They come from the last model, and cost no call."""

from typing import Any

import numpy as np

from ..._arrays import EPS, Array
from ..._geometry.polyhedron import Polyhedron
from .region import Region
from .search import Search


def details(search: Search, polyhedron: Polyhedron) -> dict[str, Any]:
    objective, gradient = search.objective, search.gradient()
    variables, rows = objective.variables, polyhedron.rows
    # f was never called off the equalities, so its slopes across them are not known.
    unknown = objective.n - search.region.dimension
    jac = np.full(objective.n, np.nan) if gradient is None or unknown else gradient
    fields: dict[str, Any] = {
        "jac": variables.pad(jac, np.nan),
        "hess_inv": variables.pad_matrix(_inverse_hessian(search.region)),
        "njev": 0,
        "noise": search.noise,
    }
    if objective.constraints:
        equalities = int(np.count_nonzero(rows.lower == rows.upper))
        x = objective.best.x if objective.best else search.sample.x
        fields |= polyhedron.details(x, gradient if unknown <= equalities else None)
        fields["multipliers"][:equalities] = np.nan
    return fields


def _inverse_hessian(region: Region) -> Array:
    """Positive definite along the region's axes, whatever the signs of the curvatures."""
    curvatures, vectors = np.linalg.eigh(region.hessian)
    least = EPS**0.5 * np.abs(curvatures).max(initial=0.0)
    root = region.axes @ vectors / np.sqrt(np.maximum(np.abs(curvatures), least or 1.0))
    return np.asarray(root @ root.T)
