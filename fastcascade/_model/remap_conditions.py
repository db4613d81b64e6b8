"""Operating conditions, carried over to a changed grid.

They give MW in place of the case's, so a changed load or unit would otherwise have no effect.
"""

from dataclasses import replace

import numpy as np

from fastcascade._base import Floats, sum_by, warn_of
from fastcascade._grid.changes import with_units_on
from fastcascade._grid.conditions import PARTS, ConditionTables, Series, checked_conditions, fits
from fastcascade._grid.lineage import Lineage, in_service
from fastcascade._grid.tables import GridTables

CLEARLY = 1 / 3  # of the way between an old figure and a new


def remap_conditions(tables: ConditionTables, lineage: Lineage) -> ConditionTables:
    parts, notes = {}, list[str]()
    weather = tables.bus_weather and _weather_of_buses(tables.bus_weather, lineage)
    for name, series in tables.parts.items():
        if PARTS[name][0] == "branch":
            by_bus = weather if name == "failure_scale" else None
            parts[name] = _scale(name, series, by_bus, lineage, notes)
        else:
            parts[name] = _megawatts(name, series, lineage, notes)
    checked = checked_conditions(parts)
    said = (*tables.assumptions, *notes)
    carried = replace(tables, assumptions=said, read_for=lineage.new, bus_weather=weather)
    return replace(carried, **checked.parts)  # type: ignore[arg-type]


def switched_on(grid: GridTables, tables: ConditionTables | None) -> GridTables:
    """With the units in service that the conditions switch on."""
    if tables is None or max(tables.switches_on, default=0) >= grid.n_generators:
        return grid
    return with_units_on(grid, tables.switches_on)


def with_changes(
    tables: ConditionTables, earlier: tuple[GridTables, ...], grid: GridTables
) -> ConditionTables:
    """For conditions given after a change: they may be of the grid before it, or have it."""
    if tables.switches_on:  # which is no change to them
        started = {id(x): switched_on(x, tables) for x in earlier}
        read_for = started.get(id(tables.read_for), tables.read_for)
        tables, earlier = replace(tables, read_for=read_for), tuple(started.values())
    if any(tables.read_for is x for x in earlier) and tables.read_for is not grid:
        assert tables.read_for is not None
        return remap_conditions(tables, Lineage(tables.read_for, grid))
    if not fits(tables, grid):
        old = next((x for x in earlier[::-1] if fits(tables, x)), None)
        return tables if old is None else remap_conditions(tables, Lineage(old, grid))
    lineage = Lineage(earlier[0], grid)
    own = {x: _own(grid, x) for x in ("load", "capacity", "output")}
    case = own | {x: _case_behind(x, tables.parts[x], lineage) for x in own.keys() & tables.parts}
    if all(np.array_equal(case[name], own[name]) for name in own):
        return tables
    units = grid.units._replace(capacity=case["capacity"], output=case["output"])
    behind = replace(grid, buses=grid.buses._replace(load=case["load"]), units=units)
    return remap_conditions(tables, Lineage(behind, grid))


def _case_behind(name: str, series: Series, lineage: Lineage) -> Floats:
    """By row, the case's MW that the conditions were made from: the old figure, or the new.

    A changed row's peak tells which, on the scale of the other rows' peaks.
    """
    was, now = _own(lineage.old, name), _own(lineage.new, name).copy()
    peak, changed = series.extremes()[1][: len(was)], was != now[: len(was)]
    others = ~changed & (was > 0) & np.isfinite(was) & (peak > 0)
    scale = np.median(peak[others] / was[others]) if others.any() else 1.0
    for row in np.flatnonzero(changed).tolist():
        with np.errstate(invalid="ignore"):
            way = (peak[row] / scale - was[row]) / (now[row] - was[row])
        what = {"part": name, "name": lineage.describe(PARTS[name][0], row), "after": now[row]}
        if way < CLEARLY:
            warn_of("change-applied-to-conditions", before=was[row], **what)
            now[row] = was[row]
        elif not abs(way - 1) < CLEARLY:
            warn_of("change-overridden-by-conditions", **what)
    return now


