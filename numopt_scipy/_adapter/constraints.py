"""From SciPy's three kinds of constraint to `lower <= c(x) <= upper`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array, issparse
from scipy.sparse.linalg import LinearOperator

from .._arrays import Array, Operator
from .._core.constraints import Constraint
from .._core.settings import Scheme
from .._evaluation.functions import UserFunction, UserStopIteration, read_hessian, read_numbers
from . import checks
from .warn import warn

# Dense rows with this many entries fill 800 MB.
MOST_ENTRIES = 10**8
KINDS = "a dict, a LinearConstraint or a NonlinearConstraint"
DICT_KEYS = ("type", "fun", "jac", "args")


def read_constraints(constraints: Any, x0: Array) -> tuple[Constraint, ...]:
    """Check every constraint. A nonlinear one is called once, at x0, to count its rows."""
    if constraints is None:
        return ()
    if isinstance(constraints, Mapping | LinearConstraint | NonlinearConstraint):
        constraints = [constraints]
    if not isinstance(constraints, Iterable):
        raise TypeError(f"`constraints` must be {KINDS}, or a list, not {constraints!r:.80}.")
    return tuple(_read_one(f"constraints[{i}]", one, x0) for i, one in enumerate(constraints))


def as_dense(constraints: tuple[Constraint, ...], size: int, method: str) -> tuple[Constraint, ...]:
    """The constraints with arrays for their matrices and Jacobians, if those can be held."""
    rows = sum(part.lower.size for part in constraints)
    if rows * size > MOST_ENTRIES:
        raise ValueError(
            f"`constraints` has {rows:,} rows of {size:,} variables. `{method}` keeps them dense, "
            f"and takes at most {MOST_ENTRIES:,} entries. Use `barrier` with sparse matrices."
        )
    return tuple(
        replace(
            part,
            matrix=_to_array(part.matrix),
            jac=part.jac and replace(part.jac, read=partial(_read_dense, rows=part.lower.size)),
            is_dense=True,
        )
        for part in constraints
    )


def _read_one(name: str, given: Any, x0: Array) -> Constraint:
    if isinstance(given, LinearConstraint):
        return _read_linear(name, given, x0.size)
    if isinstance(given, NonlinearConstraint):
        if np.any(given.keep_feasible):
            warn(f"`keep_feasible` of `{name}` is ignored: only bounds and linear rows are kept.")
        # '2-point' is SciPy's default, so it is no choice that should override the method's.
        jac = None if isinstance(given.jac, str) and given.jac == "2-point" else given.jac
        part = _read_nonlinear(name, given.fun, jac, (), (given.lb, given.ub), x0)
        return _with_structure(name, given, part, x0.size)
    if isinstance(given, Mapping):
        return _read_dict(name, given, x0)
    raise TypeError(f"`{name}` must be {KINDS}, not {given!r:.80}.")


def _read_linear(name: str, given: LinearConstraint, size: int) -> Constraint:
    rows, columns = np.shape(given.A)
    if columns != size:
        raise ValueError(f"`{name}.A` has {columns} columns, but `x0` has {size} entries.")
    if issparse(given.A):
        matrix = csr_array(given.A, copy=True)
        matrix.sum_duplicates()
        if not np.isfinite(matrix.data).all():
            entries = matrix.tocoo()
            k = int(np.argmin(np.isfinite(entries.data)))
            place = f"A[{entries.row[k]}, {entries.col[k]}] is {entries.data[k]}"
            raise ValueError(f"`{name}.A` must be finite, but {place}.")
        matrix.data = checks.finite_array(f"{name}.A", matrix.data)
    else:
        matrix = checks.finite_array(f"{name}.A", given.A)
    lower, upper = _read_sides(name, (given.lb, given.ub), rows)
    return Constraint(
        lower, upper, matrix, is_dense=not issparse(matrix), is_kept=bool(given.keep_feasible.any())
    )


def _read_dict(name: str, given: Mapping[str, Any], x0: Array) -> Constraint:
    if "type" not in given:
        raise KeyError(f"`{name}` has no 'type'; it must be 'eq' or 'ineq'.")
    kind = given["type"]
    if not isinstance(kind, str):
        raise TypeError(f"The 'type' of `{name}` must be a string, not {kind!r:.80}.")
    if kind.lower() not in ("eq", "ineq"):
        raise ValueError(f"Unknown constraint type {kind!r} in `{name}`; use 'eq' or 'ineq'.")
    if "fun" not in given:
        raise ValueError(f"`{name}` has no function: give it a 'fun'.")
    if unknown := [key for key in given if key not in DICT_KEYS]:
        warn(f"`{name}` has keys that are ignored: {unknown}. The known ones are {DICT_KEYS}.")
    args = given.get("args", ())
    # SLSQP unpacks whatever it finds here, lists and arrays too.
    args = tuple(args) if isinstance(args, Iterable) else (args,)
    sides = 0.0, 0.0 if kind.lower() == "eq" else np.inf
    return _read_nonlinear(name, given["fun"], given.get("jac"), args, sides, x0)


def _read_nonlinear(
    name: str, fun: Any, jac: Any, args: tuple[Any, ...], sides: tuple[Any, Any], x0: Array
) -> Constraint:
    if not callable(fun):
        raise TypeError(f"The function of `{name}` must be callable, not {fun!r:.80}.")
    if not (jac is None or callable(jac) or (isinstance(jac, str) and jac in get_args(Scheme))):
        raise checks.refuse(f"{name}.jac", f"a callable or one of {get_args(Scheme)}", jac)
    function = UserFunction(name, fun, args, _read_first)
    try:
        first = np.ravel(function(x0))
    except UserStopIteration as escape:
        raise escape.error from None
    rows = first.size
    read_jacobian = partial(_read_jacobian, rows=rows)
    return Constraint(
        *_read_sides(name, sides, rows),
        fun=replace(function, read=partial(_read_values, rows=rows)),
        jac=UserFunction(f"{name}.jac", jac, args, read_jacobian) if callable(jac) else None,
        scheme=None if callable(jac) else jac,
        is_dense=False,
        known={x0.tobytes(): first},
    )


def _with_structure(
    name: str, given: NonlinearConstraint, part: Constraint, size: int
) -> Constraint:
    """Add `hess` and the pattern. A scheme or an update strategy asks for the method's estimate."""
    if callable(given.hess):
        part = replace(part, hess=UserFunction(f"{name}.hess", given.hess, (), read_hessian))
    if part.jac or (pattern := given.finite_diff_jac_sparsity) is None:
        return part
    pattern = pattern if issparse(pattern) else np.atleast_2d(pattern)
    if pattern.shape != (shape := (part.lower.size, size)):
        raise ValueError(
            f"`{name}.finite_diff_jac_sparsity` must have shape {shape}, not {pattern.shape}."
        )
    return replace(part, sparsity=csr_array(pattern) != 0)


