"""The public `minimize` methods, and a way to run each as its users would."""

import numpy as np
import pytest
from scipy.optimize import minimize

import numopt_scipy as no

GRADIENT = """bfgs lbfgs memoryless_bfgs dfp broyden conjugate_gradient armijo_descent
powell_descent newton trust_region"""
CONSTRAINED = "zettl sqp barrier auto"
VALUES_ONLY = "coordinate_search hooke_jeeves divided_difference_newton interpolation_newton"


class Variant:
    """A method, with the gradient or without it."""

    def __init__(self, name, with_gradient):
        self.name, self.with_gradient = name, with_gradient
        self.method = getattr(no, name)

    def __call__(self, problem, x0, options=None, **arguments):
        jac = problem.gradient if self.with_gradient else None
        return minimize(problem, x0, jac=jac, method=self.method, options=options, **arguments)

    def __repr__(self):
        return self.name + "+jac" * self.with_gradient


def variants(names, *choices):
    return [Variant(name, choice) for name in names.split() for choice in choices]


WITH_GRADIENT = variants(f"{GRADIENT} {CONSTRAINED}", True)
WITHOUT_GRADIENT = variants(f"{GRADIENT} {CONSTRAINED} {VALUES_ONLY}", False)

every_method = pytest.mark.parametrize("solve", WITHOUT_GRADIENT, ids=repr)
every_variant = pytest.mark.parametrize("solve", WITH_GRADIENT + WITHOUT_GRADIENT, ids=repr)
every_method_with_gradient = pytest.mark.parametrize("solve", WITH_GRADIENT, ids=repr)


class Recorded:
    """A function that keeps every point and value."""

    def __init__(self, fun, gradient=None):
        self.fun, self._gradient = fun, gradient
        self.points, self.values, self.gradient_points = [], [], []

    def __call__(self, x, *args):
        self.points.append(np.array(x))
        with np.errstate(all="ignore"):
            value = self.fun(x, *args)
        self.values.append(value)
        return value

    def gradient(self, x, *args):
        self.gradient_points.append(np.array(x))
        with np.errstate(all="ignore"):
            return self._gradient(x, *args)


class Rounds:
    """A map for `workers` that notes the size of each batch."""

    def __init__(self):
        self.sizes = []

    def __call__(self, function, points):
        results = [function(point) for point in points]
        self.sizes.append(len(results))
        return results

    def count(self, nfev, width):
        """Rounds of this width; a call that came by no batch is a round of its own."""
        return sum(-(-size // width) for size in self.sizes) + nfev - sum(self.sizes)


CENTRE = np.array([1.0, -2.0, 0.5])
START = np.array([2.5, 0.7, -1.0])
COUPLING = np.array([[3.0, 1.0, 0.0], [1.0, 2.0, 0.5], [0.0, 0.5, 1.0]])


def bowl(factor=1.0, constant=0.0, units=1.0):
    """A smooth convex function, no quadratic, that is `constant` at `CENTRE * units`."""

    def fun(x):
        d = x / units - CENTRE
        return factor * (0.5 * d @ COUPLING @ d + 0.1 * np.sum(d**4)) + constant

    def gradient(x):
        d = x / units - CENTRE
        return factor * (COUPLING @ d + 0.4 * d**3) / units

    return Recorded(fun, gradient)
