"""An exclusive lock on an open file. The system holds it, so it dies with a killed process."""

import functools
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO

if sys.platform == "win32":
    import msvcrt

    # A lock there also keeps readers out, so it is on a byte far past the data.
    LOCKED_BYTE = 2**31 - 2

    def lock(file: FileIO) -> None:
        """Raise BlockingIOError if another holds the lock, or OSError if there are no locks."""
        file.seek(LOCKED_BYTE)
        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError from None
        finally:
            file.seek(0)

else:
    import fcntl

    def lock(file: FileIO) -> None:
        """Raise BlockingIOError if another holds the lock, or OSError if there are no locks."""
        # Unlike lockf, flock also keeps out other threads, and outlasts a reader's close().
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def kept_from_children(file: FileIO) -> Iterator[None]:
    """A forked worker shares the lock, and as an orphan would hold it for good. So it lets go."""
    files = _closed_on_fork()
    files.add(file)
    try:
        yield
    finally:
        files.discard(file)


@functools.cache
def _closed_on_fork() -> set[FileIO]:
    files: set[FileIO] = set()

    def close_all() -> None:
        while files:
            files.pop().close()

    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=close_all)
    return files
