"""Methods for `scipy.optimize` that need fewer calls of your function.

Pass one to SciPy, as in ``scipy.optimize.minimize(f, x0, method=numopt_scipy.bfgs)``, or import
`minimize`, `linprog`, `least_squares` or `curve_fit` from here and let it choose.
"""

from . import eigen, line_search
from ._adapter.gradient import (
    armijo_descent,
    bfgs,
    broyden,
    conjugate_gradient,
    dfp,
    lbfgs,
    memoryless_bfgs,
    newton,
    powell_descent,
    trust_region,
)
from ._adapter.interpolation import interpolation_newton

__version__ = "0.1.0"

__all__ = [
    "armijo_descent",
    "bfgs",
    "broyden",
    "conjugate_gradient",
    "dfp",
    "eigen",
    "interpolation_newton",
    "lbfgs",
    "line_search",
    "memoryless_bfgs",
    "newton",
    "powell_descent",
    "trust_region",
]
