"""A table of text cells, however a spreadsheet saved it."""

import csv
import io
import logging
import math
import os
import re
from pathlib import Path
from typing import NamedTuple

from fastcascade._base.errors import InputError, warn
from fastcascade._base.lazy import lazy
from fastcascade._readers.sheets.cells import (
    GROUPED,
    NUMBER,
    bare,
    is_number,
    is_percent,
    plain,
    quoted,
)
from fastcascade._readers.text.decoding import read_text

HEADER_ROWS = 50
"""A header is looked for in this many rows, so that titles and notes can stand above it."""

_DATA = Path(__file__).parents[2] / "_data"
_COMMENT = re.compile(r"(?m)^(?:# .*|```\w*$)")  # the fence comes with a table from a page
_SPACES = re.compile(r"[\u00a0\u2000-\u200a\u202f\u205f\u3000]")

logger = logging.getLogger("fastcascade")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def label(header: Row, place: int) -> str:
    """A column as a message names it."""
    return quoted(header.cell(place)) if header.cell(place) else f"column {place + 1}"


class Sheet:
    """The rows of a CSV file that are not empty."""

    def __init__(self, source: str | os.PathLike[str], bundled: dict[str, str]) -> None:
        """`bundled` gives the data file for each name that may stand in for a path."""
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"cannot read a table from an object of type {type(source).__name__}; "
                f"give the path of a CSV file, or {' or '.join(bundled)}"
            )
        self.name = os.fsdecode(source)
        path = Path(os.path.expanduser(self.name))
        if isinstance(source, str) and source.lower() in bundled:
            path = _DATA / bundled[source.lower()]
        elif path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods"):
            raise InputError(f"{self.name} is a workbook; save the sheet as CSV")
        text, _ = read_text(path)  # a guessed code page can change names, but never a number
        text = _SPACES.sub(" ", text)
        self._comments: list[str] = _COMMENT.findall(text)
        text = _COMMENT.sub("", text)
        if declared := re.match(r'(?i)"?sep=(.).*', text):
            self._separator, text = declared[1], text[declared.end() :]
        else:
            self._separator = _separator(text)
        self.rows = self._split(text)
        if not self.rows:
            raise InputError(f"{self.name} is empty; check that it is the file you meant")

    def error(self, row: Row, problem: str) -> InputError:
        return InputError(f"{self.name}, line {row.line}: {problem}")

    def report(self, reading: str, doubts: list[str]) -> None:
        """Say which columns were used, and warn if anything casts doubt on that."""
        message = f"{self.name} was read with {reading}"
        logger.info("%s", message)
        if doubts:
            warn(". ".join([message, *doubts]))

    def notes(self, header: Row) -> list[str]:
        """The comments, and the cells above a header."""
        titles = [row for row in self.rows[:HEADER_ROWS] if row.line < header.line]
        return self._comments + [cell for row in titles for cell in row.cells if cell]

    def below(self, header: Row) -> list[Row]:
        """The rows under a header, which must have some."""
        rows = [row for row in self.rows if row.line > header.line]
        if not rows:
            raise self.error(header, "there are no rows under this header; add the data")
        for row in rows:
            if any(row.cells[len(header.cells) :]):
                raise self.error(
                    row,
                    f"more cells than the header's {len(header.cells)}; name every column, and "
                    "put quotes around any cell that holds the separator or a decimal comma",
                )
        return rows

    def number(self, row: Row, column: int, name: str, *, percent: bool = False) -> float:
        """A cell's value. `percent` says that the column is in percent even without the sign."""
        cell = row.cell(column)
        value = math.nan
        if is_number(cell):
            text = bare(cell)
            grouped = GROUPED.fullmatch(text)
            if grouped and not (NUMBER.fullmatch(text) and self._is_decimal(row, text)):
                text = text.replace(grouped[1], "")
            value = float(text.replace(",", "."))
        if not math.isfinite(value):
            raise self.error(row, f"{name} is {quoted(cell) if cell else 'empty'}; give a number")
        return value / 100 if percent or is_percent(cell) else value

    def _split(self, text: str) -> list[Row]:
        rows, line = [], 1
        try:
            reader = csv.reader(io.StringIO(text), delimiter=self._separator, skipinitialspace=True)
            for raw_cells in reader:
                cells = [_trimmed(cell) for cell in raw_cells]
                # An open quote swallows the rows after it, up to the next quote or the end.
                if any("\n" in cell and self._separator in cell for cell in raw_cells):
                    raise csv.Error("a quoted cell runs over several rows")
                if any(cells):
                    rows.append(Row(line, cells))
                line = reader.line_num + 1
        except (csv.Error, ValueError) as error:
            raise self.error(Row(line, []), f"{error}; look for an unclosed quote") from None
        return rows

    def _is_decimal(self, row: Row, text: str) -> bool:
        """Whether the mark in a number such as 1,234 is a decimal one, or groups thousands."""
        mark = text[-4]
        if len(self._decimal_marks) == 1:
            return mark in self._decimal_marks
        if mark == ("," if self._separator == ";" else "."):
            return True
        raise self.error(
            row,
            f"{text} may be {text.replace(mark, '')} or a number with three decimals; "
            "drop the thousands mark, or add a fourth decimal",
        )

    @lazy
    def _decimal_marks(self) -> set[str]:
        """The marks in the numbers that can be read only one way."""
        texts = {bare(cell) for row in self.rows for cell in row.cells}
        plain = (text for text in texts if NUMBER.fullmatch(text) and not GROUPED.fullmatch(text))
        return {mark for text in plain for mark in ".," if mark in text}


def _trimmed(cell: str) -> str:
    """Anything visible stays as it is, since a name must match the case's own spelling."""
    text = " ".join(cell.replace("\u200b", "").split())
    return text if plain(text) else ""


def _separator(text: str) -> str:
    sample = text.lstrip().split("\n", 4 * HEADER_ROWS)[: 4 * HEADER_ROWS]
    lines = [re.sub(r'"[^"]*"', '""', line) for line in sample if line.strip()]
    # Titles are at the top, so the last lines say most. Commas come last: they may be decimal.
    body = lines[len(lines) // 2 :]
    for separator in ";\t|":
        if 2 * sum(separator in line for line in body) > len(body):
            return separator
    first = next((i for i, line in enumerate(lines) if is_number(line.strip())), 0)
    one_column = first and "," not in lines[first - 1] and all(map(is_number, map(str.strip, body)))
    return ";" if one_column else ","
