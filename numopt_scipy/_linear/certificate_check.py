"""The check that every verdict must pass, on the original data and by definition alone.

Each test sets a residual beside the sum of the magnitudes of the terms that formed it, row by row
and column by column (Oettli and Prager, 1964). What passes is therefore exact for data that differ
from the given ones in a late digit, whatever the units of each row and column.
"""

from dataclasses import replace

import numpy as np

from .._arrays import EPS, Array
from .problem import LpOutcome, LpTolerances, LpVerdict
from .scaling import LpScaling

# The check allows this multiple of the tolerances that the methods aim at.
LENIENCE = 10.0
# A sum whose terms all vanish still carries the rounding of the solve: this much of a scaled unit
# counts as a term, though never more than one of the user's units.
FLOOR = 1e-2
# Terms that cancel in a row count for at most so many of the user's units, or a huge x could pass
# for feasible. Only when the caller vouches that x must be huge does a share of them count too.
CANCELLED_UNITS, CANCELLED_SHARE = 20.0, 1e-4
# A certificate may break a sign condition by this share of the terms, and must win by that one.
CERTIFICATE_SLIP = 1e-10
CERTIFICATE_MARGIN = 1e-12
# It must also win by this many times what its slips would give to a point of ordinary size.
SLIP_PENALTY = 1e5
# In scaled units, a bound beyond this is likely a stand-in for infinity.
FAR_BOUND = 1e7
# Entries of a certificate this far below its largest are tried as zeros, the boldest cut first.
NOISE_LEVELS = (1e-7, 1e-10, 1e-13, 0.0)


