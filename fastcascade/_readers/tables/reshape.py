"""Tables that do not have one row for each time, turned into ones that do."""

import re
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from fastcascade._base import Floats
from fastcascade._grid import stamps
from fastcascade._readers.tables.cells import (
    heading_key,
    is_number,
    is_percent,
    plain,
    quoted,
    words,
)
from fastcascade._readers.tables.clocks import edge_in
from fastcascade._readers.tables.fields import IDLE, Column
from fastcascade._readers.tables.rows import Row
from fastcascade._readers.tables.table import TOTAL, Table
from fastcascade._readers.tables.times import time_columns
from fastcascade._readers.tables.units import OF_A_LOAD, split_unit

MAX_LEVEL = 3.0  # a fraction of the case's load; anything higher is far likelier MW or percent

_HOUR = re.compile(
    r"(?:(he|hb|(?:h|hr|hour|p|period|interval)(?: ending| beginning)?) )?(\d+)( [ab])?"
)
_IN_A_DAY = (24, 48, 96, 288)
_UNLIKE = 3.0  # no two scenarios of one system's load have peaks in this ratio
_SCENARIO = re.compile(r"\b(scenario|case|sample)\b")


def is_scenario(column: Column) -> bool:
    return bool(_SCENARIO.search(column.said))


def may_be_key(column: Column) -> bool:
    """Unlike a scenario or a season, whose rows at one hour are no parts of one condition."""
    return column.name != "label" or column.said.split()[0] in ("name", "id", "label")


def adds_up(table: Table, columns: list[Column], total: float) -> bool:
    """Whether these are the parts of a load: their sum is nearer to it than the largest is."""
    peaks = np.array([_peak(table, column) for column in columns])
    return bool(peaks.max() > MAX_LEVEL and peaks.sum() * peaks.max() < total**2)


def are_parts(table: Table, key: Column, figures: Column, total: float) -> bool:
    """Whether the keys share out a load. Alternatives for the whole of it would be of a size."""
    rows = defaultdict[str, list[Row]](list)
    for row in table.rows:
        rows[row.cell(key.place)].append(row)
    parts = [replace(figures, rows=own) for own in rows.values()]
    peaks = [_peak(table, part) for part in parts]
    return max(peaks) > max(MAX_LEVEL, _UNLIKE * min(peaks)) or adds_up(table, parts, total)


def sum_among(loads: Floats) -> int | None:
    """The column that is the sum of the others, if there are two of those or more."""
    fits = np.isclose(2 * loads, loads.sum(axis=1, keepdims=True), rtol=0.0025).all(axis=0)
    return int(fits.argmax()) if fits.sum() == 1 and loads.shape[1] > 2 else None


def _peak(table: Table, column: Column) -> float:
    """MW, over its first rows; 0 for what is in no unit of power."""
    rows = [row for row in (column.rows or table.rows)[:400] if is_number(row.cell(column.place))]
    unit = split_unit(words(column.heading), OF_A_LOAD)[1]
    if not rows or unit.measure == "ratio" or is_percent(rows[0].cell(column.place)):
        return 0.0
    return unit.size * table.sheet.numbers(rows, [column.place], [column.label])[0].max()


