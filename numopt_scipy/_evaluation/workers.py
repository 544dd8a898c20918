"""The three forms of `workers`: a map-like callable, an Executor, and a number of processes.

Scheduling, transport and retries are left to the pool. We only hand it calls and collect them.
"""

import itertools
import numbers
import os
import pickle
import queue
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from .._arrays import Array
from .call import Call
from .functions import UserFunction

# More than any machine has cores. All are started at once, so a slip must not get that far.
MOST_PROCESSES = 61 if os.name == "nt" else 1024
# On Windows a wait without an end does not notice Ctrl-C.
WAKE_SECONDS = 0.2

Item = TypeVar("Item")

# No pool has a public size. The standard Executors and loky's keep it in the first of these, and
# the pools of multiprocessing in the second.
SIZE_ATTRIBUTES = ("_max_workers", "_processes")

FORMS = (
    "a number of processes (-1 for all cores), a map-like callable such as `pool.map`, or a "
    "concurrent.futures.Executor such as Dask's `client.get_executor()`"
)


class Workers(ABC):
    """Somewhere to make several calls at once."""

    def __init__(self, width: int | None) -> None:
        #: How many calls are handed out at a time; None for a whole batch.
        self.width = width

    @contextmanager
    def opened(self) -> Iterator[None]:
        """The user's own pool is theirs to open and close."""
        yield

    def run(self, function: UserFunction, calls: Iterator[Call]) -> Iterator[Call]:
        """Each call as it finishes. No call is taken from `calls` before there is room for it."""
        try:
            yield from self._run(function, calls)
        except (pickle.PickleError, AttributeError, TypeError) as error:
            # Many pools need no pickle, so only a failure that ours repeats is put down to it.
            fault = pickling_fault(function)
            if fault is not None and repr(fault) in (repr(error), repr(error.__cause__)):
                raise _unpicklable(function, fault) from error
            raise

    @abstractmethod
    def _run(self, function: UserFunction, calls: Iterator[Call]) -> Iterator[Call]: ...


def read_workers(
    function: UserFunction, workers: Any, width: int | None, journalled: bool
) -> Workers | None:
    """The workers that the user asks for, not yet started; None to call in this process."""
    if isinstance(workers, Workers):
        workers.width = width
        return workers
    if workers is None or (count := process_count(workers)) == 1:
        return None
    if count is not None:
        if fault := pickling_fault(function):
            raise _unpicklable(function, fault)
        return _Processes(count, journalled)
    if isinstance(workers, Executor):
        return _Futures(workers, width or pool_size(workers), journalled)
    if not callable(workers) or (isinstance(workers, type) and issubclass(workers, Executor)):
        raise ValueError(f"`workers` must be {FORMS}, not {workers!r:.80}.")
    if "unordered" in getattr(workers, "__name__", ""):
        raise ValueError("`workers` must keep the order of the points. Pass `pool.imap`.")
    return _Map(workers, width)


def pool_size(workers: Any) -> int | None:
    """How many calls any form of `workers` runs at once; None if it does not tell."""
    if (count := process_count(workers)) is not None:
        return count
    pool = getattr(workers, "__self__", workers)  # of a method such as `pool.map`
    sizes = (getattr(pool, name, None) for name in SIZE_ATTRIBUTES)
    return next((size for size in sizes if isinstance(size, int) and size > 0), None)


def process_count(workers: Any) -> int | None:
    """How many processes an integer `workers` stands for; None for its other forms."""
    if not isinstance(workers, numbers.Integral) or isinstance(workers, bool):
        return None
    count = int(workers)
    if count == -1:
        # A batch system grants a job only some of the machine's cores.
        granted = getattr(os, "sched_getaffinity", None)
        return min(len(granted(0)) if granted else os.cpu_count() or 1, MOST_PROCESSES)
    if not 1 <= count <= MOST_PROCESSES:
        raise ValueError(
            f"`workers` must be 1 to {MOST_PROCESSES} processes, or -1 for all cores, not {count}."
        )
    return count


class InProcess(Workers):
    """One call after another, here."""

    def __init__(self) -> None:
        super().__init__(1)

    def _run(self, function: UserFunction, calls: Iterator[Call]) -> Iterator[Call]:
        for call in calls:
            yield call.finish(function(call.x))


