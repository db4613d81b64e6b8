"""Load levels from a table."""

import math
import re
from typing import Any

import numpy as np

from fastcascade._base import Diagnostics, Floats, InputError, warn
from fastcascade._readers.tables import reshape
from fastcascade._readers.tables.cells import bare, heading_key, is_number, is_percent, listed
from fastcascade._readers.tables.fields import IDLE, OWN, UNKNOWN, Column, Field, Schema, with_any
from fastcascade._readers.tables.line import Line
from fastcascade._readers.tables.meanings import Meanings
from fastcascade._readers.tables.reshape import MAX_LEVEL
from fastcascade._readers.tables.sources import sources_of
from fastcascade._readers.tables.table import TOTAL, Table
from fastcascade._readers.tables.times import (
    TIME_FIELDS,
    find_time_columns,
    read_times,
    time_columns,
)
from fastcascade._readers.tables.units import (
    FRACTIONS,
    MW,
    OF_A_LOAD,
    Unit,
    is_unit,
    not_power,
    units_in,
)

_LOWEST_PEAK = 0.1
_LOAD = with_any("loads?|demand|levels?|consumption")
_SHARE = with_any("share|multiplier|scale|scaling|ratio|normali[sz]ed")
_WEIGHTS = (
    "weight(s|ing)?|wt|prob|probabilit(y|ies)|likelihood|durations?|hours|hrs|days|weeks|minutes"
    "|count|freq|frequency|occurrences|exceedance|(of|per) (the )?(time|year|yr)"
    "|time (share|percent)"
)
_OTHERS = (
    "pf|power factor|cos|cosphi|temp|temperature|price|lmp|cost|money|voltage|humidity|wind|solar"
    "|pv|hydro|thermal|growth|change|losses|error"
)
_FIELDS = (
    Field("load", "load|demand|(load )?level", OF_A_LOAD),
    Field("load", "fraction( of peak)?", OF_A_LOAD, is_exact=True),
    *TIME_FIELDS,
    Field("zone", "(load )?(zone|area|region|bus|node)( (name|id|number|no))?"),
    Field("weight", f"(?!{_LOAD}){with_any(_WEIGHTS)}"),
    Field("unused", f"(?!{_LOAD}){with_any(_OTHERS)}"),
)


def load_profile(
    source: Any,
    *,
    column: str | None = None,
    sheet: str | None = None,
    headings: object = None,
    total_load: float | None = None,
) -> Floats:
    """Fractions of the case's load. Only with its `total_load` can they be given as power."""
    if column is not None and not isinstance(column, str):
        raise InputError(f"column is {column!r}; give the column's heading as a string")
    [given], titles = sources_of([source], None if sheet is None else [sheet], "rts79_load.csv")
    wanted = None if column is None else heading_key(column)
    schema = Schema(_FIELDS, lambda x: x & {"load", OWN}, lambda x: heading_key(x) == wanted)
    meanings, notes = Meanings(headings, "--profile-headings"), Diagnostics()
    table = Table(next(given.sheets(titles)), schema, meanings, notes)
    find_time_columns(table)
    hours = reshape.columns_of_hours(table)
    if hours and not any(heading_key(each.written) == wanted for each in hours):
        reshape.unfold(table, hours)
    meanings.check_found()
    key = _key(table)
    load = _guess(table, key) if column is None else _named(table, column)
    _account_for_others(table, load, is_guessed=column is None)
    load.field, load.unit = Field("load", "", OF_A_LOAD), _unit_of(load)
    parts = (_by_zone(table, key, load, total_load) if key and total_load else []) or [load]
    _check_times(table, parts)
    loads = np.column_stack([_figures(table, part) for part in parts])
    whole = loads.sum(axis=1) if (total := reshape.sum_among(loads)) is None else loads[:, total]
    levels = _as_levels(table, parts, whole, total_load)
    table.finish()
    warn(*notes.warnings)
    return levels


def _key(table: Table) -> Column | None:
    """The column that tells apart the rows of one time, as "zone" may."""
    names = [c for c in table.of("zone", "label", "") if c.name or not table.has_numbers(c)]
    keys = [c for c in names if reshape.may_be_key(c) and reshape.repeats_times(table, c)]
    for key in keys:
        key.is_passed_over = True  # unless its rows are added up
    return max(keys, key=lambda key: len(set(table.cells(key))), default=None)


def _named(table: Table, name: str) -> Column:
    found = [c for c in table.columns if heading_key(c.written) == heading_key(name)]
    # A title may have been taken for the upper half of the headings.
    found = found or [c for c in table.columns if c.written.endswith(f" {name}") and is_unit(name)]
    # Keys drop signs, which alone tell "+5%" from "-5%".
    if len(found := [c for c in found if c.written == name] or found) != 1:
        raise _error(table, f"{'several columns' if found else 'no column'} named {name!r};")
    return found[0]


