"""Names for the arrays that pass between modules, and a few operations on them."""

import cmath
import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dgemm, dnrm2, idamax
from scipy.sparse.linalg import LinearOperator

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
# A dense array, a sparse one or a LinearOperator: whatever has `@`.
Operator: TypeAlias = Any

EPS = float(np.finfo(float).eps)
# OpenBLAS makes a product with fewer multiplications than this on one thread.
LEAST_THREADED = 2**18


def max_norm(vector: Array) -> float:
    """The largest magnitude among finite entries: one pass, and a tenth of NumPy's overhead."""
    return abs(float(vector[idamax(vector)])) if vector.size else 0.0


def is_finite(vector: Array) -> bool:
    """A finite sum of squares settles it at the cost of one product."""
    return cmath.isfinite(vector.dot(vector)) or bool(np.isfinite(vector).all())


def norm2(vector: Array) -> float:
    """The 2-norm, at any scale."""
    square = float(vector.dot(vector))
    # In this range a plain sum of squares has lost nothing to underflow or overflow.
    if 1e-280 < square < 1e280 or math.isnan(square) or not vector.size:
        return math.sqrt(square)
    return float(dnrm2(vector))


def irregular(size: int) -> Array:
    """Fixed entries of either sign, between 1/2 and 1 in size, that share no symmetry of an f."""
    wave = np.sin(np.arange(1.0, size + 1) ** 2)
    return np.asarray(0.5 * wave + np.copysign(0.5, wave))


def restricted(matrix: Operator, free: Mask) -> Operator:
    """The free rows and columns of a square matrix: dense, sparse or a LinearOperator."""
    if free.all():
        return matrix
    indices = np.flatnonzero(free)
    if not isinstance(matrix, LinearOperator):
        return matrix[indices][:, indices]

    def product(vector: Array) -> Array:
        padded = np.zeros(free.size)
        padded[indices] = vector.ravel()
        return np.asarray(matrix @ padded)[indices]

    return LinearOperator((indices.size, indices.size), matvec=product, dtype=float)


def matrix_product(a: Array, b: Array) -> Array:
    """a @ b by SciPy's BLAS, for loops that call its LAPACK: NumPy's has rival threads."""
    if a.size * b.shape[1] < LEAST_THREADED:
        return np.asarray(a.dot(b))
    turn_a, turn_b = a.flags.c_contiguous, b.flags.c_contiguous
    product: Array = dgemm(
        1.0, a.T if turn_a else a, b.T if turn_b else b, trans_a=turn_a, trans_b=turn_b
    )
    return product
