"""The trust region: an ellipsoid that slowly takes the shape of f's valley.

The model lives in the local coordinates s, with x = centre + axes @ s, where the region is the
unit ball. The region also keeps the last model's Hessian, since that changes with its axes.
"""

import numpy as np

from ..._arrays import Array

# One reshaping evens out this power of the curvatures, for up to `FEW_AXES` axes. With more, the
# Hessian takes longer to learn, and the shape must not run ahead of it.
RESHAPING, FEW_AXES = 0.04, 4
# A batch learns faster, but half would even them out at once.
MOST_RESHAPING = 0.25
# A curvature below this share of the largest is not known well enough to stretch an axis for.
LEAST_CURVATURE = 1e-4
# The longest axis over the shortest, with each variable in units of the region's own width.
MOST_ELONGATION = 1e7


class Region:
    def __init__(self, axes: Array, inverse: Array) -> None:
        """`axes` has a column for each direction of freedom, and `inverse @ axes` is I."""
        self.axes, self.inverse = axes, inverse
        self.dimension: int = axes.shape[1]
        self.hessian: Array = np.zeros((self.dimension, self.dimension))
        #: The geometric mean of the axes, over that at first.
        self.radius = 1.0

    @property
    def reach(self) -> Array:
        """How far each variable can move."""
        return np.asarray(np.hypot.reduce(self.axes, axis=1, initial=0.0))

    def local(self, displacements: Array) -> Array:
        return displacements @ self.inverse.T

    def resize(self, factor: float) -> None:
        self.axes, self.inverse = self.axes * factor, self.inverse / factor
        self.hessian = self.hessian * factor**2
        self.radius *= factor

    def stretch(self, direction: Array, factor: float) -> None:
        """Resize along one unit vector only."""
        along, identity = np.outer(direction, direction), np.eye(self.dimension)
        across = identity - along
        self._transform(across + factor * along, across + along / factor)
        self.radius *= factor ** (1 / self.dimension)

    def forget_curvature(self) -> None:
        self.hessian = np.zeros_like(self.hessian)

    def align(self) -> None:
        """Turn the axes to the Hessian's eigenvectors. The region stays as it is."""
        vectors = np.linalg.eigh(self.hessian)[1]
        self._transform(vectors, vectors.T)

    def reshape(self, size: Array, pace: float = 1.0) -> None:
        """Lengthen the axes of low curvature, up to the `size` of x, and shorten the others."""
        curvatures, vectors = np.linalg.eigh(self.hessian)
        largest = np.abs(curvatures).max()
        if largest == 0:
            return
        logs = np.log(np.maximum(np.abs(curvatures) / largest, LEAST_CURVATURE))
        power = pace * RESHAPING * min(1.0, FEW_AXES / self.dimension)
        factors = np.exp(min(power, MOST_RESHAPING) * (logs.mean() - logs))
        turned = self.axes @ vectors
        factors[(factors > 1) & (np.abs(turned) > size[:, None]).any(axis=0)] = 1.0
        back = (vectors / factors) @ vectors.T
        elongation = np.linalg.norm(self.inverse * self.reach)
        if elongation > MOST_ELONGATION:
            reach = np.hypot.reduce(turned * factors, axis=1, initial=0.0)
            if np.linalg.norm(back @ self.inverse * reach) >= elongation:
                return
        self._transform((vectors * factors) @ vectors.T, back)

    def _transform(self, change: Array, back: Array) -> None:
        self.axes, self.inverse = self.axes @ change, back @ self.inverse
        hessian = change.T @ self.hessian @ change
        self.hessian = 0.5 * (hessian + hessian.T)
