"""Calls, CPU time and memory, measured from outside."""

import math
import time
import tracemalloc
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


def timed(
    run: Callable[[], Found], repeats: int = 1, seconds: float = math.inf
) -> tuple[float, Found]:
    """The least CPU time and the result of so many runs; of fewer, once they took `seconds`."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < seconds:
        began = time.process_time()
        found = run()
        times.append(time.process_time() - began)
    return min(times), found


def peak_bytes(run: Callable[[], object]) -> int:
    """Of what Python and NumPy allocate."""
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def quickest(runs: Sequence[Callable[[], Found]], seconds: float) -> list[tuple[float, Found]]:
    """Each run's least time and its result. They take turns, so that load meets them alike."""
    best: dict[int, tuple[float, Found]] = {}
    end, rounds = time.process_time() + seconds, 0
    while rounds < 2 or time.process_time() < end:  # the first round may load modules
        rounds += 1
        for place, run in enumerate(runs):
            took, found = timed(run)
            if place not in best or took < best[place][0]:
                best[place] = took, found
    return list(best.values())


def spread(ratios: Sequence[float]) -> str:
    return f"{geometric_mean(ratios):.2f} (worst {max(ratios):.2f})" if ratios else "-"
