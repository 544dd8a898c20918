"""One step along each axis, repeated where its length proves to be out of scale.

The sizes of the variables are only guessed from x0. An entry of 1e-10 may belong to a variable
in small units, or may just stand for zero; the change of f tells which.
"""

import math

import numpy as np

from ..._core.arrays import Array, Indices, Mask
from .search import Search

# A change of f says little if it is below this share of that along another axis,
SLIGHT = 1e-5
# or below this many times the noise.
CLEAR_OF_NOISE = 30.0
# A rise of this many times |f| shows a step far too long.
STEEP = 1e4
# A repeated step is longer or shorter by this factor; a longer one reaches at most `WIDEST` sizes.
RESCALING, WIDEST = 30.0, 0.3
MOST_REPEATS = 12


def survey(search: Search, unknown: Mask | None = None) -> None:
    """Give the model a point along each axis. `unknown` marks variables whose size is a guess."""
    region, sample = search.region, search.sample
    axes = np.arange(region.dimension)
    signs, stretched = np.ones(axes.size), np.ones(axes.size)
    first = abs(sample.value)
    changes = _probe(search, axes, signs)
    for _ in range(MOST_REPEATS):
        factors = _factors(search, changes, first, unknown)
        factors[(factors - 1) * (stretched - 1) < 0] = 1.0
        axes = np.flatnonzero(factors != 1)
        if not axes.size:
            break
        signs[changes == math.inf] *= -1
        stretched *= factors
        _stretch(search, factors)
        changes[axes] = _probe(search, axes, signs)
    # An axis along which f never changed has shown nothing about its size.
    _stretch(search, np.where(changes == 0, 1 / np.maximum(stretched, 1.0), 1.0))


def _stretch(search: Search, factors: Array) -> None:
    identity = np.eye(factors.size)
    for axis in np.flatnonzero(factors != 1):
        search.region.stretch(identity[axis], factors[axis])


def _probe(search: Search, axes: Indices, signs: Array) -> Array:
    """The change of f along each of these axes, each round starting from the best point."""
    changes, directions = [], np.diag(signs)
    for first in range(0, axes.size, search.batch_size):
        sides, value = search.sides(), search.sample.value
        steps = [sides.along(directions[axis]) for axis in axes[first : first + search.batch_size]]
        changes.append(search.evaluate(search.points(steps)) - value)
    return np.concatenate(changes)


def _factors(search: Search, changes: Array, first: float, unknown: Mask | None) -> Array:
    """By how much to lengthen each axis."""
    lengths, size = np.abs(search.region.axes), search.size()
    too_long = changes == math.inf
    usual = size if unknown is None else np.where(unknown, np.maximum(size, 1.0), size)
    room = WIDEST / (lengths / usual[:, None]).max(axis=0)
    wanted = CLEAR_OF_NOISE * search.noise
    too_short = np.abs(changes) <= wanted
    if unknown is not None:
        zero = unknown & (search.objective.x0 == 0)
        sizeless = (lengths[~zero] == 0).all(axis=0)
        too_long |= sizeless & (changes > STEEP * first) & (first > 0)
        if not too_long.any():
            slight = np.abs(changes) < SLIGHT * np.abs(changes).max()
            too_short |= slight
            room[sizeless & slight & (changes != 0)] = math.inf
    factors = np.where(too_short & (room > 4), np.minimum(room, RESCALING), 1.0)
    return np.where(too_long, 1 / RESCALING, factors)
