"""The route that `linprog` takes when no method is named.

The thresholds are where the times cross in `python -m benchmarks linear_speed --routes`.
"""

import difflib
import math
import time
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..._linear import LinearProgram, LpTolerances, small_simplex
from ..._linear.driver import is_optimal
from ..._linear.matrices import ALWAYS_DENSE_ENTRIES, DENSE_SHARE, entry_counts, is_dense
from ..patch import scipy_original
from ..warn import warn_unknown_options
from .inputs import LinprogInputs
from .methods import LinprogMethod, dual_simplex, has_integers, interior_point, simplex
from .options import (
    HIGHS_TOLERANCE,
    Callback,
    Options,
    given_tolerances,
    known_options,
    read_amount,
)

OUR_OPTIONS = frozenset([*simplex.options, *interior_point.options])
ALL_OPTIONS = OUR_OPTIONS | {"simplex_dual_edge_weight_strategy", "mip_rel_gap", "mip_max_nodes"}
# HiGHS refuses a tighter feasibility tolerance, and a count that does not fit 32 bits.
HIGHS_TIGHTEST, HIGHS_MOST_ITERATIONS = 1e-10, 2**31 - 1

# Up to this many entries, zeros included, the full tableau is fastest.
SMALL = 12_000
# With so few rows or variables the dual simplex method is done before the others have set up.
FEW = 15
# HiGHS wins on sparse problems. Ours wins from this density and this many entries a line on, and
# where this share of the entries lies in full rows or columns, as in an L1 fit.
FULL_SHARE, FULL_COUNT, IN_FULL_LINES = 0.05, 15, 0.75
# The pivots that may be spent on a certificate for HiGHS's verdict: a second or two.
CERTIFICATE_PIVOTS = 5000
# An option this like one of ours is misspelt; `mip_feasibility_tolerance` of HiGHS scores 0.87.
MISSPELT = 0.9

_small_simplex = LinprogMethod("dual_simplex", small_simplex, (), "On a full tableau.")


def solve_by_best_route(
    inputs: LinprogInputs, callback: Callback | None, options: Options, x0: Any, integrality: Any
) -> OptimizeResult:
    options = {name: value for name, value in options.items() if value is not None}
    if has_integers(integrality):
        return _highs(inputs, options, callback=callback, x0=x0, integrality=integrality)
    problem = inputs.program()
    method = _our_method(problem, options, is_warm=x0 is not None or "basis" in options)
    if method is None and callback is None:
        return _checked_highs(inputs, problem, options)
    # Callers count on a vertex, as from SciPy.
    options = {"crossover": True, **known_options(options, ALL_OPTIONS)}
    return (method or dual_simplex).run(inputs, problem, callback, x0, options)


def _our_method(problem: LinearProgram, options: Options, is_warm: bool) -> LinprogMethod | None:
    if "pivot" in options or options.get("bland"):
        return simplex
    if not is_warm and math.prod(problem.shape) <= SMALL:
        return _small_simplex
    if is_warm or min(problem.shape) <= FEW:
        return dual_simplex
    return interior_point if _is_mostly_dense(problem) or "crossover" in options else None


def _is_mostly_dense(problem: LinearProgram) -> bool:
    matrix = problem.matrix
    if is_dense(matrix) and matrix.size > ALWAYS_DENSE_ENTRIES:
        return True
    by_columns, by_rows = entry_counts(matrix, 0), entry_counts(matrix, 1)
    m, n = problem.shape
    if by_rows.sum() >= FULL_COUNT * max(m, n) and by_rows.sum() >= FULL_SHARE * m * n:
        return True
    in_full_lines = max(
        counts[counts >= max(DENSE_SHARE * length, FULL_COUNT)].sum()
        for counts, length in ((by_columns, m), (by_rows, n))
    )
    return bool(in_full_lines > IN_FULL_LINES * by_rows.sum())


def _highs_options(options: Options) -> dict[str, Any]:
    """Our options, with the meaning and the errors that they have on every route, and its own."""
    # SciPy hands on what it does not know, and HiGHS has far more options than SciPy lists.
    misspelt = [
        name
        for name in options
        if name not in ALL_OPTIONS and difflib.get_close_matches(name, ALL_OPTIONS, 1, MISSPELT)
    ]
    warn_unknown_options(misspelt, ALL_OPTIONS)
    theirs = {name: options[name] for name in options if name not in (*OUR_OPTIONS, *misspelt)}
    theirs |= {name: max(tol, HIGHS_TIGHTEST) for name, tol in given_tolerances(options).items()}
    theirs |= {name: bool(options[name]) for name in ("disp", "presolve") if name in options}
    if "maxiter" in options:
        theirs["maxiter"] = int(min(read_amount(options, "maxiter"), HIGHS_MOST_ITERATIONS))
    if "time_limit" in options:
        theirs["time_limit"] = read_amount(options, "time_limit")
    return theirs


def _highs(inputs: LinprogInputs, options: Options, **extras: Any) -> OptimizeResult:
    theirs = _highs_options(options)
    result = scipy_original("linprog")(*inputs, method="highs", options=theirs, **extras)
    result.update(method="highs", certificate=None, ray=None, basis=None, ranges=None)
    return result


def _checked_highs(
    inputs: LinprogInputs, problem: LinearProgram, options: Options
) -> OptimizeResult:
    """HiGHS's answer, unless it fails our check or lacks a certificate that ours can supply."""
    began = time.monotonic()
    result = _highs(inputs, options)
    if result.status == 1 or (result.status == 0 and _holds(result, problem, options)):
        return result
    left = dict(options)
    if "time_limit" in options:
        left["time_limit"] = max(options["time_limit"] - (time.monotonic() - began), 0.0)
    if result.status in (2, 3):
        left["maxiter"] = min(options.get("maxiter", np.inf), CERTIFICATE_PIVOTS)
    ours = dual_simplex.run(inputs, problem, None, result.x, left)
    return result if result.status in (2, 3) and ours.status in (1, 4) else ours


def _holds(result: OptimizeResult, problem: LinearProgram, options: Options) -> bool:
    """HiGHS works to 1e-7 in its own units; its answer is doubted if off by 1e-6 in ours."""
    tolerance = max([HIGHS_TOLERANCE, *given_tolerances(options).values()])
    y = np.concatenate([result.ineqlin.marginals, result.eqlin.marginals])
    return is_optimal(problem, result.x, y, LpTolerances(tolerance, tolerance, tolerance))
