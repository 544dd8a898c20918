"""The options of `minimize` methods. A TypedDict names each, with its type and its check."""

import functools
import os
from collections.abc import Callable, Mapping
from typing import Annotated, Any, get_type_hints

from numpy.typing import ArrayLike
from typing_extensions import TypedDict

from .._core.settings import Scheme, Settings
from .._termination.tolerances import Tolerances
from . import checks
from .warn import warn, warn_unknown_options


class Arguments(TypedDict, total=False):
    """What `scipy.optimize.minimize` passes to every method."""

    jac: Any
    hess: Any
    hessp: Callable[..., Any] | None
    bounds: Any
    constraints: Any
    callback: Callable[..., Any] | None


class CommonOptions(Arguments, total=False):
    """The options of every method."""

    maxiter: Annotated[float | None, checks.limit(0)]
    maxfev: Annotated[float | None, checks.limit(1)]
    maxtime: Annotated[float | None, checks.non_negative]
    f_target: Annotated[float | None, checks.real]
    tol: Annotated[float | None, checks.non_negative]
    xtol: Annotated[float | None, checks.non_negative]
    ftol: Annotated[float | None, checks.non_negative]
    xatol: Annotated[float | None, checks.non_negative]
    fatol: Annotated[float | None, checks.non_negative]
    disp: Annotated[bool | int, checks.flag]
    return_all: Annotated[bool, checks.flag]
    x_scale: Annotated[ArrayLike | None, checks.positive_array]
    workers: Any
    batch_size: Annotated[int | None, checks.whole(1)]
    journal: str | os.PathLike[str] | None


class DerivativeOptions(CommonOptions, total=False):
    """The options of every method that works with a gradient, given or estimated."""

    gtol: Annotated[float | None, checks.non_negative]
    noise: Annotated[float | None, checks.finite_non_negative]
    finite_difference: Annotated[Scheme, checks.one_of("2-point", "3-point", "cs")]
    eps: Annotated[ArrayLike | None, checks.positive_array]
    finite_diff_rel_step: Annotated[ArrayLike | None, checks.positive_array]


COMMON_OPTIONS_DOC = """\
maxiter, maxfev, maxtime : float, optional
    Limits on iterations, calls of `fun` (differences included) and seconds.
f_target : float, optional
    Stop, with success, at a feasible point where f is this low.
x_scale : array_like, optional
    The typical size of each variable. By default it is guessed from `x0`.
disp, return_all : bool
    Show the progress; keep the iterates in ``result.allvecs``.
workers : int, map-like callable or Executor, optional
    Where to evaluate a batch of points. It does not change the result.
batch_size : int, optional
    How many calls can run at once, for the methods that can fill a round.
journal : path, optional
    A file that records each evaluation, so that the same call resumes the run."""

# SciPy's other names for our options.
SPELLINGS = {
    "maxfun": "maxfev",
    "xrtol": "xtol",
    "maxcor": "memory",
    "verbose": "disp",
    "initial_tr_radius": "initial_trust_radius",
    "rhobeg": "initial_trust_radius",
    "final_tr_radius": "xatol",
    "catol": "feasibility_tol",
    "stepmx": "max_step",
}
# Options of SciPy's built-in methods. A method of ours that has no use for one says so and goes on.
SCIPY_OPTIONS = frozenset(
    """accuracy adaptive barrier_tol c1 c2 direc eps eta factorization_method feasibility_tol
    finite_diff_rel_step gtol hess_inv0 inexact initial_barrier_parameter initial_barrier_tolerance
    initial_constr_penalty initial_simplex initial_trust_radius iprint maxCGit max_trust_radius
    maxls mesg_num minfev norm offset rescale scale sparse_jacobian subproblem_maxiter""".split()  # noqa: SIM905
) | frozenset(SPELLINGS)


@functools.cache
def option_checks(declaration: type) -> dict[str, checks.Check | None]:
    """The names that a TypedDict declares, each with its check if it has one."""
    hints = get_type_hints(declaration, include_extras=True)
    return {name: getattr(hint, "__metadata__", [None])[0] for name, hint in hints.items()}


def read_options(method: str, declaration: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """The known options, checked and under our names. None stands for the default."""
    known = option_checks(declaration)
    options, unknown, unused = {}, [], []
    for spelling, value in given.items():
        name = spelling if spelling in known else SPELLINGS.get(spelling, spelling)
        if name not in known:
            if spelling not in SCIPY_OPTIONS:
                unknown.append(spelling)
            elif value is not None:
                unused.append(spelling)
        elif value is not None and (name == spelling or given.get(name) is None):
            check = known[name]
            options[name] = check(spelling, value) if check else value
    warn_unknown_options(unknown, known)
    if unused:
        warn(f"`{method}` has no use for these options of SciPy's methods: {', '.join(unused)}")
    return options


def take(options: dict[str, Any], kind: type[Settings | Tolerances]) -> dict[str, Any]:
    """Remove and return the options that are fields of `kind`."""
    return {name: options.pop(name) for name in options.keys() & kind.__dataclass_fields__}


def take_settings(options: dict[str, Any], size: int) -> Settings:
    taken = take(options, Settings)
    for name in taken.keys() & {"x_scale", "eps", "finite_diff_rel_step"}:
        taken[name] = checks.per_variable(name, taken[name], size)
    return Settings(**taken)


def take_tolerances(options: dict[str, Any], tol_sets: tuple[str, ...]) -> Tolerances:
    taken = take(options, Tolerances)
    if "tol" in options:
        taken = dict.fromkeys(tol_sets, options.pop("tol")) | taken
    return Tolerances(**taken)
