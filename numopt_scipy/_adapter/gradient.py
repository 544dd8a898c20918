"""The gradient methods, as `method=` callables for `scipy.optimize.minimize`."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult
from scipy.sparse import eye_array
from typing_extensions import Unpack

from .._arrays import Operator
from .._core.box import Box, FreeVariables
from .._core.sizes import MOST_DENSE_VARIABLES
from .._gradient.bfgs import bfgs_steps
from .._gradient.broyden import Scaling, broyden_steps
from .._gradient.conjugate_gradient import Formula, conjugate_gradient_steps
from .._gradient.dfp import dfp_steps
from .._gradient.lbfgs import InverseHessian, lbfgs_steps, memoryless_bfgs_steps
from .._gradient.newton import newton_steps
from .._gradient.steepest_descent import steepest_descent
from .._gradient.trust_region import trust_region_steps
from .._steps.line import Rule
from .._steps.ray import RULES
from .._steps.stored_pairs import CompactForm
from . import checks
from .options import DerivativeOptions
from .recipe import Function, Recipe, minimize_method, with_docs


def _step_rule(name: str, value: Any) -> Any:
    return value if callable(value) else checks.one_of(*RULES)(name, value)


class SearchOptions(DerivativeOptions, total=False):
    line_search: Annotated[str | Rule | None, _step_rule]
    c1: Annotated[float | None, checks.fraction]
    c2: Annotated[float | None, checks.fraction]
    textbook: Annotated[bool, checks.flag]


class DenseOptions(SearchOptions, total=False):
    hess_inv0: Annotated[ArrayLike | None, checks.finite_array]
    scaling: Annotated[Scaling, checks.one_of("up", "oren_luenberger", "first", "none")]


class BfgsOptions(DenseOptions, total=False):
    form: Annotated[Literal["inverse", "cholesky"], checks.one_of("inverse", "cholesky")]


class BroydenOptions(DenseOptions, total=False):
    phi: Annotated[float, checks.finite_non_negative]


class LbfgsOptions(SearchOptions, total=False):
    memory: Annotated[int | None, checks.whole(1)]


class ConjugateOptions(SearchOptions, total=False):
    variant: Annotated[Formula, checks.one_of("polak_ribiere", "fletcher_reeves")]
    restart: Annotated[int | None, checks.whole(1)]
    preconditioner: Any


class TrustRegionOptions(DerivativeOptions, total=False):
    initial_trust_radius: Annotated[float | None, checks.finite_positive]
    max_trust_radius: Annotated[float | None, checks.positive]
    eta: Annotated[float, checks.number("in [0, 0.25)", lambda eta: 0 <= eta < 0.25)]
    textbook: Annotated[bool, checks.flag]


def _identity_matrix(n: int) -> Operator:
    return np.eye(n) if n <= MOST_DENSE_VARIABLES else eye_array(n, format="csr")


def _identity_operator(n: int) -> InverseHessian:
    return InverseHessian(CompactForm(np.ones(n), 1), FreeVariables(Box.whole_space(n)))


BFGS = Recipe("bfgs", BfgsOptions, bfgs_steps, 1, first_inverse=_identity_matrix)
DFP = Recipe("dfp", DenseOptions, dfp_steps, 1, first_inverse=_identity_matrix)
BROYDEN = Recipe("broyden", BroydenOptions, broyden_steps, 1, first_inverse=_identity_matrix)
LBFGS = Recipe("lbfgs", LbfgsOptions, lbfgs_steps, 1, first_inverse=_identity_operator)
MEMORYLESS = Recipe(
    "memoryless_bfgs", SearchOptions, memoryless_bfgs_steps, 1, first_inverse=_identity_operator
)
CONJUGATE = Recipe("conjugate_gradient", ConjugateOptions, conjugate_gradient_steps, 1)
ARMIJO = Recipe("armijo_descent", SearchOptions, partial(steepest_descent, "armijo"), 1)
POWELL = Recipe("powell_descent", SearchOptions, partial(steepest_descent, "powell"), 1)
NEWTON = Recipe("newton", SearchOptions, newton_steps, order=2)
TRUST_REGION = Recipe("trust_region", TrustRegionOptions, trust_region_steps, order=2)

ARGUMENTS_DOC = """\
fun, x0, args, jac, bounds, callback
    As `scipy.optimize.minimize` passes them. Without `jac`, differences are used."""
TOLERANCES_DOC = """\
gtol, xtol, ftol : float, optional
    Stop at this largest entry of the projected gradient (absolute; `tol` sets it), or when the
    next step would change x or f by this share. With none given, a relative test applies.
