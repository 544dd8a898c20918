"""The check of a point where no smooth model fits: on a kink, or on the edge of f's domain."""

import numpy as np

from ..._arrays import norm2
from ..candidate import Candidate, Finding, GradientCandidate, Resume
from ..tolerances import XTOL
from .bundle import Bundle
from .neighbourhood import Neighbourhood

# A bundle holds some n cuts of n numbers, and solves a quadratic programme for each.
MOST_BUNDLED = 300


def nonsmooth_minimum(candidate: Candidate) -> Finding:
    """A convex combination of gradients from nearby points nearly vanishes, at a kink or an edge.

    Only a point that has no reason yet is looked at. If there is a way down it is followed, and
    the `Resume` has a reason if its own point passes.
    """
    if candidate.reason or candidate.is_noise_heavy() or candidate.gate.n > MOST_BUNDLED:
        return None
    return Bundle(Neighbourhood(candidate)).run()


def edge_of_domain(candidate: GradientCandidate) -> Finding:
    """Where f is steep it is defined all around. If not, smooth models would only creep on."""
    slope, gain = norm2(candidate.projected_slopes() * candidate.size), 100 * candidate.negligible
    if not gain < XTOL * slope:
        return None
    step = candidate.irregular_step(gain / slope)
    is_defined = np.isfinite(candidate.probe(np.array([step, -step])).changes).all()
    finding = None if is_defined else nonsmooth_minimum(candidate)
    return candidate.converged(finding) if isinstance(finding, str) else finding


def unless_lower(candidate: Candidate) -> Finding:
    """The same for a point whose reason is in doubt: that stands unless a way leads down."""
    reason, candidate.reason = candidate.reason, None
    finding = nonsmooth_minimum(candidate)
    return finding if isinstance(finding, Resume) else reason or finding
