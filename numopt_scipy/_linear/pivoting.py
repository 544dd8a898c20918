"""What the primal and the dual simplex method share: the tests that a pivot must pass."""

from abc import ABC, abstractmethod

import numpy as np

from .._arrays import Array
from .anti_cycling import AntiCycling
from .monitor import LpMonitor
from .tableau import SimplexBreakdown, Tableau

# The pivot is found twice, in its row and in its column; by this share the two may differ.
PIVOT_AGREEMENT = 1e-7
# A pivot this far below the largest entry of its column is only taken for want of another. One of
# the second size is taken whatever its column holds.
WEAK_PIVOT, LARGE_PIVOT = 1e-7, 1e-2
# An entry of the tableau below this is a rounded zero.
SMALLEST_PIVOT = 1e-9
# A long step backs off rather than end on a pivot this far below one that it has passed.
PASSED_PIVOT_SHARE = 1e-2


class SimplexMethod(ABC):
    def __init__(self, tableau: Tableau, monitor: LpMonitor) -> None:
        self._tableau = tableau
        self._monitor = monitor
        self._anti_cycling = AntiCycling(tableau)
        # The columns, or in the dual method rows, that offered only a poor pivot or a weak proof.
        self._rejected: list[int] = []

    @abstractmethod
    def _refresh(self) -> None:
        """Factor the basis anew, and correct what that shows."""

    @property
    def _pivot_tolerance(self) -> float:
        return SMALLEST_PIVOT * min(self._tableau.strictness, 1.0)

    def _rejects_pivot(self, candidate: int, column: Array, position: int, in_row: float) -> bool:
        """Whether the pivot `column[position]`, which its row gives as `in_row`, must wait."""
        pivot = column[position]
        size = abs(pivot)
        is_weak = size < LARGE_PIVOT and size < WEAK_PIVOT * max(1.0, np.abs(column).max())
        if abs(pivot - in_row) <= PIVOT_AGREEMENT * size and not is_weak:
            return False
        if self._postpones(candidate, is_sound=False):
            return True
        if not pivot * in_row > 0:
            raise SimplexBreakdown
        return False

    def _postpones(self, candidate: int, is_sound: bool) -> bool:
        """Before a drastic step, try a fresh factorisation and, if in doubt, other candidates."""
        if not self._tableau.is_fresh:
            self._refresh()
        elif is_sound or candidate in self._rejected:
            return False
        else:
            self._rejected.append(candidate)
        return True
