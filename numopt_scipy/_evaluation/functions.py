"""The user's functions, called so that neither side can spoil the other's arrays."""

import itertools
import operator
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cache, cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array, issparse
from scipy.sparse.linalg import LinearOperator

from .._arrays import EPS, Array, Mask, Operator

# As a decorator `errstate` costs half as much, but only from NumPy 2 on may threads share one.
REENTRANT_ERRSTATE = int(np.__version__.partition(".")[0]) >= 2
DOUBLE = np.dtype(float)
# An imaginary part is rounding if it is below this many eps of the value, as after a long sum.
ROUNDINGS = 1e3


class UserStopIteration(Exception):
    """Carries the user's StopIteration past our generators, which would make it a RuntimeError."""

    def __init__(self, error: StopIteration) -> None:
        super().__init__(error)
        self.error = error


class ComplexResult(ValueError):
    """A function has returned an imaginary part that is more than rounding."""


@dataclass
class FirstCall:
    """Where a function started, and how large it was there."""

    x: Array | None = None
    magnitude: float | None = None

    def note(self, x: Array, result: Any) -> None:
        if self.x is None:
            self.x = x.copy()
        if self.magnitude is None and result is not None and x.tobytes() == self.x.tobytes():
            value = result[0] if isinstance(result, tuple) else result
            self.magnitude = _largest(value) if isinstance(value, float | np.ndarray) else 0.0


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
    first: FirstCall = field(default_factory=FirstCall, compare=False)

    @classmethod
    def extending(cls, function: "UserFunction", **more: Any) -> Self:
        """That function as an instance of this subclass, whose own fields are `more`."""
        return cls(**{part.name: getattr(function, part.name) for part in fields(function)}, **more)

    def __call__(self, x: Array, *vectors: Array) -> Any:
        try:
            if vectors or self.args:
                returned = self._call(self.function, x.copy(), *map(np.copy, vectors), *self.args)
            else:
                returned = self._call(self.function, x.copy())
        except StopIteration as error:
            raise UserStopIteration(error) from None
        try:
            result = self.read(self.name, returned, x.size)
        except ComplexResult:
            result = self._read_complex(x, returned)
        if self.first.magnitude is None:
            self.first.note(x, result)
        return result

    def _read_complex(self, x: Array, returned: Any) -> Any:
        """Off the real line the function is undefined, which at the start is the user's mistake."""
        at_start = self.first.x is None or np.array_equal(x, self.first.x)

        def real(part: Any) -> Any:
            # A value near zero keeps the rounding errors of the larger terms that cancel in it.
            numbers, off = _split_complex(np.array(part), self.first.magnitude or 1.0)
            return part if at_start and off.any() else np.where(off, np.nan, numbers)

        if self.read is read_value_and_gradient:
            return self.read(self.name, (real(returned[0]), real(returned[1])), x.size)
        return self.read(self.name, real(returned), x.size)

    @cached_property
    def _call(self) -> Callable[..., Any]:
        """Calls a function in the user's error state."""
        if REENTRANT_ERRSTATE:
            return _call_in_state(**self.error_state)
        return partial(_call_within, self.error_state)

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name != "_call"}


@cache
def _call_in_state(**error_state: Any) -> Callable[..., Any]:
    return np.errstate(**error_state)(operator.call)


def _call_within(error_state: dict[str, Any], function: Callable[..., Any], *args: Any) -> Any:
    with np.errstate(**error_state):
        return function(*args)


def read_numbers(name: str, returned: Any, size: int = 0) -> Array:
    """A copy as real floats, with NaN for what is masked."""
    if type(returned) is np.ndarray and returned.dtype is DOUBLE:
        return returned.copy("K")
    try:
        numbers = np.array(returned)
        if returned is None or numbers.dtype.kind in "SU":
            raise TypeError
        if isinstance(returned, np.ma.MaskedArray):
            numbers = np.where(np.ma.getmaskarray(returned), np.nan, numbers)
        if numbers.dtype.kind != "c":
            return numbers.astype(float, copy=False)
    except (TypeError, ValueError):
        raise ValueError(f"`{name}` must return numbers, but returned {returned!r:.80}.") from None
    real, off = _split_complex(numbers)
    if off.any():
        raise ComplexResult(
            f"`{name}` must return real numbers, but returned the complex number "
            f"{numbers[off][0]:.6g}. Return its real part or modulus, or start where it is real."
        ) from None
    return real


def _split_complex(numbers: Any, magnitude: float = 0.0) -> tuple[Array, Mask]:
    """The real parts, and where the imaginary ones exceed rounding at their size or `magnitude`."""
    real = numbers.real.astype(float)
    eps = float(np.finfo(numbers.dtype).eps) if numbers.dtype == np.complex64 else EPS
    off = ~(np.abs(numbers.imag) <= ROUNDINGS * eps * max(_largest(real), magnitude))
    return real, np.asarray(off & ~np.isnan(real))


def _largest(numbers: Array | float) -> float:
    largest = abs(numbers) if isinstance(numbers, float) else np.abs(numbers).max(initial=0.0)
    return float(largest) if largest < np.inf else 0.0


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
        value, gradient = itertools.islice(returned, 2)  # as in SciPy, the rest is ignored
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
