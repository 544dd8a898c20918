"""Quadratic programmes, by a primal active-set method in the null space of the working rows.

    minimise  g'x + x'Hx/2   with   lower <= A x <= upper   and x in a box.

H may be singular or indefinite; the answer is then a local minimum. A row joins the working set
only when a step runs into it, so redundant rows never do. See Gill, Murray and Wright, "Practical
Optimization" (1981), section 5.3. The rows' units do not matter. Those of x do: scale it first.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import EPS, Array, Indices, Mask
from .._core.box import Box
from .._core.constraints import LinearRows
from .working_set import Face, Sides

# Rows that are exact but for rounding count as dependent at this angle.
EXACT_ROWS = 1e-11
# A sum is taken for zero within this share of its terms.
ROUNDING = 50 * EPS
# After this many steps of length zero the least index decides, which cannot cycle (Bland).
PATIENCE = 10
# From this size on, a first face is guessed in a few rounds that each add many constraints.
MANY_VARIABLES, MOST_ROUNDS = 40, 12


@dataclass(frozen=True)
class Solution:
    """At `x`, g + Hx = A' multipliers + bound_multipliers; they are >= 0 on a lower side."""

    x: Array
    multipliers: Array
    bound_multipliers: Array
    # For each variable and then each row: -1 if held at its lower side, 1 at its upper, else 0.
    active: Sides
    # False if the objective falls without end beyond `x`, or the iteration did not finish.
    optimal: bool = True
    # If the rows cannot hold, the distance by which they miss; `x` is then the best such point.
    violation: float = 0.0


def solve_quadratic(
    gradient: Array,
    hessian: Array | None,
    rows: LinearRows,
    box: Box,
    *,
    start: Array | None = None,
    active: Sides | None = None,
    accuracy: float = EXACT_ROWS,
    firm: Mask | None = None,
    convex: bool = False,
) -> Solution:
    """Solve the programme; without a Hessian it is linear.

    The search begins at `start` (by default 0; it need not be feasible), or on the face `active`
    of an earlier solution. `accuracy` is the relative error of the rows' entries. If the rows
    cannot hold they are all relaxed alike, except the `firm` ones, which must hold at `start`.
    With `convex`, the search gives up at the first face on which H is not positive definite.
    """
    lengths = _row_lengths(rows.matrix)
    rows = LinearRows(rows.matrix / lengths[:, None], rows.lower / lengths, rows.upper / lengths)
    x = box.clip(np.zeros(gradient.size) if start is None else start)
    if active is not None:
        moved = box.clip(Face(None, rows, box, active, accuracy).nearest(x))
        spoilt = firm is not None and _misses(rows, moved)[firm].any()
        if not spoilt and _misses(rows, moved).sum() <= _misses(rows, x).sum():
            x = moved
    if hessian is not None and x.size >= MANY_VARIABLES:
        x = _crash(gradient, hessian, rows, box, x, accuracy)
    violation = 0.0
    if _misses(rows, x).any():
        units = np.ones(lengths.size) if firm is None else np.where(firm, 0.0, 1.0)
        x, violation, _ = least_violation(rows, box, x, units, accuracy)
    solution = _descend(gradient, hessian, _widened(rows, x), box, x, accuracy, convex)
    return replace(solution, multipliers=solution.multipliers / lengths, violation=violation)


def least_violation(
    rows: LinearRows,
    box: Box,
    start: Array,
    units: Array,
    accuracy: float = EXACT_ROWS,
) -> tuple[Array, float, Indices]:
    """The point of the box where the largest violation, each in its row's unit, is least.

    Also that violation and, unless it is zero, a set of rows that cannot hold together.
    A row whose unit is 0 gets no worse than it is at the start.
    """
    below, above = np.isfinite(rows.lower), np.isfinite(rows.upper)
    source = np.concatenate([np.flatnonzero(below), np.flatnonzero(above)])
    soft = units[source] > 0
    units = np.where(soft, units[source], 1.0)
    normals = np.vstack([rows.matrix[below], -rows.matrix[above]]) / units[:, None]
    sides = np.concatenate([rows.lower[below], -rows.upper[above]]) / units
    # The last variable is the violation, in a unit that makes it weigh about as much as x.
    unit = float(np.median(_row_lengths(normals)))
    sides = np.where(soft, sides, np.minimum(sides, normals @ start))
    worst = float((sides - normals @ start).max(initial=0.0)) / unit
    normals = np.column_stack([normals, unit * soft])
    lengths = _row_lengths(normals)
    solution = _descend(
        np.append(np.zeros(start.size), 1.0),
        None,
        LinearRows(normals / lengths[:, None], sides / lengths, np.full(source.size, np.inf)),
        Box(np.append(box.lower, 0.0), np.append(box.upper, np.inf)),
        np.append(start, worst),
        accuracy,
    )
    x, left = solution.x[:-1], float(solution.x[-1])
    if left <= ROUNDING * worst:
        return x, 0.0, source[:0]
    binding = solution.multipliers > accuracy * solution.multipliers.max()
    return x, left * unit, np.unique(source[binding])


