"""The user's functions, called so that neither side can spoil the other's arrays."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse
from scipy.sparse.linalg import LinearOperator

from .._arrays import Array, Operator

# As a decorator `errstate` costs half as much, but only from NumPy 2 on may threads share one.
REENTRANT_ERRSTATE = int(np.__version__.partition(".")[0]) >= 2
DOUBLE = np.dtype(float)


class UserStopIteration(Exception):
    """Carries the user's StopIteration past our generators, which would make it a RuntimeError."""

    def __init__(self, error: StopIteration) -> None:
        super().__init__(error)
        self.error = error


@dataclass(frozen=True)
class UserFunction:
    """A function with its `args`, and the reader that checks and copies what it returns.

    It can be pickled if the function can, so a worker process runs the same code.
    """

    name: str
    function: Callable[..., Any]
    args: tuple[Any, ...]
    # Called with the name, what was returned, and the number of variables.
    read: Callable[[str, Any, int], Any]
    # The methods run with NumPy's warnings off; the user's code keeps the user's choice.
    error_state: dict[str, Any] = field(default_factory=lambda: dict(np.geterr()))

    def __call__(self, x: Array, *vectors: Array) -> Any:
        try:
            if vectors or self.args:
                returned = self._call(self.function, x.copy(), *map(np.copy, vectors), *self.args)
            else:
                returned = self._call(self.function, x.copy())
        except StopIteration as error:
            raise UserStopIteration(error) from None
        return self.read(self.name, returned, x.size)

    @cached_property
    def _call(self) -> Callable[..., Any]:
        """Calls a function in the user's error state."""
        if REENTRANT_ERRSTATE:
            return np.errstate(**self.error_state)(operator.call)
        return partial(_call_within, self.error_state)

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name != "_call"}


def _call_within(error_state: dict[str, Any], function: Callable[..., Any], *args: Any) -> Any:
    with np.errstate(**error_state):
        return function(*args)


def read_numbers(name: str, returned: Any, size: int = 0) -> Array:
    """A copy as real floats; a value off the real line counts as undefined."""
    if type(returned) is np.ndarray and returned.dtype is DOUBLE:
        return returned.copy("K")
    try:
        numbers = np.array(returned)
        if returned is None or numbers.dtype.kind in "SU":
            raise TypeError
        if numbers.dtype.kind == "c":
            return np.where(numbers.imag == 0, numbers.real, np.nan).astype(float)
        return numbers.astype(float, copy=False)
    except (TypeError, ValueError):
        raise ValueError(f"`{name}` must return numbers, but returned {returned!r:.80}.") from None


def read_scalar(name: str, returned: Any, size: int) -> float:
    """A number in any shape of size 1."""
    if isinstance(returned, float):
        return float(returned)
    if isinstance(returned, tuple) and len(returned) == 2:
        raise ValueError(
            f"`{name}` must return a scalar value, but returned a pair. "
            "If that is the value and the gradient, pass jac=True."
        )
    numbers = read_numbers(name, returned)
    if numbers.size != 1:
        raise ValueError(f"`{name}` must return a scalar value, not shape {numbers.shape}.")
    return float(numbers.item())


def read_vector(name: str, returned: Any, size: int) -> Array:
    """One number for each variable."""
    if type(returned) is np.ndarray and returned.dtype is DOUBLE and returned.shape == (size,):
        return returned.copy()
    numbers = read_numbers(name, returned)
    if numbers.size != size:
        raise ValueError(f"`{name}` must return shape ({size},), not {numbers.shape}.")
    return numbers.reshape(size)


def read_value_and_gradient(name: str, returned: Any, size: int) -> tuple[float, Array]:
    try:
        value, gradient = returned
    except (TypeError, ValueError):
        raise ValueError(f"With jac=True, `{name}` must return (value, gradient).") from None
    return read_scalar(name, value, size), read_vector("jac", gradient, size)


def read_imaginary_part(name: str, returned: Any, size: int) -> Array:
    """What a complex step leaves in the result."""
    if not np.iscomplexobj(returned):
        raise ValueError(
            f"The complex step ('cs') needs a `{name}` that carries a complex x through to its "
            "result, but it returned a real one. Use '3-point'."
        )
    return np.array(np.imag(returned), dtype=float).ravel()


def read_hessian(name: str, returned: Any, size: int) -> Operator:
    """A square matrix: dense, sparse or a LinearOperator."""
    if isinstance(returned, LinearOperator):
        matrix = returned
    elif issparse(returned):
        matrix = csr_array(returned, dtype=float, copy=True)
    else:
        matrix = np.atleast_2d(read_numbers(name, returned))
    if matrix.shape != (size, size):
        raise ValueError(f"`{name}` must return shape ({size}, {size}), not {matrix.shape}.")
    return matrix
