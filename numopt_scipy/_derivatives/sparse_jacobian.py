"""The Jacobian of the constraints as a sparse matrix: given, or from coloured differences."""

import numpy as np
from scipy.sparse import csc_array, csr_array

from .._arrays import EPS, Array, Operator
from .._core.constraints import ROUNDING
from .._core.gate import Gate
from .._core.noise import LINE_LENGTH, NOISE_MARGIN
from .._core.sparse_rows import row_indices, stack_rows
from .constraint_jacobian import ConstraintJacobian
from .gradient import chosen_steps
from .sparsity import colour_columns
from .stencil import Stencil, nodes, parabola


class SparseJacobian:
    def __init__(self, gate: Gate) -> None:
        self._gate, given = gate, gate.constraints.given
        bare = [i for i, part in enumerate(given) if part.fun and not part.jac]
        self.is_estimated = bool(bare)
        self._coloured = {
            i: ColouredDifferences(gate, i) for i in bare if given[i].sparsity is not None
        }
        self._full = [i for i in bare if i not in self._coloured]
        self._by_columns = ConstraintJacobian(gate, self._full)
        self._constant = (
            None if any(part.fun for part in given) else csr_array(gate.constraints.jacobian)
        )

    def at(self, x: Array) -> csr_array:
        if self._constant is not None:
            return self._constant
        given, variables = self._gate.constraints.given, self._gate.variables
        full = variables.expand(x)
        blocks: list[Operator] = [part.jac(full) if part.jac else part.matrix for part in given]
        for i, differences in self._coloured.items():
            blocks[i] = differences.at(x)
        if self._full:
            rows = np.zeros((sum(given[i].lower.size for i in self._full), full.size))
            rows[:, variables.mask] = self._by_columns.differenced_rows(x)
            for i in self._full:
                blocks[i], rows = np.split(rows, [given[i].lower.size])
        return stack_rows(blocks, variables)

    def measure_noise(self, x: Array) -> bool:
        """Measure the noise of the rows, and fit the differences to it. True if it is news."""
        if self._constant is not None:
            return False
        gate, constraints = self._gate, self._gate.constraints
        supposed = np.maximum(constraints.noise, ROUNDING)
        direction = gate.box.irregular_direction(x, gate.scale.at(x), LINE_LENGTH)
        constraints.measure_noise(x, lambda t: gate.box.clip(x + t * direction))
        # Each estimate rests on a few values, so among many rows some come out far too low.
        rows, levels = ~constraints.linear, constraints.reach(x) + np.abs(constraints.values(x))
        if (shares := constraints.noise[rows]).size:
            pooled = np.clip(np.median(shares), shares, NOISE_MARGIN * shares)
            constraints.set_noise(x, rows, pooled * levels[rows])
        if is_news := bool((constraints.noise > NOISE_MARGIN * supposed).any()):
            self._by_columns.allow_for_noise()
        return is_news


class ColouredDifferences:
    """Central differences of one constraint, for all columns at once that share no row.

    Central ones cost little with so few groups, and are smooth enough to be differenced again.
    """

    def __init__(self, gate: Gate, index: int) -> None:
        self._gate, self._index = gate, index
        free = np.flatnonzero(gate.variables.mask)
        pattern = csr_array(gate.constraints.given[index].sparsity)[:, free]
        self._rows, self._columns = row_indices(pattern), pattern.indices
        self._layout = free[pattern.indices], pattern.indptr
        self._colours = colour_columns(csc_array(pattern))
        self._groups = [self._colours == colour for colour in range(self._colours.max() + 1)]

    def at(self, x: Array) -> csr_array:
        """It has a column for each of the user's variables."""
        gate, constraints = self._gate, self._gate.constraints
        gate.check_time()
        chosen, noise = chosen_steps(gate), constraints.noise[constraints.owner == self._index]
        steps = chosen(x) if chosen else np.cbrt(noise.max(initial=EPS)) * gate.scale.at(x)
        base, offsets, changes = constraints.part(self._index, x), [], []
        for places in Stencil(gate.box, x).places(steps, 2):
            points = nodes(x, places, self._groups)
            values = np.array([constraints.part(self._index, point) for point in points])
            offsets.append((places - x)[self._columns])
            changes.append(values[self._colours[self._columns], self._rows] - base[self._rows])
        slopes, _ = parabola(offsets[0], offsets[1], changes[0], changes[1])
        return csr_array((slopes, *self._layout), shape=(base.size, gate.variables.mask.size))
