"""One call of a user's function, on its way between the gate, the journal and the workers."""

from dataclasses import dataclass
from typing import Any, Self

from .._arrays import Array
from .functions import UserFunction


@dataclass(slots=True, eq=False)
class Call:
    name: str
    x: Array
    # Further arguments: the vector of `hessp`.
    vectors: tuple[Array, ...] = ()
    # How often the run has made this very call before. A noisy function answers each anew.
    repeat: int = 0
    # How often the run had been restarted from its journal when it made the call.
    leg: int = 0
    result: Any = None
    done: bool = False

    def finish(self, result: Any) -> Self:
        self.result, self.done = result, True
        return self


@dataclass(frozen=True)
class CalledProblem:
    """What matters of a problem for making its calls, and for telling it from another."""

    fun: UserFunction
    x0: Array
    jac: UserFunction | None = None
    # The functions of its nonlinear constraints.
    constraints: tuple[UserFunction, ...] = ()
