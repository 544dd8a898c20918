"""Where a call of the user's functions is answered: from the journal, by workers, or here."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from .._arrays import Array
from .call import Call, CalledProblem
from .functions import UserFunction
from .joint import JointFunction, JointResult, can_send
from .workers import InProcess, Workers, read_workers

if TYPE_CHECKING:
    from .journal import Journal

# The points of a batch that are held at one time have at most this many entries, or 128 MB.
MOST_ENTRIES_HELD = 2**24


class Evaluator:
    """Calls a function at one point or at a batch of them, in the user's variables."""

    def __init__(
        self,
        problem: CalledProblem,
        workers: Any = None,
        batch_size: int | None = None,
        journal: Any = None,
    ) -> None:
        self._problem = problem
        self._workers = read_workers(problem.fun, workers, batch_size, journal is not None)
        self.journal: Journal | None = None
        if journal is not None:
            from . import journal as module  # most runs have none, and need not wait for it

            self.journal = module.Journal(journal, problem)
        self._is_open, self._pool = False, workers
        # Values of constraints that workers have returned, by name and point.
        self._waiting: dict[tuple[str, bytes], Array] = {}

    def opened(self) -> ExitStack:
        """Hold the journal and the workers for a `with` block. Of nested ones the outer counts."""
        block = ExitStack()
        if not self._is_open and (self.journal is not None or self._workers is not None):
            with ExitStack() as stack:
                for resource in (self.journal, self._workers):
                    if resource is not None:
                        stack.enter_context(resource.opened())
                self._is_open = True
                stack.callback(setattr, self, "_is_open", False)
                # They close alike however the block ends, and never touch the user's exception.
                block.callback(stack.pop_all().close)
        return block

    def call(self, function: UserFunction, x: Array, *vectors: Array) -> Any:
        """One call in this process, unless the journal has its result."""
        if self.journal is None or not self._is_open:
            return self._result(function, x, vectors) if vectors or self._waiting else function(x)
        call = Call(function.name, x, vectors)
        if not self.journal.replay(call):
            if self.journal.is_ahead and function.name == self._problem.fun.name:
                self.journal.leave()
            self.journal.append(call.finish(self._result(function, x, vectors)))
        function.first.note(x, call.result)
        return call.result

    def routed(self, function: UserFunction | None) -> UserFunction | None:
        """A constraint's function with its calls journalled: it often runs `fun`'s simulation."""
        if function is None or (self.journal is None and self._workers is None):
            return function
        return _Routed.extending(function, plain=function, evaluator=self)

    def map(
        self, function: UserFunction, points: Iterable[Array], with_constraints: bool = False
    ) -> Iterator[tuple[Array, Any]]:
        """Each point with its result, in order. `points` is read lazily: it can be huge.

        `with_constraints` says that the caller will ask for those next. A worker then calls them
        right after the function, and `call` finds their results.
        """
        workers = self._workers if self._is_open else None
        if workers is not None and self._problem.jac is not None:
            # `jac` runs here, and often uses what `fun` has just worked out at the same point.
            points = iter(points)
            first = list(itertools.islice(points, 2))
            workers, points = workers if len(first) > 1 else None, itertools.chain(first, points)
        is_replaying = self._is_open and self.journal is not None and self.journal.is_ahead
        if workers is None and not is_replaying:
            for x in points:
                yield x, self.call(function, x)
            return
        if with_constraints and workers is not None and self._can_send_constraints:
            function = JointFunction.extending(function, constraints=self._problem.constraints)
        workers = workers or InProcess()
        points, width = iter(points), workers.width or 1
        held = width * max(1, MOST_ENTRIES_HELD // (width * self._problem.x0.size))
        for x in points:
            part = itertools.chain([x], itertools.islice(points, held - 1))
            yield from self._share_out(workers, function, part)

    def _result(self, function: UserFunction, x: Array, vectors: tuple[Array, ...]) -> Any:
        found = self._waiting.pop((function.name, x.tobytes()), None) if self._waiting else None
        return function(x, *vectors) if found is None else found

    @cached_property
    def _can_send_constraints(self) -> bool:
        return can_send(self._pool, self._problem.fun, self._problem.constraints)

    def _share_out(
        self, workers: Workers, function: UserFunction, points: Iterable[Array]
    ) -> Iterator[tuple[Array, Any]]:
        """Results reach the journal as they finish, and the method in the order of the points."""
        journal, queue = self.journal, deque[Call]()

        def unanswered() -> Iterator[Call]:
            missing = []
            for x in points:
                queue.append(call := Call(function.name, x))
                function.first.note(x, None)
                if journal is None or not journal.replay(call):
                    missing.append(call)
                # A killed batch leaves gaps, so only the whole of it shows that the path differs.
                if journal is None or not journal.is_ahead:
                    yield from missing
                    missing.clear()
            if missing and journal is not None and function.name == self._problem.fun.name:
                journal.leave()
            yield from missing

        def answered() -> Iterator[tuple[Array, Any]]:
            while queue and queue[0].done:
                call = queue.popleft()
                function.first.note(call.x, call.result)
                yield call.x, call.result

        try:
            for call in workers.run(function, unanswered()):
                if isinstance(joint := call.result, JointResult):
                    call.result = joint.value
                    self._waiting |= {(name, call.x.tobytes()): rows for name, rows in joint.rows}
                if journal is not None:
                    journal.append(call)
                yield from answered()
        except (Exception, KeyboardInterrupt):
            # The run is over, but any value that has come in may be its best.
            yield from [(call.x, call.result) for call in queue if call.done]
            raise
        yield from answered()


@dataclass(frozen=True)
class _Routed(UserFunction):
    """A function that goes through the evaluator, whoever calls it."""

    plain: UserFunction = field(kw_only=True)
    evaluator: Evaluator = field(kw_only=True)

    def __call__(self, x: Array, *vectors: Array) -> Any:
        return self.evaluator.call(self.plain, x, *vectors)
