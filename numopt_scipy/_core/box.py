"""Bounds on the variables, and the variables that they leave free."""

import numpy as np
from scipy.sparse import csr_array

from .._arrays import Array, Mask, Operator, irregular
from .sizes import MOST_DENSE_VARIABLES

# A step that falls short of a bound by this share of itself was meant to end there: it is the
# error of a well-conditioned linear solve, with room to spare.
LANDING = 1e-11


class Box:
    """The set `lower <= x <= upper`. An open side is infinite."""

    def __init__(self, lower: Array, upper: Array, bounded: bool | None = None) -> None:
        """`bounded` saves the look for a finite side, if the caller knows."""
        self.lower, self.upper = lower, upper
        if bounded is None:
            bounded = bool(np.count_nonzero(lower > -np.inf) or np.count_nonzero(upper < np.inf))
        self.bounded = bounded

    @classmethod
    def whole_space(cls, size: int) -> "Box":
        upper = np.full(size, np.inf)
        return cls(-upper, upper, False)

    def clip(self, x: Array) -> Array:
        """The nearest point of the box: `x` itself, not a copy, if there are no bounds."""
        return np.minimum(np.maximum(x, self.lower), self.upper) if self.bounded else x

    def move(self, x: Array, step: Array) -> Array:
        """x + step, bent at the bounds, and exactly on each that it reaches but for rounding."""
        if not self.bounded:
            return x + step
        further = x + (1 + LANDING) * step
        moved = self.clip(further)
        np.add(x, step, out=moved, where=moved == further)
        return moved

    def steps_from(self, x: Array, unit: Array | float = 1.0, radius: float = np.inf) -> "Box":
        """The steps from x, in multiples of `unit`, that stay in the box and within the radius."""
        lower, upper = (self.lower - x) / unit, (self.upper - x) / unit
        if radius == np.inf:
            return Box(lower, upper, self.bounded)
        return Box(np.maximum(lower, -radius), np.minimum(upper, radius), True)

    def irregular_direction(self, x: Array, size: Array, length: float) -> Array:
        """A fixed direction of about `size` along no axis, with room for `length` times itself."""
        direction = size * irregular(x.size)
        if not self.bounded:
            return direction
        ahead, behind = self.breakpoints(x, direction), self.breakpoints(x, -direction)
        turn = (ahead < length) & (behind > ahead)
        room = np.where(turn, behind, ahead)
        direction *= np.where(turn, -1.0, 1.0) * np.minimum(1.0, room / length)
        return direction

    def blocks(self, x: Array, direction: Array) -> Mask:
        """The variables that lie on a bound through which `direction` would leave."""
        return ((x <= self.lower) & (direction < 0)) | ((x >= self.upper) & (direction > 0))

    def inward_part(self, x: Array, direction: Array) -> Array:
        """The direction from a point of the box, without the entries that a bound blocks."""
        if not self.bounded:
            return direction
        return np.where(np.where(direction > 0, self.upper, self.lower) == x, 0.0, direction)

    def breakpoints(self, x: Array, direction: Array) -> Array:
        """For each variable, the t at which `x + t * direction` meets its bound."""
        room = np.where(direction > 0, self.upper, self.lower) - x
        times = np.full(x.size, np.inf)
        np.divide(room, direction, out=times, where=direction != 0)
        return times

    def projected_gradient(self, x: Array, gradient: Array) -> Array:
        """The gradient without the entries that only press on a bound."""
        return -self.inward_part(x, -gradient) if self.bounded else gradient


class FreeVariables:
    """The map between the user's x and the part of it that equal bounds do not fix."""

    def __init__(self, box: Box) -> None:
        self.mask: Mask = box.lower < box.upper
        self.all_free = np.count_nonzero(self.mask) == self.mask.size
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

    def pad_matrix(self, matrix: Array) -> Operator:
        """A square matrix of the user's order, with zeros for the fixed variables.

        It is sparse if a dense one could not be held.
        """
        if self.all_free:
            return matrix
        if self.mask.size > MOST_DENSE_VARIABLES:
            places = np.meshgrid(*[np.flatnonzero(self.mask)] * 2, indexing="ij")
            entries = matrix.ravel(), tuple(place.ravel() for place in places)
            return csr_array(entries, shape=(self.mask.size,) * 2)
        full = np.zeros((self.mask.size,) * 2)
        full[np.ix_(self.mask, self.mask)] = matrix
        return full

    def user_index(self, index: int) -> int:
        return int(np.flatnonzero(self.mask)[index])
