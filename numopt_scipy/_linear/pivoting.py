"""What the primal and the dual simplex method share: their caution before a doubtful pivot."""

from abc import ABC, abstractmethod

from .anti_cycling import AntiCycling
from .monitor import LpMonitor
from .tableau import Tableau


class SimplexMethod(ABC):
    def __init__(self, tableau: Tableau, monitor: LpMonitor) -> None:
        self._tableau = tableau
        self._monitor = monitor
        self._anti_cycling = AntiCycling(tableau)
        # The columns, or in the dual method rows, that offered only a poor pivot or a weak proof.
        self._shunned: list[int] = []

    @abstractmethod
    def _refresh(self) -> None:
        """Factor the basis anew, and mend what that shows."""

    def _puts_off(self, candidate: int, is_sound: bool) -> bool:
        """Before a drastic step, try a fresh factorisation and, if in doubt, other candidates."""
        if not self._tableau.is_fresh:
            self._refresh()
        elif is_sound or candidate in self._shunned:
            return False
        else:
            self._shunned.append(candidate)
        return True
