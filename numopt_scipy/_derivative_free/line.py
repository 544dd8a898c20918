"""A rough minimum along a direction, for methods that search many lines."""

import math

from .._arrays import Array
from .._core.stop import Iterate
from .space import SearchSpace

# The step grows by this factor while f falls.
LINE_GROWTH = 3.0
# The multiples of a step that one batch tries, the likeliest first: 1, 1/2, 2, 1/4, ..., 128.
BATCH_LENGTHS = [2.0 ** ((k + 1) // 2 * (-1) ** k) for k in range(15)]
# A parabola's vertex this close to the best point, relative to the bracket, is not worth a call:
# that saves 4% of the calls of coordinate search on the problems of Moré and Wild.
CLOSE_VERTEX = 0.02


def search_line(space: SearchSpace, point: Iterate, direction: Array) -> tuple[Iterate, float]:
    """Step out from `point + direction` while f falls, and try the vertex of a parabola.

    The line bends at the bounds. Returns the lowest point, and the larger rise of f from there to
    the two ends of the bracket. With a batch, each round tries many lengths.
    """
    table, box = space.table, space.box
    found = {0.0: point}

    def place(t: float) -> Array:
        return box.clip(point.x + t * direction)

    def sample(lengths: list[float]) -> None:
        nodes = [place(t) for t in lengths]
        found.update(zip(lengths, map(Iterate, nodes, table.values(nodes).tolist()), strict=True))

    def lowest() -> float:
        return min(found, key=lambda t: found[t].value)

    first = [sign * t for t in BATCH_LENGTHS for sign in (1, -1)]
    sample(first[: table.batch_size])
    if lowest() == 0 and -1.0 not in found:
        sample([-1.0])
    count = min(table.batch_size, len(BATCH_LENGTHS))
    while (best := lowest()) in (min(found), max(found)):
        sample([best * LINE_GROWTH**k for k in range(1, count + 1)])
    low, high = max(t for t in found if t < best), min(t for t in found if t > best)
    rises = [found[t].value - found[best].value for t in (low, high)]
    left, right = rises[0] / (best - low), rises[1] / (high - best)
    # A batch has sampled the line so densely that the vertex is not worth another round.
    if 0 < left + right < math.inf and (table.batch_size < 4 or best == 0):
        vertex = (low + best) / 2 + (high - low) / 2 * left / (left + right)
        if abs(vertex - best) > CLOSE_VERTEX * (high - low):
            sample([vertex])
    return found[lowest()], max(rises)
