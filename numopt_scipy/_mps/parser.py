"""The sections of an MPS file, line by line.

The free form splits a line at white space; the fixed form cuts it at set columns, and so allows
spaces in names. A file does not say which it is: the free form is tried first. Last comes a free
form in which non-breaking and other Unicode spaces belong to the names.
"""

import math
import re
from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import Any

FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
FIXED_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49))
SENSES = {
    f"{sense}{ending}": sense.lower()
    for sense in ("MIN", "MAX")
    for ending in ("", "IMIZE", "IMISE")
}
UNSUPPORTED = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION", "SOS", "INDICATORS")
# What each type of bound sets: lower, upper, and bits of SciPy's `integrality`.
GIVEN = math.nan
BOUND_TYPES = {
    "LO": (GIVEN, None, 0),
    "UP": (None, GIVEN, 0),
    "FX": (GIVEN, GIVEN, 0),
    "FR": (-math.inf, math.inf, 0),
    "MI": (-math.inf, None, 0),
    "PL": (None, math.inf, 0),
    "BV": (0.0, 1.0, 1),
    "LI": (GIVEN, None, 1),
    "UI": (None, GIVEN, 1),
    "SC": (None, GIVEN, 2),
    "SI": (None, GIVEN, 3),
}
# Comments that betray a writer with conventions of its own.
PULP_MAXIMISES = re.compile(r"\*SENSE:\s*Max", re.IGNORECASE)
GLPK_HEADER = re.compile(r"\* Format:\s+(Free|Fixed) MPS")
_ASCII_FIELDS = re.compile(r"\S+", re.ASCII).findall
_NUMBER_SPELLINGS = str.maketrans({"D": "e", "d": "e", "\N{MINUS SIGN}": "-"})


class MpsError(Exception):
    """Prints as what follows the file's name in a message."""

    def __init__(self, cause: str, line: int = 0) -> None:
        self.cause, self.line = cause, line

    def __str__(self) -> str:
        return f", line {self.line}: {self.cause}" if self.line else f": {self.cause}"


def parse(lines: list[str]) -> "MpsParser":
    """If no form fits, the fault is that of the one that got further."""
    errors = []
    for split in (str.split, _fixed_fields, _ASCII_FIELDS):
        try:
            return MpsParser().read(lines, split)
        except MpsError as error:
            errors.append(MpsError(error.cause, error.line))  # a traceback would keep the model
    raise max(errors, key=lambda error: error.line)


