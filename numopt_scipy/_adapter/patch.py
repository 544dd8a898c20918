"""Put our front doors in the place of SciPy's for the length of a `with` block."""

import importlib
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import scipy.optimize

# Each patched name of scipy.optimize, and the module here that has its namesake.
FRONT_DOORS = {
    "linprog": ".linear",
    "least_squares": ".fitting",
    "curve_fit": ".fitting",
}

_lock = threading.Lock()
_originals: dict[str, Callable[..., Any]] = {}
_depth = 0


def scipy_original(name: str) -> Callable[..., Any]:
    """SciPy's own function, also inside `patch_scipy`. Look it up at each call."""
    with _lock:
        return _originals.get(name) or getattr(scipy.optimize, name)


@contextmanager
def patch_scipy() -> Iterator[None]:
    """Let the functions of `scipy.optimize` that refuse a callable `method` take ours.

    Inside the block each of them is its namesake in this package: a string still means SciPy's
    method, and no method means our choice. Blocks may nest; SciPy's functions return when the last
    one ends, however it ends. The patch holds for all threads. It does not reach a name that was
    bound earlier by ``from scipy.optimize import linprog``.

    Examples
    --------
    >>> with patch_scipy():
    ...     result = scipy.optimize.linprog([-1, -1], [[1, 2]], [4], method=simplex)
    """
    global _depth
    ours = {
        name: getattr(importlib.import_module(module, __package__), name)
        for name, module in FRONT_DOORS.items()
    }
    with _lock:
        if not _depth:
            for name, function in ours.items():
                _originals[name] = getattr(scipy.optimize, name)
                setattr(scipy.optimize, name, function)
        _depth += 1
    try:
        yield
    finally:
        with _lock:
            _depth -= 1
            while _originals and not _depth:
                setattr(scipy.optimize, *_originals.popitem())
