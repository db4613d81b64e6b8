"""Which rows of a sheet hold its headings, under any titles and over any row of units."""

import re
from collections.abc import Callable
from typing import NamedTuple

from fastcascade._grid import stamps
from fastcascade._readers.tables.cells import is_number, plain
from fastcascade._readers.tables.fields import OWN, Column, Schema
from fastcascade._readers.tables.rows import Row
from fastcascade._readers.tables.sheet import HEADER_ROWS, Sheet
from fastcascade._readers.tables.units import is_unit, units_in

_MISSING = re.compile(r"(?i)\?|#?n/a|nan|null|none|#[a-z/0]+[!?]")
_STAMP = re.compile(r"\d{4}-\d\d|\d\d?:\d\d.*|\d{1,4}([-/.])\w{1,3}\1\d{1,4}\b.*")
NO_HEADER = 0  # the line of blank headings above a table that has none


class _Form(NamedTuple):
    """One row of headings, or two that are read together."""

    first: int  # among the sheet's rows
    last: int
    row: Row


def is_figure(cell: str) -> bool:
    """A number, a date or a time of day."""
    return is_number(cell) or bool(_STAMP.fullmatch(plain(cell))) or stamps.is_stamp(plain(cell))


def find_header(sheet: Sheet, schema: Schema, read: Callable[[str], Column]) -> tuple[Row, str]:
    """The headings, on the last line that they take; and any doubt about them."""
    return _Search(sheet, schema, read).header()


