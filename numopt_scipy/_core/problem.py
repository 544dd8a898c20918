"""A minimisation problem, in the user's variables and free of SciPy's conventions."""

from dataclasses import dataclass

from .arrays import Array
from .box import Box
from .constraints import Constraint
from .functions import UserFunction


@dataclass(frozen=True)
class Problem:
    fun: UserFunction
    x0: Array
    box: Box
    jac: UserFunction | None = None
    hess: UserFunction | None = None
    hessp: UserFunction | None = None
    constraints: tuple[Constraint, ...] = ()
    # `fun` returns the pair (value, gradient).
    returns_gradient: bool = False
