"""`fun` and the constraints as one task, so that a worker runs a simulation once for all."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._arrays import Array
from .functions import UserFunction
from .workers import pickling_fault


class JointResult(NamedTuple):
    value: Any
    #: Each constraint's name, with its values.
    rows: list[tuple[str, Array]]


@dataclass(frozen=True)
class JointFunction(UserFunction):
    constraints: tuple[UserFunction, ...] = field(kw_only=True)

    def __call__(self, x: Array, *vectors: Array) -> JointResult:
        value = super().__call__(x, *vectors)
        return JointResult(value, [(one.name, one(x)) for one in self.constraints])


def can_send(workers: Any, fun: UserFunction, constraints: tuple[UserFunction, ...]) -> bool:
    """False if the workers may need a pickle of the constraints, and there is none."""
    if isinstance(getattr(workers, "__self__", workers), ThreadPoolExecutor):
        return True
    # Workers that are given a `fun` without a pickle evidently need none.
    return bool(pickling_fault(fun)) or not any(map(pickling_fault, constraints))
