"""When a constrained method has arrived, by measures that do not depend on any units."""

from collections import deque

import numpy as np

from .._arrays import EPS, Array
from .._termination.tolerances import Tolerances
from .derivatives import Derivatives
from .site import Plan, Site

# What the next step may still gain, relative to the scale of f. The gain is quadratic in the
# residual, which may therefore be its square root, and the step this many times that.
FTOL, STEP_FACTOR = 1e-10, 10.0
# By default, differences may leave this many times the residual: they are dear and less exact.
DIFFERENCE_FACTOR = 10.0
# An exact gradient, by default, leaves no more than this share of f to be gained.
LAST_DIGITS = 100 * EPS
# Where the rows carry a large gradient, its entries cancel to no better than this share.
CANCELLATION = 1e-7
# At a zero of f nothing is small relative to f. There the model must account for this share of f,
# and the fall must lie within this many iterations: one wild start does not make f small.
VANISHING_SHARE, RECENT = 0.05, 40
# A step within the user's `xtol` counts only if the residual is this small: a model can be wrong.
LOOSE_RESIDUAL = 1e-2
# Below this size, a variable without slope may only have had too short a difference step.
TINY = 1e-3


class ConvergenceTest:
    """Any one tolerance that the user gave is enough, and replaces the default test."""

    def __init__(self, derivatives: Derivatives, given: Tolerances) -> None:
        self._derivatives, self.given = derivatives, given
        self._highest, self._lowest = -np.inf, np.inf
        # Rows can keep f level by trading one variable for another; this is the largest such sum.
        self._traded = 0.0
        self._last: Site | None = None
        self._sloped = np.zeros(derivatives.objective.n, bool)
        self._recent: deque[float] = deque(maxlen=RECENT)

    def observe(self, site: Site) -> None:
        self._highest, self._lowest = max(self._highest, site.value), min(self._lowest, site.value)
        self._recent.append(site.value)
        self._sloped = self._sloped | (site.gradient != 0)
        if self._last is not None and site.rows.size:
            slopes = np.minimum(np.abs(site.gradient), np.abs(self._last.gradient))
            self._traded = max(self._traded, float(slopes @ np.abs(site.x - self._last.x)))
        self._last = site

    @property
    def variation(self) -> float:
        return max(self._highest - self._lowest, self._traded)

    def value_scale(self, site: Site) -> float:
        """The smaller of |f| and its variation: no constant and no wild start can inflate it."""
        return min(self.variation, abs(site.value))

    def gain(self, site: Site, plan: Plan) -> float:
        """By how much f may still change, in reaching the rows and the minimum on them."""
        misses = self._derivatives.objective.constraints.misses(site.rows)
        owed = float(np.abs(plan.multipliers) @ misses)
        return max(abs(float(site.gradient @ plan.step)) / 2, owed)

    def passed(self, site: Site, plan: Plan) -> str | None:
        """The measure and its tolerance, if the planned step is the last one needed."""
        given, size = self.given, self._derivatives.region.scale.at(site.x)
        residual = np.abs(plan.residual(site))
        if not plan.consistent:
            return None
        # The gain stands for complementarity: a multiplier may belong to a side not yet reached.
        norm = max(residual.max(), self.gain(site, plan) / size.max())
        if given.gtol is not None and norm <= given.gtol and self._resolved(site, plan, given.gtol):
            return f"the gradient of the Lagrangian has norm {norm:.1e} (gtol {given.gtol:g})"
        limit = given.step_limit(size)
        flat = (residual * size).max() <= LOOSE_RESIDUAL * self.variation
        if limit is not None and flat and (np.abs(plan.step) <= limit).all():
            return f"the last step was {np.abs(plan.step).max():.1e}, which is within xtol"
        if given == Tolerances():
            return self._passed_relative(site, plan, size, FTOL)
        if given.ftol is None and given.fatol is None:
            return None
        ftol = (given.ftol or 0.0) + (given.fatol or 0.0) / (self.value_scale(site) or np.inf)
        return self._passed_relative(site, plan, size, min(ftol, LOOSE_RESIDUAL))

    def within_noise(self, site: Site, plan: Plan) -> str | None:
        """The reason, if differences that suit the measured noise can see no residual."""
        derivatives = self._derivatives
        if not (derivatives.estimated and derivatives.noise and plan.consistent and self.variation):
            return None
        residual = np.abs(plan.residual(site))
        if (residual > 3 * derivatives.noise / derivatives.steps(site.x)).any():
            return None
        # Differences whose error is of the order of f's own changes prove nothing.
        spread = self._highest - self._lowest
        if (residual * derivatives.region.scale.at(site.x)).max() > LOOSE_RESIDUAL * spread:
            return None
        if self.gain(site, plan) > derivatives.resolution(site, plan.multipliers):
            return None
        return (
            f"the gradient of the Lagrangian has norm {residual.max():.1e}, which differences "
            f"cannot tell from zero with noise of {derivatives.noise:.1e} in f"
        )

    def _passed_relative(self, site: Site, plan: Plan, size: Array, ftol: float) -> str | None:
        gain, scale, root = self.gain(site, plan), self.value_scale(site), np.sqrt(ftol)
        change = float(np.abs(plan.step / size).max())
        if change > STEP_FACTOR * root and gain > EPS * max(scale, EPS * self.variation):
            return None
        fall = max(ftol * np.ptp(self._recent), EPS**2 * self.variation)
        if VANISHING_SHARE * abs(site.value) <= gain <= fall and change <= LOOSE_RESIDUAL:
            return (
                f"f has vanished to {abs(site.value):.1e} (tolerance {fall:.1e}), and the last "
                f"step changed x by {change:.1e} of its size"
            )
        if self.given == Tolerances():
            if self._derivatives.estimated:
                root *= DIFFERENCE_FACTOR
            elif self._left_over(gain) > LAST_DIGITS * abs(site.value):
                return None
        allowed = np.maximum(root * scale / size, CANCELLATION * np.abs(site.gradient))
        share = (np.abs(plan.residual(site)) / np.maximum(allowed, np.finfo(float).tiny)).sum()
        if not (share <= 1 and self._resolved(site, plan, allowed)):
            return None
        return (
            f"the relative residual of the KKT conditions is {share * root:.1e} "
            f"(tolerance {root:.0e})"
        )

    def _left_over(self, gain: float) -> float:
        """What the last step will leave of `gain`, at the rate of the step before."""
        fall = abs(self._recent[-1] - self._recent[-2]) if len(self._recent) > 1 else 0.0
        return gain * gain / fall if fall > gain else gain

    def _resolved(self, site: Site, plan: Plan, allowed: Array | float) -> bool:
        """Whether the gradient is good enough for a claim that the residual is this small."""
        derivatives = self._derivatives
        if not derivatives.forward:
            return True
        steps, size = derivatives.steps(site.x), derivatives.region.scale.at(site.x)
        # Steps that had to be widened, or a value in single precision, are signs of a coarse f.
        coarse = derivatives.widened(site.x) or float(np.float32(site.value)) == site.value
        if ((site.gradient == 0) & ((coarse & self._sloped) | (size < TINY))).any():
            return False
        truncation = steps * np.abs(np.diag(plan.hessian)) / plan.unit**2 / 2
        return bool((truncation + EPS * abs(site.value) / steps <= allowed).all())
