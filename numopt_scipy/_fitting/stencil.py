"""The nodes of a difference Jacobian, inside the bounds and where the residuals are defined."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from .._arrays import Array, Indices, Mask
from .._core.gate import Gate
from .._derivatives.sparsity import DenseLayout, SparseLayout
from .point import Point

# An undefined node is taken for a sign of a bound, this many times nearer.
RETREAT = 100.0
ATTEMPTS = 6
MANY_RESIDUALS = 10_000


class Stencil:
    """The columns at one point, from `order` nodes each. An undefined column has the norm NaN."""

    def __init__(
        self, gate: Gate, layout: DenseLayout | SparseLayout, point: Point, order: int
    ) -> None:
        self._gate, self._layout, self._point, self.order = gate, layout, point, order
        self._above, self._below = gate.box.upper - point.x, point.x - gate.box.lower
        #: For each column: its norm, that of its second difference, and the step taken.
        self.norms, self.bends, self.steps = np.zeros((3, gate.n))
        #: The columns whose step had to be shorter than was asked.
        self.cramped: Mask = np.zeros(gate.n, bool)

    def sample(self, steps: Array, wanted: Mask) -> None:
        """Take the wanted columns, and those that share a group with them."""
        x, members = self._point.x, self._layout.groups
        for _ in range(ATTEMPTS):
            places = self._gate.box.clip(x + self._offsets(steps))
            offsets = places - x
            for groups in self._batches(self._layout.groups_of(wanted)):
                batch = [members[group] for group in groups]
                found = self._gate.evaluate(chain(*(nodes(x, row, batch) for row in places)))
                for index, group in enumerate(groups):
                    self._store(group, offsets, found[index :: len(groups)])
                del found  # so that the next batch can have its memory
            wanted = np.isnan(self.norms)
            if not wanted.any():
                break
        self.cramped = self.steps < steps / 2

    def _batches(self, groups: list[int]) -> list[list[int]]:
        """One for all groups, unless holding all their residuals would only flood the cache."""
        settings = self._gate.settings
        if self._point.residuals.size > MANY_RESIDUALS and settings.workers is None:
            return [[group] for group in groups]
        return [groups]

    def _offsets(self, steps: Array) -> Array:
        above, below, order = self._above, self._below, self.order
        upward = (above >= order * steps) | (above >= below)
        aside = np.where(upward, 1, -1) * np.minimum(steps, np.maximum(above, below) / order)
        if order == 1:
            return aside[None]
        return np.where(np.minimum(above, below) >= steps, [steps, -steps], [aside, 2 * aside])

    def _store(self, group: int, offsets: Array, values: list[Array]) -> None:
        layout, first, last = self._layout, offsets[0], offsets[-1]
        members, rows, columns = layout.groups[group], layout.rows(group), layout.columns(group)
        base, slope = self._point.residuals[rows], layout.storage[layout.places(group)]
        np.subtract(values[0][rows], base, out=slope)
        slope *= 1 / first[columns]
        if self.order == 2:  # the slope at x of the parabola through all three values
            turn = values[1][rows] - base
            turn /= last[columns]
            turn -= slope
            turn *= first[columns] / (first[columns] - last[columns])
            self.bends[members] = 2 * layout.norms(group, turn) * np.abs(first[members])
            slope += turn
        self.norms[members] = norms = layout.norms(group, slope)
        self.steps[members] = np.abs(first[members])
        if not np.isfinite(norms).all():
            for offset, value in zip(offsets, values, strict=True):
                self._retreat(members[~np.isfinite(layout.norms(group, value[rows]))], offset)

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
