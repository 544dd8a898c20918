"""The quadratic that explains the known values best, and how far it can be trusted.

What the last Hessian leaves unexplained is taken for g's, plus random Taylor terms of degree 2 to
4, plus noise. Generalised least squares then gives g and the change of the Hessian. With the term
of degree 2 alone this is Powell's update of least Frobenius norm (2004); the higher terms make
distant points count for less, so none has to be thrown away. It is kriging with a polynomial
kernel: see Rasmussen and Williams, "Gaussian Processes for Machine Learning" (2006), section 2.7.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from ..._arrays import EPS, Array

# The variances of the terms of degree 2, 3 and 4 at the region's edge. A fivefold change in one of
# the last two moves the number of calls by a few per cent.
QUADRATIC, CUBIC, QUARTIC = 0.25, 5e-5, 2e-7
# The variance, times |s|^8, of what no polynomial of degree 4 explains.
REMAINDER = 1e-12
# With many axes the curvatures tend to change together: by this much for each beyond the first few.
BOWL, FEW_AXES = 0.03, 10
# The range of a `Prior`. The Hessian was fitted to the same values, which makes it look certain.
MOST_AMPLITUDE, WILDNESS = 1e3, (1e-3, 1e4)
# No value is surer than this, or what the nearest points say would round all else away.
LEAST_VARIANCE = 1e-13
# Added to the unit diagonal, and raised as needed, so that coinciding points do no harm.
NUGGET = 1e-12
# The expected change of the Hessian, as a share of its size. It is what noise is weighed against.
HESSIAN_CHANGE = 0.1
# A multiplier is clearly positive if the Hessian may be wrong by this share of itself.
CLEARLY = 0.3


class Prior(NamedTuple):
    """How much more than usual the Hessian changes, and how much the higher terms matter.

    Exact values are interpolated whatever these are. Noisy ones need them, and they are chosen
    by the likelihood of the values.
    """

    amplitude: float = 1.0
    wildness: float = 1.0

    def kernel(self, left: Array, right: Array) -> Array:
        """The covariance of the Taylor terms at the rows of `left` with those at `right`."""
        products = left @ right.T
        covariance = (QUARTIC * self.wildness**2) * products
        covariance += CUBIC * self.wildness
        covariance *= products
        covariance += QUADRATIC
        covariance *= products
        covariance *= products
        if bowl := _bowl(left.shape[1]):
            covariance += np.outer(bowl * _squares(left), _squares(right))
        return covariance

    def neighbours(self, turn: int) -> list["Prior"]:
        """This prior and those next to it, in one parameter or the other by turns."""
        if turn % 2:
            others = [self._replace(amplitude=self.amplitude * 3.0**k) for k in (1, -1)]
        else:
            others = [self._replace(wildness=self.wildness * 9.0**k) for k in (1, -1)]
        return [self, *(other for other in others if other._is_plausible())]

    def _is_plausible(self) -> bool:
        least, most = WILDNESS
        return 1 <= self.amplitude <= MOST_AMPLITUDE and least <= self.wildness <= most


class Doubt(NamedTuple):
    # In units of the expected change of the Hessian.
    variance: float
    # It points downhill.
    direction: Array


class Model:
    """f(s) - f(0) is about `offset + gradient @ s + s @ hessian @ s / 2`."""

    def __init__(
        self, points: Array, rises: Array, hessian: Array, noise: float, prior: Prior
    ) -> None:
        """Fit to f - f(0) at the rows of `points`, changing `hessian` as little as is likely."""
        self._points, self.prior = points, prior
        unexplained = rises - 0.5 * np.einsum("ij,ij->i", points @ hessian, points)
        self._expected = prior.amplitude * max(HESSIAN_CHANGE * _magnitude(hessian), noise)
        #: The noise, in units of the expected change of the Hessian.
        self.blur = noise / self._expected if noise else 0.0
        self._weights, self._factor = _factorise(points, prior, self.blur**2)
        whitened = self._whiten(np.column_stack([points, unexplained]))
        self._design, target = whitened[:, :-1], whitened[:, -1]
        information, self._directions = np.linalg.eigh(self._design.T @ self._design)
        self._information = np.maximum(information, EPS * max(information[-1], 1.0))
        projected = (target @ self._design) @ self._directions
        self.gradient: Array = self._directions @ (projected / self._information)
        self._residual = target - self._design @ self.gradient
        shares = self._weights * dtrtrs(self._factor, self._residual, lower=1, trans=1)[0]
        self.hessian: Array = hessian + (points.T * (2 * QUADRATIC * shares)) @ points
        together = 2 * _bowl(len(hessian)) * (shares @ _squares(points))
        self.hessian.flat[:: len(hessian) + 1] += together
        #: By how much noise has lowered the value at the centre.
        self.offset = self.blur**2 * float(shares.sum())
        #: About how much the model changes across the region.
        self.variation = _magnitude(self.gradient) + _magnitude(self.hessian)

    def doubt(self, normals: Array | None = None) -> Doubt:
        """The least known slope, leaving out those across the sides that f clearly presses on."""
        variance, direction = 1 / self._information[0], self._directions[:, 0]
        if normals is not None and normals.size:
            root = self._directions / np.sqrt(self._information)
            to_multipliers = -np.linalg.pinv(normals.T)
            errors = _magnitude(self.hessian) * np.linalg.norm(to_multipliers @ root, axis=1)
            pressed = normals[to_multipliers @ self.gradient > CLEARLY * errors]
            if pressed.size:
                root -= np.linalg.pinv(pressed) @ (pressed @ root)
                variances, directions = np.linalg.eigh(root @ root.T)
                variance, direction = variances[-1], directions[:, -1]
        return Doubt(float(variance), -direction if direction @ self.gradient > 0 else direction)

    def surprise(self) -> float:
        """Minus the logarithm of the values' likelihood under this prior, but for a constant."""
        residual = self._residual / self._expected
        volume = np.log(self._factor.diagonal() / self._weights).sum()
        volume += (residual.size - self.gradient.size) * np.log(self._expected)
        return float(volume + 0.5 * (np.log(self._information).sum() + residual @ residual))

    def change(self, step: Array) -> float:
        return float(step @ (self.gradient + 0.5 * (self.hessian @ step)))

    def covariance(self, steps: Array) -> Array:
        """The joint uncertainty of f at the rows of `steps`."""
        known = self._whiten(self.prior.kernel(self._points, steps) + self.blur**2)
        slopes = (steps - known.T @ self._design) @ self._directions
        prior = self.prior.kernel(steps, steps) + self.blur**2
        return np.asarray(prior - known.T @ known + (slopes / self._information) @ slopes.T)

    def _whiten(self, columns: Array) -> Array:
        return np.asarray(dtrtrs(self._factor, columns * self._weights[:, None], lower=1)[0])


def _squares(points: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", points, points))


def _bowl(dimension: int) -> float:
    """The variance of the term in |s|^2."""
    return (BOWL * max(0, dimension - FEW_AXES)) ** 2


def _magnitude(array: Array) -> float:
    return float(np.abs(array).max())


def _factorise(points: Array, prior: Prior, noise_variance: float) -> tuple[Array, Array]:
    """Weights that scale the covariance to a unit diagonal, and its Cholesky factor then."""
    covariance = prior.kernel(points, points)
    # The centre's noise is in every difference.
    covariance += noise_variance
    own = REMAINDER * prior.wildness**2 * _squares(points) ** 4 + noise_variance + LEAST_VARIANCE
    weights = 1 / np.sqrt(covariance.diagonal() + own)
    covariance *= weights
    covariance *= weights[:, None]
    nugget = NUGGET
    while True:
        np.fill_diagonal(covariance, 1 + nugget)
        factor, failed = dpotrf(covariance.T, lower=1, clean=0)
        if not failed or nugget > 1:
            return weights, factor
        nugget *= 100
