"""What a method tells the driver: each point that it accepts, and why it ends."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TypeAlias

from .._arrays import Array


class Status(IntEnum):
    CONVERGED = 0
    LIMIT = 1
    STALLED = 2
    NOT_FINITE = 3
    INFEASIBLE = 4
    UNBOUNDED = 5
    CALLBACK = 99


@dataclass(slots=True)
class Iterate:
    """An evaluated point, in the free variables. Its arrays are never changed afterwards."""

    x: Array
    value: float
    gradient: Array | None = None
    # Further fields of the result, in the user's variables; called once, when the run has ended.
    details: Callable[[], dict[str, Any]] = dict


@dataclass(slots=True)
class Point(Iterate):
    """An iterate whose gradient is known."""

    gradient: Array


@dataclass(frozen=True)
class Stop:
    """The verdict. The message gives the measure, its tolerance and, on failure, what to try."""

    status: Status
    message: str
    # The point to return in place of the lowest one seen: a saddle that was asked for, or a
    # checked answer that others undercut only by rounding or within the feasibility tolerance.
    at: Iterate | None = None


class Halt(Exception):
    """Ends a run from wherever it is. Only the driver catches it."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(status, message)
        self.stop = Stop(status, message)


# A running method: it yields its start, then the point after each iteration, and returns a verdict.
Steps: TypeAlias = Generator[Iterate, None, Stop]


def limit_message(name: str, limit: float) -> str:
    return f"Stopped at {name}={limit:.10g}; x is the best point seen. Raise `{name}` to go on."
