"""BFGS estimates of the Hessian, with Powell's damping: whole, or from the last few steps."""

from abc import ABC, abstractmethod
from collections import deque

import numpy as np
from scipy.sparse import csr_array

from ..._arrays import Array, is_finite
from ..._steps.updates import update_cholesky
from .kkt import Hessian, Units, diagonal_matrix, lu_solver

# Up to this size the KKT matrix is about as quick to factorise with a whole Hessian in it.
MOST_FOR_WHOLE = 60
# Each pair costs two solves an iteration.
PAIRS = 12
# Damping keeps at least this share of the curvature along a step (Powell, 1978).
DAMPING = 0.2


class Bfgs(ABC):
    def __init__(self, units: Units) -> None:
        self._units, self._is_guess = units, True

    @abstractmethod
    def hessian(self, units: Units) -> Hessian: ...

    @abstractmethod
    def _times(self, step: Array) -> Array: ...

    @abstractmethod
    def _update(self, step: Array, change: Array) -> None:
        """The pair is scaled so that step @ change = 1."""

    def learn(self, step: Array, change: Array) -> None:
        expected = self._times(step)
        predicted, measured = step @ expected, step @ change
        if measured < DAMPING * predicted:
            share = (1 - DAMPING) * predicted / (predicted - measured)
            change = share * change + (1 - share) * expected
        self.absorb(step, change)

    def absorb(self, step: Array, change: Array) -> None:
        """Take a measured pair as it is."""
        if (curvature := step @ change) > 0 and is_finite(change):
            self._update(step / curvature**0.5, change / curvature**0.5)
            self._is_guess = False

    def _diagonal(self, pair: tuple[Array, Array] | None) -> Array:
        """The geometric mean of Barzilai and Borwein's two curvatures, in the units of x."""
        unit = self._units.x
        if pair is None:
            return self._units.f / unit**2
        step, change = pair[0] / unit, pair[1] * unit
        return np.asarray(np.sqrt((change @ change) / (step @ step)) / unit**2)


def first_estimate(units: Units) -> Bfgs:
    return WholeBfgs(units) if units.x.size <= MOST_FOR_WHOLE else LimitedMemoryBfgs(units)


class WholeBfgs(Bfgs):
    """B = R'R, so that rounding cannot make it indefinite."""

    def __init__(self, units: Units) -> None:
        super().__init__(units)
        self._root = np.diag(self._diagonal(None) ** 0.5)

    def hessian(self, units: Units) -> Hessian:
        n = units.x.size
        layout = np.tile(np.arange(n), n), np.arange(n + 1) * n
        return Hessian(csr_array(((self._root.T @ self._root).ravel(), *layout), shape=(n, n)))

    def _times(self, step: Array) -> Array:
        return (self._root @ step) @ self._root

    def _update(self, step: Array, change: Array) -> None:
        if self._is_guess:
            self._root = np.diag(self._diagonal((step, change)) ** 0.5)
        if is_finite((root := update_cholesky(self._root, step, change)).ravel()):
            self._root = root


class LimitedMemoryBfgs(Bfgs):
    """The compact form of Byrd, Nocedal and Schnabel (1994)."""

    def __init__(self, units: Units) -> None:
        super().__init__(units)
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=PAIRS)
        self._last = self.hessian(units)

    def hessian(self, units: Units) -> Hessian:
        self._units = units
        diagonal = self._diagonal(self._pairs[-1] if self._pairs else None)
        columns = middle = None
        if self._pairs:
            steps, changes = map(np.array, zip(*self._pairs, strict=True))
            products, images = steps @ changes.T, steps * diagonal
            below, columns = np.tril(products, -1), np.vstack([images, changes]).T
            middle = np.block([[images @ steps.T, below], [below.T, -np.eye(len(steps))]])
        self._last = Hessian(diagonal_matrix(diagonal), columns, middle)
        return self._last

    def _times(self, step: Array) -> Array:
        last = self._last
        product: Array = last.matrix @ step
        if last.columns is not None and last.middle is not None:
            product -= last.columns @ lu_solver(last.middle)(step @ last.columns)
        return product

    def _update(self, step: Array, change: Array) -> None:
        self._pairs.append((step, change))
