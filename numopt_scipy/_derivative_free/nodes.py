"""The values at recent points, so that a point that comes up again is paid for once."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from .._arrays import Array

# Besides its last two batches, the table remembers at least this many points.
REMEMBERED = 1000


class NodeTable:
    """f as a look-up. `fetch` evaluates what is missing, as one batch."""

    def __init__(self, evaluate: Callable[[Sequence[Array]], Array], batch_size: int = 1) -> None:
        self._evaluate, self.batch_size = evaluate, batch_size
        self._recent: dict[Hashable, Any] = {}
        self._older: dict[Hashable, Any] = {}

    def __call__(self, node: Array) -> Any:
        key = _key(node)
        return self._recent[key] if key in self._recent else self._older[key]

    def __contains__(self, node: Array) -> bool:
        key = _key(node)
        return key in self._recent or key in self._older

    def enter(self, node: Array, value: Any) -> None:
        self._recent[_key(node)] = value

    def fetch(self, needed: Iterable[Array], spare: Iterable[Array] = ()) -> None:
        """Evaluate the `needed` nodes, and as many `spare` ones as fill the last round."""
        if len(self._recent) > REMEMBERED:
            self._older, self._recent = self._recent, {}
        missing = {}
        for node in needed:
            if (key := _key(node)) in self._older:
                self._recent[key] = self._older[key]
            elif key not in self._recent:
                missing[key] = node
        others = (node for node in spare if node not in self)
        while len(missing) % self.batch_size and (other := next(others, None)) is not None:
            missing[_key(other)] = other
        if missing:
            self._recent.update(zip(missing, self._evaluate(list(missing.values())), strict=True))

    def values(self, nodes: Sequence[Array], spare: Iterable[Array] = ()) -> Array:
        self.fetch(nodes, spare)
        return np.array([self(node) for node in nodes])

    def value(self, node: Array, spare: Iterable[Array] = ()) -> float:
        self.fetch((node,), spare)
        return float(self(node))


def _key(node: Array) -> Hashable:
    return tuple(node) if node.dtype == object else node.tobytes()
