"""A Hessian's pattern from gradients alone, and its entries from few of their differences.

An entry of the gradient that does not depend on the variables moved stays the same to the last
bit. So the pattern is found by group testing: the variables are cut into blocks, each block in
turn into four, and blocks that touch no common entry are moved together. That takes about
4 k log₄ n gradients for k entries a row. The same grouping of single columns then gives the
Hessian from about k gradients (Curtis, Powell and Reid, 1974).
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_array, csr_array

from ..._arrays import Array, Indices, Mask
from ..._derivatives.sparsity import colour_columns

# The change of the gradient when x takes this step.
Change = Callable[[Array], Array]

# Each round splits a block of variables into this many.
PARTS = 4
# With more groups than this, a quasi-Newton estimate takes fewer gradients.
MOST_GROUPS = 32
# So many variables may be coupled to all others, as a free final time is. Each is its own group.
MOST_DENSE_COLUMNS = 16
# So many columns are tried first, which settles most dense cases.
SAMPLES = 3
# Entries below this share of the largest may stay outside the pattern.
SLIGHT = 1e-6


class HessianPattern:
    """The entries (rows, columns) outside the `dense` rows and columns, and their groups."""

    def __init__(self, rows: Indices, columns: Indices, dense: Mask) -> None:
        n, lines = dense.size, np.flatnonzero(dense)
        inside = ~(dense[rows] | dense[columns])
        rows, columns = rows[inside], columns[inside]
        across, along = np.repeat(lines, n), np.tile(np.arange(n), lines.size)
        keys = [rows * n + columns, columns * n + rows, across * n + along, along * n + across]
        places = np.sort(np.concatenate(keys))
        rows, columns = np.divmod(places[np.diff(places, prepend=-1) > 0], n)
        inside = ~(dense[rows] | dense[columns])
        self._colours = _colours(rows[inside], columns[inside], n, n)
        self._colours[lines] = self._colours.max() + 1 + np.arange(lines.size)
        #: The number of gradients that a Hessian takes.
        self.groups = int(self._colours[columns].max(initial=-1)) + 1
        self.rows, self.columns, self.dense = rows, columns, dense
        self._starts = np.searchsorted(rows, np.arange(n + 1))
        self._mirror = np.argsort(columns, kind="stable")
        # A dense row is read off its column.
        self._readable = (dense[columns] | ~dense[rows]).astype(float)

    @classmethod
    def full(cls, n: int) -> "HessianPattern":
        return cls(*np.divmod(np.arange(n * n), n), np.zeros(n, bool))

    def estimate(self, change: Change, steps: Array) -> csr_array:
        n, colours = steps.size, self._colours
        changes = np.empty((self.groups, n))
        for group in range(self.groups):
            changes[group] = change(np.where(colours == group, steps, 0.0))
        quotients = changes[colours[self.columns], self.rows] / steps[self.columns]
        quotients = np.where(np.isfinite(quotients), quotients * self._readable, 0.0)
        entries = quotients + quotients[self._mirror]
        entries /= self._readable + self._readable[self._mirror]
        return csr_array((entries, self.columns, self._starts), shape=(n, n))

    def misses_entries(self, change: Change, steps: Array, seed: int) -> bool:
        """Whether moving a random few variables changes entries that should not depend on them."""
        n = steps.size
        moved = ~self.dense & (np.random.default_rng(seed).random(n) < 1 / (self.groups + 1))
        reached = np.bincount(self.rows, moved[self.columns], n) > 0
        if reached.all() or not moved.any():
            return False
        effects = np.abs(change(np.where(moved, steps, 0.0)) * steps)
        return bool(effects[~reached].max() > SLIGHT * effects.max())


def detect_pattern(
    change: Change, steps: Array, known: HessianPattern | None = None
) -> HessianPattern | None:
    """The pattern, with all that is `known`; or None if it is too dense to pay."""
    n, variables = steps.size, np.arange(steps.size)

    def touched(moved: Mask) -> Mask:
        return np.asarray(change(np.where(moved, steps, 0.0)) != 0)

    samples = np.linspace(0, n - 1, SAMPLES + 2)[1:-1].astype(int)
    if all(np.count_nonzero(touched(variables == j)) > MOST_GROUPS for j in samples):
        return None
    # Entry rows[k] of the gradient depends on some variable in blocks[k].
    rows, blocks, dense = variables, np.zeros(n, np.intp), np.zeros(n, bool)
    width = PARTS ** int(np.ceil(np.log(n) / np.log(PARTS) - 1e-9))
    while width > 1 and rows.size:
        colours = _colours(rows, blocks, n, -(-n // width))
        if (count := int(colours.max()) + 1) > MOST_GROUPS:
            return None
        width //= PARTS
        parts = variables // width
        probe_of = PARTS * colours[parts // PARTS] + parts % PARTS
        seen = np.zeros((PARTS * count, n), bool)
        for probe in np.flatnonzero(np.bincount(probe_of)):
            seen[probe] = touched(probe_of == probe)
        part, entry = np.nonzero(seen[PARTS * colours[blocks] + np.arange(PARTS)[:, None], rows])
        rows, blocks = rows[entry], PARTS * blocks[entry] + part
        dense |= np.bincount(rows, minlength=n) > MOST_GROUPS
        if np.count_nonzero(dense) > MOST_DENSE_COLUMNS:
            return None
        kept = ~dense[rows] & (blocks * width < n)
        rows, blocks = rows[kept], blocks[kept]
    if known is not None:
        rows, blocks = np.append(rows, known.rows), np.append(blocks, known.columns)
        dense |= known.dense
    pattern = HessianPattern(rows, blocks, dense)
    return pattern if pattern.groups <= MOST_GROUPS else None


def _colours(rows: Indices, columns: Indices, height: int, width: int) -> Indices:
    return colour_columns(csc_array((np.ones(rows.size), (rows, columns)), shape=(height, width)))
