"""Calls at points of our own making, whose exceptions and warnings are not the user's concern."""

import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .functions import UserFunction


def shielded(function: UserFunction, shape: tuple[int, ...]) -> UserFunction:
    """The function without warnings, and with NaN of this shape in place of an exception."""
    quiet = dict.fromkeys(function.error_state, "ignore")
    return replace(function, function=_Shield(function.function, shape), error_state=quiet)


class _Shield:
    def __init__(self, function: Callable[..., Any], shape: tuple[int, ...]) -> None:
        self.function, self._shape = function, shape

    def __call__(self, *args: Any) -> Any:
        # `catch_warnings` would silence all threads, and for good if two of them overlap in it.
        filters: Any = warnings.filters
        entry = "ignore", _ThisThread(), Warning, None, 0
        filters.insert(0, entry)
        try:
            return self.function(*args)
        except Exception:
            return np.full(self._shape, np.nan)
        finally:
            with suppress(ValueError):  # the function has reset the filters
                filters.remove(entry)


class _ThisThread:
    """Stands in a warning filter for the pattern of the message."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def match(self, message: str) -> bool:
        return threading.get_ident() == self._thread
