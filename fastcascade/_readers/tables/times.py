"""A table's columns of times: a name for each row, and where it stands in time."""

import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from fastcascade._base import Floats
from fastcascade._grid import stamps
from fastcascade._grid.stamps import DAY, HOUR
from fastcascade._grid.timing import Timing, days_or_months, refused, timing_of, usual_step
from fastcascade._readers.tables import clocks
from fastcascade._readers.tables.cells import plain, quoted
from fastcascade._readers.tables.fields import IDLE, Column, Field
from fastcascade._readers.tables.header import NO_HEADER
from fastcascade._readers.tables.spacing import Spacing, Times, changing_steps
from fastcascade._readers.tables.table import Table

_ROLES = {
    "index": r"index|idx|unnamed \d+|row",
    "year": "year|yr",
    "month": "month",
    "day": "day",
    "minute": "minute|min",
    "hour": "hour|hr|h|he|hb",
    "period": "period|interval|step|time ?step|t",
    "time": "times?|time ?stamp|date|date ?time|snapshots?|mtu|dt|settlementdate",
    "label": "scenario|condition|case|name|label|id|week|season|block|sample",
}
_WHOSE = f"local|settlement|trading|delivery|operating|oper|opr|data|start|end|{clocks.ZONE_WORDS}"
_HOW = (
    r"(at \w+ )?of (the )?\w+|ending|beginning|starting|[a-z]{1,3}[sdp]t|h|id|name|number|no|index"
)
TIME_FIELDS = (
    *(Field(role, f"(({_WHOSE}) )*({x})( ({_HOW}|{_WHOSE}))*") for role, x in _ROLES.items()),
    Field("time zone", "time ?zone|tz"),
    Field("idle", "weekday|day of week|holiday|(dst|repeated hour)( flag)?"),
)
_HOURS_IN = {"hour": 1.0, "minute": 1 / 60}
_COUNT = re.compile(r"\d{1,15}(\.\d+)?")


def find_time_columns(table: Table) -> None:
    """Dates are times under any heading, and so is a count under none, or under "hours"."""
    for column in table.columns:
        if (plainer := clocks.without_zone(column.heading)) != column.heading:
            column.field = table.field_of(plainer)
        first = [plain(row.cell(column.place)) for row in table.rows[:3]]
        start = (stamps.starts(first) or first)[0]
        if not column.name and (stamps.is_stamp(start) or stamps.clock(start) is not None):
            column.field = Field("time", "")
        elif column.said == "hours" and first in (["0", "1", "2"], ["1", "2", "3"]):
            column.field = Field("hour", "")
        elif not column.written and not any(table.cells(column)):
            column.field = IDLE
        elif not (column.written or column.place) and table.header.line != NO_HEADER:
            column.field = Field("index", "")


def time_columns(table: Table) -> list[Column]:
    """pandas writes its row numbers beside the real times."""
    columns = table.of(*_ROLES)
    first = table.rows[0]
    real = [c for c in columns if c.name != "index" or not _COUNT.fullmatch(first.cell(c.place))]
    return real or columns


def read_times(table: Table, figures: list[Column], *, weighted: bool) -> Times | None:
    """Rows with no `figures` in the hour that daylight saving skips are taken out of the table."""
    if not time_columns(table):
        return None
    reader = _Reader(table)
    if figures and (skipped := reader.skipped(figures)):
        first = table.rows[min(skipped)]
        for rows in (table.rows, *(column.rows for column in table.columns if column.rows)):
            rows[:] = [row for n, row in enumerate(rows) if n not in skipped]
        reader = _Reader(table)
        code = "" if reader.changes_near(max(min(skipped) - 1, 0)) else "table-times"
        problem = "the hour has no figures, as when daylight saving begins, and was left out"
        table.doubt(code, problem, row=first)
    return reader.times(weighted=weighted)


class _Cells(NamedTuple):
    column: Column
    written: list[str]
    texts: list[str]
    edge: str

    def mostly(self, fits: Callable[[str], object]) -> bool:
        some = self.texts[:50]
        return 2 * sum(bool(fits(text)) for text in some) > len(some)


