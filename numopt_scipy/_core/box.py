"""Bounds on the variables, and the variables that they leave free."""

import numpy as np

from .._arrays import Array, Mask


class Box:
    """The set `lower <= x <= upper`. An open side is infinite."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper
        self.bounded = bool(np.isfinite(lower).any() or np.isfinite(upper).any())

    @classmethod
    def whole_space(cls, size: int) -> "Box":
        return cls(np.full(size, -np.inf), np.full(size, np.inf))

    def clip(self, x: Array) -> Array:
        """The nearest point of the box: `x` itself, not a copy, if there are no bounds."""
        return np.minimum(np.maximum(x, self.lower), self.upper) if self.bounded else x

    def blocks(self, x: Array, direction: Array) -> Mask:
        """The variables that lie on a bound through which `direction` would leave."""
        return ((x <= self.lower) & (direction < 0)) | ((x >= self.upper) & (direction > 0))

    def breakpoints(self, x: Array, direction: Array) -> Array:
        """For each variable, the t at which `x + t * direction` meets its bound."""
        room = np.where(direction > 0, self.upper, self.lower) - x
        times = np.full(x.size, np.inf)
        np.divide(room, direction, out=times, where=direction != 0)
        return times

    def projected_gradient(self, x: Array, gradient: Array) -> Array:
        """The gradient without the entries that only press on a bound."""
        return np.where(self.blocks(x, -gradient), 0.0, gradient) if self.bounded else gradient


class FreeVariables:
    """The map between the user's x and the part of it that equal bounds do not fix."""

    def __init__(self, box: Box) -> None:
        self.mask: Mask = box.lower < box.upper
        self.all_free = bool(self.mask.all())
        self._fixed_values = box.lower

    def restrict(self, vector: Array) -> Array:
        """The free entries, along the last axis."""
        return vector if self.all_free else vector[..., self.mask]

    def expand(self, x: Array) -> Array:
        """The user's point for a point of free variables."""
        return x if self.all_free else self.pad(x, self._fixed_values)

    def pad(self, vector: Array, filling: Array | float = 0.0) -> Array:
        """A vector of the user's length, with `filling` for the fixed variables."""
        full = np.full(self.mask.size, filling, dtype=np.result_type(vector, float))
        full[self.mask] = vector
        return full

    def pad_matrix(self, matrix: Array) -> Array:
        """A square matrix of the user's order, with zeros for the fixed variables."""
        if self.all_free:
            return matrix
        full = np.zeros((self.mask.size,) * 2)
        full[np.ix_(self.mask, self.mask)] = matrix
        return full

    def user_index(self, index: int) -> int:
        return int(np.flatnonzero(self.mask)[index])
