"""The rules under which every solver runs."""

from dataclasses import dataclass

from .problem import Problem

# With a gradient the work hardly grows with n, so the limits are fixed.
GRADIENT_BUDGET = 2000
GRADIENT_ITERATIONS = 1000


@dataclass(frozen=True)
class Contest:
    """What a solver is given, and how much it may spend.

    Attributes
    ----------
    gradient
        Whether the exact gradient is given. A call of it costs as much as a value.
    simplices
        The budget without a gradient, in units of n + 1 calls.
    tol
        The `tol` of `minimize`; None leaves each solver its defaults.
    noise, seed
        Each value is multiplied by `1 + noise * z`, with z a seeded standard normal number.
    workers
        How many calls of a batch make one round.
    time_cap
        The CPU seconds after which a run is cut.
    """

    gradient: bool = False
    simplices: int = 100
    tol: float | None = None
    noise: float = 0.0
    seed: int = 0
    workers: int = 1
    time_cap: float = 20.0

    def budget(self, problem: Problem) -> int:
        return GRADIENT_BUDGET if self.gradient else self.simplices * (problem.n + 1)

    def iterations(self, problem: Problem) -> int:
        return GRADIENT_ITERATIONS if self.gradient else self.budget(problem)

    def __str__(self) -> str:
        parts = [
            f"exact gradient, budget {GRADIENT_BUDGET}"
            if self.gradient
            else f"values only, budget {self.simplices}(n+1)"
        ]
        if self.tol is not None:
            parts.append(f"tol {self.tol:g}")
        if self.noise:
            parts.append(f"noise {self.noise:g}, seed {self.seed}")
        if self.workers > 1:
            parts.append(f"{self.workers} workers")
        return ", ".join(parts)
