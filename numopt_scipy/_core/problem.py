"""A minimisation problem, in the user's variables and free of SciPy's conventions."""

from dataclasses import dataclass

from .._arrays import Array
from .._evaluation.functions import UserFunction
from .box import Box
from .constraints import Constraint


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

    @property
    def has_gradient(self) -> bool:
        return self.jac is not None or self.returns_gradient

    @property
    def has_hessian(self) -> bool:
        return self.hess is not None or self.hessp is not None

    @property
    def has_nonlinear_rows(self) -> bool:
        return any(constraint.matrix is None for constraint in self.constraints)
