"""A sheet's columns of times: a name for each row, and where it stands in time."""

import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from fastcascade._base import Diagnostics, Floats
from fastcascade._grid import stamps
from fastcascade._grid.stamps import DAY, HOUR
from fastcascade._grid.timing import Timing, days_or_months, refused, timing_of
from fastcascade._readers.conditions.reading import Times
from fastcascade._readers.conditions.spacing import check_spacing
from fastcascade._readers.sheets.cells import plain, quoted, words
from fastcascade._readers.sheets.rows import Row
from fastcascade._readers.sheets.spreadsheet import Sheet, label

_ROLES = {
    "index": r"|index|idx|unnamed \d+|row",
    "year": "year|yr",
    "month": "month",
    "day": "day",
    "minute": "minute|min",
    "hour": "hour|hr|h|he",
    "period": "period|interval|step|time ?step|settlement period|t",
    "time": "time|times|time ?stamp|date|date ?time|snapshots?|settlement date",
    "label": "scenario|condition|case|name|label|id|week|season|block|sample",
}
_QUALIFIER = (
    r"( (of (the )?\w+|ending|beginning|end|start|utc|gmt|local|[a-z]{1,3}[sdp]t|cet|h|id|name"
    r"|number|no|index))*"
)
_HEADINGS = {role: re.compile(f"(utc |local )?({x}){_QUALIFIER}") for role, x in _ROLES.items()}
_SCENARIO = re.compile(r"\b(scenario|case|sample)\b")
_HOURS_IN = {"hour": 1.0, "minute": 1 / 60}
_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|mean|average|min|minimum|max|maximum):?")
_COUNT = re.compile(r"\d{1,15}(\.\d+)?")


def time_role(heading: str) -> str:
    said = " ".join(words(heading))
    return next((role for role, pattern in _HEADINGS.items() if pattern.fullmatch(said)), "")


class _Column(NamedTuple):
    role: str
    heading: str
    label: str
    cells: list[str]  # as they were written
    texts: list[str]

    def mostly(self, fits: Callable[[str], object]) -> bool:
        some = self.texts[:50]
        return 2 * sum(bool(fits(text)) for text in some) > len(some)


