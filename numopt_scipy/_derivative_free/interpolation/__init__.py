"""Newton's method on a quadratic that is fitted to the values already paid for.

Schmidt and Vetters (1970) replace f by an interpolating quadratic on a fresh grid. Here, as in
Powell's NEWUOA (2006), the points are those of earlier steps, so an iteration costs one call.
"""

from .method import interpolation_newton

__all__ = ["interpolation_newton"]
