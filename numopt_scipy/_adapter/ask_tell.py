"""`AskTell`: a `minimize` run that hands out its points, for a function that it cannot call."""

import threading
import weakref
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._arrays import Array
from .._core.stop import Halt, Status
from .._evaluation.call import Call
from .._evaluation.exchange import Exchange
from .._evaluation.functions import read_scalar
from . import checks
from .arguments import read_start
from .entry_point import is_ours, minimize

# These say how to call the function, which here only the user does.
REFUSED_OPTIONS = ("workers", "jac", "hess", "hessp")
CLOSED = "The run was closed before it had ended; x is the best point that was told."


class AskTell:
    """Minimise a function that you evaluate yourself: an experiment, or a job in a batch queue.

    `ask` gives the points that the method needs next, and `tell` takes their values. The run is
    the one that `minimize` would make, bit for bit.

    Parameters
    ----------
    x0, method, bounds, constraints, tol, callback, options
        As in `minimize`. With ``options={"batch_size": k}`` up to k points are asked at a time.
        With ``options={"journal": path}`` each value is on file when `tell` returns, and the same
        `AskTell` in a new process goes on from there. Constraints and the callback are called in
        your process, while the constructor or `tell` runs.

    Examples
    --------
    >>> from numopt_scipy import AskTell
    >>> with AskTell([0.0, 0.0], options={"batch_size": 4}) as run:
    ...     while not run.done:
    ...         points = run.ask()
    ...         run.tell(points, [(a - 1) ** 2 + (b - 2) ** 2 for a, b in points])
    >>> run.result.x.round(4)
    array([1., 2.])
    """

    def __init__(
        self,
        x0: ArrayLike,
        method: str | Callable[..., OptimizeResult] | None = None,
        *,
        bounds: Any = None,
        constraints: Any = (),
        tol: float | None = None,
        callback: Callable[..., Any] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        start, given = read_start(x0), dict(options or {})
        for name in REFUSED_OPTIONS:
            if given.get(name) is not None:
                raise ValueError(
                    f"`AskTell` takes no `{name}`: it is told values only. To be asked for several "
                    "points at a time, give `batch_size`."
                )
        if isinstance(method, str) and given.get("journal") is not None:
            raise ValueError(
                f"method={method!r} is SciPy's, which keeps no `journal`. Leave `method` out."
            )
        self._size, self._lock = start.size, threading.Lock()
        # The method's thread must not refer to `self`, or dropping that would not end it.
        self._exchange = exchange = Exchange()
        if method is None or is_ours(method):
            given["workers"] = exchange
        arguments = {"bounds": bounds, "constraints": constraints, "tol": tol, "callback": callback}
        exchange.start(
            lambda: minimize(exchange.value, start, method=method, options=given, **arguments)
        )
        self._finalizer = weakref.finalize(self, _close, exchange)
        exchange.wait()

    @property
    def done(self) -> bool:
        """The run has ended, or has been closed."""
        if has_ended := self._exchange.has_ended:
            with self._lock:
                self._exchange.wait()
        return has_ended

    @property
    def result(self) -> OptimizeResult | None:
        """That of `minimize`, once the run is `done`.

        After an early `close` its status is 99; SciPy's methods then leave no result.
        """
        return self._exchange.result if self.done else None

    def ask(self) -> Array:
        """The points that wait for their values, one a row: the same until they are told."""
        with self._lock:
            self._exchange.wait()
            return np.array([call.x for call in self._exchange.pending]).reshape(-1, self._size)

    def tell(self, points: ArrayLike, values: ArrayLike) -> None:
        """Give the values at any of the asked points, in any order; NaN for a failed evaluation.

        Each point must have every digit that `ask` gave. If one is refused, none is taken.
        """
        rows = self._read_points(points)
        numbers = _read_values(values, len(rows))
        with self._lock:
            self._exchange.wait()
            if answers := dict(zip(self._find_calls(rows), numbers, strict=True)):
                self._exchange.answer(answers)

    def close(self) -> None:
        """End the run, and release its thread and its journal. Leaving a `with` block does this."""
        self._finalizer()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> Any:
        raise TypeError("An `AskTell` cannot be pickled or copied. Give it a `journal` to resume.")

    def _read_points(self, points: ArrayLike) -> Array:
        rows = checks.finite_array("points", points)
        if rows.ndim < 2 and (self._size == 1 or rows.size in (0, self._size)):
            return rows.reshape(-1, self._size)
        if rows.ndim != 2 or rows.shape[1] != self._size:
            raise ValueError(f"`points` must have shape (k, {self._size}), not {rows.shape}.")
        return rows

    def _find_calls(self, rows: Array) -> list[Call]:
        if len(rows) and self._exchange.has_ended:
            raise ValueError("The run has ended, and takes no more values.")
        waiting: dict[bytes, deque[Call]] = defaultdict(deque)
        for call in self._exchange.pending:
            waiting[_key(call.x)].append(call)
        calls = []
        for i, row in enumerate(rows):
            if not waiting[_key(row)]:
                raise ValueError(
                    f"`points[{i}]` = {row.tolist()!r:.200} was not asked, or has been told "
                    "already. Pass it as `ask` gave it, with all 17 digits. No value was taken."
                )
            calls.append(waiting[_key(row)].popleft())
        return calls


def _key(x: Array) -> bytes:
    return (x + 0.0).tobytes()  # a file may drop the sign of a zero


def _read_values(values: Any, count: int) -> list[float]:
    entries = list(values) if np.iterable(values) else [values]
    if len(entries) != count:
        raise ValueError(f"`values` has {len(entries)} entries, but `points` has {count} rows.")
    numbers = []
    for i, entry in enumerate(entries):
        try:
            numbers.append(read_scalar("values", entry, 1))
        except ValueError:
            raise checks.refuse(f"values[{i}]", "a real number, or NaN", entry) from None
    return numbers


def _close(exchange: Exchange) -> None:
    has_ended = exchange.has_ended
    exchange.close(Halt(Status.CALLBACK, CLOSED))
    if not has_ended and exchange.result is not None:
        # The gate has counted the points that it handed out, told or not.
        exchange.result["nfev"] = exchange.told + exchange.result.get("replayed", 0)
