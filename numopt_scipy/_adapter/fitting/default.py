"""The fit for which no method is named: by differences, unless calls are costly or noisy."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..._core.stop import Status, Steps, Stop
from ..._evaluation.workers import pool_size
from ..._fitting.interpolation_gauss_newton import is_within_limits
from ..._fitting.levenberg_marquardt import LevenbergMarquardt
from ..._fitting.linearisation import FitLineariser
from ..._fitting.madsen import Madsen
from ..._fitting.point import FitPoint
from ..._fitting.residuals import Residuals, magnitude
from ..._termination.candidate import HEAVY
from ..._termination.tolerances import Tolerances
from .arguments import read_norm
from .curve_data import CurveWithoutStart
from .interpolation import interpolating
from .methods import configure
from .run import run

# Options that only someone with a costly or a noisy function gives.
COSTLY_FIT = frozenset(("journal", "workers", "batch_size", "noise", "initial_trust_radius"))
# Options that ask for a Jacobian, or say how to take it.
ABOUT_THE_JACOBIAN = frozenset(("jac", "jac_sparsity", "diff_step", "tr_solver", "tr_options"))
# In calls for each parameter and one: DFO-LS's own budget. A `maxfev` up to this is a sign of
# cost too. A `max_nfev` below it was meant for trial points that come with a whole Jacobian.
TIGHT_FIT_BUDGET = 100
# Beyond this, differences need nearly as few calls, and much less time.
MOST_INTERPOLATED_PARAMETERS = 50


def default_fit(fun: Callable[..., Any], x0: ArrayLike, **keywords: Any) -> OptimizeResult:
    if (size := pool_size(keywords.get("workers"))) == 1:
        del keywords["workers"]
    route = _Route(fun, dict(keywords))
    keywords.pop("noise", None)
    keywords.pop("initial_trust_radius", None)
    if size is not None and route.may_interpolate:
        keywords.setdefault("batch_size", size)
    result = run(route.name, route.steps, fun, x0, keywords)
    result["method"] = route.name
    return result


class _Route:
    def __init__(self, fun: Any, keywords: Mapping[str, Any]) -> None:
        self._keywords, self._radius = keywords, keywords.get("initial_trust_radius")
        is_squares = read_norm(keywords.get("norm", 2)) == 2
        #: The method that ran last.
        self.name = "levenberg_marquardt" if is_squares else "madsen"
        self._by_jacobian = configure(
            LevenbergMarquardt if is_squares else Madsen, self._radius, False
        )
        self._by_interpolation = interpolating(self._radius, keywords.get("noise"))
        # The search for a start is made of many short fits, each with its Jacobian.
        is_search = isinstance(fun, CurveWithoutStart)
        self.may_interpolate = not is_search and ABOUT_THE_JACOBIAN.isdisjoint(keywords)

    def steps(
        self, lineariser: FitLineariser, tolerances: Tolerances, start: FitPoint | None
    ) -> Steps:
        if not self.may_interpolate:
            return self._by_jacobian(lineariser, tolerances, start)
        return self._choosing(lineariser, tolerances, start)

    def _choosing(
        self, lineariser: FitLineariser, tolerances: Tolerances, start: FitPoint | None
    ) -> Steps:
        residuals = lineariser.residuals
        if is_costly := self._seems_costly(residuals):
            start = start or residuals.start()  # it shows how many residuals there are
        if not is_costly or not _can_interpolate(residuals):
            steps = self._by_jacobian(lineariser, tolerances, start)
            try:
                while not (residuals.is_noisy and _is_noise_heavy(lineariser)):
                    yield next(steps)
            except StopIteration as end:
                stop: Stop = end.value
                if stop.status == Status.LIMIT or not (
                    residuals.is_noisy and _is_noise_heavy(lineariser)
                ):
                    return stop
            start = residuals.lowest
        self.name = "interpolation_gauss_newton"
        return (yield from self._by_interpolation(lineariser, tolerances, start))

    def _seems_costly(self, residuals: Residuals) -> bool:
        budget = TIGHT_FIT_BUDGET * (residuals.n + 1)
        if residuals.max_nfev < budget:
            return "noise" in self._keywords
        return residuals.settings.maxfev <= budget or not COSTLY_FIT.isdisjoint(self._keywords)


def _can_interpolate(residuals: Residuals) -> bool:
    n = residuals.n
    return n <= MOST_INTERPOLATED_PARAMETERS and is_within_limits(residuals.m, n)


def _is_noise_heavy(lineariser: FitLineariser) -> bool:
    """Whether it is so heavy that no difference quotient keeps three digits."""
    residuals = lineariser.residuals
    if not (lineariser.latest and _can_interpolate(residuals)):
        return False
    point, jacobian = lineariser.latest
    is_heavy = residuals.noise_level(point, jacobian.norms) > HEAVY * magnitude(
        point, jacobian.norms
    )
    return is_heavy and residuals.max_nfev >= TIGHT_FIT_BUDGET * (residuals.n + 1)
