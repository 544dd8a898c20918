"""A pool of local processes that do not outlive the run, however it ends."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import wait
from typing import Any


@contextmanager
def process_pool(count: int, busy: Callable[[], bool]) -> Iterator[Executor]:
    """If the pool is `busy` at the end, its calls are cut short: each might take hours more."""
    # Asking for the default context would fix it, and the user could no longer choose another.
    method = multiprocessing.get_start_method(allow_none=True)
    context = multiprocessing.get_context(method or multiprocessing.get_all_start_methods()[0])
    stop_reader, stop_writer = context.Pipe(duplex=False)
    with (
        stop_reader,
        stop_writer,
        ProcessPoolExecutor(count, context, _prepare_worker, (stop_reader,)) as pool,
    ):
        try:
            yield pool
        finally:
            if busy():
                stop_writer.send(None)


def _prepare_worker(stop_reader: Any) -> None:
    # Ctrl-C reaches every process, and is the parent's to act on. SIG_IGN would be inherited by
    # the programs that the user's function starts; a handler is not.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=_exit_with_parent, args=(stop_reader,), daemon=True).start()


def _exit_with_parent(stop_reader: Any) -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    wait([stop_reader, parent.sentinel])
    os._exit(1)
