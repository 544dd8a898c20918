"""Checked double-precision copies of the caller's arguments."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .._arrays import Array, Operator
from ._scaling import largest

# Real or complex, in double precision.
Numbers: TypeAlias = NDArray[Any]

# Relative to the largest entry. Room for the rounding in a product such as Q D Q' or an inverse.
ASYMMETRY = 1e-10


def numbers(value: ArrayLike, name: str, *, real: bool = False, finite: bool = True) -> Numbers:
    """A float or complex copy of `value`, without NaN."""
    if sparse.issparse(value):
        raise ValueError(f"{name} must be dense, not sparse; pass {name}.toarray()")
    if isinstance(value, LinearOperator):
        raise ValueError(f"{name} must be an array: a LinearOperator does not show its entries")
    if isinstance(value, np.ma.MaskedArray) and value.mask.any():
        raise ValueError(f"{name} must not have masked entries")
    try:
        array = np.array(value, dtype=complex if np.iscomplexobj(value) else float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a regular array of numbers: {error}") from None
    if real and np.iscomplexobj(array):
        raise ValueError(f"{name} must be real, not complex")
    if np.isnan(array).any():
        raise ValueError(f"{name} must be {'finite' if finite else 'a number'}, but holds NaN")
    if finite and np.isinf(array).any():
        raise ValueError(f"{name} must be finite, but holds inf")
    return array


def scalar(value: ArrayLike, name: str, *, real: bool = False) -> Any:
    number = numbers(value, name, real=real)
    if number.ndim:
        raise ValueError(f"{name} must be a single number, but has shape {number.shape}")
    return number.item()


def vector(value: ArrayLike, name: str, size: int, *, real: bool = False) -> Numbers:
    """A nonzero vector of the given size; a single column counts as one."""
    array = numbers(value, name, real=real)
    if array.shape not in {(size,), (size, 1)}:
        raise ValueError(f"{name} must have shape ({size},) to match A, but has {array.shape}")
    if size and not array.any():
        raise ValueError(f"{name} must not be zero")
    return array.ravel()


def square(A: ArrayLike, name: str = "A", *, real: bool = True) -> Numbers:
    matrix = numbers(A, name, real=real)
    _require_square(matrix, name)
    return matrix


def symmetric(A: ArrayLike) -> Array:
    matrix: Array = symmetric_part(square(A))
    return matrix


def dense_or_sparse(A: Operator, *, real: bool = False) -> Operator:
    """A square array; a sparse one stays sparse, as CSR."""
    if not sparse.issparse(A):
        return square(A, real=real)
    _require_square(A, "A")
    matrix = sparse.csr_array(A, copy=True)
    matrix.sum_duplicates()
    matrix.data = numbers(matrix.data, "A", real=real)
    return matrix


def operator(A: Operator) -> Operator:
    """A square array or LinearOperator that is large enough to have an eigenpair."""
    if isinstance(A, LinearOperator):
        _require_square(A, "A")
    else:
        A = dense_or_sparse(A)
    if A.shape[0] == 0:
        raise ValueError("A is empty, so it has no eigenpair")
    return A


def symmetric_part(A: Operator) -> Operator:
    """(A + A') / 2 of a dense or sparse array that is Hermitian up to rounding."""
    skew = A / 2 - A.conj().T / 2
    if 2 * largest(skew) > ASYMMETRY * largest(A):
        raise ValueError(
            f"A must be {'Hermitian' if np.iscomplexobj(A) else 'symmetric'}, but mirrored entries "
            f"differ by up to {2 * largest(skew):.1e}; if that is noise, pass their mean"
        )
    return A - skew


def _require_square(A: Operator, name: str) -> None:
    if len(A.shape) != 2 or A.shape[0] != A.shape[1]:
        raise ValueError(f"{name} must be a square matrix, but has shape {A.shape}")
