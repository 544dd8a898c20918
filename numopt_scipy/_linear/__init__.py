"""Linear programming: minimise c'x subject to bounds on x and on the rows A x.

Every method takes a `LinearProgram` and returns an `LpOutcome` whose verdict has been checked on
the data as given. To solve a sequence of similar problems, pass each outcome's basis on:

    outcome = dual_simplex(problem, start=previous.basis)
"""

from .interior import interior_point
from .karmarkar import karmarkar
from .monitor import LpMonitor
from .problem import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    Basis,
    LinearProgram,
    LpOutcome,
    LpTolerances,
    LpVerdict,
)
from .simplex import dual_simplex, primal_simplex, small_simplex

__all__ = [
    "AT_LOWER",
    "AT_UPPER",
    "BASIC",
    "Basis",
    "LinearProgram",
    "LpMonitor",
    "LpOutcome",
    "LpTolerances",
    "LpVerdict",
    "dual_simplex",
    "interior_point",
    "karmarkar",
    "primal_simplex",
    "small_simplex",
]
