"""From SciPy's three kinds of constraint to `lower <= c(x) <= upper`."""

from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse

from .._core.arrays import Array
from .._core.constraints import Constraint
from .._core.functions import UserFunction, read_numbers
from . import checks


def read_constraints(constraints: Any, x0: Array) -> tuple[Constraint, ...]:
    if constraints is None:
        return ()
    if isinstance(constraints, dict | LinearConstraint | NonlinearConstraint):
        constraints = [constraints]
    return tuple(_read_one(f"constraints[{i}]", one, x0) for i, one in enumerate(constraints))


def _read_one(name: str, given: Any, x0: Array) -> Constraint:
    if isinstance(given, LinearConstraint):
        matrix = checks.finite_array(name, given.A.toarray() if issparse(given.A) else given.A)
        return Constraint(np.array(given.lb, float), np.array(given.ub, float), matrix=matrix)
    if isinstance(given, NonlinearConstraint):
        fun, args, sides = given.fun, (), (given.lb, given.ub)
    elif isinstance(given, dict):
        fun, args = given["fun"], tuple(given.get("args", ()))
        sides = (0.0, 0.0 if given["type"].lower() == "eq" else np.inf)
    else:
        raise TypeError(f"`{name}` must be a dict, LinearConstraint or NonlinearConstraint.")
    function = UserFunction(name, fun, args, read_numbers)
    rows = function(x0).size
    lower, upper = (np.broadcast_to(side, rows).astype(float) for side in sides)
    return Constraint(lower, upper, fun=function)
