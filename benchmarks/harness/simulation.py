"""Solvers that pay for each distinct point once, as with a simulation that gives all outputs."""

import importlib
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult, minimize

from .meter import Meter
from .more_wild import SumOfSquares
from .problem import FEASIBLE, Array, Problem, excess
from .solvers import ANY

# A noisy constraint holds within this many standard deviations.
NOISY_FEASIBLE = 100.0


@dataclass(frozen=True, eq=False)
class NoisyRows(Problem):
    """A problem whose nonlinear rows are seen with this absolute noise, and judged accordingly."""

    noise: float = 0.0

    def violation(self, x: Array) -> float:
        leniency = max(1.0, NOISY_FEASIBLE * self.noise / FEASIBLE)
        rows = (excess(part.values(x), part.lower, part.upper) for part in self.nonlinear)
        exact = max(excess(x, self.lower, self.upper), self.linear_violation(x))
        return max(exact, max(rows, default=0.0) / leniency)


def once_a_point(simulate: Callable[[Array], Any]) -> Callable[[ArrayLike], Any]:
    known: dict[bytes, Any] = {}

    def cached(point: ArrayLike) -> Any:
        x = np.array(point, float)
        if (key := x.tobytes()) not in known:
            known[key] = simulate(x)
        return known[key]

    return cached


def _generator(meter: Meter) -> np.random.Generator:
    return np.random.default_rng([meter.contest.seed, zlib.crc32(meter.problem.name.encode()), 1])


@dataclass(frozen=True)
class Constrained:
    """A method of `minimize` that gets no derivative of f or of the constraints."""

    name: str
    method: str | Callable[..., OptimizeResult]
    options: Mapping[str, Any] = field(default_factory=dict)
    kinds: frozenset[str] = ANY

    def solve(self, meter: Meter) -> OptimizeResult:
        problem, noise, generator = meter.problem, meter.contest.noise, _generator(meter)

        @once_a_point
        def outputs(x: Array) -> tuple[float, list[Array]]:
            rows = (part.values(x) for part in problem.nonlinear)
            return meter.fun(x), [c + noise * generator.standard_normal(c.size) for c in rows]

        constraints = [LinearConstraint(*rows) for rows in problem.linear] + [
            NonlinearConstraint(lambda x, i=i: outputs(x)[1][i].copy(), part.lower, part.upper)
            for i, part in enumerate(problem.nonlinear)
        ]
        options = {"maxfev": meter.budget, "maxiter": 10 * meter.budget, **self.options}
        return minimize(
            lambda x: outputs(x)[0],
            problem.x0.copy(),
            method=self.method,
            bounds=problem.bounds(),
            constraints=constraints,
            options=options,
        )


@dataclass(frozen=True)
class Fitted:
    """`fit(residuals, x0, budget, is_noisy)`, on residuals that each have relative noise."""

    name: str
    fit: Callable[[Callable[[Array], Array], Array, int, bool], OptimizeResult]
    squares: Mapping[str, SumOfSquares]
    kinds: frozenset[str] = ANY

    def solve(self, meter: Meter) -> OptimizeResult:
        problem, noise = self.squares[meter.problem.name], meter.contest.noise
        generator = _generator(meter)

        @once_a_point
        def residuals(x: Array) -> Array:
            meter.fun(x)
            return problem.residuals(x) * (1 + noise * generator.standard_normal(problem.m))

        return self.fit(lambda x: residuals(x).copy(), problem.x0.copy(), meter.budget, noise > 0)


def dfo_ls(
    residuals: Callable[[Array], Array], x0: Array, budget: int, is_noisy: bool
) -> OptimizeResult:
    """DFO-LS of Cartis, Fiala, Marteau and Roberts (2019), which is told whether there is noise."""
    try:
        solve = importlib.import_module("dfols").solve
    except ImportError:
        raise SystemExit("this suite needs DFO-LS: pip install '.[benchmarks]'") from None
    found = solve(residuals, x0, maxfun=budget, objfun_has_noise=is_noisy, do_logging=False)
    return OptimizeResult(x=found.x, success=found.flag == found.EXIT_SUCCESS, message=found.msg)