def columns_of_hours(table: Table) -> dict[Column, str]:
    """Where each row is a day: the columns of its hours or periods, with their counts or clocks."""
    found, is_marked = {}, False
    for column in table.columns:
        clock = re.sub(r"(?i)(?<=\d)[ab](?=:)|\*$", "", plain(column.heading))  # as in 3B:00
        if stamps.clock((stamps.starts([clock]) or [clock])[0]) is not None:
            found[column], is_marked = clock, True
        elif match := _HOUR.fullmatch(split_unit(words(column.heading), OF_A_LOAD)[0]):
            found[column], is_marked = match[2].lstrip("0") or "0", is_marked or bool(match[1])
    if all(map(str.isdecimal, found.values())):  # a pivot table puts HE10 before HE2
        found = dict(sorted(found.items(), key=lambda pair: (len(pair[1]), pair[1])))
    ticks = list(dict.fromkeys(found.values()))
    counts = [[str(n + first) for n in range(len(ticks))] for first in (0, 1)]
    is_a_day = any(len(ticks) in (count, count + count // 24) for count in _IN_A_DAY)
    if not (is_a_day and (ticks in counts or not any(map(str.isdecimal, ticks)))):
        return {}
    times = [column for column in time_columns(table) if column not in found]
    clocks = (re.search(r"[1-9]\d?:|:[1-9]", cell) for c in times for cell in table.cells(c))
    roles = {column.name for column in times}
    is_daily = roles & {"time", "day"} and not (roles & {"hour", "period"} or any(clocks))
    return found if is_marked or is_daily else {}


def unfold(table: Table, hours: dict[Column, str]) -> None:
    """Give each hour a row of its own, with its figure in a column "value"."""
    kept = [c for c in table.columns if c not in hours and c.said != "peak"]
    kept = [column for column in kept if not TOTAL.fullmatch(heading_key(column.heading))]
    (first, *_, last), ticks = hours, list(hours.values())
    count = max(usual for usual in _IN_A_DAY if usual <= len(ticks))
    # The hour that only one day of the year has is blank, or 0, on the others.
    is_spare = [tick in ticks[:n] or len({*ticks[:n]}) >= count for n, tick in enumerate(ticks)]
    has_day = any(column in kept for column in time_columns(table))
    days = (Row(row.line, list(row.cells)) for row in table.rows)
    table.rows = [
        Row(day.line, [*(day.cell(c.place) for c in kept), str(n), tick, day.cell(column.place)])
        for n, day in enumerate(days, 1)
        for (column, tick), spare in zip(hours.items(), is_spare, strict=True)
        if not spare or re.search("[1-9]", day.cell(column.place))
    ]
    role = "time" if ":" in ticks[0] else "hour" if count == 24 else "period"
    headings = IDLE.headings if has_day else "day", f"{role} {edge_in(first.heading)}".strip()
    table.columns = [replace(column, place=place) for place, column in enumerate(kept)]
    table.columns += [table.column(x, len(kept) + n) for n, x in enumerate((*headings, "value"))]
    figures, unit = table.columns[-1], split_unit(words(first.heading), OF_A_LOAD)[1]
    figures.label = f"the figure under {first.label} to {last.label}"
    figures.heading = "total" if figures.heading == "value" else figures.heading
    figures.unit = figures.unit if figures.unit.measure else unit
    table.notes.once(
        f"Each row of {table.name} is a day, with a column for each of {count} periods"
    )


def repeats_times(table: Table, key: Column) -> bool:
    """Whether different keys have rows at the same times, so that a time alone names no row."""
    times = _times_without(table, key)
    pairs = set(zip(times, table.cells(key), strict=True))
    return any(times[0]) and 1.5 * len(set(times)) <= len(pairs)


def spread(table: Table, key: Column, figures: list[Column]) -> None:
    """From a row for each key and time, to a column for each key. What describes a key is idle."""
    by_key = defaultdict[str, dict[object, Row]](dict)
    firsts, seen = dict[object, Row](), Counter[object]()
    for row, time in zip(table.rows, _times_without(table, key), strict=True):
        if not (name := row.cell(key.place)):
            raise table.sheet.error(row, f"{key.label} is empty; say whose figures these are")
        seen[name, time] += 1  # an hour comes twice when the clocks go back
        by_key[name][time, seen[name, time]] = row
        firsts.setdefault((time, seen[name, time]), row)
    for name, own in by_key.items():
        for row in (row for when, row in firsts.items() if when not in own):
            problem = f"{quoted(name)} in {key.label} has no row to go with this one"
            raise table.sheet.error(row, f"{problem}; give each the same times, once each")
    for column in table.of("weight", "hours"):
        for when, row in firsts.items():
            if len({own[when].cell(column.place) for own in by_key.values()}) > 1:
                raise table.sheet.error(row, f"{column.label} differs within one time; correct it")
    others = [column for column in table.columns if column not in figures]
    for column in [c for c in others if c is key or describes(table, c, key)]:
        column.field, column.is_passed_over = IDLE, False
    table.rows = list(firsts.values())
    table.columns = others + [
        replace(c, key=name, label=f"{c.label} of {name!r:.60}", rows=[own[x] for x in firsts])
        for name, own in by_key.items()
        for c in figures
    ]


def describes(table: Table, column: Column, key: Column) -> bool:
    """Whether it has one value for each key, as a zone's id has."""
    if column.name not in ("", "label", "zone"):
        return False
    pairs = set(zip(table.cells(key), table.cells(column), strict=True))
    return len(pairs) == len({name for name, _ in pairs}) < len(table.rows)


def _times_without(table: Table, key: Column) -> list[tuple[str, ...]]:
    places = [c.place for c in time_columns(table) if c is not key and not describes(table, c, key)]
    return [tuple(row.cell(place) for place in places) for row in table.rows]
