"""What keeps a simplex method from going round in circles.

At a degenerate vertex many steps have length zero. A small random change of the data (Wolfe, 1963)
splits such a vertex; it is undone at the end, when a few more pivots at most are needed.
"""

import numpy as np

from .._arrays import Array
from .tableau import SimplexBreakdown, Tableau

# Relative size of a perturbation: well above the tolerances, well below the data.
PERTURBATION = 5e-7
# So many steps of length zero call for a perturbation.
DEGENERATE_STEPS = 5
# So many ends that a fresh factorisation refutes mean that the tolerances are below the rounding.
APPARENT_ENDS = 4
# Pivots per variable after which a run is taken to be cycling. Netlib needs fewer than 5.
PIVOTS_PER_VARIABLE = 50


class AntiCycling:
    def __init__(self, tableau: Tableau) -> None:
        self._tableau = tableau
        self._steps_left = PIVOTS_PER_VARIABLE * max(tableau.m + tableau.n, 100)
        self._degenerate_steps = 0
        self._apparent_ends = 0

    def note_step(self, is_degenerate: bool) -> None:
        if is_degenerate:
            self._degenerate_steps += 1
        self._steps_left -= 1
        if self._steps_left < 0:
            raise SimplexBreakdown

    def note_apparent_end(self) -> None:
        self._apparent_ends += 1
        if self._apparent_ends > APPARENT_ENDS:
            self._tableau.strictness *= 2

    def wants_perturbation(self) -> bool:
        if self._degenerate_steps < DEGENERATE_STEPS:
            return False
        self._degenerate_steps = 0
        return True


def perturbations(tableau: Tableau, values: Array, seed: int) -> Array:
    """Positive random changes to suit these costs or bounds."""
    size = PERTURBATION * min(tableau.strictness, 1.0)
    spread = 1.0 + np.random.default_rng(seed).random(len(values))
    return size * spread * (1.0 + np.abs(values))
