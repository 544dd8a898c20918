"""Counting, limiting and showing the steps of an iteration."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.linalg import LinAlgError

from .._arrays import Array
from ._input import Numbers
from ._scaling import norm, times


@dataclass(frozen=True)
class Step:
    """What a callback is given after each step. It may keep or change the arrays.

    Attributes
    ----------
    nit : int
        The number of steps taken, from 1.
    values : ndarray or scalar
        The present estimates of the eigenvalues or singular values.
    residual : float
        The quantity that the method drives to zero.
    iterate : ndarray
        The vector, matrix or intervals that the method is working on.
    """

    nit: int
    values: Any
    residual: float
    iterate: Numbers


Callback: TypeAlias = Callable[[Step], object] | None


class Progress:
    """One run of a method, on a matrix that was divided by `unit`."""

    def __init__(self, callback: Callback, maxiter: int, unit: float, advice: str = "") -> None:
        if callback is not None and not callable(callback):
            raise ValueError(f"callback must be callable, not {callback!r}")
        if not isinstance(maxiter, int | np.integer) or maxiter < 0:
            raise ValueError(f"maxiter must be a nonnegative integer, not {maxiter!r}")
        self.callback = callback
        self.maxiter = maxiter
        self.unit = unit
        self.advice = advice or "raise maxiter"
        self.nit = 0

    @property
    def watched(self) -> bool:
        return self.callback is not None

    def begin_step(self) -> None:
        if self.nit == self.maxiter:
            raise LinAlgError(f"did not converge in maxiter={self.maxiter} steps; {self.advice}")
        self.nit += 1

    def show(self, values: Any, residual: float, iterate: Numbers) -> None:
        """Call back. `iterate` is passed on as it is, the others in the caller's units."""
        if self.callback is not None:
            self.callback(Step(self.nit, times(values, self.unit), residual * self.unit, iterate))

    def show_matrix(self, matrix: Array, unwanted: Array | float) -> None:
        """Call back with a matrix whose diagonal converges as its `unwanted` entries vanish."""
        self.show(np.diag(matrix), norm(unwanted), times(matrix, self.unit))


def qr_step_limit(maxiter: int | None, size: int) -> int:
    """By default 30 steps an eigenvalue, as in LAPACK; about two are usual."""
    return 30 * max(size, 10) if maxiter is None else maxiter
