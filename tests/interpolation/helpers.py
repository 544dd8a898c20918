"""What the tests of `interpolation_newton` share."""

import numpy as np
from scipy.optimize import minimize

from numopt_scipy import interpolation_newton

CENTRE = np.array([0.5, -1.5, 2.0])
START = np.ones(3)


def bowl(x):
    """Smooth, coupled and not quadratic; 0 at CENTRE."""
    return np.sum(np.cosh(x - CENTRE) - 1) + 0.3 * np.sum(x - CENTRE) ** 2


def solve(fun, x0, bounds=None, constraints=(), tol=None, **options):
    """The result, with the points of all calls as `calls`."""
    calls = []

    def recorded(x):
        calls.append(x)
        with np.errstate(all="ignore"):
            return fun(x)

    result = minimize(
        recorded,
        x0,
        method=interpolation_newton,
        bounds=bounds,
        constraints=constraints,
        tol=tol,
        options=options,
    )
    result.calls = np.array(calls)
    return result


def assert_right(result, expected, atol=1e-5):
    assert result.success, result.message
    np.testing.assert_allclose(result.x, expected, atol=atol, rtol=0)
