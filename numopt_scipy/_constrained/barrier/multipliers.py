"""Keeps the multipliers of the rows from running away.

They do so in two ways. Where rows are nearly dependent, Newton's step asks for any dy. And far
from an answer, a large y makes W large and indefinite, whose shift makes the next y larger still.
"""

from dataclasses import replace

import numpy as np

from ..._arrays import Array, max_norm
from .interior import State
from .kkt import Kkt, Units, metric
from .newton import PrimalDualSystem
from .programme import Programme

# A step changes no multiplier by much more than this many times the whole gradient.
MOST_CHANGE = 1e6
# Multipliers are compared with their least-squares values each time that they have grown by this
# factor, and are replaced if they exceed them by it.
GROWTH = 10.0


class Multipliers:
    def __init__(self, programme: Programme) -> None:
        self._programme, self._kkt = programme, Kkt(programme.objective.n, programme.m)
        self._gradient = self._checked = 0.0

    def first(self, state: State, units: Units) -> State:
        """The start with least-squares multipliers, which the first Hessian needs."""
        self._gradient = max(self._gradient, units.f * units.x.size)
        self._checked = self._gradient
        if not self._programme.nonlinear:
            return state
        return replace(state, y=self._least_squares(state, units))

    def checked(self, state: State, units: Units) -> State:
        """The iterate, with least-squares multipliers if its own have outgrown those."""
        self._gradient = max(self._gradient, float(np.abs(state.slopes.gradient) @ units.x))
        size = max_norm(state.y * units.rows)
        if not size > GROWTH * self._checked:
            return state
        y = self._least_squares(state, units)
        least = max_norm(y * units.rows)
        if size > GROWTH * least:
            state, size = replace(state, y=y), least
        self._checked = max(size, float(np.abs(state.slopes.gradient) @ units.x))
        return state

    def stabilisation(self, state: State, units: Units) -> Array:
        """Wright's (1998): the rows may miss, in proportion to how much they are violated."""
        violation = max_norm(state.point.residual / units.rows)
        return np.asarray(violation / (MOST_CHANGE * self._gradient) * units.rows**2)

    def _least_squares(self, state: State, units: Units) -> Array:
        units = replace(units, f=self._gradient / units.x.size)
        nothing = np.zeros(state.y.size)
        system = PrimalDualSystem(
            self._kkt, self._programme.sides, replace(state, y=nothing), metric(units), units
        )
        return system.direction(state.z * state.point.gaps, nothing).y
