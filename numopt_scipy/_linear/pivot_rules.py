"""Which variable enters the basis of the primal simplex method, and which one leaves.

Steepest edge is the fast rule. The other two are the classic guarantees against cycling (Werner,
1992, section 6.2.3), which need no perturbation.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Indices
from .tableau import Tableau

# Among tied rows, the exact rules pass over pivots this far below the largest: rounded zeros.
TIED_PIVOT_SHARE = 1e-4


class Blockers(NamedTuple):
    """Basic variables, the step at which each meets its bound, and their rates of change."""

    positions: Indices
    ratios: Array
    rates: Array


class PivotRule(ABC):
    allows_perturbation = False  # and long steps

    def __init__(self, tableau: Tableau) -> None:
        self._tableau = tableau

    @abstractmethod
    def entering(self, gains: Array) -> int:
        """A variable with a positive gain, if there is one."""

    @abstractmethod
    def leaving(self, blockers: Blockers, entering: int) -> int:
        """An index into `blockers`."""

    def note_flip(self) -> None:  # noqa: B027
        """The entering variable is about to cross to its other bound."""

    def note_pivot(  # noqa: B027
        self, position: int, entering: int, column: Array, pivot_row: Array, is_degenerate: bool
    ) -> None:
        """This exchange is about to be made."""

    def _tied_pivots(self, blockers: Blockers) -> Array:
        """The size of each pivot whose step oversteps no bound by much, else 0 (Harris, 1973)."""
        sizes = np.abs(blockers.rates)
        leeway = 0.5 * self._tableau.primal_tolerance / sizes
        # Even a variable that has used up its leeway gets a little, lest it force a tiny pivot.
        reach = np.maximum(blockers.ratios + leeway, 0.01 * leeway).min()
        tied: Array = sizes * (blockers.ratios <= reach)
        return tied

    def _ties(self, blockers: Blockers) -> Indices:
        sizes = self._tied_pivots(blockers)
        return np.flatnonzero(sizes >= TIED_PIVOT_SHARE * sizes.max())


class SteepestEdge(PivotRule):
    """The most gain per length of edge (Forrest and Goldfarb, 1992), with Harris's ratio test.

    Length is measured in the variables that were nonbasic at the start, so the weights start at 1.
    """

    allows_perturbation = True

    def __init__(self, tableau: Tableau) -> None:
        super().__init__(tableau)
        self._weights = np.ones(tableau.n + tableau.m)
        self._measured = np.ones(tableau.n + tableau.m)
        self._measured[tableau.basic] = 0.0

    def entering(self, gains: Array) -> int:
        return int((gains * gains / self._weights).argmax())

    def leaving(self, blockers: Blockers, entering: int) -> int:
        return int(self._tied_pivots(blockers).argmax())

    def note_pivot(
        self, position: int, entering: int, column: Array, pivot_row: Array, is_degenerate: bool
    ) -> None:
        tableau = self._tableau
        measured = column * self._measured[tableau.basic]
        weight = self._measured[entering] + measured.dot(measured)
        overlaps = tableau.columns.price(tableau.inverse.solve_transposed(measured))
        shares = pivot_row / column[position]
        self._weights += shares * (shares * weight - 2.0 * overlaps)
        self._weights[tableau.basic[position]] = weight / column[position] ** 2
        np.maximum(self._weights, self._measured + 1e-4, out=self._weights)


class Bland(PivotRule):
    """The lowest index enters, and the lowest index among the ties leaves (Bland, 1977)."""

    def entering(self, gains: Array) -> int:
        return int((gains > 0).argmax())

    def leaving(self, blockers: Blockers, entering: int) -> int:
        ties = self._ties(blockers)
        return int(ties[self._tableau.basic[blockers.positions[ties]].argmin()])


class Lexicographic(PivotRule):
    """The greatest gain enters; ties are broken as by an infinitesimal perturbation.

    Dantzig, Orden and Wolfe (1955). The variables that were basic after the last real step are
    thought to lie eps, eps^2, ... further inside their bounds. A fixed variable has no inside, but
    it can leave first, since it never returns.
    """

    def __init__(self, tableau: Tableau) -> None:
        super().__init__(tableau)
        self._reference: list[tuple[int, float]] = []

    def entering(self, gains: Array) -> int:
        return int(gains.argmax())

    def leaving(self, blockers: Blockers, entering: int) -> int:
        tableau = self._tableau
        ties = self._ties(blockers)
        fixed = tableau.width[tableau.basic[blockers.positions[ties]]] == 0
        if fixed.any():
            return int(ties[(np.abs(blockers.rates[ties]) * fixed).argmax()])
        if len(ties) > 1 and not self._reference:
            nearer_upper = (
                tableau.basic_upper - tableau.values < tableau.values - tableau.basic_lower
            )
            inward = np.where(nearer_upper, -1.0, 1.0)
            self._reference = list(zip(tableau.basic.tolist(), inward.tolist(), strict=True))
        for index, sign in self._reference:
            if len(ties) == 1:
                break
            moves = sign * tableau.solved_column(index)[blockers.positions[ties]]
            delays = -moves / blockers.rates[ties]
            ties = ties[delays <= delays.min() + 1e-11 * (1 + np.abs(delays).max())]
        return int(ties[0])

    def note_flip(self) -> None:
        self._reference = []

    def note_pivot(
        self, position: int, entering: int, column: Array, pivot_row: Array, is_degenerate: bool
    ) -> None:
        if not is_degenerate:
            self._reference = []