class TimeColumns:
    def __init__(self, sheet: Sheet, header: Row, rows: list[Row], roles: dict[int, str]) -> None:
        self._sheet, self._rows = sheet, rows
        columns = [self._column(header, place, role) for place, role in roles.items()]
        # pandas writes its row numbers beside the real times.
        real = [c for c in columns if c.role != "index" or not c.mostly(_COUNT.fullmatch)]
        self._columns = real or columns
        self._unused = list(self._columns)
        self._unit: float | None = 1 / HOUR  # the hours in one unit of the moments, if known
        self._may_be_months = False

    def read(self, notes: Diagnostics, *, weighted: bool) -> Times:
        days, dated = self._days()
        moments = self._with_clock(days)
        labels, names = self._labels(), " and ".join(c.label for c in self._columns)
        times = Times(labels, moments, dated, self._timing(labels, moments, names, dated=dated))
        groups = [" ".join(cells) for cells in zip(*(c.cells for c in self._unused), strict=True)]
        check_spacing(times, groups, self._where, names, notes, gaps=not weighted)
        if moments is None:
            notes.once(f"{names} in {self._sheet.name} gave only names, with no check for gaps")
        # Between sources, the same hour of another scenario is not the same time.
        return times._replace(moments=None) if len(set(groups)) > 1 and not dated else times

    def scenarios(self) -> str:
        """Why the rows are alternatives, if a column says that they are."""
        for column in self._columns:
            if _SCENARIO.search(" ".join(words(column.heading))) and len(set(column.cells)) > 1:
                return (
                    f"the conditions are scenarios, as {column.label} in {self._sheet.short_name} "
                    "says, and no sequence in time; read one scenario at a time. If they do "
                    "follow one another, head that column 'name'"
                )
        return ""

    def _timing(
        self, labels: list[str], moments: Floats | None, names: str, *, dated: bool
    ) -> Timing:
        if len(labels) == 1:
            return Timing()
        if moments is None:
            return refused(f"the conditions' times, from {names}, do not say how long each lasts")
        if self._may_be_months:
            return days_or_months(labels)
        return timing_of(moments, labels, self._unit, dated=dated)

    def _where(self, index: int) -> str:
        return self._sheet.where(self._rows[index])

    def _column(self, header: Row, place: int, role: str) -> _Column:
        cells, name = [row.cell(place) for row in self._rows], label(header, place)
        for row, cell in zip(self._rows, cells, strict=True):
            if not cell:
                raise self._sheet.error(row, f"{name} is empty; give every row its time or name")
            if role != "label" and _SUMMARY.fullmatch(cell):
                raise self._sheet.error(row, f"{cell!r} sums up the other rows; delete this row")
        return _Column(role, header.cell(place), name, cells, list(map(plain, cells)))

    def _labels(self) -> list[str]:
        columns = self._columns
        roles = [column.role for column in columns]
        if len(columns) == 1:
            return columns[0].cells
        parts = [
            [f"{c.heading} {cell}" for cell in c.cells] if c.mostly(str.isdecimal) else c.cells
            for c in columns
        ]
        if {"year", "month", "day"} <= set(roles):
            places = [roles.index(role) for role in ("year", "month", "day")]
            dates = zip(*(columns[place].cells for place in places), strict=True)
            parts[min(places)] = [f"{year}-{month:0>2}-{day:0>2}" for year, month, day in dates]
            parts = [x for n, x in enumerate(parts) if n == min(places) or n not in places]
        return [" ".join(cells) for cells in zip(*parts, strict=True)]

    def _take(self, roles: str, fits: Callable[[str], object] = bool) -> _Column | None:
        for role in roles.split():
            for column in self._unused:
                if column.role == role and column.mostly(fits):
                    self._unused.remove(column)
                    return column
        return None

    def _parsed(self, column: _Column, values: list[float | None], wanted: str) -> Floats:
        if None in values:
            index = values.index(None)
            problem = f"{column.label} is {quoted(column.cells[index])}, which is no {wanted}"
            raise self._sheet.error(self._rows[index], f"{problem}; correct it")
        return np.array(values)

    def _counts(self, column: _Column) -> Floats:
        values = [float(text) if _COUNT.fullmatch(text) else None for text in column.texts]
        return self._parsed(column, values, "number")

    def _days(self) -> tuple[Floats | None, bool]:
        """Each row's date, with any clock in the same cell; and whether its year is known."""
        if column := self._take("time hour day period index", stamps.is_stamp):
            self._may_be_months = stamps.may_be_months(column.texts)
            return self._parsed(column, stamps.moments(column.texts), "date"), True
        roles = {column.role for column in self._unused}
        if {"month", "day"} <= roles and (day := self._take("day", str.isdecimal)):
            month, year = self._take("month"), self._take("year")
            assert month is not None
            date = cache(stamps.date)
            for guess in ("2001", "2000"):  # a leap year only if it takes one
                years = year.texts if year else [guess] * len(day.texts)
                values = list(map(date, years, month.texts, day.texts))
                if None not in values:
                    break
            return self._parsed(day, values, "day of that month"), year is not None
        day = self._take("day", _COUNT.fullmatch)
        return (DAY * self._counts(day) if day else None), False

    def _with_clock(self, days: Floats | None) -> Floats | None:
        if days is not None and np.ptp(days % DAY):
            return days
        start = 0.0 if days is None else days
        if column := self._take("time hour period", lambda text: stamps.clock(text) is not None):
            return start + self._parsed(column, list(map(stamps.clock, column.texts)), "time")
        if not (column := self._take("hour period time index minute", _COUNT.fullmatch)):
            return days
        counts = self._counts(column)
        if minutes := self._take("minute", _COUNT.fullmatch):
            return start + HOUR * counts + 60 * self._counts(minutes)
        if days is None:
            self._unit = _HOURS_IN.get(column.role)
            return counts
        _, in_a_day = np.unique(days, return_counts=True)
        if counts.max() > 25 and len(np.unique(counts)) > in_a_day.max() + 2:
            if column.role != "hour":  # so a count need not be an hour
                rows = float(np.sort(in_a_day)[len(in_a_day) // 2])
                self._unit = 24 / rows / HOUR if len(in_a_day) > 2 else None
            return days[0] + HOUR * (counts - counts[0])  # it runs on through the year
        if column.role == "hour":
            return days + HOUR * counts
        first = min(counts.min(), 1)
        last = np.sort([counts[days == day].max() for day in np.unique(days)[:400]])
        return days + (counts - first) * DAY / max(last[len(last) // 2] - first + 1, 24)
