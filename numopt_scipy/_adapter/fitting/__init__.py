"""`least_squares` and `curve_fit` with SciPy's signatures, and the methods that they take."""

from .curve_fit import curve_fit
from .least_squares import least_squares
from .methods import gauss_newton, levenberg_marquardt, madsen

__all__ = ["curve_fit", "gauss_newton", "least_squares", "levenberg_marquardt", "madsen"]
