"""A table of text cells, however a spreadsheet saved it."""

import csv
import math
import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from fastcascade._base import Bools, Floats, InputError, lazy
from fastcascade._readers.tables import frames, workbook
from fastcascade._readers.tables.cells import (
    GROUPED,
    NUMBER,
    bare,
    is_number,
    is_percent,
    quoted,
    trimmed,
)
from fastcascade._readers.tables.rows import Row
from fastcascade._readers.text.decoding import read_text
from fastcascade._readers.text.pasted import BLANKS

HEADER_ROWS = 50
"""A header is looked for in this many rows, so that titles and notes can stand above it."""

_WIDEST_MERGE = 200
_COMMENT = re.compile(r"(?m)^(?:# .*|```\w*$)")  # the fence comes with a table from a page
_SPACES = re.compile(f"[{BLANKS}]")
_LINE = re.compile(r".*\n|.+")
_NEEDS_NO_TRIMMING = re.compile(r"[!-~]*")
_ONLY_NUMBERS = {mark: re.compile(rf"[-+0-9eE{mark};]*") for mark in ".,"}


class Sheet:
    """The rows of a CSV file, a workbook's sheet, a Parquet file or a DataFrame, bar empty ones."""

    def __init__(self, source: object, name: str, title: str | None = None) -> None:
        """`source` is a path or a DataFrame, and `title` that of a workbook's sheet."""
        self.name = name
        self.merged: list[workbook.Merged] = []
        self._comments: list[str] = []
        self._separator = ""  # and so it stays where the numbers are not stored as text
        self._frame: frames.Frame | None = None
        if isinstance(source, Path):
            self.rows = self._from_file(source, title)
        else:
            self.rows = self._from_frame(source)
        if not self.rows:
            raise InputError(f"{self.name} is empty; check that it is the file you meant")

    @property
    def header_line(self) -> int | None:
        """Where the format itself says which the headings are."""
        return frames.HEADER if self._frame else None

    @property
    def is_text(self) -> bool:
        return bool(self._separator)

    def unmerged(self, row: Row, *, across: bool = False) -> Row:
        """With the text of each merged cell in all its rows, and if asked, in all its columns."""
        if not (areas := self._areas.get(row.line)):
            return row
        cells = list(row.cells)
        for area, text in areas:
            stop = min(area.right, area.left + _WIDEST_MERGE) if across else area.left + 1
            cells += [""] * (stop - len(cells))
            cells[area.left : stop] = [text] * (stop - area.left)
        return Row(row.line, cells)

    @lazy
    def _areas(self) -> dict[int, list[tuple[workbook.Merged, str]]]:
        lines, areas = [row.line for row in self.rows], defaultdict(list)
        for area in self.merged:
            inside = self.rows[bisect_left(lines, area.top) : bisect_right(lines, area.bottom)]
            if inside and inside[0].line == area.top:
                for row in inside:
                    areas[row.line].append((area, inside[0].cell(area.left)))
        return areas

    def where(self, row: Row) -> str:
        if self._frame and row.line == frames.HEADER:
            return self.name
        return f"{self.name}, {'line' if self._separator else 'row'} {row.line}"

    def error(self, row: Row, problem: str) -> InputError:
        return InputError(f"{self.where(row)}: {problem}")

    def notes(self, header: Row) -> list[str]:
        """The comments, and the rows above a header."""
        titles = [row for row in self.rows[:HEADER_ROWS] if row.line < header.line]
        return self._comments + [" ".join(filter(None, row.cells)) for row in titles]

    def number(self, row: Row, column: int, name: str) -> float:
        """A cell's value as it is shown, so 85 for 85%."""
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
        return value

    def numbers(
        self, rows: list[Row], places: Sequence[int], names: Sequence[str]
    ) -> tuple[Floats, Bools]:
        """Many cells' values, and which have a percent sign."""
        values = np.empty((len(rows), len(places)))
        signed = np.zeros(values.shape, bool)
        left, lines = list(range(len(places))), np.array([row.line for row in rows])
        is_stored = bool(self._frame and self._frame.has(rows[0]))
        if self._frame and is_stored:
            for column, place in enumerate(places):
                if (whole := self._frame.numbers(place)) is not None:
                    values[:, column] = whole[lines]
                    left.remove(column)
        for index, row in enumerate(rows if left else ()):
            cells = row if is_stored else Row(row.line, list(row.cells))
            if simple := self._simple_numbers([cells.cell(places[column]) for column in left]):
                values[index, left] = simple
                continue
            for column in left:
                signed[index, column] = is_percent(cells.cell(places[column]))
                values[index, column] = self.number(cells, places[column], names[column])
        return values, signed

    def _simple_numbers(self, cells: list[str]) -> list[float] | None:
        """The fast way, for cells that have only digits and the file's decimal mark."""
        mark, text = self._decimal_mark, ";".join(cells)
        if _ONLY_NUMBERS[mark].fullmatch(text):
            with suppress(ValueError):
                values = list(map(float, text.replace(mark, ".").split(";")))
                if len(values) == len(cells) and math.isfinite(sum(values)):
                    return values
        return None

    def _from_frame(self, frame: object) -> list[Row]:
        self._frame = frames.Frame(frame)
        return self._frame.rows

    def _from_file(self, path: Path, sheet: str | None) -> list[Row]:
        if path.suffix.lower() in workbook.SUFFIXES:
            self.name, rows, self.merged = workbook.read_workbook(path, self.name, sheet)
            return rows
        if path.suffix.lower() in frames.SUFFIXES:
            return self._from_frame(frames.read_parquet(path, self.name))
        if path.suffix.lower() in (".xls", ".xlsb", ".ods"):
            raise InputError(
                f"{self.name} is in a format that is not read; save it as .xlsx or CSV"
            )
        text, _ = read_text(path)  # a guessed code page can change names, but never a number
        text = _SPACES.sub(" ", text)
        self._comments = _COMMENT.findall(text)
        text = _COMMENT.sub("", text)
        if declared := re.match(r'(?i)"?sep=(.).*', text):
            self._separator, text = declared[1], text[declared.end() :]
        else:
            self._separator = _separator(text)
        return self._split(text)

    def _split(self, text: str) -> list[Row]:
        rows, line = [], 1
        try:
            lines = (match[0] for match in _LINE.finditer(text))
            reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True)
            for cells in reader:
                # Most rows have blanks only in their first cell, a time.
                trim = 1 if _NEEDS_NO_TRIMMING.fullmatch("".join(cells[1:])) else len(cells)
                # An open quote swallows the rows after it, up to the next quote or the end.
                if any("\n" in cell and self._separator in cell for cell in cells[:trim]):
                    raise csv.Error("a quoted cell runs over several rows")
                cells[:trim] = map(trimmed, cells[:trim])
                if any(cells):
                    rows.append(Row.of(line, cells))
                line = reader.line_num + 1
        except (csv.Error, ValueError) as error:
            raise self.error(Row(line, []), f"{error}; look for an unclosed quote") from None
        return rows

    def _is_decimal(self, row: Row, text: str) -> bool:
        """Whether the mark in a number such as 1,234 is a decimal one, or groups thousands."""
        mark = text[-4]
        if mark == self._decimal_mark or len(self._decimal_marks) == 1:
            return mark == self._decimal_mark
        raise self.error(
            row,
            f"{text} may be {text.replace(mark, '')} or a number with three decimals; "
            "drop the thousands mark, or add a fourth decimal",
        )

    @lazy
    def _decimal_mark(self) -> str:
        if len(self._decimal_marks) == 1:
            return min(self._decimal_marks)
        return "," if self._separator == ";" else "."

    @lazy
    def _decimal_marks(self) -> set[str]:
        """The marks in the numbers that can be read only one way."""
        marks, after_thousands = set[str](), set[str]()
        # Stored numbers are shown with points, which says nothing of the text beside them.
        telling = ".," if self._separator else ","
        for cells in self._frame.texts() if self._frame else (row.cells for row in self.rows):
            whole = "".join(cells)
            if whole.isascii() and all(mark in marks or mark not in whole for mark in telling):
                continue
            for text in map(bare, cells):
                if NUMBER.fullmatch(text) and not GROUPED.fullmatch(text):
                    marks.update(mark for mark in telling if mark in text)
                elif (grouped := GROUPED.fullmatch(text)) and {".", ","} <= set(text):
                    after_thousands.update({".", ","} - {grouped[1]})
        return marks or after_thousands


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
