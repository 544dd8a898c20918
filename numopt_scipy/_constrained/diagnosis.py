"""Do the derivatives that the user gave belong to their functions?"""

import numpy as np

from .._arrays import Array
from .._core.noise import NOISE_MARGIN
from .._derivatives.mismatch import WRONG_SHARE, find_mismatch
from .._termination import messages
from .derivatives import Derivatives
from .site import Plan, Site

# The probe, relative to the size of x. A second one, this many times as long, tells a wrong slope
# (whose error grows as much) from curvature and from noise.
PROBE, LONGER = 1e-6, 4.0
# `describe_mismatch` goes along the axes, no further than this share of the sizes.
AXIS_REACH = 1e-3


def wrong_derivative(derivatives: Derivatives, site: Site, plan: Plan, scale: float) -> str | None:
    """A sentence that names a derivative which the values contradict. Usually one call of f.

    `scale` is that of f: an error in its gradient is harmless while it is small against that.
    """
    step = PROBE * derivatives.way(site.x)
    if not step.any():
        return None
    return _wrong_row(derivatives, site, plan, step) or _wrong_gradient(
        derivatives, site, plan, step, scale
    )


def _wrong_row(derivatives: Derivatives, site: Site, plan: Plan, step: Array) -> str | None:
    constraints = derivatives.objective.constraints
    given = np.array([part.jac is not None for part in constraints.given], bool)[constraints.owner]
    if not given.any():
        return None
    near, far = (
        constraints.values(derivatives.region.box.move(site.x, t * step))
        - (site.rows + t * site.slopes @ step)
        for t in (1, LONGER)
    )
    least = WRONG_SHARE * PROBE * constraints.reach(site.x) + constraints.rounding(site.x)
    matters = (plan.multipliers != 0) | np.logical_or(*constraints.tight(site.x))
    wrong = given & matters & (np.abs(near) > least) & _grows_linearly(near, far)
    if not wrong.any():
        return None
    return (
        f"The `jac` of {constraints.name(np.flatnonzero(wrong).tolist())} does not match its "
        "function, or that has a kink here. Correct it, or leave it out."
    )


def _wrong_gradient(
    derivatives: Derivatives, site: Site, plan: Plan, step: Array, scale: float
) -> str | None:
    objective, region = derivatives.objective, derivatives.region
    if not objective.has_gradient or objective.calls_left < 1:
        return None

    def error(t: float) -> Array:
        value = objective.value(region.box.move(site.x, t * step))
        return np.array(value - site.value - t * site.gradient @ step)

    relative = step / plan.unit
    least = NOISE_MARGIN * abs(relative @ plan.hessian @ relative)
    least += WRONG_SHARE * (PROBE * scale + np.abs(site.gradient) @ np.abs(step))
    near = error(1)
    if abs(near) <= least + derivatives.resolution(site, 0 * plan.multipliers):
        return None
    if not _grows_linearly(near, error(LONGER)):
        return None
    derivatives.measure_noise(site)
    if abs(near) <= NOISE_MARGIN * derivatives.noise:
        return None
    rows, reach = region.rows, AXIS_REACH * objective.constraints.reach(site.x)
    if not derivatives.keeps_inside or (
        (rows.lower + reach < site.rows).all() and (site.rows < rows.upper - reach).all()
    ):
        found = find_mismatch(
            lambda steps: objective.values(site.x + steps) - site.value,
            lambda step: objective.gradient(site.x + step),
            site.gradient,
            6e-6 * region.box.irregular_direction(site.x, region.scale.at(site.x), 2e-5),
            derivatives.noise,
        )
        if found is None:
            return None
        index = objective.variables.user_index(found.axis)
        return messages.wrong_gradient(index, *found[1:]).message.removeprefix("Stalled. ")
    return "`jac` does not match `fun`, or f has a kink here. Correct `jac`, or leave it out."


def _grows_linearly(near: Array, far: Array) -> Array:
    return np.asarray(np.abs(far - LONGER * near) < np.abs(near) / 2)
