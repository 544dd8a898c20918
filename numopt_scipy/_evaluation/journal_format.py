"""The lines of a journal, as docs/journal-format.md lays them down: strict JSON, floats exact."""

import json
import math
import sys
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from .._arrays import Array
from . import identity
from .call import Call, CalledProblem
from .functions import read_scalar, read_value_and_gradient

NAME = "numopt_scipy journal"
VERSION = 1
# JSON has no numbers for these.
NOT_FINITE = ("nan", "inf", "-inf")
# What `fun` returns, by its reader. Any other reads residuals.
RETURNS: dict[Any, str] = {read_scalar: "value", read_value_and_gradient: "value and gradient"}
# What reading a line of the wrong build may raise.
DAMAGE = (ValueError, TypeError, LookupError, AttributeError, OverflowError)


class Unwritable(Exception):
    """A result that is not made of numbers, such as a LinearOperator."""


def opening(problem: CalledProblem) -> dict[str, Any]:
    """The fields that every header begins with."""
    return {
        "format": NAME,
        "version": VERSION,
        "returns": RETURNS.get(problem.fun.read, "residuals"),
        "n": problem.x0.size,
        "x0": encode(problem.x0),
    }


def header(problem: CalledProblem) -> dict[str, Any]:
    """The first line: what tells this problem from another."""
    args = identity.arguments([problem.fun, *problem.constraints])
    functions = filter(None, [problem.fun, problem.jac, *problem.constraints])
    described = {function.name: identity.describe(function.function) for function in functions}
    return opening(problem) | {
        "data": identity.array_digest(args),
        "args": identity.data_digest(args),
        "functions": {name: found for name, found in described.items() if found},
        "python": sys.implementation.cache_tag,
    }


def changed_function(found: dict[str, Any], wanted: dict[str, Any]) -> str | None:
    """In words, a function that is not the one which wrote the header `found`."""
    written = found.get("functions")
    for role, now in wanted["functions"].items():
        then = written.get(role) if isinstance(written, dict) else None
        if not isinstance(then, dict):
            continue
        if then.get("name") != now["name"]:
            return f"`{role}` was {then.get('name')!r:.80}, and is now {now['name']!r}"
        # Each version of Python compiles the same source in its own way.
        if then.get("code") != now["code"] and found.get("python") == wanted["python"]:
            return f"the code of `{role}` ({now['name']!r}), or a value that it binds, has changed"
    return None


def to_line(fields: dict[str, Any]) -> bytes:
    return json.dumps(fields, allow_nan=False).encode() + b"\n"


def write_call(call: Call) -> bytes:
    fields = {"call": call.name, "x": encode(call.x)}
    if call.vectors:
        fields["vectors"] = [encode(vector) for vector in call.vectors]
    if call.repeat:
        fields["repeat"] = call.repeat
    if call.leg:
        fields["leg"] = call.leg
    return to_line(fields | {"result": encode(call.result)})


def read_call(fields: Any, problem: CalledProblem) -> Call:
    """Raises one of `DAMAGE` if the fields are not those of a call in this problem."""
    name, x, repeat = fields["call"], decode(fields["x"]), fields.get("repeat", 0)
    vectors = tuple(_vector(vector) for vector in fields.get("vectors", ()))
    result, fun = decode(fields["result"]), problem.fun
    if not (isinstance(name, str) and isinstance(repeat, int) and x.shape == problem.x0.shape):
        raise ValueError
    if not (isinstance(leg := fields.get("leg", 0), int) and leg >= 0):
        raise ValueError
    if name == fun.name and x.dtype == float:
        if fun.read in RETURNS:
            result = fun.read(name, result, x.size)
        elif not (isinstance(result, np.ndarray) and result.ndim == 1):
            raise ValueError
    return Call(name, x, vectors, repeat, leg).finish(result)


def encode(result: Any) -> Any:
    """A result of the user's function, or a point, as JSON data."""
    if isinstance(result, float):
        return result if math.isfinite(result) else str(result)
    if isinstance(result, tuple):
        return {"tuple": [encode(part) for part in result]}
    if issparse(result) and result.format == "csr":
        places = {"indices": result.indices.tolist(), "indptr": result.indptr.tolist()}
        return {"shape": result.shape, **places, "data": encode(result.data)}
    if not isinstance(result, np.ndarray):
        raise Unwritable
    if result.dtype.kind == "c":
        return {"real": encode(result.real), "imag": encode(result.imag)}
    if result.ndim != 1:
        # BLAS rounds by the layout, so an exact replay must keep that too.
        order: Any = "F" if np.isfortran(result) else "C"
        return {"shape": result.shape, "order": order, "data": encode(result.ravel(order))}
    entries = result.tolist()
    return entries if np.isfinite(result).all() else [encode(entry) for entry in entries]


def decode(data: Any) -> Any:
    """The inverse of `encode`."""
    if isinstance(data, list):
        return _vector(data)
    if not isinstance(data, dict):
        return _number(data)
    if "tuple" in data:
        return tuple(decode(part) for part in data["tuple"])
    if "real" in data:
        numbers = np.array(decode(data["real"]), dtype=complex)
        numbers.imag = decode(data["imag"])
        return numbers
    entries, shape = _vector(data["data"]), tuple(data["shape"])
    if "indptr" in data:
        matrix = csr_array((entries, data["indices"], data["indptr"]), shape=shape)
        matrix.check_format()  # SciPy's compiled loops trust the indices
        return matrix
    return entries.reshape(shape, order=data["order"])


def _vector(entries: list[Any]) -> Array:
    return np.array([entry if type(entry) is float else _number(entry) for entry in entries])


def _number(data: Any) -> float:
    if type(data) not in (float, int) and data not in NOT_FINITE:
        raise ValueError
    return float(data)
