"""The directions that a check looks along."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array


@dataclass(frozen=True)
class Subspace:
    """The steps `unit * u`, with u in the span of the orthonormal columns of `basis`.

    Without a basis, u is any vector. The unit of a variable that is held is zero.
    """

    unit: Array
    basis: Array | None = None

    @property
    def dimension(self) -> int:
        return int(np.count_nonzero(self.unit)) if self.basis is None else self.basis.shape[1]

    def rows(self) -> Array:
        """The basis, a vector u in each row."""
        if self.basis is not None:
            return self.basis.T
        axes = np.flatnonzero(self.unit)
        rows = np.zeros((axes.size, self.unit.size))
        rows[np.arange(axes.size), axes] = 1.0
        return rows

    def project(self, u: Array) -> Array:
        return u * (self.unit > 0) if self.basis is None else self.basis @ (u @ self.basis)
