"""A line search in the space of the variables: the step rule, the bounds and the gate together."""

import math
from functools import partial

from .._arrays import Array
from .._core.stop import Iterate, Point
from .._derivatives.gradient import Gradient
from .._evaluation.functions import UserStopIteration
from . import line_minimum, line_rules
from .line import Rule

RULES: dict[str, Rule] = {
    "armijo": line_rules.armijo,
    "powell": line_rules.powell,
    "strong_wolfe": line_rules.strong_wolfe,
    "goldstein": line_rules.goldstein,
    "exact": line_minimum.exact,
    "zettl": line_minimum.zettl,
}
TEXTBOOK_RULES: dict[str, Rule] = RULES | {"powell": partial(line_rules.powell, textbook=True)}


class _TooShort(Exception):
    """The rule has come down to steps that cannot show a decrease."""


class Ray:
    """f along `x + t * direction`, bent at the bounds. Nothing is paid for twice."""

    def __init__(self, gradient: Gradient, start: Point, direction: Array) -> None:
        self._objective, self._gradient = gradient.objective, gradient
        self._start, self._direction = start, direction
        self._points: dict[float, Iterate] = {0.0: start}
        self._arrivals: dict[float, tuple[Point, float]] = {}
        self.first_slope = self._slope_at(start.x, start.gradient)

    def phi(self, t: float) -> float:
        return (self._points.get(t) or self._visit(t)).value

    def slope(self, t: float) -> float:
        return self.arrive(t)[1] if t else self.first_slope

    def arrive(self, t: float) -> tuple[Point, float]:
        """The point at t with its gradient, and the slope there."""
        if t not in self._arrivals:
            point = self._points.get(t) or self._visit(t)
            if point.gradient is None:
                point.gradient = self._gradient(point.x, point.value)
            slope = self._slope_at(point.x, point.gradient)
            self._arrivals[t] = Point(point.x, point.value, point.gradient), slope
        return self._arrivals[t]

    def lowest(self) -> float:
        """The length with the lowest value so far."""
        return min(self._points, key=self.phi)

    def reject(self, t: float) -> None:
        self._points[t] = Iterate(self._points[t].x, math.inf)

    def _visit(self, t: float) -> Iterate:
        step = self._direction if t == 1 else t * self._direction
        x = self._objective.box.move(self._start.x, step)
        if len(self._points) > 1:
            if self._is_hopeless(t) or (x == self._start.x).all():
                raise _TooShort
            for known in self._points.values():
                if (x == known.x).all():
                    self._points[t] = known
                    return known
        self._points[t] = point = Iterate(x, self._objective.value(x))
        return point

    def _is_hopeless(self, t: float) -> bool:
        """Whether the tangent at t, or the last two trials' parabola, gains too little."""
        least, slope = (
            least_decrease(self._gradient, self._start, self._direction),
            self.first_slope,
        )
        if -t * slope < least:
            return True
        trials = list(self._points.items())[1:][-2:]
        excesses = [(point.value - self._start.value) / u**2 - slope / u for u, point in trials]
        # If the second curvature is far below the first, the first trial was merely wild.
        if len(trials) < 2 or not 0 < max(excesses) < 30 * min(excesses):
            return False
        return slope * (slope / (2 * min(excesses))) < least

    def _slope_at(self, x: Array, gradient: Array) -> float:
        return float(gradient.dot(self._objective.box.inward_part(x, self._direction)))


def least_decrease(gradient: Gradient, start: Point, direction: Array) -> float:
    """The fall of the tangent below which a trial says nothing, for noise or differences."""
    share = min(gradient.shortest_share(start.x, direction), 1.0)
    slope = abs(float(direction.dot(start.gradient)))
    return max(gradient.objective.noise.level(start.value), share * slope)


def search(
    gradient: Gradient, start: Point, direction: Array, rule: Rule
) -> tuple[float, Point] | None:
    """The length that the rule picks, and the point there: lower, with a finite gradient.

    None if there is no such point, or none that would gain the `least_decrease`.
    """
    ray = Ray(gradient, start, direction)
    if not -math.inf < ray.first_slope < 0:
        return None
    try:
        t = float(rule(ray.phi, ray.slope))
        if not 0 <= t < math.inf:
            raise ValueError(f"`line_search` must return a finite length >= 0, not {t}.")
        while ray.phi(t) < start.value:
            point, slope = ray.arrive(t)
            if math.isfinite(slope):
                return t, point
            ray.reject(t)
            t /= 2
    except _TooShort:
        pass
    except StopIteration as error:
        raise UserStopIteration(error) from None
    t = ray.lowest()
    return (t, ray.arrive(t)[0]) if t > 0 and math.isfinite(ray.slope(t)) else None
