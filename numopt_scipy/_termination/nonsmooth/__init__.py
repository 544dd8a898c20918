"""The check of a point where no smooth model fits: on a kink, or on the edge of f's domain."""

from ..candidate import Candidate, Finding, Resume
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


def unless_lower(candidate: Candidate) -> Finding:
    """The same for a point whose reason is in doubt: that stands unless a way leads down."""
    reason, candidate.reason = candidate.reason, None
    finding = nonsmooth_minimum(candidate)
    return finding if isinstance(finding, Resume) else reason or finding
