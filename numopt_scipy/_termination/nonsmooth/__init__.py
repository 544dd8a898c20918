"""The check of a point where no smooth model fits: on a kink, or on the edge of f's domain."""

import math

from ..._arrays import norm2
from ..candidate import Candidate, Finding, GradientCandidate, Resume
from ..tolerances import XTOL
from .bundle import Bundle
from .detection import find_wall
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


def edge_of_domain(candidate: Candidate) -> Finding:
    """f is defined and continuous around x. If not, smooth models would only creep on."""
    if candidate.reason or (ceiling := find_wall(candidate)) is None:
        return None
    candidate.ceiling = ceiling
    if isinstance(finding := nonsmooth_minimum(candidate), str):
        return candidate.converged(finding)
    # The other checks step back from where f is undefined, but would take a leap for curvature.
    return finding or (candidate.stalled() if ceiling < math.inf else None)


def steep_edge(candidate: GradientCandidate) -> Finding:
    """The same, where the slope shows that something may have stopped the run."""
    slope = norm2(candidate.projected_slopes() * candidate.size)
    return edge_of_domain(candidate) if XTOL * slope > 100 * candidate.negligible else None


def unless_lower(candidate: Candidate) -> Finding:
    """The same for a point whose reason is in doubt: that stands unless a way leads down."""
    reason, candidate.reason = candidate.reason, None
    finding = nonsmooth_minimum(candidate)
    return finding if isinstance(finding, Resume) else reason or finding