def _guess(table: Table, key: Column | None) -> Column:
    found = [
        c
        for c in table.of("load", "weight", "unused", "", "note")
        if any(map(is_number, table.cells(c)))
    ]
    # "day" may stand beside "night", and "min" beside "max".
    found += [
        c for c in table.of("day", "minute", "label", "index") if _is_uneven(_values(table, c))
    ]
    if len(found) > 1:
        found = [c for c in found if c.name == "load" or not _only_numbers_rows(table, c, key)]
    loads = [column for column in found if column.name == "load"]
    if len(found) > 1 and (
        weights := [c for c in found if c.name == "weight" and _weighs(table, c)]
    ):
        raise _error(
            table, f"several columns of numbers, and {_unequal(weights)}. To leave them equal,"
        )
    if len(loads) == 1 and (table.meanings.ignores_others or all(c.name for c in found)):
        found = loads
    if len(found) != 1:
        raise _error(
            table,
            f"{'several columns' if found else 'no column'} of numbers that could be the load;",
        )
    best = found[0]
    if not (re.fullmatch(_LOAD, best.said) or _unit_of(best).measure == "ratio"):
        for rival in (
            c for c in table.of("load", "") if c is not best and _may_be_load(table, c, best)
        ):
            raise _error(
                table,
                f"{rival.label}, which may be the load but is not a column of fractions like "
                f"{best.label}; give the load as fractions such as 0.85, or",
            )
    if best.name in ("weight", "unused"):
        table.doubt("table-columns", f"{best.label} does not sound like a load; if it is, say so")
    return best


def _may_be_load(table: Table, rival: Column, best: Column) -> bool:
    """Whether it would have won, but for its units or its text."""
    if re.fullmatch(_LOAD, rival.said) and not re.search(
        "period|date|time|block|id|class|type", rival.said
    ):
        return table.has_numbers(rival) or bool(best.name)
    units = (unit for text in {rival.heading, *table.cells(rival)} for unit in units_in(text))
    return table.has_numbers(rival) and any(unit.measure == "power" for unit in units)


def _account_for_others(table: Table, load: Column, *, is_guessed: bool) -> None:
    others = [c for c in table.columns if c is not load and c.name != "idle"]
    figures = (c for c in others if c not in time_columns(table) and _values(table, c))
    is_alone = all(_only_numbers_rows(table, column) for column in figures)
    if weights := [column for column in others if _weighs(table, column)]:
        table.doubt("table-columns", f"all rows count equally, though {_unequal(weights)}")
    for column in others:
        cells, values = set(table.cells(column)) - {""}, _values(table, column)
        # A short count could as well be levels.
        is_count = _only_numbers_rows(table, column) and values[0] <= 1 and len(values) > 3
        if cells and all(map(is_unit, cells)) and column not in time_columns(table):
            is_beside = column.place == load.place + 1 or is_alone
            column.field = table.field_of("unit") if is_beside else UNKNOWN
        elif column in time_columns(table) and column not in weights:
            column.is_passed_over |= reshape.is_scenario(column) and len(cells) > 1
        elif column in weights or is_count or (values and not is_guessed and column.name != "zone"):
            column.field = IDLE
        elif column.name in ("load", "weight", "zone"):
            column.is_passed_over |= len(cells) > 1 or column.name != "zone"
    for row in () if table.columns[0].is_passed_over else table.rows:
        if TOTAL.fullmatch(heading_key(row.cell(0))):
            raise table.sheet.error(row, f"{row.cell(0)!r} sums up the other rows; delete this row")


def _by_zone(table: Table, key: Column, load: Column, total: float) -> list[Column]:
    """A column for each zone, if the rows of one time are in MW and are the parts of a load."""
    is_zone = key.name == "zone"
    if load.unit.measure == "ratio":
        return []
    if not reshape.are_parts(table, key, load, math.inf if is_zone else total):
        if not is_zone:
            problem = f"the rows of one time were taken for alternatives, named in {key.label}"
            table.doubt("table-rows", f"{problem}; if they are zones, {table.remedy(key, 'zone')}")
        return []
    reshape.spread(table, key, [load])
    remedy = f"; if they are zones, {table.remedy(key, 'zone')}" * (not is_zone)
    problem = f"the rows of each time were added up over {key.label}{remedy}"
    table.doubt("" if is_zone else "table-rows", problem)
    return [column for column in table.columns if column.key]


def _check_times(table: Table, parts: list[Column]) -> None:
    """A profile needs none, but they may show that its rows are not what they seem."""
    try:
        times = read_times(table, parts, weighted=False)
    except InputError as error:
        if not any(column.is_passed_over for column in table.columns):
            table.notes.once(f"All rows were read, though at {error}", code="table-times")
        return
    if times and times.hours is not None:
        problem = "the step changes, but all rows count equally; load_conditions weighs them"
        table.doubt("table-times", problem)


