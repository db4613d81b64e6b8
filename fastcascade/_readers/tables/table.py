"""A sheet with its header found: its columns, its rows of data, and what was left out."""

import logging
import re
from collections.abc import Iterator
from functools import cache
from itertools import groupby, islice

from fastcascade._base import Bools, Diagnostics, Floats, InputError, lazy
from fastcascade._readers.tables.cells import heading_key, is_number, listed, plain, quoted, words
from fastcascade._readers.tables.fields import Column, Field, Schema, field_of
from fastcascade._readers.tables.header import find_header, is_figure
from fastcascade._readers.tables.meanings import LONGEST, Meanings
from fastcascade._readers.tables.rows import Row
from fastcascade._readers.tables.sheet import Sheet
from fastcascade._readers.tables.units import OF_A_LOAD, Unit, split_unit, units_in

TOTAL = re.compile(
    r"(\w+_)?(grand_|sub_?)?(totals?|sum|mean|average|avg)(_\w+)?|min|minimum|max|maximum"
)
_NOTE = re.compile(r"(?i)(notes?|sources?)\b|[*\u2020]")
_UNSPLIT = re.compile(r"[;|,][;|,\d]")  # data with another separator
_AMOUNT = re.compile(
    r"(?<!per )(?<![/\d])\d+[ ,;]?[^\W\d_]+"
)  # "Peak 2850 MW" is no unit of a column
_USUAL_UNITS = {"hours", "years", "fractions", "MW", "MWh"}

logger = logging.getLogger("fastcascade")


