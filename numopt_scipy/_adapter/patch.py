"""Put our entry points in the place of SciPy's, and reach SciPy's all the same."""

import importlib
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.optimize

# Each patched name of scipy.optimize, and the module here that has its namesake.
ENTRY_POINTS = {
    "linprog": ".linear",
    "least_squares": ".fitting",
    "curve_fit": ".fitting",
}

_lock = threading.Lock()
_replaced: dict[str, Callable[..., Any]] = {}
_depth = 0


@cache
def scipy_original(name: str) -> Callable[..., Any]:
    """SciPy's own function, whatever now stands under that name in `scipy.optimize`.

    Ours may stand there, bare or wrapped, since before this module was loaded. So the function is
    taken from the module that defines it.
    """
    for home, module in list(sys.modules.items()):
        if home.startswith("scipy.optimize.") and module is not None:
            function: Any = vars(module).get(name)
            if getattr(function, "__module__", None) == home:
                break
    else:
        function = getattr(scipy.optimize, name)
    original: Callable[..., Any] = function
    return original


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
        for name, module in ENTRY_POINTS.items()
    }
    with _lock:
        if not _depth:
            for name, function in ours.items():
                _replaced[name] = getattr(scipy.optimize, name)
                setattr(scipy.optimize, name, function)
        _depth += 1
    try:
        yield
    finally:
        with _lock:
            _depth -= 1
            while _replaced and not _depth:
                setattr(scipy.optimize, *_replaced.popitem())
