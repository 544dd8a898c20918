"""Intercept the calls of `scipy.optimize` that a library makes, and answer with ours or SciPy's.

Ours get the library's arguments and options, but not its choice of method. As a pytest plugin
(`-p benchmarks.clients.swap`) this module answers with ours throughout.
"""

import functools
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

import numopt_scipy

from ..harness.timing import Counted

ENTRY_POINTS = ("minimize", "least_squares", "curve_fit", "linprog")
SCIPY = {name: getattr(scipy.optimize, name) for name in ENTRY_POINTS}


class Solve(NamedTuple):
    seconds: float
    calls: int
    value: float
    success: bool


@dataclass
class Switch:
    ours: bool = True
    solves: list[Solve] = field(default_factory=list)
    _busy: bool = False

    def install(self) -> None:
        """Call this before a library is imported, to reach its `from scipy.optimize import`."""
        for name in ENTRY_POINTS:
            setattr(scipy.optimize, name, self._entry_point(name))
        for function in (fmin, fmin_bfgs, fmin_l_bfgs_b):
            setattr(scipy.optimize, function.__name__, function)

    def _entry_point(self, name: str) -> Any:
        @functools.wraps(SCIPY[name], assigned=("__name__", "__doc__"))
        def entry_point(*args: Any, **given: Any) -> Any:
            if self._busy:
                return SCIPY[name](*args, **given)
            self._busy = True
            try:
                return self._solve(name, list(args), given)
            finally:
                self._busy = False

        return entry_point

    def _solve(self, name: str, args: list[Any], given: dict[str, Any]) -> Any:
        count, solver = Counted(), getattr(numopt_scipy, name) if self.ours else SCIPY[name]
        if self.ours and isinstance(given.get("method"), str):
            del given["method"]
        if name != "curve_fit":  # which reads the model's signature
            args[:1] = map(count, args[:1])
            given |= {key: count(given[key]) for key in given.keys() & {"fun", "jac"}}
        began = time.process_time()
        result = solver(*args, **given)
        if name != "curve_fit":
            value = np.asarray(result.get("cost", result.fun), float).item()
            self.solves.append(
                Solve(time.process_time() - began, count.calls, value, result.success)
            )
        return result


def _minimize(
    method: str, fun: Any, x0: Any, given: dict[str, Any], names: dict[str, str], **rest: Any
) -> Any:
    options = {new: given[old] for old, new in names.items() if given.get(old) is not None}
    callback = given.get("callback")
    options |= {"return_all": True} if given.get("retall") else {}
    return scipy.optimize.minimize(
        fun, x0, method=method, options=options, callback=callback, **rest
    )


def _legacy(result: Any, given: dict[str, Any], fields: str) -> Any:
    wanted = "x " + fields * bool(given.get("full_output")) + " allvecs" * bool(given.get("retall"))
    found = tuple(result.get(name) for name in wanted.split())
    return found if len(found) > 1 else result.x


def fmin(func: Any, x0: Any, args: Any = (), **given: Any) -> Any:
    names = {"xtol": "xatol", "ftol": "fatol", "maxiter": "maxiter", "maxfun": "maxfev"}
    result = _minimize("Nelder-Mead", func, x0, given, names, args=args)
    return _legacy(result, given, "fun nit nfev status")


def fmin_bfgs(f: Any, x0: Any, fprime: Any = None, args: Any = (), **given: Any) -> Any:
    names = {"gtol": "gtol", "maxiter": "maxiter"} | ({} if fprime else {"epsilon": "eps"})
    result = _minimize("BFGS", f, x0, given, names, args=args, jac=fprime)
    return _legacy(result, given, "fun jac hess_inv nfev njev status")


def fmin_l_bfgs_b(func: Any, x0: Any, fprime: Any = None, args: Any = (), **given: Any) -> Any:
    names = {"m": "maxcor", "pgtol": "gtol", "epsilon": "eps", "ftol": "ftol"}
    names |= {"maxfun": "maxfun", "maxiter": "maxiter"}
    if "factr" in given:
        given["ftol"] = given["factr"] * np.finfo(float).eps
    jac = None if given.get("approx_grad") else fprime or True
    found = _minimize(
        "L-BFGS-B", func, x0, given, names, args=args, jac=jac, bounds=given.get("bounds")
    )
    fields = {
        "grad": "jac",
        "task": "message",
        "funcalls": "nfev",
        "nit": "nit",
        "warnflag": "status",
    }
    return found.x, found.fun, {key: found.get(name) for key, name in fields.items()}


def pytest_configure() -> None:
    Switch().install()
