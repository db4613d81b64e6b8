"""One row of a table, whose cells go by the field of their column."""

import math
from contextlib import suppress
from typing import NamedTuple

from fastcascade._base import InputError
from fastcascade._readers.tables.cells import is_number, is_percent, plain, quoted, words
from fastcascade._readers.tables.fields import Column
from fastcascade._readers.tables.rows import Row
from fastcascade._readers.tables.table import Table
from fastcascade._readers.tables.units import Unit, split_unit, units_in

ROUNDING = 0.05  # how far apart two statements of one figure may be
_OF_UNITS = {"unit", "units", "uom", "basis", "per", "measure", "of"}


class Figure(NamedTuple):
    value: float
    column: Column


class Line:
    example = "..."  # of a heading, for the remedy of one that is not understood

    def __init__(self, table: Table, row: Row) -> None:
        self.table, self.row = table, row
        self._units: dict[Column, tuple[Column, Unit]] = {}  # with the column that states each
        for column in table.columns:
            if self.states_unit(column):
                self._take_unit(column)
        self.unread = [
            c for c in table.columns if not (c.name or c in self._units) and self.cell(c)
        ]
        for column in self.unread:  # of a length, the rate beside it tells
            column.is_passed_over |= column.field.name not in ("", "length")

    @property
    def where(self) -> str:
        return self.table.sheet.where(self.row)

    def states_unit(self, column: Column) -> bool:
        return column.name == "units" and bool(self.cell(column))

    def cell(self, column: Column) -> str:
        """Printed tables put a dash where there is nothing."""
        cell = plain(self.row.cell(column.place))
        return "" if cell == "-" else cell

    def filled(self, name: str) -> list[Column]:
        """The columns that can be read on this line, the best first."""
        own = (c for c in self.table.by_field.get(name, ()) if c.name or c in self._units)
        return [column for column in own if self.cell(column) and not self.states_unit(column)]

    def text(self, name: str) -> str:
        """As it is written, since a name must match the case's own spelling."""
        return next((self.row.cell(column.place) for column in self.filled(name)), "")

    def whole(self, name: str) -> int:
        column = self.filled(name)[0]
        if not (value := self.value(column)).is_integer():
            raise self.refusal(column, "give a whole number")
        return int(value)

    def unit(self, column: Column) -> Unit:
        return self._units[column][1] if column in self._units else column.unit

    def value(self, column: Column) -> float:
        """In MW, MWh, hours, km, a number a year, or as a fraction."""
        value = self.table.sheet.number(self.row, column.place, column.label)
        if value < 0:
            raise self.refusal(column, "give 0 or more")
        if column in self._units and len(self.table.with_units) > 1:
            self.doubt(
                self._units[column][0], f"was taken as the unit of {column.label}", "table-units"
            )
        if is_percent(self.cell(column)):
            if "ratio" not in column.field.measures:
                raise self.refusal(column, "give a number, and no share")
            return value / 100
        if not math.isfinite(1e4 * value * (size := self.unit(column).size)):
            raise self.refusal(column, "give a smaller number")
        return value / 100 if size == 0.01 else value * size

    def figure(self, name: str) -> Figure | None:
        """From the best column that has one. Another that differs must clearly come after it."""
        if not (columns := self.filled(name)):
            return None
        best = Figure(self.value(columns[0]), columns[0])
        for rival in columns[1:]:
            other = math.nan
            with suppress(InputError):
                other = self.value(rival)
            if math.isclose(best.value, other, rel_tol=ROUNDING):
                continue
            if rival.field.rank == best.column.field.rank and not math.isnan(other):
                both = f"{self.shown(best.column)} and {self.shown(rival)}"
                raise self.error(f"{both}, which disagree; keep only one of the two")
            rival.is_passed_over = True
        return best

    def _take_unit(self, units: Column) -> None:
        """It is of the nearest figure that it fits, unless its heading names one."""
        said, named = words(self.cell(units)), set(words(units.heading)) - _OF_UNITS
        is_period = {"per", "basis"} & {*words(units.heading)} or said in (("year",), ("yr",))
        figures = sorted(
            self.table.with_units,
            key=lambda c: (bool(c.unit.measure), abs(c.place + 0.9 - units.place)),
        )
        figures = [c for c in figures if not named or named & {*c.said.split(), c.field.name}]
        if not named and said in (("a",), ("m",), ("s",), ("y",)):
            figures = []  # likelier an id than a unit
        for column in figures:
            measures = column.field.measures
            is_rate = measures == ("rate",)
            if is_period and not (is_rate or named):
                continue
            spelt = ("per", *said) if is_rate and (is_period or named) else said
            if not split_unit(spelt, measures)[0] or (named and said == ("m",)):
                rest, unit = split_unit((*words(column.heading), *spelt), measures)
                if rest == "?":
                    raise self.refusal(units, f"{column.label} has another, so keep one")
                self._units[column] = units, unit
                return
        unsaid = [column for column in figures if named and not column.unit.measure]
        if unsaid or any(unit.name == "percent" for unit in units_in(self.cell(units))):
            raise self.refusal(units, "it is no unit of these, so use the headings")
        units.is_passed_over = True

    def shown(self, column: Column) -> str:
        cell = self.cell(column)
        text = cell[:40] if is_number(cell) else quoted(cell) if cell else "empty"
        return f"{column.label} is {text}"

    def error(self, problem: str) -> InputError:
        return self.table.sheet.error(self.row, problem + self.table.not_understood(self.example))

    def refusal(self, column: Column, remedy: str) -> InputError:
        return self.error(f"{self.shown(column)}; {remedy}")

    def doubt(self, column: Column, problem: str, code: str = "table-columns") -> None:
        text = f"{self.shown(column)}, which {problem}"
        self.table.doubt(code, text, f"{column.label} {problem[:12]}", self.row)