def _scale(
    name: str, series: Series, by_bus: Series | None, lineage: Lineage, notes: list[str]
) -> Series:
    if not series.column.ndim:
        return series
    source = lineage.sources("branch")
    carried = _rows_of(series, source)
    if by_bus is not None:
        ends = np.sort(np.column_stack(lineage.new.branches[:2]))
        known = (by_bus.factor != 0) | (by_bus.offset != 0)
        for row in range(len(series.column), len(source)):
            is_twin = source[row] >= 0 and (ends[row] == ends[source[row]]).all()
            if not is_twin and known[ends[row]].any():
                at_ends = Series(by_bus.table, *(x[ends[row]] for x in by_bus[1:]))
                carried = _with_own(carried, row, at_ends.at(slice(None)).max(axis=1))
                source[row] = row
                notes.append(f"The new branch row {row} has the {name} of the regions at its ends.")
    if len(rows := np.flatnonzero(source < 0)):
        # With a factor of 1, the new branch alone would be safe from the weather.
        count = len(series.column)
        mean = series.table @ sum_by(series.column, series.factor, series.table.shape[1])
        for row in rows.tolist():
            carried = _with_own(carried, row, (mean + series.offset.sum()) / count)
            notes.append(f"The new branch row {row} has the mean {name} of the others.")
    return carried


def _weather_of_buses(weather: Series, lineage: Lineage) -> Series:
    """A new bus has that of its area or zone. With neither, it is 0 throughout."""
    old, new, source = lineage.old.buses, lineage.new.buses, lineage.sources("bus")
    for row in np.flatnonzero(source < 0).tolist():
        for ids, own in ((old.area, new.area[row]), (old.zone, new.zone[row])):
            near = np.flatnonzero(old.in_service & (ids == own))
            if own and len(near) and not any(np.ptp(x[near]) for x in weather[1:]):
                source[row] = near[0]
    return _rows_of(weather, source)


def _megawatts(name: str, series: Series, lineage: Lineage, notes: list[str]) -> Series:
    kind = PARTS[name][0]
    source = lineage.sources(kind)
    was, now = np.append(_own(lineage.old, name), 0.0)[source], _own(lineage.new, name)
    carried = _rows_of(series, source)
    # The conditions may have nothing for a row, as when it was out of service.
    idle = ~np.append(in_service(lineage.old, kind), False)[source]
    was[idle & in_service(lineage.new, kind) & ~np.any(carried.extremes(), axis=0)] = 0.0
    for row in np.flatnonzero(was != now).tolist():
        if np.isfinite([was[row], now[row]]).all() and was[row] * now[row] > 0:
            carried.factor[row] *= now[row] / was[row]
            carried.offset[row] *= now[row] / was[row]
            how = "changes in proportion to the case's"
        elif name == "load" and now[row]:
            own = carried.offset[row] + carried.factor[row] * carried.table[:, carried.column[row]]
            more = (now[row] - was[row]) * _load_shape(series, lineage.old)
            carried, how = _with_own(carried, row, own + more), "changes with the total load"
        else:
            value = max(now[row], 0.0) if name == "capacity" else now[row]
            carried = _with_own(carried, row, np.full(len(series.table), value))
            how = "is always the case's"
        notes.append(f"In the conditions, the {name} of {lineage.describe(kind, row)} {how}.")
    return carried


def _own(grid: GridTables, name: str) -> Floats:
    return grid.buses.load if name == "load" else np.asarray(getattr(grid.units, name))


def _load_shape(load: Series, grid: GridTables) -> Floats:
    """By condition, the total as a share of the case's."""
    if not grid.total_load:
        return np.ones(len(load.table))
    live = grid.buses.in_service
    total = load.table @ sum_by(load.column, load.factor * live, load.table.shape[1])
    return (total + load.offset @ live) / grid.total_load


def _rows_of(series: Series, source: np.ndarray) -> Series:
    """A row with no source is 0 throughout."""
    table = np.column_stack([series.table, np.zeros(len(series.table))])
    column = np.append(series.column, table.shape[1] - 1)[source]
    factor, offset = (np.append(x, 0.0)[source] for x in series[2:])
    return Series(table if (source < 0).any() else series.table, column, factor, offset)


def _with_own(series: Series, row: int, values: Floats) -> Series:
    series.column[row], series.factor[row], series.offset[row] = series.table.shape[1], 1.0, 0.0
    return series._replace(table=np.column_stack([series.table, values]))
