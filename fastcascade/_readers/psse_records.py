"""The text of a PSS/E RAW file, as records of fields in sections."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from fastcascade._errors import InputError

_MAX_LINE = 2000  # a branch of revision 35, the longest record, takes about 300 characters

# PSS/E does not escape an apostrophe in a name, so a name runs to the first quote that also
# ends a field, unless another field opens on the way, as where blanks are the separators.
_FIELD_END = r"\s*+(?:[,/]|$)"
_NEXT_NAME = rf"'\s(?:[^']*\s)?'(?!{_FIELD_END})"
_NAME = rf"""'(?:(?!{_NEXT_NAME}).){{0,80}}?'(?={_FIELD_END})|'[^']*'|"[^"]*\""""
_FIELD = re.compile(rf"""\s*+(?:(/.*)|({_NAME}|[^\s,/'"][^\s,/]*)\s*+,?|,|(['"]))""")


class Record(NamedTuple):
    """One line. Fields go by their place, and by PSS/E's name for them in errors."""

    file: str
    line: int
    fields: list[str]
    comment: str

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.file}, line {self.line}: {problem}")

    def text(self, place: int, default: str = "") -> str:
        field = self.fields[place] if place < len(self.fields) else ""
        return (field[1:-1].strip() if field.startswith(("'", '"')) else field) or default

    def number(self, place: int, name: str, default: float | None = None) -> float:
        text = self.text(place)
        if not text:
            if default is None:
                raise self.error(
                    f"{name} (field {place + 1}) is missing and has no default; add it"
                )
            return default
        try:
            value = float(text.upper().replace("D", "E"))  # Fortran's 1.0D-3
        except ValueError:
            value = math.nan
        if not abs(value) < 1e30:
            raise self.error(
                f"{name} (field {place + 1}) is {text[:40]!r}, not a usable number; correct it, "
                "or check that the file's first line gives the right revision"
            )
        return value

    def integer(self, place: int, name: str, default: int | None = None) -> int:
        value = self.number(place, name, default)
        if value != int(value):
            raise self.error(f"{name} (field {place + 1}) is {value:g}; give a whole number")
        return int(value)

    def positive(self, place: int, name: str, default: float | None = None) -> float:
        value = self.number(place, name, default)
        if value < 1e-12:
            raise self.error(f"{name} (field {place + 1}) is {value:g}; give a positive number")
        return value

    def code(self, place: int, name: str, allowed: range, default: int) -> int:
        value = self.integer(place, name, default)
        if value not in allowed:
            raise self.error(
                f"{name} (field {place + 1}) is {value}, not from {allowed[0]} to {allowed[-1]}; "
                "correct it, or check that the file's first line gives the right revision"
            )
        return value

    def in_service(self, place: int) -> bool:
        return bool(self.code(place, "the status", range(2), 1))

    def ratings(self, place: int) -> tuple[float, ...]:
        return tuple(self.number(place + i, f"rating {i + 1}", 0.0) for i in range(3))

    @property
    def ends_section(self) -> bool:
        return self.fields[:1] == ["0"]


class Records:
    """A cursor over the file's lines."""

    def __init__(self, file: str, text: str) -> None:
        self._file = file
        self._lines = [
            (number, line.strip())
            for number, line in enumerate(text.rstrip().split("\n"), start=1)
            if not line.lstrip().startswith("@!")  # column headings
        ]
        self._lines.reverse()
        self.terminator = ""
        """The comment on the line that closed the last section."""

    def skip_titles(self) -> None:
        del self._lines[-2:]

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
        record = Record(self._file, number, [], "")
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
                self.terminator = record.comment.upper()
                return
            yield record
