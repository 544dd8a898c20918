"""The lines of a journal, as docs/journal-format.md lays them down: strict JSON, floats exact."""

import dataclasses
import hashlib
import json
import math
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from .._arrays import Array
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


def header(problem: CalledProblem) -> dict[str, Any]:
    """The first line: what tells this problem from another."""
    fields = {
        "format": NAME,
        "version": VERSION,
        "returns": RETURNS.get(problem.fun.read, "residuals"),
        "n": problem.x0.size,
        "x0": encode(problem.x0),
    }
    functions = [problem.fun, *problem.constraints]
    data = _data_digest([arg for f in functions for arg in (*_bound_to(f.function), *f.args)])
    return fields | {"data": data} if data else fields


def _bound_to(function: Any) -> list[Any]:
    """What a function carries and never changes, such as the data of `curve_fit`."""
    if isinstance(function, partial):
        keywords = [function.keywords[name] for name in sorted(function.keywords)]
        return [*_bound_to(function.func), *function.args, *keywords]
    if getattr(getattr(type(function), "__dataclass_params__", None), "frozen", False):
        return [getattr(function, part.name) for part in dataclasses.fields(function)]
    return []


def _data_digest(args: list[Any]) -> str | None:
    """Stands for the floats and numeric arrays in `args`: a loop over data sets changes those.

    Other arguments, such as a folder, a log or a connection, may differ in a run that is the same.
    """
    digests = []
    for arg in args:
        # Of arrays only NumPy's and pandas': another kind may be costly to convert, or refuse.
        if isinstance(arg, float | np.ndarray) or hasattr(type(arg), "to_numpy"):
            array = np.asarray(arg)
            if array.dtype.kind in "iufc":
                doubles = np.ascontiguousarray(array, "<c16" if array.dtype.kind == "c" else "<f8")
                digests.append(hashlib.sha256(doubles.data).digest())
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16] if digests else None


def to_line(fields: dict[str, Any]) -> bytes:
    return json.dumps(fields, allow_nan=False).encode() + b"\n"


def write_call(call: Call) -> bytes:
    fields = {"call": call.name, "x": encode(call.x)}
    if call.vectors:
        fields["vectors"] = [encode(vector) for vector in call.vectors]
    if call.repeat:
        fields["repeat"] = call.repeat
    return to_line(fields | {"result": encode(call.result)})


def read_call(fields: Any, problem: CalledProblem) -> Call:
    """Raises one of `DAMAGE` if the fields are not those of a call in this problem."""
    name, x, repeat = fields["call"], decode(fields["x"]), fields.get("repeat", 0)
    vectors = tuple(_vector(vector) for vector in fields.get("vectors", ()))
    result, fun = decode(fields["result"]), problem.fun
    if not (isinstance(name, str) and isinstance(repeat, int) and x.shape == problem.x0.shape):
        raise ValueError
    if name == fun.name and x.dtype == float and fun.read in RETURNS:
        result = fun.read(name, result, x.size)
    return Call(name, x, vectors, repeat).finish(result)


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
