"""Digests of a function's data and code, by which a journal tells one problem from another."""

import dataclasses
import dis
import hashlib
import inspect
import numbers
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import suppress
from enum import Enum
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .functions import UserFunction
from .wrappers import wrapped_by

PACKAGE = __name__.partition(".")[0]
# No data or wrappers are nested more deeply than this, and the stack has room for it.
DEEPEST = 50


def arguments(functions: Iterable[UserFunction]) -> list[Any]:
    return [arg for f in functions for arg in (*_bound_to(f.function), *f.args)]


def array_digest(args: list[Any]) -> str | None:
    """Stands for the floats and numeric arrays among `args`. Format 1 fixes how it is taken."""
    arrays = [np.asarray(arg) for arg in args if isinstance(arg, float) or _is_array(arg)]
    digests = [_doubles_digest(array) for array in arrays if array.dtype.kind in "iufc"]
    return _digest(digests) if digests else None


def data_digest(args: list[Any]) -> str:
    """Stands for all plain data among `args`.

    Other objects, such as a Path, a log or a connection, may differ in a run that is the same.
    """
    return _digest(token for arg in args for token in _tokens(arg))


def describe(function: Any, depth: int = 0) -> dict[str, str] | None:
    """The name of the user's function and a digest of its code; None if it is our own."""
    if isinstance(function, partial):
        return describe(function.func, depth)
    if depth < DEEPEST and callable(inner := wrapped_by(function)):
        return describe(inner, depth + 1)
    if inspect.ismethod(function):
        function = function.__func__
    if str(getattr(function, "__module__", "")).partition(".")[0] == PACKAGE:
        # A wrapper, such as that around the model of `curve_fit`, changes with our releases.
        wrapped = filter(callable, getattr(function, "__dict__", {}).values())
        return next(map(describe, wrapped), None)
    name = getattr(function, "__name__", type(function).__name__)
    body = function if isinstance(function, FunctionType) else type(function).__call__
    return {"name": str(name), "code": _digest(_function_tokens(body, set()))}


def _bound_to(function: Any) -> list[Any]:
    """What a function carries and never changes, such as the data of `curve_fit`."""
    if isinstance(function, partial):
        keywords = [function.keywords[name] for name in sorted(function.keywords)]
        return [*_bound_to(function.func), *function.args, *keywords]
    if getattr(getattr(type(function), "__dataclass_params__", None), "frozen", False):
        return [getattr(function, part.name, None) for part in dataclasses.fields(function)]
    return []


def _is_array(data: Any) -> bool:
    """NumPy's or pandas': another kind may be costly to convert, or refuse."""
    return isinstance(data, np.ndarray) or hasattr(type(data), "to_numpy")


def _digest(tokens: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for token in tokens:
        digest.update(token)
    return digest.hexdigest()[:16]


def _doubles_digest(array: Any) -> bytes:
    doubles = np.ascontiguousarray(array, "<c16" if array.dtype.kind == "c" else "<f8")
    return hashlib.sha256(doubles.data).digest()


def _token(value: Any) -> bytes:
    return ascii(value).encode() + b","


def _tokens(data: Any, within: tuple[int, ...] = ()) -> Iterator[bytes]:
    """Plain data by value, so that 2 is 2.0, and a dict does not depend on its order."""
    if id(data) in within or len(within) > DEEPEST:
        return
    inner = (*within, id(data))
    if isinstance(data, np.generic):
        data = float(data) if isinstance(data, np.floating) else data.item()
    if isinstance(data, Enum):
        yield _token(data.name)
    elif isinstance(data, float):
        yield _token(int(data) if data.is_integer() else data)
    elif isinstance(data, numbers.Number | str | bytes | range | None):
        yield _token(data)
    elif isinstance(data, Mapping | Set):
        entries = data.items() if isinstance(data, Mapping) else data
        yield _token(sorted(_digest(_tokens(entry, inner)) for entry in entries))
    elif issparse(data):
        matrix = data.tocoo()
        yield from _tokens((matrix.shape, matrix.row, matrix.col, matrix.data), inner)
    elif _is_array(data):
        array = np.asarray(data)
        yield _token(array.shape)
        if array.dtype.kind in "biufc":
            yield _doubles_digest(array)
        else:
            yield from _tokens(array.tolist(), inner)
        if np.ma.is_masked(data):
            yield _doubles_digest(data.mask)
    elif parts := (data if isinstance(data, list | tuple) else _bound_to(data)):
        yield b"["
        for part in parts:
            yield from _tokens(part, inner)
        yield b"]"


def _function_tokens(function: Any, seen: set[int]) -> Iterator[bytes]:
    """Its code, the functions of its module or closure that it calls, and the numbers it binds."""
    if not isinstance(function, FunctionType) or id(function) in seen:
        return
    seen.add(id(function))
    scope, code = function.__globals__, function.__code__
    rebound = set()
    for operation, operand in _instructions(code):
        yield _token(operation)
        yield from _tokens(operand)
        if operation == "STORE_DEREF":
            rebound.add(operand)
        elif operation == "LOAD_GLOBAL":
            helper = scope.get(operand)
            if isinstance(helper, FunctionType) and helper.__globals__ is scope:
                yield from _function_tokens(helper, seen)
    bound = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the cell is still empty
            bound += [] if name in rebound else [cell.cell_contents]
    for value in bound:
        # Lists, dicts and integers in a closure are as often logs and counters as they are data.
        if isinstance(value, float | np.ndarray):
            yield from _tokens(value)
        yield from _function_tokens(value, seen)


def _instructions(code: CodeType) -> Iterator[tuple[str, Any]]:
    """Comments, docstrings and line numbers leave no trace in these."""
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, CodeType):
            yield from _instructions(instruction.argval)
        elif instruction.opname != "NOP":
            yield instruction.opname, instruction.argval
