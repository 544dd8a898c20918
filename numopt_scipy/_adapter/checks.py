"""Checks of single options. Each takes the name and the value, and returns the value to use."""

import math
import numbers
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._arrays import Array

Check: TypeAlias = Callable[[str, Any], Any]


def refuse(name: str, expected: str, value: Any) -> ValueError:
    return ValueError(f"`{name}` must be {expected}, not {value!r:.80}.")


def number(expected: str, holds: Callable[[float], bool]) -> Callable[[str, Any], float]:
    """A check for a real number with a property."""

    def check(name: str, value: Any) -> float:
        plain = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        if not isinstance(plain, numbers.Real) or not holds(float(plain)):
            raise refuse(name, expected, value)
        return float(plain)

    return check


real = number("a number", lambda value: not math.isnan(value))
non_negative = number("a number >= 0", lambda value: value >= 0)
positive = number("a number > 0", lambda value: value > 0)
finite_non_negative = number("a finite number >= 0", lambda value: 0 <= value < math.inf)
finite_positive = number("a finite number > 0", lambda value: 0 < value < math.inf)
fraction = number("a number between 0 and 1", lambda value: 0 < value < 1)


def whole(least: int) -> Callable[[str, Any], int]:
    """A check for an integer of at least `least`."""
    check = number(f"an integer >= {least}", lambda value: value >= least and value.is_integer())
    return lambda name, value: int(check(name, value))


def limit(least: int) -> Callable[[str, Any], float]:
    """A check for a limit on a count, which as in SciPy may be a float or infinite."""
    check = number(f"a number >= {least}", lambda value: value >= least)
    return lambda name, value: float(np.floor(check(name, value)))


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, numbers.Real | np.bool_):
        raise refuse(name, "True or False", value)
    return bool(value)


def one_of(*choices: str) -> Callable[[str, Any], str]:
    """A check for one of a few words."""

    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise refuse(name, "one of " + ", ".join(map(repr, choices)), value)
        return value

    return check


def finite_array(name: str, value: Any) -> Array:
    """A copy, as floats."""
    try:
        if (array := np.array(value)).dtype.kind in "cSU":
            raise TypeError
        array = array.astype(float, copy=False)
    except (TypeError, ValueError):
        raise refuse(name, "an array of real numbers", value) from None
    if np.count_nonzero(np.isfinite(array)) < array.size:
        place = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]
        entry = np.atleast_1d(array)[tuple(place)]
        raise ValueError(f"`{name}` must be finite, but {name}{place.tolist()} is {entry}.")
    return array


def positive_array(name: str, value: Any) -> Array:
    array = finite_array(name, value)
    if (array <= 0).any():
        raise refuse(name, "positive", value)
    return array


def per_variable(name: str, array: Array, size: int) -> Array:
    """One entry for each variable, from one for each or one for all."""
    if array.ndim > 1 or array.size not in (1, size):
        raise ValueError(f"`{name}` must have 1 or {size} entries, not shape {array.shape}.")
    return np.full(size, array)
