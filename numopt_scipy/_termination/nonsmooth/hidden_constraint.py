"""The edge of the region where f is defined, as a constraint that is linearised by bisection."""

import math

import numpy as np

from ..._arrays import Array, norm2
from .neighbourhood import Cut, MeritPoint, Neighbourhood

# The rays that give the normal meet the edge this share of their length apart,
FAN = 0.02
# within this share of the first one's length. These halvings give the normal 5 digits, of which
# 4 are trusted.
EDGE_SPREAD, HALVINGS, NORMAL_ERROR = 0.25, 22, 1e-4
# Points that are tried as the rays' origin.
MOST_ORIGINS = 8


def find_edge(
    space: Neighbourhood, centre: Array, outside: Array, length: float, edges: Array
) -> tuple[MeritPoint, Array] | None:
    """The last defined point on a ray of about this length to `outside`, and the ray up to it.

    `edges` are the outward normals that are known near the centre.
    """
    if (origin := _inner_point(space, centre, outside, length, edges)) is None:
        return None
    (last,) = _bisect(space, [origin], outside[None])
    return None if last is origin else (last, last.z - origin.z)


def linearise_edge(space: Neighbourhood, last: MeritPoint, ray: Array) -> Cut | None:
    """The plane through the ends of a fan of rays; None if they do not meet one smooth edge."""
    origin, length = last.z - ray, norm2(ray)
    across = np.linalg.qr(ray[:, None], mode="complete")[0][:, 1:].T
    fan = ray + FAN * length * across
    inner, outer = space.sample(origin + (1 - EDGE_SPREAD) * fan), origin + (1 + EDGE_SPREAD) * fan
    if not all(_defined(inner)) or any(_defined(space.sample(outer))):
        return None
    rays = np.array([one.z for one in [last, *_bisect(space, inner, outer)]]) - origin
    normal = np.asarray(np.linalg.solve(rays, np.ones(len(rays))), float)
    return Cut(last.z, 0.0, normal / norm2(normal))


def _defined(samples: list[MeritPoint]) -> list[bool]:
    return [one.merit < math.inf for one in samples]


def _inner_point(
    space: Neighbourhood, centre: Array, outside: Array, length: float, edges: Array
) -> MeritPoint | None:
    """A defined point away from the known edges or, without any, opposite to the failed step."""
    back = (centre - outside) * length / norm2(centre - outside) * (not len(edges))
    for attempt in range(MOST_ORIGINS):
        # The ray must not pass through the centre, which may be a corner.
        aside = space.random.standard_normal(centre.size)
        aside *= length * (1 + attempt) / 2 / norm2(aside)
        step = space.inwards(centre, length, edges) + back + aside
        (inner,) = space.sample((centre + step)[None])
        if inner.merit < math.inf:
            return inner
    return None


def _bisect(space: Neighbourhood, inner: list[MeritPoint], outer: Array) -> list[MeritPoint]:
    """The last defined point on the segment from each inner point to its outer one."""
    for _ in range(HALVINGS if inner else 0):
        middles = (np.array([one.z for one in inner]) + outer) / 2
        found = space.sample(middles)
        defined = np.array(_defined(found))
        inner = [new if good else old for old, new, good in zip(inner, found, defined, strict=True)]
        outer = np.where(defined[:, None], outer, middles)
    return inner
