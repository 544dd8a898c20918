"""Our CPU time over a peer's, on jobs that both do."""

import time
from collections.abc import Callable, Sequence
from statistics import geometric_mean
from typing import Any, TypeVar

Found = TypeVar("Found")


class Counted:
    """Counts the calls of the functions that it wraps, all together."""

    def __init__(self) -> None:
        self.calls = 0

    def __call__(self, function: Any) -> Any:
        def counted(*args: Any, **kwargs: Any) -> Any:
            self.calls += 1
            return function(*args, **kwargs)

        return counted if callable(function) else function


def quickest(runs: Sequence[Callable[[], Found]], seconds: float) -> list[tuple[float, Found]]:
    """Each run's least time and its result. They take turns, so that load meets them alike."""
    best: dict[int, tuple[float, Found]] = {}
    end, rounds = time.process_time() + seconds, 0
    while rounds < 2 or time.process_time() < end:  # the first round may load modules
        rounds += 1
        for place, run in enumerate(runs):
            began = time.process_time()
            found = run()
            took = time.process_time() - began
            if place not in best or took < best[place][0]:
                best[place] = took, found
    return list(best.values())


def spread(ratios: Sequence[float]) -> str:
    return f"{geometric_mean(ratios):.2f} (worst {max(ratios):.2f})" if ratios else "-"
