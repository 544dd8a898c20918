"""Find the edge of a region where f is not defined, so that steps can slide along it.

Bisection on a narrow bundle of rays gives points of the edge, and the plane through them becomes
a side of the domain. It is kept only while f does fail just beyond it.
"""

import math

import numpy as np

from ..._arrays import Array, Mask
from .search import Search

# The rays' ends lie this share of their length apart, and each is halved this many times.
FAN, HALVINGS = 0.02, 16
# The other rays meet the wall between these multiples of the first one's length.
SHORTEST, LONGEST = 0.5, 1.5
# The plane is set back by this share of the ray, for the error of its normal.
MARGIN = 1e-3
# The rays start in the middle of this many points for each axis.
NEIGHBOURS = 6
# An answer lies this close to its wall, relative to its size. Calls at these multiples test that.
ACCURACY, BEYOND = 1e-5, (1.0, 2.0, 3.0)


def learn_wall(search: Search) -> None:
    """Add the wall that the last failed call has met, if it can be located."""
    sample, region, size = search.sample, search.region, search.region.dimension
    inside = _inner_point(search)
    if inside is None or not sample.failures.size:
        return
    ray = region.local(sample.failures[-1] - sample.x) - inside
    ray = ray * _edges(search, inside, ray[None], 0.0, 1.0)[0]
    rays = ray[None]
    if size > 1:
        across = np.linalg.qr(ray[:, None], mode="complete")[0][:, 1:].T
        fan = ray + FAN * np.linalg.norm(ray) * across
        sides = search.sides(walls=False)
        furthest = min(LONGEST, *(sides.room(inside, each) for each in fan))
        if _defined(search, inside + furthest * fan).any():
            return
        rays = np.vstack([ray, fan * _edges(search, inside, fan, SHORTEST, furthest)[:, None]])
    normal = np.linalg.lstsq(rays, np.ones(size), rcond=None)[0]
    edge = search.points([inside + (1 - MARGIN) * ray])
    search.domain.add_wall(normal @ region.inverse, edge[0])
    search.evaluate(edge)


def _inner_point(search: Search) -> Array | None:
    """A step to where f is defined, well away from the walls that are known."""
    sample, region = search.sample, search.region
    near = sample.nearest(region, NEIGHBOURS * (region.dimension + 1))[0]
    if not near.size:
        return None
    middle = (near / np.maximum(np.linalg.norm(near, axis=1), 1.0)[:, None]).mean(axis=0)
    sides, count = search.sides(), search.domain.wall_count
    away = -np.maximum(1 - sides.distances, 0.0) @ sides.normals
    candidates = [middle, near.mean(axis=0)]
    if count and away.any():
        candidates.insert(0, 0.5 * middle + 0.5 * sides.towards(away / np.linalg.norm(away)))
    return next((step for step in candidates if _defined(search, step[None])[0]), None)


def _defined(search: Search, steps: Array) -> Mask:
    return search.objective.values(search.points(list(steps))) < search.sample.ceiling


def _edges(search: Search, start: Array, rays: Array, least: float, most: float) -> Array:
    """The last multiple of each ray at which f is defined."""
    low, high = np.full(len(rays), least), np.full(len(rays), most)
    for _ in range(HALVINGS):
        middle = 0.5 * (low + high)
        defined = _defined(search, start + middle[:, None] * rays)
        low, high = np.where(defined, middle, low), np.where(defined, high, middle)
    return low


def touched_walls(search: Search) -> list[int]:
    """The walls within `ACCURACY` of the centre."""
    count = search.domain.wall_count
    sides = search.domain.sides(search.sample.x, search.domain.region(search.size(), ACCURACY))
    return [index for index in range(count) if sides.distances[index - count] <= 1]


def drop_false_walls(search: Search) -> bool:
    """Forget each wall at the centre beyond which f is defined, and say if there was one."""
    domain, x, dropped = search.domain, search.sample.x, False
    region = domain.region(search.size(), ACCURACY)
    real = domain.sides(x, region, walls=False)
    for index in reversed(touched_walls(search)):
        sides, row = domain.sides(x, region), index - domain.wall_count
        steps = [real.towards(sides.normals[row], sides.distances[row] + far) for far in BEYOND]
        if (search.evaluate(np.array([domain.move(x, region, s) for s in steps])) < math.inf).any():
            domain.drop_wall(index)
            dropped = True
    return dropped
