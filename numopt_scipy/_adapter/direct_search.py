"""`coordinate_search` and `hooke_jeeves`."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Unpack

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._arrays import Array
from .._core.objective import Objective
from .._core.stop import Steps
from .._derivative_free import coordinate_search as coordinates
from .._derivative_free import pattern_search as patterns
from .._derivative_free.axis_search import Search, checked_steps
from .._termination.tolerances import Tolerances
from . import checks
from .options import CommonOptions
from .recipe import Recipe, minimize_method, with_docs


class DirectSearchOptions(CommonOptions, total=False):
    initial_step: Annotated[ArrayLike | None, checks.positive_array]
    textbook: Annotated[bool, checks.flag]


DIRECT_SEARCH_DOC = """\
fun, x0, args, bounds, callback
    As for `scipy.optimize.minimize`; at most 1,000 free variables.
initial_step : float or array_like, optional
    The first step on each axis. By default a fifth of the variable's size.
xtol, xatol : float, optional
    The step that is negligible: relative (default 1e-8; `tol` sets it) and absolute.
ftol, fatol : float, optional
    The change of f that is negligible. By default, what is lost in its noise."""


def _steps(
    default: Search,
    printed: Search,
    objective: Objective,
    tolerances: Tolerances,
    initial_step: Array | None = None,
    textbook: bool = False,
) -> Steps:
    if initial_step is not None:
        steps = checks.per_variable("initial_step", initial_step, objective.problem.x0.size)
        initial_step = objective.variables.restrict(steps)
    search = printed if textbook else default
    return checked_steps(objective, tolerances, search, initial_step, off_axes=not textbook)


def _recipe(name: str, default: Search, printed: Search) -> Recipe:
    steps = partial(_steps, default, printed)
    return Recipe(name, DirectSearchOptions, steps, order=0, tol_sets=("xtol",))


COORDINATE_SEARCH = _recipe("coordinate_search", coordinates.search, coordinates.printed_search)
HOOKE_JEEVES = _recipe("hooke_jeeves", patterns.search, patterns.printed_search)


@minimize_method
@partial(with_docs, direct_search=DIRECT_SEARCH_DOC)
def coordinate_search(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[DirectSearchOptions]
) -> OptimizeResult:
    """Minimise along one axis after another, from values alone (Friedman and Savage).

    It suits variables that barely interact. Before it claims success it looks for a way down off
    the axes, so a kink does not stop it.

    Parameters
    ----------
    {direct_search}
    textbook : bool
        Golden section on each axis and nothing else, as Donath and Elster ran it. At a kink that
        ends with status 2.
    {common_options}

    Returns
    -------
    OptimizeResult
        `nit` counts the cycles through the axes.
    """
    return COORDINATE_SEARCH.solve(fun, x0, args, options)


@minimize_method
@partial(with_docs, direct_search=DIRECT_SEARCH_DOC)
def hooke_jeeves(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[DirectSearchOptions]
) -> OptimizeResult:
    """The pattern search of Hooke and Jeeves, from values alone.

    It explores along the axes and repeats a move that has worked. Before it claims success it looks
    for a way down off the axes, so a kink does not stop it.

    Parameters
    ----------
    {direct_search}
    textbook : bool
        Steps that are only ever halved, all together, and nothing off the axes. At a kink that ends
        with status 2.
    {common_options}

    Returns
    -------
    OptimizeResult
        `nit` counts the explorations.
    """
    return HOOKE_JEEVES.solve(fun, x0, args, options)