def _figures(table: Table, column: Column) -> Floats:
    """In MW or as fractions, as the column's unit then says, if anything does."""
    lines = [Line(table, row) for row in column.rows or table.rows]
    units = {line.unit(column) for line in lines}
    for why in filter(None, map(not_power, units)):
        remedy = table.remedy(column, "load (MW)")
        raise table.error(f"{column.label} {why}, {remedy}")
    values = np.array([line.value(column) for line in lines])
    if any(unit.name == "percent" for unit in units) and values.max() <= MAX_LEVEL / 100:
        problem = "is said to be in percent but the levels look like fractions; change either"
        raise table.error(f"{column.label} {problem}")
    measures = {unit.measure for unit in units} - {""}
    if len(measures := measures | {"ratio" for x in lines if is_percent(x.cell(column))}) > 1:
        raise table.error(f"{column.label} is both power and a share; change either")
    column.unit = {"power": MW, "ratio": FRACTIONS}.get("".join(measures), Unit())
    return values


def _as_levels(table: Table, parts: list[Column], load: Floats, total: float | None) -> Floats:
    column, peak = parts[0], load.max()
    if not column.unit.measure:
        if is_power := total is not None and peak > MAX_LEVEL:
            remedy = table.remedy(column, "load (MW)")
            if total and peak <= 100 * MAX_LEVEL and not 0.5 < peak / total < 1.5:
                raise table.error(f"{column.label} may be in MW or percent; {remedy}")
            table.doubt("table-units", f"{column.label} was taken for MW; to confirm it, {remedy}")
        column.unit, column.unit_is_guessed = MW if is_power else FRACTIONS, True
    remedy = (
        "it looks like power or percent, so divide the column by the case's load to get fractions "
        "such as 0.85, write 85%, or give load_profile the grid"
    )
    if column.unit == MW and total is not None:
        if not total > 0:
            raise table.error(f"{column.label} is power, but the grid has no load to scale")
        load, grids = load / total, f"the grid's {total:,.6g} MW"
        remedy = f"give at most {MAX_LEVEL:g} times {grids}"
        if peak < _LOWEST_PEAK * total:
            table.doubt("table-units", f"the peak is {peak / total:.2%} of {grids}; check its unit")
    if (bad := (load > MAX_LEVEL) | (column.unit == MW and total is None)).any():
        raise Line(table, (column.rows or table.rows)[int(bad.argmax())]).refusal(column, remedy)
    return load


def _unit_of(column: Column) -> Unit:
    """From any heading. A bare "pu" beside MW may be on the base MVA, and so gives way."""
    own = [unit for unit in units_in(column.heading) if unit.measure in OF_A_LOAD]
    unit = min(
        own, key=lambda x: (x.name != "percent", x.measure == "ratio", x), default=column.unit
    )
    is_share = "fraction" in column.said or (not unit.measure and re.fullmatch(_SHARE, column.said))
    return FRACTIONS if is_share and unit.name != "percent" else unit


def _values(table: Table, column: Column) -> list[float]:
    """Rough ones, good for telling what kind of column this is; none if any cell is text."""
    try:
        return [float(bare(cell).replace(",", ".")) for cell in table.cells(column)]
    except ValueError:
        return []


def _is_uneven(values: list[float]) -> bool:
    """Whether they are like levels, and unlike the ticks of a clock."""
    steps = np.diff(values)
    is_even = len(steps) > 1 and 0 < steps.max() < 1.2 * steps.min()
    return any(x % 1 for x in values) and max(values) <= MAX_LEVEL and not is_even


def _only_numbers_rows(table: Table, column: Column, key: Column | None = None) -> bool:
    """Or the zones of a table that has a row for each."""
    is_whole = len(table.rows) > 1 and all(map(str.isdecimal, table.cells(column)))
    counts = is_whole and (np.diff(_values(table, column)) == 1).all()
    return bool(counts or (is_whole and key and reshape.describes(table, column, key)))


def _weighs(table: Table, column: Column) -> bool:
    """Whether it may say that some rows last longer, or are likelier, than others."""
    values = _values(table, column)
    if len(set(values)) < 2 or re.fullmatch(_LOAD, column.said):
        return False
    totals = (100, 8760, 8784, 1) if len(values) > 2 else (100, 8760, 8784)
    is_a_whole = any(math.isclose(sum(values), total) for total in totals)
    return column.name == "weight" or (is_a_whole and not _only_numbers_rows(table, column))


def _unequal(weights: list[Column]) -> str:
    return (
        f"{' and '.join(c.label for c in weights[:3])} may give the rows unequal weights; to "
        "weigh them, repeat each level in proportion"
    )


def _error(table: Table, problem: str) -> InputError:
    named = [column for column in table.columns if column.written]
    figures = [column for column in named if any(map(is_number, table.cells(column)))]
    labels = listed([column.label for column in figures or named], 30)
    choice = f"one of {labels}" if labels else "a heading, after adding a header row"
    return InputError(f"{table.name} has {problem} set column (--profile-column) to {choice}")
