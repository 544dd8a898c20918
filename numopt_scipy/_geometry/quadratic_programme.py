"""Quadratic programmes, by active-set methods in the null space of the working set.

    minimise  g'x + x'Hx/2   with   lower <= A x <= upper   and x in a box.

Where H is positive definite the optimal working set can usually be guessed, and one solve proves
it. The guesses are, in turn: the last programme's set; that set with all that is wrong in it
exchanged at once (Júdice and Pires, 1994); and the set of the equivalent least-distance problem
(Lawson and Hanson, 1974, chapter 23).

Otherwise the primal method of Gill, Murray and Wright ("Practical Optimization", 1981, section 5.3)
decides. For it H may be singular or indefinite, and the answer is then a local minimum. The rows'
units do not matter. Those of x do: scale it first.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.optimize import nnls

from .._arrays import Array, Indices, is_finite, matrix_product, max_norm
from .._core.box import Box
from .._core.constraints import LinearRows
from .working_set import (
    EXACT_ROWS,
    SUM_ROUNDING,
    Sides,
    UnitConstraints,
    WorkingSet,
    row_lengths,
)

# After this many steps of length zero the least index decides, which cannot cycle (Bland).
MOST_NULL_STEPS = 10
# Block exchanges may cycle. They end after so many that leave no fewer constraints wrong.
MOST_IDLE_EXCHANGES = 2


@dataclass(slots=True)
class Solution:
    """At `x`, g + Hx = A' multipliers + bound_multipliers; they are >= 0 on a lower side."""

    x: Array
    multipliers: Array
    bound_multipliers: Array
    working_set: WorkingSet
    # False if the objective falls without end beyond `x`, or the iteration did not finish.
    optimal: bool = True
    # If the rows cannot hold, the distance by which they miss; `x` is then the best such point.
    violation: float = 0.0

    @property
    def active(self) -> Sides:
        return self.working_set.sides


class LeastViolation(NamedTuple):
    x: Array
    violation: float
    #: Unless the violation is zero, a set of rows that cannot hold together.
    conflict: Indices


def solve_quadratic(
    gradient: Array,
    hessian: Array | None,
    rows: LinearRows,
    box: Box,
    *,
    start: Array | None = None,
    active: Sides | None = None,
    accuracy: float = EXACT_ROWS,
) -> Solution:
    """Solve the programme; without a Hessian it is linear.

    `active` is the first guess of the working set. The primal method begins at `start` (by default
    0; it need not be feasible). `accuracy` is the relative error of the rows' entries. If the rows
    cannot hold they are all relaxed alike.
    """
    constraints = UnitConstraints(rows, box, accuracy)
    if hessian is not None:
        if active is None:
            sides = np.zeros(constraints.lower.size, np.int8)
        else:
            sides = active * np.isfinite(np.where(active < 0, constraints.lower, constraints.upper))
        solution = exchange_blocks(gradient, hessian, WorkingSet(constraints, sides))
        if solution := solution or _by_least_distance(gradient, hessian, constraints):
            return solution
    x, violation = box.clip(np.zeros(gradient.size) if start is None else start), 0.0
    if constraints.misses(x).any():
        x, violation, _ = least_violation(rows, box, x, constraints.lengths, accuracy)
    constraints.widen(x)
    return replace(_primal(gradient, hessian, constraints, x), violation=violation)


def exchange_blocks(gradient: Array, hessian: Array, working_set: WorkingSet) -> Solution | None:
    """Add each constraint that the set's minimum violates, and drop each that it pulls away from.

    None if that leads nowhere, or to a set within which H is not positive definite.
    """
    constraints, fewest, idle = working_set.constraints, np.inf, 0
    while True:
        x = working_set.nearest()
        step = working_set.newton_step(gradient + hessian.dot(x), hessian)
        if step is None or not is_finite(x := x + step):
            return None
        values = constraints.values(x)
        multipliers = working_set.multipliers(gradient + hessian.dot(x))
        below = constraints.lower - values
        misses = np.maximum(below, values - constraints.upper)
        if working_set.dependent.size:
            misses[working_set.dependent] -= constraints.accuracy * max_norm(x)
        violated = misses > SUM_ROUNDING * max_norm(x)
        pulled = (multipliers * working_set.sides > 0) > constraints.equal
        if not (count := int(np.count_nonzero(violated | pulled))):
            return _solution(constraints.box.clip(x), multipliers, working_set)
        fewest, idle = min(fewest, count), idle + (count >= fewest)
        if idle == MOST_IDLE_EXCHANGES or violated[working_set.dependent].any():
            return None
        sides = working_set.sides.copy()
        sides[pulled] = 0
        sides[violated] = np.where(below[violated] > 0, -1, 1)
        working_set = WorkingSet(constraints, sides)