def _crash(
    linear: Array, hessian: Array, rows: LinearRows, box: Box, start: Array, accuracy: float
) -> Array:
    """A better start, if holding at once all that a face's minimum violates leads to one."""
    x = start
    for _ in range(MOST_ROUNDS):
        sides = _tight_sides(rows, box, x)
        face = Face(hessian, rows, box, sides, accuracy)
        x = face.nearest(x)
        if (step := face.newton_step(linear + hessian @ x)) is None:
            break
        x = x + step
        if np.array_equal(x, box.clip(x)) and not _misses(rows, x).any():
            rise = (linear + hessian @ (x + start) / 2) @ (x - start)
            return x if rise <= 0 or _misses(rows, start).any() else start
        if np.array_equal(sides, _tight_sides(rows, box, x)):
            break
    return start


def _descend(
    linear: Array,
    hessian: Array | None,
    rows: LinearRows,
    box: Box,
    x: Array,
    accuracy: float,
    convex: bool = False,
) -> Solution:
    """From a feasible x, with rows of length 1: go to a face's minimum, then leave the face."""
    n = x.size
    face = Face(hessian, rows, box, _tight_sides(rows, box, x), accuracy)
    idle, settled, optimal = 0, False, False
    for _ in range(20 * face.sides.size + 100):
        bend = np.zeros(n) if hessian is None else hessian @ x
        gradient = linear + bend
        noise = ROUNDING * (np.abs(linear) + np.abs(bend))
        if hessian is None:
            noise = noise + accuracy * np.abs(linear).max()
        move = None
        if not settled:
            step = face.newton_step(gradient)
            if step is None and convex:
                break
            move = face.singular_descent(gradient, noise) if step is None else (step, 1.0)
            settled = move is None or not move[0].any()
        if move is None or settled:
            leaving = face.most_hindering(gradient, noise, first=idle > PATIENCE)
            if leaving is None:
                optimal = True
                break
            face.release(leaving)
            settled = False
            continue
        direction, length = move
        room, blocker, side = face.obstacle(x, direction, first=idle > PATIENCE)
        if min(room, length) == np.inf:
            break
        x = box.clip(x + min(room, length) * direction)
        idle = idle + 1 if room == 0 else 0
        if room <= length:
            face.hold(blocker, side)
            if blocker < n:
                x[blocker] = (box.lower if side < 0 else box.upper)[blocker]
        else:
            settled = length == 1
    multipliers = face.multipliers(linear if hessian is None else linear + hessian @ x)
    multipliers[(multipliers * face.sides > 0) & ~face.equalities] = 0.0
    return Solution(x, multipliers[n:], multipliers[:n], face.sides, optimal)


def _row_lengths(matrix: Array) -> Array:
    lengths = np.hypot.reduce(matrix, axis=1, initial=0.0)
    return np.where(lengths > 0, lengths, 1.0)


def _rounding(x: Array) -> float:
    """The error in a row of length 1."""
    return ROUNDING * float(np.abs(x).max(initial=0.0))


def _misses(rows: LinearRows, x: Array) -> Array:
    """The violations that are more than rounding."""
    values = rows.matrix @ x
    misses = np.maximum(rows.lower - values, values - rows.upper)
    return np.where(misses > _rounding(x), misses, 0.0)


def _widened(rows: LinearRows, x: Array) -> LinearRows:
    """The rows with their sides moved just so far that x is feasible."""
    values, equal = rows.matrix @ x, rows.lower == rows.upper
    lower = np.where(equal, values, np.minimum(rows.lower, values))
    return LinearRows(rows.matrix, lower, np.where(equal, values, np.maximum(rows.upper, values)))


def _tight_sides(rows: LinearRows, box: Box, x: Array) -> Sides:
    values, margin = rows.matrix @ x, _rounding(x)
    at_lower = np.concatenate([x <= box.lower, values <= rows.lower + margin])
    at_upper = np.concatenate([x >= box.upper, values >= rows.upper - margin])
    return np.where(at_lower, -1, at_upper).astype(np.int8)
