"""Our methods and the peers, each at its defaults apart from the budget."""

import importlib
import importlib.util
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import scipy
from numpy.lib import NumpyVersion
from scipy.optimize import OptimizeResult, minimize

from .meter import Meter

UNCONSTRAINED = frozenset({"unconstrained"})
BOUNDS = UNCONSTRAINED | {"bounds"}
ANY = BOUNDS | {"linear", "nonlinear"}


class Solver(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def kinds(self) -> frozenset[str]:
        """The kinds of problem that it is run on."""

    def solve(self, meter: Meter) -> OptimizeResult:
        """Return `x`, and `success` as True, False or None for no claim."""


@dataclass(frozen=True)
class Method:
    """A callable for `minimize` that takes our options."""

    name: str
    method: Callable[..., OptimizeResult]
    options: Mapping[str, Any] = field(default_factory=dict)
    kinds: frozenset[str] = ANY

    def solve(self, meter: Meter) -> OptimizeResult:
        options: dict[str, Any] = {"maxfev": meter.budget}
        if meter.contest.workers > 1:
            options |= {"workers": meter.map, "batch_size": meter.contest.workers}
        with warnings.catch_warnings():
            # An option that is ignored must not be measured as one that has no effect.
            warnings.filterwarnings("error", "Unknown solver options|.* has no use for")
            return _minimize(meter, self.method, {**options, **self.options})


@dataclass(frozen=True)
class SciPyPeer:
    """A method of SciPy's, with its own name for the budget, if it has one."""

    name: str
    kinds: frozenset[str]
    budget_option: str | None = None
    differences: bool = False
    since: str = "1.13.0"

    @property
    def installed(self) -> bool:
        return _scipy_has(self.since)

    def solve(self, meter: Meter) -> OptimizeResult:
        options: dict[str, Any] = {self.budget_option: meter.budget} if self.budget_option else {}
        if meter.contest.workers > 1 and self.differences and _scipy_has("1.16.0"):
            options["workers"] = meter.map
        return _minimize(meter, self.name, options)


@dataclass(frozen=True)
class NLoptPeer:
    """A method of NLopt's. It has no default tolerance: it runs to the budget or to round-off."""

    name: str
    kinds: frozenset[str]

    @property
    def installed(self) -> bool:
        return importlib.util.find_spec("nlopt") is not None

    def solve(self, meter: Meter) -> OptimizeResult:
        nlopt, problem = importlib.import_module("nlopt"), meter.problem
        optimizer = nlopt.opt(getattr(nlopt, f"LN_{self.name}"), problem.n)
        optimizer.set_min_objective(lambda x, _: meter.fun(x))
        optimizer.set_maxeval(meter.budget)
        if problem.bounded:
            optimizer.set_lower_bounds(problem.lower)
            optimizer.set_upper_bounds(problem.upper)
        if meter.contest.tol is not None:
            optimizer.set_xtol_rel(meter.contest.tol)
        try:
            x = optimizer.optimize(problem.x0.copy())
        except nlopt.RoundoffLimited:
            # Its usual end: it claims nothing, and the best point that it saw stands.
            return OptimizeResult(x=meter.x_seen, success=None)
        spent = optimizer.last_optimize_result() == nlopt.MAXEVAL_REACHED
        return OptimizeResult(x=x, success=not spent)


_PEERS: list[SciPyPeer | NLoptPeer] = [
    SciPyPeer("Nelder-Mead", BOUNDS, "maxfev"),
    SciPyPeer("Powell", BOUNDS, "maxfev"),
    SciPyPeer("COBYQA", ANY, "maxfev", since="1.14.0"),
    SciPyPeer("COBYLA", ANY, "maxiter", since="1.16.0"),  # PRIMA's, from that version on
    SciPyPeer("BFGS", UNCONSTRAINED, differences=True),
    SciPyPeer("L-BFGS-B", BOUNDS, "maxfun", differences=True),
    SciPyPeer("SLSQP", ANY, differences=True),
    SciPyPeer("trust-constr", ANY, differences=True),
    NLoptPeer("BOBYQA", BOUNDS),
    NLoptPeer("NEWUOA", UNCONSTRAINED),
]
PEERS = {peer.name: peer for peer in _PEERS}


def _scipy_has(version: str) -> bool:
    return bool(NumpyVersion(scipy.__version__) >= version)


def _minimize(
    meter: Meter, method: str | Callable[..., OptimizeResult], options: Mapping[str, Any]
) -> OptimizeResult:
    problem, contest = meter.problem, meter.contest
    return minimize(
        meter.fun,
        problem.x0.copy(),
        jac=meter.gradient if contest.gradient else None,
        method=method,
        bounds=problem.bounds(),
        constraints=meter.constraints() or (),
        tol=contest.tol,
        options={"maxiter": contest.iterations(problem), **options},
    )