xatol, fatol : float, optional
    As `xtol` and `ftol`, but absolute.
finite_difference : {'2-point', '3-point', 'cs'}
    The scheme without `jac`. '2-point' turns central near the end. `eps` (absolute) or
    `finite_diff_rel_step` sets the first steps.
noise : float, optional
    The standard deviation of the error in f. By default it is measured when it shows.
textbook : bool
    Run the iteration as its source printed it."""
SEARCH_DOC = """\
line_search : str or callable, optional
    A rule of `numopt_scipy.line_search` or its name, or any ``rule(phi, slope) -> t``.
c1, c2 : float, optional
    The constants of that rule."""
DENSE_DOC = """\
hess_inv0 : array_like, optional
    The first estimate H of the inverse Hessian, positive definite.
scaling : {'up', 'oren_luenberger', 'first', 'none'}
    How H is scaled before an update: upward where a step shows it too small, by y's / y'Hy
    each time, only before the first, or never. The default is 'up', and with `textbook` 'none'.
    `bfgs` without this option or `hess_inv0` first lets its steps choose the first H."""
RETURNS_DOC = """\
OptimizeResult
    With `x`, `fun`, `jac`, `success`, `status`, `message`, `method`, `nit`, `nfev`, `njev`."""


def _gradient_method(function: Function) -> Function:
    return with_docs(
        minimize_method(function),
        arguments=ARGUMENTS_DOC,
        tolerances=TOLERANCES_DOC,
        search=SEARCH_DOC,
        dense=DENSE_DOC,
        returns=RETURNS_DOC,
    )


@_gradient_method
def bfgs(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[BfgsOptions]
) -> OptimizeResult:
    """The quasi-Newton method of Broyden, Fletcher, Goldfarb and Shanno.

    The first choice for a smooth function of up to a few thousand variables; the limit is 10,000.

    Parameters
    ----------
    {arguments}
    form : {'inverse', 'cholesky'}
        Update the inverse Hessian (faster), or the Cholesky factor of the Hessian.
    {dense}
    {search}
    {tolerances}
    {common_options}

    Returns
    -------
    {returns}
        And `hess_inv`, an array.
    """
    return BFGS.solve(fun, x0, args, options)


@_gradient_method
def dfp(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[DenseOptions]
) -> OptimizeResult:
    """The quasi-Newton method of Davidon, Fletcher and Powell.

    It needs more accurate steps than `bfgs`, and so more calls. At most 10,000 variables.

    Parameters
    ----------
    {arguments}
    {dense}
    {search}
    {tolerances}
    {common_options}

    Returns
    -------
    {returns}
        And `hess_inv`, an array.
    """
    return DFP.solve(fun, x0, args, options)


@_gradient_method
def broyden(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[BroydenOptions]
) -> OptimizeResult:
    """Broyden's class of quasi-Newton methods, which leads from BFGS to DFP.

    At most 10,000 variables.

    Parameters
    ----------
    {arguments}
    phi : float
        The member of the class: 0 is BFGS, 1 is DFP. Default 0.5.
    {dense}
    {search}
    {tolerances}
    {common_options}

    Returns
    -------
    {returns}
        And `hess_inv`, an array.
    """
    return BROYDEN.solve(fun, x0, args, options)


@_gradient_method
def lbfgs(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[LbfgsOptions]
) -> OptimizeResult:
    """Nocedal's limited-memory BFGS, for any number of variables.

    Parameters
    ----------
    {arguments}
    memory : int, optional
        The number of steps kept (SciPy's `maxcor`): by default 50, or down to 10 for large n.
        At most 1,000, and at most 10⁹ / n.
    {search}
    {tolerances}
    {common_options}

    Returns
    -------
    {returns}
        And `hess_inv`, a LinearOperator with a method `todense`.
    """
    return LBFGS.solve(fun, x0, args, options)


@_gradient_method
def memoryless_bfgs(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[SearchOptions]
) -> OptimizeResult:
    """Shanno's memoryless BFGS: one update of a diagonal matrix at each step.

    Parameters
    ----------
    {arguments}
    {search}
    {tolerances}
    {common_options}

    Returns
    -------
    {returns}
        And `hess_inv`, a LinearOperator with a method `todense`.
    """
    return MEMORYLESS.solve(fun, x0, args, options)


@_gradient_method
def conjugate_gradient(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[ConjugateOptions]
) -> OptimizeResult:
    """Nonlinear conjugate gradients, after Fletcher and Reeves or Polak and Ribière.

    Parameters
    ----------
    {arguments}
    variant : {'polak_ribiere', 'fletcher_reeves'}
        The formula for the share of the last direction.
    restart : int, optional
        Go along the gradient again after this many steps. Powell's test restarts in any case;
        with `textbook` it does not, and the default is n.
    preconditioner : array, sparse matrix, LinearOperator or callable, optional
        Applies an estimate of the inverse Hessian, like `M` of `scipy.sparse.linalg.cg`.
    {search}
    {tolerances}
    {common_options}

    Returns
    -------
    {returns}
    """
    return CONJUGATE.solve(fun, x0, args, options)


@_gradient_method
def armijo_descent(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[SearchOptions]
) -> OptimizeResult:
    """The gradient method with Armijo's step rule.

    Each search starts from the length of Barzilai and Borwein, or with `textbook` from 1.

    Parameters
    ----------
    {arguments}
    {search}
    {tolerances}
    {common_options}

    Returns
    -------
    {returns}
    """
    return ARMIJO.solve(fun, x0, args, options)


@_gradient_method
def powell_descent(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[SearchOptions]
) -> OptimizeResult:
    """The gradient method with Powell's (weak Wolfe) step rule.

    Each search starts from the length of Barzilai and Borwein, or with `textbook` from 1.

    Parameters
    ----------
    {arguments}
    {search}
    {tolerances}
    {common_options}

    Returns
    -------
    {returns}
    """
    return POWELL.solve(fun, x0, args, options)


@_gradient_method
def newton(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[SearchOptions]
) -> OptimizeResult:
    """Newton's method with a line search, safe where the Hessian is indefinite.

    Parameters
    ----------
    {arguments}
    hess, hessp : callable, optional
        The Hessian (dense, sparse or a LinearOperator), or its product with a vector.
        Without either, differences are used.
    {search}
    {tolerances}
    {common_options}

    Returns
    -------
    {returns}
        And `nhev`.
    """
    return NEWTON.solve(fun, x0, args, options)


@_gradient_method
def trust_region(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **options: Unpack[TrustRegionOptions]
) -> OptimizeResult:
    """The trust-region method. With a Hessian it leaves saddles.

    A dense Hessian gets the exact step; a large sparse one or `hessp`, truncated conjugate
    gradients. Without one it keeps a symmetric rank-one estimate, for up to 2,000 variables.

    Parameters
    ----------
    {arguments}
    hess, hessp : callable, optional
        The Hessian (dense, sparse or a LinearOperator), or its product with a vector.
    initial_trust_radius, max_trust_radius : float, optional
        In the units of x, or of `x_scale`. By default the region is relative to `x0`.
    eta : float
        A step must gain this share of what the model predicted. Default 0.01.
    {tolerances}
    {common_options}

    Returns
    -------
    {returns}
        And `nhev`, and `hess` where the model is a dense matrix.
    """
    return TRUST_REGION.solve(fun, x0, args, options)
