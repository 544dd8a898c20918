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
    restart: "Restart | None" = None
    finite_difference: Scheme = "2-point"
    # Difference steps that the user chose: absolute, or relative to x.
    eps: Array | None = None
    finite_diff_rel_step: Array | None = None

    def after(self, restart: "Restart | None") -> "Settings":
        return self if restart is None else replace(self, restart=restart)


@dataclass(frozen=True)
class Tolerances:
    """The tolerances that the user gave. Where there is none, a method uses its own relative test.

    `gtol`, `xatol` and `fatol` are absolute; `xtol` and `ftol` are relative.
    """

    gtol: float | None = None
    xtol: float | None = None
    ftol: float | None = None
    xatol: float | None = None
    fatol: float | None = None

    def step_limit(self, size: Array) -> Array | None:
        """The change that the user finds negligible in variables of this size, if they said."""
        if self.xtol is None and self.xatol is None:
            return None
        return (self.xtol or 0.0) * size + (self.xatol or 0.0)

    def decrease_limit(self, size: float) -> float | None:
        """The change that the user finds negligible in an f of this size, if they said."""
        if self.ftol is None and self.fatol is None:
            return None
        return (self.ftol or 0.0) * size + (self.fatol or 0.0)
