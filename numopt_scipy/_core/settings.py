"""The options that all methods share, already checked."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from .._arrays import Array

if TYPE_CHECKING:
    from .restart import Restart

Scheme: TypeAlias = Literal["2-point", "3-point", "cs"]


@dataclass(frozen=True)
class Settings:
    """How a run is limited, evaluated and shown."""

    maxiter: float = math.inf
    maxfev: float = math.inf
    maxtime: float = math.inf
    f_target: float = -math.inf
    disp: bool = False
    return_all: bool = False
    x_scale: Array | None = None
    workers: Any = None
    batch_size: int | None = None
    journal: Any = None
    # Where the run goes on, if it has left the path of its journal.
    resumed: "Restart | None" = None
    # The standard deviation of the error in f, and by how much a constraint may be violated.
    noise: float | None = None
    feasibility_tol: float | None = None
    finite_difference: Scheme = "2-point"
    # Difference steps that the user chose: absolute, or relative to x.
    eps: Array | None = None
    finite_diff_rel_step: Array | None = None

    def after(self, restart: "Restart | None") -> "Settings":
        return self if restart is None else replace(self, resumed=restart)
