"""The text of a PSS/E RAW file, as records of fields in sections."""

import copy
import math
import re
import sys
from collections.abc import Iterator
from typing import NamedTuple

from fastcascade._base import InputError
from fastcascade._readers.text.pasted import THOUSANDS_REMEDY, Pasted

_MAX_LINE = 2000  # a branch of revision 35, the longest record, takes about 300 characters

# PSS/E does not escape an apostrophe in a name, so a name runs to the first quote that also
# ends a field, unless another field opens on the way, as where blanks are the separators.
_FIELD_END = r"\s*+(?:[,/]|$)"
_NEXT_NAME = rf"'\s(?:[^']*\s)?'(?!{_FIELD_END})"
_NAME = rf"""'(?:(?!{_NEXT_NAME}).){{0,80}}?'(?={_FIELD_END})|'[^']*'|"[^"]*\""""
_FIELD = re.compile(rf"""\s*+(?:(/.*)|({_NAME}|[^\s,/'"][^\s,/]*)\s*+,?|,|(['"]))""")
_COMMENT_OR_BARE_NAME = r"/.*|(?<![\w.])[^\W\d_]{2}[\w\u2010-\u2015]*"
# How Java, Python, C and Fortran print what is not a finite number, or too wide for its field.
_NO_NUMBER = re.compile(r"[-+]?(inf(inity)?|nan|1\.#(inf|ind|qnan)0*)|\*+", re.IGNORECASE)
_LARGEST = 1e30


class Incomplete(InputError):
    """Something is missing that a change case may leave to the case that it changes."""

    cause = ""


class Record(NamedTuple):
    """One line. Fields go by their place, and by PSS/E's name for them in errors."""

    source: str  # what `line` counts
    line: int
    fields: list[str]
    comment: str
    columns: tuple[str, ...] = ()  # RAWX's names for the fields

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source} {self.line}: {problem}")

    def lacks(self, problem: str, remedy: str) -> Incomplete:
        error = Incomplete(f"{self.source} {self.line}: {problem}; {remedy}")
        error.cause = f"{self.source.rpartition(', ')[2]} {self.line}: {problem}"
        return error

    def text(self, place: int, default: str = "") -> str:
        field = self.fields[place] if place < len(self.fields) else ""
        return (field[1:-1].strip() if field.startswith(("'", '"')) else field) or default

    def number(self, place: int, name: str, default: float | None = None) -> float:
        value = self._any_number(place, name, default)
        if not abs(value) < _LARGEST:
            raise self.error(
                f"{self._label(place, name)} is {self.text(place)[:40]!r}, a placeholder where "
                "a real figure is needed; give the figure"
            )
        return value

    def limit(self, place: int, name: str, default: float) -> float:
        """A rating or a capacity. Every way to write that there is none gives a huge number."""
        value = self._any_number(place, name, default)
        return value if value < _LARGEST else sys.float_info.max

    def spare(self, place: int, name: str) -> float:
        """A figure that the flows may not need, so that a placeholder can count as 0."""
        value = self._any_number(place, name, 0.0)
        return value if abs(value) < _LARGEST else 0.0

    def lenient(self, place: int, default: float = 0.0) -> float:
        """A figure that only an AC flow needs, or NaN if it is none."""
        try:
            return self._any_number(place, "", default)
        except InputError:
            return math.nan

    def integer(self, place: int, name: str, default: int | None = None) -> int:
        value = self.number(place, name, default)
        if value != int(value):
            raise self.error(f"{self._label(place, name)} is {value:g}; give a whole number")
        return int(value)

    def positive(self, place: int, name: str, default: float | None = None) -> float:
        value = self.number(place, name, default)
        if value < 1e-12:
            raise self.error(f"{self._label(place, name)} is {value:g}; give a positive number")
        return value

    def code(self, place: int, name: str, allowed: range, default: int) -> int:
        value = self.integer(place, name, default)
        if value not in allowed:
            raise self.error(
                f"{self._label(place, name)} is {value}, not from {allowed[0]} to {allowed[-1]}; "
                f"{self._remedy}"
            )
        return value

    def in_service(self, place: int) -> bool:
        return bool(self.code(place, "the status", range(2), 1))

    @property
    def ends_section(self) -> bool:
        # Other programs may number a bus 0. Its records have a name or an id in quotes.
        named = len(self.fields) > 3 and any(f.startswith("'") for f in self.fields[1:4])
        return self.fields[:1] == ["0"] and not named

    def _any_number(self, place: int, name: str, default: float | None) -> float:
        text = self.text(place)
        if not text:
            if default is None:
                raise self.lacks(f"{self._label(place, name)} is missing", "add it")
            return default
        try:
            return float(text.upper().replace("D", "E"))  # Fortran's 1.0D-3
        except ValueError:
            if _NO_NUMBER.fullmatch(text):
                return math.nan
        raise self.error(
            f"{self._label(place, name)} is {text[:40]!r}, not a number; {self._remedy}"
        )

    def _label(self, place: int, name: str) -> str:
        return f"{name} (field {self.columns[place] if self.columns else place + 1})"

    @property
    def _remedy(self) -> str:
        revision = ", or check that the file's first line gives the right revision"
        return "correct it" + ("" if self.columns else revision)


