"""The initial design: a step along each axis, repeated where its length proves to be out of scale.

The sizes of the variables are only guessed from x0. An entry of 1e-10 may belong to a variable
in small units, or may just stand for zero; the change of the outputs tells which.
"""

import math

import numpy as np

from .._arrays import EPS, Array, Indices, Mask
from .._core.gate import Gate
from .._core.noise import NOISE_MARGIN
from .._core.scale import BOX_WIDTHS, ORDINARY, median
from .builder import OUTLIER, ModelBuilder
from .model import squares
from .sample import NEAREST

# The first steps, as a share of each variable's size. From 0.1 to 0.2 the calls hardly change.
FIRST_RADIUS = 0.15
# A step is too short if its change is below this share of that along another axis.
SLIGHT_CHANGE = 1e-4
# A repeated step is longer or shorter by this factor; a longer one reaches at most `WIDEST` sizes.
RESCALING, WIDEST = 30.0, 0.3
# So many repeats span the 17 digits of a double.
MOST_REPEATS = 12


def first_steps(gate: Gate, x: Array, radius: float | None) -> Array:
    """How far the first region lets each variable move."""
    if gate.scale.is_given:
        return (radius or FIRST_RADIUS) * gate.scale.typical
    width = gate.box.upper - gate.box.lower
    if radius is not None:
        return np.minimum(radius, 0.5 * width)
    # The feasible point may be far from x0, and of another size.
    sizes = np.maximum(gate.scale.typical, np.minimum(np.abs(x), width))
    # Entries that differ less than units would may differ by chance, so they meet half-way.
    evened = np.minimum(np.sqrt(sizes) * math.sqrt(sizes.max()), BOX_WIDTHS * width)
    return FIRST_RADIUS * np.where(ORDINARY * sizes > sizes.max(), evened, sizes)


def initial_design(builder: ModelBuilder) -> None:
    """Take a journal's points if there are enough, and else look along each axis."""
    merit, start = builder.merit, builder.centre
    if not _inherit(builder):
        reach = builder.region.reach
        builder.ceiling = builder.value + (OUTLIER * abs(builder.value) or math.inf)
        survey(builder, is_first=True)
        _revise_sizes(builder, reach, start.x == 0)
    # A start at the answer never sees f fall, so the design shows how much it varies.
    values = np.array([merit.objective(outputs) for outputs in builder.sample.outputs])
    merit.test.observe(start.value + median(np.abs(values - start.value)))


def survey(builder: ModelBuilder, is_first: bool = False) -> None:
    """Give the model a point along each axis. The first survey also balances the variables."""
    axes, start = np.arange(builder.region.dimension), builder.x
    signs, stretched = np.ones(axes.size), np.ones(axes.size)
    if not is_first:
        builder.ceiling = math.inf
    changes = _probe(builder, axes, signs)
    for _ in range(MOST_REPEATS):
        factors = _factors(builder, changes, start if is_first else None)
        # No axis is lengthened after it has been shortened, or the other way round.
        factors[(factors - 1) * (stretched - 1) < 0] = 1.0
        axes = np.flatnonzero(factors != 1)
        if not axes.size:
            break
        # A failed step may have left the domain of f, so the next goes the other way.
        signs[changes[:, 0] == math.inf] *= -1
        stretched *= factors
        for axis in axes:
            builder.region.stretch(np.eye(signs.size)[axis], factors[axis])
        changes[axes] = _probe(builder, axes, signs)


def _inherit(builder: ModelBuilder) -> bool:
    """Fit the region to the nearest points of a journal, two for each axis. False without them."""
    known, region = builder.merit.prior_points(), builder.region
    if not known:
        return False
    points, outputs = (np.array(part) for part in zip(*known, strict=True))
    builder.sample.add(points, outputs)
    distances = np.sort(np.sqrt(squares(region.local(points - builder.x))))
    if distances.size <= 2 * region.dimension:
        return False
    region.resize(min(1.0, max(distances[2 * region.dimension], math.sqrt(NEAREST))))
    return True


def _revise_sizes(builder: ModelBuilder, reach_before: Array, is_sizeless: Mask) -> None:
    """Let the size of a variable near zero follow the step that it has proved to need."""
    reach, scale = builder.region.reach, builder.gate.scale
    scale.enlarge(np.where(is_sizeless, reach / WIDEST, np.minimum(reach / WIDEST, 1.0)))
    # A step that only just escapes being an outlier is still long.
    has_shrunk = is_sizeless & (reach > 0) & (reach < 0.5 * reach_before)
    scale.confine(np.where(has_shrunk, reach / RESCALING**2, np.inf))
    builder.recentre(builder.x, builder.outputs)


def _probe(builder: ModelBuilder, axes: Indices, signs: Array) -> Array:
    """The change of each output along these axes, each round starting from the best point."""
    changes, directions, width = [], np.diag(signs), builder.batch_size
    for first in range(0, axes.size, width):
        sides, before = builder.sides(), builder.outputs
        steps = np.array([sides.along(directions[axis]) for axis in axes[first : first + width]])
        values, outputs = builder.evaluate(builder.points(steps))
        changes.append(np.where(values[:, None] < math.inf, np.abs(outputs - before), math.inf))
    return np.concatenate(changes)


def _factors(builder: ModelBuilder, changes: Array, start: Array | None) -> Array:
    """By how much to lengthen each axis. `start` is given in the first survey."""
    lengths, gate = np.abs(builder.region.axes), builder.gate
    room = WIDEST / (lengths / gate.scale.reach(builder.x)[:, None]).max(axis=0)
    too_long = changes[:, 0] == math.inf
    noise = np.maximum(builder.noise, EPS * np.abs(builder.outputs))
    is_slight = changes <= 3 * NOISE_MARGIN * noise
    is_level = is_slight.all(axis=1)
    if start is not None and not gate.scale.is_given:
        # The outputs may be so large that rounding hides a slope of 1.
        hidden = EPS**0.5 * np.abs(builder.outputs).max() / lengths.max(axis=0)
        room = np.where(is_level, np.maximum(room, hidden), room)
        is_slight |= changes < SLIGHT_CHANGE * changes[~too_long].max(axis=0, initial=0.0)
    too_short = is_slight.all(axis=1)
    # From a start such as 1e-100, equal factors would take too many calls.
    factors = np.minimum(np.maximum(RESCALING, np.cbrt(room) * is_level), room)
    if start is not None and not (gate.scale.is_given or too_long.any()):
        # A variable that starts at zero has no size to limit its step.
        is_sizeless = (lengths[start != 0] == 0).all(axis=0) & (changes > noise).any(axis=1)
        factors[is_sizeless] = RESCALING
    return np.where(too_long, 1 / RESCALING, np.where(too_short & (factors > 4), factors, 1.0))