def least_violation(
    rows: LinearRows,
    box: Box,
    start: Array,
    units: Array,
    accuracy: float = EXACT_ROWS,
) -> LeastViolation:
    """The point of the box where the largest violation, each in its row's unit, is least."""
    below, above = np.isfinite(rows.lower), np.isfinite(rows.upper)
    source = np.concatenate([np.flatnonzero(below), np.flatnonzero(above)])
    units = units[source]
    normals = np.vstack([rows.matrix[below], -rows.matrix[above]]) / units[:, None]
    sides = np.concatenate([rows.lower[below], -rows.upper[above]]) / units
    # The last variable is the violation, in a unit that makes it weigh about as much as x.
    unit = float(np.median(row_lengths(normals)))
    matrix = np.column_stack([normals, np.full(source.size, unit)])
    worst = float((sides - normals @ start).max(initial=0.0)) / unit
    constraints = UnitConstraints(
        LinearRows(matrix, sides, np.full(source.size, np.inf)),
        Box(np.append(box.lower, 0.0), np.append(box.upper, np.inf)),
        accuracy,
    )
    cost = np.append(np.zeros(start.size), 1.0)
    solution = _primal(cost, None, constraints, np.append(start, worst))
    x, left = solution.x[:-1], float(solution.x[-1])
    if left <= SUM_ROUNDING * worst:
        return LeastViolation(x, 0.0, source[:0])
    shares = solution.multipliers * constraints.lengths
    return LeastViolation(x, left * unit, np.unique(source[shares > accuracy * shares.max()]))


def _by_least_distance(
    gradient: Array, hessian: Array, constraints: UnitConstraints
) -> Solution | None:
    """With Z'HZ = U'U within the equalities and x = x* + Z U^-1 u, the least |u| with G u >= h.

    Its multipliers are proportional to the v >= 0 that brings [G h]' v nearest to (0, ..., 0, 1).
    """
    sides = np.zeros(constraints.lower.size, np.int8)
    equalities = WorkingSet(constraints, sides)
    if not equalities.basis.size or (factor := equalities.cholesky(hessian)) is None:
        return None
    x = equalities.nearest()
    steps = dtrsm(1.0, factor, equalities.basis.T, trans_a=1)
    values = constraints.values(x - (steps @ (gradient + hessian @ x)) @ steps)
    rates = np.hstack([steps, matrix_product(steps, constraints.matrix.T)])
    gaps = np.concatenate([constraints.lower - values, values - constraints.upper])
    varies = np.abs(
        np.vstack([equalities.basis, matrix_product(constraints.matrix, equalities.basis)])
    )
    is_open = (varies.max(axis=1) > constraints.accuracy) & ~constraints.equal
    kept = np.flatnonzero(np.isfinite(gaps) & np.tile(is_open, 2))
    index, side = kept % values.size, np.where(kept < values.size, -1, 1)
    columns = np.vstack([-side * rates[:, index], gaps[kept]])
    columns /= row_lengths(columns[:-1].T)
    if (farthest := columns[-1].max(initial=0.0)) > 0:
        columns[-1] /= farthest
        try:
            weights, _ = nnls(
                columns / row_lengths(columns.T), np.eye(1, len(columns), len(steps))[0]
            )
        except (RuntimeError, ValueError, np.linalg.LinAlgError):  # it cycled, or met an overflow
            return None
        sides[index[weights > 0]] = side[weights > 0]
    return exchange_blocks(gradient, hessian, WorkingSet(constraints, sides))


def _primal(
    linear: Array, hessian: Array | None, constraints: UnitConstraints, x: Array
) -> Solution:
    """From a feasible x: go to the minimum within the working set, then drop a constraint."""
    n, box = x.size, constraints.box
    working_set = WorkingSet(constraints, constraints.tight_sides(x))
    null_steps, is_stationary, is_optimal = 0, False, False
    gradient, noise = (
        linear,
        SUM_ROUNDING * np.abs(linear) + constraints.accuracy * max_norm(linear),
    )
    for _ in range(20 * constraints.lower.size + 100):
        if hessian is not None:
            bend = hessian @ x
            gradient, noise = linear + bend, SUM_ROUNDING * (np.abs(linear) + np.abs(bend))
        move, by_index = None, null_steps > MOST_NULL_STEPS
        if not is_stationary:
            step = working_set.newton_step(gradient, hessian)
            move = (
                working_set.singular_descent(gradient, hessian, noise)
                if step is None
                else (step, 1.0)
            )
        if move is None or not move[0].any():
            leaving = working_set.multiplier_test(gradient, noise, by_index)
            if is_optimal := leaving is None:
                break
            working_set.drop(leaving)
            is_stationary = False
            continue
        direction, length = move
        room, blocking, side = constraints.ratio_test(x, direction, working_set.sides, by_index)
        if not min(room, length) < np.inf:
            break
        x = box.clip(x + min(room, length) * direction)
        null_steps = null_steps + 1 if room == 0 else 0
        is_stationary = room > length
        if not is_stationary:
            working_set.add(blocking, side)
            if blocking < n:
                x[blocking] = (box.lower if side < 0 else box.upper)[blocking]
    multipliers = working_set.multipliers(linear if hessian is None else linear + hessian @ x)
    multipliers[(multipliers * working_set.sides > 0) & ~constraints.equal] = 0.0
    return replace(_solution(x, multipliers, working_set), optimal=is_optimal)


def _solution(x: Array, multipliers: Array, working_set: WorkingSet) -> Solution:
    of_rows = multipliers[x.size :] / working_set.constraints.lengths
    return Solution(x, of_rows, multipliers[: x.size], working_set)