class _Search:
    def __init__(self, sheet: Sheet, schema: Schema, read: Callable[[str], Column]) -> None:
        self._sheet, self._schema, self._read = sheet, schema, read
        self._top = top = [Row(row.line, list(row.cells)) for row in sheet.rows[:HEADER_ROWS]]
        self._width = sorted(_extent(row) for row in top)[len(top) // 2]
        self._is_text = [not _has_figures(row) or row.line == sheet.header_line for row in top]

    def header(self) -> tuple[Row, str]:
        top, places = self._top, range(len(self._top))
        heads = [self._is_text[n] or self._has_numbered_headings(n) for n in places]
        forms = [self._joined(n) for n in places[:-1] if self._can_join(n)]
        forms = [x for x in forms if self._is_of_units(x.last) or self._says_more(x)]
        units = {x.last for x in forms if self._is_of_units(x.last) and self._is_wide(top[x.first])}
        forms += [_Form(n, n, top[n]) for n in places if heads[n] and n not in units]
        # Above a sure header there are only titles, whatever figures they have.
        sure = [(2 * (self._known(x) < 2), x.first) for x in forms if self._is_sure(x)]
        counted = next(
            (n for n in places if is_figure(top[n].cell(0)) and self._is_wide(top[n])), 0
        )
        if counted and heads[counted - 1]:  # and so there are above the row that heads the times
            sure.append((1, max((n + 1 for n in range(counted) if not heads[n]), default=0)))
        first = min(sure, default=(0, 0))[1]
        start = next((n for n in places[first:] if not heads[n]), len(top))
        forms = [x for x in forms if first <= x.last < start]
        forms = [x for x in forms if self._is_likely(x) or not any(self._is_text[x.last : start])]
        best = max(forms, key=self._merit, default=None)
        if start < len(top) and not (best and self._is_full(best)):
            numbers = _Form(start, start, top[start])
            best = numbers if _only_counts(top[start]) and self._known(numbers) else best
        if best is None:
            return Row(NO_HEADER, [""] * len(top[0].cells)), ""
        return best.row, self._doubt(best)

    def _has_numbered_headings(self, n: int) -> bool:
        """As "hour,2030,2040" has. It takes two of three signs."""
        row = self._top[n]
        is_repeated = any(row.cell(0) == below.cell(0) for below in self._top[n + 1 : n + 2])
        if is_figure(row.cell(0)) or is_repeated or _MISSING.fullmatch(plain(row.cells[-1])):
            return False
        return self._is_known(row.cell(0)) + _only_counts(row) + self._is_over_times(n) > 1

    def _is_over_times(self, n: int) -> bool:
        return any(is_figure(row.cell(0)) for row in self._top[n + 1 : n + 2])

    def _is_of_units(self, n: int) -> bool:
        first, *rest = cells = self._top[n].cells
        is_headed = bool(rest) and len(first) > 2 and self._is_known(first)  # as in "hour,MW"
        return any(map(is_unit, cells)) and all(map(is_unit, filter(None, rest))) and not is_headed

    def _can_join(self, n: int) -> bool:
        if not all(self._is_text[n : n + 2]):
            return False
        if self._is_of_units(n + 1) and self._is_wide(self._top[n]):
            return True
        return all(sum(map(bool, row.cells)) > 1 for row in self._top[n : n + 2])

    def _joined(self, n: int) -> _Form:
        """A heading in the upper row may stand over several in the lower."""
        (upper, lower), cells, over = self._top[n : n + 2], [], ""
        spread = self._sheet.unmerged(upper, across=True)
        for place in range(max(len(spread.cells), len(lower.cells))):
            under = lower.cell(place)
            # Text does not keep merged cells, but shows them as blanks to the right.
            over = spread.cell(place) or (over if under and not self._sheet.merged else "")
            both = f"{over} {under}".strip()
            plainest = under if under and not (units_in(over) or is_unit(under)) else both
            ways = [both, f"{under} {over}".strip(), plainest]
            if (field := self._read(over).field).name and not field.measures:
                ways += [over] * any(map(is_unit, lower.cells))  # as for "time" over "hh:mm"
            cells.append(next(filter(self._is_known, ways), plainest))
        return _Form(n, n + 1, Row(lower.line, cells))

    def _says_more(self, joined: _Form) -> bool:
        """Than its lower row alone, as a title over that would not."""
        under = self._top[joined.last].cell
        return any(x != under(n) and self._is_read(x) for n, x in enumerate(joined.row.cells))

    def _is_sure(self, form: _Form) -> bool:
        cells = form.row.cells
        fields = {OWN if self._schema.knows(x) else self._read(x).field.name for x in cells}
        return (
            self._is_full(form) and self._is_likely(form) and bool(self._schema.is_header(fields))
        )

    def _merit(self, form: _Form) -> tuple[int, ...]:
        """Of equals, the nearest to the data comes first, and two rows before one."""
        is_wide, is_text = self._is_wide(form.row), self._is_text[form.last]
        return is_wide, self._known(form), is_text, form.last, -form.first

    def _doubt(self, form: _Form) -> str:
        for row in self._top[: form.first]:
            if (
                is_figure(row.cell(0))
                and self._is_wide(row)
                and row.line != self._sheet.header_line
            ):
                return f"line {row.line} is above the headings, and was not read as data"
        corner = form.row.cell(0)
        if self._is_text[form.last] or (self._is_known(corner) and not is_figure(corner)):
            return ""
        unknown = (plain(cell) for cell in form.row.cells if not self._is_known(cell))
        small = any(re.fullmatch(r"[0-3]([.,]\d+)?", cell) for cell in unknown)
        if not self._known(form) or (small and is_figure(corner)):
            return f"line {form.row.line} was taken for the headings; if it is data, add a header"
        return ""

    def _is_known(self, cell: str) -> bool:
        return bool(cell) and (
            self._read(cell).name not in ("", "units") or self._schema.knows(cell)
        )

    def _is_read(self, cell: str) -> bool:
        """Unlike "Source", which may as well begin a line of the title."""
        return self._is_known(cell) and self._read(cell).name not in ("note", "idle", "unused")

    def _known(self, form: _Form) -> int:
        """A row of names and numbers may well be data, and so counts for little."""
        cells = form.row.cells
        count = sum(map(self._is_known, cells)) * any(map(self._is_read, cells))
        return count if self._is_likely(form) else min(count, 1)

    def _is_likely(self, form: _Form) -> bool:
        return self._is_text[form.last] or self._is_over_times(form.last)

    def _is_full(self, form: _Form) -> bool:
        """Unlike a title."""
        return self._is_wide(form.row) or self._known(form) > 1

    def _is_wide(self, row: Row) -> bool:
        return _extent(row) >= self._width


def _extent(row: Row) -> int:
    return max((place + 1 for place, cell in enumerate(row.cells) if cell), default=0)


def _has_figures(row: Row) -> bool:
    is_missing = _MISSING.fullmatch(plain(row.cells[-1]))
    return bool(is_figure(row.cell(0)) or is_missing or any(map(is_number, row.cells)))


def _only_counts(row: Row) -> bool:
    """Whether its figures are whole numbers, or the hours of a day."""
    return all(re.fullmatch(r"\d+|\d\d?:\d\d.*", plain(x)) for x in row.cells if is_figure(x))