class Table:
    def __init__(
        self, sheet: Sheet, schema: Schema, meanings: Meanings, notes: Diagnostics
    ) -> None:
        self.sheet, self.name, self.meanings, self.notes = sheet, sheet.name, meanings, notes
        self._schema, self._asides = schema, list[Row]()
        self.header, self._doubt = find_header(sheet, schema, cache(self._read))
        # In a workbook, a cell beyond the header is a remark, and no stray separator.
        rows = [self.header] if sheet.is_text else [self.header, *sheet.rows]
        places = range(max(len(row.cells) for row in rows))
        self.columns = [self.column(self.header.cell(place), place) for place in places]

    @property
    def has_header(self) -> bool:
        return bool(self._schema.is_header({column.field.name for column in self.columns}))

    def column(self, written: str, place: int) -> Column:
        meaning = self.meanings.of(written, self.name, place, use=True)
        column = self._read(written, meaning)
        column.place = place
        column.label = repr(written) if 0 < len(written) <= LONGEST else f"column {place + 1}"
        if meaning and not (column.field.name or self._schema.knows(meaning)):
            raise self.error(
                f"headings gives {column.label} as {meaning!r:.60}, which is not understood either"
            )
        return column

    def _read(self, written: str, meaning: str | None = None) -> Column:
        meaning = self.meanings.of(written, self.name) if meaning is None else meaning
        field, unit = field_of(words(meaning or written), self._schema)
        if meaning and unit == Unit():  # naming a column must not lose its own heading's unit
            *first, last = words(written) or ("",)
            said = (*(word for word in first if len(word) > 1), last)
            unit = split_unit(said, field.measures or (() if field.name else OF_A_LOAD))[1]
        return Column(0, written, meaning or written, field, unit, repr(written))

    def field_of(self, heading: str) -> Field:
        return field_of(words(heading), self._schema)[0]

    def reread(self, column: Column, heading: str) -> None:
        """As if it had another heading, unless the user has said what it means."""
        if column.heading == column.written:
            column.field, column.unit = field_of(words(heading), self._schema)

    def of(self, *names: str) -> list[Column]:
        return [column for column in self.columns if column.name in names]

    @lazy
    def by_field(self) -> dict[str, list[Column]]:
        """The best first. It is for `Line`, once the columns are settled."""
        ranked = sorted(self.columns, key=lambda column: column.field.rank)
        return {x.field.name: [c for c in ranked if c.field.name == x.field.name] for x in ranked}

    @lazy
    def with_units(self) -> list[Column]:
        """Those that may have one, but for other keys' copies."""
        return list({c.place: c for c in self.columns if c.field.measures}.values())

    @lazy
    def rows(self) -> list[Row]:
        below = [row for row in self.sheet.rows if row.line > self.header.line]
        is_counted = any(is_figure(row.cell(0)) for row in below[:3])
        rows: list[Row] = []
        for row in below:
            if self._is_aside(row, rows, is_counted=is_counted):
                self._asides.append(row)
                continue
            if len(row.cells) > len(self.columns) and any(row.cells[len(self.columns) :]):
                raise self.sheet.error(
                    row,
                    f"more cells than the header's {len(self.columns)}; name every column, and "
                    "put quotes around any cell that holds the separator or a decimal comma",
                )
            rows.append(self.sheet.unmerged(row))
        if not rows:
            raise self.error("there are no rows under this header; add the data")
        return rows

    def _is_aside(self, row: Row, above: list[Row], *, is_counted: bool) -> bool:
        """A total or a note. Where rows are not counted, such a word may be a row's own name."""
        filled = list(islice(filter(None, row.cells), 2))
        if not filled or is_figure(first := filled[0]):
            return False
        if len(filled) == 1:
            is_sentence = len(first.split()) > 2 or _NOTE.match(first)
            return not _UNSPLIT.search(first) and bool(is_sentence or self._schema.lists_things)
        if _NOTE.match(first) and not any(map(is_number, row.cells)):
            return True
        key = heading_key(first)
        if not (TOTAL.fullmatch(key) and (is_counted or self._schema.lists_things)):
            return False
        # A plant may be called "Total Refinery".
        is_name = any(row.cell(column.place) == first for column in self.of("name"))
        is_placed = any(_is_own_number(row, above, c.place) for c in self.of("bus", "row"))
        return not is_placed and not (is_name and "_" in key.removeprefix("grand_"))

    def cells(self, column: Column) -> Iterator[str]:
        return (plain(row.cell(column.place)) for row in column.rows or self.rows)

    def numbers(self, columns: list[Column]) -> list[tuple[Floats, Bools]]:
        """Each one's values as they are shown, and which have a percent sign."""
        found: list[tuple[Floats, Bools]] = []
        for _, alike in groupby(columns, lambda column: id(column.rows)):
            own = list(alike)
            places, labels = [c.place for c in own], [c.label for c in own]
            values, signed = self.sheet.numbers(own[0].rows or self.rows, places, labels)
            found += zip(values.T, signed.T, strict=True)
        return found

    def has_numbers(self, column: Column) -> bool:
        """With or without a unit."""
        return any(re.match(r"\W{0,3}\d", cell) for cell in self.cells(column))

    def error(self, problem: str) -> InputError:
        return self.sheet.error(self.header, problem)

    def doubt(self, code: str, problem: str, kind: str = "", row: Row | None = None) -> None:
        """A warning of one `kind` is spelled out only once."""
        where = self.name if row is None else self.sheet.where(row)
        self.notes.once(f"{where}: {problem}", kind and f"{self.name} {kind}", code)

    def remedy(self, column: Column, example: str) -> str:
        is_named = 0 < len(column.written) <= LONGEST
        return self.meanings.remedy(
            column.written if is_named else f"column {column.place + 1}", example
        )

    def not_understood(self, example: str) -> str:
        """A clause for an error, since an unknown heading is often the true cause."""
        if not (unknown := [c for c in self.columns if c.written and not c.name]):
            return ""
        labels, remedy = [c.label for c in unknown], self.remedy(unknown[0], example)
        return f" (not understood: {listed(labels, 20)}; for any that matters, {remedy})"

    def finish(self) -> None:
        """Log how it was read, and warn of what was left out and might matter."""
        read = [c for c in self.columns if c.name not in ("", "idle", "note", "unused")]
        reading = listed([f"{c.label} as {c.name}" for c in read if not c.is_passed_over], 12)
        logger.info("%s was read with %s", self.name, reading)
        if self._doubt:
            self.doubt("table-rows", self._doubt)
        unread = [c for c in self.columns if c.is_passed_over or c.field.name in ("", "unused")]
        if passed := [c for c in unread if self._might_matter(c)]:
            labels = listed([column.label for column in passed], 12)
            self.notes.once(
                f"{self.name} was read with {reading}. Passed over: {labels}. If such "
                f"a column matters, {self.remedy(passed[0], '...')}",
                code="table-columns",
            )
        self._tell_of_asides()
        if note := self.note_of_units(self.columns):
            problem = f"{quoted(note)} mentions a unit, and was not applied"
            self.doubt("table-units", f"{problem}; state units in the headings")

    def _might_matter(self, column: Column) -> bool:
        cells = set(self.cells(column))
        if cells == {""} or (self.meanings.ignores_others and not column.name):
            return False
        if not (column.written or column.place) and all(map(str.isdecimal, cells)):
            return False  # pandas' row numbers
        is_constant = len(cells) == 1 < len(self.rows) and not self.has_numbers(column)
        return column.is_passed_over or not is_constant

    def _tell_of_asides(self) -> None:
        if lines := listed([row.line for row in self._asides], 12):
            self.notes.once(f"Totals and notes in {self.name} were left out: {lines}")
        for row in (row for row in self._asides if row.line < self.rows[-1].line):
            text = quoted(max(row.cells, key=len))
            problem = f"{text} was taken for a note or a total, and says nothing of what follows"
            self.doubt("table-rows", problem, "aside", row)

    def note_of_units(self, columns: list[Column]) -> str:
        """A title, a note or the file's name, if it has another unit than a column was given."""
        figures = [column for column in columns if column.name and column.field.measures]
        unsaid = [c for c in figures if c.unit_is_guessed or c.unit.measure in ("", "rate")]
        usual = _USUAL_UNITS - (
            {"MW"} if any(c.unit.name == "fractions" for c in unsaid) else set()
        )
        usual |= {
            unit.name for column in figures for unit in (column.unit, *units_in(column.heading))
        }
        measures = tuple(measure for column in unsaid for measure in column.field.measures)
        notes = [*self.sheet.notes(self.header), self.name]
        notes += [cell for row in self._asides for cell in row.cells]
        notes += sorted({cell for column in self.of("note") for cell in self.cells(column)})
        for note in notes if unsaid else ():
            told = units_in(_AMOUNT.sub("", note))
            if any(unit.name not in usual and _is_for(unit, measures) for unit in told):
                return note
        return ""


def _is_own_number(row: Row, above: list[Row], place: int) -> bool:
    """A row of totals may add up even the bus numbers."""
    *others, own = (each.cell(place)[:18] for each in (*above, row))
    numbers = [int(cell) for cell in others if cell.isdecimal()]
    return is_number(own) and not (len(numbers) > 1 and own == str(sum(numbers)))


def _is_for(unit: Unit, measures: tuple[str, ...]) -> bool:
    return unit.measure in measures or ("rate" in measures and unit.measure in ("time", "length"))