def _read_sides(name: str, sides: tuple[Any, Any], rows: int) -> tuple[Array, Array]:
    try:
        lower, upper = (np.broadcast_to(np.ravel(side), rows).astype(float) for side in sides)
    except (TypeError, ValueError):
        expected = f"numbers, one for all or one for each of its {rows} rows"
        raise ValueError(f"`lb` and `ub` of `{name}` must be {expected}.") from None
    wrong = ~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)
    if wrong.any():
        row = int(np.argmax(wrong))
        raise ValueError(
            f"`{name}` leaves no value for row {row}: its lb is {lower[row]} and its ub is "
            f"{upper[row]}. An open side is -inf or inf."
        )
    return lower, upper


def _read_first(name: str, returned: Any, size: int) -> Array:
    values = read_numbers(name, returned)
    if values.size and np.asarray(returned).dtype == bool:
        raise ValueError(
            f"`{name}` returned a bool, which says nothing of how far a point is from the "
            "constraint. Return a number: for a <= b write b - a, with the type 'ineq'."
        )
    return values


def _read_values(name: str, returned: Any, size: int, rows: int) -> Array:
    values = np.ravel(read_numbers(name, returned))
    if values.size != rows:
        raise ValueError(f"`{name}` returned {rows} values at x0, but now {values.size}.")
    return values


def _read_jacobian(name: str, returned: Any, size: int, rows: int) -> Operator:
    """An array, or a CSR matrix if it comes sparse."""
    if not (issparse(returned) and returned.shape == (rows, size) and returned.dtype.kind != "c"):
        return _read_dense(name, returned, size, rows)
    matrix = csr_array(returned, dtype=float, copy=True)
    matrix.sum_duplicates()
    return matrix


def _read_dense(name: str, returned: Any, size: int, rows: int) -> Array:
    if isinstance(returned, LinearOperator):
        if rows * size > MOST_ENTRIES:
            raise ValueError(f"`{name}` must return a sparse matrix: an operator is made dense.")
        returned = returned @ np.eye(returned.shape[1])
    matrix = returned if issparse(returned) else read_numbers(name, returned)
    is_line = 1 in (rows, size) and math.prod(matrix.shape) == rows * size
    if matrix.shape != (rows, size) and not is_line:
        raise ValueError(f"`{name}` must return shape ({rows}, {size}), not {matrix.shape}.")
    if issparse(matrix):
        matrix = read_numbers(name, _to_array(matrix))
    return matrix.reshape(rows, size)


def _to_array(matrix: Operator) -> Operator:
    return matrix.toarray() if issparse(matrix) else matrix
