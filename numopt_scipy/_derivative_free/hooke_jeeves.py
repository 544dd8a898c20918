"""Pattern search: explore along the axes, and repeat a move that has worked.

    y = explore(x + p):  on each axis in turn, keep y ± h_i e_i if that is lower
    if f(y) < f(x):  p <- y - x,  x <- y
    else:            p <- 0,  and if p was 0 already, shrink h

R. Hooke and T. A. Jeeves, "'Direct search' solution of numerical and statistical problems" (1961).
"""

from collections.abc import Generator

import numpy as np

from .._arrays import Array
from .._core.stop import Iterate
from .line import BATCH_LENGTHS
from .space import SearchSpace
from .termination import ValueRun

# A step doubles after so many successes in a row. The pattern alone grows only linearly.
STREAK = 4
# Steps shrink to these shares after a failure around the pattern point, and around the base.
# Halving them in both cases takes 9% more calls on the problems of Moré and Wild.
AFTER_PATTERN, AFTER_BASE = 0.5, 0.2


def printed_search(run: ValueRun, base: Iterate, steps: Array) -> Generator[Iterate, None, Iterate]:
    """All steps are halved together, when nothing around the base is lower."""
    space, pattern = run.space, np.zeros(steps.size)
    while True:
        point = _explore(space, space.box.clip(base.x + pattern), steps)[0]
        if point.value < base.value:
            # A step that came back leaves its rounding error, along which x would creep for ever.
            move = point.x - base.x
            base, pattern = point, np.where(np.abs(move) > steps / 4, move, 0.0)
        elif pattern.any():
            pattern = np.zeros(steps.size)
        elif (steps <= run.least_step(base)).all():
            return base
        else:
            steps = steps / 2
        yield run.observe(base)


def search(run: ValueRun, base: Iterate, steps: Array) -> Generator[Iterate, None, Iterate]:
    """Each axis has a step of its own, which grows when it succeeds and keeps its sign."""
    space = run.space
    explore = _explore if space.table.batch_size == 1 else _explore_at_once
    pattern, streak = np.zeros((2, steps.size))
    while True:
        least, level = run.least_step(base), run.least_change(base.value)
        point, moves, changes = explore(space, space.box.clip(base.x + pattern), steps)
        settled = (changes <= level) | (np.abs(steps) <= least)
        streak = np.where(moves * steps > 0, streak + 1, 0)
        steps = np.where(moves != 0, moves, steps)
        if point.value < base.value - level:
            base, pattern = point, point.x - base.x
            steps = np.where(streak >= STREAK, 2 * steps, steps)
        elif settled.all() and not pattern.any():
            return base
        else:
            steps = np.where(settled, 1.0, AFTER_PATTERN if pattern.any() else AFTER_BASE) * steps
            pattern = np.zeros(steps.size)
        yield run.observe(base)


def _explore(space: SearchSpace, x: Array, steps: Array) -> tuple[Iterate, Array, Array]:
    """Try plus and minus the step on each axis in turn, and keep what lowers f.

    Also returns the move on each axis, and the largest change of f that was seen there.
    """
    point, changes = Iterate(x, space.table.value(x)), np.zeros(x.size)
    for axis, step in enumerate(steps):
        for offset in (step, -step):
            node = _beside(space, point.x, axis, offset)
            value = space.table.value(node)
            changes[axis] = np.maximum(changes[axis], abs(value - point.value))
            if value < point.value:
                point = Iterate(node, value)
                break
    return point, point.x - x, changes


def _explore_at_once(space: SearchSpace, x: Array, steps: Array) -> tuple[Iterate, Array, Array]:
    """Try all axes in one batch, and then their moves together, at as many lengths as fit."""
    table, axes = space.table, np.arange(x.size)
    pairs = max(1, (table.batch_size - 1) // (2 * x.size))
    offsets = np.outer(steps, np.outer(BATCH_LENGTHS[:pairs], [1, -1]))
    nodes = [
        x,
        *(_beside(space, x, axis, offset) for axis in range(x.size) for offset in offsets[axis]),
    ]
    values = table.values(nodes)
    rises = values[1:].reshape(offsets.shape) - values[0]
    best = rises.argmin(axis=1)
    moves = np.where(rises[axes, best] < 0, offsets[axes, best], 0.0)
    if np.count_nonzero(moves) > 1:
        nodes += [space.box.clip(x + t * moves) for t in BATCH_LENGTHS[: table.batch_size]]
        values = table.values(nodes)
    lowest = int(values.argmin())
    return Iterate(nodes[lowest], float(values[lowest])), moves, np.abs(rises[:, :2]).max(axis=1)


def _beside(space: SearchSpace, x: Array, axis: int, offset: float) -> Array:
    node = x.copy()
    node[axis] += offset
    return space.box.clip(node)
