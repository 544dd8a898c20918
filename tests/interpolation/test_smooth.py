import numpy as np
from scipy.optimize import minimize, rosen

from numopt_scipy._adapter.interpolation import interpolation_newton


def test_rosenbrock():
    result = minimize(rosen, [-1.2, 1.0], method=interpolation_newton)
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-5)