class _Reader:
    def __init__(self, table: Table) -> None:
        self._table, self._rows = table, table.rows
        self._all = [self._cells(column) for column in time_columns(table)]
        self._names = " and ".join(each.column.label for each in self._all)
        # Of two columns of dates, one with a clock, a zone and the periods' starts says most.
        self._unused = sorted(self._all, key=_vagueness)
        self._used: list[_Cells] = []
        self._unit: float | None = 1 / HOUR  # the hours in one unit of the moments, if known
        self._may_be_months, self._edge = False, ""
        days, self._dated = self._days()
        self._moments = self._with_clock(days)
        self._clock = None if self._moments is None else self._clock_of(self._moments)

    def skipped(self, figures: list[Column]) -> set[int]:
        if not (self._dated and self._clock):
            return set()
        local, found = self._clock.local, set()
        for n in np.flatnonzero((local // DAY % 7 <= 1) & (local % DAY <= 4 * HOUR)).tolist():
            cells = ((column.rows or self._rows)[n].cell(column.place) for column in figures)
            is_blank = not any(re.search(r"\d", cell) for cell in cells)
            if is_blank and stamps.clocks_change(local[n], renamed=local[n] % DAY == 0):
                found.add(n)
        days = {local[n] // DAY for n in found}
        is_an_hour = sum(self._clock.length[n] for n in found) == HOUR * len(days)
        is_an_hour = is_an_hour and len(found) < len(local)
        return found if is_an_hour and 12 * len(days) <= 12 + np.ptp(local) / DAY / 15 else set()

    def changes_near(self, row: int) -> bool:
        return bool(self._clock and self._clock.changes_near(row))

    def times(self, *, weighted: bool) -> Times:
        table, moments, unit, clock = self._table, self._moments, self._unit, self._clock
        labels, steps, hours = self._labels(), None, None
        if moments is not None and clock and unit and not weighted:
            steps = changing_steps(moments * unit * HOUR)
        if steps is not None and clock and unit:
            hours = (
                np.insert(steps, 0, steps[0])
                if self._edge == "ending"
                else np.append(steps, steps[-1])
            )
            hours, steps = hours / HOUR, steps / HOUR / unit
            clock = clock._replace(length=hours / unit)
        timing = self._timing(labels, steps)
        if hours is not None and timing.hours is not None:
            timing = timing._replace(hours=hours)
        groups = [" ".join(cells) for cells in zip(*(c.written for c in self._unused), strict=True)]
        times = Times(labels, moments, self._dated, timing, clock, hours)
        spacing = Spacing(
            times, self._names, lambda n: table.sheet.where(self._rows[n]), table.notes
        )
        spacing.check(groups, steps, gaps=not weighted)
        if moments is None:
            table.notes.once(
                f"{self._names} in {table.name} gave only names, with no check for gaps"
            )
        # Between sources, the same hour of another scenario is not the same time.
        return times._replace(clock=None) if len(set(groups)) > 1 and not self._dated else times

    def _timing(self, labels: list[str], steps: Floats | None) -> Timing:
        if len(labels) == 1:
            return Timing()
        if self._moments is None:
            return refused(
                f"the conditions' times, from {self._names}, do not say how long each lasts"
            )
        if self._may_be_months:
            return days_or_months(labels)
        return timing_of(self._moments, labels, self._unit, dated=self._dated, expected=steps)

    def _clock_of(self, moments: Floats) -> clocks.Clock:
        steps = np.diff(moments)
        step = usual_step(steps, dated=self._dated) or 1 / (self._unit or 1)
        heading = " ".join(each.column.heading for each in self._used)
        self._edge = self._edge or next((x.edge for x in self._used[::-1] if x.edge), "")
        local, ahead = moments, None
        if self._dated:
            offsets, names = zip(*map(cache(stamps.zone_in), self._used[-1].texts), strict=True)
            zones = [list(self._table.cells(column)) for column in self._table.of("time zone")]
            if None not in offsets:
                local = moments + (ahead := np.array(offsets))
            elif (ahead := clocks.ahead_by_names(next(iter(zones), list(names)), local)) is None:
                odd = moments[1:][(np.abs(steps - step) == HOUR) | (steps == 0)]
                has_change = any(map(stamps.clocks_change, odd.tolist()))
                ahead = clocks.ahead_in(heading, local, has_change=has_change)
            if (
                not self._edge
                and step < DAY
                and any(" 24:00" in f" {x}" for x in self._used[-1].texts)
            ):
                self._edge = "ending"
        label = " and ".join(each.column.label for each in self._used)
        return clocks.Clock(label, local, ahead, self._edge, np.full(len(local), step))

    def _cells(self, column: Column) -> _Cells:
        written = [row.cell(column.place) for row in self._rows]
        if "" in written:
            problem = f"{column.label} is empty; give every row its time or name"
            raise self._table.sheet.error(self._rows[written.index("")], problem)
        texts = list(map(plain, written))
        if column.name == "label":
            return _Cells(column, written, texts, "")
        if starts := stamps.starts(texts):
            return _Cells(column, written, starts, "beginning")
        if column.name in ("time", "day") and (dates := _serial_dates(texts, column.said)):
            return _Cells(column, written, dates, clocks.edge_in(column.heading))
        is_compact = column.name in ("time", "day") and stamps.in_full(texts[0]) != texts[0]
        texts = list(map(stamps.in_full, texts)) if is_compact else texts
        return _Cells(column, written, texts, clocks.edge_in(column.heading))

    def _labels(self) -> list[str]:
        roles = [each.column.name for each in self._all]
        if len(roles) == 1:
            return self._all[0].written
        parts = [
            [f"{c.column.written} {x}" for x in c.written] if c.mostly(str.isdecimal) else c.written
            for c in self._all
        ]
        if {"year", "month", "day"} <= set(roles):
            places = [roles.index(role) for role in ("year", "month", "day")]
            dates = zip(*(self._all[place].written for place in places), strict=True)
            parts[min(places)] = [f"{year}-{month:0>2}-{day:0>2}" for year, month, day in dates]
            parts = [x for n, x in enumerate(parts) if n == min(places) or n not in places]
        return [" ".join(cells) for cells in zip(*parts, strict=True)]

    def _take(self, roles: str, fits: Callable[[str], object] = bool) -> _Cells | None:
        fitting = [x for x in self._unused if x.column.name in roles.split() and x.mostly(fits)]
        if not fitting:
            return None
        self._used.append(best := min(fitting, key=lambda x: roles.split().index(x.column.name)))
        self._unused.remove(best)
        return best

    def _parsed(self, cells: _Cells, values: list[float | None], wanted: str) -> Floats:
        if None in values:
            index = values.index(None)
            problem = (
                f"{cells.column.label} is {quoted(cells.written[index])}, which is no {wanted}"
            )
            raise self._table.sheet.error(self._rows[index], f"{problem}; correct it")
        return np.array(values)

    def _counts(self, cells: _Cells) -> Floats:
        values = [float(text) if _COUNT.fullmatch(text) else None for text in cells.texts]
        return self._parsed(cells, values, "number")

    def _days(self) -> tuple[Floats | None, bool]:
        """Each row's date, with any clock in the same cell; and whether its year is known."""
        if cells := self._take("time hour day period index", stamps.is_stamp):
            self._may_be_months = stamps.may_be_months(cells.texts)
            return self._parsed(cells, stamps.moments(cells.texts), "date"), True
        roles = {each.column.name for each in self._unused}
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
        start = np.zeros(len(self._rows)) if days is None else days
        if not np.ptp(start % DAY):
            if cells := self._take("time hour period", lambda x: stamps.clock(x) is not None):
                start = start + self._parsed(cells, list(map(stamps.clock, cells.texts)), "time")
            elif cells := self._take("hour period time index minute", _COUNT.fullmatch):
                return self._counted(cells, days)
            else:
                return days
        # Excel shows 24:00 as 00:00, which leaves the day's last hour before its first.
        is_last = (start[1:] % DAY == 0) & (start[:-1] - start[1:] >= DAY - HOUR)
        return start + DAY * np.insert(is_last & (start[:-1] - start[1:] < DAY), 0, False) * (
            days is not None
        )

    def _counted(self, cells: _Cells, days: Floats | None) -> Floats:
        counts, role = self._counts(cells), cells.column.name
        if minutes := self._take("minute", _COUNT.fullmatch):
            return (0.0 if days is None else days) + HOUR * counts + 60 * self._counts(minutes)
        if days is None:
            self._unit = _HOURS_IN.get(role)
            return counts
        _, in_a_day = np.unique(days, return_counts=True)
        if counts.max() > 25 and len(np.unique(counts)) > in_a_day.max() + 2:
            if role != "hour":  # so a count need not be an hour
                rows = float(np.sort(in_a_day)[len(in_a_day) // 2])
                self._unit = 24 / rows / HOUR if len(in_a_day) > 2 else None
            self._edge = "beginning"
            return days[0] + HOUR * (counts - counts[0])  # it runs on through the year
        if role == "hour":
            self._edge = cells.edge or "ending" * bool(counts.min() == 1 and counts.max() >= 24)
            return days + HOUR * counts
        first, self._edge = min(counts.min(), 1), "beginning"
        last = np.sort([counts[days == day].max() for day in np.unique(days)[:400]])
        return days + (counts - first) * DAY / max(last[len(last) // 2] - first + 1, 24)


def _serial_dates(texts: list[str], heading: str) -> list[str]:
    """Excel's days since 1899, from 1954 to 2119. Whole numbers may as well count seconds."""
    if not all(re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text) for text in texts):
        return []
    days = np.array([float(text.replace(",", ".")) for text in texts])
    if not ("date" in heading or 0 < np.abs(np.diff(days)).max(initial=0) < 1):
        return []
    minutes = np.datetime64("1899-12-30T00:00") + np.round(days * 1440).astype(np.int64)
    return [
        str(x).replace("T", " ") for x in minutes.astype("M8[m]" if (days % 1).any() else "M8[D]")
    ]


def _vagueness(cells: _Cells) -> tuple[bool, ...]:
    is_utc = "utc" in cells.column.said or "gmt" in cells.column.said
    return ":" not in cells.texts[0], cells.edge == "ending", not is_utc