class CertificateCheck:
    """Takes claims about the scaled problem, and returns those that hold in the user's units."""

    def __init__(self, scaling: LpScaling, tolerances: LpTolerances) -> None:
        self.scaling = scaling
        self.tolerances = tolerances
        self._problem = scaling.original
        self._magnitudes = scaling.magnitudes

    def confirm(self, claim: LpOutcome, may_be_huge: bool = False) -> LpOutcome | None:
        if claim.verdict is LpVerdict.INFEASIBLE and claim.farkas is not None:
            farkas = self.farkas(claim.farkas)
            return None if farkas is None else replace(claim, farkas=farkas)
        x = None if claim.x is None else self._feasible_point(claim.x, may_be_huge)
        if x is None:
            return None
        if claim.verdict is LpVerdict.UNBOUNDED and claim.ray is not None:
            ray = self.ray(claim.ray)
            return None if ray is None else replace(claim, x=x, ray=ray)
        if claim.verdict is LpVerdict.OPTIMAL and claim.duals is not None:
            duals = self._complementary_duals(x, self.scaling.duals(claim.duals))
            if duals is not None:
                return replace(claim, x=x, duals=duals[0], reduced_costs=duals[1])
        return None

    def _feasible_point(self, scaled_x: Array, may_be_huge: bool) -> Array | None:
        """The point, put exactly within its bounds, if it then satisfies the rows."""
        problem = self._problem
        x = np.minimum(np.maximum(self.scaling.point(scaled_x), problem.lower), problem.upper)
        values = problem.matrix @ x
        excess = np.maximum(problem.row_lower - values, values - problem.row_upper)
        terms, units = self._magnitudes @ np.abs(x), 1 / self.scaling.rows
        cancelled = np.minimum(units, CANCELLED_UNITS) + may_be_huge * CANCELLED_SHARE * terms
        sizes = np.minimum(terms, np.abs(values) + cancelled) + np.minimum(FLOOR * units, 1.0)
        holds = (excess + EPS * terms <= LENIENCE * self.tolerances.primal * sizes).all()
        return x + 0.0 if holds and np.isfinite(x).all() else None

    def farkas(self, scaled_y: Array) -> Array | None:
        """Row weights y, of largest magnitude one, if no x in its box lets y'A x reach y'r."""
        problem = self._problem
        row_bounds = lowest_corner(scaled_y, problem.row_lower, problem.row_upper)
        usable = np.isfinite(row_bounds)
        row_bounds = np.where(usable, row_bounds, 0.0)
        for y in _denoised(scaled_y * usable, self.scaling.rows):
            slopes, sizes = -(y @ problem.matrix), np.abs(y) @ self._magnitudes
            bounds = lowest_corner(slopes, problem.lower, problem.upper)
            is_far = np.abs(bounds) > FAR_BOUND * self.scaling.columns
            endless = np.isinf(bounds) | (is_far & (np.abs(slopes) <= 100 * EPS * sizes))
            if (np.abs(slopes[endless]) > CERTIFICATE_SLIP * sizes[endless]).any():
                continue
            bounds[endless] = 0.0
            margin = y @ row_bounds + slopes @ bounds
            # A slope that adds to the margin is trusted only as far as its own terms allow.
            weights = np.where(slopes * bounds > 0, sizes, np.abs(slopes))
            terms = np.abs(y) @ np.abs(row_bounds) + weights @ np.abs(bounds)
            reach = max(1.0, terms / np.abs(y / self.scaling.rows).sum())
            slip = reach * (np.abs(slopes[endless]) @ self.scaling.columns[endless])
            rounding = EPS * (sizes @ np.abs(bounds))
            if margin > CERTIFICATE_MARGIN * terms + SLIP_PENALTY * slip + rounding:
                return y
        return None

    def ray(self, scaled_ray: Array) -> Array | None:
        """A direction, of largest magnitude one, if it lowers the cost and meets no bound."""
        problem = self._problem
        usable = np.isinf(lowest_corner(-scaled_ray, problem.lower, problem.upper))
        for ray in _denoised(scaled_ray * usable, self.scaling.columns):
            rates, sizes = problem.matrix @ ray, self._magnitudes @ np.abs(ray)
            limited = np.isfinite(lowest_corner(-rates, problem.row_lower, problem.row_upper))
            if (np.abs(rates[limited]) > CERTIFICATE_SLIP * sizes[limited]).any():
                continue
            terms = np.abs(problem.cost) @ np.abs(ray)
            reach = max(self.scaling.objective, terms / np.abs(ray / self.scaling.columns).sum())
            slip = reach * (np.abs(rates[limited]) @ self.scaling.rows[limited])
            if -(problem.cost @ ray) > CERTIFICATE_MARGIN * terms + SLIP_PENALTY * slip:
                return ray
        return None

    def _complementary_duals(self, x: Array, y: Array) -> tuple[Array, Array] | None:
        """Duals and reduced costs, if they prove a lower bound that meets the cost of x."""
        problem, scaling = self._problem, self.scaling
        row_bounds = lowest_corner(y, problem.row_lower, problem.row_upper)
        usable = np.isfinite(row_bounds)
        y = np.where(usable, y, 0.0)
        reduced = problem.cost - y @ problem.matrix
        sizes = np.abs(problem.cost) + np.abs(y) @ self._magnitudes
        sizes += np.minimum(FLOOR * scaling.objective / scaling.columns, 1.0)
        bounds = lowest_corner(reduced, problem.lower, problem.upper)
        noise = (np.abs(reduced) <= LENIENCE * self.tolerances.dual * sizes) & (x != bounds)
        reduced[noise] = 0.0
        row_slack = np.where(usable, problem.matrix @ x - row_bounds, 0.0)
        gap = np.abs(y) @ np.abs(row_slack) + reduced @ np.where(noise, 0.0, x - bounds)
        size = abs(problem.cost @ x) + FLOOR * (sizes @ np.abs(x) + scaling.objective)
        return (y + 0.0, reduced) if gap <= LENIENCE * self.tolerances.gap * size else None


def lowest_corner(slopes: Array, lower: Array, upper: Array) -> Array:
    """The corner of the box at which slopes'x is least."""
    return np.where(slopes > 0, lower, upper)


def _denoised(scaled: Array, factors: Array) -> list[Array]:
    """The distinct cleaned forms of a certificate, unscaled and normalised."""
    sizes = np.abs(scaled)
    top = sizes.max(initial=0.0)
    if not 0 < top < np.inf:
        return []
    kept = {np.count_nonzero(mask := sizes > level * top): mask for level in NOISE_LEVELS}
    forms = [np.where(mask, scaled / top * factors, 0.0) for mask in kept.values()]
    return [form / np.abs(form).max() for form in forms]
