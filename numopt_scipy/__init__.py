"""Methods for `scipy.optimize` that need fewer calls of your function.

Pass one to SciPy, as in ``scipy.optimize.minimize(f, x0, method=numopt_scipy.bfgs)``, or import
`minimize`, `linprog`, `least_squares` or `curve_fit` from here and let it choose.
"""

from . import eigen, line_search
from ._adapter.auto import auto
from ._adapter.direct_search import coordinate_search, hooke_jeeves
from ._adapter.divided_differences import divided_difference_newton, stationary_point
from ._adapter.fitting import curve_fit, gauss_newton, least_squares, levenberg_marquardt, madsen
from ._adapter.front_door import minimize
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
from ._adapter.linear import (
    dual_simplex,
    interior_point,
    karmarkar,
    linprog,
    matrix_game,
    read_mps,
    simplex,
)
from ._adapter.patch import patch_scipy
from ._adapter.scalar import fibonacci, golden_section
from ._compare.run import compare

__version__ = "0.1.0"

__all__ = [
    "armijo_descent",
    "auto",
    "bfgs",
    "broyden",
    "compare",
    "conjugate_gradient",
    "coordinate_search",
    "curve_fit",
    "dfp",
    "divided_difference_newton",
    "dual_simplex",
    "eigen",
    "fibonacci",
    "gauss_newton",
    "golden_section",
    "hooke_jeeves",
    "interior_point",
    "interpolation_newton",
    "karmarkar",
    "lbfgs",
    "least_squares",
    "levenberg_marquardt",
    "line_search",
    "linprog",
    "madsen",
    "matrix_game",
    "memoryless_bfgs",
    "minimize",
    "newton",
    "patch_scipy",
    "powell_descent",
    "read_mps",
    "simplex",
    "stationary_point",
    "trust_region",
]