class Records:
    """A cursor over the file's lines."""

    def __init__(self, file: str, text: str) -> None:
        self._file = file
        pasted = Pasted(_COMMENT_OR_BARE_NAME)
        self._lines: list[tuple[int, str]] = []
        titles_end = None
        for number, line in enumerate(pasted.lines(text.rstrip()), start=1):
            is_title = titles_end is not None and len(self._lines) < titles_end
            plain = (line if is_title else pasted.plain(line, number)).strip()
            # Column headings, and page breaks, which would pass for a line of defaults.
            if plain.startswith("@!") or (not plain and "\f" in line and not is_title):
                continue
            self._lines.append((number, plain))
            if titles_end is None and plain[:1] not in ("", "/"):
                titles_end = len(self._lines) + 2
        self._lines.reverse()
        self._doubtful = set(pasted.doubtful)
        self.notes = pasted.notes()
        self.terminator = ""
        """The comment on the line that closed the last section."""

    def copy(self) -> "Records":
        """A second cursor, to look ahead with."""
        other = copy.copy(self)
        vars(other).update(_lines=self._lines.copy())
        return other

    def take_titles(self) -> str:
        """Pass the two lines of free text, and return the first."""
        titles = self._lines[-2:]
        del self._lines[-2:]
        return titles[-1][1] if titles else ""

    def peek(self) -> str:
        """The next line that holds data, or "" at the end of the file."""
        while self._lines and self._lines[-1][1][:1] in ("", "/"):
            self._lines.pop()
        return self._lines[-1][1] if self._lines else ""

    def skip(self) -> None:
        self._lines.pop()

    def take(self, section: str) -> Record:
        """The very next line: within a record, a blank one stands for all defaults."""
        if not self._lines:
            raise InputError(
                f"{self._file} ends in its {section} data, so it is cut off or is not a PSS/E RAW "
                "file; save it again (a file with no more data ends with a line that holds Q)"
            )
        number, line = self._lines.pop()
        record = Record(f"{self._file}, line", number, [], "")
        if number in self._doubtful:
            raise record.error(THOUSANDS_REMEDY)
        if len(line) > _MAX_LINE:
            raise record.error("too long for a record; check that this is a PSS/E RAW file")
        for comment, field, stray_quote in _FIELD.findall(line):
            if stray_quote:
                raise record.error("a name has no closing quote; add it")
            if comment:
                return record._replace(comment=comment)
            record.fields.append(field)
        return record

    def section(self, name: str, *, optional: bool = False) -> Iterator[Record]:
        """The first line of each record; the caller takes any further lines itself."""
        while not re.match(r"[Qq]\s*(/|$)", line := self.peek()) and (line or not optional):
            record = self.take(name)
            if record.ends_section:
                self.terminator = " ".join(record.comment.upper().split())
                return
            yield record
