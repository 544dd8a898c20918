"""A file of every call that has finished, from which the same run is replayed.

Methods are deterministic, so a run needs no checkpoint of its state: given the same results it
asks for the same points. Results are found by their point, and may be written in any order.

A run that was restarted from the journal has several legs. Each sees the values of its own and
of earlier legs only, as it did when it first ran.
"""

import codecs
import hashlib
import json
import os
import stat
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from typing import Any, BinaryIO, NamedTuple

from . import journal_format as form
from .call import Call, CalledProblem
from .file_lock import kept_from_children, lock

# A killed process loses nothing that was written. Against a power cut the disk is synchronised
# too, but no more often than this, since that can take longer than a cheap function.
SYNC_SECONDS = 1.0
# The name of the format stands within this many bytes of the start of a journal.
OPENING_BYTES = 256
# The digests of the data in a header. Release 0.1.0 wrote only the first.
DATA = ("data", "args")


class _Entry(NamedTuple):
    result: Any
    leg: int
    # Where its line begins. Points may be megabytes, and are read again when they are needed.
    position: int


class Journal:
    """Answers the calls that the file holds, and appends the others."""

    def __init__(self, path: Any, problem: CalledProblem) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise ValueError(f"`journal` must be the path of a file, not {path!r:.80}.")
        self.path = os.path.expanduser(os.fsdecode(path))
        #: How many calls of `fun` were answered from the file.
        self.replayed = 0
        #: The leg that is running, and the last one in the file.
        self.leg = self.last_leg = 0
        #: How many values of `fun` earlier legs have paid for.
        self.inherited = 0
        #: The file holds values of this leg or a later one that the run has not asked for.
        self.is_ahead = False
        self._problem, self._name = problem, problem.fun.name
        # The results of `fun`, and those of other functions, by digest and repeat.
        self._values: dict[tuple[bytes, int], _Entry] = {}
        self._others: dict[tuple[bytes, int], _Entry] = {}
        self._unused = 0
        self._on_leaving: Callable[[], None]
        self._on_reuse: Callable[[], None] | None = None
        self._change: str | None = None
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
            self._values.clear()
            self._others.clear()
            with self._writing():
                os.fsync(self._file.fileno())

    def warn_of_changes(self) -> None:
        if self._change is not None:
            message = (
                f"`journal` {self.path!r} was written for another function: {self._change}. Its "
                "values are replayed all the same. If they no longer hold, give another path; if "
                'they do, delete the field "functions" from line 1.'
            )
            warnings.warn(message, UserWarning, stacklevel=1)

    def follow(
        self, leg: int, on_leaving: Callable[[], None], on_reuse: Callable[[], None]
    ) -> None:
        """Replay one leg. Without this, a run takes any value that it happens to ask for.

        `on_leaving` is called before the run pays for a point while the file `is_ahead`.
        `on_reuse` is called for each value of an earlier leg, which `replayed` counts already.
        """
        self.leg, self.last_leg = leg, max(leg, self.last_leg)
        self._on_leaving, self._on_reuse = on_leaving, on_reuse
        self.inherited = sum(entry.leg < leg for entry in self._values.values())
        self._unused = len(self._values) - self.inherited
        self.is_ahead = self._unused > 0

    def leave(self) -> None:
        self._on_leaving()
        self.is_ahead = False

    def next_leg(self) -> int:
        later = (entry.leg for entry in self._values.values() if entry.leg > self.leg)
        return min(later, default=self.leg + 1)

    def values(self, last_leg: int) -> Iterator[Call]:
        """The calls of `fun`, up to that leg, that the file held when it was opened."""
        with open(self._file.fileno(), "rb", closefd=False) as reader:
            for entry in self._values.values():
                if entry.leg <= last_leg:
                    reader.seek(entry.position)
                    yield form.read_call(_parse(reader.readline()), self._problem)

    def result_of(self, call: Call, last_leg: int) -> Any:
        """What a function other than `fun` returned, or None. It does not count as a call."""
        entry = self._others.get((_digest(call), call.repeat))
        return entry.result if entry is not None and entry.leg <= last_leg else None

    def was_replayed(self, call: Call) -> bool:
        """The run has asked for this recorded call, or has had it from an earlier leg."""
        return call.leg < self.leg or call.repeat < self._asked[_digest(call)]

    def replay(self, call: Call) -> bool:
        """Finish the call from the file, if its result is there. Ask once for each call."""
        digest = _digest(call)
        call.repeat, call.leg = self._asked[digest], self.leg
        self._asked[digest] += 1
        is_value = call.name == self._name
        entry = (self._values if is_value else self._others).get((digest, call.repeat))
        if entry is None or (is_value and entry.leg > self.leg):
            return False
        call.finish(entry.result)
        if is_value and entry.leg < self.leg and self._on_reuse is not None:
            self._on_reuse()
        elif is_value:
            self.replayed += 1
            self._unused -= 1
            self.is_ahead &= self._unused > 0
        return True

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
            if self._has_no_header(reader):
                end, missing = 0, header
            else:
                reader.seek(0)
                self._check_header(self._read_header(reader), wanted)
                end = self._read_calls(reader)
                reader.seek(end - 1)
                missing = b"" if reader.read(1) == b"\n" else b"\n"
        if end < self._file.seek(0, os.SEEK_END):
            self._file.truncate(end)
        self._write(missing)

    def _has_no_header(self, reader: BinaryIO) -> bool:
        """The file is new, or torn within its first line."""
        stem = form.to_line(form.opening(self._problem)).removesuffix(b"}\n")
        if not stem.startswith(begun := reader.read(len(stem))):
            return False
        line = begun + reader.readline()
        return not line.endswith(b"\n") and b'"call"' not in line and _parse(line) is None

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
        if "data" in found and any(found[key] != wanted[key] for key in found.keys() & DATA):
            raise self._refusal(
                "belongs to another problem: the data that its functions were given differ",
                'If that cannot change a result, delete the field "data" from line 1',
            )
        self._change = form.changed_function(found, wanted)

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
            except form.DAMAGE:
                raise self._damage(number) from None
            entries = self._values if call.name == self._name else self._others
            entry = _Entry(call.result, call.leg, position - len(line))
            entries.setdefault((_digest(call), call.repeat), entry)
            end = position
        self.leg = self.last_leg = max((entry.leg for entry in self._values.values()), default=0)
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
