"""A file of every call that has finished, from which the same run is replayed.

Methods are deterministic, so a run needs no checkpoint of its state: given the same results it
asks for the same points. Results are found by their point, and may be written in any order.
"""

import codecs
import hashlib
import json
import os
import stat
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from typing import Any, BinaryIO

from . import journal_format as form
from .call import Call, CalledProblem
from .file_lock import kept_from_children, lock

# A killed process loses nothing that was written. Against a power cut the disk is synchronised
# too, but no more often than this, since that can take longer than a cheap function.
SYNC_SECONDS = 1.0
# The name of the format stands within this many bytes of the start of a journal.
OPENING_BYTES = 256


class Journal:
    """Answers the calls that the file holds, and appends the others."""

    def __init__(self, path: Any, problem: CalledProblem) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise ValueError(f"`journal` must be the path of a file, not {path!r:.80}.")
        self.path = os.path.expanduser(os.fsdecode(path))
        #: How many calls of `fun` were answered from the file.
        self.replayed = 0
        self._problem = problem
        self._results: dict[tuple[bytes, int], Any] = {}
        self._asked: Counter[bytes] = Counter()
        self._file: FileIO
        self._synced = time.monotonic()

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Lock and read the file, or start it. One that is refused is left as it was."""
        with self._open() as self._file, kept_from_children(self._file):
            self._lock()
            self._load()
            yield
            self._results.clear()
            with self._writing():
                os.fsync(self._file.fileno())

    def replay(self, call: Call) -> bool:
        """Finish the call from the file, if its result is there. Ask once for each call."""
        digest = _digest(call)
        call.repeat = self._asked[digest]
        self._asked[digest] += 1
        if (digest, call.repeat) in self._results:
            call.finish(self._results.pop((digest, call.repeat)))
            self.replayed += call.name == self._problem.fun.name
        return call.done

    def append(self, call: Call) -> None:
        with suppress(form.Unwritable):  # that call is made again by a resumed run
            self._write(form.write_call(call))

    def _open(self) -> FileIO:
        try:
            if os.path.exists(self.path) and not stat.S_ISREG(os.stat(self.path).st_mode):
                raise self._refusal("is not a regular file")
            return FileIO(self.path, "a+")
        except OSError as error:
            raise OSError(
                error.errno, f"Cannot open `journal`: {error.strerror}", self.path
            ) from None

    def _lock(self) -> None:
        try:
            lock(self._file)
        except BlockingIOError:
            raise self._refusal("is in use by another run", "Wait for that to end") from None
        except OSError as error:  # as on some file systems of clusters
            message = f"`journal` cannot be locked ({error.strerror}). Let no other run use it."
            warnings.warn(message, RuntimeWarning, stacklevel=1)

    def _load(self) -> None:
        wanted = form.header(self._problem)
        header = form.to_line(wanted)
        with open(self._file.fileno(), "rb", closefd=False) as reader:
            reader.seek(0)
            opening = reader.read(len(header))
            if len(opening) < len(header) - 1 and header.startswith(opening):
                end, missing = 0, header  # new, or torn within its first line
            else:
                reader.seek(0)
                self._check_header(self._read_header(reader), wanted)
                end = self._read_calls(reader)
                reader.seek(end - 1)
                missing = b"" if reader.read(1) == b"\n" else b"\n"
        if end < self._file.seek(0, os.SEEK_END):
            self._file.truncate(end)
        self._write(missing)

    def _read_header(self, reader: BinaryIO) -> dict[str, Any]:
        opening = reader.read(OPENING_BYTES)
        if form.NAME.encode() not in opening:
            if form.NAME.encode() in opening.replace(b"\0", b""):
                raise self._refusal("was saved as UTF-16 or UTF-32", "Save it as UTF-8")
            raise self._refusal("is not a journal")
        reader.seek(len(codecs.BOM_UTF8) if opening.startswith(codecs.BOM_UTF8) else 0)
        found = _parse(next(line for line in reader if line.strip()))
        if not isinstance(found, dict) or found.get("format") != form.NAME:
            raise self._refusal("does not begin with the header of a journal", "Mend line 1")
        return found

    def _check_header(self, found: dict[str, Any], wanted: dict[str, Any]) -> None:
        version, returns, size = (found.get(key) for key in ("version", "returns", "n"))
        if not isinstance(version, int):
            raise self._damage(1, 'Mend its "version"')
        if version != form.VERSION:
            cause = f"has format {version}, and this release reads format {form.VERSION}"
            raise self._refusal(cause, "Upgrade numopt_scipy")
        differences = {
            "returns": f"its function returns {returns!r:.40}, this one {wanted['returns']!r}",
            "n": f"it has {size!r:.20} variables, this one {wanted['n']}",
            "x0": f"it starts at x0 = {found.get('x0')!r:.200}, this one at {wanted['x0']!r:.200}",
        }
        for key, difference in differences.items():
            if found.get(key) != wanted[key]:
                raise self._refusal(f"belongs to another problem: {difference}")
        if "data" in found and found["data"] != wanted.get("data"):
            raise self._refusal(
                "belongs to another problem: the data that its functions were given differ",
                'If that cannot change a result, delete the field "data" from line 1',
            )

    def _read_calls(self, reader: BinaryIO) -> int:
        """Take in the results, and return where the last whole line ends."""
        end = position = reader.tell()
        torn = None
        for number, line in enumerate(reader, start=2):
            position += len(line)
            if line.isspace():
                continue
            if torn is not None:
                raise self._damage(torn)
            if (fields := _parse(line)) is None:
                torn = number
                continue
            try:
                call = form.read_call(fields, self._problem)
                self._results.setdefault((_digest(call), call.repeat), call.result)
            except form.DAMAGE:
                raise self._damage(number) from None
            end = position
        return end

    def _write(self, data: bytes) -> None:
        with self._writing():
            rest = memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]
            if time.monotonic() >= self._synced + SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """A write that fails is taken back, so that the file holds whole lines only."""
        end = self._file.seek(0, os.SEEK_END)
        try:
            yield
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(end)
            message = (
                f"Cannot write `journal`: {error.strerror}. Its earlier entries are intact: make "
                "room on the disk, or move the file, and make the same call again"
            )
            raise OSError(error.errno, message, self.path) from None

    def _damage(self, line: int, remedy: str = "Delete that line") -> ValueError:
        return self._refusal(f"is damaged in line {line}", remedy)

    def _refusal(self, cause: str, remedy: str = "") -> ValueError:
        advice = f"{remedy}, or give" if remedy else "Give"
        return ValueError(
            f"`journal` {self.path!r} {cause}. It was left untouched. {advice} another path."
        )


def _parse(line: bytes) -> Any:
    """None if the line is not JSON."""
    try:
        return json.loads(line.decode())
    except (ValueError, RecursionError):
        return None


def _digest(call: Call) -> bytes:
    """Stands for the function and the bits of its arguments, which may be megabytes."""
    digest = hashlib.blake2b(call.name.encode() + b"\0", digest_size=16)
    for array in (call.x, *call.vectors):
        digest.update(array.tobytes())
    return digest.digest()
