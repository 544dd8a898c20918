"""What one run of one solver on one problem did. It can be read at any accuracy tau."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .meter import Progress


@dataclass
class Record:
    """The counts and the verdict of a run.

    `f_returned` is the true value at `result.x`, or None unless that point is feasible.
    `constraint_calls` counts those of the nonlinear constraints and of their Jacobians.
    `trouble` says why a run returned nothing: it was cut, or it raised.
    `own_seconds` is the part of `seconds` spent outside the objective and its gradient.
    """

    n: int
    f_best: float
    gap: float
    progress: list[Progress] = field(default_factory=list)
    calls: int = 0
    rounds: int = 0
    constraint_calls: int = 0
    outside_bounds: int = 0
    outside_linear: int = 0
    seconds: float = 0.0
    own_seconds: float = 0.0
    f_returned: float | None = None
    success: bool | None = None
    false_success: bool = False
    false_failure: bool = False
    message: str = ""
    trouble: str = ""

    def solved(self, tau: float) -> Progress | None:
        """The first feasible point within the budget that has `f <= f_best + tau * gap`."""
        return next((step for step in self.progress if self._passes(step.value, tau)), None)

    def returned(self, tau: float) -> bool:
        """Whether the problem was solved, and `result.x` passes the same test."""
        if self.f_returned is None or self.solved(tau) is None:
            return False
        return self._passes(self.f_returned, tau)

    def _passes(self, value: float, tau: float) -> bool:
        return value <= self.f_best + tau * self.gap


# A solver's records by problem, and all of them by solver.
Records = Mapping[str, Record]
Results = Mapping[str, Records]
