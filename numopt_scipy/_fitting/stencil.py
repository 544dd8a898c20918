"""The nodes of a difference Jacobian, inside the bounds and where the residuals are defined."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from .._core.arrays import Array, Indices, Mask
from .._core.gate import Gate
from .layouts import DenseLayout, SparseLayout
from .point import Point

# An undefined node is taken for a sign of a bound, this many times nearer.
RETREAT = 100.0
ATTEMPTS = 6


class Stencil:
    """The columns at one point, from `order` nodes each. An undefined column has the norm NaN."""

    def __init__(
        self, gate: Gate, layout: DenseLayout | SparseLayout, point: Point, order: int
    ) -> None:
        self._gate, self._layout, self._point, self.order = gate, layout, point, order
        self._above, self._below = gate.box.upper - point.x, point.x - gate.box.lower
        self.storage = layout.storage()
        #: For each column: its norm, that of its second difference, and the step taken.
        self.norms, self.bends, self.steps = np.zeros((3, gate.n))
        #: The columns whose step had to be shorter than was asked.
        self.cramped: Mask = np.zeros(gate.n, bool)

    def sample(self, steps: Array, wanted: Mask) -> None:
        """Take the wanted columns, and those that share a group with them."""
        x, box, members = self._point.x, self._gate.box, self._layout.groups
        for _ in range(ATTEMPTS):
            groups = [group for group, columns in enumerate(members) if wanted[columns].any()]
            places = box.clip(x + self._offsets(steps))
            batch = [members[group] for group in groups]
            found = self._gate.evaluate(chain(*(nodes(x, row, batch) for row in places)))
            offsets = places - x
            for index, group in enumerate(groups):
                self._store(group, offsets, found[index :: len(groups)])
            wanted = np.isnan(self.norms)
            if not wanted.any():
                break
        self.cramped = self.steps < steps / 2

    def _offsets(self, steps: Array) -> Array:
        above, below, order = self._above, self._below, self.order
        upward = (above >= order * steps) | (above >= below)
        aside = np.where(upward, 1, -1) * np.minimum(steps, np.maximum(above, below) / order)
        if order == 1:
            return np.array([aside])
        return np.where(np.minimum(above, below) >= steps, [steps, -steps], [aside, 2 * aside])

    def _store(self, group: int, offsets: Array, values: list[Array]) -> None:
        layout = self._layout
        members, rows, columns = layout.groups[group], layout.rows(group), layout.columns(group)
        quotients = []
        for offset, value in zip(offsets, values, strict=True):
            quotient = value[rows] - self._point.residuals[rows]
            quotient /= offset[columns]
            quotients.append(quotient)
        slope, first, last = quotients[0], offsets[0], offsets[-1]
        if self.order == 2:
            turn = quotients[1] - slope
            spread = last[members] - first[members]
            self.bends[members] = layout.norms(group, turn) * abs(2 * first[members] / spread)
            self.bends[members] *= abs(first[members])
            turn *= first[columns] / (first[columns] - last[columns])
            slope = np.add(turn, slope, out=turn)
        self.norms[members] = layout.norms(group, slope)
        self.steps[members] = abs(first[members])
        self.storage[layout.places(group)] = slope
        if not np.isfinite(self.norms[members]).all():
            for offset, quotient in zip(offsets, quotients, strict=True):
                self._retreat(members[~np.isfinite(layout.norms(group, quotient))], offset)

    def _retreat(self, columns: Indices, offsets: Array) -> None:
        self.norms[columns] = np.nan
        for room, side in ((self._above, offsets > 0), (self._below, offsets < 0)):
            hit = columns[side[columns]]
            room[hit] = np.minimum(room[hit], np.abs(offsets[hit]) / RETREAT)


def nodes(x: Array, places: Array, groups: Iterable[Indices]) -> Iterator[Array]:
    """For each group, x with that group's variables moved to their places."""
    for group in groups:
        node = x.copy()
        node[group] = places[group]
        yield node