class MpsParser:
    """Collects what the file says, by the indices of its rows and columns."""

    def __init__(self) -> None:
        self.name, self.sense, self.constant = "", "min", 0.0
        self.rows: dict[str, int] = {}
        self.row_kinds: list[str] = []
        self.columns: dict[str, int] = {}
        self.entries: dict[tuple[int, int], float] = {}
        self.costs: dict[int, float] = {}
        self.right_hand_sides: dict[int, float] = {}
        self.ranges: dict[int, float] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integrality: dict[int, int] = {}
        self.ignored_sets: dict[str, None] = {}
        self.doubts: list[str] = []  # where the file may mean something else than is read
        self._states_sense = False
        self._objective: str | None = None
        self._objective_sides: dict[str, float] = {}
        self._column = ""
        self._last_sets: dict[str, str] = {}
        self._free_rows: set[str] = set()
        self._first_sets: dict[str, str] = {}
        self._in_integers = False
        self._section = ""
        self._readers: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._read_name,
            "OBJSENSE": self._read_sense,
            "OBJNAME": self._read_objective_name,
            "ROWS": self._read_row,
            "LAZYCONS": self._read_row,
            "USERCUTS": self._read_row,
            "COLUMNS": self._read_column,
            "RHS": self._read_right_hand_side,
            "RANGES": self._read_range,
            "BOUNDS": self._read_bound,
        }

    def read(self, lines: list[str], split: Callable[[str], list[str]]) -> "MpsParser":
        last = 1
        for number, line in enumerate(lines, start=1):
            words = line.split()
            if _is_comment(line, words):
                continue
            last = number
            try:
                if words[0].upper().rstrip("\x1a") == "ENDATA" and len(words) == 1:
                    self._note_doubts(lines, number)
                    return self._finished()
                if not self._opens_section(line, words):
                    self._readers[self._section](self._with_column(line, split(line)))
            except MpsError as error:
                raise MpsError(error.cause, number) from None
        cause = "ends without ENDATA; was it cut short?" if self._section else "holds no model"
        raise MpsError(f"the file {cause}", last)

    def _finished(self) -> "MpsParser":
        if not self.columns:
            raise MpsError("the model has no columns")
        if self._objective is not None and self._objective not in self._free_rows:
            raise MpsError(f"OBJNAME names {self._objective!r}, which is no row of type N")
        return self

    def _note_doubts(self, lines: list[str], end: int) -> None:
        header = list(takewhile(lambda line: _is_comment(line, line.split()), lines))
        if not self._states_sense and any(map(PULP_MAXIMISES.match, header)):
            self.doubts.append(
                "the objective is minimised, though PuLP's comment *SENSE:Maximize is there. Some "
                "versions of PuLP negate the costs under it and others do not. Write the file with "
                "writeMPS(..., with_objsense=True), or add OBJSENSE MAX if the costs are unchanged."
            )
        if self.constant and any(map(GLPK_HEADER.match, header)):
            self.doubts.append(
                f"the objective's constant is read as {self.constant:.12g}, but the header is "
                f"GLPK's, which means {-self.constant:.12g}. The solution x is the same."
            )
        if self.ignored_sets:
            names = ", ".join(self.ignored_sets)[:200]
            self.doubts.append(f"only the first set of a section is read; ignored: {names}.")
        for number, line in enumerate(lines[end:], start=end + 1):
            if not _is_comment(line, words := line.strip("\x1a\x00").split()):
                self.doubts.append(
                    f"all that follows ENDATA is ignored, from {_shown(words)} in line {number} on."
                )
                break

    def _with_column(self, line: str, fields: list[str]) -> list[str]:
        """In the fixed form, a blank name repeats the column before."""
        is_blank = self._section == "COLUMNS" and line[: FIXED_FIELDS[2][0]].isspace()
        if is_blank and self._column and len(self._without_comment(fields)) % 2 == 0:
            return fields if "MARKER" in line else [self._column, *fields]
        return fields

    def _opens_section(self, line: str, words: list[str]) -> bool:
        """Writers differ on indentation, so a heading is known by its word and its company."""
        keyword = words[0].upper()
        in_preamble = self._section in ("", "NAME", "OBJSENSE", "OBJNAME")
        if keyword in UNSUPPORTED and len(words) <= 2:
            raise MpsError(f"section {keyword} is not supported: the model is not linear")
        takes_text = keyword in ("NAME", "OBJSENSE", "OBJNAME") and (in_preamble or len(words) == 2)
        if keyword in self._readers and (len(words) == 1 or takes_text):
            self._section = keyword
            if len(words) > 1:
                self._readers[keyword]([line.split(None, 1)[1].strip()])
            return True
        is_heading = len(words) == 1 and not line[0].isspace() and not in_preamble
        if is_heading or self._section in ("", "NAME"):
            raise MpsError(f"expected a section such as ROWS or COLUMNS, found {words[0][:40]!r}")
        return False

    def _read_name(self, fields: list[str]) -> None:
        self.name = fields[0].split("  ")[0]

    def _read_sense(self, fields: list[str]) -> None:
        if (sense := " ".join(fields)).upper() not in SENSES:
            raise MpsError(f"OBJSENSE must be MIN or MAX, not {sense!r}")
        self.sense, self._states_sense = SENSES[sense.upper()], True

    def _read_objective_name(self, fields: list[str]) -> None:
        if self._free_rows:
            raise MpsError("OBJNAME must come before ROWS")
        self._objective = " ".join(fields)

    def _read_row(self, fields: list[str]) -> None:
        fields = self._without_comment(fields)
        if len(fields) != 2:
            raise MpsError(f"expected a row's type and name, found {_shown(fields)}")
        kind, name = fields[0].upper(), fields[1]
        if kind not in ("N", "L", "G", "E"):
            raise MpsError(f"a row's type must be N, L, G or E, not {fields[0]!r}")
        if name in self.rows or name in self._free_rows:
            raise MpsError(f"row {name!r} is declared twice")
        if kind == "N":
            self._free_rows.add(name)
            self._objective = self._objective or name
        else:
            self.rows[name] = len(self.rows)
            self.row_kinds.append(kind)

    def _read_column(self, fields: list[str]) -> None:
        if len(fields) in (2, 3) and fields[-2].strip("'\"").upper() == "MARKER":
            marker = fields[-1].strip("'\"").upper()
            if marker in ("INTORG", "INTEND"):
                self._in_integers = marker == "INTORG"
                return
        fields = self._without_comment(fields)
        if len(fields) < 3 or len(fields) % 2 == 0:
            raise MpsError(f"expected a column and pairs of row and value, found {_shown(fields)}")
        self._column = fields[0]
        column = self.columns.setdefault(fields[0], len(self.columns))
        if self._in_integers:
            self.integrality[column] = 1
        for name, value in self._pairs(fields[1:]):
            if math.isinf(value):
                raise MpsError(f"the entry in row {name!r} is infinite")
            if name == self._objective:
                _set_once(self.costs, column, value, name)
            elif name in self.rows:
                _set_once(self.entries, (self.rows[name], column), value, name)

    def _read_right_hand_side(self, fields: list[str]) -> None:
        for name, value in self._pairs_of_first_set(fields):
            row = self.rows.get(name)
            kind = "N" if row is None else self.row_kinds[row]
            if math.isinf(value) and kind != ("L" if value > 0 else "G"):
                raise MpsError(f"the right-hand side of row {name!r} cannot be {value}")
            if row is not None:
                _set_once(self.right_hand_sides, row, value, name)
            elif name == self._objective:
                _set_once(self._objective_sides, name, value, name)
                self.constant = -value

    def _read_range(self, fields: list[str]) -> None:
        for name, value in self._pairs_of_first_set(fields):
            if (row := self.rows.get(name)) is None:
                continue
            if math.isinf(self.right_hand_sides.get(row, 0.0)) and math.isfinite(value):
                raise MpsError(f"row {name!r} has an infinite right-hand side, and so no range")
            _set_once(self.ranges, row, value, name)

    def _read_bound(self, fields: list[str]) -> None:
        kind, *rest = self._without_comment(fields)
        if kind.upper() not in BOUND_TYPES:
            raise MpsError(f"a bound's type must be one of {', '.join(BOUND_TYPES)}, not {kind!r}")
        lower, upper, integrality = BOUND_TYPES[kind.upper()]
        needs_value = lower is GIVEN or upper is GIVEN
        value = GIVEN
        has_value = len(rest) == 2 and rest[1] not in self.columns and rest[0] in self.columns
        if len(rest) == 3 or (len(rest) == 2 and (needs_value or has_value)):
            value = _number(rest.pop())
        if len(rest) not in (1, 2) or (needs_value and value is GIVEN):
            raise MpsError(f"expected a type, a set, a column and a value, found {_shown(fields)}")
        if rest[-1] not in self.columns:
            raise MpsError(f"column {rest[-1]!r} is not in the COLUMNS section")
        if not self._is_first_set(rest[0] if len(rest) == 2 else ""):
            return
        column = self.columns[rest[-1]]
        for bounds, bound in ((self.lower, lower), (self.upper, upper)):
            if bound is not None:
                bounds[column] = value if bound is GIVEN else bound
        if integrality:
            self.integrality[column] = self.integrality.get(column, 0) | integrality

    def _pairs_of_first_set(self, fields: list[str]) -> list[tuple[str, float]]:
        """The set's name may be left out, which shows in an even number of fields."""
        fields = self._without_comment(fields)
        is_named = len(fields) % 2
        if len(fields) < 2 or (not is_named and fields[0] == self._first_sets.get(self._section)):
            raise MpsError(f"expected a set and pairs of row and value, found {_shown(fields)}")
        pairs = list(self._pairs(fields[is_named:]))
        return pairs if self._is_first_set(fields[0] if is_named else "") else []

    def _pairs(self, fields: list[str]) -> Iterator[tuple[str, float]]:
        for name, text in zip(fields[::2], fields[1::2], strict=True):
            if name not in self.rows and name not in self._free_rows:
                raise MpsError(f"row {name!r} is not in the ROWS section")
            yield name, _number(text)

    def _is_first_set(self, name: str) -> bool:
        """A line without a name belongs to the set of the line before."""
        name = self._last_sets[self._section] = name or self._last_sets.get(self._section, "")
        if not name or self._first_sets.setdefault(self._section, name) == name:
            return True
        self.ignored_sets[f"{self._section} {name}"] = None
        return False

    def _without_comment(self, fields: list[str]) -> list[str]:
        """From the third field on, a dollar sign that begins no known name begins a comment."""
        for index, field in enumerate(fields[2:], start=2):
            if field[0] == "$" and not any(
                field in names for names in (self.rows, self._free_rows, self.columns)
            ):
                return fields[:index]
        return fields


def _is_comment(line: str, words: list[str]) -> bool:
    return not words or line[0] == "*" or words[0] in ("*", "#")


def _fixed_fields(line: str) -> list[str]:
    if any(line[start:stop].strip() for start, stop in FIXED_GAPS) or "\t" in line.rstrip():
        return line.split()
    fields = [field for start, stop in FIXED_FIELDS if (field := line[start:stop].strip())]
    # What runs on past the last field must not be cut off; what stands apart is a card number.
    return line.split() if line[61:72].strip() or not fields else fields


def _number(text: str) -> float:
    try:
        value = float(text.translate(_NUMBER_SPELLINGS))
    except ValueError:
        value = math.nan
    if math.isnan(value) or "_" in text:
        hint = "; write it with a decimal point and no commas" if "," in text else ""
        raise MpsError(f"{text[:40]!r} is not a number{hint}")
    return value


def _set_once(values: dict[Any, float], key: object, value: float, row: str) -> None:
    if key in values:
        raise MpsError(f"a second value is given for row {row!r}")
    values[key] = value


def _shown(fields: list[str]) -> str:
    return repr(" ".join(fields)[:80])
