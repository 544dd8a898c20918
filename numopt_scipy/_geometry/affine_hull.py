"""The directions that a polyhedron leaves free: its equalities, stated or implicit, eliminated."""

import numpy as np

from .._arrays import Array, Mask
from .._core.box import Box
from .._core.constraints import LinearRows
from .quadratic_programme import least_violation
from .working_set import EXACT_ROWS, UnitConstraints, WorkingSet, row_lengths

# Inequalities that leave less room than this, relative to the size of x, amount to equalities.
NO_ROOM = 1e-9


def equality_set(
    normals: Array, equal: Mask, accuracy: float = EXACT_ROWS, fixed: Mask | bool = False
) -> WorkingSet:
    """The independent rows among the `equal` ones, with a basis of the steps that they allow."""
    n, width = normals.shape[1], np.where(equal, 0.0, np.inf)
    constraints = UnitConstraints(LinearRows(normals, -width, width), Box.whole_space(n), accuracy)
    sides = np.zeros(n + width.size, np.int8)
    sides[:n] = fixed
    return WorkingSet(constraints, sides)


def affine_hull(rows: LinearRows) -> tuple[Array, Mask]:
    """An orthonormal basis of the steps that feasible points allow, and the rows that vary on it.

    The rows hold at 0. Inequalities that pin each other down are found by asking for some room.
    """
    lengths = row_lengths(rows.matrix)
    normals, lower, upper = (
        rows.matrix / lengths[:, None],
        rows.lower / lengths,
        rows.upper / lengths,
    )
    pinned = upper - lower <= 2 * NO_ROOM
    while True:
        basis = equality_set(normals, pinned).basis
        varies = np.abs(normals @ basis).max(axis=1, initial=0.0) > EXACT_ROWS
        loose = varies & ~pinned & (np.isfinite(lower) | np.isfinite(upper))
        if not loose.any():
            return basis, loose
        inner = LinearRows(normals[loose] @ basis, lower[loose] + NO_ROOM, upper[loose] - NO_ROOM)
        origin = np.zeros(basis.shape[1])
        *_, conflict = least_violation(
            inner, Box.whole_space(origin.size), origin, np.ones(inner.lower.size)
        )
        if not conflict.size:
            return basis, loose
        pinned[np.flatnonzero(loose)[conflict]] = True
