"""The trust region: an ellipsoid that slowly takes the shape of the valley.

The models live in the local coordinates s, with x = centre + axes @ s, where the region is the
unit ball. The region also keeps the last Hessians, since they change with its axes.
"""

import numpy as np

from .._arrays import Array, matrix_product, norm2
from .._steps.dense import eigenpairs

# A curvature below this share of the largest is not known well enough to stretch an axis for.
KNOWN_CURVATURE = 1e-4
# The longest axis over the shortest, with each variable in units of the region's own width. The
# inverse of the axes then keeps half its digits.
MOST_ELONGATION = 1e7


class Ellipsoid:
    def __init__(self, axes: Array, inverse: Array, outputs: int = 0) -> None:
        """`axes` has a column for each direction of freedom, and `inverse @ axes` is I."""
        self.axes, self.inverse = axes, inverse
        self.dimension: int = axes.shape[1]
        self.hessians: Array = np.zeros((outputs, self.dimension, self.dimension))
        #: The geometric mean of the axes, over that at first.
        self.radius = 1.0
        #: How far each variable can move.
        self.reach = _row_lengths(axes)

    def local(self, displacements: Array) -> Array:
        return matrix_product(displacements, self.inverse.T)

    def resize(self, factor: float) -> None:
        self.axes, self.inverse = self.axes * factor, self.inverse / factor
        self.hessians, self.reach = self.hessians * factor**2, self.reach * factor
        self.radius *= factor

    def stretch(self, direction: Array, factor: float) -> None:
        """Resize along one unit vector only."""
        along = np.outer(direction, direction)
        across = np.eye(self.dimension) - along
        self._transform(across + factor * along, across + along / factor)
        self.radius *= factor ** (1 / self.dimension)

    def reshape(self, hessian: Array, size: Array, power: float) -> None:
        """Even out this power of a Hessian's curvatures. No axis outgrows the `size` of x."""
        curvatures, vectors = eigenpairs(hessian)
        largest = max(-curvatures[0], curvatures[-1])
        if largest == 0:
            return
        logs = np.log(np.maximum(np.abs(curvatures) / largest, KNOWN_CURVATURE))
        factors = np.exp(power * (logs.sum() / logs.size - logs))
        turned = matrix_product(self.axes, vectors)
        factors[(factors > 1) & (np.abs(turned) > size[:, None]).any(axis=0)] = 1.0
        back = matrix_product(vectors / factors, vectors.T)
        elongation = norm2((self.inverse * self.reach).ravel())
        if elongation > MOST_ELONGATION:
            after = matrix_product(back, self.inverse) * _row_lengths(turned * factors)
            if norm2(after.ravel()) >= elongation:
                return
        self._transform(matrix_product(vectors * factors, vectors.T), back)

    def _transform(self, change: Array, back: Array) -> None:
        self.axes, self.inverse = (
            matrix_product(self.axes, change),
            matrix_product(back, self.inverse),
        )
        self.reach, hessians = _row_lengths(self.axes), self.hessians
        for _ in range(2):
            halfway = matrix_product(hessians.reshape(-1, self.dimension), change)
            hessians = halfway.reshape(hessians.shape).swapaxes(1, 2)
        self.hessians = 0.5 * (hessians + hessians.swapaxes(1, 2))


def _row_lengths(matrix: Array) -> Array:
    return np.asarray(np.hypot.reduce(matrix, axis=1, initial=0.0))
