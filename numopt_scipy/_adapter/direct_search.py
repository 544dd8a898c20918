"""`coordinate_search` and `hooke_jeeves`."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Unpack

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._arrays import Array
from .._core.objective import Objective
from .._core.sizes import require_size
from .._core.stop import Steps
from .._derivative_free import coordinate_search as coordinates
from .._derivative_free import hooke_jeeves as patterns
from .._derivative_free.direct_search import MOST_SEARCHED, AxisSearch, checked_steps, printed_steps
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
    The step at which the search ends: relative (default 1.5e-8; `tol` sets it) and absolute.
ftol, fatol : float, optional
    The decrease that is negligible: relative to the scale of f, and absolute."""


def _steps(
    name: str,
    default: AxisSearch,
    printed: AxisSearch,
    objective: Objective,
    tolerances: Tolerances,
    initial_step: Array | None = None,
    textbook: bool = False,
) -> Steps:
    require_size(name, objective.n, MOST_SEARCHED)
    if initial_step is not None:
        steps = checks.per_variable("initial_step", initial_step, objective.problem.x0.size)
        initial_step = objective.variables.restrict(steps)
    if textbook:
        return printed_steps(objective, tolerances, printed, initial_step)
    return checked_steps(objective, tolerances, default, initial_step)


def _recipe(name: str, default: AxisSearch, printed: AxisSearch) -> Recipe:
    steps = partial(_steps, name, default, printed)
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
