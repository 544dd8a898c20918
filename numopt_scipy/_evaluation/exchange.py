"""Calls that the user makes: a method runs in a thread, and waits there to be told each value.

The two threads take turns, so nothing runs behind the user's back and runs repeat bit for bit.
"""

import contextvars
import itertools
import queue
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._arrays import Array
from .call import Call
from .functions import UserFunction
from .workers import Workers, next_of


class Exchange(Workers):
    """The method's side is `run` and `value`; the user's is `start`, `answer` and `close`."""

    def __init__(self) -> None:
        super().__init__(None)
        #: The calls that wait for their values.
        self.pending: list[Call] = []
        #: How many values have been told.
        self.told = 0
        self.result: Any = None
        self.has_ended = False
        self._error: BaseException | None = None
        self._thread: threading.Thread
        # Values for the method, or None to end it; and a token when it is the user's turn.
        self._answers: queue.SimpleQueue[dict[Call, float] | None] = queue.SimpleQueue()
        self._turns: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._is_working = False
        self._is_closed = False
        self._ending: Exception

    def start(self, solve: Callable[[], Any]) -> None:
        """Run `solve` until it needs values."""
        error_state: dict[str, Any] = dict(np.geterr())

        def work() -> None:
            try:
                with np.errstate(**error_state):  # NumPy 1 keeps it for each thread
                    self.result = solve()
            except BaseException as error:
                self._error = error
            self.pending, self.has_ended = [], True
            self._turns.put(None)

        run = contextvars.copy_context().run
        self._thread = threading.Thread(target=run, args=(work,), name="AskTell", daemon=True)
        self._is_working = True
        self._thread.start()

    def wait(self) -> None:
        """Until it is the user's turn. What the method has raised passes through, once."""
        if self._is_working:
            next_of(self._turns)
            self._is_working = False
            if self.has_ended:
                self._thread.join()
        if (error := self._error) is not None:
            self._error = None
            raise error

    def answer(self, values: dict[Call, float]) -> None:
        """Hand over values of pending calls, and wait until the method has taken them."""
        self._is_working = True
        self._answers.put(values)
        self.wait()

    def close(self, ending: Exception) -> None:
        """Raise `ending` in the method where it waits, and see its thread out."""
        self._ending, self._is_closed = ending, True
        self._answers.put(None)
        if self._thread is not threading.current_thread():
            self._thread.join()
        self._is_working = False
        if self._error is ending:
            self._error = None

    def value(self, x: Array) -> float:
        """Stands in for the function, for a method that calls it point by point."""
        (call,) = self._ask([Call("fun", np.array(x, dtype=float))])
        return float(call.result)

    def _run(self, function: UserFunction, calls: Iterator[Call]) -> Iterator[Call]:
        while part := list(itertools.islice(calls, self.width)):
            if function.name == "fun":
                yield from self._ask(part)
            else:
                yield from (call.finish(function(call.x)) for call in part)

    def _ask(self, calls: list[Call]) -> Iterator[Call]:
        if any(call.x.dtype != float for call in calls):
            raise ValueError("`AskTell` asks only for real points. Use '3-point' for 'cs'.")
        self.pending = calls
        while self.pending:
            self._turns.put(None)
            answers = None if self._is_closed else self._answers.get()
            if answers is None:
                raise self._ending
            self.pending = [call for call in self.pending if call not in answers]
            self.told += len(answers)
            yield from (call.finish(value) for call, value in answers.items())
