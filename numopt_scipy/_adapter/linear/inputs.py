"""The arguments of `linprog`, in every form that SciPy takes, checked and made uniform."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds

from ..._arrays import Array, Operator
from ..._linear import LinearProgram
from ..._linear.matrices import best_storage, entries, is_dense

# As for HiGHS, a limit of this size is no limit.
INFINITE = 1e20


class LinprogInputs(NamedTuple):
    """Float arrays. Absent constraints have no rows, and `bounds` is (n, 2) with infinities."""

    c: Array
    A_ub: Operator
    b_ub: Array
    A_eq: Operator
    b_eq: Array
    bounds: Array

    def program(self) -> LinearProgram:
        """The rows of A_ub and then those of A_eq, sharing no memory with the caller's arrays."""
        return LinearProgram(
            self.c.copy(),
            _stacked(self.A_ub, self.A_eq),
            np.concatenate([np.full(len(self.b_ub), -np.inf), self.b_eq]),
            np.concatenate([np.where(self.b_ub < INFINITE, self.b_ub, np.inf), self.b_eq]),
            self.bounds[:, 0].copy(),
            self.bounds[:, 1].copy(),
        )


def read_inputs(c: Any, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Any) -> LinprogInputs:
    cost = read_vector("c", c)
    if not cost.size:
        raise _invalid("c must hold at least one cost")
    n = len(cost)
    inequalities = _read_rows("A_ub", A_ub, "b_ub", b_ub, n)
    equalities = _read_rows("A_eq", A_eq, "b_eq", b_eq, n)
    return LinprogInputs(cost, *inequalities, *equalities, _read_bounds(bounds, n))


def read_vector(name: str, values: Any) -> Array:
    vector = read_floats(name, values)
    if vector.ndim != 1:
        if vector.squeeze().ndim > 1 and vector.size:
            raise _invalid(f"{name} must be a 1-D array, not one of shape {vector.shape}")
        vector = vector.reshape(-1)
    require_finite(name, vector)
    return vector


def read_floats(name: str, values: Any) -> Array:
    try:
        array = np.asarray(values.toarray() if sparse.issparse(values) else values)
        if array.dtype.kind == "c":
            raise TypeError("it is complex")
        return array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a rectangular array of real numbers: {error}") from error


def require_finite(name: str, array: Operator) -> None:
    if np.isfinite(entries(array)).all():
        return
    if is_dense(array):
        index = np.argwhere(~np.isfinite(array))[0].tolist()
    else:
        triplets = array.tocoo()
        index = [int(axis[~np.isfinite(triplets.data)][0]) for axis in (triplets.row, triplets.col)]
    value = array[tuple(index)]
    raise ValueError(f"{name} must not contain inf, nan or None, but {name}{index} is {value}")


def _read_rows(
    name: str, matrix: Any, limits_name: str, limits: Any, n: int
) -> tuple[Operator, Array]:
    if matrix is None and limits is None:
        return np.empty((0, n)), np.empty(0)
    if matrix is None:
        matrix = np.empty((0, n))
    elif sparse.issparse(matrix) and matrix.ndim == 2:
        if matrix.dtype.kind == "c":
            raise TypeError(f"{name} must be an array of real numbers: it is complex")
        matrix = sparse.csr_array(matrix, dtype=float)
    else:
        matrix = read_floats(name, matrix)
        if not matrix.size and matrix.ndim == 1:
            matrix = np.empty((0, n))
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise _invalid(
            f"{name} must have two dimensions and {n} columns, one for each cost in c, "
            f"but its shape is {matrix.shape}"
        )
    require_finite(name, matrix)
    vector = np.empty(0) if limits is None else read_vector(limits_name, limits)
    if len(vector) != matrix.shape[0]:
        raise _invalid(
            f"{limits_name} must have one value for each of the {matrix.shape[0]} rows of {name}, "
            f"but it has {len(vector)}"
        )
    return matrix, vector


def _read_bounds(bounds: Any, n: int) -> Array:
    if isinstance(bounds, Bounds):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    try:
        given = np.array(() if bounds is None else bounds, dtype=float)
    except (TypeError, ValueError) as error:
        raise type(error)(f"bounds must be (min, max) pairs of numbers or None: {error}") from error
    pairs = np.empty((n, 2))
    if not given.size:
        pairs[:] = 0.0, np.inf
    elif given.shape == (n, 2):
        pairs[:] = given
    elif given.shape in ((2,), (1, 2), (2, 1)):
        pairs[:] = given.ravel()
    else:
        raise _invalid(
            f"bounds must be one (min, max) pair or {n} of them, but its shape is {given.shape}"
        )
    lower, upper = pairs.T
    lower[~(lower > -INFINITE)] = -np.inf  # NaN, which None has become, too
    upper[~(upper < INFINITE)] = np.inf
    return pairs


def _stacked(top: Operator, bottom: Operator) -> Operator:
    if top.shape[0] and bottom.shape[0]:
        if is_dense(top) and is_dense(bottom):
            return best_storage(np.concatenate([top, bottom]))
        return best_storage(sparse.vstack([sparse.csr_array(top), sparse.csr_array(bottom)]))
    given = top if top.shape[0] else bottom
    matrix = best_storage(given)
    return matrix.copy() if matrix is given else matrix


def _invalid(cause: str) -> ValueError:
    return ValueError(f"Invalid input for linprog: {cause}")
