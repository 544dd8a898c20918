"""The options of the linear programming methods, and the callback and log that watch a run."""

import math
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..._arrays import Array
from ..._linear import Basis, LpMonitor, LpTolerances
from ..._linear.certificate_check import LENIENCE
from ..._linear.pivot_rules import Bland, Lexicographic, PivotRule, SteepestEdge
from ..warn import warn_unknown_options
from .inputs import LinprogInputs, read_vector
from .results import LinprogBasis

Options = Mapping[str, Any]
Callback = Callable[[OptimizeResult], object]

TOLERANCES = {
    "primal_feasibility_tolerance": "primal",
    "dual_feasibility_tolerance": "dual",
    "ipm_optimality_tolerance": "gap",
}
COMMON = ("maxiter", "time_limit", "disp", "presolve", "tol", *TOLERANCES)
PIVOT_RULES = {"steepest_edge": SteepestEdge, "bland": Bland, "lexicographic": Lexicographic}
# Double precision cannot meet a tighter tolerance, and a looser one would not be a check.
TIGHTEST, LOOSEST = 1e-13, 1e-3
# The default of HiGHS's tolerances, which are absolute.
HIGHS_TOLERANCE = 1e-7


def known_options(options: Options, names: Collection[str]) -> Options:
    """The options among `names` that are set; the unknown ones get a warning."""
    if options:
        warn_unknown_options([name for name in options if name not in names], names)
    return {name: value for name, value in options.items() if name in names and value is not None}


def given_tolerances(options: Options) -> dict[str, float]:
    """Those of `TOLERANCES` that are set, by their own names or by `tol`."""
    return {
        name: min(max(read_amount(options, given), TIGHTEST), LOOSEST)
        for name in TOLERANCES
        if (given := name if name in options else "tol") in options
    }


def read_tolerances(options: Options) -> LpTolerances:
    given = given_tolerances(options)
    return LpTolerances(**{TOLERANCES[name]: given[name] / LENIENCE for name in given})


def read_conflict_tolerance(options: Options) -> float:
    for name in ("primal_feasibility_tolerance", "tol"):
        if name in options:
            return min(read_amount(options, name), LOOSEST)
    return HIGHS_TOLERANCE


def read_pivot_rule(options: Options) -> type[PivotRule]:
    name = options.get("pivot", "bland" if options.get("bland") else "steepest_edge")
    if not isinstance(name, str) or name.lower() not in PIVOT_RULES:
        raise ValueError(f"pivot must be one of {', '.join(map(repr, PIVOT_RULES))}, not {name!r}")
    return PIVOT_RULES[name.lower()]


def read_start(inputs: LinprogInputs, x0: Any, options: Options) -> Basis | Array | None:
    if "basis" in options:
        return LinprogBasis.read(options["basis"]).extended_to(inputs)
    if x0 is None:
        return None
    point = read_vector("x0", x0)
    if len(point) != len(inputs.c):
        raise ValueError(f"x0 must have {len(inputs.c)} values, as c has, but it has {len(point)}")
    return point


def read_monitor(inputs: LinprogInputs, callback: Callback | None, options: Options) -> LpMonitor:
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}")
    logs = bool(options.get("disp"))
    watcher = _IterationReporter(inputs, callback, logs) if callback is not None or logs else None
    return LpMonitor(read_amount(options, "maxiter"), read_amount(options, "time_limit"), watcher)


def read_amount(options: Options, name: str) -> float:
    if name not in options:
        return math.inf
    value = options[name]
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not float(value) >= 0:
        raise ValueError(f"{name} must be zero or more, not {value!r}")
    return float(value)


class _IterationReporter:
    """Shows each iterate to the callback, with the fields of SciPy's own, and prints the log."""

    def __init__(self, inputs: LinprogInputs, callback: Callback | None, logs: bool) -> None:
        self._inputs = inputs
        self._callback = callback
        self._logs = logs
        self._users_error_state = np.geterr()

    def __call__(self, x: Array, phase: int, iterations: int) -> bool:
        logs = self._logs and (iterations <= 50 or iterations % 100 == 0)
        if self._callback is None and not logs:
            return False
        c, A_ub, b_ub, A_eq, b_eq, _ = self._inputs
        state = OptimizeResult(x=x, fun=float(c @ x), slack=b_ub - A_ub @ x, con=b_eq - A_eq @ x)
        state.update(
            nit=iterations, phase=phase, status=0, success=False, complete=False, message=""
        )
        if logs:
            self._log(state)
        if self._callback is not None:
            try:
                with np.errstate(**self._users_error_state):
                    self._callback(state)
            except StopIteration:
                return True
        return False

    def _log(self, state: OptimizeResult) -> None:
        if state.nit == 1:
            print(f"{'iteration':>9} {'phase':>5} {'objective':>17} {'violation':>10}")
        lower, upper = self._inputs.bounds.T
        excesses = [-state.slack, np.abs(state.con), lower - state.x, state.x - upper]
        violation = np.concatenate(excesses).max(initial=0.0)
        print(f"{state.nit:9d} {state.phase:5d} {state.fun:17.9e} {violation:10.2e}")
