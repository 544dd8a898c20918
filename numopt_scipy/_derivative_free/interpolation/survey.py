"""One step along each axis, repeated where its length proves to be out of scale.

The sizes of the variables are only guessed from x0. An entry of 1e-10 may belong to a variable
in small units, or may just stand for zero; the change of f tells which.
"""

import math

import numpy as np

from ..._arrays import Array, Indices
from .search import Search

# A change of f says little if it is below this share of that along another axis,
SLIGHT = 1e-4
# or below this many times the noise.
CLEAR_OF_NOISE = 30.0
# A rise of this many times |f| shows a step far too long.
STEEP = 1e4
# A repeated step is longer or shorter by this factor; a longer one reaches at most `WIDEST` sizes.
RESCALING, WIDEST = 30.0, 0.3
MOST_REPEATS = 12


def survey(search: Search, first: bool = False) -> None:
    """Give the model a point along each axis. The `first` survey also balances the variables."""
    region, sample = search.region, search.sample
    axes = np.arange(region.dimension)
    signs, stretched, reach = np.ones(axes.size), np.ones(axes.size), region.reach
    steep = STEEP * abs(sample.value) if first else 0.0
    sample.ceiling = sample.value + (steep or math.inf)
    changes = _probe(search, axes, signs)
    for _ in range(MOST_REPEATS):
        factors = _factors(search, changes, first)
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
    if search.sizes_are_guessed:
        _revise_sizes(search, reach, first)


def _revise_sizes(search: Search, reach_before: Array, first: bool) -> None:
    """Let the size of a variable near zero follow the step that it has proved to need."""
    reach, sizeless = search.region.reach, first & (search.objective.x0 == 0)
    needed = np.where(sizeless, reach / WIDEST, np.minimum(reach / WIDEST, 1.0))
    # A step that only just escapes `STEEP` is still long.
    shrunk = sizeless & (reach > 0) & (reach < 0.5 * reach_before)
    search.least_size = np.where(
        shrunk, reach / RESCALING**2, np.maximum(search.least_size, needed)
    )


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


def _factors(search: Search, changes: Array, first: bool) -> Array:
    """By how much to lengthen each axis."""
    lengths, size, guessed = np.abs(search.region.axes), search.size(), search.sizes_are_guessed
    room = WIDEST / (lengths / np.maximum(size, 1.0 if guessed else 0.0)[:, None]).max(axis=0)
    too_long, too_short = changes == math.inf, np.abs(changes) <= CLEAR_OF_NOISE * search.noise
    if first and guessed:
        slight = np.abs(changes) < SLIGHT * np.abs(changes[~too_long]).max(initial=0.0)
        too_short |= slight
        sizeless = (lengths[search.objective.x0 != 0] == 0).all(axis=0)
        room[sizeless & slight & (changes != 0) & ~too_long.any()] = math.inf
    factors = np.where(too_short & (room > 4), np.minimum(room, RESCALING), 1.0)
    return np.where(too_long, 1 / RESCALING, factors)


def reopen(search: Search, factor: float) -> None:
    """Widen the region, and look along each of its axes afresh."""
    search.widen(factor, WIDEST)
    search.region.align()
    survey(search)
