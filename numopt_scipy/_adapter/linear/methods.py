"""The four method callables of `linprog`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ... import _linear
from ..._linear import LinearProgram, LpOutcome
from ..._linear.relaxation import solve_with_rounded_rows
from ..warn import warn
from .inputs import LinprogInputs, read_inputs
from .options import (
    COMMON,
    Callback,
    Options,
    known_options,
    read_conflict_tolerance,
    read_monitor,
    read_pivot_rule,
    read_start,
    read_tolerances,
)
from .results import to_result

_SHARED_DOC = """
    Pass it as ``linprog(..., method={name})``, or call it with the arguments of `linprog` and
    the options as keywords. It never calls HiGHS, and refuses `integrality`.

    Options
    -------{options}
    maxiter : int
        The most iterations. No limit by default.
    time_limit : float
        The most seconds. No limit by default.
    disp : bool
        Print the progress and the verdict.
    presolve : bool, default True
        Remove redundant rows and settled variables first, where that pays.
    tol : float, default 1e-8
        The relative accuracy to which the answer is checked. `primal_feasibility_tolerance`,
        `dual_feasibility_tolerance` and `ipm_optimality_tolerance` set its three parts. Unless
        it is given, rows that conflict by less than 1e-7 count as feasible, as in HiGHS.

    Returns
    -------
    OptimizeResult
        See `linprog`.
"""
_BASIS_DOC = """
    basis : the `basis` of an earlier result
        Start there. The data may have changed, and variables and rows may have been appended.
        Without it, `x0` serves as a start; it need be neither feasible nor a vertex."""


class LinprogMethod:
    """A method callable. It is pickled by name, and prints as its name."""

    def __init__(
        self,
        name: str,
        solve: Callable[..., LpOutcome],
        own_options: tuple[str, ...],
        summary: str,
        options_doc: str = "",
    ) -> None:
        self.__name__ = self.__qualname__ = name
        self.__doc__ = summary + "\n" + _SHARED_DOC.format(name=name, options=options_doc)
        self.options = (*COMMON, *own_options)
        self._solve = solve

    def __repr__(self) -> str:
        return f"numopt_scipy.{self.__name__}"

    def __reduce__(self) -> str:
        return self.__name__

    def __call__(
        self,
        c: Any,
        A_ub: Any = None,
        b_ub: Any = None,
        A_eq: Any = None,
        b_eq: Any = None,
        bounds: Any = (0, None),
        callback: Callback | None = None,
        x0: Any = None,
        integrality: Any = None,
        **options: Any,
    ) -> OptimizeResult:
        if callable(c):
            raise ValueError(
                f"`{self.__name__}` solves linear programmes, and needs a vector of costs, not a "
                "function. Pass it to `linprog`; for a function, leave `method` out."
            )
        if has_integers(integrality):
            raise ValueError(
                f"{self.__name__} cannot handle `integrality`. Leave out `method`, or pass "
                "method='highs', to solve a problem with integer variables."
            )
        inputs = read_inputs(c, A_ub, b_ub, A_eq, b_eq, bounds)
        return self.run(
            inputs, inputs.program(), callback, x0, known_options(options, self.options)
        )

    def run(
        self,
        inputs: LinprogInputs,
        problem: LinearProgram,
        callback: Callback | None,
        x0: Any,
        options: Options,
    ) -> OptimizeResult:
        """Solve a problem that has been read already, passing over other methods' options."""
        settings: dict[str, Any] = {}
        if "basis" in self.options:
            settings["start"] = read_start(inputs, x0, options)
        elif x0 is not None:
            warn(f"{self.__name__} does not use x0; simplex and dual_simplex do.")
        if "pivot" in self.options:
            settings["rule"] = read_pivot_rule(options)
        if "crossover" in self.options:
            settings["crossover"] = bool(options.get("crossover"))
        monitor = read_monitor(inputs, callback, options)
        solve = partial(
            self._solve,
            presolve=bool(options.get("presolve", True)),
            tolerances=read_tolerances(options),
            monitor=monitor,
            **settings,
        )
        outcome = solve_with_rounded_rows(solve, problem, read_conflict_tolerance(options), monitor)
        result = to_result(outcome, inputs, problem, self.__name__)
        if options.get("disp"):
            value = f"; objective {result.fun:.12g}" if result.success else ""
            print(f"{result.message}\n{self.__name__}: {result.nit} iterations{value}")
        return result


def has_integers(integrality: Any) -> bool:
    return integrality is not None and bool(np.any(integrality))


simplex = LinprogMethod(
    "simplex",
    _linear.primal_simplex,
    ("basis", "pivot", "bland"),
    """The two-phase primal simplex method (Dantzig, 1947), for bounded variables.

    The natural choice for solving again after the costs have changed.""",
    _BASIS_DOC
    + """
    pivot : {'steepest_edge', 'bland', 'lexicographic'}
        The pivot rule. The first is the default and by far the fastest; the others are the classic
        guarantees against cycling. ``bland=True`` is SciPy's spelling of the second.""",
)

dual_simplex = LinprogMethod(
    "dual_simplex",
    _linear.dual_simplex,
    ("basis",),
    """The dual simplex method (Lemke, 1954), with steepest edge and long steps.

    Usually the faster simplex method, and the natural choice for solving again after right-hand
    sides or bounds have changed or rows have been added.""",
    _BASIS_DOC,
)

interior_point = LinprogMethod(
    "interior_point",
    _linear.interior_point,
    ("crossover",),
    """Mehrotra's predictor-corrector method (1992), for dense and sparse problems.

    It factors a matrix of the order of the rows or of the variables, whichever is cheaper. If
    rounding stops it short of a checked answer, the simplex method finishes (`crossover_nit`).""",
    """
    crossover : bool, default False
        Always finish at a vertex, so that the result has `basis` and `ranges`.""",
)

karmarkar = LinprogMethod(
    "karmarkar",
    _linear.karmarkar,
    (),
    """Karmarkar's projective method (1984), for study and for small problems.

    It raises a ValueError beyond 1500 variables and inequalities together, where an equality, a
    free variable and a variable with two bounds each count twice.""",
)