class _Task:
    """What a pool is given to call."""

    def __init__(self, function: UserFunction) -> None:
        self.function, self.__name__ = function, function.name

    def __call__(self, x: Array) -> Any:
        # As in the driver. Without it NumPy 1, which counts changes of the error state across
        # threads, would take the function's return to the default for the method's own.
        with np.errstate(all="ignore"):
            return self.function(x)

    def __dask_tokenize__(self) -> str:
        """Dask would otherwise hash `args` for every call, and merge calls at the same point."""
        return os.urandom(16).hex()


class _Map(Workers):
    def __init__(self, mapper: Callable[..., Iterable[Any]], width: int | None) -> None:
        super().__init__(width)
        self._mapper = mapper

    def _run(self, function: UserFunction, calls: Iterator[Call]) -> Iterator[Call]:
        while part := list(itertools.islice(calls, self.width)):
            results = self._mapper(_Task(function), [call.x.copy() for call in part])
            if not isinstance(results, Iterable):
                raise _bad_map(f"{results!r:.80}")
            for call, result in itertools.zip_longest(part, results):
                if call is None or result is None:
                    raise _bad_map(f"too {'few' if call else 'many'} for {len(part)} points")
                if hasattr(result, "result"):
                    raise _bad_map("futures")
                yield call.finish(result)


class _Futures(Workers):
    def __init__(self, executor: Executor, width: int | None, journalled: bool) -> None:
        super().__init__(width)
        self._executor, self._journalled = executor, journalled
        # The calls under way, with their places in the batch.
        self._running: dict[Future[Any], tuple[int, Call]] = {}

    @contextmanager
    def opened(self) -> Iterator[None]:
        yield
        for future in self._running:
            future.cancel()

    def _run(self, function: UserFunction, calls: Iterator[Call]) -> Iterator[Call]:
        running, numbered = self._running, enumerate(calls)
        finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        failed: dict[int, Future[Any]] = {}

        def hand_out(count: int | None) -> None:
            for place, call in itertools.islice(numbered, count):
                future = self._executor.submit(_Task(function), call.x)
                running[future] = place, call
                future.add_done_callback(finished.put)

        hand_out(self.width)
        while running and (not failed or self._worth_waiting(min(failed))):
            future = next_of(finished)
            place, call = running.pop(future)
            if future.cancelled() or future.exception() is not None:
                failed[place] = future
            else:
                yield call.finish(future.result())
                hand_out(0 if failed else 1)
        if failed:
            failed[min(failed)].result()  # raises what a serial run would have met first

    def _worth_waiting(self, failed_place: int) -> bool:
        """After a failure: a journal can keep every value, and an earlier call may fail too."""
        return self._journalled or any(place < failed_place for place, _ in self._running.values())


class _Processes(_Futures):
    def __init__(self, count: int, journalled: bool) -> None:
        super().__init__(Executor(), count, journalled)
        self._count = count

    @contextmanager
    def opened(self) -> Iterator[None]:
        from .processes import process_pool  # multiprocessing is slow to import

        with process_pool(self._count, lambda: bool(self._running)) as self._executor:
            yield

    def _run(self, function: UserFunction, calls: Iterator[Call]) -> Iterator[Call]:
        try:
            yield from super()._run(function, calls)
        except BrokenExecutor as error:
            error.add_note(
                "A process of `workers` died. Either the function crashed it, or it could not "
                "load the function: define that in a module, and guard the script with "
                "`if __name__ == '__main__':`."
            )
            raise


def next_of(items: "queue.SimpleQueue[Item]") -> Item:
    """Wait for it, and let Ctrl-C through."""
    while True:
        try:
            return items.get(timeout=WAKE_SECONDS)
        except queue.Empty:  # within `suppress`, Ctrl-C would show this as its cause
            continue


def pickling_fault(function: UserFunction) -> Exception | None:
    try:
        pickle.dumps(function)
    except Exception as fault:  # a class's own __reduce__ may raise anything
        return fault
    return None


def _unpicklable(function: UserFunction, fault: Exception) -> ValueError:
    return ValueError(
        f"`workers` must pickle `{function.name}` and its `args` to send them to other processes, "
        f"but cannot: {fault}. Define the function at the top level of a module, or pass "
        "workers=concurrent.futures.ThreadPoolExecutor(), which needs no pickle."
    )


def _bad_map(returned: str) -> ValueError:
    return ValueError(
        f"`workers(function, points)` must return one result for each point, but returned "
        f"{returned}. Pass {FORMS}."
    )
