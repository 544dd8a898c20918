"""Each run, measured against the best value of all."""

import math

import numpy as np

from .._arrays import Array
from .report import Row

# A method has reached the best value once this share of the whole decrease is left.
REACHED = 1e-6
# A gap below this share of the decrease, or of the value, may be only a looser tolerance, or what
# another method gained by violating a constraint by 1e-6.
CLEAR = 1e-5
# A distant start makes any gap a small share of the decrease. So a far smaller one counts if the
# two answers are different points: some variable differs by a tenth.
CLEAR_IF_APART, APART = 1e-10, 0.1


def rank(rows: list[Row], x0: Array) -> float:
    """Fill in `calls_to_best` and `beaten_by`, and return the best value of all."""
    feasible = [row for row in rows if row.history]
    if not feasible:
        return math.nan
    winner = min(feasible, key=lambda row: row.history[-1][1])
    best = winner.history[-1][1]
    fall = max(row.history[0][1] for row in feasible) - best
    # From an infeasible start, a method's first feasible point may already be its last.
    if not any(row.history[0][0] == 1 for row in feasible):
        fall = max(fall, abs(best))
    for row in rows:
        reached = (call for call, value in row.history if value <= best + REACHED * fall)
        row.calls_to_best = next(reached, None)
        if row is not winner and row.verdict == "success":
            share = CLEAR_IF_APART if _are_apart(row, winner, x0) else CLEAR
            if row.value - best > max(share * fall, CLEAR * abs(best)):
                row.beaten_by = winner.method
    return best


def _are_apart(row: Row, other: Row, x0: Array) -> bool:
    if row.result is None or other.result is None:
        return False
    x, y = np.ravel(row.result.x), np.ravel(other.result.x)
    # Two approximations of a zero may differ by any factor, so the start must give the size.
    size = np.abs([x, y, x0]).max(axis=0)
    return bool((np.abs(x - y) > APART * size)[x0 != 0].any())
