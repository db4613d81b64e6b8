"""The rows of a sheet of an Excel workbook, as text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from fastcascade._base import InputError, require
from fastcascade._readers.tables.cells import is_number, trimmed
from fastcascade._readers.tables.rows import Row, as_text
from fastcascade._readers.text.decoding import check_unpacked, read_bytes

SUFFIXES = (".xlsx", ".xlsm")
MAX_CELLS = 20_000_000  # empty ones take no room in the file
# In a number format: what is shown as it stands, and what only leaves or fills a space.
_LITERAL, _PADDING = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]'), re.compile(r'("[^"]*"|\\.)|[_*].')
_FIRST_DAYS = (datetime.date(1900, 1, 1), datetime.date(1904, 1, 2))  # 24:00, in either calendar
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)")
_RECALCULATE = "open the workbook in Excel or LibreOffice, recalculate it and save it"


class Merged(NamedTuple):
    """Cells shown as one: lines `top` to `bottom`, and places from `left` before `right`."""

    top: int
    bottom: int
    left: int
    right: int


def read_workbook(path: Path, file: str, sheet: str | None) -> tuple[str, list[Row], list[Merged]]:
    """What messages call the sheet, its rows that are not empty, and its merged cells."""
    with _opened(path, file, values=True) as book:
        title = _chosen(book, file, sheet)
        name = f"{file}, sheet {title!r}"
        rows, unset, has_zeros = _values(book[title])
        if unset or has_zeros:
            with _opened(path, file, values=False) as formulas:
                _check_formulas(formulas[title], name, rows, unset)
        return name, rows, _merged(book[title])


def sheets_with_numbers(path: Path, file: str) -> list[str]:
    with _opened(path, file, values=True) as book:
        return _filled(book)


@contextmanager
def _opened(path: Path, file: str, *, values: bool) -> Iterator[Any]:
    data = io.BytesIO(read_bytes(path))
    openpyxl = require("openpyxl", extra="tables", purpose=f"reading the workbook {file}")
    try:
        with zipfile.ZipFile(data) as archive:  # which reads no more than a member says it has
            check_unpacked(file, sum(member.file_size for member in archive.infolist()))
        with (
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.catch_warnings(action="ignore"),
            closing(openpyxl.load_workbook(data, read_only=True, data_only=values)) as book,
        ):
            yield book
    except (InputError, MemoryError):
        raise
    except Exception as error:  # of the zip, the XML, or openpyxl itself
        raise InputError(
            f"{file} cannot be read as a workbook ({str(error)[:100]}); save it again as .xlsx, "
            "with no password"
        ) from error


def _filled(book: Any) -> list[str]:
    shown = (each for each in book.worksheets if each.sheet_state == "visible")
    return [each.title for each in shown if _has_numbers(each)] or [book.worksheets[0].title]


def _merged(sheet: Any) -> list[Merged]:
    """openpyxl gives these only by loading a whole workbook, with an object for each cell."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:  # noqa: SLF001
        areas = [range_boundaries(area.decode()) for area in _MERGED.findall(source.read())]
    return [Merged(top, bottom, left - 1, right) for left, top, right, bottom in areas]


def _chosen(book: Any, file: str, sheet: str | None) -> str:
    titles: list[str] = [each.title for each in book.worksheets]
    if sheet is None:
        if len(filled := _filled(book)) == 1:
            return filled[0]
        problem = "several sheets"
    else:
        for title in titles:
            if title.strip().casefold() == sheet.strip().casefold():
                return title
        problem = f"no sheet {sheet!r}"
    raise InputError(f"{file} has {problem}; set sheet to one of {', '.join(map(repr, titles))}")


def _cells(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # some programs state too few rows, and the rest would be lost
    count = 0
    for line, cells in enumerate(sheet.iter_rows(), start=1):
        if (count := count + len(cells) + 1) > MAX_CELLS:
            raise InputError(
                f"sheet {sheet.title!r} is over the limit of {MAX_CELLS:,} cells, empty ones "
                "included; delete the rows and columns beyond its data"
            )
        yield line, cells


def _has_numbers(sheet: Any) -> bool:
    return any(is_number(as_text(cell.value)) for _, cells in _cells(sheet) for cell in cells)


def _values(sheet: Any) -> tuple[list[Row], set[tuple[int, int]], bool]:
    """The rows; the cells that are there without a value; and whether any holds 0."""
    rows, unset, has_zeros = [], set(), False
    for line, cells in _cells(sheet):
        texts = [_text(cell) for cell in cells]
        has_zeros |= "0" in texts or "0%" in texts
        # A formula that gave empty text has the type "str".
        unset |= {
            (line, cell.column)
            for cell in cells
            if cell.value is None and hasattr(cell, "column") and cell.data_type != "str"
        }
        if any(texts):
            rows.append(Row.of(line, texts))
    return rows, unset, has_zeros


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, str):
        return trimmed(value)
    if isinstance(value, datetime.datetime):  # hours that were filled down drift by milliseconds
        value = (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
        if value.date() in _FIRST_DAYS and not re.search(
            "(?i)[dy]", _LITERAL.sub("", cell.number_format)
        ):
            return f"{24 + value.hour}:{value:%M:%S}"
    elif type(value) in (int, float) and "%" in cell.number_format:
        form = _PADDING.sub(r"\1", cell.number_format).partition(";")[0]
        scale = 100 if "%" in _LITERAL.sub("", form) else 1
        return as_text(float(f"{value * scale:.15g}")) + "%" * ("%" in form)
    return as_text(value)


def _check_formulas(sheet: Any, name: str, rows: list[Row], unset: set[tuple[int, int]]) -> None:
    """Programs that write formulas without working them out store no value, or 0, for each."""
    by_line, last = {row.line: row for row in rows}, max(unset, default=(0, 0))[0]
    first_zero, worked_out = "", False
    for line, cells in _cells(sheet):
        for cell in (cell for cell in cells if cell.data_type == "f"):
            where = f"{name}, row {line}: the formula in cell {cell.coordinate}"
            if (line, cell.column) in unset:
                raise InputError(f"{where} has no stored value; {_RECALCULATE}")
            if not worked_out:
                worked_out = by_line.get(line, Row(0, [])).cell(cell.column - 1) not in ("0", "0%")
                first_zero = first_zero or where
        if worked_out and line >= last:
            return
    if first_zero and not worked_out:
        raise InputError(
            f"{first_zero} has the stored value 0, as has every other; {_RECALCULATE}, or paste "
            "the values if they are right"
        )
