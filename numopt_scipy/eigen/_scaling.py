"""Exact scaling by powers of two, so that the methods can square entries of any size."""

import math

import numpy as np
from scipy import linalg, sparse

from .._arrays import Operator

# Both 2^k and 2^-k are normal numbers up to this k.
MAX_EXPONENT = 1022


def largest(A: Operator) -> float:
    """The largest modulus in a dense or sparse array; 0 if it is empty."""
    return float(np.abs(A.data if sparse.issparse(A) else A).max(initial=0.0))


def unit_for(size: float) -> float:
    """The power of two in which `size` measures about 1."""
    return math.ldexp(1.0, min(max(math.frexp(size)[1], -MAX_EXPONENT), MAX_EXPONENT))


def scaled(A: Operator) -> tuple[Operator, float]:
    """A / unit, whose largest entry is about 1, and the unit."""
    unit = unit_for(largest(A))
    return A / unit, unit


def times(values: Operator, factor: float) -> Operator:
    """The product, quietly infinite where it is beyond the range of floats."""
    with np.errstate(over="ignore"):
        return np.multiply(values, factor)


def norm(x: Operator) -> float:
    """The Euclidean norm of all entries. Unlike NumPy's, it neither overflows nor underflows."""
    return float(linalg.norm(np.ravel(x), check_finite=False))
