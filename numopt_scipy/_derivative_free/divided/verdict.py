"""What a fresh model says of its point: a minimum, or a place where noise hides the answer."""

from dataclasses import replace

import numpy as np

from ..._core.stop import Status, Stop
from ..gauge import Gauge
from ..region import Region
from .models import Model
from .trust import least_point

# The noise alone gives second differences of about this many times itself.
NOISE_BEND = 4.0


def converged(region: Region, gauge: Gauge, model: Model) -> Stop | None:
    """Success, if the model's slope promises nothing. Negative curvature is the caller's to try."""
    scale = np.outer(model.unit, model.unit)
    values, vectors = np.linalg.eigh(model.hessian * scale)
    hessian = (vectors * np.abs(values)) @ vectors.T / scale
    convex = replace(model, hessian=hessian, interpolant=None)
    x = least_point(region, convex, 1.0)
    why = gauge.negligible(model.point, model.unit, x - model.point.x, convex.decrease(x))
    return Stop(Status.CONVERGED, f"The Newton step of a fresh model {why}.") if why else None


def under_noise(region: Region, gauge: Gauge, model: Model | None, noise: float) -> Stop:
    """The verdict where noise is heavy. A valley whose bend it hides may still lead far down."""
    if model is not None and (verdict := converged(region, gauge, model)) is not None:
        x, spacing = model.point.x, gauge.spacing(model.point)
        free = np.flatnonzero((x > region.box.lower) & (x < region.box.upper))
        bends = np.linalg.eigvalsh((model.hessian * spacing * spacing[:, None])[np.ix_(free, free)])
        if (bends > NOISE_BEND * np.sqrt(free.size) * noise).all():
            return verdict
    return Stop(
        Status.STALLED,
        f"Noise of about {noise:.2g} in f hides whether x is a minimum. Make f more accurate, or "
        "use `interpolation_newton`, which averages over noise.",
    )
