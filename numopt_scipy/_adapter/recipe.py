"""How a method of ours becomes a `method=` callable for `scipy.optimize.minimize`."""

import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NoReturn, TypeVar

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.driver import Outcome, drive
from .._core.objective import Objective
from .._core.problem import Problem
from .._core.restart import Restart, in_legs
from .._core.stop import Status, Steps, Stop
from .._derivatives.differences import FORWARD_STEP
from .arguments import read_callback, read_problem
from .constraints import as_dense
from .options import COMMON_OPTIONS_DOC, read_options, take_settings, take_tolerances
from .warn import warn

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Recipe:
    """What the adapter must know of a method."""

    name: str
    # A TypedDict that extends `CommonOptions`.
    options: type
    # Called as steps(objective, tolerances, **options of its own).
    steps: Callable[..., Steps]
    # The highest derivative that it can use.
    order: Literal[0, 1, 2]
    constraints: Literal["none", "linear", "nonlinear"] = "none"
    # The tolerances that SciPy's `tol` stands for.
    tol_sets: tuple[str, ...] = ("gtol",)
    # The default of `maxiter` for n variables, when no limit at all is given.
    default_maxiter: Callable[[int], float] = lambda n: 1000 * (n + 10)
    # `hess_inv` for n variables, if the result has that field, when nothing has been learnt.
    first_inverse: Callable[[int], Any] | None = None
    # False if it seeks any stationary point, so that a journal's lowest one is no better start.
    minimises: bool = True
    # It takes the matrices of the constraints as they come, and not as arrays.
    is_sparse: bool = False

    def solve(self, fun: Any, x0: Any, args: Any, given: Mapping[str, Any]) -> OptimizeResult:
        options = read_options(self.name, self.options, given)
        return self.run(read_problem(fun, x0, args, options), options)

    def run(self, problem: Problem, options: dict[str, Any]) -> OptimizeResult:
        """Solve a problem that has been read, with options that have been checked."""
        self._check_fit(problem)
        if problem.constraints and not self.is_sparse:
            dense = as_dense(problem.constraints, problem.x0.size, self.name)
            problem = replace(problem, constraints=dense)
        if not options.keys() & {"maxiter", "maxfev", "maxtime"}:
            options["maxiter"] = self.default_maxiter(problem.x0.size)
        watcher = read_callback(options.pop("callback", None))
        settings = take_settings(options, problem.x0.size)
        tolerances = take_tolerances(options, self.tol_sets)

        def leg(restart: Restart | None) -> OptimizeResult:
            objective = Objective(problem, settings.after(restart))
            if objective.n:
                steps = self.steps(objective, tolerances, **options)
            else:
                steps = _nothing_to_vary(objective)
            with objective.evaluator.opened():
                return self._result(objective, drive(objective, steps, watcher, self.minimises))

        return in_legs(leg)

    def _check_fit(self, problem: Problem) -> None:
        if problem.constraints and self.constraints == "none":
            raise ValueError(
                f"`{self.name}` takes bounds but no `constraints`. Use `sqp`, "
                "`interpolation_newton` or `auto`; `zettl` takes linear ones."
            )
        if problem.has_nonlinear_rows and self.constraints == "linear":
            raise ValueError(
                f"`{self.name}` takes only linear `constraints`, and cannot tell that a dict or a "
                "NonlinearConstraint is linear. Write lb <= A @ x <= ub as "
                "scipy.optimize.LinearConstraint(A, lb, ub), or use `sqp` or `auto`."
            )
        if self.order == 0 and problem.has_gradient:
            warn(f"Method {self.name} does not use gradient information (jac).", RuntimeWarning)
        if self.order < 2 and (given := problem.hess or problem.hessp):
            message = f"Method {self.name} does not use Hessian information ({given.name})."
            warn(message, RuntimeWarning)

    def _result(self, objective: Objective, outcome: Outcome) -> OptimizeResult:
        answer, stop, variables = outcome.answer, outcome.stop, objective.variables
        result = OptimizeResult(
            message=stop.message,
            success=stop.status == Status.CONVERGED,
            status=int(stop.status),
            method=self.name,
            fun=answer.value,
            x=variables.expand(answer.x).copy(),
            nit=outcome.iterations,
            nfev=objective.nfev,
        )
        if self.order >= 1:
            # After a verdict the gradient is as good as zero all around; otherwise it holds only
            # as far as a forward difference reaches.
            near = np.inf if stop.status == Status.CONVERGED else 10 * FORWARD_STEP
            gradient = objective.reported_gradient(answer.x, stop.at or outcome.last, near)
            result.update(jac=gradient, njev=objective.njev)
        if self.order >= 2:
            result.nhev = objective.nhev
        if objective.constraints or self.constraints != "none":
            result.maxcv = objective.constraints.violation(answer.x)
        with np.errstate(all="ignore"):
            sources = (point.details() for point in (stop.at, outcome.last) if point)
            result.update(next(filter(None, sources), {}))
        # A run that ended before it had a model still has all its fields.
        if objective.constraints and "multipliers" not in result:
            unknown = np.full(objective.constraints.lower.size, np.nan)
            result.update(objective.constraints.fields(answer.x, unknown))
        if self.first_inverse and "hess_inv" not in result:
            result.hess_inv = self.first_inverse(result.x.size)
        result.update(outcome.fields)
        if objective.settings.return_all:
            result.allvecs = outcome.path or [result.x.copy()]
        return result


def _nothing_to_vary(objective: Objective) -> Steps:
    yield objective.start()
    if objective.constraints.infeasibility(objective.x0):
        return Stop(Status.INFEASIBLE, "The bounds fix every variable, at an infeasible point.")
    return Stop(Status.CONVERGED, "The bounds fix every variable.")


class _CustomName(str):
    """What `method.lower()` gives. `shgo` needs this text; lmfit would run Nelder-Mead on it."""

    def startswith(self, *_: Any) -> NoReturn:
        raise TypeError(
            "This caller takes only names of methods. With lmfit, use "
            "Minimizer(residual, params).scalar_minimize(method=...)."
        )


def minimize_method(function: Function) -> Function:
    """Mark a public method: `shgo` can then call it, and its docstring lists the common options."""
    function.lower = lambda: _CustomName("_custom")  # type: ignore[attr-defined]
    function.is_minimize_method = True  # type: ignore[attr-defined]
    return with_docs(function, common_options=COMMON_OPTIONS_DOC)


def with_docs(function: Function, **parts: str) -> Function:
    """Put each part in place of the line `{its_name}` of the docstring."""
    for name, text in parts.items():
        for line in (function.__doc__ or "").splitlines():
            if line.strip() == f"{{{name}}}":
                indented = textwrap.indent(text, line[: line.index("{")])
                function.__doc__ = (function.__doc__ or "").replace(line, indented)
    return function
