"""An outcome as SciPy's `linprog` reports it, with a basis, ranges and certificates besides."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from ..._arrays import Array
from ..._linear import AT_LOWER, AT_UPPER, BASIC, Basis, LinearProgram, LpOutcome, LpVerdict
from ..._linear.problem import Statuses, empty_bounds
from ..._linear.ranging import basis_ranges
from ..._linear.relaxation import conflict_terms
from .inputs import LinprogInputs

MOST_NAMED = 20
# Data typed to six digits, or once held in single precision, can conflict by this much.
NARROW_MISS = 1e-6

ENDINGS = {
    LpVerdict.OPTIMAL: (
        0,
        "Optimization terminated successfully. Feasibility and optimality were checked on the "
        "original data.",
    ),
    LpVerdict.ITERATION_LIMIT: (1, "Iteration limit reached; raise `maxiter` to go on."),
    LpVerdict.TIME_LIMIT: (1, "Time limit reached; raise `time_limit` to go on."),
    LpVerdict.INTERRUPTED: (1, "`callback` raised `StopIteration`."),
    LpVerdict.INFEASIBLE: (2, "The problem is infeasible."),
    LpVerdict.UNBOUNDED: (
        3,
        "The problem is unbounded. It is feasible, and the cost falls for ever along `ray`.",
    ),
    LpVerdict.UNDECIDED: (
        4,
        "Numerical difficulties: no answer passed the check on the original data. The problem may "
        "be on the edge of feasibility; try a larger `tol`, or look for nearly dependent rows.",
    ),
}


class LinprogBasis(NamedTuple):
    """For each variable and row: 0 if basic, -1 if held at its lower limit, 1 at its upper one."""

    x: Statuses
    ineqlin: Statuses
    eqlin: Statuses

    @classmethod
    def read(cls, given: Any) -> "LinprogBasis":
        try:
            parts = [np.asarray(part, dtype=float) for part in given]
        except (TypeError, ValueError):
            parts = []
        valid = [p.ndim == 1 and ((p == BASIC) | (np.abs(p) == AT_UPPER)).all() for p in parts]
        if valid != [True] * 3:
            raise ValueError(
                "basis must be the `basis` of an earlier result: three lists of -1, 0 and 1, for "
                "the variables, the rows of A_ub and the rows of A_eq"
            )
        return cls(*(part.astype(np.int8) for part in parts))

    def extended_to(self, inputs: LinprogInputs) -> Basis:
        """The basis of a problem that may have gained variables and rows at the ends."""
        x = _padded(self.x, len(inputs.c), AT_LOWER, "variables")
        ineqlin = _padded(self.ineqlin, len(inputs.b_ub), BASIC, "rows of A_ub")
        eqlin = _padded(self.eqlin, len(inputs.b_eq), BASIC, "rows of A_eq")
        return Basis(x, np.concatenate([ineqlin, eqlin]))


class Ranges:
    """The (low, high) values of each entry of `c`, `b_ub` and `b_eq` for which the basis holds.

    They cost about as much as the solve, so they are worked out when first read.
    """

    def __init__(self, problem: LinearProgram, basis: Basis, inequalities: int) -> None:
        self._problem, self._basis, self._inequalities = problem, basis, inequalities

    @cached_property
    def _limits(self) -> tuple[Array, Array]:
        return basis_ranges(self._problem, self._basis)

    @property
    def c(self) -> Array:
        return self._limits[0]

    @property
    def b_ub(self) -> Array:
        return self._limits[1][: self._inequalities]

    @property
    def b_eq(self) -> Array:
        return self._limits[1][self._inequalities :]

    def __repr__(self) -> str:
        return "<ranges of .c, .b_ub and .b_eq>"


def to_result(
    outcome: LpOutcome, inputs: LinprogInputs, problem: LinearProgram, method: str
) -> OptimizeResult:
    status, message = ENDINGS[outcome.verdict]
    if outcome.farkas is not None:
        message += " " + _conflict(outcome.farkas, inputs, problem)
    if status == 0 and outcome.widening:
        message += f" To absorb rounding, the rows were widened by {outcome.widening:.0e}."
    if outcome.crossover_iterations:
        message += f" The simplex method took the last {outcome.crossover_iterations} steps."
    result = OptimizeResult(
        message=message,
        success=status == 0,
        status=status,
        nit=outcome.iterations,
        crossover_nit=outcome.crossover_iterations,
        method=method,
        certificate=outcome.farkas,
        ray=outcome.ray,
        basis=None,
        ranges=None,
    )
    result.update(_solution(outcome, inputs, problem))
    if (basis := outcome.basis) is not None:
        split = len(inputs.b_ub)
        rows = basis.rows.copy()
        result["basis"] = LinprogBasis(basis.columns.copy(), rows[:split], rows[split:])
        if status == 0:
            result["ranges"] = Ranges(problem, basis, split)
    return result


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more


def _solution(outcome: LpOutcome, inputs: LinprogInputs, problem: LinearProgram) -> dict[str, Any]:
    x, y, reduced = outcome.x, outcome.duals, outcome.reduced_costs
    if x is None or y is None or reduced is None:
        sides = ("ineqlin", "eqlin", "lower", "upper")
        blanks = {side: OptimizeResult(residual=None, marginals=None) for side in sides}
        return dict.fromkeys(("x", "fun", "slack", "con")) | blanks
    split, values = len(inputs.b_ub), problem.matrix @ x
    slack, con = inputs.b_ub - values[:split], inputs.b_eq - values[split:]
    return {
        "x": x,
        "fun": float(problem.cost @ x),
        "slack": slack,
        "con": con,
        "ineqlin": OptimizeResult(residual=slack, marginals=y[:split]),
        "eqlin": OptimizeResult(residual=con, marginals=y[split:]),
        "lower": OptimizeResult(residual=x - problem.lower, marginals=np.maximum(reduced, 0.0)),
        "upper": OptimizeResult(residual=problem.upper - x, marginals=np.minimum(reduced, 0.0)),
        "mip_node_count": 0,
        "mip_dual_bound": 0.0,
        "mip_gap": 0.0,
    }


def _conflict(farkas: Array, inputs: LinprogInputs, problem: LinearProgram) -> str:
    if (crossed := empty_bounds(problem.lower, problem.upper)).size:
        return f"No value lies within the bounds of {_listed([f'x[{j}]' for j in crossed])}."
    split = len(inputs.b_ub)
    rows = [f"A_ub[{i}]" if i < split else f"A_eq[{i - split}]" for i in np.flatnonzero(farkas)]
    text = f"Within the bounds, these rows cannot all hold: {_listed(rows)} (see `certificate`)."
    terms = conflict_terms(farkas, problem)
    with np.errstate(all="ignore"):
        miss = terms.sum() / np.abs(terms).sum()
    if miss < NARROW_MISS:
        text += f" The margin is only {miss:.0e} of their size; if that is rounding, raise `tol`."
    return text


def _padded(statuses: Statuses, size: int, filler: int, what: str) -> Statuses:
    if len(statuses) > size:
        raise ValueError(f"basis is for {len(statuses)} {what}, but the problem has only {size}")
    return np.concatenate([statuses, np.full(size - len(statuses), filler, dtype=np.int8)])
