"""Where calls of the user's functions are carried out."""

from collections.abc import Iterable, Iterator
from typing import Any

from .arrays import Array
from .functions import UserFunction


class Evaluator:
    """Calls a function at one point or at a batch of them, in the user's variables."""

    def call(self, function: UserFunction, x: Array) -> Any:
        return function(x)

    def map(self, function: UserFunction, points: Iterable[Array]) -> Iterator[tuple[Array, Any]]:
        """Each point with its result, in order. `points` is read lazily: it can be huge."""
        for x in points:
            yield x, self.call(function, x)
