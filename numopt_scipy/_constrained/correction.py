"""Second-order correction: a trial point is pulled back onto curved constraints before f is called.

A search then follows them, keeps full steps near the answer (there is no Maratos effect), and
arrives feasible. Each correction costs a call of the constraints.
"""

import numpy as np

from .._arrays import Array, max_norm, norm2
from .._geometry.working_set import WorkingSet
from .linearisation import FirstOrder, Linearisation

# On CUTEst a second correction saves a tenth of the calls of f, and further ones save little.
MOST_PULLBACKS = 2
LEAST_FLOAT = float(np.finfo(float).tiny)


def corrected(
    first_order: FirstOrder,
    point: Linearisation,
    working_set: WorkingSet,
    x: Array,
    goal: Array,
    tolerance: Array,
) -> tuple[Array, Array]:
    """x, moved until the rows of the working set are within `tolerance` of `goal`; and c(x).

    The working set has the normals at `point`, for the variables x / point.unit.
    """
    polyhedron, rows, n = first_order.polyhedron, first_order.rows(x), x.size
    weights = working_set.sides[n:] / (tolerance + LEAST_FLOAT)
    error, last = max_norm((goal - rows) * weights), None
    for _ in range(MOST_PULLBACKS):
        if not 1 < error < np.inf:
            break
        changes = (goal - rows) / working_set.constraints.lengths
        move = chord = working_set.shortest_move(np.concatenate((np.zeros(n), changes)))
        if last is not None:  # Broyden's update of the normals
            move = chord / (1 - last.dot(chord) / last.dot(last))
        if not 0 < norm2(move) <= norm2((x - point.x) / point.unit):
            break
        moved = polyhedron.nearest(polyhedron.box.move(x, move * point.unit))
        new_rows = first_order.rows(moved)
        if not (new_error := float(np.abs((goal - new_rows) * weights).max())) < error:
            break
        x, rows, error, last = moved, new_rows, new_error, move
    return x, rows
