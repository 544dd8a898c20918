"""Newton's method on quadratics that are fitted to the values already paid for."""

from .interpolation_newton import interpolation_newton

__all__ = ["interpolation_newton"]
